package rounding

import "math"

// A subnormal number times 2^lift is normal.
const lift = 64

// Log returns the natural logarithm of x. Unlike math.Log on amd64, it is right for a subnormal x.
func Log(x float64) float64 {
	if 0 < x && x < leastNormal {
		return math.Log(x*(1<<lift)) - lift*math.Ln2
	}
	return math.Log(x)
}

// Pow returns xʸ. Unlike math.Pow, which calls math.Log, it is right for a subnormal x.
func Pow(x, y float64) float64 {
	if 0 < x && x < leastNormal {
		return math.Pow(x*(1<<lift), y) * math.Exp2(-lift*y)
	}
	return math.Pow(x, y)
}
