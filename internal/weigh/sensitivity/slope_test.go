package sensitivity_test

import (
	"context"
	"testing"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/plan"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/internal/weigh/moments"
	"github.com/kronmask/kronmask/internal/weigh/sensitivity"
	"github.com/kronmask/kronmask/internal/weigh/stream"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/sparse"
)

// Two players each stay with probability q, so the first leaves after 1/(1 − q²)
// rounds. The derivative by q is 2q/(1 − q²)², and that by the exit its opposite.
func TestSlopesOfAGeometricWait(t *testing.T) {
	const q = 0.75
	g := game.MustCompile(game.Spec{Players: []game.Player{{Chain: chaintest.LeakyCycle(1, 1-q), Count: 2}}})
	a, err := analyze(t.Context(), g)
	if err != nil {
		t.Fatal(err)
	}
	adjoint, err := sensitivity.ByAdjoint(t.Context(), g, a, formula.Const(1))
	if err != nil {
		t.Fatal(err)
	}
	differences, err := sensitivity.ByDifferences(g, func(_, twin *sparse.Chain) (float64, error) { return 1 / (1 - twin.At(0, 0)*twin.At(0, 0)), nil }, nil)
	if err != nil {
		t.Fatal(err)
	}
	for name, slopes := range map[string][]sensitivity.Slope{"adjoint": adjoint, "differences": differences} {
		got, want := make([]float64, 2), 2*q/((1-q*q)*(1-q*q))
		for _, s := range slopes {
			got[s.To] += s.Slope
		}
		if !check.AllWithin(got, []float64{want, -want}, 1e-6*want) { // a central difference has about so many digits
			t.Errorf("%s: got %+v, want ±%v", name, slopes, want)
		}
	}
}

func analyze(ctx context.Context, g *game.Game) (*moments.Analysis, error) {
	return moments.New(ctx, g.Clock, func(ctx context.Context, clock game.Clock) (moments.Chain, error) {
		s, err := plan.NewSystem(ctx, g.WithClock(clock), game.Symmetry{}, chain.Settings{}, ranks.Group{})
		return moments.Chain{Process: s.Process, Source: stream.Of(s.Space)}, err
	})
}
