package solve

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/ranks"
)

// NewDividedSystem is NewSystem for the ranks of the pool's Cluster, which all
// make the same calls. If the game is large, or the method is Iterative, its
// vectors are divided among them along player 0's axis, and every vector given
// or returned is this rank's Part. Bounds are those of the whole vector.
//
// Iteration and horizons then take memory in proportion to the part. Every rank
// works out all of anything else, such as a Limit, if that fits.
func NewDividedSystem(ctx context.Context, g Game, settings Settings) (*System, error) {
	return newSystem(ctx, g, settings, ranks.Of(settings.Pool))
}

// Part returns the range of joint states that this rank holds, which may be
// empty, and whether other ranks hold the rest.
func (s *System) Part() (lo, hi int, divided bool) {
	lo, hi = s.split.Own()
	return lo, hi, s.divided()
}

func (s *System) divided() bool { return !s.split.Alone() }

// worthDividing reports whether a game of so many joint states is solved by
// products with its operator, and is large enough to pay for the traffic.
func (s *System) worthDividing(states float64) bool {
	switch method := s.settings.Method; {
	case s.players == 1, method == Direct, method == Dense:
		return false
	case method == Iterative && s.horizon <= slowRounds:
		return true
	}
	return states > modestStates
}

// whole returns the system undivided, if so many of its vectors fit a rank.
func (s *System) whole(vectors float64, job string) (*System, error) {
	err := s.settings.Pool.Fit(vectors*8*float64(s.size), s.job(job), "this is not divided among ranks, so use fewer players, or simulate")
	if err == nil && s.undivided == nil {
		space := *s.space
		space.Group = ranks.Group{}
		s.undivided = &System{
			rules: s.rules, settings: s.settings, seats: s.seats, axes: s.axes, size: s.size,
			space: &space, split: space.Split(), outlook: s.outlook,
		}
	}
	return s.undivided, err
}

// onWhole has every rank find a whole solution, and returns this one's part.
func (s *System) onWhole(job string, find func(*System) (*Solution, error)) (*Solution, error) {
	whole, err := s.whole(s.leastVectors(), job)
	if err != nil {
		return nil, err
	}
	found, err := find(whole)
	if err != nil {
		return nil, err
	}
	lo, hi := s.split.Own()
	found.X = slices.Clone(found.X[lo:hi])
	return found, nil
}

// takeWhole takes a route that needs whole vectors.
func (s *System) takeWhole(ctx context.Context, r route, q query) (*Solution, error) {
	return s.onWhole("solving", func(whole *System) (*Solution, error) {
		if part := q.b; !q.fromStart {
			lo, _ := s.split.Own()
			q.b = make([]float64, s.size)
			copy(q.b[lo:], part)
			if err := s.split.AddUp(ctx, q.b); err != nil {
				return nil, err
			}
		}
		return whole.take(ctx, r, q)
	})
}

// dividedClasses returns this rank's members, which may be none, of each closed
// class. Only a game that has such a class takes a search of the whole space.
func (s *System) dividedClasses(ctx context.Context, open []bool) ([][]int, error) {
	if ends, err := s.space.Ends(ctx, s.settings.Pool, open, s.layout.over); ends || err != nil {
		return nil, err
	}
	const searchVectors = 2.5 // the start, the marks and the states to visit
	whole, err := s.whole(searchVectors, "finding the endless runs of")
	if err != nil {
		return nil, err
	}
	classes, err := whole.trapClasses(ctx)
	lo, hi := s.split.Own()
	own := make([][]int, len(classes))
	for c, members := range classes {
		for _, j := range members {
			if lo <= j && j < hi {
				own[c] = append(own[c], j-lo)
			}
		}
	}
	return own, err
}

// normOf returns the query's norm of a vector, of which x is this rank's part.
func (q query) normOf(ctx context.Context, group ranks.Group, x []float64) (float64, error) {
	if q.adjoint {
		return group.Max(ctx, q.norm(x))
	}
	return group.Sum(ctx, q.norm(x))
}
