package reachable

import (
	"errors"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/network/automata"
)

// errNoStructure is for a mask that reads all players by a Go function or by their ranks.
var errNoStructure = errors.New("it reads moves, not states: write it with Departures, Values and constants")

// term is a mask with each fold over the players written out, and each one-player part tabulated.
type term struct {
	kind formula.Kind // KindConst, KindLeaf, KindUnary, KindBinary or KindCond
	op   formula.Op
	args []*term

	constant  float64
	operation formula.Operation

	// A leaf has a value for each move of a player's chain, and for each of its loops by state.
	player       int
	moves, loops []float64

	// These tell that the value depends on nothing but the state before the move, or the one after it.
	ofSource, ofTarget bool
}

// termOf returns that of a mask with no Dt, in which Each is the given player.
func (c *Chain) termOf(e formula.Expr, each int) (*term, error) {
	switch {
	case e.Local():
		if named := e.Players()[0]; named != formula.Each {
			each = named
		}
		return c.leafOf(e, each)
	case e.Kind() == formula.KindOver:
		return c.foldOf(e)
	case e.Kind() == formula.KindJoint, e.Kind() > formula.KindOver:
		return nil, errNoStructure
	}
	t := &term{kind: e.Kind(), op: e.Op(), operation: e.Operation(), ofSource: true, ofTarget: true}
	t.constant, _ = e.Constant()
	for _, arg := range e.Args() {
		operand, err := c.termOf(arg, each)
		if err != nil {
			return nil, err
		}
		t.add(operand)
	}
	return t, nil
}

func (t *term) add(operand *term) {
	t.args = append(t.args, operand)
	t.ofSource = t.ofSource && operand.ofSource
	t.ofTarget = t.ofTarget && operand.ofTarget
}

// foldOf writes out an Over, in the order in which a pass evaluates it.
func (c *Chain) foldOf(e formula.Expr) (fold *term, _ error) {
	for player := range c.game.Players {
		own, err := c.termOf(e.Args()[0], player)
		if err != nil {
			return nil, err
		}
		if player == 0 {
			fold = own
			continue
		}
		longer := &term{kind: formula.KindBinary, op: e.Op(), operation: e.Op().Operation()}
		longer.ofSource, longer.ofTarget = true, true
		longer.add(fold)
		longer.add(own)
		fold = longer
	}
	return fold, nil
}

// leafOf tabulates a one-player part. What it depends on is read from its values on all moves.
func (c *Chain) leafOf(e formula.Expr, player int) (*term, error) {
	chain := c.game.Player(player).Chain
	values, err := formula.OnMoves(e, chain)
	if err != nil {
		return nil, err
	}
	t := &term{kind: formula.KindLeaf, player: player, moves: values, ofSource: true, ofTarget: true}
	for j := range chain.Len() {
		t.loops = append(t.loops, values[c.game.Descriptor().Position(player, j, j)])
	}
	moves := chain.Moves()
	for from := range chain.Len() {
		for k := moves.Start[from]; k < moves.Start[from+1]; k++ {
			t.ofSource = t.ofSource && same(values[k], t.loops[from])
			t.ofTarget = t.ofTarget && same(values[k], t.loops[moves.To[k]])
		}
	}
	return t, nil
}

func same(x, y float64) bool { return math.Float64bits(x) == math.Float64bits(y) }

// compile returns t as a function of one joint state, with some parts replaced. The others are read on its loop.
func (t *term) compile(replaced map[*term]*automata.Expr) *automata.Expr {
	if e, ok := replaced[t]; ok {
		return e
	}
	var args []*automata.Expr
	for _, arg := range t.args {
		args = append(args, arg.compile(replaced))
	}
	var eval func(s *automata.State) float64
	switch t.kind {
	case formula.KindLeaf:
		return lookUp(t.loops, t.player)
	case formula.KindBinary:
		return binary(t.operation, args[0], args[1])
	case formula.KindUnary:
		eval = func(s *automata.State) float64 { return t.op.Unary(args[0].Eval(s)) }
	case formula.KindCond:
		eval = func(s *automata.State) float64 {
			if args[0].Eval(s) != 0 {
				return args[1].Eval(s)
			}
			return args[2].Eval(s)
		}
	default:
		return automata.Number(t.constant)
	}
	return automata.Apply(automata.Call, false, eval, args...)
}

// summand is a term times a factor.
type summand struct {
	*term
	factor float64
}

// summands appends some whose sum is t times a factor. It parts only what reads more than the source. The
// float64 value of t is within so many roundings of the sum of their sizes.
func (t *term) summands(dst []summand, factor float64) (_ []summand, roundings int) {
	isConstant := func(x *term) bool { return x.kind == formula.KindConst }
	scale := slices.IndexFunc(t.args, isConstant)
	switch {
	case t.ofSource || t.kind != formula.KindBinary:
	case t.op == formula.Add || t.op == formula.Sub:
		dst, left := t.args[0].summands(dst, factor)
		if t.op == formula.Sub {
			factor = -factor
		}
		dst, right := t.args[1].summands(dst, factor)
		return dst, max(left, right) + 1
	case t.op == formula.Mul && scale >= 0 && isModerate(factor*t.args[scale].constant):
		dst, roundings = t.args[1-scale].summands(dst, factor*t.args[scale].constant)
		return dst, roundings + 2
	}
	return append(dst, summand{t, factor}), 0
}

// isModerate reports whether a factor is far from overflow and underflow.
func isModerate(factor float64) bool { return math.Abs(factor) > 1e-30 && math.Abs(factor) < 1e30 }
