package model_test

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/exact"
	"github.com/kronmask/kronmask/internal/testkit/prismtest"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
	"github.com/kronmask/kronmask/solve"
)

var each = prismtest.Each

// machines writes n copies of a machine that fails at the rate 1/64. Two repairers each mend one at the rate 1.
func machines(n int) string {
	const first = `module m0 x0 : [0..1];
		[] x0=0 -> 1/64 : (x0'=1);
		[] x0=1 -> min(down, 2) / down : (x0'=0);
		endmodule`
	_, copies, _ := strings.Cut(each(n, "module m# = m0 [x0=x#, x#=x0] endmodule", "\n"), "\n")
	return fmt.Sprintf("ctmc formula down = %s;\n%s\n%s\n", each(n, "x#", "+"), first, copies)
}

func readSource(t *testing.T, source string, opts model.Options) (*model.Model, error) {
	return model.Read(t.Context(), "like", strings.NewReader(source), opts)
}

// checkAnswers compares the events and then the properties of a model with their exact values.
func checkAnswers(t *testing.T, source string, opts model.Options, want ...*big.Rat) *model.Model {
	t.Helper()
	m, err := readSource(t, source, opts)
	if err != nil {
		t.Fatal(err)
	}
	answers, err := m.Answers(t.Context(), mask.Settings{})
	if err != nil || len(answers) != len(want) {
		t.Fatal(answers, err)
	}
	for i, a := range answers {
		checkResult(t, a.Name, a.Result, want[i])
	}
	return m
}

func TestLikeMachinesAreABirthAndDeathChain(t *testing.T) {
	const n = 80
	down := exact.Process{States: n + 1, Continuous: true}
	for k := range n {
		down.Moves = append(down.Moves,
			exact.Move{From: k, To: k + 1, Rate: big.NewRat(int64(n-k), 64), Weight: exact.Rat(1)},
			exact.Move{From: k + 1, To: k, Rate: exact.Rat(float64(min(k+1, 2))), Weight: exact.Rat(0)})
	}
	failures := down.Average(down.Flow())[0]
	short := down.Average(exact.Indicator(n+1, func(k int) bool { return k >= 4 }))[0]
	run := down.Until(func(k int) bool { return k == 6 })
	wait := run.Total(exact.Indicator(n+1, func(k int) bool { return k != 6 }))[0]
	opts := model.Options{
		Properties: []string{"S=? [ down >= 4 ]", "T=? [ F down = 6 ]"},
		Stop:       each(n, "state.x# == 1", " || "),
		Events: []model.Definition{
			{Name: "first", Expr: "dt"},
			{Name: "all", Expr: each(n, "(to.x# > from.x#)", " + "), Average: true},
			{Name: "one", Expr: "to.x7 > from.x7", Average: true},
		},
	}
	ofOne := new(big.Rat).Quo(failures, exact.Rat(n))
	m := checkAnswers(t, machines(n), opts, big.NewRat(64, n), failures, ofOne, short, wait)
	size, err := m.Size(t.Context())
	if want := new(big.Int).Lsh(big.NewInt(1), n); err != nil || size.States() != want.String() {
		t.Errorf("%s states, %v, want %v", size.States(), err, want)
	}
	held, err := m.Holding(t.Context(), mask.Settings{})
	if err != nil || held.Listed || held.Counts != 2*n {
		t.Errorf("held as %+v, %v, want %d counts", held, err, 2*n)
	}
}

// Each of 160 coins shows heads with the chance 1/128 in every step, so that some moves are below 1e-308.
func TestLikeModulesMayAllMoveAtOnce(t *testing.T) {
	const n = 160
	source := fmt.Sprintf("dtmc formula heads = %s;\n%s\nrewards %s endrewards", each(n, "x#", "+"),
		each(n, "module m# x# : [0..1]; [go] true -> 1/128 : (x#'=1) + 127/128 : (x#'=0); endmodule", "\n"),
		each(n, "[go] x#=1 : 0.25;", " "))
	none := exact.Rat(1)
	for range n {
		none.Mul(none, big.NewRat(127, 128))
	}
	some := new(big.Rat).Sub(exact.Rat(1), none)
	wait := new(big.Rat).Inv(some)
	opts := model.Options{
		Properties: []string{"P=? [ X heads > 0 ]", "T=? [ F heads > 0 ]", "R=? [ S ]"},
		Events:     []model.Definition{{Name: "steps", Expr: "1"}},
		Stop:       "state.heads > 0", Given: "state.heads == 1",
	}
	checkAnswers(t, source, opts, wait, some, wait, big.NewRat(n, 4*128))

	all := fmt.Sprintf("heads = %d", n)
	answers, err := ask(t.Context(), writeModel(t, source), "P=? [ X "+all+" ]", mask.Settings{})
	truth := new(big.Rat).SetFrac(big.NewInt(1), new(big.Int).Lsh(big.NewInt(1), 7*n))
	if err != nil || !exact.Holds(answers[0].Value, answers[0].Bound, truth) {
		t.Errorf("all heads: %v, %v", answers, err)
	}
	answers, err = ask(t.Context(), writeModel(t, source), "T=? [ F "+all+" ]", mask.Settings{})
	if !errors.Is(firstFault(err), solver.ErrOutOfReach) {
		t.Errorf("the wait for all heads is %v, %v, want a refusal", answers, err)
	}
}

func firstFault(err error) error {
	if faults, ok := errors.AsType[model.PropertyErrors](err); ok {
		return faults[0]
	}
	return err
}

