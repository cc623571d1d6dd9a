package table

import (
	"bytes"
	"slices"

	"github.com/kronmask/kronmask/internal/file/chainfile/input"
	"github.com/kronmask/kronmask/internal/file/plain"
	"github.com/kronmask/kronmask/internal/work/budget"
)

// Estimates of the memory that a grid keeps, garbage included.
const (
	rowBytes  = 512
	wordBytes = 96
)

// row is a line of a table with its numbers read. Zeros are not kept.
type row struct {
	line        int
	padded      bool // a blank stands before the second cell
	width       int  // cells, blank ones included
	first, last int  // the columns of the first and last filled cells
	filled      int
	numbers     int // cells that are numbers, 0 and - included
	columns     []int32
	values      []float64

	// texts has the cells that are not numbers, and those that may be labels:
	// the first few of each row, and all of the first rows.
	texts []cellText
}

type cellText struct {
	column int
	text   string
	isWord bool
}

// labelCells is the number of filled cells at the start of a row that are kept as text.
const labelCells = 3

// text returns the cell in the given column, or "" if it was not kept.
func (r *row) text(column int) string {
	k, ok := slices.BinarySearchFunc(r.texts, column, func(t cellText, c int) int { return t.column - c })
	if !ok {
		return ""
	}
	return r.texts[k].text
}

// cells returns the texts in the columns first ≤ c < end.
func (r *row) cells(first, end int) (cells []string) {
	for c := first; c < end; c++ {
		cells = append(cells, r.text(c))
	}
	return cells
}

// word returns the first cell in the columns first ≤ c < end that is no number.
func (r *row) word(first, end int) (cellText, bool) {
	k := slices.IndexFunc(r.texts, func(t cellText) bool { return t.isWord && first <= t.column && t.column < end })
	if k < 0 {
		return cellText{}, false
	}
	return r.texts[k], true
}

// isData reports whether a row holds mostly numbers, apart from a label.
func (r *row) isData() bool { return r.numbers > 0 && r.filled-r.numbers-1 <= r.numbers }

// at returns the number in a column.
func (r *row) at(column int) float64 {
	if k, ok := slices.BinarySearch(r.columns, int32(column)); ok {
		return r.values[k]
	}
	return 0
}

// each visits the nonzero numbers in the columns first ≤ c < end.
func (r *row) each(first, end int, visit func(column int, x float64)) {
	for k, c := range r.columns {
		if first <= int(c) && int(c) < end {
			visit(int(c), r.values[k])
		}
	}
}

type rows []*row

func (rs rows) column(c int) []string {
	cells := make([]string, len(rs))
	for k, r := range rs {
		cells[k] = r.text(c)
	}
	return cells
}

// extent returns the columns first ≤ c < end in which anything stands.
func (rs rows) extent() (first, end int) {
	first = input.MaxLine
	for _, r := range rs {
		if r.filled > 0 {
			first, end = min(first, r.first), max(end, r.last+1)
		}
	}
	return min(first, end), end
}

func (rs rows) filled() rows {
	return slices.DeleteFunc(slices.Clone(rs), func(r *row) bool { return r.filled == 0 })
}

// readGrid returns the rows of a table. Those with nothing but separators are
// kept, since they may be rows of zeros.
func (t *table) readGrid(lines *input.Lines, n notation) (grid rows, err error) {
	head, _ := lines.Head()
	err = lines.Parse(func() input.Parser {
		return &gridParser{dialect: t.dialect, notation: n, lines: lines, head: head, grid: &grid}
	})
	return grid, err
}

type gridParser struct {
	dialect
	notation
	lines *input.Lines
	head  []byte
	grid  *rows

	rows    rows
	columns []int32 // scratch
	values  []float64
	bytes   int
}

func (p *gridParser) Parse(c input.Chunk) error {
	p.rows, p.bytes = nil, 0
	verbatim := 0 // rows that may yet be the header
	if len(c.Data) > 0 && len(p.head) > 0 && &c.Data[0] == &p.head[0] {
		verbatim = titleRecords
	}
	for at, line := 0, 1; at < len(c.Data); {
		next := nextLine(c.Data, at)
		if next > at+1 && !isComment(c.Data, at) {
			r := &row{line: line}
			if verbatim > 0 {
				_, second, last := p.cell(c.Data, at)
				r.padded = !last && c.Data[second] == ' '
			}
			var err error
			if next, err = p.parseRow(r, c.Data, at, verbatim > 0); err != nil {
				return err
			}
			if r.filled > 0 || r.width > 1 {
				p.rows = append(p.rows, r)
			}
			// A row of numbers may be a header only near the top, so only the first few
			// such rows keep their text.
			if r.numbers > 0 {
				verbatim -= max(1, r.width/100)
			}
		}
		at, line = next, line+bytes.Count(c.Data[at:next], []byte("\n"))
	}
	return nil
}

func (p *gridParser) parseRow(r *row, s []byte, at int, verbatim bool) (next int, err error) {
	p.columns, p.values = p.columns[:0], p.values[:0]
	mark := p.mark(p.dialect)
	for last := false; !last; r.width, at = r.width+1, next {
		for !verbatim && r.filled >= labelCells && s[at] == '0' && s[at+1] == p.separator && s[at+2] > ' ' {
			at, r.last, r.width, r.filled, r.numbers = at+2, r.width, r.width+1, r.filled+1, r.numbers+1
		}
		at, next = p.skip(s, at), 0
		x, stop := plain.ScanDecimal(s, at, mark)
		if stop > at && !verbatim && r.filled >= labelCells {
			next, last = p.after(s, stop)
		}
		isNumber := next > 0
		if !isNumber {
			var cell []byte
			if cell, next, last = p.cell(s, at); len(cell) == 0 || isRule(string(cell)) {
				continue
			}
			x, err = p.number(string(cell))
			if isNumber = err == nil; !isNumber || verbatim || r.filled < labelCells {
				r.texts = append(r.texts, cellText{r.width, string(cell), !isNumber})
				p.bytes += wordBytes + len(cell)
			}
			if r.width%(1<<16) == 0 && r.width > 0 {
				if err := budget.Fit(p.lines.Pool, float64(p.bytes*p.lines.Pool.Size()), "a line of the file", "raise the limit with Pool.Memory"); err != nil {
					return 0, err
				}
			}
		}
		if r.last, r.filled = r.width, r.filled+1; r.filled == 1 {
			r.first = r.width
		}
		if isNumber {
			r.numbers++
		}
		if x != 0 {
			p.columns, p.values = append(p.columns, int32(r.width)), append(p.values, x)
		}
	}
	r.columns, r.values = slices.Clone(p.columns), slices.Clone(p.values)
	p.bytes += rowBytes + (12+input.EntryBytes)*len(r.values)
	return next, nil
}

func (p *gridParser) Commit() error {
	for _, r := range p.rows {
		r.line += p.lines.Line
	}
	*p.grid = append(*p.grid, p.rows...)
	return p.lines.Charge(p.bytes)
}
