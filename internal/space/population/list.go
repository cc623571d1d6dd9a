package population

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/space"
	"github.com/kronmask/kronmask/internal/space/counts"
	"github.com/kronmask/kronmask/internal/space/lister"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// The first two states of a listing by counts are those in which the game is over.
const (
	missed = iota // the condition
	met
	firstLive
)

// stateBytes is the memory of a state in the index, beside its key.
const stateBytes = 120

// Listing is a question about a game of one player with rates, with the same answers as the original.
type Listing struct {
	Game  *game.Game
	Masks []formula.Expr
	Given formula.Expr // the zero Expr for none

	players  *Players
	holds    func(states []int) bool // the condition, or nil
	tables   []table                 // by mask
	start    []float64
	startRel float64

	// The states from firstLive on. A game that Returns has states apart for the start, at which
	// it is not over. They come first.
	apart, live counts.Index
}

// List writes out the states that the players can reach. given is the zero Expr for no condition.
func List(ctx context.Context, p *Players, given formula.Expr, masks []formula.Expr, pool *parallel.Pool) (l *Listing, err error) {
	l = &Listing{players: p, tables: make([]table, len(masks))}
	if given != (formula.Expr{}) {
		if l.holds, err = formula.Predicate(given, p.Game); err != nil {
			return nil, err
		}
		l.Given = formula.Binary(formula.Eq, formula.State(formula.To, formula.Each, nil), formula.Const(met))
	}
	return l, l.listCounts(ctx, masks, pool)
}

// table is a mask A + B·dt on a listing.
type table struct {
	jump []float64 // A, by move
	stay []float64 // B, by state
}

func (t table) mask() formula.Expr {
	weighs := func(x float64) bool { return x != 0 }
	mask := formula.Const(0)
	if slices.ContainsFunc(t.jump, weighs) {
		mask = formula.Move(formula.Each, func(*sparse.Chain) ([]float64, error) { return t.jump, nil })
	}
	if slices.ContainsFunc(t.stay, weighs) {
		stay := formula.State(formula.From, formula.Each, func(*sparse.Chain) ([]float64, error) { return t.stay, nil })
		mask = formula.Binary(formula.Add, mask, formula.Binary(formula.Mul, stay, formula.Dt()))
	}
	return mask
}

// step is a transition of a listing.
type step struct {
	Transition
	to   int
	rate float64
}

func (l *Listing) listCounts(ctx context.Context, masks []formula.Expr, pool *parallel.Pool) error {
	p, weights := l.players, make([]Weight, len(masks))
	for i, mask := range masks {
		var err error
		if weights[i], err = p.Compile(mask); err != nil {
			return formula.Blame(i, err)
		}
	}
	fit := func(states, moves float64) error {
		need := states*float64(stateBytes+8*len(masks)) + moves*float64(solver.MoveBytes+8*len(masks))
		held := float64(l.found()) * stateBytes
		job := fmt.Sprintf("listing %s or more joint states", text.Count(states))
		return cmp.Or(ctx.Err(), budget.FitRest(pool, need, held, job, "use fewer players, raise Pool.Memory, or simulate"))
	}
	states, movers := p.leastSize()
	if err := fit(states, movers*states); err != nil {
		return err
	}
	if err := l.listStart(ctx, fit); err != nil {
		return err
	}
	rates, jumps := lister.New(lister.Options{Rates: true, Masks: len(masks)}), make([]float64, len(masks))
	var steps []step
	task := progress.Start(pool, "listing the counts", "states")
	defer task.End()
	for j := 0; j < l.found(); j++ {
		if j%1024 == 0 {
			task.Count(l.found())
			if err := fit(float64(l.found()), float64(rates.Moves())); err != nil {
				return err
			}
		}
		c := l.Counts(j)
		steps = l.expand(steps[:0], c)
		for i, w := range weights {
			stay := 0.0
			if c != nil {
				stay = w.Stay(c)
			}
			l.tables[i].stay = append(l.tables[i].stay, stay)
		}
		for _, s := range steps {
			for i, w := range weights {
				jumps[i] = w.Jump(s.Transition)
			}
			rates.Add(s.to, s.rate, jumps...)
		}
		if err := rates.End(); err != nil {
			return err
		}
	}
	return l.finish(rates, pool)
}

// finish makes the game on the chain of all the states, and its masks.
func (l *Listing) finish(rates *lister.Lister, pool *parallel.Pool) error {
	rel := 0.0
	for _, k := range l.players.Game.Kinds {
		rel = max(rel, k.Chain.Rounding())
	}
	chain, jumps, err := rates.Chain(rel+2*rounding.Unit, pool)
	if err != nil {
		return err
	}
	for i, jump := range jumps {
		l.tables[i].jump = jump
		l.Masks = append(l.Masks, l.tables[i].mask())
	}
	player := game.Player{Chain: chain, Start: append(l.start, make([]float64, chain.Len()-len(l.start))...)}
	if !l.players.Game.NeverOver() {
		player.Stop = game.Marks(chain.Len(), func(j int) bool { return j < firstLive })
	}
	l.Game, err = game.Restated(player, l.startRel, l.players.Game.Clock)
	return err
}

