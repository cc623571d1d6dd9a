package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"golang.org/x/text/width"

	"github.com/kronmask/kronmask/internal/text"
)

// write hands the standard output, buffered, to a function that prints.
func write(cmd *cobra.Command, emit func(io.Writer) error) error {
	w := bufio.NewWriter(cmd.OutOrStdout())
	err := emit(w)
	if err == nil {
		err = w.Flush()
	}
	if err != nil {
		return outputError{fmt.Errorf("cannot write the results: %w", err)}
	}
	return nil
}

// writeRows prints cells in aligned columns, with no control characters.
func writeRows(w io.Writer, indent string, rows [][]string) error {
	var widths []int
	for _, row := range rows {
		for i, cell := range row {
			if i == len(widths) {
				widths = append(widths, 0)
			}
			widths[i] = max(widths[i], cellWidth(text.Printable(cell)))
		}
	}
	for _, row := range rows {
		var line strings.Builder
		for i, cell := range row {
			cell = text.Printable(cell)
			line.WriteString(cell + strings.Repeat(" ", widths[i]-cellWidth(cell)+2))
		}
		if _, err := fmt.Fprintln(w, indent+strings.TrimRight(line.String(), " ")); err != nil {
			return err
		}
	}
	return nil
}

// cellWidth returns the number of terminal columns that a text takes.
func cellWidth(s string) (columns int) {
	for _, r := range s {
		switch kind := width.LookupRune(r).Kind(); {
		case kind == width.EastAsianWide || kind == width.EastAsianFullwidth:
			columns += 2
		case !unicode.Is(unicode.Mn, r):
			columns++
		}
	}
	return columns
}

// writeJSON prints a value. The encoder escapes only the first 32 control
// characters, so the others are escaped here.
func writeJSON(w io.Writer, v any) error {
	var encoded strings.Builder
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	if err := encoder.Encode(v); err != nil {
		return err
	}
	rest := encoded.String()
	for {
		i := strings.IndexFunc(rest, func(r rune) bool { return r >= 0x7f && unicode.In(r, unicode.Cc, unicode.Bidi_Control) })
		if i < 0 {
			_, err := io.WriteString(w, rest)
			return err
		}
		r, size := utf8.DecodeRuneInString(rest[i:])
		fmt.Fprintf(w, `%s\u%04x`, rest[:i], r)
		rest = rest[i+size:]
	}
}

// number is a float64 that JSON and CSV can hold even if it is infinite.
type number float64

func (n number) finite() bool { return math.Abs(float64(n)) <= math.MaxFloat64 }

// String returns the shortest text that reads back as the same number.
func (n number) String() string { return text.Number(float64(n)) }

// MarshalJSON writes an infinity as the string "inf" or "-inf".
func (n number) MarshalJSON() ([]byte, error) {
	if !n.finite() {
		return strconv.AppendQuote(nil, n.String()), nil
	}
	return []byte(n.String()), nil
}

// roundTo rounds a value at the first digit of its error bound, and returns it
// with a bound that also covers this rounding.
func roundTo(value, bound number) (rounded, wider number) {
	const mostDigits = 15 // as many as every float64 keeps
	if !value.finite() || !bound.finite() || value == 0 {
		return value, bound
	}
	digits := mostDigits
	if bound > 0 {
		digits = min(digits, exponent(value)-exponent(bound)+1)
	}
	if digits > 0 {
		if rounded = significant(value, digits); !rounded.finite() {
			return value, bound
		}
	}
	return rounded, bound + number(math.Abs(float64(rounded-value)))
}

// exponent returns the power of ten of a number's first digit.
func exponent(n number) int {
	_, power, _ := strings.Cut(strconv.FormatFloat(float64(n), 'e', -1, 64), "e")
	e, _ := strconv.Atoi(power)
	return e
}

func significant(n number, digits int) number {
	v, _ := strconv.ParseFloat(strconv.FormatFloat(float64(n), 'e', digits-1, 64), 64)
	return number(v)
}

// formatBound writes a bound to two digits, rounded up.
func formatBound(bound number) string {
	if bound == 0 || !bound.finite() {
		return bound.String()
	}
	short := significant(bound, 2)
	if short < bound {
		short = max(short+number(math.Pow10(exponent(bound)-1)), bound)
	}
	return strconv.FormatFloat(float64(short), 'e', 1, 64)
}

func plural[N int | string](n N, one, many string) string { return text.Plural(n, one, many) }

// writeEach prints items with a blank line between them.
func writeEach[T any](w io.Writer, items []T, emit func(io.Writer, T) error) error {
	for i, item := range items {
		if i > 0 {
			fmt.Fprintln(w)
		}
		if err := emit(w, item); err != nil {
			return err
		}
	}
	return nil
}

// heading is the line above a table: some facts, and then what Model.Counting says.
func heading(facts, counting string) string {
	if counting == "" {
		return facts
	}
	return facts + "; totals count " + counting
}
