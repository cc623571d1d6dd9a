package space

import (
	"slices"

	bowman "github.com/james-bowman/sparse"
	"gonum.org/v1/gonum/mat"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/sparse"
)

// Axis is the states of one player that a space runs over, in ascending order. A
// state's place is its position among them.
type Axis struct {
	n      int
	states []int // nil if they are 0 to n−1
}

// axesOf returns, for each kind, the states in which it can be while the game goes
// on, or one state if there is none. A player alone has all its states, so that
// its vectors are those of its chain.
func axesOf(g *game.Game) (axes []Axis) {
	if g.Players == 1 {
		return []Axis{{n: g.Kinds[0].Chain.Len()}}
	}
	for _, k := range g.Kinds {
		states := k.States(k.Roles())
		if states == nil {
			states = k.Classes().Order()[:1:1]
		}
		axes = append(axes, Axis{len(states), states})
	}
	if t, ok := g.Steps.(*game.InTurn); ok && t.Meeting != nil {
		return slices.Repeat([]Axis{sharedAxis(axes)}, len(axes))
	}
	return axes
}

// Len returns the number of places.
func (a Axis) Len() int { return a.n }

// State returns the state at a place.
func (a Axis) State(place int) int {
	if a.states == nil {
		return place
	}
	return a.states[place]
}

// Place returns the place of a state, or −1 if it is off the axis.
func (a Axis) Place(state int) int {
	if a.states == nil {
		return state
	}
	if place, found := slices.BinarySearch(a.states, state); found {
		return place
	}
	return -1
}

// States returns the state at each place. The caller must not modify them.
func (a Axis) States() []int {
	if a.states != nil {
		return a.states
	}
	return upTo(a.n)
}

// Factor is the part of a chain among the states of an axis, by their places.
type Factor struct {
	sparse.Columns
	exits []float64 // nil if the axis has every state
}

// Len returns the number of places.
func (f Factor) Len() int { return len(f.Start) - 1 }

// exit returns the probability of leaving the axis from a place.
func (f Factor) exit(place int) float64 {
	if f.exits == nil {
		return 0
	}
	return f.exits[place]
}

// Restrict returns the factor of c on the axis.
func (a Axis) Restrict(c *sparse.Chain) Factor {
	if a.states == nil {
		return Factor{Columns: c.Entries()}
	}
	f := Factor{sparse.Columns{Start: make([]int, a.n+1)}, make([]float64, a.n)}
	for place, j := range a.states {
		var exit rounding.Sum
		to, prob := c.Entries().Column(j)
		for k, i := range to {
			if next := a.Place(i); next < 0 {
				exit.Add(prob[k])
			} else {
				f.To, f.Prob = append(f.To, next), append(f.Prob, prob[k])
			}
		}
		f.Start[place+1], f.exits[place] = len(f.To), exit.Value()
	}
	return f
}

// Matrix returns the factor as a matrix that shares its storage.
func (f Factor) Matrix() mat.Matrix {
	return bowman.NewCSC(f.Len(), f.Len(), f.Start, f.To, f.Prob)
}

// transposed returns the moves into each state.
func transposed(c sparse.Columns) sparse.Columns {
	out := compact.ListsOf[int]{Start: c.Start, Index: c.To, Value: c.Prob}
	into := out.Transposed(out.Len())
	return sparse.Columns{Start: into.Start, To: into.Index, Prob: into.Value}
}
