package compact

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/james-bowman/sparse"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// MaxStates is the most that a chain can have, so that their numbers fit 32 bits.
	MaxStates = math.MaxInt32 - 1

	// MassTolerance is how far from 1 the probabilities leaving a state may sum.
	MassTolerance = 1e-9

	// MinRate is the least rate: its quotient by any other keeps all its digits.
	MinRate = 1e-140
	// MaxRate is the greatest, for the same reason.
	MaxRate = 1e140

	// unscaledDefect is the miss below which a list keeps its bits. A scaled
	// list misses by less, so building a chain from a chain changes nothing.
	unscaledDefect = 8 * rounding.Unit

	// shardLists is how many lists one worker checks at a time.
	shardLists = 1 << 11
)

// Chain is the storage of a sparse.Chain, whose methods say what the fields mean.
type Chain struct {
	Moves, Entries, Rates Lists
	Exit                  []float64
	Rounding              float64
	Workers               int // of the pool that built it

	// Wide returns the same with an int and a value for every move. The first call makes them.
	Wide func() *Wide
}

// Wide is a chain in the form of the public API.
type Wide struct {
	Moves, Entries ListsOf[int]
	Rates          []float64
	Matrix         *sparse.CSC
}

// Slot is embedded in sparse.Chain. It opens the storage to this module, and exports nothing there.
type Slot struct{ chain Chain }

func (s *Slot) storage() *Chain { return &s.chain }

// holder is a *sparse.Chain.
type holder interface{ storage() *Chain }

// Of returns the storage of a chain. Only its maker may change that.
func Of(c holder) *Chain { return c.storage() }

// CountMoves returns the length of a chain's Moves, without making them.
func CountMoves(c holder) int { return len(c.storage().Moves.Index) }

// CountEntries does the same for its Entries.
func CountEntries(c holder) int { return len(c.storage().Entries.Index) }

// Source is what a chain is made of. Its storage is taken over.
type Source struct {
	Lists          // ascending and not empty, with probabilities or rates
	Rates  bool    // a state that is never left then has just a loop of rate 0
	Owners []int32 // with At: the first state to have each list of values
	Wide   []int   // Index as ints, if that is at hand
}

// Fault is a value that no chain can have: that of the move from State to To, or if To is −1 the
// sum of the probabilities out of State.
type Fault struct {
	State, To int
	Value     float64
}

func (f *Fault) Error() string {
	return fmt.Sprintf("the moves out of state %d make no chain, as one or their sum is %v", f.State, f.Value)
}

// Build scales the probabilities of each state to sum to 1, and returns the sparse.Chain or a *Fault.
func Build[C any, P interface {
	*C
	holder
}](s Source, pool *parallel.Pool) (*C, error) {
	chain := new(C)
	c := P(chain).storage()
	*c = Chain{Moves: s.Lists, Rates: s.Lists, Workers: pool.Size()}
	if s.Rates {
		c.Moves.Value, c.Exit = kernel.Floats(len(s.Value)), kernel.Floats(s.Len())
	}
	defect, err := c.scale(s.Owners, pool)
	if err != nil {
		return nil, err
	}
	repeats := make([]int, divide.Count(s.Len(), shardLists))
	err = divide.Ranges(context.Background(), pool, s.Len(), shardLists, func(lo, hi int) {
		repeats[lo/shardLists] = countRepeats(&c.Moves, lo, hi)
		for j := lo; j < hi && s.Rates && s.At != nil; j++ {
			_, rates := s.Of(j)
			c.Exit[j] = rounding.Total(rates)
		}
	})
	// One rounding to store a probability and one hidden in the sum; up to four
	// if it is a quotient of rounded numbers, which the sum does not show.
	c.Entries, c.Rounding = c.Moves, max(defect+2*rounding.Unit, 4*rounding.Unit)
	if slices.Max(repeats) > 0 {
		c.Entries, c.Rounding = merge(&c.Moves, repeats, pool), c.Rounding+rounding.Unit
	}
	c.Wide = sync.OnceValue(func() *Wide { return c.widen(s.Wide) })
	return chain, err
}

// scale returns the most by which the probabilities of a state may still miss 1.
func (c *Chain) scale(owners []int32, pool *parallel.Pool) (float64, error) {
	n := c.Moves.Len()
	if owners != nil {
		n = len(owners)
	}
	defects := make([]float64, divide.Count(n, shardLists))
	err := divide.Each(context.Background(), pool, n, shardLists, func(_, lo, hi int) error {
		defect := 0.0
		for j := lo; j < hi; j++ {
			state := j
			if owners != nil {
				state = int(owners[j])
			}
			miss, err := c.scaleList(state)
			if err != nil {
				return err
			} else if miss > defect {
				defect = miss
			}
		}
		defects[lo/shardLists] = defect
		return nil
	})
	return slices.Max(defects), err
}

