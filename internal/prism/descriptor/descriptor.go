// Package descriptor holds a program whose modules read only their own variables as a Kronecker
// descriptor over its reachable states, with no transition stored.
//
// The modules fall in two halves, each explored by itself. With A and B their matrices,
//
//	R = A₀ ⊗ I + I ⊗ B₀ + Σₐ Aₐ ⊗ Bₐ,
//
// where a runs over the actions that they share. Each state of the first half goes with a set of
// the second's. Few sets differ, so the blocks of B between them are few and small (Buchholz and
// Kemper, Kronecker based matrix representations for large Markov models, 2004).
package descriptor

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"math"
	"slices"
	"sort"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/prism/explore"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// maxHalf is the most states of a half, and maxEntries the most in all the blocks.
	maxHalf    = 1 << 20
	maxEntries = 1 << 23

	// maxModules bounds the set-up, which searches each module alone in a state of all the variables.
	maxModules = 1 << 10

	// shardStates is about the states that a worker takes at once.
	shardStates = 1 << 13
)

// ErrUnsuited is the error for a program that has no small descriptor.
var ErrUnsuited = errors.New("a descriptor needs from 2 to 1,024 modules that read only their own variables, " +
	"no globals, one initial state, and halves of up to a million states")

// Descriptor is the rates of a CTMC, or in a DTMC each state's probabilities times its number of
// choices. It is a program.States and a process.Matrix.
type Descriptor struct {
	// Depth is about the most moves that it takes to reach a state.
	Depth int

	first, second *explore.Graph
	middle        int    // the modules of the first
	shared        []bool // by action

	rows   []row   // one for each reachable state of the first half
	rowOf  []int32 // by state of the first half, if it has one
	shards []int   // of the rows
	states int
	moves  float64
	most   int // terms of one state's sum
}

// row is the states that have one state of the first half.
type row struct {
	state, offset int
	members       []int32         // the states of the second half, ascending
	set           *compact.Ranked // the same
	terms         []term
}

// term is a rate times a block, which leads to the states from an offset on.
type term struct {
	rate   float64
	offset int
	block  []entry // nil for the identity
}

type entry struct {
	from, to uint32
	rate     float64
}

// A product takes a step for each transition. Modules that all move together have so many, over
// slowMoves and over denseMoves for each state, that one product would take minutes.
const (
	slowMoves  = 1 << 38
	denseMoves = 1 << 10
)

// New returns the descriptor of a program, or ErrUnsuited.
func New(ctx context.Context, p *program.Program, pool *parallel.Pool) (*Descriptor, error) {
	if len(p.Modules) < 2 || len(p.Modules) > maxModules || !p.Separate() {
		return nil, ErrUnsuited
	}
	defer progress.Start(pool, "building a descriptor", "").End()
	d := &Descriptor{}
	middle, err := split(ctx, p, pool)
	d.middle = middle
	if err == nil {
		d.first, err = exploreHalf(ctx, p.System(0, middle), pool)
	}
	if err == nil {
		d.second, err = exploreHalf(ctx, p.System(middle, len(p.Modules)), pool)
	}
	if err == nil {
		first, second := p.Uses(0, middle), p.Uses(middle, len(p.Modules))
		for action := range p.Actions {
			d.shared = append(d.shared, action > 0 && first[action] && second[action])
		}
		d.Depth, err = d.first.Depth+d.second.Depth, d.connect(ctx)
	}
	if err != nil || d.underflows() { // a half alone may go wrong in a state that the other keeps it from
		return nil, cmp.Or(ctx.Err(), ErrUnsuited)
	}
	return d, nil
}

// underflows reports whether the weight of a move may be lost, and with it an edge of the graph.
func (d *Descriptor) underflows() bool {
	first, second := leastWeights(d.first), leastWeights(d.second)
	for action, shared := range d.shared {
		least := min(first[action], second[action])
		if shared {
			least = first[action] * second[action]
		}
		if !(least >= rounding.Underflow) {
			return true
		}
	}
	return false
}

// leastWeights returns that of each action, or +Inf if it has no move.
func leastWeights(half *explore.Graph) []float64 {
	least := slices.Repeat([]float64{math.Inf(1)}, len(half.Actions))
	for j := range half.Len() {
		_, weights, actions := half.Out(j)
		for k, w := range weights {
			if w < least[actions[k]] && !half.Deadlock(j) {
				least[actions[k]] = w
			}
		}
	}
	return least
}

