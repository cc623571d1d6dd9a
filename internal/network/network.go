// Package network holds a network of automata as an operator on its reachable states, with no transition stored.
//
// The variables are cut into outer and inner ones. The states with the same outer values make a row, and have
// some set of inner states. Few of those sets differ (Buchholz and Kemper, 2004). An event leads from a row to
// another by a scale times a block of weights between their sets. The block depends on the outer values only
// through the few that the event reads, or through a partial sum of them, so many rows share it. A product is
//
//	y[row] = Σ scale · block · x[other row].
//
// An event in which many factors move together is a product of such matrices, its stages. So R = F + S₁·S₂ ⋯ Sₖ.
package network

import (
	"iter"
	"slices"
	"sort"

	"github.com/kronmask/kronmask/internal/network/automata"
	"github.com/kronmask/kronmask/internal/num/rounding"
)

// Network is the reachable states of an automata.Network, in lexicographic order, and the weights between them.
// Goroutines may share it.
type Network struct {
	// Depth is about the most moves that it takes to reach a state.
	Depth int

	cut
	model        *automata.Network
	outer, inner *dictionary // by row, and by inner state

	*layer
	flat    *matrix   // F
	stages  []*matrix // S₁ to Sₖ, with the other layers between them
	initial []initialRow

	weightRounding float64
	rowOrder       []int32 // for sweeps
	innerRank      []int32 // the same
}

// initialRow is the initial states of a row.
type initialRow struct {
	row   int
	inner []int32
}

// State is a state by its row, and its place in that.
type State struct{ Row, Place int32 }

// Len returns the number of states.
func (n *Network) Len() int { return n.states }

// Rows returns the number of rows.
func (n *Network) Rows() int { return len(n.rows) }

// Span returns the numbers lo ≤ j < hi of the states of a row.
func (n *Network) Span(row int) (lo, hi int) {
	return n.offsets[row], n.offsets[row+1]
}

// Number returns that of a state.
func (n *Network) Number(s State) int { return n.offsets[s.Row] + int(s.Place) }

func (n *Network) numberOf(row int, inner int32) int {
	return n.offsets[row] + n.rows[row].ranked.Place(inner)
}

// StateOf returns the state with a number.
func (n *Network) StateOf(j int) State {
	row := sort.Search(len(n.rows), func(i int) bool { return n.offsets[i] > j }) - 1
	return State{int32(row), int32(j - n.offsets[row])}
}

// NewState returns room for the values of a state, with at least so many slots. The variables come first.
func (n *Network) NewState(slots int) *automata.State {
	const padding = 8 // which keeps workers from writing to one cache line
	slots = max(slots, 2*len(n.variables)+1)
	return &automata.State{Values: make([]float64, slots, slots+padding)}
}

// Load overwrites the Values of a NewState with those of a state.
func (n *Network) Load(values []float64, s State) {
	n.outer.load(values, s.Row)
	n.inner.load(values, n.rows[s.Row].list[s.Place])
}

// Find returns the number of the state whose variables have some values, or −1. It takes two binary searches.
func (n *Network) Find(values []float64) int {
	compare := func(entry []int32, wanted []float64) int {
		return slices.CompareFunc(entry, wanted, func(a int32, b float64) int { return int(a) - int(b) })
	}
	row, found := sort.Find(len(n.rows), func(i int) int { return -compare(n.outer.entry(int32(i))[:n.at], values[:n.at]) })
	if !found {
		return -1
	}
	r, inner := n.rows[row], values[n.at:len(n.variables)]
	ghosts := len(n.inner.slots) - len(inner)
	place, found := sort.Find(r.len(), func(k int) int { return -compare(n.inner.entry(r.list[k])[ghosts:], inner) })
	if !found {
		return -1
	}
	return n.offsets[row] + place
}

// Initial yields the numbers of the initial states, in ascending order.
func (n *Network) Initial() iter.Seq[int] {
	return func(yield func(int) bool) {
		for _, initial := range n.initial {
			for _, inner := range initial.inner {
				if !yield(n.numberOf(initial.row, inner)) {
					return
				}
			}
		}
	}
}

// IsInitial reports whether a state is an initial one.
func (n *Network) IsInitial(s State) bool {
	i, found := slices.BinarySearchFunc(n.initial, int(s.Row), func(r initialRow, row int) int { return r.row - row })
	if found {
		_, found = slices.BinarySearch(n.initial[i].inner, n.rows[s.Row].list[s.Place])
	}
	return found
}

// Staged reports whether some event is taken in stages.
func (n *Network) Staged() bool { return n.stages != nil }

// Moves returns the number of transitions. For the events that are staged it is an estimate.
func (n *Network) Moves() float64 {
	if !n.Staged() {
		return n.flat.moves
	}
	staged := float64(n.states)
	for _, s := range n.stages {
		staged *= s.moves / float64(max(s.from.states, 1))
	}
	return n.flat.moves + staged
}

// Work returns the multiply-adds of a product.
func (n *Network) Work() float64 {
	work := n.flat.moves
	for _, s := range n.stages {
		work += s.moves + float64(s.from.states)
	}
	return work
}

// Longest bounds the transitions out of one state.
func (n *Network) Longest() float64 {
	staged := 0.0
	for k, s := range n.stages {
		if k == 0 {
			staged = 1
		}
		staged *= float64(s.longest)
	}
	return max(float64(n.flat.longest)+staged, 1)
}

// Range bounds the weights of the transitions.
func (n *Network) Range() (least, most float64) {
	if !n.Staged() {
		return n.flat.least, n.flat.most
	}
	least, most = 1, 1
	for _, s := range n.stages {
		least, most = least*min(s.least, 1), most*max(s.most, 1)
	}
	return min(least, n.flat.least), max(most, n.flat.most)
}

// Rounding returns the relative error of the weight of a transition, or of a product with a vector of one sign.
func (n *Network) Rounding() float64 { return n.roundingOf(n.flat, n.stages) }

func (n *Network) roundingOf(flat *matrix, stages []*matrix) float64 {
	terms := flat.longest + 2
	for _, s := range stages {
		terms += s.longest + 2
	}
	return n.weightRounding + rounding.Gamma(terms)
}

// Fastest bounds the weight of the transitions of F out of one state.
func (n *Network) Fastest() (most float64) {
	for _, terms := range n.flat.terms {
		sum := 0.0
		for _, t := range terms {
			if t.block == nil {
				sum += t.scale
			} else {
				sum += t.scale * t.block.most * float64(t.block.longest)
			}
		}
		most = max(most, sum)
	}
	return most
}
