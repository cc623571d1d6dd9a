package process

import (
	"context"
	"sync"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/work/digest"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
)

// Operator is the moves of a chain: R[j → i], which are rates or probabilities. Those out of a
// state may lack some that end the run. It may also be a Lister, a Searcher, a Bounder, Divided
// or Named.
type Operator interface {
	Traits() Traits

	// Product readies the products in one direction. With probabilities, they include a discount,
	// which is that of the process.
	Product(ctx context.Context, pool *parallel.Pool, d Direction, discount float64) (Product, error)

	// Exit returns the exit rates, and their relative error. With probabilities it returns nil.
	Exit(ctx context.Context, pool *parallel.Pool) (rates []float64, rel float64, err error)
}

// Direction is that in which a product carries a vector.
type Direction bool

// The directions.
const (
	Forward Direction = false // dst[i] = Σⱼ R[j → i]·x[j], with the moves
	Back    Direction = true  // dst[j] = Σᵢ R[j → i]·x[i], against them
)

// Product multiplies by a matrix with no negative entry.
type Product struct {
	// Mul overwrites dst with the product of x. It calls finish, if not nil, on ranges that cover dst,
	// each once it is final and while it is in the cache. Workers call finish side by side.
	Mul func(ctx context.Context, dst, x []float64, finish func(lo, hi int)) error

	// Rounding is the relative error of each entry for an x of one sign, that of the matrix included.
	Rounding float64
}

// Apply is Mul with nothing to finish.
func (m Product) Apply(ctx context.Context, dst, x []float64) error { return m.Mul(ctx, dst, x, nil) }

// then returns m with a further step for each range of its result, which adds a relative error.
func (m Product) then(rel float64, step func(dst, x []float64, lo, hi int)) Product {
	mul := func(ctx context.Context, dst, x []float64, finish func(lo, hi int)) error {
		return m.Mul(ctx, dst, x, func(lo, hi int) {
			step(dst, x, lo, hi)
			if finish != nil {
				finish(lo, hi)
			}
		})
	}
	return Product{mul, m.Rounding + rel}
}

// times returns m with every entry multiplied by a factor.
func (m Product) times(factor float64) Product {
	if factor == 1 {
		return m
	}
	return m.then(rounding.Unit, func(dst, _ []float64, lo, hi int) { kernel.Mul.Right(dst[lo:hi], dst[lo:hi], factor) })
}

// Traits is what the methods are chosen by.
type Traits struct {
	Split      ranks.Split
	Continuous bool // the entries are rates

	// Listed is set if the moves are one stored chain, and Lists if they are or can be made one.
	Listed, Lists bool
	// Family is the method that an answer by products is reported as.
	Family solver.Method

	Moves       float64
	ListMoves   float64 // that a listing writes out
	ProductWork float64 // operations in one product
	Diameter    int     // about the most moves from one state to another
	Band        float64 // about the states that elimination couples each to

	// Vectors is the memory that a solve holds beside a Krylov method's, in vectors. Where memory
	// traffic decides, more than Ample do not pay for that method.
	Vectors, Ample float64
	Scratch        float64 // the bytes of those that the products of a Network hold

	// Name is what messages call the process, and Cure what they say to try when it is too large.
	Name, Cure string
}

// Lister is an Operator that can write out its moves.
type Lister interface {
	// List returns the process as a game of one player, whose first states are its own. Without a
	// horizon, the discount becomes a chance of ending at each step.
	List(ctx context.Context, stop []bool) (*game.Game, error)
}

// Searcher is an Operator that searches its own graph. Any other is searched by products.
type Searcher interface {
	// Reach marks the states in which a run can be before it stops.
	Reach(ctx context.Context, pool *parallel.Pool, stop []bool) (open []bool, err error)
	// ReachBack extends some marks to the open states that lead to them.
	ReachBack(ctx context.Context, pool *parallel.Pool, marked, open []bool) error
	// Closed returns this rank's members, which may be none, of each closed class among the open states.
	Closed(ctx context.Context, pool *parallel.Pool, open, stop []bool) ([][]int, error)
}

