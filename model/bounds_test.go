package model_test

import (
	"fmt"
	"math/big"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/exact"
	"github.com/kronmask/kronmask/internal/testkit/prismtest"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/solve"
)

// known is a model in exact fractions, with the variables x0 and x1. It starts in its first state,
// and earns x0 in each state and 2 for the action a.
type known struct {
	exact.Process
	states []prismtest.State
}

func newKnown(continuous bool, states []prismtest.State, moves func(prismtest.State) []prismtest.Move) known {
	k := known{exact.Process{States: len(states), Continuous: continuous}, states}
	for j, s := range states {
		k.Stay = append(k.Stay, exact.Rat(float64(s[0])))
		for _, m := range moves(s) {
			move := exact.Move{From: j, To: slices.Index(states, m.To), Rate: m.Exact, Weight: new(big.Rat)}
			if m.Action == "a" {
				move.Weight.SetInt64(2)
			}
			k.Moves = append(k.Moves, move)
		}
	}
	return k
}

func (k known) isGoal(j int) bool { return k.states[j][0] == 2 }

// unbounded returns the values of properties that have no horizon.
func (k known) unbounded() map[string]*big.Rat {
	barred := k.Until(func(j int) bool { return k.states[j][1] == 1 && !k.isGoal(j) })
	share := k.Average(exact.Indicator(k.States, k.isGoal))
	reaches := k.Chance(k.isGoal)[0]
	want := map[string]*big.Rat{
		"P=? [ F x0=2 ]":            reaches,
		"P=? [ x1!=1 U x0=2 ]":      barred.Chance(k.isGoal)[0],
		"P>=1 [ F x0=2 ]":           new(big.Rat),
		"R=? [ F x0=2 ]":            nil,
		"T=? [ F x0=2 ]":            nil,
		"R=? [ C ]":                 k.Total(k.Flow())[0],
		"R=? [ S ]":                 k.Average(k.Flow())[0],
		"filter(max, S=? [ x0=2 ])": slices.MaxFunc(share, (*big.Rat).Cmp),
	}
	if reaches.Cmp(exact.Rat(1)) == 0 {
		run := k.Until(k.isGoal)
		want["P>=1 [ F x0=2 ]"] = reaches
		want["R=? [ F x0=2 ]"] = run.Total(run.Flow())[0]
		want["T=? [ F x0=2 ]"] = run.Total(exact.Indicator(k.States, func(j int) bool { return !k.isGoal(j) }))[0]
	}
	return want
}

// bounded returns the values of properties with the horizon t, which they call h.
func (k known) bounded(t float64) map[string]*big.Rat {
	goal := exact.Indicator(k.States, k.isGoal)
	others := exact.Indicator(k.States, func(j int) bool { return !k.isGoal(j) })
	run := k.Until(k.isGoal)
	barred := run.Until(func(j int) bool { return k.states[j][1] == 1 })
	never := k.Chance(k.isGoal)
	for _, chance := range never {
		chance.Sub(exact.Rat(1), chance)
	}
	return map[string]*big.Rat{
		"P=? [ G<=h x0!=2 ]":      run.Within(t, nil, others)[0],
		"P=? [ x1!=1 U<=h x0=2 ]": barred.Within(t, nil, goal)[0],
		"P=? [ F[2,2+h] x0=2 ]":   k.Within(2, nil, run.Within(t, nil, goal))[0],
		"P=? [ G>=h x0!=2 ]":      k.Within(t, nil, never)[0],
		"R=? [ I=h ]":             k.Within(t, nil, k.Stay)[0],
		"R=? [ C<=h ]":            k.Within(t, k.Flow(), nil)[0],
	}
}

// spell returns a property with a number for its horizon.
func spell(property string, horizon float64) string {
	return strings.ReplaceAll(property, "h", fmt.Sprintf("%.0f", horizon))
}

func needsListing(s mask.Settings, err error) bool {
	return s.Method == solve.Factored && err != nil && strings.Contains(err.Error(), "needs the transitions listed")
}

