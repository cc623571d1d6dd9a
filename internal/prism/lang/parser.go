package lang

import (
	"fmt"
	"slices"
	"strings"

	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/parallel"
)

// parser reads tokens, which it does not store. After the first fault, which it keeps, it sees only the end.
type parser struct {
	file, source string
	token        token // the next
	depth        int
	inProperty   bool
	err          *Error

	// unweighted is the first update that has no weight, though its command has others.
	unweighted Pos
}

// nodeBytes is the most that a tree takes for each token that is not punctuation.
const nodeBytes = 140

// Fit returns a *parallel.MemoryError if the tree of a text may not fit in the budget of a pool.
func Fit(pool *parallel.Pool, source string) error {
	if len(source) > MaxBytes { // the parser refuses it
		return nil
	}
	bytes := 0.0
	for t := origin.after(source); t.kind != end; t = t.after(source) {
		if !strings.Contains("()[];:,'", t.text) {
			bytes += nodeBytes
		}
	}
	return budget.Fit(pool, bytes, "parsing so long a text", "shorten it, or raise Pool.Memory")
}

func newParser(file, source string) *parser {
	p := &parser{file: file, source: source}
	if len(source) > MaxBytes {
		p.source = ""
		p.err = &Error{
			Pos:     Pos{file, 1, 1},
			Message: "the text is over the limit of 16 MiB: export the chain, and read that",
		}
	}
	p.token = origin.after(p.source)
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
		return token{}
	}
	t := p.token
	for range n {
		t = t.after(p.source)
	}
	return t
}

func (p *parser) pos() Pos { return Pos{p.file, int(p.token.line), int(p.token.column)} }

func (p *parser) next() token {
	t := p.ahead(0)
	if t.kind != end {
		p.token = t.after(p.source)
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