// exploreHalf numbers the states by their distance to the initial one. The way there, which repairs
// and services take, is then one sweep of Gauss–Seidel, however many steps each of those has.
func exploreHalf(ctx context.Context, half *program.System, pool *parallel.Pool) (*explore.Graph, error) {
	g, err := explore.Search(ctx, half, maxHalf, progress.Quiet(pool))
	if err != nil {
		return nil, err
	}
	return g.Homeward(ctx, pool)
}

// split returns the number of modules in the first half, which makes the two about as large.
func split(ctx context.Context, p *program.Program, pool *parallel.Pool) (middle int, err error) {
	sizes := []float64{0} // the logarithms of the products so far
	for i := range p.Modules {
		alone, err := explore.Search(ctx, p.System(i, i+1), maxHalf, progress.Quiet(pool))
		if err != nil {
			return 0, err
		}
		sizes = append(sizes, sizes[i]+math.Log(float64(alone.Len())))
	}
	imbalance := func(k int) float64 { return math.Abs(2*sizes[k] - sizes[len(p.Modules)]) }
	middle = 1
	for k := 2; k < len(p.Modules); k++ {
		if imbalance(k) < imbalance(middle) {
			middle = k
		}
	}
	return middle, nil
}

// event returns an action if the halves share it, and else 0.
func (d *Descriptor) event(action uint16) int {
	if d.shared[action] {
		return int(action)
	}
	return 0
}

// connect finds the reachable states, and the terms of each row.
func (d *Descriptor) connect(ctx context.Context) error {
	sets := newSets(d)
	reached, err := sets.saturate(ctx)
	if err != nil {
		return err
	}
	offsets := make([]int, len(reached))
	d.rowOf = make([]int32, len(reached))
	for state, set := range reached {
		offsets[state], d.rowOf[state] = d.states, int32(len(d.rows))
		if set != empty {
			d.rows = append(d.rows, row{state: state, offset: d.states, members: sets.members(set), set: sets.ranked(set)})
			d.states += len(sets.members(set))
		}
	}
	for i := range d.rows {
		r, terms := &d.rows[i], 0
		add := func(rate float64, event, to int) {
			t, size := term{rate: rate, offset: offsets[to]}, len(r.members)
			if event != rest || reached[to] != reached[r.state] {
				t.block = sets.block(event, reached[r.state], reached[to])
				size = len(t.block)
			}
			if size > 0 {
				r.terms, d.moves, terms = append(r.terms, t), d.moves+float64(size), terms+sets.longest[event]
			}
		}
		add(1, 0, r.state)
		to, rates, actions := d.first.Out(r.state)
		for k := 0; k < len(to) && rates[k] > 0; k++ {
			add(rates[k], cmp.Or(d.event(actions[k]), rest), int(to[k]))
		}
		d.most = max(d.most, terms)
		if sets.entries > maxEntries || d.moves > max(slowMoves, denseMoves*float64(d.states)) {
			return ErrUnsuited
		}
		if len(d.shards) == 0 || r.offset-d.rows[d.shards[len(d.shards)-1]].offset >= shardStates {
			d.shards = append(d.shards, i)
		}
	}
	d.shards = append(d.shards, len(d.rows))
	return ctx.Err()
}

// Len returns the number of states.
func (d *Descriptor) Len() int { return d.states }

// Moves returns the number of transitions.
func (d *Descriptor) Moves() float64 { return d.moves }

// Blocks returns the number of parts of a product.
func (d *Descriptor) Blocks() int { return len(d.shards) - 1 }

// Rounding returns the relative error of a product with a vector of one sign.
func (d *Descriptor) Rounding() float64 {
	return d.first.Rounding + d.second.Rounding + rounding.Gamma(d.most+2)
}

// Mul sets dst[j] to Σᵢ R[j → i]·x[i] for the states lo ≤ j < hi of a part.
func (d *Descriptor) Mul(dst, x []float64, part int) (lo, hi int) {
	rows := d.rows[d.shards[part]:d.shards[part+1]]
	for _, r := range rows {
		y := dst[r.offset:][:len(r.members)]
		clear(y)
		addTerms(y, x, r.terms)
		hi = r.offset + len(y)
	}
	return rows[0].offset, hi
}

