package lump_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/space/counts"
	"github.com/kronmask/kronmask/internal/space/lump"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/sparse"
)

// With d of n units down, the next count is Binomial(n − d, fail) + Binomial(d, stay).
func TestColumnsAreConvolutionsOfBinomials(t *testing.T) {
	const fail, stay = 0.125, 0.75
	unit := chaintest.Must(2, []sparse.Edge{{From: 0, To: 0, Prob: 1 - fail}, {From: 0, To: 1, Prob: fail}, {From: 1, To: 0, Prob: 1 - stay}, {From: 1, To: 1, Prob: stay}})
	down := formula.Over(formula.Add, formula.State(formula.From, formula.Each, nil))
	failures := formula.Over(formula.Add, formula.Binary(formula.Gt, formula.State(formula.To, formula.Each, nil), formula.State(formula.From, formula.Each, nil)))
	for _, c := range []struct {
		units, quorum int
		means, raised bool
	}{{30, 7, true, false}, {30, 7, false, false}, {400, 390, true, true}} {
		g := game.MustCompile(game.Spec{Players: []game.Player{{Chain: unit, Count: c.units, Stop: []bool{false, true}}}, Quorum: c.quorum})
		sized, err := lump.New(t.Context(), g, lump.Question{Masks: []formula.Expr{down, failures}, Means: c.means})
		if err != nil {
			t.Fatal(err)
		}
		listed, err := sized.List(t.Context(), nil)
		if err != nil {
			t.Fatal(err)
		}
		chain := listed.Game.Kinds[0].Chain
		moves := chain.Moves()
		before, _ := formula.OnMoves(listed.Masks[0], chain)
		failed, _ := formula.OnMoves(listed.Masks[1], chain)
		if chain.Len() != c.quorum+2 || listed.Raised != c.raised {
			t.Fatalf("%+v: %d states, raised: %v", c, chain.Len(), listed.Raised)
		}
		for j := 0; j < c.quorum; j += 1 + c.quorum/8 {
			d, mean := before[moves.Start[j]], 0.0
			for k := moves.Start[j]; k < moves.Start[j+1]; k++ {
				mean += moves.Prob[k] * failed[k]
			}
			if want := (float64(c.units) - d) * fail; !check.Close(mean, want, 1e-12) {
				t.Errorf("%+v: %v failures from %v down, want %v", c, mean, d, want)
			}
			for i := range c.quorum {
				next, want := before[moves.Start[i]], 0.0
				for stayed := 0.0; stayed <= math.Min(d, next); stayed++ {
					want += distuv.Binomial{N: d, P: stay}.Prob(stayed) * distuv.Binomial{N: float64(c.units) - d, P: fail}.Prob(next-stayed)
				}
				if got := chain.At(i, j); !check.Within(got, want, 1e-10*want+counts.Raised) || got == 0 {
					t.Fatalf("%+v: from %v down to %v the chance is %v, want %v", c, d, next, got, want)
				}
			}
		}
	}
}
