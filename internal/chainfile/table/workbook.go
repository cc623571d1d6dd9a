package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/kronmask/kronmask/internal/chainfile/input"
	"github.com/kronmask/kronmask/internal/chainfile/listing"
	"github.com/kronmask/kronmask/internal/text"
)

// xmlOverhead is how many bytes of memory a byte of a workbook's XML can take.
const xmlOverhead = 6

// ReadWorkbook reads the requested sheet of an .xlsx file, or else the first
// that holds a table. size is that of its parts once unpacked.
func ReadWorkbook(source *input.Source, file *io.SectionReader, size int64, request listing.Request) (l *listing.Listing, err error) {
	defer func() {
		if fault := recover(); fault != nil { // excelize trusts the indices in a file
			l, err = nil, fmt.Errorf("the workbook is damaged: %v", fault)
		}
	}()
	if err := source.Charge(int(file.Size() + xmlOverhead*size)); err != nil {
		return nil, err
	}
	book, err := excelize.OpenReader(file, excelize.Options{RawCellValue: true, UnzipSizeLimit: size + 1, UnzipXMLSizeLimit: size + 1})
	if err != nil {
		return nil, fmt.Errorf("the workbook is damaged: %w", err)
	}
	defer book.Close()
	sheets, err := chooseSheets(book, request.Sheet)
	if err != nil {
		return nil, err
	}
	for k, sheet := range sheets {
		l, err = readSheet(source, book, sheet, request)
		if errors.Is(err, errNoTable) && k+1 < len(sheets) {
			continue
		}
		if err != nil && len(sheets) > 1 {
			return nil, fmt.Errorf("sheet %s (choose among %s with --sheet): %w", text.Quote(sheet), quoteAll(sheets), err)
		} else if err != nil {
			return nil, fmt.Errorf("sheet %s: %w", text.Quote(sheet), err)
		}
		if k+1 < len(sheets) {
			l.Warn("sheet %s was read; choose among %s with --sheet", text.Quote(sheet), quoteAll(sheets))
		}
		break
	}
	return l, nil
}

// chooseSheets returns the sheet that is asked for, or else the visible ones.
func chooseSheets(book *excelize.File, wanted string) ([]string, error) {
	sheets := book.GetSheetList()
	if wanted == "" {
		sheets = slices.DeleteFunc(sheets, func(sheet string) bool {
			visible, _ := book.GetSheetVisible(sheet)
			return !visible
		})
		if len(sheets) == 0 {
			return nil, errors.New("the workbook has no visible sheet")
		}
		return sheets, nil
	}
	k := slices.IndexFunc(sheets, func(sheet string) bool { return strings.EqualFold(sheet, wanted) })
	if number, err := strconv.Atoi(wanted); k < 0 && err == nil {
		k = number - 1
	}
	if k < 0 || k >= len(sheets) {
		return nil, fmt.Errorf("there is no sheet %s: the workbook has %s", text.Quote(wanted), quoteAll(sheets))
	}
	return sheets[k : k+1], nil
}

func quoteAll(names []string) string {
	quoted := make([]string, min(len(names), 20))
	for k := range quoted {
		quoted[k] = text.Quote(names[k])
	}
	return strings.Join(quoted, ", ")
}

func readSheet(source *input.Source, book *excelize.File, sheet string, request listing.Request) (*listing.Listing, error) {
	cells, width, err := sheetCells(source, book, sheet)
	if err != nil {
		return nil, err
	}
	// Finding formulas loads the sheet a second time, so it is done only if need be.
	findFormulas, perCell := hasUnsavedValues(book), 4
	if findFormulas {
		perCell = 256
	}
	if err := source.Charge(perCell * width * len(cells)); err != nil {
		return nil, err
	}
	var content []byte
	for i, row := range cells {
		for c := range width {
			cell := ""
			if c < len(row) {
				if cell = row[c]; cell == "" && findFormulas {
					cell = unsavedFormula(book, sheet, c+1, i+1)
				}
			}
			content = appendCell(content, cell)
		}
		content = append(bytes.TrimSuffix(content, []byte("\t")), '\n')
	}
	lines, err := source.Part(bytes.NewReader(content)).Lines()
	if err != nil {
		return nil, err
	}
	t := &table{Request: request, dialect: dialect{'\t'}, sheet: true}
	l, err := t.read(lines)
	if err = t.locate(err); err != nil && bytes.Contains(content, []byte(unsaved)) {
		err = fmt.Errorf("%w; open the workbook in a spreadsheet and save it, so that its formulas get values", err)
	}
	return l, err
}

// sheetCells returns the rows of a sheet, and the length of the longest.
func sheetCells(source *input.Source, book *excelize.File, sheet string) (cells [][]string, width int, err error) {
	rows, err := book.Rows(sheet)
	if err != nil {
		return nil, 0, fmt.Errorf("%w: %w", errNoTable, err)
	}
	defer rows.Close()
	for rows.Next() {
		row, err := rows.Columns()
		if err != nil {
			return nil, 0, err
		}
		size := 48 + 32*len(row)
		for _, cell := range row {
			size += 4 * len(cell) // a shared string can stand in many cells
		}
		if err := errors.Join(source.Context().Err(), source.Charge(size)); err != nil {
			return nil, 0, err
		}
		cells, width = append(cells, row), max(width, len(row))
	}
	return cells, width, rows.Error()
}

// unsaved stands in a cell whose formula was never worked out, as programs that
// write workbooks leave it.
const unsaved = "formula without a value: ="

func hasUnsavedValues(book *excelize.File) (found bool) {
	for _, part := range book.Pkg.Range {
		xml, _ := part.([]byte)
		for _, end := range []string{"</f></c>", "</f><v/>", "</f><v />", "</f><v></v>"} {
			found = found || bytes.Contains(xml, []byte(end))
		}
	}
	return found
}

func unsavedFormula(book *excelize.File, sheet string, column, row int) string {
	cell, _ := excelize.CoordinatesToCellName(column, row) // a bad name has no formula
	formula, _ := book.GetCellFormula(sheet, cell)
	if kind, _ := book.GetCellType(sheet, cell); formula == "" || kind == excelize.CellTypeFormula {
		return "" // the value is text, and empty
	}
	return unsaved + formula
}

// appendCell appends a cell and a tab.
func appendCell(line []byte, cell string) []byte {
	if strings.ContainsAny(cell, "\t\r\n") {
		cell = strings.Join(strings.Fields(cell), " ")
	}
	if strings.ContainsAny(cell, `"#%/`) {
		cell = `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
	}
	return append(append(line, cell...), '\t')
}
