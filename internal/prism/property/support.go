package property

import (
	"context"
	"errors"
	"math"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/process"
)

// This file finds where a value is positive, from the graph alone. It follows restate.go, with sets in
// place of vectors.

// standIns returns values that stand to a threshold of 0, or for a chance of 1, as the true ones do:
// the threshold itself, or else 1/2. It returns none if the graph cannot tell.
func (s *restatement) standIns(ctx context.Context) (ball.Vector, error) {
	var differs []bool
	var err error
	switch {
	case !s.whole.Split.Alone() && (s.Qualitative() || s.Relation != "" && s.threshold == 0):
		err = process.ErrDivided
	case s.Qualitative():
		differs, err = s.possible(ctx, s.threshold == 1)
	case s.Relation != "" && s.threshold == 0:
		differs, err = s.mayEarn(ctx)
	}
	if errors.Is(err, process.ErrNoPattern) {
		return ball.Vector{}, nil
	}
	if differs == nil || err != nil {
		return ball.Vector{}, err
	}
	values := s.set(ball.NewVector(len(differs)), differs, 0.5)
	return s.set(values, s.not(differs), s.threshold), nil
}

// possible marks the states in which P or S is above 0, or if opposite is set below 1.
func (s *restatement) possible(ctx context.Context, opposite bool) ([]bool, error) {
	barred, target, err := s.sides(ctx)
	if err != nil {
		return nil, err
	}
	switch s.Kind {
	case "S":
		return s.recurs(ctx, s.flip(target, opposite))
	case "X":
		return s.whole.Precedes(ctx, s.flip(target, opposite))
	case "G":
		target, opposite = s.not(target), !opposite
	}
	may, err := s.mayReach(ctx, barred, target, opposite)
	if err != nil || s.beginsNow() {
		return may, err
	}
	if !s.whole.Continuous { // the state at the start of the interval may be barred
		may, err = s.whole.Precedes(ctx, may)
		if err != nil {
			return nil, err
		}
	}
	ends := game.Marks(len(may), func(j int) bool { return barred[j] && opposite || !barred[j] && may[j] })
	return s.before(barred).MayBeIn(ctx, ends)
}

// mayReach is possible for an interval that begins now.
func (s *restatement) mayReach(ctx context.Context, barred, target []bool, opposite bool) ([]bool, error) {
	if !math.IsInf(s.span, 1) {
		return s.until(s.or(barred, target), s.span).MayBeIn(ctx, s.flip(target, opposite))
	}
	never, unsure, err := s.fates(ctx, barred, target, opposite)
	if opposite {
		return unsure, err
	}
	return s.not(never), err
}

// recurs marks the states that lead to a closed class with a marked state. Those are the states that
// lead to one from which a mark always stays within reach.
func (s *restatement) recurs(ctx context.Context, marks []bool) ([]bool, error) {
	may, err := s.whole.Reaches(ctx, marks)
	if err != nil {
		return nil, err
	}
	mayLose, err := s.whole.Reaches(ctx, s.not(may))
	if err != nil {
		return nil, err
	}
	return s.whole.Reaches(ctx, s.not(mayLose))
}

// mayEarn marks the states in which R or T is above 0. It returns nil if a reward may be negative.
func (s *restatement) mayEarn(ctx context.Context) ([]bool, error) {
	flow, err := s.flow(ctx)
	if err != nil {
		return nil, err
	}
	earns := make([]bool, s.whole.Len())
	for j := range earns {
		earns[j] = !flow.At(j).IsZero()
		if earns[j] && flow.At(j).Sign() <= 0 {
			return nil, nil
		}
	}
	switch {
	case s.Kind == "S":
		return s.recurs(ctx, earns)
	case s.Kind == "I":
		return s.until(nil, s.span).MayBeIn(ctx, earns)
	case s.Kind == "C" && s.span == 0:
		return make([]bool, len(earns)), nil
	case s.Kind == "C" && (s.whole.Continuous || math.IsInf(s.span, 1)):
		return s.whole.Reaches(ctx, earns)
	case s.Kind == "C":
		return s.until(earns, s.span-1).MayBeIn(ctx, earns)
	}
	return s.mayEarnOnTheWay(ctx, earns)
}

// mayEarnOnTheWay is mayEarn for X, F and U, whose value is +Inf where the goal may be missed.
func (s *restatement) mayEarnOnTheWay(ctx context.Context, earns []bool) ([]bool, error) {
	barred, target, err := s.sides(ctx)
	if err != nil {
		return nil, err
	}
	if s.Kind == "X" {
		misses, err := s.whole.Precedes(ctx, s.not(target))
		if err != nil {
			return nil, err
		}
		return s.or(misses, earns), nil
	}
	_, unsure, err := s.fates(ctx, barred, target, true)
	if err != nil {
		return nil, err
	}
	counts := game.Marks(len(earns), func(j int) bool { return unsure[j] || earns[j] && !target[j] })
	return s.until(target, math.Inf(1)).Reaches(ctx, counts)
}

// flip returns the complement of some marks if asked, and else the marks.
func (s *restatement) flip(marks []bool, asked bool) []bool {
	if asked {
		return s.not(marks)
	}
	return marks
}