// leastSize counts the joint states in which nobody has finished. With a rule by quorum the
// players reach them all. It also returns about how many cells such a state has.
func (p *Players) leastSize() (states, cells float64) {
	if p.Game.End().Stop != nil {
		return 1, 1
	}
	states = 1
	for i, group := range p.Groups {
		k, open := p.Kind(i), 0
		for _, j := range k.Chain.ClassesFrom(k.Start, k.Finish()).Order() {
			if !p.Finishes(i, j) {
				open++
			}
		}
		states *= space.Multisets(open, group.Count)
		cells += float64(open) * float64(group.Count) / float64(open+group.Count)
	}
	return min(states, 1e300), cells
}

// expand appends the transitions out of some counts, and numbers their targets.
func (l *Listing) expand(steps []step, c counts.Counts) []step {
	var after counts.Counts
	for mover, cell := range c {
		rates := l.players.Kind(cell.Group).Chain.Rates()
		for move := rates.Start[cell.State]; move < rates.Start[cell.State+1] && rates.Prob[move] > 0; move++ {
			t := Transition{c, mover, move}
			after = l.players.After(after, t)
			steps = append(steps, step{t, l.locate(after, false), float64(cell.Count) * rates.Prob[move]})
		}
	}
	return steps
}

// locate returns the state with some counts, and adds it if it is new.
func (l *Listing) locate(c counts.Counts, atStart bool) int {
	index, first, apart := &l.live, firstLive+l.apart.Len(), atStart && l.players.Game.Returns
	if apart {
		index, first = &l.apart, firstLive
	}
	j, known := index.Find(c)
	switch {
	case known:
		return first + j
	case apart || !l.players.Over(c):
		return first + index.Add(c)
	case l.holds != nil && l.holds(l.players.Seat(c)):
		return met
	}
	return missed
}

// found returns the number of states so far.
func (l *Listing) found() int { return firstLive + l.apart.Len() + l.live.Len() }

// Counts returns those of a state. It returns nil for one in which a game of several is over.
func (l *Listing) Counts(j int) counts.Counts {
	switch {
	case j < firstLive:
		return nil
	case j < firstLive+l.apart.Len():
		return l.apart.Counts(j - firstLive)
	}
	return l.live.Counts(j - firstLive - l.apart.Len())
}

// Find returns the state of a run that starts with the players in some states, as it must be able to.
func (l *Listing) Find(states []int) int {
	return l.locate(l.players.Of(states), true)
}

// Explain restates a weight of the listing that is not finite, by the players' own states.
func (l *Listing) Explain(fault *formula.WeightError) {
	if len(fault.From) == 0 {
		return
	}
	c := l.Counts(fault.From[0])
	steps := slices.DeleteFunc(l.expand(nil, c), func(s step) bool { return s.to != fault.To[0] })
	first, _ := compact.Of(l.Game.Kinds[0].Chain).Moves.Span(fault.From[0], fault.To[0])
	for k, s := range steps { // which were listed in this order
		if slices.ContainsFunc(l.tables, func(t table) bool { return !rounding.Finite(t.jump[first+k]) }) {
			*fault = *l.players.Fault(s.Transition, fault.Weight)
			return
		}
	}
}

// listStart numbers the states that the players can start in, each with its multinomial chance.
func (l *Listing) listStart(ctx context.Context, fit func(states, moves float64) error) (err error) {
	start := l.players.Start()
	if err := fit(start.Size, start.Size); err != nil {
		return err
	}
	l.start, err = start.Law(ctx, 0, func(c counts.Counts) int { return l.locate(c, true) })
	l.startRel = start.Rel
	return err
}

// Marginals returns, for the first player of each entry, the sum of x over the joint states in
// which it is in each of its own.
func (l *Listing) Marginals(x []float64) (byEntry [][]float64) {
	p := l.players
	sums := make([][]rounding.Sum, len(p.Groups))
	for group := range sums {
		sums[group] = make([]rounding.Sum, p.Kind(group).Chain.Len())
	}
	for j, v := range x {
		if v == 0 {
			continue
		}
		for _, cell := range l.Counts(j) {
			sums[cell.Group][cell.State].Add(v * (float64(cell.Count) / float64(p.Groups[cell.Group].Count)))
		}
	}
	for _, e := range p.Game.Entries {
		var values []float64
		for _, sum := range sums[p.GroupOf(e.First)] {
			values = append(values, sum.Value())
		}
		byEntry = append(byEntry, values)
	}
	return byEntry
}
