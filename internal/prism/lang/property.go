package lang

import (
	"cmp"
	"slices"
	"strings"
)

// maxProperties is the most in one text.
const maxProperties = 100_000

// Properties is a parsed file of properties.
type Properties struct {
	Definitions
	List []Property
}

// Property is one operator, perhaps compared with a bound or within a filter.
type Property struct {
	Pos
	Name, Text string // its Name is its Text, unless it has its own

	// Fault, if not nil, tells why the rest could not be read.
	Fault *Error

	Operator string // P, S, R or T
	Rewards  *Expr  // for R: a Label or a number from 1; nil for the first
	Relation string // with the Bound; empty for =?
	Bound    *Expr
	Path

	Filter string // min, max or avg; empty for none
	States *Expr  // of the filter; nil for all
}

// Path is what stands within an operator's brackets.
type Path struct {
	Kind        string // X, F, G, U, C, I or S
	Left, Right *Expr  // of Left U Right; any other operand is Right

	// From and To are the times, each nil if it is not given. Open is set if one is given by < or >.
	From, To *Expr
	Open     bool
}

var (
	temporal  = []string{"X", "F", "G"}
	relations = []string{"<", "<=", ">", ">="}
)

// ParseProperties reads a file of properties. One that cannot be read has a Fault, and
// does not keep the others from being read.
func ParseProperties(file, source string) (*Properties, error) {
	p, all := newParser(file, source), &Properties{}
	for p.ahead(0).kind != end {
		if p.inProperty = false; !p.accept(";") && !p.definition(&all.Definitions) {
			all.List = append(all.List, p.property())
		}
		if len(all.List) > maxProperties {
			p.fail("the text is over the limit of %d properties: split it", maxProperties)
		}
	}
	return all, p.fault()
}

func (p *parser) uncovered(what string) {
	if p.err != nil {
		return
	}
	p.fail("%s is not covered: use P, S, R or T with one of X, F, G, U, C, I and S, and at most a bound or a filter with min, max or avg", what)
	p.err.Uncovered = true
}

func (p *parser) property() Property {
	q := Property{Pos: p.pos()}
	if p.inProperty = true; p.ahead(0).kind == quoted && p.ahead(1).text == ":" {
		q.Name = p.quoted("a name")
		p.next()
	}
	first := p.token
	if p.accept("filter") {
		p.expect("(")
		if q.Filter = p.ahead(0).text; !p.accept("min", "max", "avg") {
			p.uncovered("the filter " + q.Filter)
		}
		p.expect(",")
		if p.operator(&q); q.Relation != "" {
			p.uncovered("a filter of a comparison")
		}
		if p.accept(",") {
			q.States = p.expr(conditional)
		}
		p.closeProperty(")")
	} else {
		p.operator(&q)
		p.closeProperty("")
	}
	if q.Fault, p.err = p.err, nil; q.Fault != nil {
		p.skipProperty(first)
	}
	q.Text = p.textFrom(first)
	q.Name = cmp.Or(q.Name, q.Text)
	return q
}

// Labels yields each use of a label.
func (q Property) Labels(yield func(*Expr) bool) {
	for pending := []*Expr{q.Left, q.Right, q.States}; len(pending) > 0; pending = pending[1:] {
		if e := pending[0]; e != nil && e.Op == Label && !yield(e) {
			return
		} else if e != nil {
			pending = append(pending, e.Args...)
		}
	}
}

// seesNextProperty reports whether a line begins as a property does, so that a bracket is missing before it.
func (p *parser) seesNextProperty() bool {
	named := p.ahead(0).kind == quoted && p.ahead(1).text == ":"
	asks := p.seesOperator() && !slices.Contains(relations, p.ahead(1).text)
	return p.ahead(0).column == 1 && (named || asks)
}

// closeProperty reads the bracket, if any, after an operator that must stand alone.
func (p *parser) closeProperty(bracket string) {
	for _, closes := range []bool{bracket != "", false} {
		if _, goesOn := levels[p.ahead(0).text]; goesOn || p.sees("?") {
			p.uncovered("an operator within an expression")
		}
		if closes {
			p.expect(bracket)
		}
	}
}

// skipProperty goes past the property that begins at a token: to a semicolon, or to a new line
// outside its brackets that no operator joins to it.
func (p *parser) skipProperty(first token) {
	depth := 0
	for p.token = first; !p.sees(";", ""); {
		t := p.next()
		depth += strings.Count("([{", t.text) - strings.Count(")]}", t.text)
		_, joins := levels[t.text]
		_, joined := levels[p.ahead(0).text]
		if p.ahead(0).line > t.line && !joins && !joined && (depth <= 0 || p.seesNextProperty()) {
			return
		}
	}
}

