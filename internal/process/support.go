package process

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/solver"
)

// ErrNoPattern tells that the states which a run may be in do not soon repeat.
var ErrNoPattern = errors.New("the graph shows no pattern")

// patientSteps is how long MayBeIn waits for a repetition, beyond four steps for each state.
const patientSteps = 1 << 16

// MayBeIn marks the states from which a run may be in a marked one at the horizon, if it stays where it
// stops. It reads only the graph, so no chance is too small. The process must be on one rank.
//
// In steps that takes a product for each, until the marks repeat (Brent, 1980). Cycles of coprime lengths
// can put that off for an exponential time, and the error is then ErrNoPattern.
func (p *Process) MayBeIn(ctx context.Context, marks []bool) ([]bool, error) {
	if p.Clock.Time() == 0 {
		return marks, nil
	}
	if p.Continuous {
		return p.Reaches(ctx, marks)
	}
	moves, err := p.stepOfMarks(ctx)
	if err != nil {
		return nil, err
	}
	x, before := Indicator(marks), kernel.Floats(p.Len())
	saved, savedAt := slices.Clone(x), 0
	for step, last := 1, p.Clock.Rounds(); step <= last; step++ {
		x, before = before, x
		if err := cmp.Or(ctx.Err(), moves.Apply(ctx, x, before)); err != nil {
			return nil, err
		}
		switch {
		case slices.Equal(x, before):
			last = step
		case slices.Equal(x, saved):
			last = step + (last-step)%(step-savedAt)
		case step > patientSteps+4*len(x):
			return nil, ErrNoPattern
		case step >= 2*savedAt:
			copy(saved, x)
			savedAt = step
		}
	}
	return game.Marks(len(x), func(j int) bool { return x[j] > 0 }), nil
}

// stepOfMarks returns the map from an Indicator to that of the open states which lead to it in one step,
// and of its own stop states.
func (p *Process) stepOfMarks(ctx context.Context) (Product, error) {
	open, err := p.Open(ctx)
	if err != nil {
		return Product{}, err
	}
	var moves Product
	if p.Listed && p.Clock.Rounds() >= packedSteps && p.Fit(solver.MoveBytes*p.Moves, "") == nil {
		var rows blocked
		rows, err = pack(ctx, &lists{Lists: &compact.Of(p.Chain()).Rates}, p.Pool())
		if err != nil {
			return Product{}, err
		}
		moves = productOf(rows, p.Pool())
	} else {
		moves, err = p.Op.Product(ctx, p.Pool(), Back, 1)
	}
	return moves.then(0, func(dst, x []float64, lo, hi int) {
		dst, x = dst[lo:hi], x[lo:hi]
		for j, goesOn := range open[lo:hi] {
			if !goesOn {
				dst[j] = x[j]
			} else if dst[j] > 0 {
				dst[j] = 1
			}
		}
	}), err
}

// Precedes marks the states whose next transition may lead to a marked one. A state that is never left
// keeps its own mark.
func (p *Process) Precedes(ctx context.Context, marks []bool) ([]bool, error) {
	next, err := p.Entering(ctx, marks)
	if err != nil {
		return nil, err
	}
	r, err := p.rates(ctx)
	stays := func(j int) bool { return r.exit != nil && r.exit[j] == 0 }
	return game.Marks(len(marks), func(j int) bool { return next.Mid[j] > 0 || marks[j] && stays(j) }), err
}
