package table

import (
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/chainfile/input"
	"github.com/kronmask/kronmask/internal/chainfile/listing"
	"github.com/kronmask/kronmask/internal/text"
)

// blockEntries is about the number of entries in one block of a matrix.
const blockEntries = 1 << 15

func (t *table) readMatrix(lines *input.Lines, rs records) (*listing.Listing, error) {
	n := t.findNotation(rs.numbers(), false)
	grid, err := t.readGrid(lines, n)
	if err != nil {
		return nil, err
	}
	if t.aligned() {
		grid = withoutProse(grid)
	}
	var comment []string
	if len(rs) > 0 && rs[0].commented && !t.aligned() {
		comment = rs[0].cells
	}
	f, err := findFrame(grid, comment, t.Request)
	if err != nil {
		return nil, err
	}
	if err := f.checkCells(n, lines); err != nil {
		return nil, err
	}
	l := &listing.Listing{Kind: listing.Matrix}
	rowStates, columnStates, err := f.identify(l)
	if err != nil {
		return nil, err
	}
	return l, f.list(l, rowStates, columnStates)
}

// withoutProse drops a title that blanks have cut into words, as a header would
// be. It stands apart from a table whose own rows do not, and names none of them.
func withoutProse(grid rows) rows {
	for k := 1; k+1 < len(grid) && k < titleRecords && len(grid[k-1].texts) > 0 && grid[k-1].texts[0].isWord; k++ {
		above, r := grid[k-1], grid[k]
		if above.isData() && above.numbers+1 >= above.filled && above.width >= r.width {
			break
		}
		if r.line > above.line+1 && grid[k+1].line == r.line+1 && !slices.Contains(above.cells(0, above.width), r.text(0)) && above.width > 1 && !every(above.cells(0, above.width), func(cell string) bool { return len(cell) < 4 }) {
			return grid[k:]
		}
	}
	return grid
}

// checkCells refuses a row that is too short and a cell that is no number.
func (f *frame) checkCells(n notation, lines *input.Lines) error {
	for i, r := range f.body {
		if word, ok := r.word(f.first, f.end); ok {
			_, err := n.number(word.text)
			if i > 0 && r.numbers == 0 && r.filled > 1 && !isMissing(word.text) {
				err = fmt.Errorf("%w; if another table starts here, keep one table in a file", err)
			}
			return f.fault(i, word.column, err)
		}
		isCut := lines.Unterminated() && r.line == lines.Line
		if isBareLabel := f.labels != nil && r.width == f.first; r.width < f.end && (!isBareLabel || isCut) {
			err := fmt.Errorf("the row has %d entries and the table %d columns: write 0 for a move that cannot happen", max(0, r.width-f.first), f.end-f.first)
			if isCut {
				err = fmt.Errorf("%w, or else: %w", input.ErrTruncated, err)
			}
			return &input.Error{Line: r.line, Err: err}
		}
	}
	return nil
}

// fault returns an error at a cell, with the labels that it has.
func (f *frame) fault(i, column int, err error) error {
	if names := f.names(); f.labels != nil && names != nil {
		err = fmt.Errorf("%w (row %s, column %s)", err, text.Quote(f.labels[i]), text.Quote(names[column-f.first]))
	}
	return &input.Error{Line: f.body[i].line, Column: column + 1, Err: err}
}

func (f *frame) list(l *listing.Listing, rowStates, columnStates []int) (err error) {
	var block listing.Block
	for i, r := range f.body {
		if len(block.Value)+len(r.values) > cap(block.Value) {
			l.Blocks, block = append(l.Blocks, block), listing.NewBlock(max(len(r.values), min(blockEntries, len(f.body)*(f.end-f.first))))
		}
		r.each(f.first, f.end, func(c int, x float64) {
			from, to := rowStates[i], columnStates[c-f.first]
			if block.Add(from, to, x); x < 0 && err == nil && !f.Signed {
				err = f.fault(i, c, f.Check(x, from == to))
			}
		})
	}
	l.Blocks = append(l.Blocks, block)
	return err
}
