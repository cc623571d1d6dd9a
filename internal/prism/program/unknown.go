package program

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/kronmask/kronmask/internal/prism/lang"
	"github.com/kronmask/kronmask/internal/text"
)

// noName returns the error for an identifier that the scope lacks.
func (s *Scope) noName(at lang.Pos, name string) error {
	cure := text.Suggest(name, slices.Sorted(maps.Keys(s.names)))
	switch {
	case s.HasLabel(name):
		cure = "put a label in quotes, as in " + text.Quote(name)
	case len(s.names) == 0:
		cure = `the chain has none, but a state's name or number in quotes is a label, as in F "3"`
	}
	return at.Errorf("there is no variable, constant or formula %s: %s", name, cure)
}

// noLabel returns the error for a label that the scope lacks.
func (s *Scope) noLabel(e *lang.Expr) error {
	cure := text.Suggest(e.Text, slices.Sorted(maps.Keys(s.labels)))
	if s.names[e.Text] != nil {
		cure = "write a variable, a constant or a formula without quotes"
	} else if len(s.names) == 0 && !strings.HasSuffix(cure, "?") {
		cure += ", or give the name or the number of a state"
	}
	return e.Errorf("there is no label %s: %s", text.Quote(e.Text), cure)
}

// ErrOpen is in the error for open constants that were given no value.
var ErrOpen = errors.New("no value")

// missing returns the error for all the open constants that have no value, of which there are some.
func (s *Scope) missing() error {
	open := slices.DeleteFunc(s.open(), func(d lang.Definition) bool { return s.IsGiven(d.Name) })
	slices.SortFunc(open, func(a, b lang.Definition) int {
		return cmp.Or(cmp.Compare(a.File, b.File), a.Line-b.Line, a.Column-b.Column)
	})
	var names []string
	for _, d := range open {
		names = append(names, d.Name)
	}
	format := "the constants %.2000s have no values: give them with ChainOptions.Constants = %.4000s=VALUE"
	if len(open) == 1 {
		format = "the constant %s has no value: give it one with ChainOptions.Constants = %s=VALUE"
	}
	return openError{open[0].Errorf(format, strings.Join(names, ", "), strings.Join(names, "=VALUE,"))}
}

type openError struct{ error }

func (e openError) Unwrap() []error { return []error{e.error, ErrOpen} }
