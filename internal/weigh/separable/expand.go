package separable

import (
	"cmp"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/rounding"
)

// Limits that keep the search for structure instant.
const (
	maxTerms    = 4096
	maxSteps    = 1 << 16
	maxCases    = 256 // values of an input that a mask may be split on
	maxExponent = 8
)

// term is a constant times a product of factors. Each factor is one of
//
//   - a function of the moves of one or two named players;
//   - a product over all players of a one-player term;
//   - a sum over all players;
//   - a statistic: lead changes, overtakes, or a function of one max or min, or of counts.
type term struct {
	coefficient float64
	named       []formula.Expr
	every       []formula.Expr
	sums        []formula.Expr
	statistics  []formula.Expr

	count formula.Expr // a function of a count, by which finish has left a race to be weighed
}

func (a term) times(b term) term {
	return term{
		a.coefficient * b.coefficient,
		slices.Concat(a.named, b.named), slices.Concat(a.every, b.every),
		slices.Concat(a.sums, b.sums), slices.Concat(a.statistics, b.statistics), cmp.Or(a.count, b.count),
	}
}

// players returns those whom the term singles out.
func (a term) players() []int {
	var players []int
	for _, e := range slices.Concat(a.named, a.sums) {
		players = append(players, e.Players()...)
	}
	slices.Sort(players)
	return slices.Compact(players)
}

// polynomial is a sum of terms. nil stands for a mask with no such form.
type polynomial []term

func constant(v float64) polynomial {
	if v == 0 {
		return polynomial{}
	}
	return polynomial{{coefficient: v}}
}

func (a polynomial) plus(b polynomial) polynomial {
	if a == nil || b == nil || len(a)+len(b) > maxTerms {
		return nil
	}
	return append(slices.Clip(a), b...)
}

func (a polynomial) minus(b polynomial) polynomial { return a.plus(b.times(constant(-1))) }

func (a polynomial) times(b polynomial) polynomial {
	if a == nil || b == nil || len(a)*len(b) > maxTerms {
		return nil
	}
	product := polynomial{}
	for _, x := range a {
		for _, y := range b {
			product = append(product, x.times(y))
		}
	}
	return product
}

// expander rewrites masks as polynomials.
type expander struct {
	*tables
	steps   int
	inCases bool
}

func (x *expander) expand(e formula.Expr) polynomial {
	if x.steps++; x.steps > maxSteps {
		return nil
	}
	if v, ok := e.Constant(); ok {
		if !rounding.Finite(v) {
			return polynomial{{coefficient: 1, every: []formula.Expr{e}}} // to be reported where it counts
		}
		return constant(v)
	}
	if x.game.Players == 1 {
		return polynomial{{coefficient: 1, every: []formula.Expr{e}}}
	}
	few := !e.Global() && len(e.Players()) <= 2
	if !e.Local() {
		if p := x.linear(e); p != nil && (!few || x.finite(p)) {
			return p
		}
	}
	switch {
	case few:
		return polynomial{{coefficient: 1, named: []formula.Expr{e}}}
	case e.Kind() == formula.KindCond && len(e.Inputs()) > 1: // a sum in a branch need not be counted
		if p := x.logical(e); p != nil {
			return p
		}
	}
	if x.isStatistic(e) {
		return polynomial{{coefficient: 1, statistics: []formula.Expr{e}}}
	}
	if p := x.logical(e); p != nil {
		return p
	}
	return x.byCases(e)
}

// linear expands what needs no subtraction that the mask does not have itself.
func (x *expander) linear(e formula.Expr) polynomial {
	args, op := e.Args(), e.Op()
	switch e.Kind() {
	case formula.KindUnary:
		if op == formula.Neg {
			return constant(0).minus(x.expand(args[0]))
		}
	case formula.KindOver:
		if op == formula.Add {
			return polynomial{{coefficient: 1, sums: []formula.Expr{e}}}
		}
		if (op == formula.Mul || op == formula.And) && e.PerPlayer() {
			return polynomial{{coefficient: 1, every: args}}
		}
	case formula.KindBinary:
		switch op {
		case formula.Add:
			return x.expand(args[0]).plus(x.expand(args[1]))
		case formula.Sub:
			return x.expand(args[0]).minus(x.expand(args[1]))
		case formula.Mul:
			return x.expand(args[0]).times(x.expand(args[1]))
		case formula.And:
			return x.truth(args[0]).times(x.truth(args[1]))
		case formula.Div:
			if v, ok := args[0].Constant(); !ok || v != 1 {
				return x.expand(args[0]).times(x.expand(formula.Binary(formula.Div, formula.Const(1), args[1])))
			}
		}
	}
	return nil
}

func (x *expander) truth(e formula.Expr) polynomial { return x.expand(formula.Truth(e)) }

// logical expands the operations that arithmetic on 0 and 1 can stand in for,
// and small powers.
func (x *expander) logical(e formula.Expr) polynomial {
	args, op := e.Args(), e.Op()
	switch kind := e.Kind(); {
	case kind == formula.KindUnary && op == formula.Not:
		return constant(1).minus(x.truth(args[0]))
	case kind == formula.KindBinary && op == formula.Or:
		a, b := x.truth(args[0]), x.truth(args[1])
		return a.plus(b).minus(a.times(b))
	case kind == formula.KindBinary && op == formula.Pow:
		if n, ok := args[1].Constant(); ok && n >= 1 && n <= maxExponent && n == float64(int(n)) {
			return power(x.expand(args[0]), int(n), polynomial.times)
		}
	case kind == formula.KindCond:
		yes, no := x.expand(args[1]), x.expand(args[2])
		if x.finite(yes) && x.finite(no) { // else the condition may be their guard
			return yes.times(x.truth(args[0])).plus(no.times(x.unless(args[0], no)))
		}
	}
	return nil
}

