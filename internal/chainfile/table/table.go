package table

import (
	"errors"
	"fmt"
	"slices"

	"github.com/xuri/excelize/v2"

	"github.com/kronmask/kronmask/internal/chainfile/input"
	"github.com/kronmask/kronmask/internal/chainfile/listing"
)

// table is a table in a text file, or a sheet written out as text.
type table struct {
	listing.Request
	dialect
	sheet bool
}

// Read reads a matrix or an edge list. If the request is for a vector, the
// result has one row.
func Read(lines *input.Lines, request listing.Request) (*listing.Listing, error) {
	head, _ := lines.Head()
	d, skip := findDialect(head)
	lines.Skip(skip)
	return (&table{Request: request, dialect: d}).read(lines)
}

func (t *table) read(lines *input.Lines) (*listing.Listing, error) {
	if err := skipPreamble(lines); err != nil {
		return nil, err
	}
	head, ended := lines.Head()
	rs, all := sample(head, t.dialect)
	if t.Vector {
		return t.readVector(lines, rs)
	}
	switch layout := findEdges(rs, all && ended); {
	case layout == nil:
		return t.readMatrix(lines, rs)
	case layout.doubtful:
		return t.readEither(lines, rs, layout)
	default:
		return t.readEdges(lines, layout)
	}
}

// skipPreamble takes comments and blank lines as long as they fill the head.
func skipPreamble(lines *input.Lines) error {
	for {
		head, ended := lines.Head()
		at := 0
		for at < len(head) && (head[at] == '\n' || isComment(head, at)) {
			at = nextLine(head, at)
		}
		if ended || at <= len(head)/2 {
			return nil
		}
		if lines.Skip(at); lines.Line > input.MaxIdle {
			return input.ErrIdle
		}
		if err := lines.Fill(); err != nil {
			return err
		}
	}
}

// readEither reads a table of a few numbers both as a matrix and as an edge
// list, and lets the sums decide.
func (t *table) readEither(lines *input.Lines, rs records, layout *edgeLayout) (*listing.Listing, error) {
	edges, edgesErr := t.readEdges(lines.Fork(), layout)
	matrix, matrixErr := t.readMatrix(lines, rs)
	isMatrix := matrixErr == nil && matrix.Rows == matrix.Cols && len(matrix.Warnings) == 0
	matrixFits, edgesFit := isMatrix && t.fits(lines, matrix), edgesErr == nil && t.fits(lines, edges)
	switch {
	case layout.likely && (!matrixFits || t.Signed || len(layout.header) == 3):
		return edges, edgesErr
	case edgesErr != nil:
	case matrixFits && edgesFit && !t.Signed && !layout.likely && len(layout.body) < len(layout.header):
		return nil, errors.New("the table is both an edge list and a matrix with numbered rows: add a header, such as from,to,probability")
	case matrixFits:
		return matrix, nil
	case edgesFit, !isMatrix && (t.Counts || t.Signed) && len(layout.header) == 3:
		return edges, nil
	case isMatrix && t.Counts && len(layout.header) == 3:
		if sums, err := edges.Sums(lines.Context(), lines.Pool); err == nil && !slices.Contains(sums, 0) {
			matrix.Warn("the table was read as a matrix: if it is an edge list, give it the header from,to,count")
		}
	}
	return matrix, matrixErr
}

// fits reports whether a listing has the size or the sums that are wanted.
func (t *table) fits(lines *input.Lines, l *listing.Listing) bool {
	if t.Signed {
		return l.Kind == listing.Matrix && l.States.Len() == t.Size
	}
	sumsToUnit := func() bool {
		sums, err := l.Sums(lines.Context(), lines.Pool)
		return err == nil && listing.Unit(sums) != 0
	}
	if sumsToUnit() {
		return true
	}
	l.Transpose()
	defer l.Transpose()
	return l.Kind == listing.Matrix && sumsToUnit()
}

// findNotation is that of the given cells. A sheet's numbers have points, and
// entries that are headed as counts have no decimals.
func (t *table) findNotation(cells []string, headedAsCounts bool) notation {
	if t.sheet {
		return notation{'.'}
	}
	n := findNotation(cells, t.dialect, t.Counts || t.Signed || headedAsCounts)
	if n.decimal == 0 && headedAsCounts {
		for _, cell := range cells {
			if mark, doubtful := decimalMark(cell); doubtful {
				return notation{'.' + ',' - mark}
			}
		}
	}
	return n
}

// locate names the place of a fault in a sheet as its cell.
func (t *table) locate(err error) error {
	fault, ok := errors.AsType[*input.Error](err)
	switch {
	case !ok || !t.sheet:
		return err
	case fault.Column == 0:
		return fmt.Errorf("row %d: %w", fault.Line, fault.Err)
	}
	cell, _ := excelize.CoordinatesToCellName(fault.Column, fault.Line) // it came from a sheet
	return fmt.Errorf("cell %s: %w", cell, fault.Err)
}
