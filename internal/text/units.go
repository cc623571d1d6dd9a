package text

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Bytes writes a size in decimal units, to three digits: "344 MB".
func Bytes(n float64) string {
	if math.IsInf(n, 1) {
		return "more than 1e308 bytes"
	}
	scaled := n
	for _, unit := range []string{"bytes", "kB", "MB", "GB", "TB", "PB", "EB"} {
		if scaled < 999.5 {
			return fmt.Sprintf("%.3g %s", scaled, unit)
		}
		scaled /= 1000
	}
	return fmt.Sprintf("%.2g bytes", n)
}

// Count writes a number of things: whole below a million, else to two digits.
func Count(n float64) string {
	switch {
	case math.IsInf(n, 1):
		return "more than 1e308"
	case n < 1e6:
		return fmt.Sprintf("%.0f", n)
	}
	return fmt.Sprintf("%.2g", n)
}

// Plural writes a number of things: "1 state", "2 states".
func Plural[N int | string](n N, one, many string) string {
	count := fmt.Sprint(n)
	if count == "1" {
		return "1 " + one
	}
	return count + " " + many
}

// Number returns the shortest text that reads back as x. The infinities are "inf" and "-inf".
func Number(x float64) string {
	x += 0 // −0 becomes 0
	size := math.Abs(x)
	switch {
	case math.IsInf(x, 0) || math.IsNaN(x):
		return strings.ToLower(strings.TrimPrefix(fmt.Sprint(x), "+"))
	case size == 0 || size >= 1e-4 && size < 1e15:
		return strconv.FormatFloat(x, 'f', -1, 64)
	}
	return strconv.FormatFloat(x, 'e', -1, 64)
}
