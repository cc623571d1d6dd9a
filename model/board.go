package model

import (
	"errors"
	"fmt"

	"github.com/kronmask/kronmask/internal/board"
	"github.com/kronmask/kronmask/internal/chainfile"
	"github.com/kronmask/kronmask/internal/chainfile/listing"
	"github.com/kronmask/kronmask/internal/document"
)

// Limits on a board. Making its chain rolls every face from every square.
const (
	maxSquares = 1_000_000_000
	maxFaces   = 1_000_000
	maxRolls   = 1e9
)

// Board is the layout of a board game.
type Board struct {
	// Squares gives the square of each state, in ascending order. The last
	// one ends the game.
	Squares []int

	// Jumps leads from the foot of each chute or ladder to its head.
	Jumps map[int]int
}

func (l *loader) board(n document.Node) (*chain, error) {
	keys, err := n.Fields("board", "squares", "die", "overshoot", "jumps")
	if err != nil {
		return nil, err
	}
	if !keys["squares"].Present() || !keys["die"].Present() {
		return nil, n.Errorf("a board needs both squares and die, as in {squares: 100, die: 6}")
	}
	var b board.Board
	if b.Squares, err = keys["squares"].Int("squares", 1, maxSquares); err != nil {
		return nil, err
	}
	if b.Die, err = l.die(keys["die"]); err != nil {
		return nil, err
	}
	rule, err := keys["overshoot"].Choice("overshoot", board.OvershootNames...)
	if err != nil {
		return nil, err
	}
	b.Overshoot = board.Overshoot(rule)
	feet, err := readJumps(&b, keys["jumps"])
	if err != nil {
		return nil, err
	}
	if err := l.reserve(board.Bytes(b.Squares, len(b.Die)), fmt.Sprintf("a board of %d squares", b.Squares), "use fewer squares or faces, or raise --memory"); err != nil {
		return nil, n.Errorf("%w", err)
	}
	if float64(b.Squares)*float64(len(b.Die)) > maxRolls {
		return nil, n.Errorf("%d squares and %d faces make more than %g rolls: use fewer of either", b.Squares, len(b.Die), maxRolls)
	}
	moves, squares, err := b.Chain()
	if jump, ok := errors.AsType[*board.JumpError](err); ok {
		n = feet[jump.Foot]
	}
	if err != nil {
		return nil, n.Errorf("%w", err)
	}
	c := l.register(&chainfile.Data{Chain: moves, States: squareNumbers(squares)})
	c.Jumps, l.boards[moves] = b.Jumps, &Board{Squares: squares, Jumps: b.Jumps}
	return c, nil
}

func squareNumbers(squares []int) *chainfile.States {
	if n := len(squares); squares[n-1] == n-1 {
		return listing.Range(0, n)
	}
	numbers := make([]float64, len(squares))
	for state, square := range squares {
		numbers[state] = float64(square)
	}
	return listing.Numbered(numbers)
}

// readJumps sets the jumps of a board, and returns where each foot is written.
func readJumps(b *board.Board, n document.Node) (map[int]document.Node, error) {
	pairs, err := n.Pairs("jumps", "a map from each foot to its head, such as {4: 14, 16: 6}")
	if err != nil {
		return nil, err
	}
	b.Jumps = make(map[int]int, len(pairs))
	feet := make(map[int]document.Node, len(pairs))
	for _, p := range pairs {
		foot, err := p.Key.Int("the foot of a jump", 0, b.Squares)
		if err != nil {
			return nil, err
		}
		if feet[foot].Present() {
			return nil, p.Key.Errorf("two jumps leave square %d: remove one", foot)
		}
		feet[foot] = p.Key
		if b.Jumps[foot], err = p.Value.Int(fmt.Sprintf("the head of the jump from %d", foot), 0, b.Squares); err != nil {
			return nil, err
		}
	}
	return feet, nil
}

// die reads a number of faces, a list of faces, or a map from step to probability.
func (l *loader) die(n document.Node) (die []board.Face, err error) {
	var steps []document.Node
	var weights []float64
	switch {
	case n.IsMap():
		pairs, err := n.Pairs("die", "a map")
		if err != nil {
			return nil, err
		}
		if weights, err = l.distribution(n, "the probabilities of the die", valuesOf(pairs)); err != nil {
			return nil, err
		}
		for _, p := range pairs {
			steps = append(steps, p.Key)
		}
	case n.IsList():
		steps, _ = n.List("die", "a list")
	default:
		faces, _ := n.Int("die", 1, maxFaces) // 0 if it is no such number
		for step := 1; step <= faces; step++ {
			die = append(die, board.Face{Step: step, Weight: 1})
		}
	}
	for i, step := range steps {
		face := board.Face{Weight: 1}
		if weights != nil {
			face.Weight = weights[i]
		}
		if face.Step, err = step.Int("a step of the die", -maxSquares, maxSquares); err != nil {
			return nil, err
		}
		die = append(die, face)
	}
	if len(die) == 0 {
		return nil, n.Mismatch("die", fmt.Sprintf("a number of faces from 1 to %d, a list of faces, or a map from step to probability", maxFaces))
	}
	return die, nil
}