func TestBoundsHoldPropertiesOfDrawnModels(t *testing.T) {
	const (
		mostStates = 18 // beyond which fractions take long
		horizon    = 3
	)
	models := rapid.Custom(func(t *rapid.T) prismtest.Model { return prismtest.Draw(t, false) })
	models = models.Filter(func(m prismtest.Model) bool { return len(m.Reachable()) <= mostStates })
	audit, answered, refused := exact.Audit{}, map[string]int{}, map[string]int{}
	newFile := func(source string) string { return writeModel(t, source) }
	chaintest.Check(t, func(t *rapid.T) {
		m := models.Draw(t, "model")
		path := newFile(m.String())
		k := newKnown(m.Continuous, m.Reachable(), m.Moves)
		for _, values := range []map[string]*big.Rat{k.unbounded(), k.bounded(horizon)} {
			for property, want := range values {
				for _, s := range []mask.Settings{{}, {Method: solve.Factored}} {
					got, err := ask(t.Context(), path, spell(property, horizon), s)
					if needsListing(s, err) {
						if want != nil { // only a listing shows that a run earns for ever
							refused[property]++
						}
						continue
					}
					if err != nil || len(got) != 1 {
						t.Fatalf("%s by %v: %v, %v", property, s.Method, got, err)
					}
					if s.Method == solve.Factored {
						answered[property]++
					}
					kind := fmt.Sprintf("%c by %v", property[0], s.Method)
					t.Logf("%s by %v", property, s.Method)
					widest := solve.DefaultTol * (1 + exact.Float(want))
					audit.Check(t, kind, got[0].Value, got[0].Bound, want, widest)
				}
			}
		}
	})
	audit.Require(t, 8, 5)
	for property, count := range refused {
		if strings.Contains(property, "h") || 2*count > answered[property] {
			t.Errorf("%s: a network refused %d models and answered %d", property, count, answered[property])
		}
	}
}

// tandem returns two queues in a row with so many places each, as a text and in fractions. The action a takes a
// customer from the first to the second. Their variables count down from x0 = 2 + places, so the goal x0 = 2 is
// a first queue that is full.
func tandem(continuous bool, places int) (string, known) {
	const source = `%s const N = %d;
		module first x0 : [2..2+N] init 2+N;
			[] x0 > 2 -> 0.3 : (x0'=x0-1) + 0.7 : true;
			[a] x0 < 2+N -> 0.9 : (x0'=x0+1) + 0.1 : true;
		endmodule
		module second x1 : [1..1+N] init 1+N;
			[a] x1 > 1 -> 0.6 : (x1'=x1-1) + 0.4 : true;
			[] x1 < 1+N -> 0.55 : (x1'=x1+1) + 0.45 : true;
		endmodule
		rewards true : x0; [a] true : 2; endrewards`
	var states []prismtest.State
	for x0 := 2 + places; x0 >= 2; x0-- {
		for x1 := 1 + places; x1 >= 1; x1-- {
			states = append(states, prismtest.State{x0, x1})
		}
	}
	moves := func(s prismtest.State) (moves []prismtest.Move) {
		total := new(big.Rat)
		add := func(action string, d0, d1 int, percent int64) {
			rate := big.NewRat(percent, 100)
			to := prismtest.State{s[0] + d0, s[1] + d1}
			moves = append(moves, prismtest.Move{To: to, Action: action, Exact: rate})
			total.Add(total, rate)
		}
		if s[0] > 2 {
			add("", -1, 0, 30)
			add("", 0, 0, 70)
		}
		if s[0] < 2+places && s[1] > 1 {
			add("a", 1, -1, 54)
			add("a", 1, 0, 36)
			add("a", 0, -1, 6)
			add("a", 0, 0, 4)
		}
		if s[1] < 1+places {
			add("", 0, 1, 55)
			add("", 0, 0, 45)
		}
		if !continuous {
			for _, m := range moves {
				m.Exact.Quo(m.Exact, total)
			}
		}
		return moves
	}
	kind := "dtmc"
	if continuous {
		kind = "ctmc"
	}
	return fmt.Sprintf(source, kind, places), newKnown(continuous, states, moves)
}

// inBothTimes runs a test on a tandem of steps and on one of rates.
func inBothTimes(t *testing.T, places int, test func(t *testing.T, path string, k known)) {
	for name, continuous := range map[string]bool{"steps": false, "rates": true} {
		t.Run(name, func(t *testing.T) {
			source, k := tandem(continuous, places)
			test(t, writeModel(t, source), k)
		})
	}
}

// checkProperty asks for a property, whose bound must hold want and be within rel·(1 + want).
func checkProperty(t *testing.T, a exact.Audit, path, property string, s mask.Settings, want *big.Rat, rel float64) {
	t.Helper()
	got, err := ask(t.Context(), path, property, s)
	if err != nil || len(got) != 1 {
		t.Fatalf("%s by %v: %v, %v", property, s.Method, got, err)
	}
	kind := fmt.Sprintf("%s by %v", property, s.Method)
	a.Check(t, kind, got[0].Value, got[0].Bound, want, rel*(1+exact.Float(want)))
}

