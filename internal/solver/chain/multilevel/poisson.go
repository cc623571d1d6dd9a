package multilevel

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/num/double"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/parallel"
)

// poisson solves Poisson's equation by totals. The cycle's total at the anchor gives g, so that the exit
// has no flow to carry.
type poisson struct {
	*totals
	exit, anchor int             // the anchor in the class, and by its new number
	ones         []double.Vector // a flow of 1, as reduce has it
	steps        double.Vector   // what the cycle makes of a flow of 1
	stepped      []float64       // the residual of that
}

// Poisson returns a solver for Mᵀ·h + g = b, with h = 0 at the anchor: the one state that has an exit. A
// solution has g in its place.
func (h *Hierarchy) Poisson(ctx context.Context, pool *parallel.Pool, anchor int) (Solver, error) {
	t, err := h.newTotals(ctx, pool)
	if err != nil {
		return nil, err
	}
	n := t.finest.Len()
	s := &poisson{totals: t, exit: anchor, steps: t.stages[0].vector(n), stepped: kernel.Floats(n)}
	for _, c := range s.censored {
		anchor, _ = slices.BinarySearch(c.kept, int32(anchor))
	}
	s.anchor = int(s.finest.place[anchor])
	s.ones = s.reduce(double.Vector{High: slices.Repeat([]float64{1}, h.states())})
	s.load(s.ones[len(s.censored)].High)
	err = s.apply(ctx, s.stepped, s.rhs, keep)
	s.steps, s.z = s.z, s.steps
	return s, err
}

// states returns the number of those in the class.
func (h *Hierarchy) states() int {
	if len(h.censored) > 0 {
		return h.censored[0].states()
	}
	return h.levels[0].Len()
}

func (s *poisson) Solve(
	ctx context.Context, b double.Vector, weighted bool, settings krylov.Settings,
) (double.Vector, krylov.Result, error) {
	sides := s.reduce(b)
	amend := func(part []float64, lo int) { kernel.Axpy(s.gain(s.z), s.stepped[lo:][:len(part)], part) }
	result, err := s.find(ctx, sides[len(s.censored)].High, weighted, amend, settings)
	gain := s.gain(s.x)
	s.subtractSteps(gain)
	x := s.restore(func(k, j int) float64 { return sides[k].High[j] - gain*s.ones[k].High[j] })
	x.Set(s.exit, gain, 0)
	return x, result, err
}

// gain returns that of a flow with some totals.
func (s *poisson) gain(totals double.Vector) float64 {
	high, low := totals.At(s.anchor)
	return (high + low) / s.steps.High[s.anchor]
}

// subtractSteps turns x from the totals of a flow into those of the flow less its gain.
func (s *poisson) subtractSteps(gain float64) {
	high, low := s.x.At(s.anchor)
	stepsHigh, stepsLow := s.steps.At(s.anchor)
	product, rest := double.Times(gain, stepsHigh, stepsLow)
	left := (high - product) + (low - rest) // what the rounding of the gain leaves at the anchor
	s.pass(func(lo, hi int) {
		for k := lo; k < hi; k++ {
			high, low := s.x.At(k)
			stepsHigh, stepsLow := s.steps.At(k)
			product, rest := double.Times(gain, stepsHigh, stepsLow)
			difference, dropped := rounding.TwoSum(high, -product)
			s.x.Set(k, difference, dropped+(low-rest)-left)
		}
	})
	s.x.Set(s.anchor, 0, 0)
}