// Drift is like Mul for Σᵢ R[j → i]·(x[i] − x[j]), and sets spread[j] to the sum of the terms' sizes.
func (d *Descriptor) Drift(dst, spread, x []float64, part int) (lo, hi int) {
	rows := d.rows[d.shards[part]:d.shards[part+1]]
	lo, hi = rows[0].offset, rows[len(rows)-1].offset+len(rows[len(rows)-1].members)
	clear(dst[lo:hi])
	clear(spread[lo:hi])
	add := func(j, i int, rate float64) {
		term := rate * (x[i] - x[j])
		dst[j], spread[j] = dst[j]+term, spread[j]+math.Abs(term)
	}
	for _, r := range rows {
		for _, t := range r.terms {
			for k := 0; t.block == nil && k < len(r.members); k++ {
				add(r.offset+k, t.offset+k, t.rate)
			}
			for _, e := range t.block {
				add(r.offset+int(e.from), t.offset+int(e.to), t.rate*e.rate)
			}
		}
	}
	return lo, hi
}

// addTerms adds to y, a row's range of a vector, the product of some of its terms and x.
func addTerms(y, x []float64, terms []term) {
	for _, t := range terms {
		if x := x[t.offset:]; t.block == nil {
			kernel.Axpy(t.rate, x[:len(y)], y)
		} else {
			addBlock(y, x, t.rate, t.block)
		}
	}
}

func addBlock(y, x []float64, rate float64, block []entry) {
	for _, e := range block {
		y[e.from] += rate * e.rate * x[e.to]
	}
}

// rowAt returns the row that holds a state.
func (d *Descriptor) rowAt(j int) int {
	return sort.Search(len(d.rows), func(i int) bool { return d.rows[i].offset > j }) - 1
}

// halves returns the states of the two halves that make up one.
func (d *Descriptor) halves(j int) (first, second int) {
	i := d.rowAt(j)
	return d.rows[i].state, int(d.rows[i].members[j-d.rows[i].offset])
}

// Initial returns the number of initial states.
func (d *Descriptor) Initial() int { return 1 }

// Key overwrites dst with a packed state.
func (d *Descriptor) Key(dst []uint64, j int) []uint64 {
	first, second := d.halves(j)
	return d.key(dst, join(int32(first), int32(second)))
}

func (d *Descriptor) key(dst []uint64, at Halves) []uint64 {
	a, b := d.first.Key(nil, at.Of(0)), d.second.Key(nil, at.Of(1))
	for w, start := range d.first.Key(nil, 0) { // each half leaves the other's variables at their start
		dst[w] = a[w] ^ b[w] ^ start
	}
	return dst
}

// Shares appends the probabilities or the rates with which a state takes its actions.
func (d *Descriptor) Shares(dst []program.Share, j int) []program.Share {
	first, second := d.halves(j)
	exit := 1.0
	if !d.first.Continuous {
		exit = d.exit(first, second)
	}
	for action, rate := range d.rates(first, second) {
		if rate > 0 {
			dst = append(dst, program.Share{Action: int(action), Weight: rate / exit})
		}
	}
	return dst
}

// Deadlock reports whether no command is enabled in a state.
func (d *Descriptor) Deadlock(j int) bool { return d.exit(d.halves(j)) == 0 }

// rates yields the action and the rate of each move of the first half, with all its partners in the
// second, and then of each that the second makes alone.
func (d *Descriptor) rates(first, second int) iter.Seq2[uint16, float64] {
	return func(yield func(uint16, float64) bool) {
		_, rates, actions := d.first.Out(first)
		for k, rate := range rates {
			if event := d.event(actions[k]); event != 0 {
				rate *= d.second.Weight(second, event)
			}
			if !yield(actions[k], rate) {
				return
			}
		}
		_, rates, actions = d.second.Out(second)
		for k, rate := range rates {
			if d.event(actions[k]) == 0 && !yield(actions[k], rate) {
				return
			}
		}
	}
}

func (d *Descriptor) exit(first, second int) (sum float64) {
	for _, rate := range d.rates(first, second) {
		sum += rate
	}
	return sum
}
