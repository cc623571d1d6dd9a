package game

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/work/digest"
	"github.com/kronmask/kronmask/sparse"
)

// Order tells who moves in a step.
type Order int

// The orders, as in package solve.
const (
	Together Order = iota
	Turns
	Random
)

// OrderNames lists the names of the orders.
var OrderNames = []string{"together", "turns", "random"}

func (o Order) String() string {
	if uint(o) >= uint(len(OrderNames)) {
		return fmt.Sprintf("Order(%d)", int(o))
	}
	return OrderNames[o]
}

// Meeting is what happens when a move ends in a new state that other players are in.
type Meeting struct {
	// Mover is set if the player who moved is sent away. Otherwise all the others are.
	Mover bool

	// To is the state that they are sent to, or Back for the one that the mover left.
	To int

	// Except lists the states that are safe. So is every state that absorbs.
	Except []int
}

// Back is the To of a Meeting that swaps the players, or blocks the move.
const Back = -1

// Move is a move that a player has made.
type Move struct {
	Chain    *sparse.Chain
	Position int // among the chain's Moves
	From, To int // To is the state after any meeting

	fault *error
}

// Refuse is how a rule for moving again says that it cannot judge a move.
func Refuse(m Move, err error) {
	if m.fault != nil {
		*m.fault = err
	}
}

func validateTurns(s Spec) error {
	switch {
	case s.Order < Together || s.Order > Random:
		return fmt.Errorf("unknown order %d: choose Together, Turns or Random", s.Order)
	case s.Again != nil && s.Order != Turns:
		return errors.New("a player can move again only if the players take turns: set Game.Order to Turns, or leave out Game.Again")
	case s.Meet == nil:
		return nil
	case s.Order == Together:
		return errors.New("players meet only if they move one at a time: set Game.Order to Turns or Random, or leave out Game.Meet")
	}
	n := s.Players[0].Chain.Len()
	if slices.ContainsFunc(s.Players, func(p Player) bool { return p.Chain.Len() != n }) {
		return errors.New("players who meet must have the same states: give their chains the same size, or leave out Game.Meet")
	}
	if s.Meet.To < Back || s.Meet.To >= n || slices.ContainsFunc(s.Meet.Except, func(j int) bool { return j < 0 || j >= n }) {
		return fmt.Errorf("a meeting leads to state %d and spares the states %v, but the states are 0 to %d", s.Meet.To, s.Meet.Except, n-1)
	}
	return nil
}

// InTurn is the Steps of players who move one at a time. The phase is the mover's number,
// unless the mover is drawn.
type InTurn struct {
	Random  bool
	Meeting *Meeting // nil if they never meet
	Seats   []*Seat  // by kind

	// Alone is the same players and end, were they to move together.
	Alone *Game

	game     *Game
	byPlayer func() []*Seat
}

// Seat is the moves of a chain in a game of turns. They are known by their positions in
// its twin, which lists for each state the chain's own moves, those moves as a meeting
// ends them, staying, and being sent away.
type Seat struct {
	Chain *sparse.Chain // the original
	twin  *sparse.Chain

	Plain, Met []uint32 // by move of the chain; Met is Plain if the mover is not sent away
	Meets      []bool   // by move of the chain: it ends in a new state that is not safe
	Stay       []uint32 // by state
	Again      []bool   // by move of the twin; nil if there is no such rule
}

// inTurn restates a game whose players move one at a time.
func (g *Game) inTurn() (*Game, error) {
	s := g.spec
	if g.Returns {
		return nil, errors.New("Game.Return is for players who move together: leave it out, or leave out Game.Order")
	}
	t := &InTurn{Random: s.Order == Random, Meeting: s.Meet}
	seats, originals := map[*sparse.Chain]*Seat{}, map[*sparse.Chain]Original{}
	safe, sources := g.safeStates(), g.swapSources()
	for _, c := range g.Chains() {
		seat, moves, err := newSeat(c, s, safe, sources)
		if err != nil {
			return nil, err
		}
		seats[c], originals[seat.twin] = seat, Original{Chain: c, Moves: moves}
	}
	s.Order, s.Meet, s.Again, s.Players = Together, nil, nil, slices.Clone(s.Players)
	// A meeting may send a player to closed classes that its own moves do not reach.
	for i, p := range s.Players {
		if !g.HasStop() && !g.NeverOver() {
			s.Players[i].Stop = Marks(p.Chain.Len(), p.Chain.Classes().Recurrent)
		}
	}
	if g.NeverOver() && !g.HasStop() {
		if err := g.CheckHasEnd(); err != nil {
			return nil, err
		}
		s.Until, s.Quorum = Never, 0
	}
	t.Alone = compile(s)
	twin := withPlayers(s, func(p *Player) { p.Chain = seats[p.Chain].twin })
	twin.Clock, t.Alone.Clock = g.Clock, g.Clock
	twin.originals, twin.Steps, t.game = originals, t, twin
	for _, k := range t.Alone.Kinds {
		t.Seats = append(t.Seats, seats[k.Chain])
	}
	t.byPlayer = sync.OnceValue(func() (all []*Seat) {
		for player := range twin.Players {
			all = append(all, t.Seats[twin.KindOf(player)])
		}
		return all
	})
	return twin, nil
}

