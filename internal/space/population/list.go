package population

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/space"
	"github.com/kronmask/kronmask/internal/space/lister"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/budget"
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

// Listing is a game as one chain of rates.
type Listing struct {
	*sparse.Chain
	Start    []float64
	StartRel float64
	Stop     []bool
	Met      []bool  // the stop states that meet the condition
	Masks    []Table // in the order given

	players *Players
	holds   func(states []int) bool // the condition, or nil

	// The states, unless they are those of a lone player.
	keys  []string
	index map[string]int
}

// Table is a mask A + B·dt on a listing.
type Table struct {
	Jump []float64 // A, by move; nil for 0
	Stay []float64 // B, by state; nil for 0
}

// List writes out the states that the players can reach. given is the zero Expr for no condition.
func List(ctx context.Context, p *Players, given formula.Expr, masks []formula.Expr, pool *parallel.Pool) (l *Listing, err error) {
	l = &Listing{players: p, Masks: make([]Table, len(masks))}
	if given != (formula.Expr{}) {
		if l.holds, err = formula.Predicate(given, p.Game); err != nil {
			return nil, err
		}
	}
	if p.Game.Players == 1 && !p.Game.Returns {
		return l, l.listOne(masks)
	}
	return l, l.listCounts(ctx, masks, pool)
}

