package main

import (
	"encoding/csv"
	"fmt"
	"math"
	"math/big"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"unicode"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
)

// In coin each step ends the run with probability 1/2, in win three times in four.
const coin = "chain: {edges: [[go, go, 1/2], [go, win, 3/8], [go, lose, 1/8], [win, win, 1], [lose, lose, 1]]}"

// fan returns a model whose first state leads to one of n absorbing states, to
// state k with probability 2k/(n(n+1)).
func fan(n int) string {
	var edges strings.Builder
	for k := 1; k <= n; k++ {
		fmt.Fprintf(&edges, "[0, %d, %d], [%d, %d, 1], ", k, k, k, k)
	}
	return "chain: {normalize: true, edges: [" + edges.String() + "]}"
}

func TestFlagsAndDefaultQuestions(t *testing.T) {
	type values = map[string]float64
	const swing = "chain: {edges: [[a, b, 1], [b, a, 1/4], [b, c, 3/4], [c, b, 1]]}"
	wide := values{"steps": 1.0 / 41}
	for k := 1; k <= 40; k++ {
		wide[fmt.Sprint("ends in ", k)] = (1 + float64(k)/820) / 41
	}
	for _, c := range []struct {
		model string
		args  []string
		want  values
	}{
		{coin, nil, values{"steps": 2, "ends in win": 0.75, "ends in lose": 0.25}},
		{coin, []string{"--start", "uniform"}, values{"steps": 2.0 / 3, "ends in win": 7.0 / 12, "ends in lose": 5.0 / 12}},
		{coin, []string{"--start", "win"}, values{"steps": 0, "ends in win": 1, "ends in lose": 0}},
		{coin, []string{"--horizon", "2"}, values{"steps": 1.5, "ends in win": 9.0 / 16, "ends in lose": 3.0 / 16}},
		{coin, []string{"--stop", `state == "win"`}, values{"steps": math.Inf(1), "stops": 0.75, "ends in win": 0.75, "ends in lose": 0.25}},
		{coin, []string{"--players", "2"}, values{"steps": 4.0 / 3, "player 1 ends in win": 0.5, "player 1 ends in lose": 1.0 / 6}},
		{coin, []string{"--players", "2", "--until", "all"}, values{"steps": 8.0 / 3, "player 1 ends in win": 0.75, "player 1 ends in lose": 0.25}},
		{coin, []string{"--event", "n=1", "--horizon", "0"}, values{"n": 0}},
		{coin, []string{"--event", "n=1", "--discount", "0"}, values{"n": 1}},
		{coin, []string{"--event", "n=1", "--discount", "50%"}, values{"n": 4.0 / 3}},
		{coin, []string{"--event", "n=1", "--discount", "1"}, values{"n": 2}},
		{coin, []string{"--event", "n=-1", "--stop", `state == "win"`}, values{"n": math.Inf(-1)}},
		{coin, []string{"--average", `a=to == "win"`, "--stop", `state == "go"`}, values{"a": 0.75}},
		{coin + "\nevents: {n: 1, bad: 'to[7]'}", []string{"--event", "n=max(2, 3)", "--only", "n"}, values{"n": 6}},
		{swing, nil, values{"time in a": 0.125, "time in b": 0.5, "time in c": 0.375}},
		{swing, []string{"--players", "1000"}, values{"player 1 time in a": 0.125, "player 1 time in b": 0.5, "player 1 time in c": 0.375}},
		{swing, []string{"--event", "n=1", "--horizon", "7"}, values{"n": 7}},
		{coin, []string{"--horizon", "9e18"}, values{"steps": 2, "ends in win": 0.75, "ends in lose": 0.25}},
		{fan(40), []string{"--start", "uniform"}, wide},
		{fan(40), []string{"--players", "2"}, values{"steps": 1, "player 1 finishes": 1}},
	} {
		t.Run(strings.Join(c.args, " "), func(t *testing.T) { checkValues(t, c.model, append(c.args, "-"), c.want) })
	}
}

func TestFormatsAgree(t *testing.T) {
	args := []string{"run", example("courier.yaml"), "--stop", `state == "garage"`}
	exact := decode[printed](t, succeed(t, "", append(args, "--json")...).stdout)
	rows, err := csv.NewReader(strings.NewReader(succeed(t, "", append(args, "--csv")...).stdout)).ReadAll()
	if err != nil || !reflect.DeepEqual(rows[0], []string{"name", "kind", "value", "error_bound", "method", "note"}) {
		t.Fatal(rows, err)
	}
	table := succeed(t, "", args...).stdout
	for i, e := range exact.Events {
		row := rows[i+1]
		if row[0] != e.Name || row[1] != e.Kind || row[2] != fmt.Sprint(e.Value) || row[4] != e.Method || row[5] != e.Note {
			t.Errorf("CSV has %q and JSON %v", row, e)
		}
		if (e.Value == "inf") != (e.Note != "") || !strings.Contains(table, e.Note) || !strings.Contains(table, "\n"+e.Name+" ") {
			t.Errorf("%v is not told in full:\n%s", e, table)
		}
	}
}

