// Package space numbers the joint states of a game, walks them, finds their classes
// and multiplies by their transition matrix, all without listing the joint moves.
package space

import (
	"context"
	"iter"
	"math"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/work/digest"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
)

// MaxPlayers is the most that a Space can have. Beyond it, even players with two states
// have more joint states than an int can number.
const MaxPlayers = 62

// Space is the joint states that the vectors of a game run over. It holds every
// state in which a run can be while the game goes on, so a run that leaves it is
// over. A joint state is given by each player's place on its Axis.
//
// Vectors and marks are this rank's Part, and all ranks call the methods that take
// a context together. Goroutines may share a Space.
type Space interface {
	Game() *game.Game
	Axis(player int) Axis
	Layout() Layout

	// Part tells how many joint states there are, and which this rank holds.
	Part() ranks.Split

	// Whole returns the same space, not divided among ranks.
	Whole() Space

	// Index returns the number of a joint state in the whole space. A place of −1,
	// which is off its axis, gives −1.
	Index(places []int) int

	// Line overwrites dst with the Index for each place of the last player, whose own
	// entry in places is not read.
	Line(dst, places []int)

	// Runs walks the joint states numbered lo ≤ j < hi in order.
	Runs(lo, hi int) iter.Seq[Run]

	// Over marks the states in which the game is over. It is nil if there are none.
	Over(ctx context.Context, pool *parallel.Pool) ([]bool, error)

	// Reach marks the states in which a run can be before it is over.
	Reach(ctx context.Context, pool *parallel.Pool, over []bool) (open []bool, err error)

	// ReachBack extends some marks to the open states that lead to them.
	ReachBack(ctx context.Context, pool *parallel.Pool, marked, open []bool) error

	// Closed returns this rank's members, which may be none, of each closed class
	// among the open states.
	Closed(ctx context.Context, pool *parallel.Pool, open, over []bool) ([][]int, error)

	// Operator returns the product with the discount times the moves within the
	// space, and Digest a name for it that checkpoints hold.
	Operator(ctx context.Context, pool *parallel.Pool) (Operator, error)
	Digest() digest.Key

	// List writes out the moves of a whole space, and returns the game as that of one
	// player whose first states are the joint ones. Without a horizon, the discount
	// becomes a chance of ending at each step.
	List(ctx context.Context, over []bool) (*game.Game, error)

	// Cost tells what the operator and the list take.
	Cost() Cost
}

// Run is some consecutive joint states, along which the last player's place rises
// by one and the others stay. It is valid until the next, and must not be modified.
type Run struct {
	Index, Len int
	Places     []int // of the first
}

// Operator multiplies by a matrix that is not stored, as a *kron.Operator does.
type Operator interface {
	Apply(ctx context.Context, dst, x []float64) error
	ApplyTranspose(ctx context.Context, dst, x []float64) error
	Rounding() float64
}

// Cost is the size of the moves of a space.
type Cost struct {
	Moves       float64 // joint moves within the space
	ProductWork float64 // operations in one product with the Operator
	ListMoves   float64 // moves that List writes out
	Scratch     float64 // bytes that the Operator holds, if that is more than a vector

	// Explicit is set if the joint moves are one stored chain, so that nothing is
	// saved by leaving them unlisted.
	Explicit bool
}

// Size returns the number of joint states that New would give a game, which may
// outgrow an int, and the number of slabs into which ranks can divide them.
func Size(g *game.Game, symmetry game.Symmetry) (states float64, slabs int) {
	axes := axesOf(g)
	full := g.Product(func(kind int) float64 { return float64(axes[kind].Len()) })
	if symmetry = symmetry.And(g.Symmetry()); !symmetry.Holds || len(g.Groups(symmetry)) == g.Players {
		if g.Steps != nil {
			full *= float64(g.Steps.Phases())
		}
		return full, axes[g.KindOf(0)].Len()
	}
	states = 1
	for _, group := range g.Groups(symmetry) {
		states *= Multisets(axes[group.Kind].Len(), group.Count)
	}
	return states, int(min(states, math.MaxInt32))
}

