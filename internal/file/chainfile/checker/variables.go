package checker

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/kronmask/kronmask/internal/file/chainfile/input"
	"github.com/kronmask/kronmask/internal/file/chainfile/listing"
	"github.com/kronmask/kronmask/internal/num/column"
	"github.com/kronmask/kronmask/internal/text"
)

// variables is a .sta file: "(x,y)", then lines of "state:(3,true)".
type variables struct {
	names []string
	runs  []run
}

// run is some lines of a .sta file. Nearly all values are small whole numbers, and take two bytes.
type run struct {
	states []int32
	small  []int16 // by line and then by variable; elsewhere for one of the others

	othersAt []int32 // their places in small
	others   []float64
}

const elsewhere = math.MinInt16

func (r *run) add(x float64) {
	if math.Abs(x) <= math.MaxInt16 && math.Float64bits(float64(int16(x))) == math.Float64bits(x) {
		r.small = append(r.small, int16(x))
		return
	}
	r.othersAt, r.others = append(r.othersAt, int32(len(r.small))), append(r.others, x)
	r.small = append(r.small, elsewhere)
}

func (r *run) at(place int) float64 {
	if x := r.small[place]; x != elsewhere {
		return float64(x)
	}
	k, _ := slices.BinarySearch(r.othersAt, int32(place))
	return r.others[k]
}

func readVariables(lines *input.Lines, header string) (*variables, error) {
	if !strings.HasSuffix(header, ")") {
		return nil, lines.Errorf("%s is not a list of variables in brackets", text.Quote(header))
	}
	if err := lines.Charge(64 * len(header)); err != nil {
		return nil, err
	}
	v := &variables{names: strings.Split(strings.ReplaceAll(header[1:len(header)-1], " ", ""), ",")}
	return v, lines.Parse(func() input.Parser { return &variableParser{variables: v, lines: lines} })
}

type variableParser struct {
	*variables
	lines *input.Lines
	run   run
}

func (p *variableParser) Parse(c input.Chunk) error {
	p.run = run{
		states: make([]int32, 0, min(c.Lines, len(c.Data)/2)),
		small:  make([]int16, 0, min(c.Lines*len(p.names), len(c.Data)/2)),
	}
	at := 0
	for line := range bytes.Lines(c.Data) {
		if err := p.line(bytes.TrimSpace(line)); err != nil {
			return c.Fault(at, 0, err)
		}
		at += len(line)
	}
	return nil
}

func (p *variableParser) line(line []byte) error {
	if len(line) == 0 || line[0] == '#' {
		return nil
	}
	state, end := scanState(line)
	values, ok := bytes.CutPrefix(line[end:], []byte(":("))
	if values, closed := bytes.CutSuffix(values, []byte(")")); end > 0 && ok && closed && bytes.Count(values, []byte(","))+1 == len(p.names) {
		p.run.states = append(p.run.states, int32(state))
		for value := range bytes.SplitSeq(values, []byte(",")) {
			x, err := variableValue(value)
			if err != nil {
				return err
			}
			p.run.add(x)
		}
		return nil
	}
	return fmt.Errorf("%s is not a state and its %d values, as in 0:(1,true)", text.Quote(string(line)), len(p.names))
}

func variableValue(s []byte) (float64, error) {
	switch string(s) {
	case "true", "1":
		return 1, nil
	case "false", "0":
		return 0, nil
	}
	if digits, negative := bytes.CutPrefix(s, []byte("-")); negative {
		x, err := input.ValueOf(digits)
		return -x, err
	}
	return input.ValueOf(s)
}

func (p *variableParser) Commit() error {
	p.runs = append(p.runs, p.run)
	return p.lines.Charge(4*cap(p.run.states) + 2*cap(p.run.small) + 12*cap(p.run.others))
}

func (v *variables) addTo(l *listing.Listing, source *input.Source) error {
	n, width := l.States.Len(), len(v.names)
	if err := source.Charge(8 * n); err != nil {
		return err
	}
	type place struct{ run, line int32 } // the run counts from 1
	places, count := make([]place, n), 0
	for k, r := range v.runs {
		for line, state := range r.states {
			if int(state) >= n {
				return noSuchState(int(state), n)
			} else if places[state].run > 0 {
				return fmt.Errorf("state %d is listed twice", state)
			}
			places[state] = place{int32(k + 1), int32(line)}
		}
		count, v.runs[k].states = count+len(r.states), nil
	}
	if count < n {
		return fmt.Errorf("%w: it lists %d of the %d states", input.ErrTruncated, count, n)
	}
	shelf, columns := column.NewShelf(source.Pool), make([]listing.Column, width)
	for k, name := range v.names {
		at := func(j int) float64 {
			if j >= n { // a state that was added to take missing mass
				return 0
			}
			return v.runs[places[j].run-1].at(int(places[j].line)*width + k)
		}
		columns[k] = listing.Column{Name: name, Computed: shelf.Computed(func() column.Cursor { return at })}
	}
	addColumns(l, columns)
	return nil
}
