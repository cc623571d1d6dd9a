package chaintest

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

const fewStates = 2000

func eachFamily(t *testing.T, test func(*testing.T, Family)) {
	for _, f := range Families {
		t.Run(f.Name, func(t *testing.T) { test(t, f) })
	}
}

func TestFamiliesAreBalancedAndIrreducible(t *testing.T) {
	eachFamily(t, func(t *testing.T, f Family) {
		for seed, states := range []int{fewStates, 2917, 10_000} {
			b := f.Make(states, uint64(seed))
			n := b.Chain.Len()
			if !check.Close(float64(n), float64(states), 0.15) {
				t.Errorf("there are %d states, want about %d", n, states)
			}
			if b.Chain.Classes().Len() != 1 {
				t.Errorf("%d states are in %d classes", n, b.Chain.Classes().Len())
			}
			surplus := make([]float64, n)
			for from := range n {
				targets, weights := b.weights.Of(from)
				for k, weight := range weights {
					if weight < 1 || weight != math.Trunc(weight) {
						t.Fatalf("state %d of %d has the weight %v", from, n, weight)
					}
					surplus[from] -= weight
					surplus[targets[k]] += weight
				}
			}
			if !check.AllWithin(surplus, make([]float64, n), 0) {
				t.Errorf("the weights of %d states are not balanced", n)
			}
		}
	})
}

func TestFamiliesAgreeWithElimination(t *testing.T) {
	direct := mask.Settings{Method: solve.Direct}
	alone := func(c *sparse.Chain) solve.Game { return solve.Game{Players: []solve.Player{{Chain: c}}} }
	eachFamily(t, func(t *testing.T, f Family) {
		b := f.Make(fewStates, 1)
		n := b.Chain.Len()
		lo, hi, home := n/7, n/2, n/2+7
		inside := make([]float64, n)
		for j := lo; j < hi; j++ {
			inside[j] = 1
		}
		share, err := mask.Averages(t.Context(), alone(b.Chain), direct, mask.Values(inside))
		if err != nil || !check.Close(share[0].Value, b.Share(lo, hi), 1e-10) {
			t.Errorf("the share is %v (%v), want %v", share, err, b.Share(lo, hi))
		}
		steps, err := mask.Totals(t.Context(), alone(b.UntilReturn(home)), direct, mask.Steps())
		if err != nil || !check.Close(steps[0].Value, 1/b.Share(home, home+1), 1e-10) {
			t.Errorf("a return takes %v (%v), want %v", steps, err, 1/b.Share(home, home+1))
		}
	})
}

func TestASeedGivesOneChain(t *testing.T) {
	eachFamily(t, func(t *testing.T, f Family) {
		a := f.Make(fewStates, 7).Chain.Entries()
		b := f.Make(fewStates, 7).Chain.Entries()
		if !slices.Equal(a.To, b.To) || !slices.Equal(a.Prob, b.Prob) {
			t.Error("two chains of one seed differ")
		}
	})
}

func TestShareSumsPastTheWholeFloats(t *testing.T) {
	const light = 1 << 10
	g := &network{states: 4 + light}
	for j := range g.states {
		g.add(j, j, 1)
	}
	for j := range 4 {
		g.add(j, j, 1<<52-1)
	}
	b := Balanced{weights: g.lists()}
	got := b.Share(0, 4)
	if want := 1 / (1 + light/0x1p54); got != want {
		t.Errorf("the share is %v, want %v", got, want)
	}
}

func TestNearestAgreesWithEveryPair(t *testing.T) {
	s := newScatter(300, rand.New(rand.NewPCG(1, 0)))
	for _, p := range s.points {
		var got, want []float64
		for _, q := range s.nearest(nil, p, 6) {
			got = append(got, math.Sqrt(q.squared))
		}
		for _, q := range s.points {
			want = append(want, math.Hypot(q.x-p.x, q.y-p.y))
		}
		slices.Sort(want)
		if !check.AllWithin(got, want[1:7], 1e-15) {
			t.Fatalf("the nearest to %v are at %v, want %v", p, got, want[1:7])
		}
	}
}

func TestIslandsAreJoined(t *testing.T) {
	lonely := Family{draw: neighbours(1)} // which leaves about 0.3 islands a point
	classes := lonely.Make(fewStates, 1).Chain.Classes()
	if classes.Len() != 1 {
		t.Errorf("there are %d classes", classes.Len())
	}
}