// New returns the space of a game, divided among a group of ranks: sorted tuples as far
// as a symmetry and the game's own allow, and else the full product. Its Size must fit an
// int. The cost does not grow with the number of joint states. A game with a Descriptor
// is for package reachable instead.
func New(g *game.Game, symmetry game.Symmetry, group ranks.Group) Space {
	if turns, ok := g.Steps.(*game.InTurn); ok {
		return newTurns(g, turns)
	}
	d := newDescriptor(g, layoutOf(g, symmetry.And(g.Symmetry())))
	if d.layout.Sorted() {
		return newSorted(d, group)
	}
	switch p := newProduct(d); {
	case g.Players == 1:
		return single{p}
	case group.Alone():
		return p
	default:
		return newDivided(p, group)
	}
}

// EachStart calls visit for each joint state that a run may start in, with the
// players' states, its Index and its probability, as rounding.Possible gives it.
func EachStart(s Space, visit func(states []int, index int, chance float64)) {
	eachStart(s, func(int) bool { return true }, visit)
}

// eachStart is EachStart for those places of player 0 that are wanted.
func eachStart(s Space, wanted func(place int) bool, visit func(states []int, index int, chance float64)) {
	const headroom = 0x1p300 // above any number of orderings, which would magnify what underflow takes
	g, layout := s.Game(), s.Layout()
	states, places, tuple := make([]int, g.Players), make([]int, g.Players), make([]int, g.Players)
	var extend func(i int, chance float64)
	extend = func(i int, chance float64) {
		if i == g.Players {
			visit(states, s.Index(places), rounding.Possible(chance*Orderings(layout.Tied, tuple)/headroom))
			return
		}
		player := layout.Players[i]
		axis := s.Axis(player)
		for j, p := range g.Player(player).Start {
			if p == 0 || layout.Tied[i] && j < tuple[i-1] {
				continue
			}
			if tuple[i], states[player], places[player] = j, j, axis.Place(j); i > 0 || wanted(places[player]) {
				extend(i+1, chance*p)
			}
		}
	}
	extend(0, headroom)
}

// eachOwnStart is EachStart for the states that this rank holds, numbered from its first.
func eachOwnStart(s Space, visit func(j int, chance float64)) {
	lo, hi := s.Part().Own()
	first, end := s.Part().OwnSlabs()
	eachStart(s, func(place int) bool { return s.Part().Alone() || s.Layout().Sorted() || first <= place && place < end }, func(_ []int, index int, chance float64) {
		if lo <= index && index < hi {
			visit(index-lo, chance)
		}
	})
}

// Start returns μ. It writes only the entries that are not 0, so most of its pages
// never take memory.
func Start(s Space) []float64 {
	x := kernel.MostlyZero(s.Part().OwnLen())
	eachOwnStart(s, func(j int, chance float64) { x[j] = chance })
	return x
}

// EachState calls visit for the joint states numbered lo ≤ j < hi, with the players'
// states, until it returns false.
func EachState(s Space, lo, hi int, visit func(j int, states []int) bool) {
	last := s.Game().Players - 1
	states, axis := make([]int, last+1), s.Axis(last)
	for run := range s.Runs(lo, hi) {
		for player, place := range run.Places {
			states[player] = s.Axis(player).State(place)
		}
		for k := range run.Len {
			if states[last] = axis.State(run.Places[last] + k); !visit(run.Index+k, states) {
				return
			}
		}
	}
}

// Marginal sums x over the joint states, by the state of one player. It may
// return x itself.
func Marginal(ctx context.Context, s Space, x []float64, player int) ([]float64, error) {
	if s.Cost().Explicit {
		return x, nil
	}
	axis, like := s.Axis(player), s.Layout().Like(player)
	sums := make([]rounding.Sum, axis.Len())
	lo, hi := s.Part().Own()
	for run := range s.Runs(lo, hi) {
		values := x[run.Index-lo:][:run.Len]
		total := rounding.Total(values)
		for _, other := range like {
			if place := run.Places[other]; other < len(run.Places)-1 {
				sums[place].Add(total)
			} else {
				for k, v := range values {
					sums[place+k].Add(v)
				}
			}
		}
	}
	marginal := kernel.Floats(s.Game().Player(player).Chain.Len())
	for place := range sums {
		marginal[axis.State(place)] = sums[place].Value() / float64(len(like))
	}
	return marginal, s.Part().AddUp(ctx, marginal)
}
