package process

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/work/divide"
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
	open, err := p.Open(ctx)
	if err != nil {
		return nil, err
	}
	moves, err := p.Op.Product(ctx, p.Pool(), Back, 1)
	if err != nil {
		return nil, err
	}
	x, sums := Indicator(marks), kernel.Floats(p.Len())
	saved, savedAt := slices.Clone(marks), 0
	advance := func(lo, hi int) (d differences) {
		for j := lo; j < hi; j++ {
			if open[j] && (sums[j] > 0) != (x[j] > 0) {
				x[j], d.fromLast = 1-x[j], true
			}
			d.fromSaved = d.fromSaved || saved[j] != (x[j] > 0)
		}
		return d
	}
	marked := func() []bool { return game.Marks(len(x), func(j int) bool { return x[j] > 0 }) }
	for step, last := 1, p.Clock.Rounds(); step <= last; step++ {
		if err := cmp.Or(ctx.Err(), moves.Apply(ctx, sums, x)); err != nil {
			return nil, err
		}
		differs := divide.Fold(p.Pool(), len(x), advance, differences.or)
		switch {
		case !differs.fromLast:
			last = step
		case !differs.fromSaved:
			last = step + (last-step)%(step-savedAt)
		case step > patientSteps+4*len(x):
			return nil, ErrNoPattern
		case step >= 2*savedAt:
			saved, savedAt = marked(), step
		}
	}
	return marked(), nil
}

// differences tells whether some marks differ from those of the last step, and from the saved ones.
type differences struct{ fromLast, fromSaved bool }

func (d differences) or(other differences) differences {
	return differences{d.fromLast || other.fromLast, d.fromSaved || other.fromSaved}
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
