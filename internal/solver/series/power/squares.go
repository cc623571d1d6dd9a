package power

import (
	"context"
	"math"
	"math/big"
	"slices"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

const (
	// MaxLevel limits the squarings, so a power has fewer than 2^MaxLevel steps.
	MaxLevel = 256

	// LossPerStep bounds, in the 1-norm and for each step that a power stands for, what is lost
	// by dropping the numbers below flushBelow.
	LossPerStep = 1e-240
	flushBelow  = 1e-250
)

// entry is a probability hi + lo in double-double arithmetic, with a bound on its
// distance from that of the exact chain.
type entry struct{ hi, lo, err float64 }

// vector is a distribution. The exact one sums to 1, and hi + lo nearly so.
type vector []entry

// Squares holds the repeated squares T, T², T⁴, … of a chain as dense matrices. That
// of level l is T^(2ˡ), and is made in O(n³) operations when it is first needed.
//
// Squaring doubles a relative error, so the usual bound after k steps would be k
// times the chain's rounding. But the errors e of a distribution sum to 0, so P·e is
// small wherever the columns of P nearly agree. Each entry carries a bound that uses
// this, and that stays at a few roundings where the chain mixes.
//
// It is for one goroutine at a time.
type Squares struct {
	states     []int // those that can be reached
	stopped    []bool
	start      vector
	squares    [][]vector // by level and column
	productErr float64    // the relative rounding of one product
	pool       *parallel.Pool

	strides     map[int]int          // by level
	differences map[int]*differences // by stride
	spare       [2]vector
	bounds      [][]float64 // by worker
}

// SquareBytes returns the memory of one square on n states.
func SquareBytes(n int) float64 { return 24 * float64(n) * float64(n) }

// SquareWork returns the operations that one square takes, its DifferenceBound included.
func SquareWork(n int) float64 { return 50 * math.Pow(float64(n), 3) }

func newSquares(n int, pool *parallel.Pool) *Squares {
	s := &Squares{
		pool: pool, productErr: 8 * rounding.Gamma(n+4) * rounding.Gamma(n+4),
		strides: map[int]int{}, differences: map[int]*differences{}, spare: [2]vector{make(vector, n), make(vector, n)},
	}
	for range pool.Size() {
		s.bounds = append(s.bounds, make([]float64, n))
	}
	return s
}

// NewSquares returns the squares of a chain on the given states, which must be all
// that the start leads to. The other arguments are those of NewWalk.
func NewSquares(c *sparse.Chain, states []int, stop []bool, start []float64, rel float64, pool *parallel.Pool) *Squares {
	n := len(states)
	s := newSquares(n, pool)
	s.states, s.stopped, s.start = states, make([]bool, n), make(vector, n)
	place := make(map[int]int, n)
	for m, j := range states {
		place[j], s.start[m] = m, entry{hi: start[j], err: rel * start[j]}
	}
	s.normalize(s.start)
	first := make([]vector, n)
	for m, j := range states {
		first[m] = make(vector, n)
		to, prob := c.Entries().Column(j)
		if s.stopped[m] = stop != nil && stop[j]; s.stopped[m] {
			to, prob = []int{j}, []float64{1}
		}
		for k, i := range to {
			first[m][place[i]] = entry{hi: prob[k], err: c.Rounding() * prob[k]}
		}
		s.normalize(first[m])
	}
	s.squares = [][]vector{first}
	return s
}

// SquaresOf returns the squares of the matrix with some columns, each of which holds a distribution.
// They serve only Double and Entry.
func SquaresOf(columns []ball.Vector, pool *parallel.Pool) *Squares {
	s, first := newSquares(len(columns), pool), make([]vector, len(columns))
	for j, column := range columns {
		first[j] = make(vector, len(columns))
		for i, x := range column.Mid {
			first[j][i] = entry{hi: x, err: column.Rad[i]}
		}
		s.normalize(first[j])
	}
	s.squares = [][]vector{first}
	return s
}

// Double replaces the matrix by its square.
func (s *Squares) Double(ctx context.Context) error {
	if err := s.squareUpTo(ctx, 1); err != nil {
		return err
	}
	s.squares = slices.Delete(s.squares, 0, 1)
	return nil
}

// Entry returns one of the matrix, but for LossPerStep.
func (s *Squares) Entry(i, j int) ball.Ball {
	e := s.squares[0][j][i]
	return ball.Ball{Mid: e.hi, Rad: e.err + math.Abs(e.lo)}
}

func (x vector) largest() (top int) {
	for i := range x {
		if x[i].hi > x[top].hi {
			top = i
		}
	}
	return top
}

// normalize scales x to sum 1 and adds the rounding to its bounds. The largest
// entry is then in error by no more than the others together.
func (s *Squares) normalize(x vector) {
	high, low := -1.0, 0.0
	for _, e := range x {
		var rest float64
		high, rest = rounding.TwoSum(high, e.hi)
		low += rest + e.lo
	}
	excess := high + low
	excess /= 1 + excess
	top, others := x.largest(), 0.0
	for i := range x {
		e := &x[i]
		e.hi, e.lo = rounding.TwoSum(e.hi, e.lo-excess*e.hi)
		e.err = (e.err + (math.Abs(excess)+s.productErr)*e.hi) * (1 + rounding.Gamma(2*len(x)+8))
		if e.hi < flushBelow {
			e.hi, e.lo = 0, 0
		}
		if e.err < flushBelow {
			e.err = 0
		}
		if i != top {
			others += e.err
		}
	}
	x[top].err = min(x[top].err, others*(1+rounding.Gamma(len(x)+2))+s.productErr)
}

// multiply overwrites dst with P·x. The error e of x becomes P·e, which equals
// Σₘ (Pₘ − c)·eₘ for any column c, here that of the largest state. Each entry
// takes the better of the two bounds.
func (s *Squares) multiply(dst vector, p []vector, x vector, worker int) {
	centre, centred := p[x.largest()][:len(dst)], s.bounds[worker][:len(dst)]
	clear(dst)
	clear(centred)
	var totalErr float64
	for m, v := range x {
		if v.hi == 0 && v.err == 0 {
			continue
		}
		totalErr += v.err
		most := v.hi + v.err
		for i, a := range p[m][:len(dst)] {
			d := &dst[i]
			product, low := rounding.TwoProduct(a.hi, v.hi)
			sum, rest := rounding.TwoSum(d.hi, product)
			d.hi = sum
			d.lo += rest + (low + (a.hi*v.lo + a.lo*v.hi))
			own := a.err * most
			d.err += own + a.hi*v.err
			centred[i] += own + math.Abs(a.hi-centre[i].hi)*v.err
		}
	}
	slack := 4*rounding.Unit*totalErr + s.productErr
	for i := range dst {
		dst[i].err = min(dst[i].err, centred[i]+slack*centre[i].hi)
	}
	s.normalize(dst)
}

// squareUpTo makes the squares up to a level.
func (s *Squares) squareUpTo(ctx context.Context, level int) error {
	n := len(s.squares[0])
	for len(s.squares) <= level {
		held := float64(len(s.squares)) * SquareBytes(n)
		err := budget.FitRest(s.pool, held+2*SquareBytes(n), held, "squaring a slow chain",
			"raise Pool.Memory, or use the solver direct")
		if err != nil {
			return err
		}
		p, square := s.squares[len(s.squares)-1], make([]vector, n)
		err = s.eachColumn(ctx, func(worker, j int) {
			square[j] = make(vector, n)
			s.multiply(square[j], p, p[j], worker)
		})
		if err != nil {
			return err
		}
		s.squares = append(s.squares, square)
	}
	return nil
}

func (s *Squares) eachColumn(ctx context.Context, do func(worker, j int)) error {
	n := len(s.squares[0])
	return divide.Each(ctx, s.pool, n, max(1<<14/(n*n), 1), func(worker, lo, hi int) error {
		for j := lo; j < hi; j++ {
			do(worker, j)
		}
		return nil
	})
}

// advance returns x after so many steps, in x itself or in one of the spares.
// The long steps come last, to damp the errors of the short ones.
func (s *Squares) advance(x vector, steps *big.Int, spare [2]vector, worker int) vector {
	for level := range steps.BitLen() {
		if steps.Bit(level) == 1 {
			s.multiply(spare[0], s.squares[level], x, worker)
			x, spare[0], spare[1] = spare[0], spare[1], spare[0]
		}
	}
	return x
}

// Point is the distribution after some number of steps.
type Point struct {
	x     vector
	steps float64
}

// At returns the distribution after so many steps from the start.
func (s *Squares) At(ctx context.Context, steps *big.Int) (Point, error) {
	if err := s.squareUpTo(ctx, steps.BitLen()-1); err != nil {
		return Point{}, err
	}
	count, _ := steps.Float64()
	return Point{x: slices.Clone(s.advance(s.start, steps, s.spare, 0)), steps: count}, nil
}

// Place moves a walk on the same chain to so many steps after a point. An
// entry whose error is within negligible adds it to Lost and not to Rel.
func (s *Squares) Place(ctx context.Context, w *Walk, from Point, steps *big.Int, negligible float64) error {
	if err := s.squareUpTo(ctx, steps.BitLen()-1); err != nil {
		return err
	}
	count, _ := steps.Float64()
	w.Rel, w.Lost = 0, LossPerStep*(from.steps+count)
	for m, e := range s.advance(from.x, steps, s.spare, 0) {
		w.X[s.states[m]] = e.hi
		if e.err <= negligible || e.err > e.hi/1024 {
			w.Lost += e.err
		} else {
			w.Rel = max(w.Rel, e.err/e.hi)
		}
	}
	w.Rel, w.Lost = 1.001*(w.Rel+rounding.Unit), 1.001*w.Lost
	return nil
}
