package formula

import (
	"errors"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/sparse"
)

// Through returns e for a game in which twins stand for its chains. The zero Expr stays so.
func (e Expr) Through(g *game.Game) Expr {
	known := map[Expr]Expr{{}: {}} // so that shared nodes stay shared
	var rewrite func(e Expr) Expr
	rewrite = func(e Expr) Expr {
		if twin, ok := known[e]; ok {
			return twin
		}
		switch e.n.kind {
		case KindLeaf:
			known[e] = e.rebound(e.n.players[0], func(c *sparse.Chain) (reader, error) { return e.readTwin(c, g.Original(c)) })
		case KindJoint:
			known[e] = Joint(func(from, to []int) float64 {
				return e.n.joint(originalStates(g, nil, from), originalStates(g, nil, to))
			}, e.Symmetric())
		default:
			known[e] = e.mapArgs(rewrite)
		}
		return known[e]
	}
	return rewrite(e)
}

func (e Expr) readTwin(twin *sparse.Chain, o game.Original) (reader, error) {
	read, err := e.n.leaf(o.Chain)
	if err == nil && o.Moves != nil && e.n.resting != nil {
		return func(dst []float64, b batch) {
			for i, move := range o.Moves[b.first:][:len(dst)] {
				if dst[i] = *e.n.resting; move >= 0 {
					read(dst[i:i+1], batch{move, b.from[i : i+1], o.Chain.Moves().To[move : move+1]})
				}
			}
		}, nil
	}
	if err != nil || o.Copied == nil {
		return read, err
	}
	return func(dst []float64, b batch) {
		own, _ := slices.BinarySearch(b.from, o.Chain.Len()) // the copies come last
		if own > 0 {
			read(dst[:own], batch{b.first, b.from[:own], b.to[:own]})
		}
		var states [2]int
		for i := own; i < len(dst); i++ {
			states = [2]int{o.State(b.from[i]), o.State(b.to[i])}
			first := b.first + i - twin.Moves().Start[b.from[i]] + o.Chain.Moves().Start[states[0]]
			read(dst[i:i+1], batch{first, states[:1], states[1:]})
		}
	}, nil
}

// originalStates returns the states that those of some players stand for. Nil players
// are all, in order.
func originalStates(g *game.Game, players, states []int) []int {
	originals := states
	for i, state := range states {
		player := i
		if players != nil {
			player = players[i]
		}
		if j := g.Original(g.Player(player).Chain).State(state); j != state {
			if &originals[0] == &states[0] {
				originals = slices.Clone(states)
			}
			originals[i] = j
		}
	}
	return originals
}

// Unroll returns a game Unrolled, and masks for it.
func Unroll(g *game.Game, masks ...Expr) (*game.Game, []Expr, error) {
	twin, err := g.Unrolled()
	if twin == g || err != nil {
		return twin, masks, err
	}
	masks = slices.Clone(masks)
	for i, mask := range masks {
		masks[i] = mask.Through(twin)
	}
	return twin, masks, nil
}

// InOriginals restates a *WeightError, if err is one, in the states that those of g
// stand for.
func InOriginals(g *game.Game, err error) error {
	if e, ok := errors.AsType[*WeightError](err); ok && g.Implicit == nil {
		e.From = originalStates(g, e.Players, e.From)
	}
	return err
}

// MovedBy returns e on the steps of one mover, with whatever reads the mover put in terms of that player.
// With rates that is the weight of a transition, and for game.Nobody what multiplies Dt.
func (e Expr) MovedBy(mover int) Expr {
	jump, stay, _ := SplitTime(e)
	if mover == game.Nobody {
		return stay
	}
	isMoved := func(x Expr) bool { return x.n.kind == KindLeaf && x.n.meaning == AnyMove{} }
	known := map[Expr]Expr{} // as in Through
	var rewrite func(e Expr) Expr
	rewrite = func(e Expr) Expr {
		if twin, ok := known[e]; ok {
			return twin
		}
		twin := e.mapArgs(rewrite)
		switch n := twin.n; {
		case n.kind == KindMover:
			twin = Const(float64(mover + 1))
		case isMoved(twin) && n.players[0] != Each:
			twin = Binary(Eq, Const(float64(n.players[0])), Const(float64(mover)))
		case n.kind == KindOver && n.op == Add && n.args[0].n.kind == KindCond:
			if c := n.args[0].n.args; isMoved(c[0]) && c[2].IsZero() {
				twin = c[1].For(mover)
			}
		}
		known[e] = twin
		return twin
	}
	return rewrite(jump)
}
