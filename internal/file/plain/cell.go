package plain

import (
	"strings"

	"github.com/kronmask/kronmask/internal/text"
)

// Cell returns s for a cell of a CSV file. Text that a spreadsheet would run
// as a formula gets an apostrophe in front, which FromCell takes off again.
func Cell(s string) string {
	if needsApostrophe(s) {
		return "'" + s
	}
	return s
}

// PrintableCell is Cell for CSV that a terminal may show.
func PrintableCell(s string) string { return Cell(text.Printable(s)) }

// FromCell undoes Cell.
func FromCell(s string) string {
	if rest, ok := strings.CutPrefix(s, "'"); ok && needsApostrophe(rest) {
		return rest
	}
	return s
}

// needsApostrophe looks past apostrophes, so that Cell can always be undone.
func needsApostrophe(s string) bool {
	bare := strings.TrimLeft(s, "' ")
	if bare == "" || !strings.ContainsAny(bare[:1], "=+-@\t\r\n") {
		return false
	}
	_, isNumber := decimal(bare, 0)
	return !isNumber
}
