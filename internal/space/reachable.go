package space

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/kron"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// Where at least one in denseShare of the product's states is reachable, the shuffle
	// algorithm on all of them beats looking up each move.
	denseShare = 8

	// stateBytes is the memory for a state during the search, and for its vectors after.
	stateBytes = 128

	// Up to bitStates, the search keeps a bit for each state of the product.
	bitStates = 1 << 31
)

// reachable is the joint states of a Descriptor that a run can come to, in row-major order.
// No move is stored (Buchholz, Ciardo, Donatelli and Kemper, Complexity of
// memory-efficient Kronecker operations, 2000).
type reachable struct {
	*stepped
	steps *game.Descriptor

	numbers []int // row-major
	buckets []int // where the numbers from each multiple of 2^shift begin
	shift   uint
}

// Explore returns the space of a game with a Descriptor. It checks each column that a run
// can come to, and refuses a space that outgrows the memory.
func Explore(ctx context.Context, g *game.Game, pool *parallel.Pool) (Space, error) {
	axes := make([]Axis, g.Players)
	for player := range axes {
		axes[player] = Axis{n: g.Player(player).Chain.Len()}
	}
	if size := g.Product(func(kind int) float64 { return float64(g.Kinds[kind].Chain.Len()) }); size > -offAxis {
		return nil, fmt.Errorf("%w: the operator has more than 2⁵⁶ rows: use fewer or smaller factors", solver.ErrOutOfReach)
	}
	r := &reachable{stepped: newStepped(g, axes), steps: g.Steps.(*game.Descriptor)}
	r.self = r
	all := r.split.Len()
	if err := r.search(ctx, pool); err != nil {
		return nil, err
	}
	slices.Sort(r.numbers)
	for all>>r.shift > len(r.numbers) {
		r.shift++
	}
	for j, number := range append(slices.Clip(r.numbers), all+1<<r.shift) {
		for len(r.buckets) <= number>>r.shift {
			r.buckets = append(r.buckets, j)
		}
	}
	r.split = ranks.Whole(len(r.numbers))
	return r, nil
}

// A step of the search has up to searchTasks, of searchStates each.
const searchTasks, searchStates = 256, 64

// search finds the numbers breadth first. It does not go on from where the game is over.
func (r *reachable) search(ctx context.Context, pool *parallel.Pool) error {
	var marks compact.Set
	seen := map[int]bool{}
	if all := r.split.Len(); all <= bitStates && float64(all)/8 < pool.Budget()/4 {
		marks = compact.NewSet(all)
	}
	add := func(number int) {
		if marks != nil && marks.Add(number) {
			r.numbers = append(r.numbers, number)
		} else if marks == nil && !seen[number] {
			seen[number], r.numbers = true, append(r.numbers, number)
		}
	}
	fit := func(states float64) error {
		return budget.Fit(pool, stateBytes*states, "a game on at least "+text.Count(states)+" reachable states", "use smaller factors, raise Pool.Memory, or simulate")
	}
	starts := r.game.Product(func(kind int) float64 {
		return float64(len(r.game.Kinds[kind].Starts()))
	})
	if err := fit(starts); err != nil {
		return err
	}
	EachStart(r.product, func(_ []int, number int, _ float64) { add(number) })
	isNew := func(number int) bool { return marks != nil && !marks.Has(number) || marks == nil && !seen[number] }
	batches, found := make([]*Batch, pool.Size()), make([][]int, searchTasks)
	task := progress.Start(pool, "exploring", "states")
	defer task.End()
	for done := 0; done < len(r.numbers); {
		next := r.numbers[done:min(done+searchTasks*searchStates, len(r.numbers))]
		err := divide.Each(ctx, pool, len(next), searchStates, func(worker, lo, hi int) (err error) {
			if batches[worker] == nil {
				batches[worker] = NewBatch(r, 0)
			}
			list := &found[lo/searchStates]
			*list, err = r.successors((*list)[:0], batches[worker], next[lo:hi], isNew)
			return err
		})
		if done += len(next); err != nil {
			return err
		}
		for _, list := range found[:divide.Count(len(next), searchStates)] {
			for _, number := range list {
				add(number)
			}
		}
		if done/shardStates != (done-len(next))/shardStates || done == 1 {
			task.Count(len(r.numbers))
			if err := fit(float64(len(r.numbers))); err != nil {
				return err
			}
		}
	}
	return nil
}

// successors appends to dst the wanted numbers that some states lead to.
func (r *reachable) successors(dst []int, b *Batch, numbers []int, wanted func(number int) bool) ([]int, error) {
	for _, from := range numbers {
		if r.shape.States(b.states, from); r.game.Over(b.states) {
			continue
		}
		b.N = 0
		r.steps.Expand(b.Expansion, 0, b.states)
		if err := r.steps.CheckColumn(b.states, b.Prob[:b.N]); err != nil {
			return nil, err
		}
		for _, number := range r.codes(b) {
			if wanted(number) {
				dst = append(dst, number)
			}
		}
	}
	return dst, nil
}

func (r *reachable) phase(int) int { return 0 }

func (r *reachable) locate(_, number int) int {
	lo, hi := r.buckets[number>>r.shift], r.buckets[number>>r.shift+1]
	if k, found := slices.BinarySearch(r.numbers[lo:hi], number); found {
		return lo + k
	}
	return -1
}

func (r *reachable) Index(places []int) int {
	if number := r.product.Index(places); number >= 0 {
		return r.locate(0, number)
	}
	return -1
}

