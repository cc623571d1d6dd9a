package formula

import (
	"slices"

	"github.com/kronmask/kronmask/sparse"
)

// Walk calls visit on e and, wherever that returns true, on the operands.
func (e Expr) Walk(visit func(Expr) bool) {
	if visit(e) {
		for _, arg := range e.n.args {
			arg.Walk(visit)
		}
	}
}

// Replace returns e with every occurrence of the node old replaced.
func (e Expr) Replace(old, replacement Expr) Expr {
	return e.ReplaceAll(map[Expr]Expr{old: replacement})
}

// ReplaceAll is Replace for several nodes at once. Of two within one another, the outer is replaced.
func (e Expr) ReplaceAll(replacements map[Expr]Expr) Expr {
	if replacement, is := replacements[e]; is {
		return replacement
	}
	return e.mapArgs(func(arg Expr) Expr { return arg.ReplaceAll(replacements) })
}

// For returns e with the given player in place of a free Each.
func (e Expr) For(player int) Expr {
	switch {
	case e.n == nil:
		return incomplete()
	case !slices.Contains(e.n.players, Each):
		return e
	case e.n.kind == KindLeaf:
		return e.rebound(player, e.n.leaf)
	}
	return e.mapArgs(func(arg Expr) Expr { return arg.For(player) })
}

// AtRest returns a rule about the state after a move as one about the state before it.
func (e Expr) AtRest() Expr {
	switch e.n.kind {
	case KindLeaf:
		return State(From, e.n.players[0], func(c *sparse.Chain) ([]float64, error) { return OnStates(e, c) })
	case KindJoint:
		return Joint(func(from, _ []int) float64 { return e.n.joint(from, from) }, e.Symmetric())
	}
	return e.mapArgs(Expr.AtRest)
}

// mapArgs rebuilds e, folding constants, if f changes an operand.
func (e Expr) mapArgs(f func(Expr) Expr) Expr {
	args := make([]Expr, len(e.n.args))
	for i, arg := range e.n.args {
		args[i] = f(arg)
	}
	return e.withArgs(args)
}

// withArgs returns e with other operands.
func (e Expr) withArgs(args []Expr) Expr {
	switch {
	case slices.Equal(args, e.n.args):
		return e
	case e.n.kind == KindUnary:
		return Unary(e.n.op, args[0])
	case e.n.kind == KindBinary:
		return binary(e.n.op, e.n.operation, args[0], args[1])
	case e.n.kind == KindCond:
		return Cond(args[0], args[1], args[2])
	}
	return build(e.n.kind, e.n.op, args...)
}

// Inputs returns the largest subtrees that e is an arithmetic function of: those
// that read one player, and those that fold all players into a number.
func (e Expr) Inputs() []Expr {
	var inputs []Expr
	e.Walk(func(x Expr) bool {
		input := x.Local() || x.n.kind == KindJoint || x.n.kind >= KindOver
		if input && !slices.Contains(inputs, x) {
			inputs = append(inputs, x)
		}
		return !input
	})
	return inputs
}
