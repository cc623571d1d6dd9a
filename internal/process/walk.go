package process

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/work/divide"
)

const (
	// stepOverhead is the operations that take as long as beginning a step.
	stepOverhead = 200

	// From packedSteps on, or up to packedStates, a listed chain is cut down to the states that matter.
	packedSteps  = 64
	packedStates = 1 << 15
	// leastSteps is the least mean number of steps to a horizon, with rates.
	leastSteps = 0x1p-60
)

// walk is the map x ↦ P·x that carries a query to its horizon. P has no negative entry, so its powers
// keep their digits. In steps it is A. With rates it is I + (R − q − ρ)/Λ, and a time t has a Poisson
// number of steps, of mean Λt (Jensen, 1953).
//
// For a second moment, x has two layers: that moment, and then the first, which feeds it.
type walk struct {
	*Query
	outlook Outlook
	rates   rates
	live    []bool // the states on which x is kept; nil for all

	rate   float64 // Λ; 1 in steps
	layers int
	states int     // of a layer, on this rank
	work   float64 // of a step

	// These are set by prepare.
	subset *subset // the states of a layer; nil if they are those of the process
	step   Product
}

// newWalk returns the walk of a query, with all that its cost depends on.
func (q *Query) newWalk(ctx context.Context) (w *walk, err error) {
	w = &walk{Query: q, live: q.among, rate: 1, layers: 1, states: q.Len()}
	if q.square != nil {
		w.layers = 2
	}
	if w.outlook, err = q.Outlook(ctx); err != nil {
		return nil, err
	}
	if w.rates, err = q.rates(ctx); err != nil {
		return nil, err
	}
	if w.live == nil && (q.Listed || q.Continuous) {
		if w.live, err = q.counted(ctx); err != nil {
			return nil, err
		}
	}
	if err := w.setRate(ctx); err != nil {
		return nil, err
	}
	w.work = q.ProductWork
	if w.cuts() {
		w.states, w.work = w.sizeOfLive()
	}
	w.work = float64(w.layers)*w.work + stepOverhead
	if q.square != nil {
		w.work += q.square.Work
	}
	return w, nil
}

func (w *walk) setRate(ctx context.Context) error {
	if !w.Continuous {
		return nil
	}
	own := divide.Fold(w.Pool(), len(w.rates.exit), func(lo, hi int) (fastest float64) {
		for j := lo; j < hi; j++ {
			if exit := w.rates.exit[j]; exit > fastest && (w.live == nil || w.live[j]) {
				fastest = exit
			}
		}
		return fastest
	}, math.Max)
	fastest, err := w.Split.Max(ctx, own)
	w.rate = (fastest + float64(w.layers)*w.rates.decay.MaxAbs()) * (1 + 4*rounding.Unit)
	// Any greater Λ serves. A step stands for a time of 1/Λ, which magnifies what is left out of the Poisson law,
	// and the error of the decay. So Λt is at least leastSteps, and up to 1 if that error outweighs rounding.
	once := min(1/w.Clock.Time(), 1/rounding.Tiny)
	w.rate = max(w.rate, leastSteps*once, min(once, w.rates.decay.Rad/(64*rounding.Unit)), 0x1p-500)
	return err
}

// mean returns the expected number of steps to the horizon.
func (w *walk) mean() float64 { return w.rate * w.Clock.Time() }

// size returns the length of x.
func (w *walk) size() int { return w.layers * w.states }

// cuts reports whether it pays to copy the moves among the live states of a listed chain, and they fit.
func (w *walk) cuts() bool {
	if !w.Listed || w.mean() < packedSteps && w.Len() > packedStates {
		return false
	}
	return slices.Contains(w.live, true) && w.Fit(solver.MoveBytes*w.Moves, "") == nil
}

func (w *walk) sizeOfLive() (states int, work float64) {
	moves := &compact.Of(w.Chain()).Rates
	for j, is := range w.live {
		if is {
			states++
			work += 2*float64(len(moves.Targets(j))) + 8
		}
	}
	return states, work
}

// prepare makes the product.
func (w *walk) prepare(ctx context.Context) (err error) {
	var moves Product
	if w.cuts() {
		w.subset = newSubset(w.live)
		w.live, w.rates.exit = nil, w.subset.gather(w.rates.exit)
		moves, err = w.within(ctx, &compact.Of(w.Chain()).Rates, w.Direction(), w.Chain().Rounding())
		if !w.Continuous {
			moves = moves.times(w.Clock.Discount)
		}
	} else {
		if w.live == nil {
			if w.live, err = w.counted(ctx); err != nil {
				return err
			}
		}
		moves, err = w.Op.Product(ctx, w.Pool(), w.Direction(), w.Clock.Discount)
	}
	if err != nil {
		return err
	}
	w.step = w.layer(moves, 1)
	if w.square != nil {
		w.step, err = w.paired(ctx, w.layer(moves, 2), w.step)
	}
	return err
}