// listOne takes a lone player's chain as it is.
func (l *Listing) listOne(masks []formula.Expr) error {
	k := l.players.Kind(0)
	l.Chain, l.Start, l.StartRel = k.Chain, k.Start, k.StartRel
	l.Stop, l.Met = make([]bool, l.Len()), make([]bool, l.Len())
	copy(l.Stop, k.Finish())
	for j := 0; l.holds != nil && j < l.Len(); j++ {
		l.Met[j] = l.Stop[j] && l.holds([]int{j})
	}
	for i, mask := range masks {
		jump, stay, err := formula.SplitTime(mask)
		if err == nil && !jump.IsZero() {
			l.Masks[i].Jump, err = formula.OnMoves(jump, l.Chain)
		}
		if err == nil && !stay.IsZero() {
			l.Masks[i].Stay, err = formula.OnStates(stay, l.Chain)
		}
		if err != nil {
			return formula.Blame(i, err)
		}
	}
	return nil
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
		return cmp.Or(ctx.Err(), budget.Fit(pool, states*float64(stateBytes+8*len(masks))+moves*float64(solver.MoveBytes+8*len(masks)),
			fmt.Sprintf("listing %s or more joint states", text.Count(states)), "use fewer players, raise Pool.Memory, or simulate"))
	}
	if states, movers := p.leastSize(); fit(states, movers*states) != nil {
		return fit(states, movers*states)
	}
	l.keys, l.index = make([]string, firstLive), map[string]int{}
	if err := l.listStart(fit); err != nil {
		return err
	}
	rates, jumps := lister.New(lister.Options{Rates: true, Masks: len(masks)}), make([]float64, len(masks))
	var steps []step
	for j := 0; j < len(l.keys); j++ {
		if j%1024 == 0 {
			if err := fit(float64(len(l.keys)), float64(rates.Moves())); err != nil {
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
			l.Masks[i].Stay = append(l.Masks[i].Stay, stay)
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

// finish makes the chain of all the states, and the vectors over them.
func (l *Listing) finish(rates *lister.Lister, pool *parallel.Pool) error {
	rel := 0.0
	for _, k := range l.players.Game.Kinds {
		rel = max(rel, k.Chain.Rounding())
	}
	chain, jumps, err := rates.Chain(rel+2*rounding.Unit, pool)
	if err != nil {
		return err
	}
	for i, table := range jumps {
		l.Masks[i].Jump = table
	}
	l.Chain = chain
	l.Start = append(l.Start, make([]float64, l.Len()-len(l.Start))...)
	l.Stop, l.Met = make([]bool, l.Len()), make([]bool, l.Len())
	l.Stop[missed], l.Stop[met], l.Met[met] = true, true, true
	return nil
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
			if k.Finish() == nil || !k.Finish()[j] {
				open++
			}
		}
		states *= space.Multisets(open, group.Count)
		cells += float64(open) * float64(group.Count) / float64(open+group.Count)
	}
	return min(states, 1e300), cells
}

// expand appends the transitions out of some counts, and numbers their targets.
func (l *Listing) expand(steps []step, counts Counts) []step {
	var after Counts
	for mover, cell := range counts {
		rates := l.players.Kind(cell.Group).Chain.Rates()
		for move := rates.Start[cell.State]; move < rates.Start[cell.State+1] && rates.Prob[move] > 0; move++ {
			t := Transition{counts, mover, move}
			after = l.players.After(after, t)
			steps = append(steps, step{t, l.locate(after, false), float64(cell.Count) * rates.Prob[move]})
		}
	}
	return steps
}

// locate returns the state with some counts, and adds it if it is new. A game that Returns has
// its own states for the start, at which it is not over.
func (l *Listing) locate(c Counts, atStart bool) int {
	var room [64]byte
	key, apart := append(room[:0], 0), atStart && l.players.Game.Returns
	if apart {
		key[0] = 1
	}
	for _, cell := range c {
		for _, n := range [...]int{cell.Group, cell.State, cell.Count} {
			key = binary.AppendUvarint(key, uint64(n))
		}
	}
	j, known := l.index[string(key)]
	switch {
	case known:
		return j
	case apart || !l.players.Over(c):
		j, l.keys = len(l.keys), append(l.keys, string(key))
		l.index[l.keys[j]] = j
		return j
	case l.holds != nil && l.holds(l.players.Seat(c)):
		return met
	}
	return missed
}

// Counts returns those of a state. It returns nil for one in which a game of several is over.
func (l *Listing) Counts(j int) (c Counts) {
	if l.keys == nil {
		return Counts{{0, j, 1}}
	}
	for key := []byte(l.keys[j]); len(key) > 1; {
		var fields [3]int
		for i := range fields {
			n, size := binary.Uvarint(key[1:])
			fields[i], key = int(n), key[size:]
		}
		c = append(c, Cell{fields[0], fields[1], fields[2]})
	}
	return c
}

// Find returns the state of a run that starts with the players in some states, as it must be able to.
func (l *Listing) Find(states []int) int {
	if l.keys == nil {
		return states[0]
	}
	return l.locate(l.players.Of(states), true)
}

// Fault returns the error for a weight that is not finite, on a move out of a state or, if
// that is −1, on the time in it.
func (l *Listing) Fault(j, move int, weight float64) error {
	t := Transition{l.Counts(j), min(move, 0), move}
	if move >= 0 && l.keys != nil {
		steps := l.expand(nil, t.Counts)
		slices.SortStableFunc(steps, func(a, b step) int { return a.to - b.to }) // as they were listed
		t = steps[move-compact.Of(l.Chain).Moves.Start[j]].Transition
	}
	return l.players.Fault(t, weight)
}

// listStart numbers the states that the players can start in, each with its multinomial chance.
func (l *Listing) listStart(fit func(states, moves float64) error) error {
	p, sums, starts := l.players, []rounding.Sum{}, 1.0
	supports := make([][]int, len(p.Groups))
	for group := range supports {
		for j, chance := range p.Kind(group).Start {
			if chance > 0 {
				supports[group] = append(supports[group], j)
			}
		}
		starts = min(starts*space.Multisets(len(supports[group]), p.Groups[group].Count), 1e300)
	}
	if err := fit(starts, starts); err != nil {
		return err
	}
	var place func(c Counts, group int, states []int, left int, chance float64) bool
	place = func(c Counts, group int, states []int, left int, chance float64) bool {
		if left == 0 && group+1 < len(p.Groups) {
			return place(c, group+1, supports[group+1], p.Groups[group+1].Count, chance)
		} else if left == 0 {
			j := l.locate(c, true)
			sums = append(sums, make([]rounding.Sum, max(len(l.keys)-len(sums), 0))...)
			sums[j].Add(chance)
			return true
		}
		for i, state := range states {
			each, term := p.Kind(group).Start[state], chance
			if each == 1 {
				return place(append(c, Cell{group, state, left}), group, nil, 0, chance)
			}
			for n := 1; n <= left; n++ { // term = chance·C(left, n)·eachⁿ
				if term *= each * float64(left-n+1) / float64(n); !(term > rounding.Tiny && term < 1/rounding.Tiny) {
					return false
				}
				if (n == left || i+1 < len(states)) && !place(append(c, Cell{group, state, n}), group, states[i+1:], left-n, term) {
					return false
				}
			}
		}
		return true
	}
	if !place(nil, -1, nil, 0, 1) {
		return fmt.Errorf("%w: some joint starts of %d players are too rare for float64: start them in one state, or simulate", solver.ErrOutOfReach, p.Game.Players)
	}
	for j := range sums {
		l.Start = append(l.Start, sums[j].Value())
	}
	if starts > 1 {
		l.StartRel = math.Expm1(p.Game.StartRounding() + rounding.Gamma(3*p.Game.Players+2))
	}
	return nil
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
