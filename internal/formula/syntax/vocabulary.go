package syntax

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/kronmask/kronmask/internal/file/chainfile"
	"github.com/kronmask/kronmask/internal/file/plain"
	"github.com/kronmask/kronmask/internal/num/column"
	"github.com/kronmask/kronmask/internal/text"
)

// Vocabulary is what an expression can read of one chain. A table that the
// chain's file does not hold is made only when an expression uses it.
type Vocabulary struct {
	*chainfile.Data

	// Declared holds further attributes, which hide those of the file.
	Declared map[string]func() chainfile.Column

	// Shelf holds the tables that expressions make of the others. It may be nil.
	Shelf *column.Shelf

	// Jumps, on a board, explains why some squares are not states.
	Jumps map[int]int

	numbering sync.Once
	numbers   []float64
}

// Find returns the state with a name, or an error that suggests another.
func (v *Vocabulary) Find(name string) (int, error) {
	if state, ok := v.States.Index(name); ok {
		return state, nil
	}
	square, err := strconv.Atoi(name)
	if head, jumps := v.Jumps[square]; jumps && err == nil {
		return 0, fmt.Errorf("square %d is the foot of a jump to %d, so no player stays on it and it is not a state: count the jump with edge.jump == %[1]d, or use the square where it ends", square, head)
	}
	n := v.States.Len()
	if v.States.Numbered() {
		lo, hi := v.States.Number(0), v.States.Number(0)
		for state := range n {
			lo, hi = min(lo, v.States.Number(state)), max(hi, v.States.Number(state))
		}
		if _, err := strconv.ParseFloat(name, 64); err != nil {
			name = text.Quote(name)
		}
		return 0, fmt.Errorf("there is no state %s: the %d states are numbers from %s to %s", name, n, plain.AppendNumber(nil, lo), plain.AppendNumber(nil, hi))
	}
	const searched = 100_000 // names that can be compared in a moment
	names := make([]string, min(n, searched))
	for state := range names {
		names[state] = v.States.Name(state)
	}
	return 0, fmt.Errorf("there is no state %s: %s", text.Quote(name), cure(name, names))
}

// cure is suggest.Cure for users' names, which need quotes.
func cure(name string, names []string) string {
	if nearest, likely := text.Nearest(name, slices.Values(names)); likely {
		return "did you mean " + text.Quote(nearest) + "?"
	}
	const listed = 12
	var quoted []string
	for _, other := range names[:min(len(names), listed)] {
		quoted = append(quoted, text.Quote(other))
	}
	if len(names) > listed {
		quoted = append(quoted, "…")
	}
	return "choose from " + strings.Join(quoted, ", ")
}

// stateNumbers returns the number of each state, or nil if that is its index.
func (v *Vocabulary) stateNumbers() (*column.Numbers, error) {
	v.numbering.Do(func() {
		if v.States.From(0) {
			return
		}
		v.numbers = make([]float64, v.States.Len())
		for state := range v.numbers {
			v.numbers[state] = v.States.Number(state)
		}
	})
	return column.Of(v.numbers), nil
}

// column returns an attribute of the states, or of the edges.
func (v *Vocabulary) column(name string, ofEdges bool) (chainfile.Column, error) {
	own, other := v.Attributes, v.Edges
	var names []string
	if ofEdges {
		own, other = other, own
	} else if declared, ok := v.Declared[name]; ok {
		return declared(), nil
	} else {
		names = slices.Sorted(maps.Keys(v.Declared))
	}
	for _, c := range own {
		if c.Name == name {
			return c, nil
		}
		names = append(names, c.Name)
	}
	var formulas []string
	if v.Source != nil {
		formulas = v.Source.Formulas()
	}
	isFormula := slices.Contains(formulas, name)
	if isFormula && !ofEdges {
		a, _, err := v.Source.Attribute(name)
		return chainfile.Column{Name: name, Computed: a.Values}, err
	}
	if !ofEdges {
		names = append(names, formulas...)
	}
	var advice string
	elsewhere := slices.ContainsFunc(other, func(c chainfile.Column) bool { return c.Name == name })
	switch {
	case ofEdges && (elsewhere || isFormula || v.Declared[name] != nil):
		advice = "it belongs to the states, so write from." + name + " or to." + name
	case elsewhere:
		advice = "it belongs to the edges, so write edge." + name
	case slices.Contains(v.constants(), name):
		advice = "it is a constant, so write " + name + " alone"
	case names != nil:
		advice = cure(name, names)
	case ofEdges && v.Jumps != nil:
		advice = "a board has edge.roll and edge.jump, once an event of the model or of Options.Events reads one"
	case ofEdges:
		advice = "add a column of that name to the edge list"
	default:
		advice = "define it under attributes in a model file, or give a file of labels with ChainOptions.Labels"
		if _, ok := v.States.Index(name); ok {
			advice = "to test for the state of that name, write == " + text.Quote(name)
		}
	}
	return chainfile.Column{}, fmt.Errorf("there is no attribute %s: %s", text.Quote(name), advice)
}

// reward returns the place of a structure among the Rewards. The name "" asks for the only one, or
// else for the one without a name.
func (v *Vocabulary) reward(name string) (int, error) {
	var names []string
	for i, r := range v.Rewards {
		if r.Name == name || name == "" && len(v.Rewards) == 1 {
			return i, nil
		}
		names = append(names, r.Name)
	}
	var err error
	switch {
	case names == nil:
		err = errors.New("the chain has no rewards: give its reward files with ChainOptions.Rewards, or write edge.NAME for a column of an edge list")
	case name == "":
		err = fmt.Errorf(`the chain has %d reward structures, so write reward("NAME"): %s`, len(names), cure("", names))
	case len(names) == 1 && names[0] == "":
		err = fmt.Errorf("there is no reward %s: the chain's only reward structure has no name, so write reward", text.Quote(name))
	default:
		err = fmt.Errorf("there is no reward %s: %s", text.Quote(name), cure(name, names))
	}
	return 0, err
}