// At the looser tolerances an iteration stops early, and its residual is most of the bound.
var tolerances = []float64{1e-2, 1e-4, 1e-7, solve.DefaultTol}

func TestBoundsHoldPropertiesWithNoHorizon(t *testing.T) {
	properties := []string{
		"P=? [ x1!=1 U x0=2 ]", "R=? [ F x0=2 ]", "T=? [ F x0=2 ]", "R=? [ S ]", "filter(max, S=? [ x0=2 ])",
	}
	methods := []solve.Method{solve.Auto, solve.Factored, solve.Direct, solve.Iterative, solve.Dense}
	inBothTimes(t, 5, func(t *testing.T, path string, k known) {
		audit, want := exact.Audit{}, k.unbounded()
		for _, property := range properties {
			for _, method := range methods {
				for _, tol := range tolerances {
					// Runs are long, so rounding may keep a residual from proving more than eight digits.
					s := mask.Settings{Method: method, Tol: tol}
					checkProperty(t, audit, path, property, s, want[property], max(tol, 1e-8))
				}
			}
		}
		audit.Require(t, len(properties)*len(methods), len(tolerances))
	})
}

func TestBoundsHoldPropertiesWithAHorizon(t *testing.T) {
	inBothTimes(t, 3, func(t *testing.T, path string, k known) {
		for _, horizon := range []float64{7, 60} {
			audit, values := exact.Audit{}, k.bounded(horizon)
			delete(values, "P=? [ G>=h x0!=2 ]") // which is 0
			for property, want := range values {
				for _, method := range []solve.Method{solve.Auto, solve.Factored, solve.Iterative} {
					for _, tol := range tolerances {
						s := mask.Settings{Method: method, Tol: tol}
						checkProperty(t, audit, path, spell(property, horizon), s, want, tol)
					}
				}
			}
			audit.Require(t, 3*len(values), len(tolerances))
		}
	})
}

// No run takes so many steps one by one.
func TestBoundsHoldPropertiesWithAFarHorizon(t *testing.T) {
	inBothTimes(t, 2, func(t *testing.T, path string, k known) {
		for _, horizon := range []float64{3e6, 1e9} {
			audit, values := exact.Audit{}, k.bounded(horizon)
			for _, property := range []string{"P=? [ x1!=1 U<=h x0=2 ]", "R=? [ I=h ]", "R=? [ C<=h ]"} {
				for _, method := range []solve.Method{solve.Auto, solve.Factored} {
					rel := 1e-12 * horizon // each step adds its rounding
					s := mask.Settings{Method: method}
					checkProperty(t, audit, path, spell(property, horizon), s, values[property], rel)
				}
			}
			audit.Require(t, 6, 1)
		}
	})
}

// A chain this large, which fills in, is averaged by Poisson's equation even if it is listed.
func TestBoundsHoldTheLongRunOfManySwitches(t *testing.T) {
	const count = 13
	source := "ctmc\n"
	on, both := new(big.Rat), big.NewRat(1, 1)
	for k := range int64(count) {
		source += fmt.Sprintf("module m%d x%[1]d : [0..1];\n", k)
		source += fmt.Sprintf("[] x%d=0 -> %d/10 : (x%[1]d'=1); [] x%[1]d=1 -> 0.7 : (x%[1]d'=0); endmodule\n", k, k+1)
		share := big.NewRat(k+1, k+8)
		if k < 2 {
			both.Mul(both, share)
		}
		on.Add(on, share)
	}
	source += "rewards\n"
	for k := range count {
		source += fmt.Sprintf("x%d=1 : 1;\n", k)
	}
	path, audit := writeModel(t, source+"endrewards"), exact.Audit{}
	for _, method := range []solve.Method{solve.Auto, solve.Factored, solve.Iterative} {
		for _, tol := range []float64{1e-3, solve.DefaultTol} {
			s := mask.Settings{Method: method, Tol: tol}
			checkProperty(t, audit, path, "R=? [ S ]", s, on, tol)
			checkProperty(t, audit, path, "S=? [ x0=1 & x1=1 ]", s, both, tol)
		}
	}
	audit.Require(t, 6, 2)
}
