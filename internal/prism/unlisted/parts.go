package unlisted

import (
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/network/alike"
	"github.com/kronmask/kronmask/internal/network/automata"
	"github.com/kronmask/kronmask/internal/prism/lang"
	"github.com/kronmask/kronmask/internal/prism/program"
)

// sight is the set of what a mask reads of a move.
type sight uint8

const (
	seesFrom sight = 1 << iota
	seesTo
	seesAction
	seesClock    // dt or the mover, which are read on the counts as they are
	seesIdentity // what tells states apart that have the same counts
)

// part is a subtree of a mask that becomes a table on a chain of counts. Like modules must leave it as it is.
type part struct {
	formula.Expr
	sight
	loose bool // a relative error in it makes no greater one in the mask, if no part is negative
}

// cutter cuts masks into parts, and restates those as a proof of symmetry reads them.
type cutter struct {
	program *program.Program
	sights  map[formula.Expr]sight
	rewards map[*program.Items]*automata.Expr
}

func newCutter(p *program.Program) *cutter {
	return &cutter{p, map[formula.Expr]sight{}, map[*program.Items]*automata.Expr{}}
}

func (c *cutter) sightOf(e formula.Expr) sight {
	s, known := c.sights[e]
	if known {
		return s
	}
	switch e.Kind() {
	case formula.KindLeaf:
		s = c.sightOfLeaf(e.Means())
	case formula.KindTime, formula.KindMover:
		s = seesClock
	case formula.KindJoint, formula.KindLead, formula.KindOvertakes:
		s = seesIdentity
	}
	for _, arg := range e.Args() {
		s |= c.sightOf(arg)
	}
	c.sights[e] = s
	return s
}

func (c *cutter) sightOfLeaf(meaning any) sight {
	sides := map[formula.Side]sight{formula.From: seesFrom, formula.To: seesTo}
	switch m := meaning.(type) {
	case *stateTerm:
		if c.program.Serves(m.compiled) {
			return sides[m.side]
		}
	case stateReward:
		if m.structure < len(c.program.Rewards) {
			return sides[m.side]
		}
	case moveReward:
		if m.structure < len(c.program.Rewards) {
			return seesFrom | seesAction
		}
	case action:
		return seesFrom | seesAction
	case formula.AnyMove:
		return seesClock
	}
	return seesIdentity
}

// cut returns the largest subtrees of a mask that read just one side of a move, or with both set, either.
// They are loose if that is allowed, and the mask is a polynomial in them with no negative coefficient.
func (c *cutter) cut(mask formula.Expr, both, loose bool) (parts []part) {
	mask.Walk(func(x formula.Expr) bool {
		s := c.sightOf(x)
		if s != 0 && s&seesClock == 0 && (both || s&seesFrom == 0 || s&seesTo == 0) {
			parts = append(parts, part{Expr: x, sight: s})
			return false
		}
		v, isConstant := x.Constant()
		grows := x.Kind() == formula.KindBinary && (x.Op() == formula.Add || x.Op() == formula.Mul)
		loose = loose && (grows || isConstant && v >= 0 || x.Kind() == formula.KindTime)
		return true
	})
	for i := range parts {
		parts[i].loose = loose
	}
	return parts
}

// reading returns a part as a proof reads it.
func (c *cutter) reading(p part) alike.Reading {
	both := p.sight&seesFrom != 0 && p.sight&seesTo != 0
	r := alike.Reading{Expr: c.tree(p.Expr, noAction, both).Expr, Loose: p.loose}
	for a := 0; a < len(c.program.Actions) && p.sight&seesAction != 0; a++ {
		r.ByAction = append(r.ByAction, c.tree(p.Expr, a, both).Expr)
	}
	return r
}

// tree is an expression that only a proof reads. size bounds it if it is whole, and is else +Inf.
type tree struct {
	*automata.Expr
	size float64
}

// The operations of masks that have the meaning of the PRISM language's.
var operators = map[formula.Op]string{
	formula.Add: "+", formula.Sub: "-", formula.Mul: "*", formula.Div: "/", formula.Neg: lang.Negate,
	formula.Min: "min", formula.Max: "max", formula.And: "&", formula.Or: "|", formula.Not: "!",
	formula.Eq: "=", formula.Ne: "!=", formula.Lt: "<", formula.Le: "<=", formula.Gt: ">", formula.Ge: ">=",
	formula.Custom: automata.Call,
}

// tree returns a part on the moves with some action. Unless it reads both sides, they are not told apart.
func (c *cutter) tree(e formula.Expr, action int, both bool) tree {
	if v, is := e.Constant(); is {
		return number(v)
	}
	if e.Kind() == formula.KindLeaf {
		t := c.leaf(e.Means(), action)
		if both && c.sightOf(e) == seesTo {
			t.Expr = alike.After(t.Expr)
		}
		return t
	}
	var args []*automata.Expr
	var sizes []float64
	for _, arg := range e.Args() {
		t := c.tree(arg, action, both)
		args, sizes = append(args, t.Expr), append(sizes, t.size)
	}
	varies := func(arg *automata.Expr) bool { return arg.Op != automata.Constant }
	if e.Kind() == formula.KindBinary && !slices.ContainsFunc(args, varies) { // as a test of the action is
		return number(e.Operation().Scalar(args[0].Eval(nil), args[1].Eval(nil)))
	}
	size := sizeOf(e, sizes)
	return tree{automata.Apply(nameOf(e), size < math.Inf(1), nil, args...), size}
}

func nameOf(e formula.Expr) string {
	name, known := operators[e.Op()]
	switch {
	case e.Kind() == formula.KindCond:
		return "?"
	case known && e.Kind() != formula.KindOver:
		return name
	}
	return fmt.Sprint("mask ", e.Kind(), e.Op())
}

// sizeOf returns that of the tree of an operation, given those of its operands.
func sizeOf(e formula.Expr, args []float64) float64 {
	const exact = 1 << 53
	size := math.Inf(1)
	switch name := nameOf(e); {
	case e.Boolean():
		size = 1
	case name == "+" || name == "-":
		size = args[0] + args[1]
	case name == "*":
		size = max(args[0], 1) * max(args[1], 1)
	case name == "?" || name == "min" || name == "max" || name == lang.Negate:
		size = slices.Max(args)
	}
	if size >= exact {
		return math.Inf(1)
	}
	return size
}

func number(v float64) tree {
	if v != math.Trunc(v) {
		return tree{automata.Number(v), math.Inf(1)}
	}
	return tree{automata.Number(v), math.Abs(v)}
}

func (c *cutter) leaf(meaning any, taken int) tree {
	switch m := meaning.(type) {
	case *stateTerm:
		return c.term(m.compiled)
	case stateReward:
		return tree{c.sum(c.program.Rewards[m.structure].State), math.Inf(1)}
	case moveReward:
		return tree{c.sum(c.program.Rewards[m.structure].Move[taken]), math.Inf(1)}
	}
	return number(float64(max(taken, 0)))
}

func (c *cutter) term(t program.Term) tree {
	e := t.Expr()
	switch {
	case e.Op == automata.Read && int(e.First) < len(c.program.Variables):
		v := c.program.Variables[e.First]
		return tree{e, float64(max(-v.Lo, v.Hi))}
	case t.Type == lang.Bool:
		return tree{e, 1}
	}
	return tree{e, math.Inf(1)}
}

// sum returns that of some items.
func (c *cutter) sum(items *program.Items) *automata.Expr {
	if c.rewards[items] == nil {
		c.rewards[items], _ = items.Exprs()
	}
	return c.rewards[items]
}
