// Package formula represents a mask as an immutable tree, so that it can be
// compiled into operations on batches, split into factors, or proved symmetric.
//
// Every value is a float64. True is 1, false is 0, and whatever is not 0 counts
// as true.
package formula

import (
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/sparse"
)

// Kind tells the nodes of a tree apart.
type Kind uint8

// The kinds of node.
const (
	KindConst     Kind = iota
	KindLeaf           // reads one player's move
	KindJoint          // a Go function of every player's move
	KindUnary          // Op(x)
	KindBinary         // x Op y
	KindCond           // c ? x : y
	KindOver           // x of each player, folded by Op
	KindLead           // lead changes, by the ranks before and after a move
	KindOvertakes      // lead changes of every pair
	KindMover          // the number, from 1, of the player who moved
	KindTime           // the time before a move
)

// Each stands for the player over whom the nearest enclosing Over ranges, or for
// the only player of a game. Other players are numbered from 0.
const Each = -1

// maxSize bounds the work of walking a tree whose nodes are shared.
const maxSize = 1 << 20

// Expr is a node of a tree. Check refuses the zero Expr, and whatever is built from
// it. Two are == only if they are the same node. Goroutines may share an Expr.
type Expr struct{ n *node }

type node struct {
	kind      Kind
	op        Op
	operation Operation
	args      []Expr
	value     float64
	leaf      binder
	resting   *float64 // for a leaf that reads a move and not just its ends: its value for a player who made none
	last      bool     // the leaf is meant for the last player
	meaning   any      // of a leaf, on a chain that is not listed
	joint     func(from, to []int) float64

	size       int   // nodes below this one, each counted wherever it occurs; at most maxSize
	players    []int // those whom the tree singles out, ascending; Each if free
	global     bool  // it also reads every player
	asymmetric bool  // it holds a Joint that is not declared symmetric
	opaque     bool  // it holds a Joint or a Call
	timed      bool  // it holds a Dt
	readsMove  bool  // it reads more than the states before a move
	incomplete bool  // it was built from the zero Expr
}

func build(kind Kind, op Op, args ...Expr) Expr {
	n := &node{kind: kind, op: op, args: args}
	for i, arg := range args {
		if arg.n == nil {
			arg = incomplete()
			args[i] = arg
		}
		n.opaque, n.incomplete = n.opaque || arg.n.opaque, n.incomplete || arg.n.incomplete
		n.timed, n.readsMove = n.timed || arg.n.timed, n.readsMove || arg.n.readsMove
		n.players = append(n.players, arg.n.players...)
		n.size = min(n.size+1+arg.n.size, maxSize)
		n.global = n.global || arg.n.global
		n.asymmetric = n.asymmetric || arg.n.asymmetric
	}
	slices.Sort(n.players)
	n.players = slices.Compact(n.players)
	if kind >= KindOver {
		n.global, n.asymmetric = true, n.asymmetric || kind == KindMover
		n.players = slices.DeleteFunc(n.players, func(player int) bool { return player == Each })
	}
	return Expr{n}
}

// incomplete returns a node that stands for a missing part, for Check to refuse.
func incomplete() Expr { return Expr{&node{kind: KindLeaf, incomplete: true}} }

// Const returns the constant v.
func Const(v float64) Expr { return Expr{&node{kind: KindConst, value: v}} }

// Joint returns f of all players' states before and after a round. symmetric
// promises that reordering the players does not change it.
func Joint(f func(from, to []int) float64, symmetric bool) Expr {
	return Expr{&node{kind: KindJoint, joint: f, global: true, asymmetric: !symmetric, opaque: true, readsMove: true, incomplete: f == nil}}
}

// Unary returns op(x), for an op from Neg to Ceil.
func Unary(op Op, x Expr) Expr {
	if v, ok := x.Constant(); ok {
		return Const(op.Unary(v))
	}
	return build(KindUnary, op, x)
}

// Binary returns x op y, for an op from Add to Pow.
func Binary(op Op, x, y Expr) Expr { return binary(op, op.Operation(), x, y) }

// Call returns f(x, y).
func Call(f func(x, y float64) float64, x, y Expr) Expr { return binary(Custom, &function{f}, x, y) }

func binary(op Op, operation Operation, x, y Expr) Expr {
	a, xConst := x.Constant()
	b, yConst := y.Constant()
	if xConst && yConst {
		return Const(operation.Scalar(a, b))
	}
	e := build(KindBinary, op, x, y)
	e.n.operation, e.n.opaque = operation, e.n.opaque || op == Custom
	return e
}

