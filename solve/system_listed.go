package solve

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/kronmask/kronmask/internal/joint"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/sparse"
)

// explicitBytes is the memory for each move of a chain that is built and solved.
const explicitBytes = 80

// listed is a game as one explicit chain, whose first states are the joint ones.
type listed struct {
	chain   *sparse.Chain
	stop    []bool
	classes *sparse.Classes
	method  Method
	factors *Factorization // made on first use
}

func (s *System) fitListed() error {
	if s.space == nil {
		return nil
	}
	cure := s.cure()
	if m := s.settings.Method; m == Direct || m == Dense {
		cure = "the solver auto or iterative does not list them"
	}
	n := float64(s.size)
	if s.settings.Method == Dense && s.players > 1 && s.size > modestStates {
		if err := s.settings.Pool.Fit(8*n*n, s.job("the dense matrix of"), "use the solver auto"); err != nil {
			return err
		}
	}
	return s.settings.Pool.Fit(explicitBytes*(s.space.Moves()+2*n), s.job("listing the moves of"), cure)
}

// list returns the game as a chain in which a step ends it with probability
// 1 − discount.
func (s *System) list(ctx context.Context, discount float64) (*listed, error) {
	if s.listed != nil {
		return s.listed, nil
	}
	if k := s.seats[0]; s.players == 1 && discount == 1 {
		s.listed = &listed{chain: k.chain, stop: k.halt, classes: k.classes, method: s.settings.Method}
		return s.listed, nil
	}
	if err := s.fitListed(); err != nil {
		return nil, err
	}
	over, err := s.over(ctx)
	if err != nil {
		return nil, err
	}
	chain, err := s.space.Chain(ctx, over, discount)
	if errors.Is(err, joint.ErrUnderflow) {
		return nil, fmt.Errorf("%w: %w, so the joint moves cannot be listed", ErrOutOfReach, err)
	} else if err != nil {
		return nil, err
	}
	l := &listed{chain: chain.Widen(s.entryRel() + rounding.Gamma(s.players+4)), stop: make([]bool, s.size+1), method: s.settings.Method}
	copy(l.stop, over)
	l.stop[s.size] = true
	l.classes = l.chain.ClassesFrom(l.extend(s.start()), l.stop)
	s.listed = l
	return l, nil
}

// extend gives a vector over the joint states an entry for every state.
func (l *listed) extend(x []float64) []float64 {
	return append(x[:len(x):len(x)], make([]float64, l.chain.Len()-len(x))...)
}

func (s *System) factorize(ctx context.Context, tol float64) (*Factorization, error) {
	l, err := s.list(ctx, s.discount)
	if err != nil {
		return nil, err
	}
	if l.factors == nil {
		if l.factors, err = Factorize(ctx, l.chain, l.classes, Settings{Method: l.method, Tol: s.settings.Tol, Pool: s.settings.Pool}); err != nil {
			return nil, err
		}
	}
	return l.factors.withTol(tol), nil
}

func (s *System) solveListed(ctx context.Context, q query) (*Solution, error) {
	f, err := s.factorize(ctx, q.tol)
	if err != nil {
		return nil, err
	}
	solve := f.Visits
	if q.adjoint {
		solve = f.Adjoint
	}
	found, err := solve(ctx, s.listed.extend(q.b))
	if err != nil {
		return nil, err
	}
	if s.listed.method == Auto && found.Method == Iterative && q.miss(found, q.norm(found.X)) > 1 && s.players > 1 && s.modest() {
		// Elimination keeps the digits that a residual cannot prove.
		s.listed.method, s.listed.factors = Direct, nil
		if again, err := s.solveListed(ctx, q); !beyondMeans(err) {
			return again, err
		}
		s.listed.method, s.listed.factors = Iterative, f
	}
	found.X = found.X[:s.size]
	return found, nil
}

// planListed analyses a chain that is at hand or quick to list. For a larger
// one it assumes that elimination fills a band as wide as all axes but one.
func (s *System) planListed(ctx context.Context) (Plan, error) {
	if err := s.fitListed(); err != nil {
		return Plan{}, err
	}
	if s.players > 1 && s.space.Moves() > modestMoves {
		n := float64(s.size)
		band := math.Pow(n, 1-1/float64(s.players))
		plan := Plan{Method: Direct, Work: 2 * n * band * band, Memory: explicitBytes*s.space.Moves() + 16*n*band}
		if s.settings.Method == Dense {
			plan = Plan{Method: Dense, Work: 4 * n * n * n / 3, Memory: 8 * n * n}
		}
		return plan, nil
	}
	l, err := s.list(ctx, s.discount)
	if err != nil {
		return Plan{}, err
	}
	plan, err := planChain(ctx, l.chain, l.classes, s.settings)
	if s.space != nil {
		plan.Memory += explicitBytes * s.space.Moves()
	}
	return plan, err
}
