package program

import (
	"slices"
	"strings"

	"github.com/kronmask/kronmask/internal/network/automata"
	"github.com/kronmask/kronmask/internal/prism/lang"
)

// operator is one use of an operator or a function.
type operator struct {
	at     *lang.Expr
	name   string // as in lang.Expr, after renaming, and with pow for ^
	result lang.Type
}

// arithmetic is the operators whose result is as precise as their operands.
var arithmetic = []string{"+", "-", "*", "/", "?", "min", "max", "pow", "log", lang.Negate}

// operation compiles an operator or a function.
func (c *compiler) operation(e *lang.Expr, precise bool) (Term, error) {
	op, err := c.operator(e)
	if err != nil {
		return Term{}, err
	}
	precise = precise && slices.Contains(arithmetic, op.name)
	args := make([]Term, len(e.Args))
	var reads []int
	constants := true
	for i, arg := range e.Args {
		args[i], err = c.term(arg, precise)
		if err != nil {
			return Term{}, err
		}
		if len(reads) == 0 && len(args[i].Reads) > 0 {
			reads = args[i].Reads // so that a long sum takes linear time
		} else {
			reads = append(reads, args[i].Reads...)
		}
		constants = constants && args[i].Reads == nil
	}
	op.result, err = op.check(args)
	switch {
	case err != nil:
		return Term{}, err
	case op.name == "?" && args[0].Reads == nil:
		taken := args[2-int(args[0].value)]
		taken.Type = op.result
		return taken, nil
	case constants:
		return fold(op, args), nil
	}
	t := Term{Type: op.result, Eval: op.closure(args), Reads: reads}
	t.summands = op.summands(args)
	if t.summands != nil {
		t.Eval = sumOfSlots(t.summands)
	}
	trees := make([]*automata.Expr, len(args))
	for i, arg := range args {
		trees[i] = arg.Expr()
	}
	t.tree = automata.Apply(op.name, op.result == lang.Int || op.result == lang.Bool, t.Eval, trees...)
	if c.encloses {
		t.over = op.enclosure(args)
	}
	if t.Reads == nil { // an operand has a fault, which the others may keep from mattering
		return settle(t), nil
	}
	return t, nil
}

// settle returns a term that reads nothing as a constant, unless it has a fault.
func settle(t Term) Term {
	var s State
	v := t.Eval(&s)
	if s.Fault == nil {
		return constant(t.Type, v)
	}
	t.Reads = []int{}
	return t
}

// distinct sorts some slots, and returns each once.
func distinct(slots []int) []int {
	slices.Sort(slots)
	return slices.Compact(slots)
}

// operator returns that of an expression, but for its result. A copy of a module may rename a function.
func (c *compiler) operator(e *lang.Expr) (operator, error) {
	op := operator{at: e, name: e.Op}
	if lang.IsFunction(e.Op, len(e.Args)) {
		op.name = c.renamed(e.Op)
		if !lang.IsFunction(op.name, len(e.Args)) {
			const format = "a copy of this module renames %s to %s, which is no function of %d values: choose one that is"
			return op, e.Errorf(format, e.Op, op.name, len(e.Args))
		}
	}
	if op.name == "^" {
		op.name = "pow"
	}
	return op, nil
}

// check returns the type of the result, or an error for operands of the wrong types.
func (op operator) check(args []Term) (lang.Type, error) {
	all := func(args []Term, want lang.Type) bool {
		return !slices.ContainsFunc(args, func(t Term) bool { return !serves(t.Type, want) })
	}
	alike := func(args []Term) bool { return all(args, lang.Double) || all(args, lang.Bool) }
	result, needs, ok := lang.Bool, "numbers", all(args, lang.Double)
	switch op.name {
	case "!", "&", "|", "=>", "<=>":
		needs, ok = "bools", all(args, lang.Bool)
	case "=", "!=":
		needs, ok = "two numbers or two bools", alike(args)
	case "<", "<=", ">", ">=":
	case "/", "log":
		result = lang.Double
	case "floor", "ceil", "round":
		result = lang.Int
	case "mod":
		result, needs, ok = lang.Int, "ints", all(args, lang.Int)
	case "?":
		needs, ok = "a bool, and then two numbers or two bools", all(args[:1], lang.Bool) && alike(args[1:])
		result = widest(args[1:])
		if op.at.Text != "" && !ok {
			return 0, op.at.Errorf("%s takes bools: compare this value with something", op.at.Text)
		}
	default:
		result = widest(args)
	}
	if !ok {
		name := strings.Replace(op.at.Op, lang.Negate, "-", 1)
		return 0, op.at.Errorf("%s takes %s: change its operands, or add brackets", name, needs)
	}
	return result, nil
}

// widest returns the type that some numbers, or some bools, have together.
func widest(args []Term) lang.Type {
	for _, wide := range []lang.Type{lang.Bool, lang.Double, lang.Either} {
		if slices.ContainsFunc(args, func(t Term) bool { return t.Type == wide }) {
			return wide
		}
	}
	return lang.Int
}
