package checker

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/kronmask/kronmask/internal/file/chainfile/input"
	"github.com/kronmask/kronmask/internal/file/chainfile/listing"
	"github.com/kronmask/kronmask/internal/text"
)

// variables is a .sta file: "(x,y)", then lines of "state:(3,true)".
type variables struct {
	names []string
	runs  [][]float64 // each state, followed by its values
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
	run   []float64
}

func (p *variableParser) Parse(c input.Chunk) error {
	p.run = make([]float64, 0, min(c.Lines*(len(p.names)+1), len(c.Data)/2))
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
		p.run = append(p.run, float64(state))
		for value := range bytes.SplitSeq(values, []byte(",")) {
			x, err := variableValue(value)
			if p.run = append(p.run, x); err != nil {
				return err
			}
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
	return p.lines.Charge(8 * cap(p.run))
}

func (v *variables) addTo(l *listing.Listing, source *input.Source) error {
	n, width := l.States.Len(), len(v.names)+1
	columns, err := newColumns(v.names, n, source)
	if err != nil {
		return err
	}
	listed, count := make([]bool, n), 0
	for _, run := range v.runs {
		for ; len(run) > 0; run, count = run[width:], count+1 {
			state := int(run[0])
			if state >= n {
				return noSuchState(state, n)
			} else if listed[state] {
				return fmt.Errorf("state %d is listed twice", state)
			}
			listed[state] = true
			for k, x := range run[1:width] {
				columns[k].Values[state] = x
			}
		}
	}
	if count < n {
		return fmt.Errorf("%w: it lists %d of the %d states", input.ErrTruncated, count, n)
	}
	addColumns(l, columns)
	return nil
}

func newColumns(names []string, states int, source *input.Source) ([]listing.Column, error) {
	if err := source.Charge(8 * states * len(names)); err != nil {
		return nil, err
	}
	columns := make([]listing.Column, len(names))
	for k, name := range names {
		columns[k] = listing.Column{Name: name, Values: make([]float64, states)}
	}
	return columns, nil
}
