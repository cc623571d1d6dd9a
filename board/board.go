// Package board turns the rules of a race game, such as Chutes and Ladders, into
// the Markov chain of one player.
package board

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// Limits on a board. Making its chain rolls every face from every square.
const (
	maxSquares = 1_000_000_000
	maxFaces   = 1_000_000
	maxRolls   = 1e9
)

// Overshoot is what becomes of a roll that would pass the last square.
type Overshoot int

// The rules for overshooting.
const (
	Stay   Overshoot = iota // the roll is lost
	Bounce                  // the rest of the roll is counted backwards
	Win                     // the roll ends on the last square
	Wrap                    // the track is a circle, on which square Squares is square 0 again
)

// String returns the rule's name in a model file: stay, bounce, win or wrap.
func (o Overshoot) String() string {
	if o < Stay || o > Wrap {
		return fmt.Sprintf("Overshoot(%d)", int(o))
	}
	return [...]string{"stay", "bounce", "win", "wrap"}[o]
}

// Face is one outcome of a roll.
type Face struct {
	Step   int     // squares forward; a step back ends on square 0 at the latest
	Weight float64 // in proportion to its probability
}

// FairDie returns equally likely steps from 1 to faces. It returns nil, which
// Chain refuses, unless there are 1 to a million faces.
func FairDie(faces int) (die []Face) {
	for step := 1; step <= faces && faces <= maxFaces; step++ {
		die = append(die, Face{Step: step, Weight: 1})
	}
	return die
}

// Dice returns the sums of so many fair dice: Dice(2, 6) is 2d6. It returns nil, which
// Chain refuses, if the sum can pass a million or there are more than 2⁵³ outcomes, which
// a float64 could not count exactly.
func Dice(count, faces int) (die []Face) {
	if count < 1 || faces < 1 || count > maxFaces/faces || math.Pow(float64(faces), float64(count)) > 1<<53 {
		return nil
	}
	ways := []float64{1} // by the sum less the number of dice
	for range count {
		next, window := make([]float64, len(ways)+faces-1), 0.0
		for sum := range next {
			if sum >= faces {
				window -= ways[sum-faces]
			}
			if sum < len(ways) {
				window += ways[sum]
			}
			next[sum] = window
		}
		ways = next
	}
	for sum, weight := range ways {
		die = append(die, Face{Step: count + sum, Weight: weight})
	}
	return die
}

// Board is a track of squares 0 to Squares. Play starts on square 0, and the
// last square absorbs. Under Wrap the squares are 0 to Squares − 1, and none absorbs.
type Board struct {
	Squares   int
	Die       []Face
	Overshoot Overshoot

	// Jumps leads from the foot of each chute or ladder to its head. A jump
	// that ends on another's foot goes on.
	Jumps map[int]int

	// Pool limits the memory of Chain. The default is the machine's.
	Pool *parallel.Pool
}

// JumpError reports a jump that no game can have.
type JumpError struct {
	Foot   int
	Reason string
}

func (e *JumpError) Error() string {
	return fmt.Sprintf("the jump from square %d %s", e.Foot, e.Reason)
}

// Chain returns the chain of one player and the square of each of its states,
// which are the squares that are not the foot of a jump, in ascending order.
//
// The cost is one roll of every face from every square, and a billion rolls is
// the limit. The error is a *JumpError for a faulty jump, and a
// *parallel.MemoryError for a chain that does not fit.
func (b Board) Chain() (chain *sparse.Chain, squares []int, err error) { return b.chain(nil) }

// Roll is how a move came about. It is zero for the loop on the last square.
type Roll struct {
	Step int
	Jump int // the foot of the first jump taken, or 0
}

// Rolls is like Chain, but each face makes a move of its own, also where several lead to
// one state. The rolls are in the order of the chain's Moves.
func (b Board) Rolls() (chain *sparse.Chain, squares []int, rolls []Roll, err error) {
	chain, squares, err = b.chain(func(r Roll) { rolls = append(rolls, r) })
	return chain, squares, rolls, err
}

