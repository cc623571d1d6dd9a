package stream

import (
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/sparse"
)

// seat is a player's place in the order of the walk. The last seats vary
// fastest.
type seat struct {
	player, kind int
	chain        *sparse.Chain // whose Moves the masks read
	term         sparse.Term   // the moves that are walked
	states       []int         // the columns that are walked; a position indexes it

	// tied is set if swapping this player with the one before changes neither
	// the masks nor T. Only tuples whose positions ascend along ties are walked.
	tied bool
}

// symmetry tells which players a set of masks can tell apart.
type symmetry struct {
	everyone bool
	named    []int
}

func symmetryOf(mask formula.Expr) symmetry {
	if !mask.Symmetric() {
		return symmetry{everyone: true}
	}
	return symmetry{named: mask.Players()}
}

func (s symmetry) singlesOut(player int) bool { return s.everyone || slices.Contains(s.named, player) }

func (s symmetry) equal(t symmetry) bool {
	return s.everyone == t.everyone && slices.Equal(s.named, t.named)
}

// seatPlayers orders the players for one outcome of the round's draw, or for
// independent players if draw is negative: first those singled out, then the
// others kind by kind.
func seatPlayers(r *formula.Roster, sym symmetry, draw int, states func(player int) []int) []seat {
	group := func(player int) int {
		if sym.singlesOut(player) {
			return -1
		}
		return r.Kind(player)
	}
	seats := make([]seat, r.Players)
	for player := range seats {
		c := r.Chain(player)
		seats[player] = seat{player: player, kind: r.Kind(player), chain: c, term: sparse.Term{Chain: c}, states: states(player)}
		if draw >= 0 {
			seats[player].term = formula.DrawTerm(c, draw)
		}
	}
	slices.SortStableFunc(seats, func(a, b seat) int { return group(a.player) - group(b.player) })
	for i := 1; i < len(seats); i++ {
		g := group(seats[i].player)
		seats[i].tied = g >= 0 && g == group(seats[i-1].player) && slices.Equal(seats[i].states, seats[i-1].states)
	}
	return seats
}

// span returns the range of the walked moves out of the state at a position.
func (s *seat) span(position int) (lo, hi int) {
	start := s.term.Chain.Moves().Start
	return start[s.states[position]], start[s.states[position]+1]
}

// transitions returns how many joint moves a walk over the seats visits.
func transitions(seats []seat) float64 {
	// after[x] counts the ways to go on from the next seat at a position ≥ x.
	after := []float64{1}
	tied := false
	for _, s := range slices.Backward(seats) {
		ways := make([]float64, len(s.states)+1)
		for x := range slices.Backward(s.states) {
			lo, hi := s.span(x)
			rest := after[0]
			if tied {
				rest = after[x]
			}
			ways[x] = math.Min(ways[x+1]+float64(hi-lo)*rest, math.MaxFloat64)
		}
		after, tied = ways, s.tied
	}
	return after[0]
}

// tuples numbers the tuples of positions of some seats in lexicographic order.
type tuples struct {
	seats []seat
	ways  [][]int // ways[i][x]: tuples of seats[i:] whose first position is ≥ x
}

func newTuples(seats []seat) tuples {
	t := tuples{seats: seats, ways: make([][]int, len(seats)+1)}
	t.ways[len(seats)] = []int{1}
	for i, s := range slices.Backward(seats) {
		t.ways[i] = make([]int, len(s.states)+1)
		for x := range slices.Backward(s.states) {
			t.ways[i][x] = t.ways[i][x+1] + t.ways[i+1][t.least(i+1, x)]
		}
	}
	return t
}

func (t tuples) len() int { return t.ways[0][0] }

// least returns the first position of seat i when the seat before is at x.
func (t tuples) least(i, x int) int {
	if i > 0 && i < len(t.seats) && t.seats[i].tied {
		return x
	}
	return 0
}

// at overwrites tuple with the one of the given number.
func (t tuples) at(tuple []int, number int) {
	x := 0
	for i := range t.seats {
		ways := t.ways[i]
		left := ways[t.least(i, x)] - number
		x, _ = slices.BinarySearchFunc(ways, left-1, func(w, target int) int { return target - w })
		x--
		tuple[i], number = x, ways[x]-left
	}
}

// number is the inverse of at.
func (t tuples) number(tuple []int) (number int) {
	before := 0
	for i, x := range tuple {
		number += t.ways[i][t.least(i, before)] - t.ways[i][x]
		before = x
	}
	return number
}

// next steps tuple to the one of the next number. After the last it is undefined.
func (t tuples) next(tuple []int) {
	i := len(tuple) - 1
	for i > 0 && tuple[i]+1 == len(t.seats[i].states) {
		i--
	}
	for tuple[i]++; i+1 < len(tuple); i++ {
		tuple[i+1] = t.least(i+1, tuple[i])
	}
}

// orderings returns how many tuples are reorderings of tuple along ties.
func orderings(seats []seat, tuple []int) float64 {
	count, group, run := 1.0, 1.0, 1.0
	for i := 1; i < len(tuple); i++ {
		switch {
		case !seats[i].tied:
			group, run = 1, 1
		case tuple[i] == tuple[i-1]:
			group, run = group+1, run+1
			count = count * group / run
		default:
			group, run = group+1, 1
			count *= group
		}
	}
	return count
}

// nextOrdering steps tuple to its next reordering along ties. After the last it
// returns false, with the tuple sorted again.
func nextOrdering(seats []seat, tuple []int) bool {
	for end := len(tuple); end > 0; {
		i := end - 1
		for seats[i].tied && tuple[i-1] >= tuple[i] {
			i--
		}
		slices.Reverse(tuple[i:end])
		if seats[i].tied {
			k := i
			for tuple[k] <= tuple[i-1] {
				k++
			}
			tuple[i-1], tuple[k] = tuple[k], tuple[i-1]
			return true
		}
		end = i
	}
	return false
}
