// Package lump restates a game of many like players with few states as a game of one,
// whose states are the numbers of players in each state (Kemeny and Snell, Finite Markov
// Chains, §6.3). A column of its chain is a convolution of multinomials.
//
// A mask that reads more than those numbers, as a count of failures does, gives the
// chain a move of its own for each outcome that the mask can tell apart.
package lump

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/space"
	"github.com/kronmask/kronmask/internal/space/counts"
	"github.com/kronmask/kronmask/internal/text"
)

const (
	// maxCounts is the most numbers in all the joint states, and maxRuleWork the most
	// players that a joint rule is asked about, when they are listed.
	maxCounts   = 1 << 21
	maxRuleWork = 2e8

	// stepWork is the operations that take as long as a multiplication of a convolution.
	stepWork = 8

	// maxWork is some minutes of listing.
	maxWork = 1e12
)

// Question is what is asked of a game.
type Question struct {
	Masks []formula.Expr
	Given formula.Expr // the zero Expr for none

	// Means is set if only the expectations of the masks are wanted.
	Means bool
}

// Counts is the joint states of a game at which it goes on, ready to be listed.
type Counts struct {
	Plan solver.Plan // of listing the chain and solving it

	game    *game.Game
	players *counts.Players
	groups  []*group
	slots   []slot // the entries of a joint state

	states [][]int32    // by state and slot
	index  counts.Index // of the same states

	weights []*weight
	cells   []cell
	given   func(states []int) bool
	pruned  bool // all outcomes that end the game are one
}

// group is some players who may be exchanged.
type group struct {
	game.Group
	number int
	kind   *game.Kind
	slotOf map[int]int // by state
	cellOf map[int]int // by move, out of the states in which the game may go on
}

// slot is a state that the players of a group can be in.
type slot struct {
	group           *group
	state           int
	stops, finishes bool
	outcomes        int // cells that a player may move to
}

// ErrNotLumped is wrapped by the error for a question that counts do not serve.
var ErrNotLumped = fmt.Errorf("%w by the counts of the players", solver.ErrOutOfReach)

// New finds the joint states, in a fraction of a second, or returns the reason why the
// question is out of reach.
func New(ctx context.Context, g *game.Game, q Question) (c *Counts, err error) {
	symmetry := g.Symmetry().And(formula.SymmetryOf(append(slices.Clip(q.Masks), q.Given)...))
	if err := g.CheckEnd(); err != nil {
		return nil, err
	} else if !symmetry.Holds || g.Players > math.MaxInt32 {
		return nil, ErrNotLumped
	}
	c = &Counts{game: g, players: counts.New(g, symmetry)}
	for number := range c.players.Groups {
		c.addGroup(number)
	}
	if err := c.findStates(ctx); err != nil {
		return nil, err
	}
	if q.Given != (formula.Expr{}) {
		if c.given, err = formula.Predicate(q.Given, g); err != nil {
			return nil, err
		}
	}
	if err := c.readMasks(q); err != nil {
		return nil, err
	}
	if c.cost(); c.Plan.Work > maxWork {
		return nil, fmt.Errorf("%w: their chain takes some %s operations; use fewer players, or simulate", ErrNotLumped, text.Count(c.Plan.Work))
	}
	return c, nil
}

func (c *Counts) addGroup(number int) {
	k := c.players.Kind(number)
	g := &group{Group: c.players.Groups[number], number: number, kind: k, slotOf: map[int]int{}, cellOf: map[int]int{}}
	for _, j := range slices.Sorted(slices.Values(k.Classes().Order())) {
		g.slotOf[j] = len(c.slots)
		at := slot{group: g, state: j, stops: k.Roles()[j] == game.Stopped, finishes: c.players.Finishes(number, j)}
		c.slots = append(c.slots, at)
	}
	c.groups = append(c.groups, g)
}

