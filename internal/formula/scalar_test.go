package formula_test

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
)

// drawArithmetic draws a tree over some inputs, and its value in Go where they have the given ones.
func drawArithmetic(t *rapid.T, depth int, inputs []formula.Expr, values []float64) (formula.Expr, float64) {
	if depth == 0 {
		i := rapid.IntRange(0, len(inputs)).Draw(t, "input")
		if i == len(inputs) {
			return formula.Const(2), 2
		}
		return inputs[i], values[i]
	}
	x, a := drawArithmetic(t, depth-1, inputs, values)
	y, b := drawArithmetic(t, depth-1, inputs, values)
	switch rapid.IntRange(0, 3).Draw(t, "node") {
	case 0:
		return formula.Unary(formula.Neg, x), -a
	case 1:
		return formula.Binary(formula.Sub, x, y), a - b
	case 2:
		return formula.Binary(formula.Mul, x, y), a * b
	}
	z, c := drawArithmetic(t, depth-1, inputs, values)
	if a != 0 {
		c = b
	}
	return formula.Cond(x, y, z), c
}

func TestScalarsAgreeWithGo(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		g := game.MustCompile(game.Spec{Players: []game.Player{{Chain: chaintest.ChainOf(t, 4), Count: 3}}})
		s := rapid.SliceOfN(rapid.IntRange(0, 3), 3, 3).Draw(t, "states")
		each := formula.State(formula.To, formula.Each, nil)
		inputs := []formula.Expr{
			formula.State(formula.To, 1, nil),
			formula.Over(formula.Add, each),
			formula.Over(formula.Max, formula.Binary(formula.Sub, each, formula.State(formula.To, 0, nil))),
			formula.Joint(func(_, to []int) float64 { return float64(to[0] * to[2]) }, false),
		}
		values := []float64{
			float64(s[1]), float64(s[0] + s[1] + s[2]), float64(max(s[0], s[1], s[2]) - s[0]), float64(s[0] * s[2]),
		}
		e, want := drawArithmetic(t, 3, inputs, values)
		if got := e.OfInputs(inputs)(values); got != want {
			t.Fatalf("by its inputs the value is %v, want %v", got, want)
		}
		holds, err := formula.Predicate(formula.Binary(formula.Eq, e, formula.Const(want)), g)
		if err != nil || !holds(s) {
			t.Fatalf("at the states %v the value is not %v (%v)", s, want, err)
		}
	})
}
