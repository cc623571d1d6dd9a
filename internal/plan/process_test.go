package plan

import (
	"context"
	"math"
	"testing"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/internal/testkit/networktest"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/sparse"
)

// switches returns the chain of independent switches, of which number k goes on at the rate k + 1
// and off at the rate 2, and the flow that counts those that are on.
func switches(t *testing.T, count int) (*sparse.Chain, ball.Vector) {
	var edges []sparse.Edge
	on := ball.NewVector(1 << count)
	for j := range on.Mid {
		for k := range count {
			is := float64(j >> k & 1)
			edges, on.Mid[j] = append(edges, sparse.Edge{From: j, To: j ^ 1<<k, Prob: 2*is + float64(k+1)*(1-is)}), on.Mid[j]+is
		}
	}
	c, err := sparse.FromRates(len(on.Mid), edges)
	if err != nil {
		t.Fatal(err)
	}
	return c, on
}

// expected returns the switches that are on at a time, if all start off, and its integral up to then.
func expected(count int, t float64) (on, total float64) {
	for k := range count {
		both := float64(k + 3)
		share, settled := float64(k+1)/both, -math.Expm1(-both*t)
		on, total = on+share*settled, total+share*(t-settled/both)
	}
	return on, total
}

func TestSwitchesByEveryMethod(t *testing.T) {
	for _, c := range []struct {
		count           int
		horizon         float64
		listed          bool
		average, within solver.Method
	}{
		{2, 2e5, true, solver.Direct, solver.Direct},
		{9, 1e18, false, solver.Factored, solver.Factored},
		{13, 0.7, true, solver.Iterative, solver.Iterative},
		{9, 0.7, false, solver.Factored, solver.Factored},
	} {
		rates, flow := switches(t, c.count)
		op := process.Listed(rates)
		if !c.listed {
			op = networktest.Operator(t, rates, ranks.Group{})
		}
		whole := process.New(op, everywhere, planned(chain.Settings{FewSolves: true}))
		compare := func(p *process.Process, find func(context.Context, ball.Vector, process.Want) (ball.Vector, error), want, tol float64, method solver.Method) {
			t.Helper()
			v, err := find(t.Context(), flow, p.Watch(t.Context(), nil))
			if err != nil {
				t.Fatal(err)
			}
			if !check.Within(v.Mid[0], want, v.At(0).Rad+1e-15*want) || !(v.At(0).Rad <= tol*want) || p.Used != method {
				t.Errorf("%d switches: %v by %v, want %v by %v", c.count, v.At(0), p.Used, want, method)
			}
		}
		limit, _ := expected(c.count, math.Inf(1))
		on, total := expected(c.count, c.horizon)
		limited := whole.Until(nil, game.Before(c.horizon, true))
		compare(whole, whole.Average, limit, 1e-10, c.average)
		compare(limited, limited.AtHorizon, on, 1e-10, c.within)
		compare(limited, limited.Total, total, 1e-10, c.within)
	}
}

// A named method answers by itself, or is refused: for steps and for rates, with a horizon and with none.
func TestNamedMethodsAreEnforced(t *testing.T) {
	rates, flow := switches(t, 2)
	for _, c := range []*sparse.Chain{rates, rates.Jumps()} {
		for _, horizon := range []float64{3, 1e5, math.Inf(1)} {
			for m := solver.Factored; m <= solver.Dense; m++ {
				settings := planned(chain.Settings{Settings: solver.Settings{Method: m}})
				stop := []bool{false, false, false, math.IsInf(horizon, 1)}
				p := process.New(process.Listed(c), everywhere, settings).Until(stop, game.Before(horizon, c.Continuous()))
				_, err := p.Total(t.Context(), flow, p.Watch(t.Context(), nil))
				refused := m == solver.Factored || m == solver.Direct && !math.IsInf(horizon, 1)
				if refused != (err != nil) || !refused && p.Used != m {
					t.Errorf("%v to the horizon %v: solved by %v, with the error %v", m, horizon, p.Used, err)
				}
			}
		}
	}
}

// A walk gives up on runs that take this long to end, and leaves the query as it was for the limit.
func TestFarHorizonAfterAWalkGivesUp(t *testing.T) {
	edges := []sparse.Edge{{From: 0, To: 1, Prob: 1}, {From: 1, To: 0, Prob: 1}, {From: 1, To: 2, Prob: 1e-3}}
	rates, err := sparse.FromRates(3, edges)
	if err != nil {
		t.Fatal(err)
	}
	rules := process.Rules{Stop: process.StopAt([]bool{false, false, true}), Clock: game.Before(1e18, true)}
	settings := planned(chain.Settings{})
	settings.Planner = func(ctx context.Context, q *process.Query) (*solver.Solution, error) {
		if q.ToHorizon() {
			if _, err := (process.Steps{Brief: true}).Run(ctx, q); !solver.Unanswered(err) {
				t.Errorf("the walk ends with the error %v, want it to give up", err)
			}
		}
		return findVector(ctx, q)
	}
	p := process.New(networktest.Operator(t, rates, ranks.Group{}), rules, settings)
	time, err := p.Total(t.Context(), ball.Vector{Mid: []float64{1, 1, 0}, Rad: make([]float64, 3)}, p.Watch(t.Context(), nil))
	if err != nil || !check.Within(time.Mid[0], 2001, time.Rad[0]) || !(time.Rad[0] < 1e-6) {
		t.Errorf("the time is %v with the error %v, want 2001", time, err)
	}
}