// findStates lists the counts at which the game goes on, reachable or not.
func (c *Counts) findStates(ctx context.Context) error {
	end, open := c.game.End(), make([]int, len(c.slots)+1) // open[s]: slots of its group from s on that do not stop
	all := 1.0
	for s, at := range slices.Backward(c.slots) {
		if s+1 < len(c.slots) && c.slots[s+1].group == at.group {
			open[s] = open[s+1]
		}
		if !at.stops {
			open[s]++
		}
		if s == 0 || c.slots[s-1].group != at.group {
			all *= space.Multisets(open[s], at.group.Count)
		}
	}
	tooMany := fmt.Errorf("%w: they have too many states; use fewer players, or simulate", ErrNotLumped)
	if size := all * float64(len(c.slots)); (end.Quorum <= 1 || end.Quorum == c.game.Players) && size > maxCounts || end.Stop != nil && all*float64(c.game.Players) > maxRuleWork {
		return tooMany
	}
	bySlot, room, tried := make([]int32, len(c.slots)), make(counts.Counts, 0, len(c.slots)), 0
	var extend func(s, left, finished int) bool
	extend = func(s, left, finished int) bool {
		if s == len(c.slots) {
			state := c.occupied(room, bySlot)
			if left == 0 && !c.players.Over(state) {
				c.index.Add(state)
				c.states = append(c.states, slices.Clone(bySlot))
			}
			return len(c.states)*len(bySlot) <= maxCounts && ctx.Err() == nil
		}
		at := c.slots[s]
		if s == 0 || c.slots[s-1].group != at.group {
			if left > 0 {
				return true
			}
			left = at.group.Count
		}
		least, most := 0, left
		if at.stops {
			most = 0
		} else if open[s] == 1 {
			least = left
		}
		if at.finishes && end.Quorum > 0 {
			most = min(most, end.Quorum-1-finished)
		}
		if !at.finishes && end.Quorum > 0 && !slices.ContainsFunc(c.slots[s+1:], func(t slot) bool { return t.group == at.group && !t.finishes }) {
			least = max(least, left-(end.Quorum-1-finished)) // the rest can only finish
		}
		for n := least; n <= most; n++ {
			bySlot[s] = int32(n)
			if tried++; tried > 8*maxCounts || !extend(s+1, left-n, finished+n*oneIf(at.finishes)) {
				return false
			}
		}
		return true
	}
	if !extend(0, 0, 0) {
		return cmp.Or(ctx.Err(), tooMany)
	}
	return nil
}

// occupied appends to dst the cells of a joint state that is given by slot.
func (c *Counts) occupied(dst counts.Counts, bySlot []int32) counts.Counts {
	for s, n := range bySlot {
		if n > 0 {
			dst = append(dst, counts.Cell{Group: c.slots[s].group.number, State: c.slots[s].state, Count: int(n)})
		}
	}
	return dst
}

// cost predicts the listing, and an elimination that fills in completely or else an iteration.
func (c *Counts) cost() {
	outcomes, steps := 1.0, 0.0 // of all states together
	for _, g := range c.groups {
		outcomes *= space.Multisets(len(slices.Compact(slices.Sorted(maps.Values(g.cellOf)))), g.Count)
	}
	n := float64(len(c.states))
	if c.pruned {
		outcomes = min(outcomes, n+1)
	}
	var moves, longest float64
	for _, bySlot := range c.states {
		column := 1.0
		for s, players := range bySlot {
			column *= space.Multisets(c.slots[s].outcomes, int(players))
		}
		moves, longest = moves+min(column, outcomes), max(longest, min(column, outcomes))
	}
	for _, at := range c.slots {
		steps = max(steps, float64(at.outcomes))
	}
	work := stepWork * steps * float64(len(c.game.Terms)) * (moves*(2+math.Log2(n+1)) + longest*float64(c.game.Players))
	if c.given != nil || c.game.End().Stop != nil {
		work += 20 * min(moves, outcomes) * float64(c.game.Players)
	}
	work += moves*float64(100+100*len(c.weights)) + min(n*n*n/10, 1000*moves)
	memory := moves*float64(solver.MoveBytes+8*len(c.weights)) + min(moves, outcomes)*float64(100+12*len(c.cells))
	c.Plan = solver.Plan{Method: solver.Direct, Work: work, Memory: memory}
}

func oneIf(is bool) int {
	if is {
		return 1
	}
	return 0
}
