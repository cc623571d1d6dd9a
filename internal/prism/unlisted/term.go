package unlisted

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/network"
	"github.com/kronmask/kronmask/internal/network/automata"
	"github.com/kronmask/kronmask/internal/num/column"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/parallel"
)

// term is a function of a state, which is NaN where it has a fault.
type term struct {
	*automata.Expr

	// These keep the runs that many rows share, and all that there is room for. Every network of a program
	// numbers its states alike.
	lean, full lazy[*network.Column]
}

// rewardTerms is a reward structure.
type rewardTerms struct {
	state    itemTerms
	byAction map[int32]itemTerms
}

// itemTerms is the sum of some items of a reward structure, and a bound on its error.
type itemTerms struct{ sum, rad *term }

func termsOf(r program.Rewards) rewardTerms {
	of := func(items *program.Items) itemTerms {
		sum, rad := items.Exprs()
		return itemTerms{&term{Expr: sum}, &term{Expr: rad}}
	}
	terms := rewardTerms{of(r.State), map[int32]itemTerms{}}
	for action, items := range r.Move {
		terms.byAction[int32(action)] = of(items)
	}
	return terms
}

// values reads a term. Each goroutine needs its own.
type values interface {
	// Run returns the values of a row, which are valid until the next call.
	Run(row int) []float64
	At(s network.State) float64
}

// readsLabels reports whether a term reads init or deadlock, which are no functions of the variables alone.
func (d *described) readsLabels(t *term) bool { return int(t.Last) >= len(d.program.Variables) }

// columnOf returns that of a term which does not read labels. It is to be read row by row, or else at random.
func (d *described) columnOf(ctx context.Context, pool *parallel.Pool, t *term, atRandom bool) (*network.Column, error) {
	const leastRoom, leanShare = 1 << 16, 16
	kept, room := &t.lean, max(d.Len()/leanShare, leastRoom)
	if atRandom && d.shelf.Fits(d.Len()) {
		kept, room = &t.full, d.Len()
	}
	return kept.get(ctx, func() (*network.Column, error) {
		c, err := d.Tabulate(ctx, pool, t.Expr, room)
		for _, run := range c.Kept {
			column.Hold(d.shelf, run)
		}
		return c, err
	})
}

// open returns the way for each worker to get its reader of a term.
func (d *described) open(ctx context.Context, pool *parallel.Pool, t *term, atRandom bool) (func() values, error) {
	if d.readsLabels(t) {
		return func() values { return d.newLabelled(t) }, nil
	}
	c, err := d.columnOf(ctx, pool, t, atRandom)
	return func() values { return c.NewReader() }, err
}

// labelled evaluates a term that reads labels, state by state.
type labelled struct {
	*described
	term           *term
	init, deadlock bool // it reads them
	state          *program.State
	row            int
	run            []float64
}

func (d *described) newLabelled(t *term) *labelled {
	l := &labelled{described: d, term: t, state: d.load(network.State{}), row: -1}
	t.Reads(func(slot int) {
		l.init = l.init || slot == d.program.Init
		l.deadlock = l.deadlock || slot == d.program.Deadlock
	})
	return l
}

func (l *labelled) fill(at network.State) {
	p, values := l.program, l.state.Values
	l.Load(values, at)
	values[p.Init], values[p.Deadlock] = 0, 0
	if l.init && p.IsInit(l.IsInitial(at), func() []uint64 { return l.Key(at) }) {
		values[p.Init] = 1
	}
	if l.deadlock && l.Deadlock(at) {
		values[p.Deadlock] = 1
	}
}

func (l *labelled) At(at network.State) float64 {
	l.fill(at)
	return l.term.At(l.state)
}

func (l *labelled) Run(row int) []float64 {
	if row != l.row {
		lo, hi := l.Span(row)
		l.row, l.run = row, l.run[:0]
		for place := range hi - lo {
			l.run = append(l.run, l.At(network.State{Row: int32(row), Place: int32(place)}))
		}
	}
	return l.run
}

// firstFault keeps the first state in which some term has one. Each worker needs its own.
type firstFault struct {
	term *term
	at   network.State
}

// look notes the first NaN of a row among the states that count, of which nil marks all.
func (f *firstFault) look(t *term, row int, run, counts []float64) {
	for place, v := range run {
		if math.IsNaN(v) && (counts == nil || counts[place] != 0) {
			*f = f.first(firstFault{t, network.State{Row: int32(row), Place: int32(place)}})
			return
		}
	}
}

func (f firstFault) first(other firstFault) firstFault {
	earlier := slices.Compare([]int32{other.at.Row, other.at.Place}, []int32{f.at.Row, f.at.Place}) < 0
	if other.term != nil && (f.term == nil || earlier) {
		return other
	}
	return f
}

// faultOf returns the error for the first of some faults on any rank, or nil.
func (c *Chain) faultOf(ctx context.Context, faults []*firstFault) error {
	var f firstFault
	for _, own := range faults {
		f = f.first(*own)
	}
	var err error
	if f.term != nil {
		l := c.newLabelled(f.term)
		l.fill(f.at)
		f.term.Eval(l.state)
		err = c.program.InState(l.state.Fault, c.Key(f.at))
	}
	return c.Split().Agree(ctx, err)
}