func TestAVastModelRefusesWhatBreaksItsSymmetry(t *testing.T) {
	const n = 80
	average := func(expr string) []model.Definition {
		return []model.Definition{{Name: "e", Expr: expr, Average: true}}
	}
	for name, c := range map[string]struct {
		opts   model.Options
		method solve.Method
	}{
		"all are named":   {opts: model.Options{Events: average(each(n, "# * to.x#", "+"))}},
		"most are named":  {opts: model.Options{Properties: []string{"S=? [ " + each(n-10, "#*x#", "+") + " > 9 ]"}}},
		"a mean of all":   {opts: model.Options{Properties: []string{"filter(avg, T=? [ F down = 3 ])"}}},
		"a state's place": {opts: model.Options{Events: average("from == to")}},
		"a state's name":  {opts: model.Options{Events: average(`from == "(x0=1)"`)}},
		"a start":         {opts: model.Options{Events: average("1"), Start: "uniform"}},
		"a solver":        {model.Options{Events: average("1")}, solve.Direct},
		"no question":     {},
	} {
		m, err := readSource(t, machines(n), c.opts)
		if err == nil {
			_, err = m.Answers(t.Context(), mask.Settings{Method: c.method})
		}
		if err == nil || !strings.Contains(err.Error(), "in reach only by the counts of its like modules") {
			t.Errorf("%s: the error is %v", name, err)
		}
	}
}

func TestAFaultOfAVastModelIsWorded(t *testing.T) {
	source := strings.Replace(machines(80), "1/64", "30.5 - down", 1)
	_, err := readSource(t, source, model.Options{Properties: []string{"S=? [ down = 0 ]"}})
	if err == nil || !strings.Contains(err.Error(), "has the weight -0.5") {
		t.Errorf("the error is %v", err)
	}
}

// drawCrowdQuestion returns an event with its rules, or a property.
func drawCrowdQuestion(t *rapid.T, c prismtest.Crowd) (opts model.Options) {
	if rapid.IntRange(0, 2).Draw(t, "property") == 0 {
		opts.Properties = []string{rapid.SampledFrom([]string{
			"R=? [ S ]", "R=? [ C<=3 ]", "R=? [ I=2 ]", "P=? [ s=0 U<=4 load>=3 ]", "P=? [ F x1=2 & x0=0 ]",
			`P=? [ F "deadlock" ]`, `S=? [ "init" ]`, "filter(max, P=? [ X load=2 ], load=1)",
			"filter(avg, P=? [ X load=2 ])", `R{"rough"}=? [ C<=2 ]`,
		}).Draw(t, "text")}
		return opts
	}
	weights := []string{
		"1", "to.load > from.load", "to.x1 > from.x1", "to.x0 - from.x1", `reward("rough")`,
		`edge.action == ""`, "to.deadlock + from.init", "from == to", "prob",
		each(c.Members, "(to.x# > from.x#)", " + "), each(c.Members, "to.x# == 2", " || "),
	}
	if strings.Contains(c.String(), "serve0") {
		weights = append(weights, `edge.action == "serve1"`, "reward")
	}
	if c.Continuous {
		weights = append(weights, "from.load * dt + to.s")
	} else {
		weights = append(weights, `reward("rough") > 0.35`)
	}
	event := model.Definition{Name: "e", Expr: rapid.SampledFrom(weights).Draw(t, "weight")}
	event.Average = rapid.IntRange(0, 3).Draw(t, "kind") == 2
	opts.Events = []model.Definition{event}
	if event.Average {
		return opts
	}
	opts.Stop = rapid.SampledFrom([]string{"state.load >= 4", "state.x2 == 2", ""}).Draw(t, "stop")
	opts.Horizon = rapid.SampledFrom([]int{0, 3}).Draw(t, "horizon")
	opts.Discount = rapid.SampledFrom([]float64{0, 0, 0.75}).Draw(t, "discount")
	opts.Given = rapid.SampledFrom([]string{"", "", "state.s == 0", "state.x0 > 0"}).Draw(t, "given")
	return opts
}

func TestCountsAgreeWithTheListing(t *testing.T) {
	const mostMoves = 4e5
	compared := 0
	chaintest.Check(t, func(t *rapid.T) {
		c := prismtest.DrawCrowd(t, 7, 8)
		source := c.String() + `rewards "rough" ` + each(c.Members, "x#=1 : 0.1; true : 0.03*x#;", " ") + " endrewards"
		opts := drawCrowdQuestion(t, c)
		m, err := model.Read(t.Context(), "drawn", strings.NewReader(source), opts)
		if err != nil {
			t.Fatal(err)
		}
		size, err := m.Size(t.Context())
		if err != nil || size.Moves > mostMoves {
			return
		}
		held, err := m.Holding(t.Context(), mask.Settings{})
		if err != nil || held.Counts == 0 {
			return
		}
		figures := []figure{meanOf}
		if opts.Events != nil && !opts.Events[0].Average {
			figures = append(figures, varianceOf)
		}
		for _, compute := range figures {
			want, listedErr := compute(t.Context(), m, mask.Settings{Method: solve.Iterative, Tol: 1e-8})
			got, err := compute(t.Context(), m, mask.Settings{})
			if solver.Unanswered(listedErr) || listedErr != nil && err != nil {
				continue
			}
			for name, w := range want {
				g := got[name]
				if !g.meets(w) || g.bound > 1e-6*(1+math.Abs(g.value)) {
					err = errors.New("they differ")
				}
			}
			if err != nil || listedErr != nil {
				t.Fatalf("counts give %v, %v, and the listing %v, %v, for\n%s", got, err, want, listedErr, source)
			}
			compared++
		}
	})
	if compared == 0 {
		t.Error("no question was compared")
	}
}
