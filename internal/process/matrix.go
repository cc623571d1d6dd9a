package process

import (
	"context"
	"fmt"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/digest"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// Matrix is the weights R[j → i] of a chain, with a row for each state j.
type Matrix interface {
	Split() ranks.Split
	Moves() float64

	// Rounding returns the relative error of a product Back with a vector of one sign, that of the entries included.
	Rounding() float64

	Product(ctx context.Context, pool *parallel.Pool, d Direction) (Product, error)

	// Drift visits Σᵢ R[j → i]·(x[i] − x[j]), from several goroutines, on ranges that cover the states.
	Drift(ctx context.Context, pool *parallel.Pool, x []float64, visit DriftVisitor) error

	// Triangles returns the weights, less some or all of the loops. It adds each state's sum of them to leaving.
	Triangles(ctx context.Context, pool *parallel.Pool, leaving []float64) (krylov.Triangles, error)
}

// DriftVisitor is given the drift of the states from lo on, and the sums of the sizes of its terms.
type DriftVisitor func(lo int, drift, spread []float64)

// Network is a Matrix that is not stored.
type Network interface {
	Matrix
	Named
	Size() Size

	// Sums returns that of each row.
	Sums(ctx context.Context, pool *parallel.Pool) ([]float64, error)

	// Spread extends some marks to the allowed states that they lead to, or for Back that lead to them.
	Spread(ctx context.Context, pool *parallel.Pool, d Direction, marked, allowed []bool) error

	// KeepAbsorbing clears the marks of the states that some move leads out of.
	KeepAbsorbing(ctx context.Context, pool *parallel.Pool, marks []bool) error

	Relaxer(ctx context.Context, pool *parallel.Pool) (Relaxer, error)
}

// Size tells what a Network takes.
type Size struct {
	Work    float64 // operations in a product
	Scratch float64 // bytes that a rank holds for one
	Depth   int     // about the most moves from one state to another
	Home    int     // the number of an initial state
	Least   float64 // bounds the weights from below
	Staged  bool    // a search takes a product for each move of the way
}

// Relaxer makes a sweep of Gauss–Seidel for (D − N)x = b, in place, where N is the Triangles, and if asked another
// the other way. It returns the greatest change of an entry.
type Relaxer func(ctx context.Context, x []float64, bothWays bool, side Side) (step float64, err error)

// Side overwrites b for the states from lo on. It is given their sums of N as the pivots D, and may add to those.
// A pivot of +Inf holds x at 0.
type Side func(lo int, b, pivot []float64)

// ErrDivided is in the error for a question that ranks cannot share.
var ErrDivided = fmt.Errorf("%w: this question needs the whole of each vector on one rank", solver.ErrOutOfReach)

// byRows is the Operator of a Matrix.
type byRows struct {
	matrix  Matrix
	traits  Traits
	chain   *sparse.Chain // nil unless it is listed
	network Network       // nil if it is

	making sync.Mutex
	sums   *rowSums // made on first use
}

// rowSums is those of a Matrix.
type rowSums struct {
	each []float64 // nil if they are probabilities that need no scaling
	most float64
	miss float64 // if each is nil, the most by which a sum misses 1
}

// at returns the sum of a row, or in steps 1 for a state that absorbs.
func (s *rowSums) at(j int) float64 {
	if s.each == nil {
		return 1
	}
	return s.each[j]
}

// Implicit returns the Operator of a network. In steps, the probabilities are each row over its sum. A state with
// no move absorbs.
func Implicit(n Network, continuous bool) Operator {
	const beside, ample = 9, 7 // vectors, for a Krylov method with no sweeps
	traits, size := traitsOf(n, continuous), n.Size()
	traits.Family, traits.Diameter = solver.Factored, size.Depth
	traits.ProductWork = size.Work + 8*float64(n.Split().Len())
	traits.Scratch = size.Scratch
	traits.Vectors, traits.Ample = beside+size.Scratch/(8*float64(n.Split().Widest())), ample
	traits.Cure = "make the model smaller, use more ranks, or raise Pool.Memory"
	return &byRows{matrix: n, network: n, traits: traits}
}

// Listed returns the Operator of a chain.
func Listed(c *sparse.Chain) Operator {
	m := &lists{Lists: &compact.Of(c).Rates, rel: c.Rounding()}
	traits := traitsOf(m, c.Continuous())
	traits.Listed, traits.Lists, traits.Family = true, true, solver.Iterative
	traits.Cure = "raise Pool.Memory"
	return &byRows{matrix: m, traits: traits, chain: c, sums: &rowSums{each: c.ExitRates(), most: 1}}
}

func traitsOf(m Matrix, continuous bool) Traits {
	n := float64(m.Split().Len())
	return Traits{
		Split: m.Split(), Continuous: continuous, Moves: m.Moves(), ProductWork: 2*m.Moves() + 8*n,
		Name: "a chain of " + text.Count(n) + " states",
	}
}

// rows returns the operator of a process on a Matrix, and else nil.
func (p *Process) rows() *byRows {
	if o, ok := p.Op.(interface{ byRows() *byRows }); ok {
		return o.byRows()
	}
	return nil
}

// network returns that of a process, or nil.
func (p *Process) network() Network {
	if o := p.rows(); o != nil {
		return o.network
	}
	return nil
}

// OnNetwork reports whether the operator is Implicit.
func (p *Process) OnNetwork() bool { return p.network() != nil }

func (o *byRows) byRows() *byRows { return o }

func (o *byRows) Traits() Traits { return o.traits }

func (o *byRows) Digest() digest.Key {
	if o.network == nil {
		return digest.Key{}
	}
	return o.network.Digest()
}

func (o *byRows) Undivided(string) (*Process, error) { return nil, ErrDivided }

func (o *byRows) Product(ctx context.Context, pool *parallel.Pool, d Direction, discount float64) (Product, error) {
	m, err := o.matrix.Product(ctx, pool, d)
	if err != nil || o.traits.Continuous {
		return m, err
	}
	sums, err := o.rowSums(ctx, pool)
	if err != nil {
		return m, err
	}
	if sums.each != nil {
		m = overSums(m, d, pool, sums.each, o.matrix.Rounding(), 0)
	}
	m.Rounding += sums.miss
	return m.times(discount), nil
}

func (o *byRows) Exit(ctx context.Context, pool *parallel.Pool) (rates []float64, rel float64, err error) {
	switch {
	case !o.traits.Continuous:
		return nil, 0, nil
	case o.chain != nil:
		return o.sums.each, o.chain.Rounding(), nil
	}
	sums, err := o.rowSums(ctx, pool)
	if err != nil {
		return nil, 0, err
	}
	return sums.each, o.matrix.Rounding(), nil
}

// SumsOf returns the sums of the rows of an Implicit operator in steps, or nil if they are all 1.
func SumsOf(ctx context.Context, pool *parallel.Pool, op Operator) ([]float64, error) {
	sums, err := op.(*byRows).rowSums(ctx, pool)
	if err != nil {
		return nil, err
	}
	return sums.each, nil
}

func (o *byRows) rowSums(ctx context.Context, pool *parallel.Pool) (*rowSums, error) {
	o.making.Lock()
	defer o.making.Unlock()
	if o.sums != nil {
		return o.sums, nil
	}
	each, err := o.network.Sums(ctx, pool)
	if err != nil {
		return nil, err
	}
	ends := func(lo, hi int) extent {
		if lo == hi {
			return noExtent
		}
		return extent{floats.Min(each[lo:hi]), floats.Max(each[lo:hi])}
	}
	all, err := divide.Fold(pool, len(each), ends, extent.hull).over(ctx, o.traits.Split.Group)
	if err != nil {
		return nil, err
	}
	o.sums = &rowSums{each: each, most: all.hi}
	rel := o.matrix.Rounding()
	if miss := max(all.hi-1, 1-all.lo); !o.traits.Continuous && miss <= rel {
		o.sums.each, o.sums.miss = nil, (miss+rel)*(1+4*rel)+rounding.Unit
	}
	return o.sums, nil
}