// Cond returns yes where cond is true and no elsewhere. The branch that is not
// taken may be NaN.
func Cond(cond, yes, no Expr) Expr {
	switch v, ok := cond.Constant(); {
	case !ok:
		return build(KindCond, 0, cond, yes, no)
	case v != 0:
		return yes
	}
	return no
}

// Over returns x of every player folded by op, which is Add (sum), Mul (prod),
// Or (any), And (all), Max or Min. Within x, Each is that player.
func Over(op Op, x Expr) Expr {
	if op == And || op == Or {
		x = Truth(x)
	}
	return build(KindOver, op, x)
}

// LeadChanges returns 0 for a round that keeps the set of leaders, 1 for one
// that replaces them all, and ½ for any other. rank orders the states.
func LeadChanges(rank Table) Expr {
	return build(KindLead, 0, State(From, Each, rank), State(To, Each, rank))
}

// Overtakes returns the sum of LeadChanges over all pairs of players.
func Overtakes(rank Table) Expr {
	return build(KindOvertakes, 0, State(From, Each, rank), State(To, Each, rank))
}

// Moved returns 1 for a player who made a move, and 0 for one who waited for its turn.
func Moved(player int) Expr {
	ones := func(*sparse.Chain) (reader, error) { return func(dst []float64, _ batch) { kernel.Fill(dst, 1) }, nil }
	return leaf(player, ones).reading(0).Meaning(AnyMove{})
}

// Whole returns 1, for a game of exactly so many players.
func Whole(players int) Expr {
	one := Func(players-1, func(int, int) float64 { return 1 }, nil)
	one.n.last = true
	return one
}

// Mover returns the number, from 1, of the player who moved.
func Mover() Expr { return build(KindMover, Add, Moved(Each)) }

// Truth returns 1 where x is true and 0 elsewhere.
func Truth(x Expr) Expr {
	if x.Boolean() {
		return x
	}
	return Binary(Ne, x, Const(0))
}

// Kind returns the kind of the node.
func (e Expr) Kind() Kind { return e.n.kind }

// Op returns the operation of a unary, binary or Over node.
func (e Expr) Op() Op { return e.n.op }

// Operation returns the function of a binary node.
func (e Expr) Operation() Operation { return e.n.operation }

// Args returns the operands, which must not be modified.
func (e Expr) Args() []Expr { return e.n.args }

// Func returns the function of a Joint node.
func (e Expr) Func() func(from, to []int) float64 { return e.n.joint }

// Constant returns the value of a constant.
func (e Expr) Constant() (float64, bool) {
	if e.n == nil {
		return 0, false
	}
	return e.n.value, e.n.kind == KindConst
}

// Players returns the players whom e singles out, in ascending order. It holds
// Each if that occurs outside every Over.
func (e Expr) Players() []int { return e.n.players }

// Global reports whether e reads every player.
func (e Expr) Global() bool { return e.n.global }

// Local reports whether e reads one player's move and nothing else.
func (e Expr) Local() bool { return !e.n.global && !e.n.timed && len(e.n.players) == 1 }

// Symmetric reports whether e is unchanged by any reordering of the players
// whom it does not single out.
func (e Expr) Symmetric() bool { return !e.n.asymmetric }

// SymmetryOf returns the symmetry that some masks have in common. It skips the zero Expr.
func SymmetryOf(masks ...Expr) game.Symmetry {
	all := game.Symmetry{Holds: true}
	for _, e := range masks {
		if e.n != nil {
			all = all.And(game.Symmetry{Holds: e.Symmetric(), Named: e.Players()})
		}
	}
	return all
}

// Opaque reports whether e calls a Go function whose values Digest cannot take in.
func (e Expr) Opaque() bool { return e.n.opaque && !e.Local() }

// Boolean reports whether the form of e shows it to be always 0 or 1.
func (e Expr) Boolean() bool {
	if e.n == nil {
		return false
	}
	switch n := e.n; n.kind {
	case KindConst:
		return n.value == 0 || n.value == 1
	case KindUnary:
		return n.op == Not
	case KindBinary, KindOver:
		return n.op >= Eq && n.op <= Or
	}
	return false
}

// NonNegative reports whether the form of e shows that it is never negative.
func (e Expr) NonNegative() bool {
	all := func(args []Expr) bool {
		return !slices.ContainsFunc(args, func(x Expr) bool { return !x.NonNegative() })
	}
	switch n := e.n; n.kind {
	case KindConst:
		return n.value >= 0
	case KindUnary:
		return n.op == Not || n.op == Abs || n.op == Sqrt || n.op == Exp
	case KindBinary, KindOver:
		return e.Boolean() || slices.Contains([]Op{Add, Mul, Div, Min, Max}, n.op) && all(n.args)
	case KindCond:
		return all(n.args[1:])
	}
	return e.n.kind >= KindLead
}
