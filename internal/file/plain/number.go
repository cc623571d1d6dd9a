package plain

import (
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"

	"github.com/kronmask/kronmask/internal/text"
)

// maxFractionDigits bounds the quadratic cost of reducing an exact fraction.
const maxFractionDigits = 10_000

// Number reads a finite number written as a decimal (0.25, 2.5e-1), a fraction
// (1/4) or a percentage (25%). The result is the nearest float64, unless a
// fraction has decimals in it.
func Number(s string) (float64, error) {
	plain := strings.ReplaceAll(strings.TrimSpace(s), "−", "-")
	plain, percent := strings.CutSuffix(plain, "%")
	shift := 0
	if percent {
		shift = -2
	}
	top, bottom, fraction := strings.Cut(plain, "/")
	top, bottom = strings.TrimSpace(top), strings.TrimSpace(bottom)
	x, ok := decimal(top, shift)
	if fraction {
		y, alsoOK := decimal(bottom, 0)
		ok = ok && alsoOK && y > 0
		if digits := len(top) + len(bottom); ok && digits > maxFractionDigits {
			return 0, fmt.Errorf("a fraction of %d digits is over the limit of 10,000 digits: write it as a decimal", digits)
		}
		if long := max(math.Abs(x), y) >= 1<<53; ok && long && !percent {
			x = exactQuotient(top, bottom, x/y)
		} else {
			x /= y
		}
	}
	mantissa, _, _ := strings.Cut(strings.ToLower(top), "e")
	switch {
	case !ok:
		return 0, fmt.Errorf("%s is not a number", text.Quote(s))
	case math.IsInf(x, 0), math.IsNaN(x), x == 0 && strings.ContainsAny(mantissa, "123456789"):
		return 0, fmt.Errorf("%s is beyond the range of float64", text.Quote(s))
	}
	return x, nil
}

// Exact reads what Number does, with no rounding, and reports whether it could.
func Exact(s string) (*big.Rat, bool) {
	if _, err := Number(s); err != nil { // which also bounds the exponent
		return nil, false
	}
	s, percent := strings.CutSuffix(strings.ReplaceAll(strings.TrimSpace(s), "−", "-"), "%")
	top, bottom, fraction := strings.Cut(s, "/")
	if !fraction {
		bottom = "1"
	}
	x, topOK := new(big.Rat).SetString(strings.TrimSpace(top))
	y, bottomOK := new(big.Rat).SetString(strings.TrimSpace(bottom))
	if !topOK || !bottomOK {
		return nil, false
	}
	if percent {
		y.Mul(y, big.NewRat(100, 1))
	}
	return x.Quo(x, y), true
}

// decimal returns s·10^shift, rounded once.
func decimal(s string, shift int) (float64, bool) {
	if s == "" || strings.Trim(s, "0123456789+-.eE") != "" || strings.ContainsAny(s, "_xX") {
		return 0, false
	}
	if shift != 0 {
		mantissa, exponent, found := strings.Cut(strings.ToLower(s), "e")
		power, err := strconv.Atoi(exponent)
		if found && err != nil {
			return 0, false
		}
		s = mantissa + "e" + strconv.Itoa(max(power, -1e9)+shift)
	}
	x, err := strconv.ParseFloat(s, 64)
	return x, err == nil || math.IsInf(x, 0)
}

// exactQuotient divides two long integers, or returns rough if they are not that.
func exactQuotient(top, bottom string, rough float64) float64 {
	p, pOK := new(big.Int).SetString(top, 10)
	q, qOK := new(big.Int).SetString(bottom, 10)
	if !pOK || !qOK {
		return rough
	}
	x, _ := new(big.Rat).SetFrac(p, q).Float64()
	return x
}

// AppendNumber appends the shortest decimal that reads back as x, with no
// exponent for whole numbers below 10¹⁵.
func AppendNumber(dst []byte, x float64) []byte {
	if whole := int64(x); math.Abs(x) < 1e15 && float64(whole) == x {
		return strconv.AppendInt(dst, whole, 10)
	}
	return strconv.AppendFloat(dst, x, 'g', -1, 64)
}
