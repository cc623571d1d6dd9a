package stream

import (
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/space"
	"github.com/kronmask/kronmask/sparse"
)

// loop is one player's level in the nested loops over the joint moves. The last
// is innermost.
type loop struct {
	player, kind int
	chain        *sparse.Chain // whose Moves the masks read
	term         sparse.Term   // the moves that are walked
	states       []int         // the columns that are walked; a position indexes it

	moves   sparse.Columns // those of the term
	targets []int          // of the moves of the chain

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

// loopsFor orders the players for one term of the descriptor: first those singled
// out, then the others kind by kind.
func loopsFor(nu Visits, sym symmetry, term int) []loop {
	g := nu.game()
	group := func(player int) int {
		if sym.singlesOut(player) {
			return -1
		}
		return g.KindOf(player)
	}
	loops := make([]loop, g.Players)
	for player := range loops {
		kind := g.KindOf(player)
		chain, factor := g.Kinds[kind].Chain, g.Terms[term].Factors[kind]
		loops[player] = loop{
			player: player, kind: kind, chain: chain, term: factor, states: nu.states(player),
			moves: factor.Chain.Moves(), targets: chain.Moves().To,
		}
	}
	slices.SortStableFunc(loops, func(a, b loop) int { return group(a.player) - group(b.player) })
	for i := 1; i < len(loops); i++ {
		kind := group(loops[i].player)
		loops[i].tied = kind >= 0 && kind == group(loops[i-1].player) && slices.Equal(loops[i].states, loops[i-1].states)
	}
	return loops
}

// span returns the range of the walked moves out of the state at a position.
func (l *loop) span(position int) (lo, hi int) {
	start := l.moves.Start
	return start[l.states[position]], start[l.states[position]+1]
}

// transitions returns how many joint moves a walk over the loops visits.
func transitions(loops []loop) float64 {
	// after[x] counts the ways to go on from the next loop at a position ≥ x.
	after := []float64{1}
	tied := false
	for _, l := range slices.Backward(loops) {
		ways := make([]float64, len(l.states)+1)
		for x := range slices.Backward(l.states) {
			lo, hi := l.span(x)
			rest := after[0]
			if tied {
				rest = after[x]
			}
			ways[x] = math.Min(ways[x+1]+float64(hi-lo)*rest, math.MaxFloat64)
		}
		after, tied = ways, l.tied
	}
	return after[0]
}

// nest is some nested loops, with their tuples of places numbered.
type nest struct {
	loops []loop
	*space.Tuples
}

func newNest(loops []loop) nest {
	sizes := make([]int, len(loops))
	for i, l := range loops {
		sizes[i] = len(l.states)
	}
	return nest{loops, space.NewTuples(sizes, ties(loops))}
}

func ties(loops []loop) []bool {
	tied := make([]bool, len(loops))
	for i, l := range loops {
		tied[i] = l.tied
	}
	return tied
}
