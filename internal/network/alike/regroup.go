package alike

import (
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/network/automata"
)

// The operations that have a rule here, beside those that the PRISM language writes.
const (
	negate    = "negate"
	share     = "share" // a weight over the sum of its command's
	items     = "items" // the sum of some rewards
	unordered = "unordered"
	after     = "after"
)

const (
	// fewValues is the most combinations of its variables at which a term is evaluated.
	fewValues = 64

	// smallWhole is a size of whole numbers whose sums are exact.
	smallWhole = 1 << 31
)

// Unordered returns a sum for a Reading, whose reader allows for its terms coming in any order.
// It cannot be evaluated.
func Unordered(terms ...*automata.Expr) *automata.Expr {
	return automata.Apply(unordered, false, nil, terms...)
}

// After returns, for a Reading, an expression in the state that a move enters. It cannot be evaluated.
func After(e *automata.Expr) *automata.Expr { return automata.Apply(after, e.Whole, nil, e) }

// operation returns the term of one, with its operands in a canonical order as far as its value allows.
func (g *graph) operation(u use) term {
	isSum := u.Op == "+" || u.Op == items
	switch {
	case u.Op == automata.Call: // which equals only itself
		args := g.exacts(u.Args)
		g.calls++
		return term{id: g.add(node{op: u.Op, value: g.calls, args: args})}
	case u.Whole && (u.Op == "+" || u.Op == "-" || u.Op == negate):
		return term{id: g.set("whole sum", g.signed(nil, u.Expr, false))}
	case u.Regroups():
		return g.combine(u, u.Operands(nil), true)
	case u.Op == unordered:
		return g.combine(u, u.Args, true)
	case u.Op == items && g.addsExactly(u.Args):
		return term{id: g.set(items, g.exacts(u.Args))}
	case isSum && u.loose && g.nonNegative(u.Expr):
		terms := u.Operands(nil)
		t := g.combine(u, terms, true)
		return term{g.list("any order", t.id), t.roundings + len(terms)}
	}
	if number, is := g.run(u.Expr); is {
		return term{id: number}
	}
	u.loose = u.loose && !isSum // since its terms may cancel
	commutes := len(u.Args) == 2 && slices.Contains([]string{"+", "*", "=", "!=", "<=>"}, u.Op)
	return g.combine(u, u.Args, commutes)
}

// combine returns the term of an operation on some operands, which are loose if it keeps their relative errors.
func (g *graph) combine(u use, operands []*automata.Expr, sorted bool) term {
	multiplies := u.Op == "*" || u.Op == "/" || u.Op == share
	keeps := multiplies || slices.Contains([]string{"+", items, unordered, after, "min", "max", "?"}, u.Op)
	n, roundings := node{op: u.Op, sorted: sorted, args: make([]id, len(operands))}, 0
	if u.Whole {
		n.value = 1
	}
	for i, e := range operands {
		isCondition := u.Op == "?" && i == 0
		t := g.term(use{e, u.loose && keeps && !u.Whole && !isCondition})
		n.args[i] = t.id
		if multiplies && t.roundings > 0 {
			roundings += t.roundings + 1
		}
		roundings = max(roundings, t.roundings)
	}
	return term{g.add(n), roundings}
}

func (g *graph) exacts(all []*automata.Expr) []id {
	numbers := make([]id, len(all))
	for i, e := range all {
		numbers[i] = g.exact(e)
	}
	return numbers
}

// signed appends the terms of sums and differences of whole numbers.
func (g *graph) signed(dst []id, e *automata.Expr, minus bool) []id {
	switch {
	case e.Whole && e.Op == "+":
		for _, arg := range e.Args {
			dst = g.signed(dst, arg, minus)
		}
		return dst
	case e.Whole && e.Op == "-":
		return g.signed(g.signed(dst, e.Args[0], minus), e.Args[1], !minus)
	case e.Whole && e.Op == negate:
		return g.signed(dst, e.Args[0], !minus)
	case minus:
		return append(dst, g.list("minus", g.exact(e)))
	}
	return append(dst, g.exact(e))
}