func (c *Chain) scaleList(j int) (miss float64, err error) {
	to, prob := c.Moves.Of(j)
	if c.Exit != nil {
		_, rates := c.Rates.Of(j)
		if len(to) == 1 && int(to[0]) == j && rates[0] == 0 {
			prob[0] = 1
			return 0, nil
		}
		c.Exit[j] = rounding.Total(rates)
		for k, rate := range rates {
			if prob[k] = rate / c.Exit[j]; !(rate >= MinRate && rate <= MaxRate) {
				return 0, &Fault{j, int(to[k]), rate}
			}
		}
	}
	var total rounding.Sum
	for k, p := range prob {
		if total.Add(p); !(p > 0) && c.Exit == nil {
			return 0, &Fault{j, int(to[k]), p}
		}
	}
	sum := total.Value()
	switch miss = math.Abs(sum - 1); {
	case miss <= unscaledDefect:
		return miss, nil
	case !(miss <= MassTolerance):
		return 0, &Fault{j, -1, sum}
	}
	kernel.Div.Right(prob, prob, sum)
	return 3 * rounding.Unit, nil
}

// countRepeats counts, in the lists lo to hi−1, the indices that equal the one before.
func countRepeats(l *Lists, lo, hi int) (count int) {
	for j := lo; j < hi; j++ {
		last := int32(-1)
		for _, i := range l.Targets(j) {
			if i == last {
				count++
			}
			last = i
		}
	}
	return count
}

// merge adds up the values of repeated indices, of which each shard has so many.
func merge(l *Lists, repeats []int, pool *parallel.Pool) Lists {
	before := Lists{Start: append([]int{0}, repeats...)}
	size := len(l.Index) - before.SumStarts()
	merged := Lists{Start: kernel.Make[int](len(l.Start)), Index: kernel.Make[int32](size), Value: kernel.Floats(size)}
	_ = divide.Ranges(context.Background(), pool, l.Len(), shardLists, func(first, last int) { // only a context could fail
		at := l.Start[first] - before.Start[first/shardLists]
		for j := first; j < last; j++ {
			index, value := l.Of(j)
			for lo, hi := 0, 0; lo < len(index); lo, at = hi, at+1 {
				for hi < len(index) && index[hi] == index[lo] {
					hi++
				}
				merged.Index[at], merged.Value[at] = index[lo], rounding.Total(value[lo:hi])
			}
			merged.Start[j+1] = at
		}
	})
	return merged
}

// widen takes the targets of the moves as ints, or nil.
func (c *Chain) widen(to []int) *Wide {
	columns := func(l *Lists, to []int) ListsOf[int] {
		if to == nil {
			to = kernel.Make[int](len(l.Index))
			divide.Pass(&parallel.Pool{Workers: c.Workers}, len(to), func(lo, hi int) {
				for k, i := range l.Index[lo:hi] {
					to[lo+k] = int(i)
				}
			})
		}
		return ListsOf[int]{Start: l.Start, Index: to, Value: Spread(l, l.Value)}
	}
	w := &Wide{Moves: columns(&c.Moves, to)}
	if w.Entries = w.Moves; len(c.Entries.Index) < len(c.Moves.Index) {
		w.Entries = columns(&c.Entries, nil)
	}
	if c.Exit != nil {
		w.Rates = Spread(&c.Rates, c.Rates.Value)
	}
	w.Matrix = sparse.NewCSC(c.Moves.Len(), c.Moves.Len(), w.Entries.Start, w.Entries.Index, w.Entries.Value)
	return w
}

// Widen adds a relative error to that of each probability.
func (c *Chain) Widen(rel float64) { c.Rounding += max(rel, 0) * (1 + c.Rounding) }

// Widened returns a *sparse.Chain with the moves of c, whose Rounding is greater by rel. It is for
// probabilities that were computed, and so carry errors of their own. The chains share their storage,
// but the new one has no terms.
func Widened[C any, P interface {
	*C
	holder
}](c P, rel float64) P {
	wider := P(new(C))
	*Of(wider) = *Of(c)
	Of(wider).Widen(rel)
	return wider
}
