package chain

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/exact"
	"github.com/kronmask/kronmask/sparse"
)

// question is a vector to solve for on a chain that may have stop states.
type question struct {
	exact.Chain
	classes *sparse.Classes
	b       []float64
}

func drawQuestion(t *rapid.T, stiffness, lowest int) question {
	q := question{Chain: exact.DrawChain(t, stiffness)}
	q.b = make([]float64, q.Len())
	stop := make([]bool, q.Len())
	for j := range q.b {
		q.b[j] = float64(rapid.IntRange(lowest, 2).Draw(t, "mass"))
		stop[j] = rapid.IntRange(0, 5).Draw(t, "stop") == 5
	}
	q.classes = q.ClassesFrom(nil, stop)
	return q
}

// ask checks the bounds of the three solves, and passes on each outcome.
func (q question) ask(t *rapid.T, s solver.Settings, check func(s *solver.Solution, want []*big.Rat, err error)) {
	f, err := Factorize(context.Background(), q.Chain.Chain, q.classes, Settings{Settings: s})
	if err != nil {
		t.Fatal(err)
	}
	b, live := exact.Rats(q.b), exact.TransientIn(q.classes)
	for _, tc := range []struct {
		solve   func(context.Context, []float64) (*solver.Solution, error)
		want    []*big.Rat
		maxNorm bool
	}{
		{f.Visits, q.Solve(live, b, false), false},
		{f.Adjoint, q.Solve(live, b, true), true},
		{f.Limit, q.Limit(q.classes, b), false},
	} {
		solution, err := tc.solve(context.Background(), q.b)
		if err == nil {
			exact.CheckEnclosure(t, solution, tc.want, tc.maxNorm)
		}
		check(solution, tc.want, err)
	}
}

var chainMethods = []solver.Method{solver.Auto, solver.Direct, solver.Iterative, solver.Dense}

func TestEveryMethodProvesTheTolerance(t *testing.T) {
	for _, method := range chainMethods {
		t.Run(method.String(), func(t *testing.T) {
			chaintest.Check(t, func(t *rapid.T) {
				drawQuestion(t, 0, 0).ask(t, solver.Settings{Method: method}, func(s *solver.Solution, want []*big.Rat, err error) {
					if err != nil {
						t.Fatal(err)
					}
					if !(s.Rel <= solver.DefaultTol && s.Abs <= solver.DefaultTol*floats.Norm(s.X, 1)) {
						t.Fatalf("Rel = %g and Abs = %g for X = %v", s.Rel, s.Abs, s.X)
					}
					if method != solver.Auto && s.Method != method {
						t.Fatalf("method = %v", s.Method)
					}
					for j, x := range s.X {
						if !(x >= 0) || x != 0 && want[j].Sign() == 0 {
							t.Fatalf("entry %d is %g, want %v", j, x, want[j])
						}
					}
				})
			})
		})
	}
}

// Whatever the stiffness and the signs, a method gives a true bound or says why not.
func TestBoundsAlwaysHold(t *testing.T) {
	for _, method := range chainMethods {
		for _, stiffness := range []int{0, 30, 140, 900} {
			t.Run(fmt.Sprint(method, stiffness), func(t *testing.T) {
				chaintest.Check(t, func(t *rapid.T) {
					tol := rapid.SampledFrom([]float64{0, 1e-3, 1e-18}).Draw(t, "tol")
					drawQuestion(t, stiffness, -2).ask(t, solver.Settings{Method: method, Tol: tol}, func(_ *solver.Solution, _ []*big.Rat, err error) {
						gaveUp := errors.Is(err, solver.ErrNoConvergence) && stiffness > 0 && method >= solver.Iterative
						if err != nil && !gaveUp && (stiffness < 900 || !errors.Is(err, solver.ErrOutOfReach)) {
							t.Fatal(err)
						}
					})
				})
			})
		}
	}
}

func TestStiffChainsKeepEveryDigit(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		drawQuestion(t, 100, 0).ask(t, solver.Settings{}, func(s *solver.Solution, _ []*big.Rat, err error) {
			if err != nil {
				t.Fatal(err)
			}
			if !(s.Rel <= 1e-11 && s.Abs <= 1e-280) || !(slices.Min(s.X) >= 0) || math.IsInf(slices.Max(s.X), 1) {
				t.Fatalf("Rel = %g and Abs = %g for X = %v", s.Rel, s.Abs, s.X)
			}
		})
	})
}