// run returns the node of a + b + c + …, or of the same with − or ×, if it ends in several operands that
// either leave it as it is or have one common value. Whatever their order, the same roundings are then made.
func (g *graph) run(e *automata.Expr) (number id, is bool) {
	neutral, repeats := map[string]float64{"+": 0, "-": 0, "*": 1}[e.Op]
	if !repeats {
		return 0, false
	}
	var operands []*automata.Expr
	head, common := e, neutral
	for head.Op == e.Op && !head.Whole && len(head.Args) == 2 && g.takesOnly(head.Args[1], neutral, &common) {
		operands = append(operands, head.Args[1])
		head = head.Args[0]
	}
	switch {
	case len(operands) > 0 && e.Op != "-" && g.takesOnly(head, neutral, &common):
		return g.set("run "+e.Op, g.exacts(append(operands, head))), true
	case len(operands) > 1:
		return g.list("then", g.exact(head), g.set("run "+e.Op, g.exacts(operands))), true
	}
	return 0, false
}

// addsExactly reports whether the sum of some terms has one value in any order.
func (g *graph) addsExactly(terms []*automata.Expr) bool {
	common := 0.0
	differs := func(e *automata.Expr) bool { return !g.takesOnly(e, 0, &common) }
	rounds := func(e *automata.Expr) bool { return !g.isWhole(e) }
	return !slices.ContainsFunc(terms, rounds) || !slices.ContainsFunc(terms, differs)
}

func (g *graph) isWhole(e *automata.Expr) bool {
	switch {
	case e.Whole && e.Op != automata.Constant:
		return true
	case e.Op == "?":
		return g.isWhole(e.Args[1]) && g.isWhole(e.Args[2])
	}
	return g.always(e, func(v float64) bool { return v == math.Trunc(v) && math.Abs(v) < smallWhole })
}

// takesOnly reports whether e has no value but neutral and *common. If those are equal, it may choose the second.
func (g *graph) takesOnly(e *automata.Expr, neutral float64, common *float64) bool {
	other := *common
	only := g.always(e, func(v float64) bool {
		if other == neutral {
			other = v
		}
		return v == neutral || v == other
	})
	if only {
		*common = other
	}
	return only
}

// nonNegative reports whether the form of e, or its few values, show that it is never negative.
func (g *graph) nonNegative(e *automata.Expr) bool {
	all := func(args []*automata.Expr) bool {
		return !slices.ContainsFunc(args, func(arg *automata.Expr) bool { return !g.nonNegative(arg) })
	}
	switch e.Op {
	case "=", "!=", "<", "<=", ">", ">=", "&", "|", "!":
		return true
	case "+", items, after, "*", "/", "min", "max":
		return all(e.Args)
	case "?":
		return all(e.Args[1:])
	case "pow":
		return all(e.Args[:1])
	case automata.Read:
		return int(e.First) >= len(g.variables) || g.variables[e.First].Lo >= 0
	}
	return g.always(e, func(v float64) bool { return v >= 0 })
}

// always reports whether all the values of e are known, and pass a test.
func (g *graph) always(e *automata.Expr, test func(float64) bool) bool {
	values := g.values(e)
	return values != nil && !slices.ContainsFunc(values, func(v float64) bool { return !test(v) })
}

// values returns all that e can have, or nil if that is not known.
func (g *graph) values(e *automata.Expr) []float64 {
	number := g.exact(e)
	values, known := g.ranges[number]
	if known {
		return values
	}
	values = g.enumerate(e)
	if e.Op == after {
		values = g.values(e.Args[0])
	}
	if values == nil && e.Op == "?" && g.values(e.Args[1]) != nil && g.values(e.Args[2]) != nil {
		values = slices.Concat(g.values(e.Args[1]), g.values(e.Args[2]))
	}
	slices.Sort(values)
	g.ranges[number] = slices.Compact(values)
	return g.ranges[number]
}

// enumerate evaluates e at each combination of its variables, if those are few. A fault gives NaN.
func (g *graph) enumerate(e *automata.Expr) (values []float64) {
	if e.Eval == nil || int(e.Last) >= len(g.variables) {
		return nil
	}
	var reads []int
	combinations := 1.0
	e.Reads(func(v int) {
		if combinations <= fewValues && !slices.Contains(reads, v) {
			reads = append(reads, v)
			combinations *= float64(width(g.variables[v]))
		}
	})
	if combinations > fewValues {
		return nil
	}
	for k := range int(combinations) {
		for _, v := range reads {
			g.state.Values[v] = float64(g.variables[v].Lo + k%width(g.variables[v]))
			k /= width(g.variables[v])
		}
		values = append(values, e.At(&g.state))
	}
	return values
}

// width returns the number of a variable's values.
func width(v automata.Variable) int { return v.Hi - v.Lo + 1 }
