package network

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// Visitor is told of a transition, and returns false to hear of no more.
type Visitor func(to State, weight float64, action int32) bool

// Out calls visit for the transitions out of a state, in a fixed order. It reports whether it came to their end.
// Each costs constant time, or that times the number of stages.
func (n *Network) Out(from State, visit Visitor) bool {
	return n.flat.out(from, visit) && (!n.Staged() || n.outOfStage(0, from, 1, 0, visit))
}

func (m *matrix) out(from State, visit Visitor) bool {
	for _, t := range m.terms[from.Row] {
		if t.block == nil {
			if !visit(State{t.row, from.Place}, t.scale, t.action) {
				return false
			}
			continue
		}
		for _, e := range t.block.out(int(from.Place)) {
			if !visit(State{t.row, int32(e.to)}, t.scale*e.weight, t.action) {
				return false
			}
		}
	}
	return true
}

func (n *Network) outOfStage(stage int, from State, weight float64, action int32, visit Visitor) bool {
	if stage == len(n.stages) {
		return visit(from, weight, action)
	}
	return n.stages[stage].out(from, func(to State, factor float64, own int32) bool {
		if stage == 0 {
			action = own
		}
		return n.outOfStage(stage+1, to, weight*factor, action, visit)
	})
}

// Deadlock reports whether a state has no transition.
func (n *Network) Deadlock(s State) bool {
	return n.Out(s, func(State, float64, int32) bool { return false })
}

// Deadlocks returns the number of states with no transition, and the first of them. It looks through only those
// rows in which no one term serves every state.
func (n *Network) Deadlocks(ctx context.Context, pool *parallel.Pool) (count int, first State, err error) {
	var served []bool // by row of the next layer; nil for all
	for _, s := range slices.Backward(n.stages) {
		served = s.serves(served)
	}
	flat := n.flat.serves(nil)
	counts, firsts := make([]int, len(n.rows)), make([]State, len(n.rows))
	err = divide.Ranges(ctx, pool, len(n.rows), 16, func(lo, hi int) {
		for row := lo; row < hi; row++ {
			if flat[row] || served != nil && served[row] {
				continue
			}
			for place := n.rows[row].len() - 1; place >= 0; place-- {
				if s := (State{int32(row), int32(place)}); n.Deadlock(s) {
					counts[row]++
					firsts[row] = s
				}
			}
		}
	})
	for row, own := range slices.Backward(counts) {
		if own > 0 {
			count, first = count+own, firsts[row]
		}
	}
	return count, first, err
}

// serves marks the rows with a term that leads from every state to a marked row. Nil marks all.
func (m *matrix) serves(targets []bool) []bool {
	served := make([]bool, len(m.terms))
	for row, terms := range m.terms {
		served[row] = slices.ContainsFunc(terms, func(t term) bool {
			return (t.block == nil || t.block.total) && (targets == nil || targets[t.row])
		})
	}
	return served
}

// Actions returns those that some transition may have, in ascending order.
func (n *Network) Actions() []int32 {
	var actions []int32
	for _, e := range n.model.Events {
		actions = append(actions, int32(e.Action))
	}
	return distinct(actions)
}
