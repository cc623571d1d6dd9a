package program

import (
	"cmp"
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

// OpenError tells of the open constants that were given no value.
type OpenError struct{ Constants []lang.Definition }

func (e *OpenError) Error() string { return e.Unwrap().Error() }

// Unwrap returns the same as a *lang.Error, at the first of the constants.
func (e *OpenError) Unwrap() error {
	var names, values []string
	for _, d := range e.Constants {
		names = append(names, d.Name)
		values = append(values, d.Name+"=VALUE")
	}
	format := "the constants %.2000s have no values: give them with ChainOptions.Constants = %.4000s"
	if len(names) == 1 {
		format = "the constant %s has no value: give it one with ChainOptions.Constants = %s"
	}
	return e.Constants[0].Errorf(format, strings.Join(names, ", "), strings.Join(values, ","))
}

// missing returns the error for all the open constants that have no value, of which there are some.
func (s *Scope) missing() error {
	open := slices.DeleteFunc(s.open(), func(d lang.Definition) bool {
		_, given := s.given[d.Name]
		return given
	})
	slices.SortFunc(open, func(a, b lang.Definition) int {
		return cmp.Or(cmp.Compare(a.File, b.File), a.Line-b.Line, a.Column-b.Column)
	})
	return &OpenError{open}
}