// Bounder is an Operator whose structure tells how long runs last, with no search of its states.
type Bounder interface {
	Outlook(ctx context.Context) (Outlook, error)
}

// Outlook is what is known of the runs of a process before any solve.
type Outlook struct {
	// MayTrap is false if there is no trap. Reached is set if the states that no run reaches
	// must be left out all the same.
	MayTrap, Reached bool

	// Tau bounds ‖(I − A)⁻¹‖₁, the expected steps from any state, or is +Inf. Rough is set if a
	// solve may prove much less.
	Tau   float64
	Rough bool

	// Rounds, if not nil, estimates the steps after which all but a share of the runs have ended.
	Rounds func(share float64) float64

	// Least, if not nil, bounds the entries of the operator from below.
	Least func() float64
}

// Divided is an Operator whose vectors ranks may share.
type Divided interface {
	// Undivided returns its process on one rank, or an error if what is to be done does not fit there.
	Undivided(doing string) (*Process, error)
}

// Named is an Operator whose solves a checkpoint can keep.
type Named interface {
	Digest() digest.Key
}

// rates is what a process in continuous time holds beside its operator.
type rates struct {
	exit  []float64 // q; nil in steps
	rel   float64   // of q
	decay ball.Ball // ρ, with which the moment t weighs exp(−ρt)
}

func (p *Process) rates(ctx context.Context) (r rates, err error) {
	if p.Continuous {
		r.exit, r.rel, err = p.Op.Exit(ctx, p.Pool())
		r.decay = p.Clock.Decay()
	}
	return r, err
}

// stay returns the expected time until the next transition, weighed by the decay: 1/(q + ρ).
func (r rates) stay(j int) ball.Ball {
	return ball.Exact(1).Div(ball.Near(r.exit[j], r.rel).Add(r.decay))
}

// step returns the product with A, before it is restricted to the live states.
func (p *Process) step(ctx context.Context, d Direction) (Product, error) {
	m, err := p.Op.Product(ctx, p.Pool(), d, p.Clock.Discount)
	if err != nil {
		return m, err
	}
	if !p.Continuous {
		m.Rounding += p.Clock.Rel
		return m, nil
	}
	r, err := p.rates(ctx)
	if !r.decay.IsZero() {
		r.rel += 2 * r.decay.Rad / (r.decay.Mid - r.decay.Rad)
	}
	return overSums(m, d, p.Pool(), r.exit, r.rel, r.decay.Mid), err
}

// overSums returns m with the entries out of each state j divided by sums[j] + shift. A state for
// which that is 0 gets a loop of weight 1. rel is the relative error of the divisors.
func overSums(m Product, d Direction, pool *parallel.Pool, sums []float64, rel, shift float64) Product {
	rel = rel/(1-rel) + rounding.Gamma(2)
	if d == Back {
		return m.then(rel, func(dst, x []float64, lo, hi int) {
			for j := lo; j < hi; j++ {
				if sum := sums[j] + shift; sum > 0 {
					dst[j] /= sum
				} else {
					dst[j] = x[j]
				}
			}
		})
	}
	scratch := sync.OnceValue(func() []float64 { return kernel.Floats(len(sums)) })
	mul := func(ctx context.Context, dst, x []float64, finish func(lo, hi int)) error {
		shares := scratch()
		divide.Pass(pool, len(x), func(lo, hi int) {
			for j := lo; j < hi; j++ {
				if sum := sums[j] + shift; sum > 0 {
					shares[j] = x[j] / sum
				}
			}
		})
		return m.Mul(ctx, dst, shares, func(lo, hi int) {
			for j := lo; j < hi; j++ {
				if sums[j]+shift == 0 {
					dst[j] += x[j]
				}
			}
			if finish != nil {
				finish(lo, hi)
			}
		})
	}
	return Product{mul, m.Rounding + rel}
}
