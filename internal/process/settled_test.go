package process_test

import (
	"errors"
	"math"
	"math/big"
	"slices"
	"strings"
	"testing"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/internal/testkit/exact"
	"github.com/kronmask/kronmask/sparse"
	"pgregory.net/rapid"
)

var (
	settledListed   = way{true, []method{process.Settled{Rough: true}, process.Listing{}}}
	settledImplicit = way{false, []method{process.Settled{Rough: true}, process.Krylov{}}}
)

// The nearer horizons are answered with a loose tolerance or not at all, and so test the bound on what has not settled.
func TestSettledMatchesExactFractions(t *testing.T) {
	audit := exact.Audit{}
	chaintest.Check(t, func(t *rapid.T) {
		d := draw(t)
		if rapid.Bool().Draw(t, "endless") {
			clear(d.stop)
		}
		horizon := rapid.SampledFrom([]float64{7, 30, 201, 2500, 1e15, 1e15 + 1}).Draw(t, "horizon")
		clock, tol := game.Before(horizon, d.exact.Continuous), 1e-10
		if horizon < 1e15 {
			tol = 0.9
		}
		if !d.exact.Continuous && rapid.IntRange(0, 3).Draw(t, "discounted") == 0 {
			clock.Discount, d.exact.Discount = 0.75, big.NewRat(3, 4)
		}
		flow := d.on(game.Marks(len(d.stop), func(j int) bool { return !d.stop[j] }))
		total, final := d.stopped().Within(horizon, flow, nil), d.stopped().Within(horizon, nil, flow)
		for _, w := range []way{settledListed, settledImplicit} {
			answered := func(err error) bool {
				if err != nil && (!errors.Is(err, solver.ErrOutOfReach) || w.listed && horizon >= 1e15) {
					t.Fatalf("%v: %v", w, err)
				}
				return err == nil
			}
			widest := 50 * tol
			if !w.listed || horizon < 1e15 {
				widest = 50
			}
			p := w.process(d, d.stop, clock)
			p.Settings.Tol = tol
			data := ball.Vector{Mid: slices.Clone(d.flow), Rad: make([]float64, len(d.flow))}
			got, err := p.Total(t.Context(), data, p.Watch(t.Context(), nil))
			for j := 0; answered(err) && j < len(total); j++ {
				audit.Check(t, "total by "+w.String(), got.Mid[j], got.Rad[j], total[j], widest*horizon)
			}
			got, err = p.AtHorizon(t.Context(), data, p.Watch(t.Context(), nil))
			for j := 0; answered(err) && j < len(final); j++ {
				audit.Check(t, "final by "+w.String(), got.Mid[j], got.Rad[j], final[j], widest)
			}

			p = w.process(d, d.stop, clock)
			p.Settings.Tol, p.Start = tol, process.StartAt(append([]float64{1}, make([]float64, len(total)-1)...))
			visits, err := p.Find(t.Context(), process.Visits, nil, 0)
			if answered(err) {
				sum := visits.Dot(nil, data.At)
				audit.Check(t, "visits by "+w.String(), sum.Mid, sum.Rad, total[0], widest*horizon)
				visits.Rad = nil
				sum = visits.Dot(nil, data.At)
				audit.Check(t, "norm of visits by "+w.String(), sum.Mid, sum.Rad, total[0], widest*horizon)
			}
		}
	})
	audit.Require(t, 8, 5)
}

func TestLevelledWalksMatchExactFractions(t *testing.T) {
	audit := exact.Audit{}
	chaintest.Check(t, func(t *rapid.T) {
		const horizon = 3000
		d, w := draw(t), way{rapid.Bool().Draw(t, "listed"), []method{process.Steps{}}}
		p := w.process(d, nil, game.Before(horizon, d.exact.Continuous))
		d.compare(t, audit, "total", p, (*process.Process).Total, d.exact.Within(horizon, d.on(nil), nil), 1e-8*horizon)
		d.compare(t, audit, "final", p, (*process.Process).AtHorizon, d.exact.Within(horizon, nil, d.on(nil)), 1e-8)
	})
	audit.Require(t, 2, 5)
}

