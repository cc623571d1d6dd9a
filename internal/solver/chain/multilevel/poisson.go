package multilevel

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/num/double"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
)

// poisson is what a Solver needs for Poisson's equation.
type poisson struct {
	exit, anchor int             // the anchor in the class, and by its new number
	ones         []double.Vector // a flow of 1, as reduce has it
	steps        double.Vector   // what the cycle makes of a flow of 1
	stepped      []float64       // the residual of that
	gain         float64         // of the last product
}

// Anchor turns the equations of totals into Poisson's: Mᵀ·h + g = b, with h = 0 at the one state that has an exit. A
// solution has g in its place. The cycle's total there gives g, so that the exit has no flow to carry.
func (s *Solver) Anchor(ctx context.Context, state int) error {
	n := len(s.y)
	s.ones = s.reduce(double.Vector{High: slices.Repeat([]float64{1}, s.states())})
	s.exit = state
	for _, c := range s.censored {
		state = int(c.number[state])
	}
	s.anchor = int(s.finest.place[state])
	s.steps, s.stepped = s.stages[0].vector(n), kernel.Floats(n)
	s.weighted = false
	if err := s.loadRight(ctx, s.ones[len(s.censored)]); err != nil {
		return err
	}
	r := double.Vector{High: s.stepped, Low: s.r.Low}
	return s.solve(ctx, 0, vectors{z: s.steps, r: r, b: double.Vector{High: s.rhs}}, true)
}

// states returns the number of those in the class.
func (h *Hierarchy) states() int {
	if len(h.censored) > 0 {
		return h.censored[0].Len()
	}
	return h.levels[0].Len()
}

// subtractSteps turns z from the totals of a flow into those of the flow less its gain.
func (s *Solver) subtractSteps() {
	high, low := s.z.At(s.anchor)
	stepsHigh, stepsLow := s.steps.At(s.anchor)
	product, rest := double.Times(s.gain, stepsHigh, stepsLow)
	left := (high - product) + (low - rest) // what the rounding of the gain leaves at the anchor
	s.pass(func(lo, hi int) {
		for k := lo; k < hi; k++ {
			high, low := s.z.At(k)
			stepsHigh, stepsLow := s.steps.At(k)
			product, rest := double.Times(s.gain, stepsHigh, stepsLow)
			difference, dropped := rounding.TwoSum(high, -product)
			s.z.Set(k, difference, dropped+(low-rest)-left)
		}
	})
	s.z.Set(s.anchor, 0, 0)
}
