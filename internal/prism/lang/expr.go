package lang

import (
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/text"
)

// maxDepth bounds the nesting of an expression.
const maxDepth = 1000

// Expr is a node of an expression.
type Expr struct {
	Pos
	Op   string // Number, Name, Label, Negate, "!", a binary operator, "?" or a function
	Text string // of a number, a name or a label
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
	"min": {2, MaxBytes}, "max": {2, MaxBytes}, "floor": {1, 1}, "ceil": {1, 1}, "round": {1, 1}, "pow": {2, 2}, "mod": {2, 2}, "log": {2, 2},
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

// parser reads tokens. After the first fault, which it keeps, it sees only the end.
type parser struct {
	file, source string
	tokens       []token
	at, depth    int
	inProperty   bool
	err          *Error
}

func newParser(file, source string) *parser {
	p := &parser{file: file, source: source}
	if len(source) > MaxBytes {
		p.source, p.err = "", &Error{Pos: Pos{file, 1, 1}, Message: "the text is over the limit of 16 MiB: export the chain, and read that"}
	}
	p.tokens = scan(p.source)
	return p
}

func (p *parser) fault() error {
	if p.err == nil {
		return nil
	}
	return p.err
}

// ahead returns the token so many after the next.
func (p *parser) ahead(n int) token {
	if p.err != nil {
		return p.tokens[len(p.tokens)-1]
	}
	return p.tokens[min(p.at+n, len(p.tokens)-1)]
}

func (p *parser) pos() Pos { return Pos{p.file, int(p.ahead(0).line), int(p.ahead(0).column)} }

func (p *parser) next() token {
	t := p.ahead(0)
	if t.kind != end {
		p.at++
	}
	return t
}

// sees reports whether the next token is one of some.
func (p *parser) sees(texts ...string) bool { return slices.Contains(texts, p.ahead(0).text) }

// accept takes the next token if it is one of some.
func (p *parser) accept(texts ...string) bool {
	sees := p.sees(texts...)
	if sees {
		p.next()
	}
	return sees
}

func (p *parser) fail(format string, args ...any) {
	if p.err == nil {
		p.err = &Error{Pos: p.pos(), Message: fmt.Sprintf(format, args...)}
	}
}

// miss fails for want of something.
func (p *parser) miss(what string) {
	if t := p.ahead(0); t.kind == end {
		p.fail("the text ends where %s should follow", what)
	} else {
		p.fail("%s should come here, not %s", what, text.Quote(t.text))
	}
}

func (p *parser) expect(text string) {
	if !p.accept(text) {
		p.miss(`"` + text + `"`)
	}
}

// name reads an identifier.
func (p *parser) name(what string) string {
	if t := p.ahead(0); t.kind != word || slices.Contains(keywords, t.text) {
		p.miss(what)
	}
	return p.next().text
}

// quoted reads a name in quotes, and returns it without them.
func (p *parser) quoted(what string) string {
	if p.ahead(0).kind != quoted {
		p.miss(what + " in quotes")
		return ""
	}
	s := p.next().text
	return s[1 : len(s)-1]
}

// ParseExpr parses a text that is one expression.
func ParseExpr(file, source string) (*Expr, error) {
	p := newParser(file, source)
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
	case p.inProperty && (p.seesOperator() || p.sees(temporal...) || p.sees("filter")):
		p.uncovered("an operator within an expression")
	case (isFunction || t.text == "func") && p.ahead(1).text == "(":
		p.call(e)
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
	if arity := functions[e.Op]; len(e.Args) < arity[0] || len(e.Args) > arity[1] {
		p.fail("%s is given %d values, and takes %d", e.Op, len(e.Args), arity[0])
	}
	p.expect(")")
}
