package mask_test

import (
	"fmt"
	"math"
	"slices"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/formula"
)

// sample is a random mask in two forms that share no code: a tree, and a plain
// function of the states, with each as the player that an aggregate is at.
type sample struct {
	text string
	expr formula.Expr
	eval func(from, to []int, each int) float64
}

func (s sample) GoString() string { return s.text }

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

type operator struct {
	text  string
	op    formula.Op
	apply func(x, y float64) float64
}

var operators = []operator{
	{"+", formula.Add, func(x, y float64) float64 { return x + y }},
	{"*", formula.Mul, func(x, y float64) float64 { return x * y }},
	{"max", formula.Max, math.Max},
	{"min", formula.Min, math.Min},
	{"and", formula.And, func(x, y float64) float64 { return truth(x != 0 && y != 0) }},
	{"or", formula.Or, func(x, y float64) float64 { return truth(x != 0 || y != 0) }},
	{"-", formula.Sub, func(x, y float64) float64 { return x - y }},
	{"==", formula.Eq, func(x, y float64) float64 { return truth(x == y) }},
	{"<", formula.Lt, func(x, y float64) float64 { return truth(x < y) }},
	{">=", formula.Ge, func(x, y float64) float64 { return truth(x >= y) }},
}

// aggregates are the operators that can range over the players.
var aggregates = operators[:6]

func constant(v float64) sample {
	return sample{fmt.Sprint(v), formula.Const(v), func([]int, []int, int) float64 { return v }}
}

func (o operator) of(a, b sample) sample {
	return sample{
		fmt.Sprintf("(%s %s %s)", a.text, o.text, b.text), formula.Binary(o.op, a.expr, b.expr),
		func(from, to []int, each int) float64 { return o.apply(a.eval(from, to, each), b.eval(from, to, each)) },
	}
}

func (o operator) over(a sample) sample {
	return sample{fmt.Sprintf("each[%s](%s)", o.text, a.text), formula.Over(o.op, a.expr), func(from, to []int, _ int) float64 {
		v := a.eval(from, to, 0)
		if o.op == formula.And || o.op == formula.Or {
			v = truth(v != 0)
		}
		for each := 1; each < len(from); each++ {
			v = o.apply(v, a.eval(from, to, each))
		}
		return v
	}}
}

func state(side formula.Side, player int) sample {
	return sample{fmt.Sprintf("state(%v,%d)", side, player), formula.State(side, player, nil), func(from, to []int, each int) float64 {
		if player != formula.Each {
			each = player
		}
		if side == formula.To {
			return float64(to[each])
		}
		return float64(from[each])
	}}
}

// leadChange is the definition: compare the sets of leaders.
func leadChange(from, to []int) float64 {
	same, meet := true, false
	for i := range from {
		before, after := from[i] == slices.Max(from), to[i] == slices.Max(to)
		same, meet = same && before == after, meet || before && after
	}
	return 1 - truth(same)/2 - truth(meet)/2
}

func overtakes(from, to []int) (sum float64) {
	for a := range from {
		for b := range a {
			sum += leadChange([]int{from[a], from[b]}, []int{to[a], to[b]})
		}
	}
	return sum
}

// drawMask draws a mask that may read the given players, among whom may be Each.
// Its values are small whole numbers or halves, so every way to evaluate it
// gives the same bits.
func drawMask(t *rapid.T, players []int, depth int, moves bool) sample {
	sub := func() sample { return drawMask(t, players, depth-1, moves) }
	choice := rapid.IntRange(0, 13).Draw(t, "node")
	if depth == 0 {
		choice = 10 + choice%4
	}
	switch choice {
	case 0, 1, 2:
		return rapid.SampledFrom(operators).Draw(t, "operator").of(sub(), sub())
	case 3, 4, 5:
		inside := []int{formula.Each}
		if rapid.IntRange(0, 4).Draw(t, "named inside") == 4 {
			inside = append(inside, players...)
		}
		return rapid.SampledFrom(aggregates).Draw(t, "aggregate").over(drawMask(t, inside, depth-1, moves))
	case 6:
		c, a, b := sub(), sub(), sub()
		return sample{fmt.Sprintf("(%s ? %s : %s)", c.text, a.text, b.text), formula.Cond(c.expr, a.expr, b.expr), func(from, to []int, each int) float64 {
			if c.eval(from, to, each) != 0 {
				return a.eval(from, to, each)
			}
			return b.eval(from, to, each)
		}}
	case 7:
		a := sub()
		return sample{"not " + a.text, formula.Unary(formula.Not, a.expr), func(from, to []int, each int) float64 { return truth(a.eval(from, to, each) == 0) }}
	case 8:
		mod := operator{"%", formula.Mod, func(x, y float64) float64 { return x - y*math.Floor(x/y) }}
		return rapid.SampledFrom([]operator{mod, {"^", formula.Pow, math.Pow}}).Draw(t, "by two").of(sub(), constant(2))
	case 9:
		if !moves {
			return sub()
		}
		if rapid.Bool().Draw(t, "overtakes") {
			return sample{"overtakes", formula.Overtakes(nil), func(from, to []int, _ int) float64 { return overtakes(from, to) }}
		}
		return sample{"lead", formula.LeadChanges(nil), func(from, to []int, _ int) float64 { return leadChange(from, to) }}
	case 13:
		return constant(float64(rapid.IntRange(-1, 3).Draw(t, "constant")))
	}
	return state(formula.Side(moves && rapid.Bool().Draw(t, "side")), rapid.SampledFrom(players).Draw(t, "player"))
}