// textFrom returns the tokens that were read from one on, as they were written, on one line and without comments.
func (p *parser) textFrom(first token) string {
	var s strings.Builder
	for t := first; t.offset < p.token.offset; {
		next := t.after(p.source)
		switch {
		case next.offset == p.token.offset:
			s.WriteString(t.text)
		case next.line == t.line:
			s.WriteString(p.source[t.offset:next.offset])
		default:
			s.WriteString(t.text + " ")
		}
		t = next
	}
	return s.String()
}

// seesOperator reports whether what comes next can begin P, S, R or T.
func (p *parser) seesOperator() bool {
	letter := strings.TrimSuffix(strings.TrimSuffix(p.ahead(0).text, "min"), "max")
	if !slices.Contains([]string{"P", "S", "R", "T"}, letter) {
		return false
	}
	switch after := p.ahead(1).text; after {
	case "=":
		return p.ahead(2).text == "?"
	case "{":
		return letter == "R"
	default:
		return slices.Contains(relations, after)
	}
}

// seesNestedOperator is seesOperator within an expression, where Smin <= x compares a name unless a
// square bracket follows the bound.
func (p *parser) seesNestedOperator() bool {
	const longestBound = 32 // in tokens
	if !p.seesOperator() {
		return false
	}
	t := p.ahead(1)
	if !slices.Contains(relations, t.text) {
		return true
	}
	for range longestBound {
		t = t.after(p.source)
		if slices.Contains([]string{"[", "]", ";", "", "&", "|", "U", "W", "X", "F", "G"}, t.text) {
			break
		}
	}
	return t.text == "["
}

func (p *parser) operator(q *Property) {
	if !p.seesOperator() {
		p.uncovered("a property that does not begin with P, S, R, T or filter")
		return
	}
	if q.Operator = p.next().text[:1]; q.Operator == "R" && p.accept("{") {
		q.Rewards = p.expr(conditional)
		if p.expect("}"); p.sees("/") {
			p.uncovered("a ratio of rewards")
		}
		p.accept("min", "max") // a chain has no choices, so they are the same
	}
	if p.sees(relations...) {
		q.Relation, q.Bound = p.next().text, p.expr(conditional)
	} else {
		p.expect("=")
		p.expect("?")
	}
	p.expect("[")
	if p.path(q); p.sees("{") {
		p.oldFilter(q)
	}
	p.close("]")
}

func (p *parser) path(q *Property) {
	switch rewards := q.Operator == "R"; {
	case q.Operator == "S":
		q.Kind, q.Right = "S", p.expr(conditional)
		return
	case rewards && p.sees("S", "C", "I"):
		if q.Kind = p.next().text; q.Kind == "I" {
			p.expect("=")
			q.To = p.expr(conditional)
		} else if q.Kind == "C" && p.accept("<=") {
			q.To = p.expr(conditional)
		}
		return
	case rewards && p.sees("Fc", "F0"):
		p.uncovered("R with " + p.ahead(0).text)
		return
	case p.sees(temporal...):
		q.Kind = p.next().text
	default:
		if q.Left, q.Kind = p.expr(conditional), "U"; p.sees("W", "R", "]") {
			p.uncovered("a path formula without X, F, G or U")
		}
		p.expect("U")
	}
	if p.times(&q.Path); (q.From != nil || q.To != nil) && (q.Kind == "X" || q.Operator != "P") || q.Kind == "G" && q.Operator != "P" {
		p.uncovered(q.Operator + " with this form of " + q.Kind)
	}
	q.Right = p.expr(conditional)
}

// times reads the bounds that may follow a temporal operator.
func (p *parser) times(path *Path) {
	switch path.Open = p.sees("<", ">"); {
	case p.accept("<", "<="):
		path.To = p.expr(conditional)
	case p.accept(">", ">="):
		path.From = p.expr(conditional)
	case p.accept("="):
		path.From = p.expr(conditional)
		path.To = path.From
	case p.accept("["):
		path.From = p.expr(conditional)
		p.expect(",")
		path.To = p.expr(conditional)
		p.expect("]")
	case p.sees("^", "{"):
		p.uncovered("a bound on a reward along the path")
	}
}

// oldFilter reads {states}{min} or {states}{max}.
func (p *parser) oldFilter(q *Property) {
	p.next()
	q.States = p.expr(conditional)
	p.expect("}")
	if filter := p.ahead(1).text; q.Filter == "" && q.Relation == "" && p.accept("{") && p.accept("min", "max") && p.accept("}") && !p.sees("{") {
		q.Filter = filter
	} else {
		p.uncovered("this filter")
	}
}