// under returns the same steps for the same players under another clock.
func (t *InTurn) under(g *Game) *InTurn {
	other := *t
	other.game, other.Alone = g, t.Alone.WithClock(g.Clock)
	return &other
}

// safeStates marks those in which nobody meets, or returns nil if there are no meetings.
func (g *Game) safeStates() []bool {
	if g.spec.Meet == nil {
		return nil
	}
	safe := make([]bool, g.Kinds[0].Chain.Len())
	for _, j := range g.spec.Meet.Except {
		safe[j] = true
	}
	for _, c := range g.Chains() {
		for j := range safe {
			to, _ := c.Entries().Column(j)
			safe[j] = safe[j] || len(to) == 1 && to[0] == j
		}
	}
	return safe
}

// swapSources returns, if players swap, the states that some move to each state leaves.
func (g *Game) swapSources() (sources [][]int) {
	if m := g.spec.Meet; m == nil || m.Mover || m.To != Back {
		return nil
	}
	sources = make([][]int, g.Kinds[0].Chain.Len())
	for j := range sources {
		for _, c := range g.Chains() {
			to, _ := c.Entries().Column(j)
			for _, i := range to {
				if last := len(sources[i]) - 1; i != j && (last < 0 || sources[i][last] != j) {
					sources[i] = append(sources[i], j)
				}
			}
		}
	}
	return sources
}

// newSeat also returns, for each move of the twin, the chain's move that it is, or −1.
func newSeat(c *sparse.Chain, s Spec, safe []bool, sources [][]int) (seat *Seat, origins []int, err error) {
	seat = &Seat{Chain: c}
	moves, start, targets := c.Moves(), []int{0}, []int{}
	if float64(len(moves.To))*4 > math.MaxUint32 {
		return nil, nil, errors.New("players in turn can have chains of at most 2³⁰ moves")
	}
	add := func(from, to, origin int) uint32 {
		targets, origins = append(targets, to), append(origins, origin)
		if s.Again != nil {
			seat.Again = append(seat.Again, origin >= 0 && s.Again(Move{c, origin, from, to, &err}))
		}
		return uint32(len(targets) - 1)
	}
	for j := range c.Len() {
		for k := moves.Start[j]; k < moves.Start[j+1]; k++ {
			plain, meets := add(j, moves.To[k], k), safe != nil && moves.To[k] != j && !safe[moves.To[k]]
			met := plain
			if meets && s.Meet.Mover {
				met = add(j, s.Meet.Target(j), k)
			}
			seat.Plain, seat.Met, seat.Meets = append(seat.Plain, plain), append(seat.Met, met), append(seat.Meets, meets)
		}
		seat.Stay = append(seat.Stay, add(j, j, -1))
		switch {
		case safe == nil || safe[j] || s.Meet.Mover:
		case sources == nil:
			add(j, s.Meet.To, -1)
		default:
			for _, to := range sources[j] {
				add(j, to, -1)
			}
		}
		start = append(start, len(targets))
	}
	if err != nil {
		return nil, nil, fmt.Errorf("the rule Game.Again was made for other chains: %w", err)
	}
	order := byTarget(start, targets)
	position := make([]uint32, len(order))
	for sorted, k := range order {
		position[k] = uint32(sorted)
	}
	for _, list := range [][]uint32{seat.Plain, seat.Met, seat.Stay} {
		for i, k := range list {
			list[i] = position[k]
		}
	}
	if slices.Contains(seat.Again, true) {
		seat.Again = gather(seat.Again, order)
	} else {
		seat.Again = nil
	}
	seat.twin, err = listing(start, gather(targets, order))
	return seat, gather(origins, order), err
}

// byTarget returns the order that sorts each state's moves, and keeps those with one target as they are.
func byTarget(start, targets []int) []int {
	order := make([]int, len(targets))
	for k := range order {
		order[k] = k
	}
	for j := range len(start) - 1 {
		slices.SortStableFunc(order[start[j]:start[j+1]], func(a, b int) int { return targets[a] - targets[b] })
	}
	return order
}

func gather[T any](values []T, order []int) []T {
	gathered := make([]T, len(order))
	for i, k := range order {
		gathered[i] = values[k]
	}
	return gathered
}

// Target returns the state that players are sent to when the mover has left one.
func (m *Meeting) Target(left int) int {
	if m.To == Back {
		return left
	}
	return m.To
}