func TestSweep(t *testing.T) {
	args := []string{"run", "-", "--players", "1..3,10", "--event", "n=1"}
	games := decode[[]printed](t, succeed(t, coin, append(args, "--json")...).stdout)
	if len(games) != 4 {
		t.Fatal(games)
	}
	for i, players := range []float64{1, 2, 3, 10} {
		want := 1 / (1 - math.Pow(0.5, players))
		if g := games[i]; g.Players != int(players) || g.States != fmt.Sprint(math.Pow(3, players)) || !check.Within(g.Events[0].Value.(float64), want, 1e-10) {
			t.Errorf("got %v, want %v steps", g, want)
		}
	}
	if got := succeed(t, coin, append(args, "--csv")...).stdout; !strings.HasPrefix(got, "players,name,") || !strings.Contains(got, "\n10,n,total,1.00097") {
		t.Error(got)
	}
	if got := succeed(t, coin, args...).stdout; !strings.Contains(got, "\n2        1.3333333333") {
		t.Error(got)
	}
}

func TestNumberOfStates(t *testing.T) {
	for players, want := range map[string]string{
		"1000":    new(big.Int).Exp(big.NewInt(3), big.NewInt(1000), nil).String(),
		"1000000": "1.80e+477121", // 10⁶·log₁₀3 = 477121.2547
	} {
		if got := decode[printed](t, succeed(t, coin, "run", "-", "--json", "--players", players).stdout).States; got != want {
			t.Errorf("3^%s = %s, want %s", players, got, want)
		}
	}
}

func TestLongListsStayShort(t *testing.T) {
	model := fan(500)
	table := succeed(t, model, "run", "-").stdout
	if strings.Count(table, "\n") > 30 || !strings.Contains(table, "ends in 500 ") || !strings.Contains(table, "480 more") {
		t.Error(table)
	}
	if rows := strings.Count(succeed(t, model, "run", "-", "--csv").stdout, "\n"); rows != 502 {
		t.Errorf("CSV has %d rows, want 502", rows)
	}
	if got := succeed(t, model, "inspect", "-").stdout; strings.Count(got, "\n") > 30 || !strings.Contains(got, "500 closed classes") {
		t.Error(got)
	}
}

func TestInspect(t *testing.T) {
	type summary struct {
		States string
		Chains []chainSummary
		Plans  []struct{ Kind, Method, Refusal string }
	}
	got := decode[summary](t, succeed(t, "", "inspect", example("courier.yaml"), "--json", "--solver", "direct").stdout)
	want := classSummary{Classes: 2, States: 3, Largest: []class{{2, 2, []string{"port", "airport"}}, {1, 1, []string{"garage"}}}}
	if c := got.Chains[0]; got.States != "6" || c.Starts[0] != "depot" || c.Transitions != 11 || c.Transient.States != 3 || !reflect.DeepEqual(c.Closed, want) {
		t.Errorf("%+v", got)
	}
	if len(got.Plans) != 2 || got.Plans[0].Method != "direct" || got.Plans[1].Kind != "average" {
		t.Errorf("%+v", got.Plans)
	}
	if got := succeed(t, "", "inspect", example("weather.yaml"), "--players", "9").stdout; !strings.Contains(got, "run would refuse") {
		t.Error(got)
	}
}

func TestWarnings(t *testing.T) {
	for want, args := range map[string][]string{
		"more than --tol":  {"--event", `a=(to == "win") - 3 * (to == "lose")`},
		"only averages":    {"--average", "a=1", "--horizon", "5"},
		"every total is 0": {"--start", "win"},
	} {
		if got := succeed(t, coin, append(args, "run", "-")...); !strings.Contains(got.stderr, want) || strings.Contains(got.stdout, want) {
			t.Errorf("%q: %+v, want the warning %q", args, got, want)
		}
	}
}

func TestNamesStayText(t *testing.T) {
	const model = `chain: {edges: [[a, "\e[2J\u009b\u202e\n", 1]]}`
	for _, args := range [][]string{{"run"}, {"run", "--csv"}, {"run", "--json"}, {"inspect"}, {"inspect", "--json"}, {"run", "--start", "x"}, {"run", "--event", "a=\x1b"}} {
		got := invoke(t, model, append(args, "-")...)
		if strings.ContainsFunc(got.stdout+got.stderr, func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }) {
			t.Errorf("%q prints a control character: %+q", args, got.stdout+got.stderr)
		}
	}
	if got := succeed(t, coin+"\nevents: {'=1+1': -1}", "run", "-", "--csv").stdout; !strings.Contains(got, "\n'=1+1,total,-2,") {
		t.Error(got)
	}
}

// The value in the table, widened by the bound in the table, covers all that
// the computed value and its bound do, and little more.
func TestRoundingKeepsTheBound(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		value := rapid.Float64Range(-10, 10).Draw(t, "digits") * math.Pow10(rapid.IntRange(-200, 200).Draw(t, "size"))
		bound := math.Abs(value) * math.Pow(10, rapid.Float64Range(-14, 2).Draw(t, "accuracy"))
		if math.Abs(value) < 1e-280 {
			t.Skip("the bound would underflow")
		}
		rounded, wider := roundTo(number(value), number(bound))
		shown, _ := strconv.ParseFloat(rounded.String(), 64)
		shownBound, _ := strconv.ParseFloat(formatBound(wider), 64)
		if !(check.Within(shown, value, shownBound*(1+1e-15)-bound) && shownBound <= 2.2*bound) {
			t.Fatalf("%v ± %v is shown as %v ± %v", value, bound, shown, shownBound)
		}
	})
}
