package model_test

import (
	"math/big"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/kronmask/kronmask/internal/testkit/exact"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
	"github.com/kronmask/kronmask/solve"
)

// pair is a queue like that of the properties' tests, with shares of 8, 4, 2 and 1 fifteenths,
// beside a lamp that is lit a quarter of the time.
const pair = `ctmc const int N; const double price = 1/2; const bool open = true; const int prob = 7; const int unset;
	formula room = N - n; formula busy = n > 0; formula twice = 2 * N; formula full = n >= N - 1;
	formula circle = circle + 1; formula risky = mod(1, n);
	module queue n : [0..N]; [arrive] n < N -> 1 : (n'=n+1); [serve] n > 0 -> 2 : (n'=n-1); endmodule
	module lamp lit : bool; [] !lit -> 1 : (lit'=true); [] lit -> 3 : (lit'=false); endmodule
	label "full" = n = N; label "n" = n = 1;
	rewards "cost" true : n; [serve] true : 10; endrewards`

func readPair(t *testing.T, average string) (*model.Model, error) {
	opts := model.Options{
		Chain:  model.ChainOptions{Constants: map[string]string{"N": "3"}},
		Events: []model.Definition{{Name: "e", Expr: average, Average: true}},
	}
	return model.Read(t.Context(), "pair", strings.NewReader(pair), opts)
}

func TestEventsReadConstantsFormulasAndLabels(t *testing.T) {
	for expr, sixtieths := range map[string]int64{
		"N * dt":                             180,
		"price * open * dt":                  30,
		"twice * dt":                         360,
		"from.twice * dt":                    360,
		"from.room * dt":                     136,
		"from.busy * from.lit * dt":          7,
		"(from.n == N) * dt":                 4,
		"from.full * dt":                     4,
		"from.formula_full * dt":             12,
		"from.label_n * dt":                  16,
		"from.init * dt":                     24,
		"from.deadlock * dt":                 0,
		"to.full and not from.full":          8,
		"to.room > from.room":                56,
		"to[1].room > from[1].room":          56,
		"sum(to.room > from.room)":           56,
		"to[mover].n < from[mover].n":        56,
		`edge.action in ["serve", "arrive"]`: 112,
		`edge.action == ""`:                  90,
		`reward("cost")`:                     604,
		`(from == "(n=0,lit=true)") * dt`:    8,
		`(from in [0, 0, 0, 0, 0]) * dt`:     24,
		"(from.busy ? from.risky : 0) * dt":  12,
	} {
		m, err := readPair(t, expr)
		if err != nil {
			t.Errorf("%s: %v", expr, err)
			continue
		}
		for _, method := range []solve.Method{solve.Direct, solve.Factored} {
			got, err := m.Answers(t.Context(), mask.Settings{Method: method})
			if err != nil {
				t.Errorf("%s by %v: %v", expr, method, err)
				continue
			}
			if a := got[0]; !exact.Holds(a.Value, a.Bound, big.NewRat(sixtieths, 60)) || !(a.Bound < 1e-8) {
				t.Errorf("%s by %v = %v ± %.2g, want %d/60", expr, method, a.Value, a.Bound, sixtieths)
			}
		}
	}
}

func TestFaultsInTheNamesOfAProgram(t *testing.T) {
	for expr, want := range map[string]string{
		"prices":        "did you mean price?",
		"to.rooms":      `did you mean "room"`,
		"room":          "room is an attribute: say of which state, as in to.room",
		"to.N":          "it is a constant, so write N alone",
		"edge.room":     "write from.room or to.room",
		"unset":         "the constant unset has no value",
		"to.circle":     "circle is defined in terms of itself",
		"to.risky":      "the weight is NaN on the move from (n=",
		`to.room == ""`: "is a name where a number is needed",
	} {
		for _, method := range []solve.Method{solve.Direct, solve.Factored} {
			m, err := readPair(t, expr)
			if err == nil {
				_, err = m.Answers(t.Context(), mask.Settings{Method: method})
			}
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%s by %v: error %v, want %q", expr, method, err, want)
			}
		}
	}
}

func TestAWordHidesAConstantWithAWarning(t *testing.T) {
	m, err := readPair(t, "prob + prob")
	if err != nil {
		t.Fatal(err)
	}
	if got := m.Warnings(); len(got) != 1 || !strings.Contains(got[0], "is not the model's constant") {
		t.Errorf("warnings %q", got)
	}
}

func TestPlayersReadTheirOwnFormulas(t *testing.T) {
	const players = `players:
  - chain: {file: model.prism, constants: {N: 3}}
  - chain: {file: model.prism, constants: {N: 1}}
`
	path := filepath.Join(filepath.Dir(writeModel(t, pair)), "players.yaml")
	if err := os.WriteFile(path, []byte(players), 0o600); err != nil {
		t.Fatal(err)
	}
	room := model.Definition{Name: "room", Expr: "price * sum(from.room) * dt", Average: true}
	m, err := model.Load(t.Context(), path, model.Options{Events: []model.Definition{room}})
	if err != nil {
		t.Fatal(err)
	}
	got, err := m.Answers(t.Context(), mask.Settings{})
	if err != nil || !exact.Holds(got[0].Value, got[0].Bound, big.NewRat(34+10, 30)) {
		t.Errorf("%v, %v, want 44/30", got, err)
	}
	if _, err := m.Mask("N"); err == nil || !strings.Contains(err.Error(), "1 for one player and 3 for another") {
		t.Errorf("error %v", err)
	}
}
