package program

import (
	"github.com/kronmask/kronmask/internal/network/automata"
	"github.com/kronmask/kronmask/internal/num/precise"
	"github.com/kronmask/kronmask/internal/prism/lang"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/budget"
)

// Written out, a model has at most maxNodes operations, and none is below maxDepth others.
const (
	maxNodes = 1 << 23
	maxDepth = 1 << 15
)

// The most bytes that the parts of a program take, with their share of the tables that are made of them.
const (
	nodeBytes       = 160
	enclosureBytes  = 256
	variableBytes   = 640
	commandBytes    = 400
	updateBytes     = 32
	assignmentBytes = 96
	itemBytes       = 400
	renameBytes     = 80
)

// hold counts some bytes as taken by compiled code, and from time to time checks that more would fit.
func (s *Scope) hold(bytes int) error {
	const step = 8 << 20
	before := s.bytes
	s.bytes += bytes
	if s.bytes/step == before/step {
		return nil
	}
	soon := 1.25*float64(s.bytes) + step // lists are copied as they grow
	return budget.FitRest(s.pool, soon, float64(before), "the model, with its formulas and copies written out so far,",
		"simplify it, or raise Pool.Memory")
}

// compiler compiles expressions in which some names stand for others.
type compiler struct {
	*Scope
	renaming
	depth    int
	encloses bool // terms get their enclosures
}

func (c *compiler) typed(e *lang.Expr, want lang.Type) (Term, error) {
	t, err := c.term(e, want == lang.Double)
	t.Reads = distinct(t.Reads)
	if err == nil && !serves(t.Type, want) {
		cure := map[lang.Type]string{lang.Int: "use floor, ceil or round", lang.Bool: "compare it with something"}[want]
		if t.Type == lang.Bool {
			cure = "write (…) ? 1 : 0"
		}
		err = e.Errorf("this is %v, where %v is needed: %s", t.Type, want, cure)
	}
	return t, err
}

func (c *compiler) constant(e *lang.Expr, want lang.Type) (Term, error) {
	t, err := c.typed(e, want)
	switch {
	case err != nil || t.Reads == nil:
		return t, err
	case len(t.Reads) > 0:
		return t, e.Errorf("this must be constant, but it reads a variable: write it with constants alone")
	}
	var s State
	t.Eval(&s)
	return t, s.Fault
}

// enter counts one more operation, within those that were entered and not left.
func (c *compiler) enter(e *lang.Expr) error {
	c.nodes++
	c.depth++
	if c.nodes > maxNodes || c.depth > maxDepth {
		return e.Errorf("with its formulas written out, the model is over the limit of %d operations, "+
			"or %d within one another: simplify it", maxNodes, maxDepth)
	}
	if c.encloses {
		return c.hold(enclosureBytes)
	}
	return c.hold(nodeBytes)
}

func (c *compiler) leave() { c.depth-- }

// conjuncts compiles the parts of a condition that & joins, through any formulas, with their enclosures.
func (c *compiler) conjuncts(e *lang.Expr, add func(Term)) error {
	enclosing := *c
	enclosing.encloses = true
	for pending := []*lang.Expr{e}; len(pending) > 0; {
		e, pending = pending[len(pending)-1], pending[:len(pending)-1]
		if e.Op == "&" {
			pending = append(pending, e.Args[1], e.Args[0])
			continue
		}
		if err := enclosing.conjunct(e, add); err != nil {
			return err
		}
	}
	return nil
}

func (c *compiler) conjunct(e *lang.Expr, add func(Term)) error {
	if sym := c.names[e.Text]; e.Op == lang.Name && sym.isFormula() && !sym.busy {
		sym.busy = true
		defer func() { sym.busy = false }()
		defer c.leave()
		if err := c.enter(e); err != nil {
			return err
		}
		return c.conjuncts(sym.Value, add)
	}
	t, err := c.typed(e, lang.Bool)
	if err == nil {
		t.over = t.enclosure()
		add(t)
	}
	return err
}

// term compiles an expression, whose Reads it leaves in any order and with repeats. If rounded is set, a
// constant takes the value nearest to its digits.
func (c *compiler) term(e *lang.Expr, rounded bool) (t Term, err error) {
	defer c.leave()
	err = c.enter(e)
	switch {
	case err != nil:
	case e.Op == lang.Number:
		t, err = literal(e)
	case e.Op == lang.Name && (e.Text == "true" || e.Text == "false"):
		t = constant(lang.Bool, truth(e.Text == "true"))
	case e.Op == lang.Name:
		t, err = c.name(e, rounded)
	case e.Op == lang.Label && c.labels[e.Text] == nil:
		err = c.noLabel(e)
	case e.Op == lang.Label:
		t, err = c.use(c.labels[e.Text], e, false)
	default:
		t, err = c.operation(e, rounded)
	}
	if !rounded || t.digits == nil {
		return t, err
	}
	nearest := constant(t.Type, precise.Round(t.digits))
	nearest.digits = t.digits
	return nearest, err
}

// name compiles an identifier. A formula is written out before any renaming.
func (c *compiler) name(e *lang.Expr, rounded bool) (Term, error) {
	name := c.renamed(e.Text)
	if c.names[name] == nil {
		return Term{}, c.noName(e.Pos, name)
	}
	return c.use(c.names[name], e, rounded)
}

func (c *compiler) use(sym *symbol, at *lang.Expr, rounded bool) (Term, error) {
	switch {
	case sym.value != nil:
		return *sym.value, nil
	case sym.busy:
		return Term{}, at.Errorf("%s is defined in terms of itself: break the circle", sym.Name)
	}
	sym.busy = true
	defer func() { sym.busy = false }()
	if !sym.constant {
		return c.term(sym.Value, rounded)
	}
	t, err := (&compiler{Scope: c.Scope, depth: c.depth}).valueOf(sym)
	if err != nil {
		return Term{}, err
	}
	t.Type = sym.Type
	sym.value = &t
	return t, nil
}

func inSlot(slot int, t lang.Type) Term {
	tree := automata.Value(slot)
	return Term{Type: t, Eval: tree.Eval, Reads: []int{slot}, tree: tree, slot: true}
}

// valueOf returns that of a constant, in the arithmetic of float64 as PRISM has it.
func (c *compiler) valueOf(sym *symbol) (Term, error) {
	given, isGiven := c.given[sym.Name]
	switch {
	case sym.Value != nil:
		return c.unrounded(sym.Value, sym.Type)
	case !isGiven:
		return Term{}, c.missing()
	}
	e, err := lang.ParseExpr("", given)
	if err == nil {
		t, err := c.unrounded(e, sym.Type)
		if err == nil {
			return t, nil
		}
	}
	const format = "the constant %s is %v, and ChainOptions.Constants gives it %s: give it one such value"
	return Term{}, sym.Errorf(format, sym.Name, sym.Type, text.Quote(given))
}

func (c *compiler) unrounded(e *lang.Expr, want lang.Type) (Term, error) {
	if _, err := c.constant(e, want); err != nil {
		return Term{}, err
	}
	return c.term(e, false)
}
