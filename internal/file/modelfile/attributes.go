package modelfile

import (
	"maps"
	"slices"
	"sync"

	"github.com/kronmask/kronmask/internal/file/chainfile"
	"github.com/kronmask/kronmask/internal/file/document"
	"github.com/kronmask/kronmask/internal/file/plain"
	"github.com/kronmask/kronmask/internal/formula/syntax"
	"github.com/kronmask/kronmask/internal/text"
)

// readAttributes declares each attribute on every chain.
func (rd *reader) readAttributes(n document.Node) error {
	attributes, err := n.Pairs("attributes", "a map from each attribute's name to {state: value}")
	if err != nil {
		return err
	}
	chains := rd.usedChains()
	for _, attribute := range attributes {
		if err := rd.number(chains[0]); err != nil {
			return err
		}
		given, err := readAttribute(attribute, chains)
		if err != nil {
			return err
		}
		for _, vocabulary := range chains {
			vocabulary.Declared[given.Name] = sync.OnceValue(func() chainfile.Column { return given.forAll(vocabulary) })
		}
	}
	return nil
}

// attribute is a column with a value for each of some states.
type attribute struct {
	chainfile.Column
	states []string
}

// readAttribute reads {state: value}. Each state must be in one of the chains.
func readAttribute(entry document.Pair, chains []*syntax.Vocabulary) (a attribute, err error) {
	what := "the attribute " + text.Quote(entry.Key.String())
	pairs, err := entry.Value.Pairs(what, "a map from state to value")
	if err != nil {
		return a, err
	}
	values := make([]document.Node, len(pairs))
	for i, p := range pairs {
		name := p.Key.String()
		if !slices.ContainsFunc(chains, func(c *syntax.Vocabulary) bool { _, ok := c.States.Index(name); return ok }) {
			_, err := chains[0].Find(name)
			return a, p.Key.Errorf("%s: %w", what, err)
		}
		a.states, values[i] = append(a.states, name), p.Value
	}
	a.Column, err = readColumn(entry.Key.String(), values)
	return a, err
}

// forAll returns the column for all states, with 0 where none was given.
func (a attribute) forAll(words *syntax.Vocabulary) chainfile.Column {
	given := map[int32]float64{}
	for i, name := range a.states {
		if state, ok := words.States.Index(name); ok {
			given[int32(state)] = a.Values[i]
		}
	}
	states, values := slices.Sorted(maps.Keys(given)), make([]float64, len(given))
	for i, state := range states {
		values[i] = given[state]
	}
	return chainfile.Column{Name: a.Name, Levels: a.Levels, Computed: words.Shelf.Sparse(states, values)}
}

// readColumn reads values that are all numbers or truth values, or all text.
func readColumn(name string, values []document.Node) (chainfile.Column, error) {
	column := chainfile.Column{Name: name, Values: make([]float64, len(values))}
	what := "a value of " + text.Quote(name)
	var words []document.Node
	for i, n := range values {
		s, err := n.Text(what)
		if err != nil {
			return column, err
		}
		if truth, err := n.Bool(what); truth {
			column.Values[i] = 1
		} else if err != nil {
			if column.Values[i], err = plain.Number(s); err != nil {
				words = append(words, n)
			}
		}
	}
	switch {
	case len(words) == 0:
		return column, nil
	case slices.ContainsFunc(values, func(n document.Node) bool { _, err := plain.Number(n.String()); return err == nil }):
		return column, words[0].Mismatch(what, "a number like the others, such as 2.5 or 1/4")
	}
	var levels levels
	for i, n := range values {
		column.Values[i] = levels.index(&column, n.String())
	}
	return column, nil
}

// levels numbers the texts of one column.
type levels map[string]int

// index returns the value that stands for a text, adding it to the column's levels.
func (l *levels) index(column *chainfile.Column, s string) float64 {
	if *l == nil {
		*l, column.Levels = levels{"": 0}, []string{""}
	}
	if _, ok := (*l)[s]; !ok {
		(*l)[s], column.Levels = len(column.Levels), append(column.Levels, s)
	}
	return float64((*l)[s])
}