// sent returns the move of a player who is sent from one state to another, which is the
// last with that target.
func (s *Seat) sent(from, to int) uint32 {
	_, end := compact.Of(s.twin).Moves.Span(from, to)
	return uint32(end - 1)
}

// MovesAgain reports whether a move of the twin lets the player go on.
func (s *Seat) MovesAgain(move uint32) bool { return s.Again != nil && s.Again[move] }

// AgainByMove returns MovesAgain for each move of the chain that is no meeting, or nil if there is no such rule.
func (s *Seat) AgainByMove() (again []bool) {
	if s.Again == nil {
		return nil
	}
	for _, move := range s.Plain {
		again = append(again, s.Again[move])
	}
	return again
}

// SeatTerm is a one-player term in a step without a meeting, by the player's state.
type SeatTerm struct {
	Moving, Size []float64 // its expected value for the mover, with and without signs
	Waiting      []float64 // its value for any other player
	Steepest     float64   // the greatest magnitude that went into these
}

// Expect returns a term in some states, from its values on the moves of the twin.
func (s *Seat) Expect(table []float64, states []int) SeatTerm {
	moves, n := s.Chain.Moves(), s.Chain.Len()
	t := SeatTerm{Moving: make([]float64, n), Size: make([]float64, n), Waiting: make([]float64, n)}
	for _, j := range states {
		t.Waiting[j] = table[s.Stay[j]]
		t.Steepest = max(t.Steepest, math.Abs(t.Waiting[j]))
		for k := moves.Start[j]; k < moves.Start[j+1]; k++ {
			v := table[s.Plain[k]]
			t.Moving[j] += moves.Prob[k] * v
			t.Size[j] += moves.Prob[k] * math.Abs(v)
			t.Steepest = max(t.Steepest, math.Abs(v))
		}
	}
	return t
}

// Repeats reports whether some player may move twice in a row by the rule Again.
func (t *InTurn) Repeats() bool {
	return slices.ContainsFunc(t.Seats, func(s *Seat) bool { return s.Again != nil })
}

// Phases is as in Steps.
func (t *InTurn) Phases() int {
	if t.Random {
		return 1
	}
	return t.game.Players
}

// Expand is as in Steps.
func (t *InTurn) Expand(out *Expansion, phase int, states []int) {
	if !t.Random {
		next := phase + 1
		if next == len(states) {
			next = 0
		}
		t.ExpandMover(out, phase, next, 1, states)
		return
	}
	for mover := range states {
		t.ExpandMover(out, mover, 0, 1/float64(len(states)), states)
	}
}

// ExpandMover appends the moves of one player, who is the mover with some chance.
func (t *InTurn) ExpandMover(out *Expansion, mover, next int, chance float64, states []int) {
	seats := t.byPlayer()
	seat, from := seats[mover], states[mover]
	moves := &compact.Of(seat.Chain).Moves
	lo, hi := moves.Start[from], moves.Start[from+1]
	_, prob := moves.Of(from)
	for player, j := range states {
		stay, row := seats[player].Stay[j], out.Moves[player*out.Lanes+out.N:][:hi-lo]
		for k := range row {
			row[k] = stay
		}
	}
	for k := lo; k < hi; k++ {
		move, to := seat.Plain[k], int(moves.Index[k])
		if seat.Meets[k] && slices.Contains(states, to) {
			move = seat.Met[k]
			for player, j := range states {
				if j == to && !t.Meeting.Mover {
					out.Moves[player*out.Lanes+out.N] = seats[player].sent(j, t.Meeting.Target(from))
				}
			}
		}
		out.Moves[mover*out.Lanes+out.N], out.Prob[out.N], out.Phase[out.N] = move, chance*prob[k-lo], next
		if seat.MovesAgain(move) {
			out.Phase[out.N] = mover
		}
		out.N++
	}
}

// Moves is as in Steps.
func (t *InTurn) Moves() (most int, usual float64) {
	for kind, seat := range t.Seats {
		most = max(most, LongestColumn(seat.Chain))
		usual += float64(t.game.Kinds[kind].Count) * float64(len(seat.Plain)) / float64(seat.Chain.Len())
	}
	if t.Random {
		return most * t.game.Players, usual
	}
	return most, usual / float64(t.game.Players)
}

// Rounding is as in Steps.
func (t *InTurn) Rounding() (rel float64) {
	for _, seat := range t.Seats {
		rel = max(rel, seat.Chain.Rounding()+2*rounding.Unit)
	}
	return rel
}

// Digest is as in Steps.
func (t *InTurn) Digest(h digest.Hash) {
	h.Add("turns", t.Random, t.Meeting != nil && t.Meeting.Mover)
	for _, e := range t.game.Entries {
		seat := t.Seats[e.Kind]
		h.Add(e.Count, seat.Chain, seat.twin, seat.Meets, seat.Again)
	}
}
