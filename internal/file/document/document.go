// Package document reads YAML and JSON strictly, and remembers where each
// value stands so that errors can name the line.
//
// It refuses what a YAML library lets pass in silence: repeated keys, a second
// document, tags that swallow text, and aliases that loop or multiply.
package document

import (
	"encoding/json"
	"fmt"
	"slices"

	"go.yaml.in/yaml/v3"

	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/parallel"
)

// Limits on a document. Chains beyond them belong in chain files.
const (
	MaxBytes  = 64 << 20
	maxValues = 3_000_000 // with every alias written out
	maxDepth  = 100
)

const cureForSize = "move the chain to a table and name it under chain.file"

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

// Parse returns the top value of a document, whose text must be UTF-8 with
// line feeds, and may be overwritten. The name is used in errors. The pool
// limits the memory.
func Parse(name string, text []byte, pool *parallel.Pool) (Node, error) {
	s := &source{name: name, text: text}
	if len(text) > MaxBytes {
		return Node{}, TooLong(name)
	}
	parse := s.parseYAML
	if s.isJSON = json.Valid(text); s.isJSON {
		parse = s.parseJSON
	}
	top, err := parse(pool)
	if err != nil {
		return Node{}, err
	}
	if top == nil || top.Tag == "!!null" {
		return Node{}, s.errorf(0, "the model is empty: `kronmask example` lists some to start from")
	}
	c := checker{source: s, anchored: map[*yaml.Node]extent{}}
	if _, err := c.check(top, 0); err != nil {
		return Node{}, err
	}
	return Node{source: s}.child(top), nil
}

// TooLong returns the error for a document of more than MaxBytes.
func TooLong(name string) error {
	return &Error{File: name, Err: fmt.Errorf("the model is over the limit of %d MiB: %s", MaxBytes>>20, cureForSize)}
}

// The memory that parsing takes, garbage included. A long run of text or of blank
// lines is gathered in a buffer that grows by steps.
const (
	bytesPerValue = 220
	bytesPerByte  = 6
)

// admit refuses a text of so many values if that is over the limit, or if they and
// some more bytes would not fit in memory.
func (s *source) admit(pool *parallel.Pool, values int, more float64) error {
	if values > maxValues {
		return s.errorf(0, "the model is over the limit of %d values: %s", maxValues, cureForSize)
	}
	need := bytesPerValue*float64(values) + bytesPerByte*float64(len(s.text)) + more
	if err := budget.Fit(pool, need, "parsing the model", cureForSize+", or raise Pool.Memory"); err != nil {
		return s.errorf(0, "%w", err)
	}
	return nil
}

func (s *source) tooDeep(line int) error {
	return s.errorf(line, "values nest deeper than the limit of %d levels: flatten the model", maxDepth)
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
		return size, c.tooDeep(n.Line)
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
			return size, c.errorf(child.Line, "with its aliases written out the model is over the limit of %d values: use fewer aliases, and count for players who are alike", maxValues)
		}
	}
	if n.Anchor != "" {
		c.anchored[n] = size
	}
	return size, nil
}
