package game

import (
	"slices"

	"github.com/kronmask/kronmask/sparse"
)

// MovesOneByOne reports whether the players of an Unrolled game move one at a time, by turns or by
// rates, and never get in each other's way.
func (g *Game) MovesOneByOne() bool {
	if t, inTurn := g.Steps.(*InTurn); inTurn {
		return t.Meeting == nil
	}
	return g.Steps == nil && g.Players > 1 && g.Continuous()
}

// Undisturbed reports whether each player of a game that is not yet Unrolled spends its time in the long
// run as it would alone.
func (g *Game) Undisturbed() bool {
	return !g.Stepped() || g.Steps == nil && !g.Meets() && g.spec.Again == nil
}

// Stance is what a player does in one step of a game that MovesOneByOne.
type Stance int

// The stances.
const (
	Waits Stance = iota
	Moves
	HasMoved // it waits, and is a round ahead of the mover
	stances
)

// Nobody is the mover while time passes.
const Nobody = -1

// Cast is the part that some players of a kind have in a step.
type Cast struct {
	Kind int
	Stance
}

// Frames restates each step of a game that MovesOneByOne as a round of independent players, in which the
// mover follows its chain and the others a chain that stays put.
type Frames struct {
	game      *Game
	players   [][stances]Player // by kind
	originals map[*sparse.Chain]Original
}

// Frames returns those of a game that nothing ends. They cover the states that the long run visits.
func (g *Game) Frames() (*Frames, error) {
	f := &Frames{game: g, players: make([][stances]Player, len(g.Kinds)), originals: map[*sparse.Chain]Original{}}
	for kind, k := range g.Kinds {
		n := k.Chain.Len()
		moving, waiting := Original{Chain: k.Chain}, Original{Chain: k.Chain, Moves: slices.Repeat([]int{-1}, n)}
		if t, inTurn := g.Steps.(*InTurn); inTurn {
			k = t.Alone.Kinds[kind]
			moving.Moves, waiting.Moves = positions(t.Seats[kind].Plain), positions(t.Seats[kind].Stay)
		}
		start, identity := make([]float64, n), make([]int, n+1)
		for j := range n {
			if k.Classes().Recurrent(j) {
				start[j] = 1
			}
			identity[j+1] = j + 1
		}
		for stance := range stances {
			c, original := k.Chain.Jumps(), moving
			if stance != Moves {
				stays, err := listing(identity, identity[:n])
				if err != nil {
					return nil, err
				}
				c, original = stays, waiting
			}
			f.players[kind][stance], f.originals[c] = Player{Chain: c, Start: start}, original
		}
	}
	return f, nil
}

func positions(moves []uint32) []int {
	all := make([]int, len(moves))
	for k, move := range moves {
		all[k] = int(move)
	}
	return all
}

// Of returns the game for the steps of one mover, and the Cast of each of its kinds. The players
// before the mover have the stance earlier.
func (f *Frames) Of(mover int, earlier Stance) (*Game, []Cast) {
	s := Spec{Until: Never}
	var byEntry []Cast
	for _, run := range f.game.Runs([]int{mover}) {
		part := Cast{run.Kind, Waits}
		switch {
		case run.First < mover:
			part.Stance = earlier
		case run.First == mover:
			part.Stance = Moves
		}
		p := f.players[part.Kind][part.Stance]
		p.Count = run.Count
		s.Players, byEntry = append(s.Players, p), append(byEntry, part)
	}
	frame := compile(s)
	frame.originals = f.originals
	parts := make([]Cast, len(frame.Kinds))
	for i, e := range frame.Entries {
		parts[e.Kind] = byEntry[i]
	}
	return frame, parts
}
