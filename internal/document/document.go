// Package document reads YAML and JSON strictly, and remembers where each
// value stands so that errors can name the line.
//
// It refuses what a YAML library lets pass in silence: repeated keys, a second
// document, tags that swallow text, and aliases that loop or multiply.
package document

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// Limits on a document. A parsed value takes some 200 bytes, so the largest
// document stays under a gigabyte. Chains beyond that belong in chain files.
const (
	MaxBytes  = 64 << 20
	maxValues = 3_000_000 // with every alias written out
	maxDepth  = 100
)

// Error is a fault at a place in a document.
type Error struct {
	File string
	Line int // from 1; 0 if unknown
	Err  error
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return fmt.Sprintf("%s: %v", e.File, e.Err)
	}
	return fmt.Sprintf("%s, line %d: %v", e.File, e.Line, e.Err)
}

func (e *Error) Unwrap() error { return e.Err }

type source struct {
	name  string
	lines []string
}

func (s *source) errorf(line int, format string, args ...any) error {
	return &Error{File: s.name, Line: line, Err: fmt.Errorf(format, args...)}
}

// Parse returns the top value of a document, whose text must be UTF-8 with
// line feeds. The name is used in errors.
func Parse(name string, text []byte) (Node, error) {
	s := &source{name: name}
	if len(text) > MaxBytes || separators(text) > maxValues {
		return Node{}, s.errorf(0, "a model may have %d MiB and %d values at most: move the chain to a table and name it under chain.file", MaxBytes>>20, maxValues)
	}
	text = joinSurrogates(text)
	s.lines = strings.Split(string(text), "\n")
	documents, err := decode(text)
	switch {
	case err != nil:
		return Node{}, s.explain(err)
	case len(documents) == 0:
		return Node{}, s.errorf(0, "the model is empty: `kronmask example` lists some to start from")
	case len(documents) > 1:
		return Node{}, s.errorf(documents[1].Line, "a second document begins here: remove the --- above it, or give it a file of its own")
	}
	c := checker{source: s, anchored: map[*yaml.Node]extent{}}
	if _, err := c.check(documents[0], 0); err != nil {
		return Node{}, err
	}
	return Node{source: s}.child(documents[0]), nil
}

// separators estimates the number of values in a text without parsing it.
func separators(text []byte) int {
	count := 0
	for mark, values := range map[string]int{",": 1, "[": 1, "{": 1, "- ": 1, "-\n": 1, ":": 2, "?": 2} {
		count += values * bytes.Count(text, []byte(mark))
	}
	return count
}

// decode returns the first two documents that are not empty.
func decode(text []byte) (documents []*yaml.Node, err error) {
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	for len(documents) < 2 {
		var d yaml.Node
		if err := decoder.Decode(&d); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		if top := d.Content[0]; top.Tag != "!!null" {
			documents = append(documents, top)
		}
	}
	return documents, nil
}

// joinSurrogates rewrites the pairs of escapes with which JSON spells
// characters beyond U+FFFF, the one part of it that YAML does not share.
func joinSurrogates(text []byte) []byte {
	if !bytes.Contains(text, []byte(`\u`)) || !json.Valid(text) {
		return text
	}
	escapes := regexp.MustCompile(`\\\\|\\u[dD][89abAB]..\\u[dD][c-fC-F]..`)
	return escapes.ReplaceAllFunc(text, func(escape []byte) []byte {
		var s string
		if len(escape) == 2 || json.Unmarshal(slices.Concat([]byte(`"`), escape, []byte(`"`)), &s) != nil {
			return escape
		}
		return []byte(s)
	})
}

const quoteIt = `put an expression in quotes, as in 'to == "a" ? 1 : 2'`

// explain adds the line's text and a cure to an error of the YAML parser.
func (s *source) explain(err error) error {
	cause, line := strings.TrimPrefix(err.Error(), "yaml: "), 0
	if rest, ok := strings.CutPrefix(cause, "line "); ok {
		number, after, _ := strings.Cut(rest, ": ")
		line, _ = strconv.Atoi(number)
		cause = after
	}
	line = s.locate(line, cause)
	cure := "check the indentation and the brackets, and " + quoteIt
	switch {
	case strings.Contains(cause, "mapping values"):
		cure = "a line can hold only one \"key: \" outside braces, so remove the extra one, mend the indentation, or " + quoteIt
	case strings.Contains(cause, "anchor"):
		cure = "define it first with &NAME before a value"
	case strings.Contains(cause, "depth"):
		cure = fmt.Sprintf("values may nest %d deep at most", maxDepth)
	case strings.Contains(cause, "control characters"):
		cure = "a model file must be text"
	case strings.HasPrefix(strings.TrimLeft(s.line(line), " "), "\t"):
		cure = "indent with spaces, not tabs"
	}
	if excerpt := strings.TrimSpace(s.line(line)); excerpt != "" {
		return s.errorf(line, "not valid YAML at `%.60s` (%s): %s", excerpt, cause, cure)
	}
	return s.errorf(line, "not valid YAML (%s): %s", cause, cure)
}

// locate returns the line at fault. The parser often names an earlier one,
// where the enclosing block begins, so locate bisects for the shortest head of
// the text that fails for the same cause. Inside brackets every head fails,
// and the answer is the line that opens them.
func (s *source) locate(reported int, cause string) int {
	const affordable = 1 << 20 // bytes that are cheap to parse twenty times
	size := 0
	for _, line := range s.lines {
		size += len(line) + 1
	}
	if size > affordable {
		return reported
	}
	lo, hi := min(max(reported, 1), len(s.lines)), len(s.lines)
	for lo < hi {
		middle := (lo + hi) / 2
		if _, err := decode([]byte(strings.Join(s.lines[:middle], "\n"))); err != nil && strings.HasSuffix(err.Error(), cause) {
			hi = middle
		} else {
			lo = middle + 1
		}
	}
	return lo
}

func (s *source) line(number int) string {
	if number < 1 || number > len(s.lines) {
		return ""
	}
	return s.lines[number-1]
}

// extent is the size of a value with its aliases written out.
type extent struct{ values, depth int }

// checker walks a document once, without following aliases.
type checker struct {
	*source
	anchored map[*yaml.Node]extent // of the anchored values that have ended
}

func (c *checker) check(n *yaml.Node, depth int) (extent, error) {
	size := extent{values: 1}
	if n.Kind == yaml.AliasNode {
		var ended bool
		if size, ended = c.anchored[n.Alias]; !ended {
			return size, c.errorf(n.Line, "the alias *%s stands inside the value that it names, which would never end: write the value out", n.Value)
		}
	}
	if depth+size.depth > maxDepth {
		return size, c.errorf(n.Line, "values nest more than %d deep: flatten the model", maxDepth)
	}
	if n.Style&yaml.TaggedStyle != 0 && !slices.Contains([]string{"!!str", "!!int", "!!float", "!!map", "!!seq"}, n.Tag) {
		return size, c.errorf(n.Line, "YAML reads %s as a tag: write not in place of !, or put the value in quotes", n.Tag)
	}
	for _, child := range n.Content {
		inner, err := c.check(child, depth+1)
		if err != nil {
			return size, err
		}
		size = extent{size.values + inner.values, max(size.depth, inner.depth+1)}
		if size.values > maxValues {
			return size, c.errorf(child.Line, "with its aliases written out the model has more than %d values: use fewer aliases, and count for players who are alike", maxValues)
		}
	}
	if n.Anchor != "" {
		c.anchored[n] = size
	}
	return size, nil
}
