package power

import (
	"context"
	"math"
	"math/big"
	"slices"

	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

const (
	// MaxLevel is the highest rung of a ladder: it takes fewer than 2^MaxLevel steps.
	MaxLevel = 256

	// A ladder drops numbers below flushed. That costs less than lossPerStep,
	// in the 1-norm, for each step that a power stands for.
	flushed     = 1e-250
	lossPerStep = 1e-240
)

// entry is a probability in twice the working precision, with a bound on its
// distance from that of the exact chain.
type entry struct{ hi, lo, err float64 }

// vector is a distribution. The exact one sums to 1, and hi + lo nearly so.
type vector []entry

// Ladder holds the powers T, T², T⁴, … of a chain as dense matrices, each made
// in O(n³) operations when it is first needed.
//
// Squaring doubles a relative error, so the usual bound after k steps would be
// k times the chain's rounding. But the errors of a distribution sum to 0, and
// a power forgets them as far as its columns agree. Each entry carries a bound
// that follows this, and that stays at a few roundings where the chain mixes.
// One goroutine uses a Ladder at a time.
type Ladder struct {
	states  []int // those that can be reached
	stopped []bool
	start   vector
	rungs   [][]vector // by level and column
	noise   float64    // the relative rounding of one product
	pool    *parallel.Pool

	strides map[int]int    // by level
	drifts  map[int]*drift // by stride
	spare   [2]vector
	bounds  [][]float64 // by worker
}

// RungBytes returns the memory of one level of a ladder on n states.
func RungBytes(n int) float64 { return 24 * float64(n) * float64(n) }

// RungWork returns the operations that one such level takes, its Drift included.
func RungWork(n int) float64 { return 50 * math.Pow(float64(n), 3) }

// NewLadder returns the ladder of a chain on the given states, which must be all
// that the start leads to. The other arguments are those of NewWalk.
func NewLadder(c *sparse.Chain, states []int, stop []bool, start []float64, rel float64, pool *parallel.Pool) *Ladder {
	n := len(states)
	l := &Ladder{
		states: states, stopped: make([]bool, n), start: make(vector, n), pool: pool,
		noise:   8 * rounding.Gamma(n+4) * rounding.Gamma(n+4),
		strides: map[int]int{}, drifts: map[int]*drift{}, spare: [2]vector{make(vector, n), make(vector, n)},
	}
	for range pool.Size() {
		l.bounds = append(l.bounds, make([]float64, n))
	}
	place := make(map[int]int, n)
	for m, j := range states {
		place[j], l.start[m] = m, entry{hi: start[j], err: rel * start[j]}
	}
	l.settle(l.start)
	first := make([]vector, n)
	for m, j := range states {
		first[m] = make(vector, n)
		to, prob := c.Entries().Column(j)
		if l.stopped[m] = stop != nil && stop[j]; l.stopped[m] {
			to, prob = []int{j}, []float64{1}
		}
		for k, i := range to {
			first[m][place[i]] = entry{hi: prob[k], err: c.Rounding() * prob[k]}
		}
		l.settle(first[m])
	}
	l.rungs = [][]vector{first}
	return l
}

func (x vector) heaviest() (top int) {
	for i := range x {
		if x[i].hi > x[top].hi {
			top = i
		}
	}
	return top
}

// settle scales x to sum 1 and adds the rounding to its bounds. The heaviest
// entry is then in error by no more than the others together.
func (l *Ladder) settle(x vector) {
	high, low := -1.0, 0.0
	for _, e := range x {
		var rest float64
		high, rest = rounding.TwoSum(high, e.hi)
		low += rest + e.lo
	}
	excess := high + low
	excess /= 1 + excess
	top, others := x.heaviest(), 0.0
	for i := range x {
		e := &x[i]
		e.hi, e.lo = rounding.TwoSum(e.hi, e.lo-excess*e.hi)
		e.err = (e.err + (math.Abs(excess)+l.noise)*e.hi) * (1 + rounding.Gamma(2*len(x)+8))
		if e.hi < flushed {
			e.hi, e.lo = 0, 0
		}
		if e.err < flushed {
			e.err = 0
		}
		if i != top {
			others += e.err
		}
	}
	x[top].err = min(x[top].err, others*(1+rounding.Gamma(len(x)+2))+l.noise)
}

// multiply overwrites dst with P·x. The error e of x becomes P·e, which equals
// Σₘ (Pₘ − c)·eₘ for any column c, here that of the heaviest state. Each entry
// takes the better of the two bounds.
func (l *Ladder) multiply(dst vector, p []vector, x vector, worker int) {
	centre, centred := p[x.heaviest()][:len(dst)], l.bounds[worker][:len(dst)]
	clear(dst)
	clear(centred)
	var errors float64
	for m, v := range x {
		if v.hi == 0 && v.err == 0 {
			continue
		}
		errors += v.err
		most := v.hi + v.err
		for i, a := range p[m][:len(dst)] {
			d := &dst[i]
			product := float64(a.hi * v.hi)
			sum, rest := rounding.TwoSum(d.hi, product)
			d.hi = sum
			d.lo += rest + (math.FMA(a.hi, v.hi, -product) + (a.hi*v.lo + a.lo*v.hi))
			own := a.err * most
			d.err += own + a.hi*v.err
			centred[i] += own + math.Abs(a.hi-centre[i].hi)*v.err
		}
	}
	slack := 4*rounding.Unit*errors + l.noise
	for i := range dst {
		dst[i].err = min(dst[i].err, centred[i]+slack*centre[i].hi)
	}
	l.settle(dst)
}

// climb makes the rungs up to a level.
func (l *Ladder) climb(ctx context.Context, level int) error {
	n := len(l.states)
	for len(l.rungs) <= level {
		err := l.pool.Fit(float64(len(l.rungs)+2)*RungBytes(n), "squaring a slow chain", "raise --memory, or use the solver direct")
		if err != nil {
			return err
		}
		p, square := l.rungs[len(l.rungs)-1], make([]vector, n)
		err = l.eachColumn(ctx, func(worker, j int) {
			square[j] = make(vector, n)
			l.multiply(square[j], p, p[j], worker)
		})
		if err != nil {
			return err
		}
		l.rungs = append(l.rungs, square)
	}
	return nil
}

func (l *Ladder) eachColumn(ctx context.Context, do func(worker, j int)) error {
	n := len(l.states)
	batch := max(1<<14/(n*n), 1)
	return l.pool.Run(ctx, (n+batch-1)/batch, func(worker, shard int) error {
		for j := shard * batch; j < min((shard+1)*batch, n); j++ {
			do(worker, j)
		}
		return nil
	})
}

// advance returns x after so many steps, in x itself or in one of the spares.
// The long steps come last, to forget the errors of the short ones.
func (l *Ladder) advance(x vector, steps *big.Int, spare [2]vector, worker int) vector {
	for level := range steps.BitLen() {
		if steps.Bit(level) == 1 {
			l.multiply(spare[0], l.rungs[level], x, worker)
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
func (l *Ladder) At(ctx context.Context, steps *big.Int) (Point, error) {
	if err := l.climb(ctx, steps.BitLen()-1); err != nil {
		return Point{}, err
	}
	count, _ := steps.Float64()
	return Point{x: slices.Clone(l.advance(l.start, steps, l.spare, 0)), steps: count}, nil
}

// Place moves a walk on the same chain to so many steps after a point. An
// entry whose error is within negligible adds it to Lost and not to Rel.
func (l *Ladder) Place(ctx context.Context, w *Walk, from Point, steps *big.Int, negligible float64) error {
	if err := l.climb(ctx, steps.BitLen()-1); err != nil {
		return err
	}
	count, _ := steps.Float64()
	w.Rel, w.Lost = 0, lossPerStep*(from.steps+count)
	for m, e := range l.advance(from.x, steps, l.spare, 0) {
		w.X[l.states[m]] = e.hi
		if e.err <= negligible || e.err > e.hi/1024 {
			w.Lost += e.err
		} else {
			w.Rel = max(w.Rel, e.err/e.hi)
		}
	}
	w.Rel, w.Lost = 1.001*(w.Rel+rounding.Unit), 1.001*w.Lost
	return nil
}