// chain joins the faces that lead to one state, unless each is to be noted.
func (b Board) chain(note func(Roll)) (chain *sparse.Chain, squares []int, err error) {
	total, err := totalWeight(b.Die)
	if err := cmp.Or(err, b.check(note != nil)); err != nil {
		return nil, nil, err
	}
	state, squares, err := b.states()
	if err != nil {
		return nil, nil, err
	}
	size := len(squares) * min(len(b.Die), len(squares))
	moves := sparse.Columns{Start: make([]int, 1, len(squares)+1), To: make([]int, 0, size), Prob: make([]float64, 0, size)}
	add := func(to int, prob float64, roll Roll) {
		if prob > 0 {
			if moves.To, moves.Prob = append(moves.To, to), append(moves.Prob, prob); note != nil {
				note(roll)
			}
		}
	}
	type outcome struct {
		Roll
		to     int
		weight float64
	}
	outcomes := make([]outcome, len(b.Die))
	for from, square := range squares {
		if square == b.Squares {
			add(from, 1, Roll{})
			moves.Start = append(moves.Start, len(moves.To))
			break
		}
		for k, face := range b.Die {
			landed := b.land(square, face.Step)
			if outcomes[k] = (outcome{Roll{Step: face.Step}, state[landed], face.Weight}); squares[state[landed]] != landed {
				outcomes[k].Jump = landed
			}
		}
		slices.SortFunc(outcomes, func(x, y outcome) int { return cmp.Compare(x.to, y.to) })
		for k := 0; k < len(outcomes); {
			first, weight := outcomes[k], rounding.Sum{}
			weight.Add(first.weight)
			for k++; k < len(outcomes) && outcomes[k].to == first.to && note == nil; k++ {
				weight.Add(outcomes[k].weight)
			}
			add(first.to, weight.Value()/total, first.Roll)
		}
		moves.Start = append(moves.Start, len(moves.To))
	}
	chain, err = sparse.FromColumns(moves, nil)
	return chain, squares, err
}

// totalWeight checks a die and returns the sum of its weights.
func totalWeight(die []Face) (float64, error) {
	if len(die) == 0 {
		return 0, fmt.Errorf("the die has no faces: list some, or ask FairDie for 1 to %d", maxFaces)
	}
	var sum rounding.Sum
	for _, face := range die {
		if face.Step < -maxSquares || face.Step > maxSquares || !(face.Weight >= 0) {
			return 0, fmt.Errorf("the die has a step of %d with weight %g: give steps within ±%d, and weights of 0 or more", face.Step, face.Weight, maxSquares)
		}
		sum.Add(face.Weight)
	}
	if total := sum.Value(); total > 0 && rounding.Finite(total) {
		return total, nil
	}
	return 0, errors.New("the weights of the die do not have a finite sum above 0: give each face its probability")
}

// check refuses an unknown rule, and a size that is out of range or out of reach.
func (b Board) check(byFace bool) error {
	if b.Squares < 1 || b.Squares > maxSquares {
		return fmt.Errorf("the board has %d squares: give a number from 1 to %d", b.Squares, maxSquares)
	}
	if b.Overshoot < Stay || b.Overshoot > Wrap {
		return fmt.Errorf("%v is not a rule: choose Stay, Bounce, Win or Wrap", b.Overshoot)
	}
	bytes := float64(b.Squares+1) * (32 + 16*float64(min(len(b.Die), b.Squares+1)))
	if byFace {
		bytes = float64(b.Squares+1) * (32 + 96*float64(len(b.Die))) // the moves, their rolls and their merged entries, as they grow
	}
	err := budget.Fit(b.Pool, bytes, fmt.Sprintf("a board of %d squares", b.Squares), "use fewer squares or faces, or raise Pool.Memory")
	if float64(b.Squares)*float64(len(b.Die)) > maxRolls {
		rolls := fmt.Sprintf("%d squares and %d faces are over the limit of %d rolls: use fewer of either", b.Squares, len(b.Die), int(maxRolls))
		tooLarge, ok := errors.AsType[*parallel.MemoryError](err)
		if !ok {
			return errors.New(rolls)
		}
		tooLarge.Cure = rolls // more memory would not help
	}
	return err
}

// last returns the highest square.
func (b Board) last() int {
	if b.Overshoot == Wrap {
		return b.Squares - 1
	}
	return b.Squares
}

// land returns the square that a roll reaches, before any jump.
func (b Board) land(square, step int) int {
	target := max(square+step, 0)
	switch {
	case b.Overshoot == Wrap:
		return ((square+step)%b.Squares + b.Squares) % b.Squares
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
func (b Board) states() (state, squares []int, err error) {
	const unknown, onPath = -1, -2
	state = make([]int, b.last()+1)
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

func (b Board) checkJump(foot int) error {
	switch head := b.Jumps[foot]; {
	case foot == 0:
		return &JumpError{foot, "leaves the square where play starts: remove it, and use start to begin elsewhere"}
	case foot == b.Squares && b.Overshoot != Wrap:
		return &JumpError{foot, "leaves the last square, where the game ends: remove it, or add a square"}
	case min(foot, head) < 0 || max(foot, head) > b.last():
		return &JumpError{foot, fmt.Sprintf("to %d is off the board: the squares are 0 to %d", head, b.last())}
	}
	return nil
}
