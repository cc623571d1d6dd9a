package table

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/file/chainfile/input"
	"github.com/kronmask/kronmask/internal/file/chainfile/listing"
	"github.com/kronmask/kronmask/internal/file/chainfile/table/runs"
	"github.com/kronmask/kronmask/internal/file/plain"
	"github.com/kronmask/kronmask/internal/work/budget"
)

const (
	// longChunk is the size above which a chunk is one long line, and counts against the budget.
	longChunk = 1 << 20

	// sightingBytes is the memory that a byte of a line can take, if it is a state.
	sightingBytes = 96
)

// sighting is a state that was observed, or one that is missing.
type sighting struct {
	count     float64 // of the move into it; 0 where a run starts
	line      int32   // in the chunk
	isMissing bool
}

// runParser reads a chunk of observations. Its batches have an entry for each sighting.
type runParser struct {
	*observations
	sightings                      []sighting
	stateBatch, idBatch, timeBatch listing.Batch
	cells                          [][]byte
	left, blanks                   occurrences
	numbers                        [3][]int32
}

func (p *runParser) Parse(c input.Chunk) error {
	p.sightings, p.left, p.blanks = p.sightings[:0], occurrences{}, occurrences{}
	for _, batch := range []*listing.Batch{&p.stateBatch, &p.idBatch, &p.timeBatch} {
		batch.Reset()
	}
	if len(c.Data) > longChunk {
		if err := budget.Fit(p.lines.Pool, float64(sightingBytes*len(c.Data)), "a line of the file", "raise the limit with Pool.Memory, or put one state on each line"); err != nil {
			return err
		}
	}
	for at, line := 0, 1; at < len(c.Data); {
		next := nextLine(c.Data, at)
		if !isComment(c.Data, at) {
			p.cells, next = p.cells[:0], at
			for last := false; !last; {
				var cell []byte
				cell, next, last = p.cell(c.Data, next)
				p.cells = append(p.cells, cell)
			}
			if column, err := p.parseLine(line); err != nil {
				return &input.Error{Line: line, Column: column + 1, Err: err}
			}
		}
		at, line = next, line+bytes.Count(c.Data[at:next], []byte("\n"))
	}
	return nil
}

func (p *runParser) at(column int) []byte {
	if 0 <= column && column < len(p.cells) {
		return p.cells[column]
	}
	return nil
}

// parseLine reads the cells of a line. With an error it returns the column at fault.
func (p *runParser) parseLine(line int) (column int, err error) {
	filled := len(p.cells)
	for filled > 0 && len(p.cells[filled-1]) == 0 {
		filled--
	}
	isHeaderAgain := filled > 0 && p.header != nil && !p.isGuess && slices.EqualFunc(p.cells, p.header, func(cell []byte, heading string) bool { return string(cell) == heading })
	switch {
	case filled == 0 || isHeaderAgain || len(p.cells[0]) > 2 && p.cells[0][1] == '-' && isRule(string(p.cells[0])):
		if p.isOneRun && (len(p.sightings) == 0 || !p.sightings[len(p.sightings)-1].isMissing) {
			p.see(nil, 0, line)
		}
		return 0, nil
	case filled > len(p.header) && p.header != nil && (p.state >= 0 || p.cut != nil):
		return len(p.header), errors.New("the line has more cells than the table has columns: put a name that holds the separator in quotes")
	case p.state >= 0:
		return p.parseRecord(line, filled)
	}
	counts := p.counts
	if at := bytes.LastIndexByte(p.cells[0], ' '); p.isCountInPath && at > 0 {
		p.cells = append(p.cells[:0], p.cells[0][:at], p.cells[0][at+1:])
	} else if p.isCountLast {
		filled--
		counts = []int{filled}
	}
	count, column, err := p.count(counts)
	if err != nil {
		return column, err
	}
	isFirst := !p.isOneRun
	visit := func(state []byte) {
		if isFirst {
			p.see(state, 0, line)
		} else {
			p.see(state, count, line)
		}
		if isFirst = false; p.sightings[len(p.sightings)-1].isMissing {
			p.blanks.add(1, line)
		}
	}
	take := func(c int) {
		if cell := p.at(c); p.cut != nil && len(cell) > 0 {
			p.cut(cell, visit)
		} else if c < filled {
			visit(cell)
		}
	}
	for _, c := range p.columns {
		take(c)
	}
	for c := p.first; p.columns == nil && c < filled; c++ {
		take(c)
	}
	return 0, nil
}

