package formula

import (
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
)

// maxLevels is the most values of a quantity that are tried.
const maxLevels = 1 << 22

// Crossing is two conditions that a mask implies, on one quantity before and after a round.
// The quantity only ever moves one way, and every value that meets After lies beyond all
// that meet Before.
type Crossing struct {
	Before, After Expr

	// Exact is set if the mask is nothing else, and every value meets one of the two.
	Exact bool
}

// Crosses reports whether the form of e shows a Crossing, so that it is 0 in all rounds of
// a run but one. sum(from == "D") < 3 and sum(to == "D") >= 3 has one if D absorbs.
func Crosses(e Expr, g *game.Game) (Crossing, bool, error) {
	factors := e.factors()
	for _, before := range factors {
		for _, after := range factors {
			u, v := before.Inputs(), after.Inputs()
			if len(u) != 1 || len(v) != 1 || u[0] == v[0] {
				continue
			}
			levels, err := levelsOf(u[0], v[0], g)
			if err != nil {
				return Crossing{}, false, err
			}
			ordered, exact, passed := levels != nil, len(factors) == 2 && e.ZeroOrOne(), false
			beforeAt, afterAt := before.OfInput(u[0]), after.OfInput(v[0])
			for _, level := range levels {
				isBefore, isAfter := beforeAt(level) != 0, afterAt(level) != 0
				passed = passed || isAfter
				ordered, exact = ordered && (!passed || !isBefore), exact && isBefore != isAfter
			}
			if ordered {
				return Crossing{before, after, exact}, true, nil
			}
		}
	}
	return Crossing{}, false, nil
}

// factors returns parts of e, if any of which is 0 so is e.
func (e Expr) factors() []Expr {
	if e.n.kind == KindBinary && (e.n.op == And || e.n.op == Mul) {
		return append(e.n.args[0].factors(), e.n.args[1].factors()...)
	}
	return []Expr{e}
}

// ZeroOrOne is like Boolean, but also knows products.
func (e Expr) ZeroOrOne() bool {
	product := (e.n.kind == KindBinary || e.n.kind == KindOver) && e.n.op == Mul
	return e.Boolean() || product && !slices.ContainsFunc(e.n.args, func(x Expr) bool { return !x.ZeroOrOne() })
}

// levelsOf returns the values that a quantity may take, in the order in which it passes
// them. It returns nil unless u and v are that quantity before and after a round, and no
// move takes it back.
func levelsOf(u, v Expr, g *game.Game) ([]float64, error) {
	op, terms := Max, [2]Expr{u, v}
	switch {
	case u.Local() && v.Local() && u.n.players[0] == v.n.players[0]:
	case u.n.kind == KindOver && v.n.kind == KindOver && u.PerPlayer() && v.PerPlayer() && u.n.op == v.n.op && u.n.op != Mul:
		op, terms = u.n.op, [2]Expr{u.n.args[0], v.n.args[0]}
	default:
		return nil, nil
	}
	var levels []float64
	var rises, falls bool
	for _, k := range g.Kinds {
		if u.Local() && g.Player(max(u.n.players[0], 0)) != k {
			continue
		}
		before, err := OnMoves(terms[0], k.Chain)
		if err != nil {
			return nil, err
		}
		after, err := OnMoves(terms[1], k.Chain)
		if err != nil {
			return nil, err
		}
		moves := k.Chain.Moves()
		for j := range k.Chain.Len() {
			for move := moves.Start[j]; move < moves.Start[j+1]; move++ {
				if before[move] != before[moves.Start[j]] || after[move] != before[moves.Start[moves.To[move]]] {
					return nil, nil
				}
				rises, falls = rises || after[move] > before[move], falls || after[move] < before[move]
			}
		}
		levels = append(levels, before...)
	}
	slices.Sort(levels)
	if levels = slices.Compact(levels); op == Add {
		levels = wholeSums(levels, g.Players)
	}
	if falls {
		slices.Reverse(levels)
	}
	if rises && falls {
		return nil, nil
	}
	return levels, nil
}

// wholeSums returns every whole number that so many of some ascending values might add up
// to. It returns nil if they are not whole, or those are too many.
func wholeSums(values []float64, count int) (sums []float64) {
	least, most := values[0]*float64(count), values[len(values)-1]*float64(count)
	if !(most-least < maxLevels && max(most, -least) < 1<<52) || slices.ContainsFunc(values, func(v float64) bool { return v != math.Trunc(v) }) {
		return nil
	}
	for sum := least; sum <= most; sum++ {
		sums = append(sums, sum)
	}
	return sums
}
