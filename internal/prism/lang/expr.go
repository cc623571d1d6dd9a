package lang

// maxDepth bounds the nesting of an expression.
const maxDepth = 1000

// Expr is a node of an expression.
type Expr struct {
	Pos
	Op   string // Number, Name, Label, Negate, "!", a binary operator, "?" or a function
	Text string // of a number, a name or a label; for a "?", any function that it was made for
	Args []*Expr
}

// The operations that have no symbol of their own.
const (
	Number = "number"
	Name   = "name"
	Label  = "label"
	Negate = "negate"
)

// functions gives the least and the most arguments of each function.
var functions = map[string][2]int{
	"min": {1, MaxBytes}, "max": {1, MaxBytes},
	"floor": {1, 1}, "ceil": {1, 1}, "round": {1, 1},
	"pow": {2, 2}, "mod": {2, 2}, "log": {2, 2},
}

// counting gives, for each of Storm's functions of some bools, how the number of true ones stands to 1.
var counting = map[string]string{"exactlyOneOf": "=", "atLeastOneOf": ">=", "atMostOneOf": "<="}

// IsFunction reports whether there is a function of that name that takes so many values.
func IsFunction(name string, values int) bool {
	arity, known := functions[name]
	return known && arity[0] <= values && values <= arity[1]
}

// The levels of binding, from the loosest.
const (
	conditional = iota
	implication
	equivalence
	disjunction
	conjunction
	negation
	equality
	relation
	sum
	product
	power
	signed
)

var levels = map[string]int{
	"=>": implication, "<=>": equivalence, "|": disjunction, "&": conjunction, "=": equality, "!=": equality,
	"<": relation, "<=": relation, ">": relation, ">=": relation, "+": sum, "-": sum, "*": product, "/": product, "^": power,
}

// ParseExpr parses a text that is one expression, which may begin with a plus sign.
func ParseExpr(file, source string) (*Expr, error) {
	p := newParser(file, source)
	p.accept("+")
	e := p.expr(conditional)
	if p.ahead(0).kind != end {
		p.miss("the end")
	}
	return e, p.fault()
}

// expr reads an expression whose operators bind at a level or tighter, by precedence climbing.
func (p *parser) expr(least int) *Expr {
	if p.depth++; p.depth > maxDepth {
		p.fail("the expression is nested over %d deep: name its parts as formulas", maxDepth)
	}
	defer func() { p.depth-- }()
	left := p.operand()
	for {
		pos, op := p.pos(), p.ahead(0).text
		level, isBinary := levels[op]
		switch {
		case op == "?" && least == conditional:
			p.next()
			yes := p.expr(conditional)
			p.expect(":")
			return &Expr{Pos: pos, Op: op, Args: []*Expr{left, yes, p.expr(conditional)}}
		case !isBinary || level < least:
			return left
		case level != implication && level != power: // those group to the right
			level++
		}
		p.next()
		left = &Expr{Pos: pos, Op: op, Args: []*Expr{left, p.expr(level)}}
	}
}

func (p *parser) operand() *Expr {
	e, t := &Expr{Pos: p.pos()}, p.ahead(0)
	_, isFunction := functions[t.text]
	switch {
	case p.accept("("):
		e = p.expr(conditional)
		p.close(")")
	case p.accept("-"):
		e.Op, e.Args = Negate, []*Expr{p.expr(signed)}
	case p.accept("!"):
		e.Op, e.Args = "!", []*Expr{p.expr(negation)}
	case t.kind == number:
		e.Op, e.Text = Number, p.next().text
	case t.kind == quoted:
		e.Op, e.Text = Label, p.quoted("a label")
	case p.inProperty && (p.seesNestedOperator() || p.sees(temporal...) || p.sees("filter")):
		p.uncovered("an operator within an expression")
	case (isFunction || t.text == "func") && p.ahead(1).text == "(":
		p.call(e)
	case counting[t.text] != "" && p.ahead(1).text == "(":
		p.count(e)
	case p.sees("true", "false"):
		e.Op, e.Text = Name, p.next().text
	default:
		e.Op, e.Text = Name, p.name("a number, a name or a bracket")
	}
	return e
}

// close expects a closing bracket.
func (p *parser) close(bracket string) {
	if p.inProperty && (p.sees(temporal...) || p.sees("U", "W", "R", "[")) && !p.seesNextProperty() {
		p.uncovered("a path formula with several operators")
	}
	p.expect(bracket)
}

func (p *parser) call(e *Expr) {
	e.Op = p.next().text
	p.next()
	if e.Op == "func" {
		if e.Op = p.ahead(0).text; functions[e.Op][0] == 0 {
			p.miss("one of min, max, floor, ceil, round, pow, mod and log")
		}
		p.next()
		p.expect(",")
	}
	for more := true; more; more = p.accept(",") {
		e.Args = append(e.Args, p.expr(conditional))
	}
	if !IsFunction(e.Op, len(e.Args)) {
		p.fail("%s is given %d values, and takes %d", e.Op, len(e.Args), functions[e.Op][0])
	}
	p.expect(")")
}

// count reads a counting function, as (a ? 1 : 0) + (b ? 1 : 0) + … beside 1.
func (p *parser) count(e *Expr) {
	name := p.next().text
	p.next()
	one, zero := &Expr{Pos: e.Pos, Op: Number, Text: "1"}, &Expr{Pos: e.Pos, Op: Number, Text: "0"}
	var terms []*Expr
	for more := true; more; more = p.accept(",") {
		term := &Expr{Pos: p.pos(), Op: "?", Text: name}
		term.Args = []*Expr{p.expr(conditional), one, zero}
		terms = append(terms, term)
	}
	p.expect(")")
	e.Op, e.Args = counting[name], []*Expr{sumOf(terms), one}
}

// sumOf returns that of some terms, as a balanced tree.
func sumOf(terms []*Expr) *Expr {
	if len(terms) == 1 {
		return terms[0]
	}
	half := len(terms) / 2
	return &Expr{Pos: terms[half].Pos, Op: "+", Args: []*Expr{sumOf(terms[:half]), sumOf(terms[half:])}}
}
