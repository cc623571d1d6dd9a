package program

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/network/automata"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/prism/lang"
	"github.com/kronmask/kronmask/internal/text"
)

// Rewards is a reward structure.
type Rewards struct {
	Name  string
	State *Items         // nil if none is on states
	Move  map[int]*Items // by action; nil if none is on moves
	Reads []int          // the slots that any item depends on
}

// Items is some items of a reward structure that add up. Nil is none.
type Items struct {
	list  []item
	reads []int
	index *index
}

type item struct {
	lang.Pos
	guard guard
	value *automata.Expr
}

// scratch is the space in which the rewards of a State are added up.
type scratch struct {
	holding []int32
	shares  []Share
}

func scratchOf(s *State) *scratch {
	if s.Scratch == nil {
		s.Scratch = new(scratch)
	}
	return s.Scratch.(*scratch)
}

// Exprs returns the sum of the items that are earned in a state, and a bound on the error of that sum.
func (r *Items) Exprs() (sum, rad *automata.Expr) {
	if r == nil {
		return automata.Number(0), automata.Number(0)
	}
	var items []*automata.Expr
	for _, item := range r.list {
		earned := func(s *State) float64 {
			if !item.guard.holds(s) {
				return 0
			}
			return item.value.Eval(s)
		}
		items = append(items, automata.Apply("?", false, earned, item.guard.expr(), item.value, automata.Number(0)))
	}
	bound := func(s *State) float64 {
		_, size, n := r.sum(s)
		return rounding.Gamma(n+2) * size
	}
	return automata.Apply("items", false, r.At, items...), automata.Apply(automata.Call, false, bound, items...)
}

// Reads returns the slots that the items depend on.
func (r *Items) Reads() []int {
	if r == nil {
		return nil
	}
	return r.reads
}

// At returns the reward in a state, and sets its Fault if an item is not finite.
func (r *Items) At(s *State) float64 {
	sum, _, _ := r.sum(s)
	return sum
}

// sum returns that of the items that are earned in a state, that of their sizes, and their number.
func (r *Items) sum(s *State) (sum, size float64, n int) {
	if r == nil {
		return 0, 0, 0
	}
	room := scratchOf(s)
	room.holding = r.index.holding(room.holding, s)
	for _, i := range room.holding {
		v := r.list[i].value.Eval(s)
		if !rounding.Finite(v) {
			s.Fault = cmp.Or(s.Fault, r.list[i].Errorf("this reward is %v: guard it against a division by 0", v))
		}
		sum += v
		size += math.Abs(v)
	}
	return sum, size, len(room.holding)
}

// ByAction returns the items on moves for each action of a program.
func (r Rewards) ByAction(p *Program) []*Items {
	all := make([]*Items, len(p.Actions))
	for action, items := range r.Move {
		all[action] = items
	}
	return all
}

// Flow returns what state j, whose values s has, earns for each step or unit of time by some items on
// states and others by action. The weights of the states have a relative error.
func Flow(s *State, onStates *Items, byAction []*Items, states States, j int, rel float64) ball.Ball {
	sum, size, terms := onStates.sum(s)
	var moved, lost float64
	room := scratchOf(s)
	room.shares = room.shares[:0]
	if byAction != nil {
		room.shares = states.Shares(room.shares, j)
	}
	for _, share := range room.shares {
		if byAction[share.Action] == nil || share.Weight == 0 {
			continue
		}
		v, itsSize, n := byAction[share.Action].sum(s)
		if itsSize == 0 {
			continue
		}
		sum += share.Weight * v
		moved += share.Weight * itsSize
		lost += rounding.Underflow
		terms += n
	}
	return ball.Ball{Mid: sum, Rad: rounding.Gamma(terms+2)*(size+moved) + rel*moved + lost}
}

// rewards compiles a reward structure.
func (b *builder) rewards(d lang.Rewards) (Rewards, error) {
	r, c := Rewards{Name: d.Name}, &compiler{Scope: b.Scope}
	for _, declared := range d.Items {
		action, known := b.actions[declared.Action]
		if !known {
			cure := text.Suggest(declared.Action, b.Actions[1:])
			return r, declared.Errorf("no command has the action %s: %s", declared.Action, cure)
		}
		guard, reads, guardErr := b.guard(c, declared.Guard)
		value, valueErr := c.typed(declared.Value, lang.Double)
		if err := cmp.Or(guardErr, valueErr, c.hold(itemBytes)); err != nil {
			return r, err
		}
		items := r.itemsFor(declared.OnMove, action)
		items.list = append(items.list, item{declared.Pos, guard, value.Expr()})
		items.reads = append(items.reads, distinct(append(reads, value.Reads...))...)
	}
	for _, items := range append(slices.Collect(maps.Values(r.Move)), r.State) {
		if items != nil {
			items.finish(b.Program)
			r.Reads = append(r.Reads, items.reads...)
		}
	}
	r.Reads = distinct(r.Reads)
	return r, nil
}

// itemsFor returns the items on states or on an action, which it adds if there are none.
func (r *Rewards) itemsFor(onMove bool, action int) *Items {
	if !onMove {
		r.State = cmp.Or(r.State, &Items{})
		return r.State
	}
	if r.Move == nil {
		r.Move = map[int]*Items{}
	}
	r.Move[action] = cmp.Or(r.Move[action], &Items{})
	return r.Move[action]
}

func (r *Items) finish(p *Program) {
	guards := make([]guard, len(r.list))
	for i, item := range r.list {
		guards[i] = item.guard
	}
	r.reads = distinct(r.reads)
	r.index = p.newIndex(guards, 0)
}
