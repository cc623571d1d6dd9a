package mask

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/column"
	"github.com/kronmask/kronmask/sparse"
)

// Steps counts every round, so its total is the length of the game.
func Steps() Mask { return Const(1) }

// Time weighs a transition of a chain of rates by the time spent in the state that it leaves.
// A mask may be A + B·Time, where B is built from Departures, Values and constants.
func Time() Mask { return Mask(formula.Dt()) }

// Values weighs one player's move by the value of the state that it leaves.
func Values(byState []float64) Mask {
	values := append([]float64{}, byState...)
	return Mask(formula.State(formula.From, formula.Each, func(*sparse.Chain) ([]float64, error) { return values, nil }))
}

// Arrivals counts one player's moves that end in one of the states, self-loops
// included.
func Arrivals(states ...int) Mask { return within(formula.To, states) }

// Departures counts one player's moves that begin in one of the states,
// self-loops included.
func Departures(states ...int) Mask { return within(formula.From, states) }

// Traversals counts one player's moves from one given state to another.
func Traversals(from, to int) Mask { return Departures(from).Times(Arrivals(to)) }

// ArrivalsFrom counts one player's moves from any of the sources to any of the
// targets.
func ArrivalsFrom(sources []int, targets ...int) Mask {
	return Departures(sources...).Times(Arrivals(targets...))
}

// SelfLoops counts one player's moves that stay in the same state.
func SelfLoops() Mask {
	return Mask(formula.Binary(formula.Eq, formula.State(formula.From, formula.Each, nil), formula.State(formula.To, formula.Each, nil)))
}

// Absorption counts one player's moves into a set of states from outside it. For
// the Members of a closed class, its total is the probability of entering it.
func Absorption(class ...int) Mask {
	return Mask(formula.Binary(formula.Gt, Arrivals(class...).expr(), Departures(class...).expr()))
}

// PathLength weighs one player's moves by the Euclidean distance between the
// points of their states.
func PathLength(points [][]float64) Mask {
	distance := func(from, to int) float64 { return floats.Distance(points[from], points[to], 2) }
	return Mask(formula.Func(formula.Each, distance, func(c *sparse.Chain) error {
		if len(points) != c.Len() {
			return fmt.Errorf("there are %d points for a chain of %d states: give one for each state", len(points), c.Len())
		}
		if j := slices.IndexFunc(points, func(p []float64) bool { return len(p) != len(points[0]) }); j >= 0 {
			return fmt.Errorf("point %d has %d coordinates and point 0 has %d", j, len(points[j]), len(points[0]))
		}
		return nil
	}))
}

// LeadChanges weighs a round 0 if the set of leaders stays the same, 1 if all of
// them lose the lead, and ½ otherwise. The leaders are the players in the state
// of the greatest index.
func LeadChanges() Mask { return Mask(formula.LeadChanges(nil)) }

// Overtakes is the sum of LeadChanges over all pairs of players.
func Overtakes() Mask { return Mask(formula.Overtakes(nil)) }

// within returns whether a player's state is one of the given ones.
func within(side formula.Side, states []int) Mask {
	states = slices.Clone(states)
	return Mask(formula.StateOf(side, formula.Each, func(c *sparse.Chain) (*column.Numbers, error) {
		for _, state := range states {
			if state < 0 || state >= c.Len() {
				return nil, fmt.Errorf("it names state %d, but the states are 0 to %d", state, c.Len()-1)
			}
		}
		return column.Ones(c.Len(), states), nil
	}))
}
