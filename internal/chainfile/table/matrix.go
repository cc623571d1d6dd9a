package table

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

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

// identify gives l its states, and returns that of each row and each column.
func (f *frame) identify(l *listing.Listing) (rowStates, columnStates []int, err error) {
	rowNames, columnNames := cleanNames(f.labels), cleanNames(f.names())
	if err := f.checkNames(rowNames, columnNames); err != nil {
		return nil, nil, err
	}
	height, width := len(f.body), f.end-f.first
	switch {
	case rowNames != nil && columnNames != nil:
		if rowNames, columnNames, err = reconcile(rowNames, columnNames); err != nil {
			return nil, nil, err
		}
	case rowNames != nil && width == height+1 && !f.Signed:
		extra := "column " + fmt.Sprint(width)
		columnNames = append(slices.Clone(rowNames), extra)
		l.Warn("the last column has no row and no name: it is called %q", extra)
	case width != height && rowNames == nil && columnNames == nil:
		l.Rows, l.Cols = height, width
	case width != height:
		return nil, nil, fmt.Errorf("the matrix has %d rows and %d columns: label both sides, or make it square", height, width)
	case rowNames != nil:
		columnNames = rowNames
	default:
		rowNames = columnNames
	}
	if rowNames == nil || isPlaceholder(rowNames) && !isSequence(rowNames) && f.labels == nil {
		l.Rows, l.Cols, l.States = height, width, listing.Range(1, max(height, width))
		return positions(height), positions(width), nil
	}
	index := map[string]int{}
	var names []string
	statesOf := func(side []string) (states []int) {
		for _, name := range side {
			i, ok := index[name]
			if !ok {
				i, index[name], names = len(names), len(names), append(names, name)
			}
			states = append(states, i)
		}
		return states
	}
	rowStates, columnStates = statesOf(rowNames), statesOf(columnNames)
	l.States = listing.Named(names)
	return rowStates, columnStates, nil
}

func positions(n int) []int {
	states := make([]int, n)
	for i := range states {
		states[i] = i
	}
	return states
}

func cleanNames(names []string) []string {
	names = slices.Clone(names)
	for k, name := range names {
		names[k] = canonical(text.FromCell(name))
	}
	return names
}

// canonical writes a whole number in one way.
func canonical(name string) string {
	if x, ok := listing.StateNumber(name); ok && isWhole(name) {
		return string(text.AppendNumber(nil, x))
	}
	return name
}

func (f *frame) checkNames(rowNames, columnNames []string) error {
	if i := slices.Index(rowNames, ""); i >= 0 {
		return &input.Error{Line: f.body[i].line, Err: errors.New("the row has no label, though others have")}
	}
	if c := slices.Index(columnNames, ""); c >= 0 {
		return &input.Error{Line: f.header.line, Column: f.first + c + 1, Err: errors.New("the column has no name, though others have; if commas are decimal marks, separate the cells with semicolons")}
	}
	if name, twice := listing.Repeated(rowNames); twice {
		first := slices.Index(rowNames, name)
		second := first + 1 + slices.Index(rowNames[first+1:], name)
		return &input.Error{Line: f.body[second].line, Err: fmt.Errorf("%s already has a row, on line %d: keep one table in a file, with one row for each state", text.Quote(name), f.body[first].line)}
	}
	if name, twice := listing.Repeated(columnNames); twice {
		return &input.Error{Line: f.header.line, Err: fmt.Errorf("two columns are named %s", text.Quote(name))}
	}
	return nil
}

// reconcile makes the two sides of a matrix call each state by the same name.
// Both are nil if neither side really names the states.
func reconcile(rowNames, columnNames []string) (rows, columns []string, err error) {
	isColumn := setOf(columnNames)
	if every(rowNames, isColumn) {
		return rowNames, columnNames, nil
	}
	columnNames = respell(rowNames, columnNames)
	shared := count(rowNames, setOf(columnNames))
	square := len(rowNames) == len(columnNames)
	switch {
	case square && shared < len(rowNames) && isSequence(rowNames) && isSequence(columnNames):
		return nil, nil, fmt.Errorf("the rows are numbered from %s and the columns from %s: number both alike, or remove one", rowNames[0], columnNames[0])
	case shared > 0 && (shared == len(rowNames) || !square || !isSequence(rowNames) && !isSequence(columnNames)):
		return rowNames, columnNames, nil
	case square && isPlaceholder(rowNames) && isPlaceholder(columnNames) && !isSequence(rowNames) && !isSequence(columnNames):
		return nil, nil, nil
	case square && isPlaceholder(columnNames) && (!isSequence(columnNames) || !isPlaceholder(rowNames)):
		return rowNames, rowNames, nil
	case square && isPlaceholder(rowNames):
		return columnNames, columnNames, nil
	case len(rowNames) == 1 && !isPlaceholder(rowNames), shared > 0:
		return rowNames, columnNames, nil
	}
	if rows, columns = withoutRole(rowNames, fromWords), withoutRole(columnNames, toWords); distinct(rows) && distinct(columns) && count(rows, setOf(columns)) > 0 {
		return rows, columns, nil
	}
	return nil, nil, fmt.Errorf("no row has the name of a column (the first are %s and %s): label both sides with the names of the states",
		text.Quote(rowNames[0]), text.Quote(columnNames[0]))
}

// respell gives a column that has no row the name of a row that has no column,
// if the two differ only in case or as R mangles names: X1 for 1, Built.up for Built-up.
func respell(rowNames, columnNames []string) []string {
	mangle := func(name string) string {
		if first := []rune(name)[0]; !unicode.IsLetter(first) {
			name = "x" + name
		}
		return strings.Map(func(r rune) rune {
			if unicode.IsLetter(r) || unicode.IsDigit(r) {
				return unicode.ToLower(r)
			}
			return '.'
		}, name)
	}
	isRow, isColumn := setOf(rowNames), setOf(columnNames)
	lone := map[string][]string{}
	for _, name := range rowNames {
		if !isColumn(name) {
			lone[mangle(name)] = append(lone[mangle(name)], name)
		}
	}
	respelled := slices.Clone(columnNames)
	for c, name := range columnNames {
		key := mangle(name)
		if len(lone[key]) == 0 { // R tells AA+ from AA- as AA. and AA..1
			key = strings.TrimSuffix(strings.TrimRight(key, "0123456789"), ".")
			if !strings.HasSuffix(key, ".") {
				continue
			}
		}
		// Only R's own dots may stand for another sign: AA+ is not AA-.
		if rows := lone[key]; len(rows) > 0 && !isRow(name) && (strings.EqualFold(name, rows[0]) || !strings.ContainsFunc(name, isSign)) {
			respelled[c], lone[key] = rows[0], rows[1:]
		}
	}
	return respelled
}

func isSign(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '.' && r != '_' }

// withoutRole takes "from" or "to" off the front of names such as to_sunny.
func withoutRole(names, vocabulary []string) []string {
	bare := make([]string, len(names))
	for k, name := range names {
		at := strings.IndexAny(name, " _.:-")
		if at < 0 || !slices.Contains(vocabulary, strings.ToLower(name[:at])) {
			return names
		}
		bare[k] = strings.TrimLeft(name[at:], " _.:-")
	}
	return bare
}
