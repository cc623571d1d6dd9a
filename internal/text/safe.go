package text

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxQuoted is the number of bytes of a user's text that a message repeats.
const maxQuoted = 60

// Printable replaces every character that could steer a terminal, line ends
// and tabs included, by its escape in Go: \x1b, \n, \u202e.
func Printable(s string) string {
	if !strings.ContainsFunc(s, steers) {
		return s
	}
	var b strings.Builder
	for _, r := range s {
		if steers(r) {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		} else {
			b.WriteRune(r)
		}
	}
	return b.String()
}

func steers(r rune) bool {
	return unicode.IsControl(r) || r == utf8.RuneError || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// Quote returns a user's text for a message: quoted, printable and short.
func Quote(s string) string {
	if len(s) > maxQuoted {
		s = strings.ToValidUTF8(s[:maxQuoted], "") + "…"
	}
	return strconv.Quote(s)
}

// Cell returns s for a cell of a CSV file. Text that a spreadsheet would run
// as a formula gets an apostrophe in front, which FromCell takes off again.
func Cell(s string) string {
	if needsApostrophe(s) {
		return "'" + s
	}
	return s
}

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
