package game

import (
	"errors"
	"slices"
)

// End is the rule for the end of a game: it is over when Quorum players are in
// their Finish states at once, or else where Stop is true. If Quorum is 0 and Stop
// is nil, it is never over.
type End struct {
	Quorum int
	Stop   func(states []int) bool // for several players only
}

// ErrNoEnd reports a total that nothing ends.
var ErrNoEnd = errors.New("no state is transient, so a total has no end: say where counting ends (Game.Stop), or ask for a long-run average (mask.Averages)")

// End returns the rule for the end of the game.
func (g *Game) End() End {
	g.findEnd.Do(func() {
		switch s := g.spec; {
		case s.Stop != nil && g.Players > 1:
			g.end.Stop = s.Stop
		case s.Stop != nil:
			k, state := g.Kinds[0], make([]int, 1)
			g.end.Quorum, k.finish = 1, Marks(k.Chain.Len(), func(j int) bool { state[0] = j; return s.Stop(state) })
		case s.Until == Never && s.Quorum == 0:
		case s.Operator != nil && !g.stopSets():
			g.end.Stop = g.Steps.(*Descriptor).absorbs
		case !g.setFinish():
		case s.Quorum > 0:
			g.end.Quorum = s.Quorum
		case s.Until == All:
			g.end.Quorum = g.Players
		default:
			g.end.Quorum = 1
		}
	})
	return g.end
}

// setFinish gives each kind its stop set, or if none has one its closed classes.
// It reports false if there is neither a stop set nor a transient state.
func (g *Game) setFinish() bool {
	if g.stopSets() {
		for _, k := range g.Kinds {
			k.finish = k.given.Stop
		}
		return true
	}
	transient := false
	for _, k := range g.Kinds {
		k.classes = k.Chain.ClassesFrom(k.Start, nil)
		transient = transient || k.classes.Transient() > 0
	}
	if !transient && !g.Absorbs() {
		return false
	}
	for _, k := range g.Kinds {
		k.finish = Marks(k.Chain.Len(), k.classes.Recurrent)
	}
	return true
}

func (g *Game) stopSets() bool {
	return slices.ContainsFunc(g.Kinds, func(k *Kind) bool { return k.given.Stop != nil })
}

// HasStop reports whether the end is stated, by a joint stop or by stop sets, and
// not left to the closed classes.
func (g *Game) HasStop() bool {
	if g.Implicit != nil {
		return g.Implicit.HasStop() && !g.spec.Unlisted.noStop
	}
	return g.spec.Stop != nil || g.stopSets()
}

// Absorbs reports whether runs have somewhere to end: at a stop, or in the closed
// classes of a chain that also has transient states.
func (g *Game) Absorbs() bool {
	return g.HasStop() || g.spec.Operator != nil || slices.ContainsFunc(g.Kinds, func(k *Kind) bool { return k.Chain.Classes().Transient() > 0 })
}

// CheckEnd returns ErrNoEnd for a game that was meant to end, and has neither a
// place to end in nor a bounded clock. It refuses one that is not Unrolled.
func (g *Game) CheckEnd() error {
	if g.Implicit != nil {
		return errors.New("the chain is not listed, and so has no vectors here: ask package mask, or take the game of the listed model")
	}
	if g.Continuous() {
		return errors.New("players in continuous time have no rounds to solve for: ask package mask, or give them their jump chains (Chain.Jumps)")
	}
	if g.Returns {
		return errors.New("the end rule must apply to the start here: leave out Game.Return, or ask package mask")
	}
	if g.Stepped() && g.Steps == nil {
		return errors.New("players who move one at a time have a joint state with a turn in it, which is not listed here: leave out Game.Order, or ask package mask")
	}
	return g.CheckHasEnd()
}

// CheckHasEnd is CheckEnd for any game. For an Implicit player that takes a search, which is left to its process.
func (g *Game) CheckHasEnd() error {
	if g.NeverOver() && (g.spec.Until != Never || g.spec.Quorum > 0) && !g.Clock.Bounded() {
		return ErrNoEnd
	}
	return nil
}

// NeverOver reports whether the game has no rule for its end. An Implicit player is taken to have a
// transient state.
func (g *Game) NeverOver() bool {
	if g.Implicit != nil {
		return g.Endless() && !g.HasStop()
	}
	end := g.End()
	return end.Quorum == 0 && end.Stop == nil
}

// Finish marks the states in which the player has finished, as far as it can reach
// them. It is nil if the player never finishes.
func (k *Kind) Finish() []bool {
	k.game.End()
	return k.finish
}

// Halt is Finish if one player's finishing ends the game, and else nil.
func (k *Kind) Halt() []bool {
	if k.game.End().Quorum == 1 {
		return k.finish
	}
	return nil
}

// Over reports whether the game is over when the players are in the given states.
func (g *Game) Over(states []int) bool {
	end := g.End()
	if end.Stop != nil {
		return end.Stop(states)
	}
	finished := 0
	for _, e := range g.Entries {
		for _, j := range states[e.First:][:e.Count] {
			if g.Kinds[e.Kind].finishes(j) {
				finished++
			}
		}
	}
	return end.Quorum > 0 && finished >= end.Quorum
}

func (k *Kind) finishes(j int) bool { return k.finish != nil && k.finish[j] }

// HaltsAtStart returns the state in which the player surely starts, if that alone
// ends the game, and else −1.
func (k *Kind) HaltsAtStart() int {
	starts, halt := k.Starts(), k.Halt()
	if len(starts) > 1 || k.game.Returns || halt == nil || !halt[starts[0]] {
		return -1
	}
	return starts[0]
}

// MayStartOver reports whether a quorum may have finished at the start, however unlikely that is.
func (g *Game) MayStartOver() bool {
	quorum, finished := g.End().Quorum, 0
	for _, k := range g.Kinds {
		if slices.ContainsFunc(k.Starts(), k.finishes) {
			finished += k.Count
		}
	}
	return quorum > 0 && finished >= quorum
}
