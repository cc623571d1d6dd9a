package game

import (
	"cmp"
	"errors"
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/sparse"
)

// Original is the chain that a twin stands for. The twin has its states and moves, with
// any probabilities, and then a copy of each of the Copied states with that state's moves.
type Original struct {
	Chain  *sparse.Chain
	Copied []int

	// Moves is set for the twin of a Seat, which has other moves instead. For each it gives
	// the position of the chain's move that it is, or −1 if the player is not the mover.
	Moves []int
}

// Original returns what a chain of the game stands for, which may be itself.
func (g *Game) Original(c *sparse.Chain) Original {
	if o, ok := g.originals[c]; ok {
		return o
	}
	return Original{Chain: c}
}

// State returns the state that one of the twin's stands for.
func (o Original) State(j int) int {
	if n := o.Chain.Len(); j >= n {
		return o.Copied[j-n]
	}
	return j
}

// Twin returns c with the moves of each part of its mixture changed.
func Twin(c *sparse.Chain, change func(part int, moves sparse.Columns) sparse.Columns) (*sparse.Chain, error) {
	var weights []float64
	var parts []*sparse.Chain
	for r, t := range c.Terms() {
		part, err := sparse.FromColumns(change(r, t.Chain.Moves()), nil)
		if err != nil {
			return nil, err
		}
		if part = compact.Widened(part, t.Chain.Rounding()); t.Chain == c {
			return part, nil
		}
		weights, parts = append(weights, t.Weight), append(parts, part)
	}
	return sparse.Mix(weights, parts)
}

// WithChain returns g with a twin, which has no copies, in place of a chain.
func (g *Game) WithChain(original, twin *sparse.Chain) *Game {
	return g.withTwins(map[*sparse.Chain]*sparse.Chain{original: twin})
}

// withTwins returns g with twins that differ from some chains in their probabilities alone.
func (g *Game) withTwins(twins map[*sparse.Chain]*sparse.Chain) *Game {
	s, originals := g.spec, map[*sparse.Chain]Original{}
	for c, twin := range twins {
		originals[twin] = Original{Chain: c}
	}
	if again := s.Again; again != nil {
		s.Again = func(m Move) bool {
			m.Chain = cmp.Or(originals[m.Chain].Chain, m.Chain)
			return again(m)
		}
	}
	other := withPlayers(s, func(p *Player) { p.Chain = cmp.Or(twins[p.Chain], p.Chain) })
	other.originals = originals
	return other
}

// WithEvenMoves returns g with the same chance for every move out of a state.
func (g *Game) WithEvenMoves() (*Game, error) {
	twins := map[*sparse.Chain]*sparse.Chain{}
	for _, c := range g.Chains() {
		twin, err := Twin(c, func(_ int, moves sparse.Columns) sparse.Columns {
			moves.Prob = make([]float64, 0, len(moves.To))
			for j := range c.Len() {
				count := moves.Start[j+1] - moves.Start[j]
				moves.Prob = append(moves.Prob, slices.Repeat([]float64{1 / float64(count)}, count)...)
			}
			return moves
		})
		if err != nil {
			return nil, err
		}
		twins[c] = twin
	}
	return g.withTwins(twins), nil
}

// Unrolled restates a game that Returns as one that does not, and leaves any other as
// it is. The players start in copies of their states, which no move enters and in which
// they have not finished. Players who move one at a time get their Steps. A game in
// continuous time stays as it is, for package population.
func (g *Game) Unrolled() (*Game, error) {
	if g.Stepped() && g.Steps == nil {
		return g.inTurn()
	}
	if !g.Returns || g.Continuous() {
		return g, nil
	}
	if g.Implicit != nil {
		return nil, errors.New("a return to the start needs the chain listed: leave out Game.Return, or take the game of the listed model")
	}
	s := g.spec
	if s.Return = false; g.NeverOver() {
		return compile(s), nil
	}
	twins, originals := map[*sparse.Chain]*sparse.Chain{}, map[*sparse.Chain]Original{}
	for _, c := range g.Chains() {
		starts := make([]bool, c.Len())
		for _, k := range g.Kinds {
			for j := 0; k.Chain == c && j < len(starts); j++ {
				starts[j] = starts[j] || k.Start[j] > 0
			}
		}
		o := Original{Chain: c}
		for j, is := range starts {
			if is {
				o.Copied = append(o.Copied, j)
			}
		}
		twin, err := Twin(c, func(_ int, moves sparse.Columns) sparse.Columns { return withCopies(moves, o.Copied) })
		if err != nil {
			return nil, err
		}
		twins[c], originals[twin] = twin, o
	}
	s.Players, s.Stop = nil, nil
	for _, e := range g.Entries {
		k := g.Kinds[e.Kind]
		p := Player{Chain: twins[k.Chain], Count: e.Count, Start: make([]float64, k.Chain.Len())}
		for _, j := range originals[p.Chain].Copied {
			p.Start = append(p.Start, k.Start[j])
		}
		if finish := k.Finish(); finish != nil {
			p.Stop = append(slices.Clone(finish), make([]bool, len(p.Start)-len(finish))...)
		}
		s.Players = append(s.Players, p)
	}
	switch end := g.End(); {
	case end.Stop != nil:
		s.Stop = func(states []int) bool {
			for _, e := range g.Entries {
				if slices.Max(states[e.First:][:e.Count]) >= g.Kinds[e.Kind].Chain.Len() {
					return false
				}
			}
			return end.Stop(states)
		}
		if symmetry := g.Symmetry(); symmetry.Holds {
			s.StopForm = SymmetricStop(s.Stop, symmetry.Named)
		}
	case end.Quorum == 1:
		s.Until = First
	}
	twin := compile(s)
	twin.originals = originals
	for i, e := range twin.Entries {
		twin.Kinds[e.Kind].StartRel = 2 * g.Kinds[g.Entries[i].Kind].StartRel // it is scaled once more
	}
	return twin, nil
}

// withCopies returns moves with those of some states repeated at the end.
func withCopies(moves sparse.Columns, states []int) sparse.Columns {
	all := sparse.Columns{Start: slices.Clone(moves.Start), To: slices.Clone(moves.To), Prob: slices.Clone(moves.Prob)}
	for _, j := range states {
		to, prob := moves.Column(j)
		all.To, all.Prob = append(all.To, to...), append(all.Prob, prob...)
		all.Start = append(all.Start, len(all.To))
	}
	return all
}