// within returns the product with some lists over the chain, on the states of a layer.
func (w *walk) within(ctx context.Context, all *compact.Lists, d Direction, rel float64) (_ Product, err error) {
	if w.subset == nil {
		return productOf(&lists{Lists: all, rel: rel}, w.Pool()), nil
	}
	own := w.subset.restrict(all, false)
	if d == Forward {
		if own, err = own.Transpose(ctx, w.Pool()); err != nil {
			return Product{}, err
		}
	}
	rows, err := pack(ctx, &lists{Lists: own, rel: rel}, w.Pool())
	return productOf(rows, w.Pool()), err
}

// layer returns P for the discount to the power 1 or 2, given the product with the operator.
func (w *walk) layer(moves Product, power float64) Product {
	live := w.live
	if w.Continuous {
		moves = uniformised(moves, w.rates, power, w.rate)
	} else {
		moves.Rounding += power * w.Clock.Rel
		if power == 2 {
			moves = moves.times(w.Clock.Discount)
		}
	}
	if !slices.Contains(live, false) {
		return moves
	}
	return moves.then(0, func(dst, _ []float64, lo, hi int) { Keep(dst[lo:hi], live[lo:hi]) })
}

// uniformised returns I + (R − q − power·ρ)/Λ. An absolute error δ in its diagonal acts as a factor of
// exp(±δ) in each step. Λt is rounded too.
func uniformised(moves Product, r rates, power, rate float64) Product {
	inverse, most := 1/rate, rate-power*r.decay.Mid
	rel := r.rel + 2*r.decay.Rad/rate + rounding.Gamma(7)
	return moves.then(rel, func(dst, x []float64, lo, hi int) {
		var room [256]float64
		for ; lo < hi; lo += len(room) {
			y := dst[lo:min(lo+len(room), hi)]
			stays := room[:len(y)]
			kernel.Sub.Left(stays, most, r.exit[lo:])
			kernel.Mul.Vectors(stays, stays, x[lo:])
			kernel.Add.Vectors(y, y, stays)
			kernel.Mul.Right(y, y, inverse)
		}
	})
}

// feed returns the factor by which the weights carry the first moment into the second, in a step.
func (w *walk) feed() float64 {
	if w.Continuous {
		return 2 / w.rate
	}
	return 2 * w.Clock.Discount
}

// paired returns the step of both layers, given that of each.
func (w *walk) paired(ctx context.Context, second, first Product) (_ Product, err error) {
	jumps, stay := w.square.Jumps, w.subset.gather(w.square.Stay)
	if w.Listed {
		moves := &compact.Of(w.Chain()).Moves
		table := &compact.Lists{Start: moves.Start, Index: moves.Index, Value: w.square.Table}
		if jumps, err = w.within(ctx, table, Back, jumps.Rounding); err != nil {
			return Product{}, err
		}
	}
	n, live, fed := w.states, w.live, kernel.Floats(w.states)
	rel := max(second.Rounding, jumps.Rounding+w.Clock.Rel) + rounding.Gamma(4)
	second = second.then(0, func(dst, _ []float64, lo, hi int) { kernel.Axpy(w.feed(), fed[lo:hi], dst[lo:hi]) })
	jumps = jumps.then(0, func(dst, h []float64, lo, hi int) {
		for j := lo; j < hi && stay != nil; j++ {
			dst[j] += stay[j] * h[j]
		}
		if live != nil {
			Keep(dst[lo:hi], live[lo:hi])
		}
	})
	mul := func(ctx context.Context, dst, x []float64, finish func(lo, hi int)) error {
		if err := jumps.Apply(ctx, fed, x[n:]); err != nil {
			return err
		}
		if err := second.Mul(ctx, dst[:n], x[:n], finish); err != nil {
			return err
		}
		if finish == nil {
			return first.Apply(ctx, dst[n:], x[n:])
		}
		return first.Mul(ctx, dst[n:], x[n:], func(lo, hi int) { finish(n+lo, n+hi) })
	}
	return Product{mul, rel}, nil
}

// origin returns the vector that the walk begins with, and its relative error. The caller may overwrite it,
// whereas the query keeps its own for any method that is tried next.
func (w *walk) origin() (x []float64, rel float64) {
	if w.Goal != Visits && w.subset == nil {
		return w.restricted(w.b, w.among), 0
	}
	if w.Goal != Visits {
		return w.subset.gather(w.b), 0
	}
	x = w.subset.gather(w.Start())
	Keep(x, w.live)
	return x, w.StartRel
}

// entry returns a reader of the states of the process, in a layer of which at gives the entries.
func (w *walk) entry(layer int, at func(i int) ball.Ball) func(j int) ball.Ball {
	return func(j int) ball.Ball {
		i := j
		if w.subset != nil {
			i = int(w.subset.place[j])
		}
		if i < 0 || w.live != nil && !w.live[i] {
			return ball.Ball{}
		}
		return at(layer*w.states + i)
	}
}

// onProcess returns a solution of the walk as one over the states of the process.
func (w *walk) onProcess(s *solver.Solution, method solver.Method) *solver.Solution {
	s.X, s.Rad, s.Method = w.subset.scatter(s.X), w.subset.scatter(s.Rad), method
	return s
}