// reflected returns a walk on 0 to n. At the ends it stays with some weight, and else turns back.
func reflected(n int, up, down, stay float64) *sparse.Chain {
	return chaintest.Weighted(n+1, func(from int, add func(int, float64)) {
		if from < n {
			add(from+1, up)
		}
		if from > 0 {
			add(from-1, down)
		}
		if stay > 0 && (from == 0 || from == n) {
			add(from, stay)
		}
	})
}

// position returns the expected state of a chain that starts in 0, after so many steps.
func position(t *testing.T, c *sparse.Chain, w way, steps int) (ball.Ball, error) {
	p := w.process(drawn{chain: c}, nil, game.Clock{Horizon: steps, Discount: 1})
	x := ball.NewVector(c.Len())
	for j := range x.Mid {
		x.Mid[j] = float64(j)
	}
	v, err := p.AtHorizon(t.Context(), x, p.Watch(t.Context(), nil))
	if err != nil {
		return ball.Ball{}, err
	}
	return v.At(0), nil
}

func TestLargeChainsSettle(t *testing.T) {
	const n = 5000
	// Two queues of the length n/2, between whose empty states runs pass once in 1e9 visits.
	clusters := chaintest.Weighted(n, func(from int, add func(int, float64)) {
		empty := from / (n / 2) * (n / 2)
		add(min(from+1, empty+n/2-1), 1)
		add(max(from-1, empty), 2)
		if from == empty {
			add(n/2-empty, 3e-9)
		}
	})
	for _, c := range []struct {
		name  string
		chain *sparse.Chain
		way   way
		steps int
		want  float64
	}{
		{"geometric", reflected(n, 2, 3, 3), settledListed, math.MaxInt, 2},
		{"geometric, not listed", reflected(200, 2, 3, 3), settledImplicit, 1e15, 2},
		{"geometric, by levelling", reflected(200, 2, 3, 3), way{false, []method{process.Steps{}}}, 1e15, 2},
		{"uniform", reflected(n, 1, 1, 1), settledListed, 1e12, n / 2},
		// π is in proportion to 1, 5/3, (5/3)·(2/3), …
		{"even steps", reflected(n, 2, 3, 0), settledListed, 1e18, 2.4},
		{"odd steps", reflected(n, 2, 3, 0), settledListed, 1e18 + 1, 2.6},
		{"cycle", chaintest.Cycle(100), settledListed, 1e18 + 37, 37},
		{"clusters", clusters, settledListed, 1e15, n/4 + 1},
	} {
		got, err := position(t, c.chain, c.way, c.steps)
		if err != nil || !check.Within(got.Mid, c.want, got.Rad) || !(got.Rad <= 1e-7*c.want) {
			t.Errorf("%s: %v with the error %v, want %v", c.name, got, err, c.want)
		}
	}
}

// A fair walk on 0 to n takes some n² steps to settle.
func TestUnsettledChainIsRefused(t *testing.T) {
	_, err := position(t, reflected(5000, 1, 1, 1), settledListed, 2e6)
	if !errors.Is(err, solver.ErrOutOfReach) || !strings.Contains(err.Error(), "2e+06 steps") {
		t.Errorf("the error is %v, want the number of steps", err)
	}
}

// Plain squaring has no digit left at such a horizon.
func TestBoundsLieWithinTheRange(t *testing.T) {
	for _, steps := range []int{1e13, 1e14, 1e15} {
		got, err := position(t, reflected(10, 1, 1, 1), way{true, []method{process.Squares{}}}, steps)
		if !errors.Is(err, solver.ErrOutOfReach) && !(check.Within(got.Mid, 5, got.Rad) && got.Rad <= 10) {
			t.Errorf("after %d steps: %v with the error %v, want 5 within 10", steps, got, err)
		}
	}
}
