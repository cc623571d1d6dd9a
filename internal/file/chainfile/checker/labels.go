package checker

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/kronmask/kronmask/internal/file/chainfile/input"
	"github.com/kronmask/kronmask/internal/file/chainfile/listing"
	"github.com/kronmask/kronmask/internal/num/column"
	"github.com/kronmask/kronmask/internal/text"
)

// initLabel marks the initial states.
const initLabel = "init"

// attributes is a file of labels or state variables that has been read, but not
// yet compared with the states.
type attributes interface {
	addTo(*listing.Listing, *input.Source) error
}

// readAttributes reads PRISM's or Storm's .lab, or PRISM's .sta.
func readAttributes(lines *input.Lines) (attributes, error) {
	_, comments := lines.Preview(1, "#")
	if slices.Contains(comments, "#DECLARATION") {
		return readStormLabels(lines)
	}
	header, err := lines.NextData("#")
	switch {
	case errors.Is(err, io.EOF):
		return nil, fmt.Errorf("%w: it declares no labels", input.ErrTruncated)
	case err != nil:
		return nil, err
	case header[0] == '(':
		return readVariables(lines, string(header))
	}
	return readPRISMLabels(lines, string(header))
}

// labels lists the states that have each label.
type labels struct {
	names  []string
	states [][]int32
	marks  int            // in all the lists
	index  map[string]int // by what a line calls the label
}

func (s *labels) declare(key, name string) int {
	if s.index == nil {
		s.index = map[string]int{}
	}
	s.index[key] = len(s.names)
	s.names, s.states = append(s.names, name), append(s.states, nil)
	return len(s.names) - 1
}

func readPRISMLabels(lines *input.Lines, header string) (*labels, error) {
	s := &labels{}
	if err := lines.Charge(32 * len(header)); err != nil {
		return nil, err
	}
	for rest := header; rest != ""; rest = strings.TrimSpace(rest) {
		key, after, _ := strings.Cut(rest, `="`)
		name, after, closed := strings.Cut(after, `"`)
		if _, err := strconv.Atoi(key); err != nil || !closed {
			return nil, lines.Errorf(`%s does not declare labels as 0="init" 1="name" do`, text.Quote(rest))
		}
		s.declare(key, name)
		rest = after
	}
	return s, s.readLines(lines)
}

func readStormLabels(lines *input.Lines) (*labels, error) {
	s := &labels{}
	for {
		line, err := lines.Next()
		if errors.Is(err, io.EOF) {
			return nil, fmt.Errorf("%w: #END is missing", input.ErrTruncated)
		} else if err = cmp.Or(err, lines.Charge(64*len(line))); err != nil {
			return nil, err
		}
		if string(line) == "#END" {
			return s, s.readLines(lines)
		} else if !bytes.HasPrefix(line, []byte("#")) {
			for _, name := range strings.Fields(string(line)) {
				s.declare(name, name)
			}
		}
	}
}

// readLines reads "state: label label …", with or without the colon.
func (s *labels) readLines(lines *input.Lines) error {
	for {
		line, err := lines.NextData("#")
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		state, end := scanState(line)
		if end == 0 || end < len(line) && line[end] != ':' && line[end] > ' ' {
			return lines.Errorf("%s does not start with a state", text.Quote(string(line)))
		}
		for key := range bytes.FieldsSeq(line[min(end+1, len(line)):]) {
			label, ok := s.index[string(key)]
			if !ok {
				return lines.Errorf("label %s is not declared", text.Quote(string(key)))
			}
			if err := s.add(lines.Source, label, state); err != nil {
				return err
			}
		}
	}
}

func (s *labels) add(source *input.Source, label, state int) error {
	s.states[label] = append(s.states[label], int32(state))
	s.marks++
	if s.marks%1024 == 0 {
		return source.Charge(12 * 1024)
	}
	return nil
}

// scanState reads the number that starts s. end is 0 if it is not that of a state.
func scanState(s []byte) (state, end int) {
	for ; end < len(s) && s[end]-'0' <= 9; end++ {
		if state = 10*state + int(s[end]-'0'); state >= listing.MaxStates {
			return 0, 0
		}
	}
	return state, end
}

func (s *labels) addTo(l *listing.Listing, source *input.Source) error {
	shelf, columns := column.NewShelf(source.Pool), make([]listing.Column, len(s.names))
	for k, states := range s.states {
		slices.Sort(states)
		states = slices.Compact(states)
		if len(states) > 0 && int(states[len(states)-1]) >= l.States.Len() {
			return noSuchState(int(states[len(states)-1]), l.States.Len())
		}
		columns[k] = listing.Column{Name: s.names[k], Computed: shelf.Sparse(states, nil)}
		if s.names[k] == initLabel && len(states) > 0 {
			l.Initial = nil
			for _, state := range states {
				l.Initial = append(l.Initial, int(state))
			}
		}
	}
	addColumns(l, columns)
	return nil
}

func noSuchState(state, states int) error {
	return fmt.Errorf("it lists state %d, but the transitions have only the states 0 to %d: the files do not belong together, or one is cut short", state, states-1)
}

// addColumns adds attributes to l. Of two with one name, the first stays.
func addColumns(l *listing.Listing, columns []listing.Column) {
	taken := map[string]bool{}
	for _, column := range l.Attributes {
		taken[column.Name] = true
	}
	for _, column := range columns {
		if !taken[column.Name] {
			taken[column.Name], l.Attributes = true, append(l.Attributes, column)
		} else if column.Name != initLabel && len(l.Warnings) < 10 {
			l.Warn("two labels or variables are called %s: the first is used", text.Quote(column.Name))
		}
	}
}