// count returns how often the run on this line was seen.
func (p *runParser) count(columns []int) (count float64, column int, err error) {
	if columns == nil {
		return 1, 0, nil
	}
	for _, c := range columns {
		x, err := p.number(string(p.at(c)))
		if len(p.at(c)) == 0 && len(columns) == 1 {
			err = errors.New("the count is missing")
		} else if x < 0 {
			err = fmt.Errorf("%s is negative: a count cannot be", p.at(c))
		}
		if err != nil {
			return 0, c, err
		}
		count += x
	}
	return count, 0, nil
}

func (p *runParser) parseRecord(line, filled int) (column int, err error) {
	isAbsent := func(c int) bool { return c >= 0 && runs.IsMissing(string(p.at(c))) }
	switch {
	case filled == 1 && len(p.cells) == 1 && bytes.ContainsAny(p.cells[0], " :"): // a note
		p.left.add(1, line)
	case p.aligned() && len(p.cells) < len(p.header) && p.state != len(p.header)-1:
		return len(p.cells), errors.New("the line has fewer cells than the table has columns: write NA for a missing value")
	case isAbsent(p.time), isAbsent(p.id):
		p.left.add(1, line)
	default:
		if p.see(p.at(p.state), 1, line); isAbsent(p.state) {
			p.blanks.add(1, line)
		}
		if p.id >= 0 {
			p.idBatch.Add(p.at(p.id))
		}
		if p.time >= 0 {
			p.timeBatch.Add(p.at(p.time))
		}
	}
	return 0, nil
}

func (p *runParser) see(state []byte, count float64, line int) {
	if len(state) > 0 && state[0] == '\'' {
		state = []byte(plain.FromCell(string(state)))
	}
	if whole, ok := bytes.CutSuffix(state, []byte(".0")); ok && isWhole(string(whole)) {
		state = whole // as pandas writes whole numbers beside a missing one
	}
	p.stateBatch.Add(state)
	p.sightings = append(p.sightings, sighting{count, int32(line), runs.IsMissing(string(state))})
}

func (p *runParser) Commit() (err error) {
	p.missing.add(p.blanks.n, p.lines.Line+p.blanks.line)
	p.unplaced.add(p.left.n, p.lines.Line+p.left.line)
	kept := 0
	batches := []*listing.Batch{&p.stateBatch, &p.idBatch, &p.timeBatch}
	for k, names := range []*listing.Names{&p.states, &p.ids, &p.times} {
		if p.numbers[k], err = names.Number(p.numbers[k][:0], batches[k]); err != nil {
			return err
		}
		kept += names.Bytes()
	}
	for k, s := range p.sightings {
		state := p.numbers[0][k]
		if s.isMissing {
			state = runs.Missing
		}
		if p.state < 0 {
			p.tally.Add(p.last-1, state, s.count)
			p.last = state + 1
			continue
		}
		r := runs.Record{State: state, Line: p.lines.Line + int(s.line)}
		if p.id >= 0 {
			r.ID = p.numbers[1][k]
		}
		if p.time >= 0 {
			r.Time = p.numbers[2][k]
		}
		p.panel.Records = append(p.panel.Records, r)
	}
	kept += p.tally.Bytes() + runs.RecordBytes*len(p.panel.Records) + runs.TimeBytes*p.times.Len()
	more := kept - p.charged
	if p.charged = kept; slices.ContainsFunc(p.sightings, func(s sighting) bool { return !s.isMissing }) {
		more++ // lines that cost nothing would count as blank
	}
	return p.lines.Charge(more)
}
