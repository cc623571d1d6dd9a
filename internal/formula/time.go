package formula

import (
	"errors"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/sparse"
)

// Dt returns the time spent in the state that a move leaves. Only SplitTime reads it.
func Dt() Expr { return Expr{&node{kind: KindTime, timed: true}} }

// Timed reports whether e reads Dt.
func (e Expr) Timed() bool { return e.n != nil && e.n.timed }

var (
	errNotLinear = errors.New("it is not of the form A + B * dt: dt may be added, or multiplied or divided by something without dt, but not compared, squared or passed to a function")
	errReadsMove = errors.New("what multiplies dt must read only the state that the time is spent in: write it in terms of from")
)

// SplitTime writes e as jump + stay·Dt. The first counts once for each transition, and
// the second, which reads only the states before it, for each unit of time.
func SplitTime(e Expr) (jump, stay Expr, err error) {
	if jump, stay, err = splitTime(e); err == nil && stay.n.readsMove {
		err = errReadsMove
	}
	return jump, stay, err
}

func splitTime(e Expr) (jump, stay Expr, err error) {
	switch {
	case !e.n.timed:
		return e, Const(0), nil
	case e.n.kind == KindTime:
		return Const(0), Const(1), nil
	}
	timed, op := make([]bool, len(e.n.args)), e.n.op
	for i, arg := range e.n.args {
		timed[i] = arg.n.timed
	}
	var linear []int // the operands that e is a linear function of
	switch kind := e.n.kind; {
	case kind == KindUnary && op == Neg, kind == KindOver && op == Add, kind == KindBinary && (op == Mul || op == Div) && !timed[1]:
		linear = []int{0}
	case kind == KindBinary && op == Mul && !timed[0]:
		linear = []int{1}
	case kind == KindBinary && (op == Add || op == Sub):
		linear = []int{0, 1}
	case kind == KindCond && !timed[0]:
		linear = []int{1, 2}
	default:
		return jump, stay, errNotLinear
	}
	jumps, stays := slices.Clone(e.n.args), slices.Clone(e.n.args)
	for _, i := range linear {
		if jumps[i], stays[i], err = splitTime(e.n.args[i]); err != nil {
			return jump, stay, err
		}
	}
	rebuild := func(args []Expr) Expr {
		switch {
		case !slices.ContainsFunc(linear, func(i int) bool { return !args[i].IsZero() }):
			return Const(0)
		case e.n.kind == KindBinary && op == Add && args[0].IsZero():
			return args[1]
		case e.n.kind == KindBinary && (op == Add || op == Sub) && args[1].IsZero():
			return args[0]
		}
		return e.withArgs(args)
	}
	return rebuild(jumps), rebuild(stays), nil
}

// IsZero reports whether e is the constant 0.
func (e Expr) IsZero() bool {
	v, constant := e.Constant()
	return constant && v == 0
}

// Resting returns e for a player who makes no move, as a term that reads only states.
func (e Expr) Resting() Expr {
	if e.n.resting != nil {
		return Const(*e.n.resting)
	}
	return e.mapArgs(Expr.Resting)
}

// AddsInTime reports whether, in continuous time, e is the sum of its ShareInTime over the
// players: what multiplies Dt is Additive, and the rest is the mover's own term.
func AddsInTime(e Expr, g *game.Game) bool {
	jump, stay, err := SplitTime(e)
	if err != nil || !jump.Additive() || !stay.Additive() {
		return false
	}
	return !slices.ContainsFunc(jump.Inputs(), func(input Expr) bool {
		chains := g.Chains()
		if input.Local() {
			chains = []*sparse.Chain{g.Player(input.Players()[0]).Chain}
		} else {
			input = input.Args()[0]
		}
		return slices.ContainsFunc(chains, func(c *sparse.Chain) bool {
			atRest, err := OnStates(input.Resting(), c)
			return err != nil || slices.ContainsFunc(atRest, func(v float64) bool { return v != 0 })
		})
	})
}

// ShareInTime returns a player's term of a mask that AddsInTime, for a game of that player alone.
// A constant weight on each transition falls to whoever moves, and a constant flow to player 0.
func ShareInTime(e Expr, player int) Expr {
	jump, stay, _ := SplitTime(e)
	own, _ := jump.Share(player)
	if player != 0 {
		own = Binary(Add, own, Const(jump.Offset()))
	}
	flow, _ := stay.Share(player)
	return Binary(Add, own, Binary(Mul, flow, Dt())).Renumbered([]int{player})
}
