// Package board turns the rules of a race game into a Markov chain.
package board

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/sparse"
)

// Overshoot is what becomes of a roll that would pass the last square.
type Overshoot int

// The rules for overshooting, in the order of OvershootNames.
const (
	Stay   Overshoot = iota // the roll is lost
	Bounce                  // the rest of the roll is counted backwards
	Win                     // the roll ends on the last square
)

// OvershootNames lists the rules as a model file spells them.
var OvershootNames = []string{"stay", "bounce", "win"}

// Face is one outcome of a roll.
type Face struct {
	Step   int
	Weight float64 // in proportion to its probability
}

// Board is a track of squares 0 to Squares, whose last square absorbs.
type Board struct {
	Squares   int
	Die       []Face
	Overshoot Overshoot
	Jumps     map[int]int // from the foot of each jump to its head
}

// JumpError reports a jump that no game can have.
type JumpError struct {
	Foot   int
	Reason string
}

func (e *JumpError) Error() string {
	return fmt.Sprintf("the jump from square %d %s", e.Foot, e.Reason)
}

// Bytes bounds the memory that Chain needs for a board of the given size.
func Bytes(squares, faces int) float64 {
	return float64(squares+1) * (32 + 16*float64(min(faces, squares+1)))
}

// Chain returns the chain of one player and the square of each of its states,
// which are the squares that are not the foot of a jump. The cost is that of
// one roll of every face from every square.
func (b *Board) Chain() (*sparse.Chain, []int, error) {
	state, squares, err := b.states()
	if err != nil {
		return nil, nil, err
	}
	var total rounding.Sum
	for _, face := range b.Die {
		total.Add(face.Weight)
	}
	size := len(squares) * min(len(b.Die), len(squares))
	moves := sparse.Columns{Start: make([]int, 1, len(squares)+1), To: make([]int, 0, size), Prob: make([]float64, 0, size)}
	add := func(to int, prob float64) {
		if prob > 0 {
			moves.To, moves.Prob = append(moves.To, to), append(moves.Prob, prob)
		}
	}
	rolls := make([]sparse.Edge, len(b.Die))
	for _, square := range squares[:len(squares)-1] {
		for k, face := range b.Die {
			rolls[k] = sparse.Edge{To: state[b.land(square, face.Step)], Prob: face.Weight}
		}
		slices.SortFunc(rolls, func(x, y sparse.Edge) int { return cmp.Compare(x.To, y.To) })
		for k := 0; k < len(rolls); {
			to, weight := rolls[k].To, rounding.Sum{}
			for ; k < len(rolls) && rolls[k].To == to; k++ {
				weight.Add(rolls[k].Prob)
			}
			add(to, weight.Value()/total.Value())
		}
		moves.Start = append(moves.Start, len(moves.To))
	}
	add(len(squares)-1, 1)
	moves.Start = append(moves.Start, len(moves.To))
	chain, err := sparse.FromColumns(moves, nil)
	return chain, squares, err
}

// land returns the square that a roll reaches, before any jump. A step
// backwards ends on square 0 at the latest.
func (b *Board) land(square, step int) int {
	target := max(square+step, 0)
	switch {
	case target <= b.Squares:
		return target
	case b.Overshoot == Stay:
		return square
	case b.Overshoot == Win:
		return b.Squares
	}
	// A roll longer than the board turns again at square 0.
	target %= 2 * b.Squares
	return min(target, 2*b.Squares-target)
}

// states returns the state in which a player who lands on each square comes to
// rest, and the square of each state.
func (b *Board) states() (state, squares []int, err error) {
	const unknown, onPath = -1, -2
	state = make([]int, b.Squares+1)
	feet := slices.Sorted(maps.Keys(b.Jumps))
	for _, foot := range feet {
		if err := b.checkJump(foot); err != nil {
			return nil, nil, err
		}
		state[foot] = unknown
	}
	squares = make([]int, 0, len(state)-len(feet))
	for square := range state {
		if state[square] != unknown {
			state[square] = len(squares)
			squares = append(squares, square)
		}
	}
	for _, foot := range feet {
		end := foot
		for ; state[end] == unknown; end = b.Jumps[end] {
			state[end] = onPath
		}
		if state[end] == onPath {
			return nil, nil, &JumpError{end, fmt.Sprintf("to %d leads back to %d, so the move would never end: remove a jump of this cycle", b.Jumps[end], end)}
		}
		for square := foot; state[square] == onPath; square = b.Jumps[square] {
			state[square] = state[end]
		}
	}
	return state, squares, nil
}

func (b *Board) checkJump(foot int) error {
	switch head := b.Jumps[foot]; {
	case foot == 0:
		return &JumpError{foot, "leaves the square where play starts: remove it, and use start to begin elsewhere"}
	case foot == b.Squares:
		return &JumpError{foot, "leaves the last square, where the game ends: remove it, or add a square"}
	case min(foot, head) < 0 || max(foot, head) > b.Squares:
		return &JumpError{foot, fmt.Sprintf("to %d is off the board: the squares are 0 to %d", head, b.Squares)}
	}
	return nil
}
