package solve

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

	"github.com/kronmask/kronmask/internal/chaintest"
	"github.com/kronmask/kronmask/sparse"
)

// question is a vector to solve for on a chain that may have stop states.
type question struct {
	rationalChain
	classes *sparse.Classes
	b       []float64
}

func drawQuestion(t *rapid.T, stiffness, lowest int) question {
	q := question{rationalChain: drawRationalChain(t, stiffness)}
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
func (q question) ask(t *rapid.T, s Settings, check func(s *Solution, exact []*big.Rat, err error)) {
	f, err := Factorize(context.Background(), q.Chain, q.classes, s)
	if err != nil {
		t.Fatal(err)
	}
	b, live := ratsOf(q.b), transientIn(q.classes)
	for _, tc := range []struct {
		solve   func(context.Context, []float64) (*Solution, error)
		exact   []*big.Rat
		maxNorm bool
	}{
		{f.Visits, q.solve(live, b, false), false},
		{f.Adjoint, q.solve(live, b, true), true},
		{f.Limit, q.limit(q.classes, b), false},
	} {
		solution, err := tc.solve(context.Background(), q.b)
		if err == nil {
			checkEnclosure(t, solution, tc.exact, tc.maxNorm)
		}
		check(solution, tc.exact, err)
	}
}

var chainMethods = []Method{Auto, Direct, Iterative, Dense}

func TestEveryMethodProvesTheTolerance(t *testing.T) {
	for _, method := range chainMethods {
		t.Run(method.String(), func(t *testing.T) {
			chaintest.Check(t, func(t *rapid.T) {
				drawQuestion(t, 0, 0).ask(t, Settings{Method: method}, func(s *Solution, exact []*big.Rat, err error) {
					if err != nil {
						t.Fatal(err)
					}
					if !(s.Rel <= DefaultTol && s.Abs <= DefaultTol*floats.Norm(s.X, 1)) {
						t.Fatalf("Rel = %g and Abs = %g for X = %v", s.Rel, s.Abs, s.X)
					}
					if method != Auto && s.Method != method {
						t.Fatalf("method = %v", s.Method)
					}
					for j, x := range s.X {
						if x < 0 || x != 0 && exact[j].Sign() == 0 {
							t.Fatalf("entry %d is %g, want %v", j, x, exact[j])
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
					drawQuestion(t, stiffness, -2).ask(t, Settings{Method: method, Tol: tol}, func(_ *Solution, _ []*big.Rat, err error) {
						gaveUp := errors.Is(err, ErrNoConvergence) && stiffness > 0 && method >= Iterative
						if err != nil && !gaveUp && (stiffness < 900 || !errors.Is(err, ErrOutOfReach)) {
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
		drawQuestion(t, 100, 0).ask(t, Settings{}, func(s *Solution, _ []*big.Rat, err error) {
			if err != nil {
				t.Fatal(err)
			}
			if !(s.Rel <= 1e-11 && s.Abs <= 1e-280) || slices.Min(s.X) < 0 || math.IsInf(slices.Max(s.X), 1) {
				t.Fatalf("Rel = %g and Abs = %g for X = %v", s.Rel, s.Abs, s.X)
			}
		})
	})
}
