package moments_test

import (
	"context"
	"math"
	"testing"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/plan"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/internal/weigh/moments"
	"github.com/kronmask/kronmask/internal/weigh/stream"
	"github.com/kronmask/kronmask/internal/work/ranks"
)

// wait returns the analysis of players who each leave with a chance of exit a round.
func wait(t *testing.T, players int, exit float64) *moments.Analysis {
	t.Helper()
	g := game.MustCompile(game.Spec{Players: []game.Player{{Chain: chaintest.LeakyCycle(1, exit), Count: players}}})
	a, err := analyze(t.Context(), g)
	if err != nil {
		t.Fatal(err)
	}
	return a
}

// The first of two players leaves with a chance of p a round, so the wait is geometric.
func TestGeometricWait(t *testing.T) {
	const p = 1 - 0.75*0.75
	a, steps := wait(t, 2, 0.25), formula.Const(1)
	if got, err := a.Variance(t.Context(), steps); err != nil || !check.Within(got.Mid, (1-p)/(p*p), got.Rad) || !(got.Rad <= 1e-9) {
		t.Errorf("variance %+v, %v; want %v", got, err, (1-p)/(p*p))
	}
	law, err := a.Law(t.Context(), steps, 1/p)
	if err != nil {
		t.Fatal(err)
	}
	miss := math.Pow(1-p, float64(len(law.Values)))
	for k, prob := range law.Probs {
		miss += math.Abs(prob - p*math.Pow(1-p, float64(law.Values[k]-1)))
	}
	if !(miss <= law.Bound && law.Bound <= 1e-9) {
		t.Errorf("the law is %g from geometric, with a bound of %g", miss, law.Bound)
	}
}

// A fair walk on 0..n from k ends at n with probability k/n, and those runs take
// (n² − k²)/3 steps on average.
func TestFairWalkGivenItsEnd(t *testing.T) {
	const n, k = 8, 2
	walk := chaintest.Weighted(n+1, func(from int, add func(int, float64)) {
		if from%n != 0 {
			add(from-1, 1)
			add(from+1, 1)
		}
	})
	a, err := analyze(t.Context(), game.MustCompile(game.Spec{Players: []game.Player{{Chain: walk, StartState: k}}}))
	if err == nil {
		err = a.Given(t.Context(), formula.Binary(formula.Eq, formula.State(formula.To, 0, nil), formula.Const(n)))
	}
	if err != nil {
		t.Fatal(err)
	}
	if got := a.Chance(); !check.Within(got.Mid, 1.0*k/n, got.Rad) || !(got.Rad <= 1e-10) {
		t.Errorf("chance %+v, want %v", got, 1.0*k/n)
	}
	if got, err := a.Mean(t.Context(), formula.Const(1)); err != nil || !check.Within(got.Mid, (n*n-k*k)/3, got.Rad) || !(got.Rad <= 1e-8) {
		t.Errorf("mean %+v, %v; want %v", got, err, (n*n-k*k)/3)
	}
}

func analyze(ctx context.Context, g *game.Game) (*moments.Analysis, error) {
	return moments.New(ctx, g.Clock, func(ctx context.Context, clock game.Clock) (moments.Chain, error) {
		s, err := plan.NewSystem(ctx, g.WithClock(clock), game.Symmetry{}, chain.Settings{}, ranks.Group{})
		return moments.Chain{Process: s.Process, Source: stream.Of(s.Space)}, err
	})
}
