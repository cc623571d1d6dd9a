package network

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/network/automata"
	"github.com/kronmask/kronmask/internal/num/kernel"
)

// cut parts the variables: those below at are outer, and the others inner.
type cut struct {
	variables []automata.Variable
	at        int32
}

func (c cut) isOuter(e *automata.Expr) bool { return e.Last < c.at }
func (c cut) isInner(e *automata.Expr) bool { return e.First >= c.at }

// rule is a step, parted by a cut.
type rule struct {
	action, next int32

	// The factors that neither read nor write an inner variable, and the others.
	outer, inner [][]*move

	variants map[string]*variant // by key
}

// move is an automata.Move, parted by a cut.
type move struct {
	// These read only the outer variables, and are evaluated once for a row.
	outerGuard   []*automata.Expr
	scale        []*automata.Expr // factors of the weight
	outerUpdates []update

	// These are evaluated on the inner states, once for all the rows that agree on the keys.
	guard, weight []*automata.Expr
	updates       []update
	mixedUpdates  []update // of outer variables
	keys          []*automata.Expr
}

// update is an automata.Update, with the range of its variable.
type update struct {
	slot   int
	lo, hi float64
	value  *automata.Expr
}

// apply writes the new value to next, and reports whether it is in range.
func (u *update) apply(next []float64, s *automata.State) bool {
	v := u.value.At(s)
	next[u.slot] = v
	return u.lo <= v && v <= u.hi
}

func (c cut) ruleOf(s step) *rule {
	r := &rule{action: int32(s.Action), next: int32(s.next), variants: map[string]*variant{}}
	for _, f := range s.Factors {
		var moves []*move
		for _, m := range f.Moves {
			moves = append(moves, c.moveOf(m))
		}
		if slices.ContainsFunc(moves, (*move).touchesInner) {
			r.inner = append(r.inner, moves)
			continue
		}
		for _, m := range moves {
			m.scale, m.weight = append(m.scale, m.weight...), nil
		}
		r.outer = append(r.outer, moves)
	}
	return r
}

func (m *move) touchesInner() bool {
	varies := func(e *automata.Expr) bool { return e.Last >= 0 }
	return len(m.guard)+len(m.updates)+len(m.mixedUpdates) > 0 || slices.ContainsFunc(m.weight, varies)
}

// touchesOuter reports whether the move has a say in the row that is entered, or in the scale.
func (m *move) touchesOuter() bool { return len(m.scale)+len(m.outerUpdates)+len(m.mixedUpdates) > 0 }

func (c cut) moveOf(given automata.Move) *move {
	m := new(move)
	keep := func(list *[]*automata.Expr, e *automata.Expr) {
		*list = append(*list, e)
		m.keys = c.keysOf(m.keys, e)
	}
	for _, e := range given.Guard {
		if c.isOuter(e) {
			m.outerGuard = append(m.outerGuard, e)
		} else {
			keep(&m.guard, e)
		}
	}
	for _, e := range c.factorsOf(nil, given.Weight) {
		if c.isOuter(e) && !c.isInner(e) {
			m.scale = append(m.scale, e)
		} else {
			keep(&m.weight, e)
		}
	}
	for _, given := range given.Updates {
		variable := given.Variable % len(c.variables)
		u := update{given.Variable, float64(c.variables[variable].Lo), float64(c.variables[variable].Hi), given.Value}
		switch {
		case variable >= int(c.at):
			m.updates = append(m.updates, u)
		case c.isOuter(u.value):
			m.outerUpdates = append(m.outerUpdates, u)
			continue
		default:
			m.mixedUpdates = append(m.mixedUpdates, u)
		}
		m.keys = c.keysOf(m.keys, u.value)
	}
	return m
}

// factorsOf appends some expressions whose product is a weight, with those of the outer variables apart. Each
// further one brings up to three roundings.
func (c cut) factorsOf(dst []*automata.Expr, e *automata.Expr) []*automata.Expr {
	switch {
	case c.isOuter(e) || c.isInner(e):
	case e.Op == "*":
		return c.factorsOf(c.factorsOf(dst, e.Args[0]), e.Args[1])
	case e.Op == "/":
		divisor := e.Args[1]
		inverse := func(s *automata.State) float64 { return 1 / divisor.Eval(s) }
		return append(c.factorsOf(dst, e.Args[0]), automata.Apply(automata.Call, false, inverse, divisor))
	}
	return append(dst, e)
}

// keysOf appends the functions of the outer variables through which alone e depends on those: its largest
// parts that read no others, and one partial sum for all such terms of a sum.
func (c cut) keysOf(dst []*automata.Expr, e *automata.Expr) []*automata.Expr {
	switch {
	case c.isInner(e):
		return dst
	case c.isOuter(e):
		return append(dst, e)
	}
	args := e.Args
	if e.Regroups() {
		var outer []*automata.Expr
		args = slices.DeleteFunc(e.Operands(nil), func(arg *automata.Expr) bool {
			if c.isOuter(arg) {
				outer = append(outer, arg)
			}
			return c.isOuter(arg)
		})
		if outer != nil {
			args = append(args, partial(e.Op, outer))
		}
	}
	for _, arg := range args {
		dst = c.keysOf(dst, arg)
	}
	return dst
}

var regrouped = map[string]kernel.Op{
	"+": kernel.Add, "*": kernel.Mul, "&": kernel.And, "|": kernel.Or, "min": kernel.Min, "max": kernel.Max,
}

// partial returns an operation that Regroups on some of its operands.
func partial(name string, operands []*automata.Expr) *automata.Expr {
	op := regrouped[name]
	eval := func(s *automata.State) float64 {
		v := operands[0].Eval(s)
		for _, e := range operands[1:] {
			if op == kernel.And && v == 0 || op == kernel.Or && v != 0 {
				break
			}
			v = op.Scalar(v, e.Eval(s))
		}
		return v
	}
	return automata.Apply(name, false, eval, operands...)
}

// appendKeys appends the values of some keys.
func appendKeys(dst []byte, keys []*automata.Expr, s *automata.State) []byte {
	for _, e := range keys {
		dst = binary.LittleEndian.AppendUint64(dst, math.Float64bits(e.At(s)))
	}
	return dst
}

// weigh returns 0 if a guard fails, and else the product of some factors of a weight. It is NaN for a fault.
func weigh(guard, factors []*automata.Expr, s *automata.State) float64 {
	for _, e := range guard {
		if v := e.At(s); v == 0 || math.IsNaN(v) {
			return v
		}
	}
	product := 1.0
	for _, e := range factors {
		product *= e.At(s)
	}
	if !(product >= 0 && product <= math.MaxFloat64) {
		return math.NaN()
	}
	return product
}

// onRow makes the outer updates of a move, and returns its scale. That is 0 if the row does not allow the
// move, and NaN for a fault.
func (m *move) onRow(next []float64, s *automata.State) float64 {
	scale := weigh(m.outerGuard, m.scale, s)
	for i := 0; i < len(m.outerUpdates) && scale != 0; i++ {
		if !m.outerUpdates[i].apply(next, s) {
			return math.NaN()
		}
	}
	return scale
}
