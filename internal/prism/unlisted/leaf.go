package unlisted

import (
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/prism/program"
)

// The meanings of leaves, beside those of package formula.
type (
	stateTerm struct {
		side     formula.Side
		compiled program.Term
		term     *term
	}
	stateReward struct {
		side      formula.Side
		structure int
	}
	moveReward struct{ structure int }
	action     struct{}
	// place is the number of a state in the network.
	place struct{ side formula.Side }
)

// State returns the leaf of a term in the state on one side of a move. The term is compiled in the
// program's Scope, and is NaN where it has a fault. Here and below, listed serves a listed chain.
func State(side formula.Side, t program.Term, listed formula.Column) formula.Expr {
	meaning := &stateTerm{side, t, &term{Expr: t.Expr()}}
	return formula.StateOf(side, formula.Each, listed).Meaning(meaning)
}

// StateReward returns the leaf of a reward structure's items on states.
func StateReward(side formula.Side, structure int, listed formula.Column) formula.Expr {
	return formula.StateOf(side, formula.Each, listed).Meaning(stateReward{side, structure})
}

// Reward returns the leaf of a reward structure's items on moves. The loop of a deadlock earns none.
func Reward(structure int, listed formula.Column) formula.Expr {
	return formula.MoveOf(formula.Each, listed).Meaning(moveReward{structure})
}

// Action returns the leaf of a move's place in the program's Actions. The loop of a deadlock has 0.
func Action(listed formula.Column) formula.Expr {
	return formula.MoveOf(formula.Each, listed).Meaning(action{})
}

// Readable reports whether some masks can all be weighed with no listing. It skips the zero Expr.
func Readable(masks ...formula.Expr) bool {
	return !slices.ContainsFunc(masks, func(e formula.Expr) bool { return e != formula.Expr{} && e.NeedsListing() })
}

// byPlaces rewrites each test of whether two states are the same, for which any numbering serves.
func byPlaces(e formula.Expr) formula.Expr {
	placeOf := func(number formula.StateNumber) formula.Expr {
		return formula.State(number.Side, formula.Each, nil).Meaning(place{number.Side})
	}
	rewritten := e
	e.Walk(func(x formula.Expr) bool {
		if x.Kind() != formula.KindBinary || x.Op() != formula.Eq && x.Op() != formula.Ne {
			return true
		}
		left, isLeft := x.Args()[0].Means().(formula.StateNumber)
		right, isRight := x.Args()[1].Means().(formula.StateNumber)
		if isLeft && isRight {
			rewritten = rewritten.Replace(x, formula.Binary(x.Op(), placeOf(left), placeOf(right)))
		}
		return true
	})
	return rewritten
}

// termOf returns what a leaf reads of a state, or nil if it is of another kind or for another model.
func (d *described) termOf(meaning any) (formula.Side, *term) {
	switch m := meaning.(type) {
	case *stateTerm:
		if d.owns(m) {
			return m.side, m.term
		}
	case stateReward:
		if d.owns(m) {
			return m.side, d.rewards[m.structure].state.sum
		}
	case *term:
		return formula.From, m
	}
	return formula.From, nil
}

// owns reports false for a leaf that was compiled for another model.
func (d *described) owns(meaning any) bool {
	switch m := meaning.(type) {
	case *stateTerm:
		return d.program.Serves(m.compiled)
	case stateReward:
		return m.structure < len(d.rewards)
	case moveReward:
		return m.structure < len(d.rewards)
	}
	return true
}