// unless expands "not cond", if it is needed to multiply p.
func (x *expander) unless(cond formula.Expr, p polynomial) polynomial {
	if len(p) == 0 {
		return p
	}
	return x.expand(formula.Unary(formula.Not, cond))
}

// byCases expands e as Σᵥ [input = v]·e(v), for the input with the fewest values.
func (x *expander) byCases(e formula.Expr) polynomial {
	if x.inCases {
		return nil
	}
	var input formula.Expr
	var cases []float64
	e.Walk(func(part formula.Expr) bool {
		if part == e || !part.Local() && !isExtreme(part) && !isEvery(part) {
			return true
		}
		if values := x.values(part); values != nil && (cases == nil || len(values) < len(cases)) {
			input, cases = part, values
		}
		return false
	})
	if cases == nil || len(cases) > maxCases {
		return nil
	}
	x.inCases = true
	defer func() { x.inCases = false }()
	p := constant(0)
	for _, v := range cases {
		rest := x.expand(e.Replace(input, formula.Const(v)))
		if !x.finite(rest) {
			return nil
		}
		p = p.plus(x.expand(formula.Binary(formula.Eq, input, formula.Const(v))).times(rest))
	}
	return p
}

// finish removes the sums from a term and leaves it at most one statistic.
//
// Players of a kind whom a term does not single out are exchangeable, so in
// expectation one of them can stand for all in a sum.
func (x *expander) finish(t term) polynomial {
	var p polynomial
	switch {
	case len(t.sums) > 0:
		body, named := t.sums[0].Args()[0], t.players()
		t.sums = t.sums[1:]
		p = constant(0)
		for _, player := range named {
			p = p.plus(x.expand(body.For(player)))
		}
		for kind := range x.game.Kinds {
			if count, first := x.game.Others(kind, named); count > 0 {
				p = p.plus(constant(float64(count)).times(x.expand(body.For(first))))
			}
		}
	case len(t.statistics) > 1 || len(t.statistics) == 1 && !x.reweighs(t):
		k := slices.IndexFunc(t.statistics, func(e formula.Expr) bool { return isExtreme(e.Inputs()[0]) })
		if k < 0 {
			return x.finishAll(x.combine(t))
		}
		p = x.asProducts(t.statistics[k])
		t.statistics = slices.Delete(slices.Clone(t.statistics), k, k+1)
	default:
		return polynomial{t}
	}
	return x.finishAll(polynomial{t}.times(p))
}

// combine makes one statistic of several functions of counts, or else splits a named
// player's factor into its positive and negative parts, which can reweigh one.
func (x *expander) combine(t term) polynomial {
	if len(t.statistics) > 1 {
		var races []formula.Expr
		all := formula.Const(1)
		for _, e := range t.statistics {
			if isRace(e) {
				races = append(races, e)
			} else {
				all = formula.Binary(formula.Mul, all, e)
			}
		}
		c := x.countsOf(all)
		if c == nil || len(races) > 1 || races != nil && !c.vanishes() {
			return nil
		}
		if t.statistics = []formula.Expr{all}; races != nil {
			t.statistics, t.count = races, all
		}
		return polynomial{t}
	}
	k := slices.IndexFunc(t.named, func(e formula.Expr) bool { return e.Local() && x.signed(e) })
	if k < 0 || !x.finiteFactor(t.named[k]) {
		return nil
	}
	part := func(sign float64) term {
		return term{coefficient: sign, named: []formula.Expr{formula.Binary(formula.Max, formula.Binary(formula.Mul, t.named[k], formula.Const(sign)), formula.Const(0))}}
	}
	parts := polynomial{part(1), part(-1)}
	t.named = slices.Delete(slices.Clone(t.named), k, k+1)
	return polynomial{t}.times(parts)
}

func (x *expander) finishAll(p polynomial) polynomial {
	if p == nil {
		return nil
	}
	finished := constant(0)
	for _, t := range p {
		if finished = finished.plus(x.finish(t)); finished == nil {
			break
		}
	}
	return finished
}

// asProducts writes f(max x) as Σᵥ (f(v) − f(the next v))·all(x ≤ v), and f(min x)
// likewise.
func (x *expander) asProducts(e formula.Expr) polynomial {
	fold := e.Inputs()[0]
	values, within := x.values(fold), formula.Le
	if values == nil || x.steps > maxSteps {
		return nil
	}
	if fold.Op() != formula.Min {
		slices.Reverse(values)
	} else {
		within = formula.Ge
	}
	p, beyond := constant(0), 0.0
	at := e.OfInput(fold)
	for _, v := range values {
		f := at(v)
		if !rounding.Finite(f) {
			return nil
		}
		if f != beyond {
			x.steps++
			p = p.plus(polynomial{{coefficient: f - beyond, every: []formula.Expr{formula.Binary(within, fold.Args()[0], formula.Const(v))}}})
		}
		beyond = f
	}
	return p
}
