package joint

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/work/budget"
)

// Listing writes out the joint chain, and solves it like any other.
type Listing struct {
	// Eliminate is for a second try after the listed chain was iterated on:
	// elimination keeps the digits that a residual cannot prove.
	Eliminate bool
}

// listed is the game as that of one player.
type listed struct {
	*game.Game
	factors  *chain.Factorization // made on first use
	iterated bool                 // in the last solve
}

// Serves reports whether the method can answer q.
func (l Listing) Serves(q *Query) bool {
	if l.Eliminate {
		return q.Settings.Method == solver.Auto && q.listed != nil && q.listed.iterated
	}
	return !q.ToHorizon() && !q.Layout().Sorted()
}

// Cost analyses a chain that is at hand or quick to list. For a larger one it
// assumes that elimination fills a band as wide as all axes but one.
func (Listing) Cost(ctx context.Context, q *Query) (plan solver.Plan, err error) {
	if q, err = q.onOneRank(); err != nil {
		return plan, err
	}
	if err := q.fitListed(); err != nil {
		return plan, err
	}
	cost, n := q.Cost(), q.size
	switch {
	case cost.Explicit || cost.Moves <= ModestMoves:
		l, err := q.list(ctx)
		if err != nil {
			return plan, err
		}
		if plan, err = chain.Predict(ctx, l.Kinds[0].Chain, l.Kinds[0].Classes(), q.Settings); err != nil {
			return plan, err
		}
	case q.Settings.Method == solver.Dense:
		return solver.Plan{Method: solver.Dense, Work: 4 * n * n * n / 3, Memory: 8 * n * n}, nil
	default:
		band := math.Pow(n, 1-1/float64(q.game.Players))
		plan = solver.Plan{Method: solver.Direct, Work: 2 * n * band * band, Memory: 16 * n * band}
	}
	plan.Memory += solver.MoveBytes * min(cost.Moves, cost.ListMoves)
	return plan, nil
}

// Run answers q.
func (l Listing) Run(ctx context.Context, q *Query) (*solver.Solution, error) {
	return q.onWhole(ctx, func(q *Query, ctx context.Context) (*solver.Solution, error) {
		traps, none, err := q.limitTraps(ctx)
		if none != nil || err != nil {
			return none, err
		}
		factors, err := q.factorize(ctx, l.Eliminate)
		if err != nil {
			return nil, err
		}
		find := factors.Visits
		switch q.Goal {
		case Adjoint:
			find = factors.Adjoint
		case Limit:
			find = factors.Limit
		}
		e, rel := q.equations()
		found, err := find(ctx, append(slices.Clip(e.b), make([]float64, q.listed.Kinds[0].Chain.Len()-len(e.b))...))
		if err == nil {
			err = q.allowForDiscount(ctx, found, find)
		}
		if err != nil {
			return nil, err
		}
		found.X, found.Rel, q.listed.iterated = found.X[:len(e.b)], found.Rel+rel, found.Method == solver.Iterative
		if keep(found.X, traps); !q.Cost().Explicit || q.game.Clock.Discounted() {
			found.Rad = nil
		}
		for j := 0; rel > 0 && j < len(found.Rad); j++ {
			found.Rad[j] += 2 * rel * (found.Rad[j] + math.Abs(found.X[j]))
		}
		return found, nil
	})
}

func (s *System) fitListed() error {
	cost, method := s.Cost(), s.Settings.Method
	if method == solver.Dense && !cost.Explicit && s.size > modestStates {
		if err := budget.Fit(s.Settings.Pool, 8*s.size*s.size, s.job("the dense matrix of"), "use the solver auto"); err != nil {
			return err
		}
	}
	cure := s.cure()
	if method == solver.Direct || method == solver.Dense {
		cure = "the solver auto or iterative does not list them"
	}
	return budget.Fit(s.Settings.Pool, solver.MoveBytes*cost.ListMoves, s.job("listing the moves of"), cure)
}

func (s *System) list(ctx context.Context) (*listed, error) {
	if s.listed != nil {
		return s.listed, nil
	}
	if err := s.fitListed(); err != nil {
		return nil, err
	}
	over, err := s.over(ctx)
	if err != nil {
		return nil, err
	}
	g, err := s.List(ctx, over)
	if err == nil {
		s.listed = &listed{Game: g}
	}
	return s.listed, err
}

// factorize returns the factors of the listed chain, which later solves share.
func (q *Query) factorize(ctx context.Context, eliminate bool) (*chain.Factorization, error) {
	l, err := q.list(ctx)
	if err != nil {
		return nil, err
	}
	if settings := q.Settings; l.factors == nil || eliminate {
		if eliminate {
			settings.Method = solver.Direct
		}
		factors, err := chain.Factorize(ctx, l.Kinds[0].Chain, l.Kinds[0].Classes(), settings)
		if err != nil {
			return nil, err
		}
		l.factors = factors
	}
	return l.factors.WithTol(q.tol), nil
}