func (r *reachable) Runs(lo, hi int) iter.Seq[Run] {
	return func(yield func(Run) bool) {
		last := len(r.shape) - 1
		for run := (Run{Index: lo, Places: make([]int, last+1)}); run.Index < hi; run.Index += run.Len {
			r.shape.States(run.Places, r.numbers[run.Index])
			most := min(r.shape[last]-run.Places[last], hi-run.Index)
			for run.Len = 1; run.Len < most && r.numbers[run.Index+run.Len] == r.numbers[run.Index]+run.Len; {
				run.Len++
			}
			if !yield(run) {
				return
			}
		}
	}
}

func (r *reachable) Cost() Cost {
	c := r.stepped.Cost()
	if all, _ := r.shape.Len(); r.dense() {
		c.Scratch = 8 * 3 * float64(all)
	} else {
		c.ProductWork *= 8
	}
	return c
}

// dense reports whether products go through vectors over the whole product. A descriptor
// with very many events is better served by the few that are enabled.
func (r *reachable) dense() bool {
	all, _ := r.shape.Len()
	_, usual := r.steps.Moves()
	return all <= denseShare*len(r.numbers) && float64(len(r.steps.Events)) < 8*usual
}

func (r *reachable) operator(pool *parallel.Pool, scale float64, pattern bool) (Operator, error) {
	if pattern || !r.dense() {
		return r.newLookUp(pool, scale, pattern), nil
	}
	scaled, err := kron.Sum([]float64{scale}, []*kron.Matrix{r.steps.Matrix})
	if err != nil {
		return nil, err
	}
	op, err := kron.NewOperator(scaled, pool)
	all, _ := r.shape.Len()
	return &shuffle{r, op, pool, kernel.Floats(all), kernel.Floats(all)}, err
}

// shuffle multiplies by spreading a vector over the whole product.
type shuffle struct {
	*reachable
	*kron.Operator
	pool    *parallel.Pool
	in, out []float64
}

func (s *shuffle) Apply(ctx context.Context, dst, x []float64) error {
	return s.through(ctx, dst, x, s.Operator.Apply)
}

func (s *shuffle) ApplyTranspose(ctx context.Context, dst, x []float64) error {
	return s.through(ctx, dst, x, s.Operator.ApplyTranspose)
}

func (s *shuffle) through(ctx context.Context, dst, x []float64, apply func(ctx context.Context, dst, x []float64) error) error {
	err := divide.Ranges(ctx, s.pool, len(x), shardStates, func(lo, hi int) {
		for j, number := range s.numbers[lo:hi] {
			s.in[number] = x[lo+j]
		}
	})
	if err = cmp.Or(err, apply(ctx, s.out, s.in)); err != nil {
		return err
	}
	return divide.Ranges(ctx, s.pool, len(x), shardStates, func(lo, hi int) {
		for j, number := range s.numbers[lo:hi] {
			dst[lo+j] = s.out[number]
		}
	})
}

// lookUp multiplies one state at a time, by finding those that each event leads to or from.
type lookUp struct {
	*reachable
	pool    *parallel.Pool
	scale   float64
	pattern bool
	into    []game.Event // the events transposed
}

func (r *reachable) newLookUp(pool *parallel.Pool, scale float64, pattern bool) *lookUp {
	l := &lookUp{reachable: r, pool: pool, scale: scale, pattern: pattern}
	for _, e := range r.steps.Events {
		e.Parts = slices.Clone(e.Parts)
		for i, p := range e.Parts {
			e.Parts[i].Columns = transposed(p.Columns)
		}
		l.into = append(l.into, e)
	}
	return l
}

func (l *lookUp) Apply(ctx context.Context, dst, x []float64) error {
	return l.apply(ctx, dst, x, l.into)
}

func (l *lookUp) ApplyTranspose(ctx context.Context, dst, x []float64) error {
	return l.apply(ctx, dst, x, l.steps.Events)
}

func (l *lookUp) apply(ctx context.Context, dst, x []float64, events []game.Event) error {
	return divide.Ranges(ctx, l.pool, len(dst), shardStates/16, func(lo, hi int) {
		states := make([]int, len(l.shape))
		for j := lo; j < hi; j++ {
			l.shape.States(states, l.numbers[j])
			var sum rounding.Sum
			for i := range events {
				if value := l.sum(events[i].Parts, states, l.numbers[j], x); l.pattern {
					sum.Add(value)
				} else if value != 0 {
					sum.Add(events[i].Weight * value)
				}
			}
			dst[j] = l.scale * sum.Value()
		}
	})
}

// sum returns that of x over the states that some parts take a state to, times their entries.
func (l *lookUp) sum(parts []game.Part, states []int, number int, x []float64) (sum float64) {
	if len(parts) == 0 {
		if j := l.locate(0, number); j >= 0 {
			return x[j]
		}
		return 0
	}
	p := &parts[0]
	from := states[p.Player]
	for k := p.Start[from]; k < p.Start[from+1]; k++ {
		value := l.sum(parts[1:], states, number+(p.To[k]-from)*l.strides[p.Player], x)
		if !l.pattern {
			value *= p.Prob[k]
		}
		sum += value
	}
	return sum
}

// Rounding counts the longest sum of each factor, in either direction.
func (l *lookUp) Rounding() float64 {
	most := 0
	for _, e := range slices.Concat(l.into, l.steps.Events) {
		terms := 0
		for _, p := range e.Parts {
			longest := 0
			for j := range len(p.Start) - 1 {
				longest = max(longest, p.Start[j+1]-p.Start[j])
			}
			terms += longest
		}
		most = max(most, terms)
	}
	return rounding.Gamma(most + 4)
}
