package kernel

import "math"

// Op is a binary operation that can be applied to whole batches.
type Op uint8

// The operations. Comparisons follow IEEE 754 and give 1 or 0, as do And and
// Or, for which any value but 0 is true. Min and Max are Go's: they propagate
// NaN and put −0 below 0. Mod is x − y·⌊x/y⌋, correctly rounded: it has the sign
// of y, and is NaN if y is 0 or x is infinite.
const (
	Add Op = iota
	Sub
	Mul
	Div
	Mod
	Min
	Max
	Eq
	Ne
	Lt
	Le
	Gt
	Ge
	And
	Or
)

// Scalar returns x op y.
func (op Op) Scalar(x, y float64) float64 {
	switch op {
	case Add:
		return x + y
	case Sub:
		return x - y
	case Mul:
		return x * y
	case Div:
		return x / y
	case Mod:
		return mod(x, y)
	case Min:
		return min(x, y)
	case Max:
		return max(x, y)
	case Eq:
		return indicator(x == y)
	case Ne:
		return indicator(x != y)
	case Lt:
		return indicator(x < y)
	case Le:
		return indicator(x <= y)
	case Gt:
		return indicator(x > y)
	case Ge:
		return indicator(x >= y)
	case And:
		return indicator(x != 0 && y != 0)
	case Or:
		return indicator(x != 0 || y != 0)
	}
	panic("kernel: unknown operation")
}

// Vectors sets dst[i] = x[i] op y[i] for each i < len(dst). dst may be x or y.
func (op Op) Vectors(dst, x, y []float64) {
	x, y = x[:len(dst)], y[:len(dst)]
	for i := range dst {
		dst[i] = op.Scalar(x[i], y[i])
	}
}

// Right sets dst[i] = x[i] op y for each i < len(dst). dst may be x.
func (op Op) Right(dst, x []float64, y float64) {
	for i, v := range x[:len(dst)] {
		dst[i] = op.Scalar(v, y)
	}
}

// Left sets dst[i] = x op y[i] for each i < len(dst). dst may be y.
func (op Op) Left(dst []float64, x float64, y []float64) {
	for i, v := range y[:len(dst)] {
		dst[i] = op.Scalar(x, v)
	}
}

func indicator(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

func mod(x, y float64) float64 {
	r := math.Mod(x, y)
	if r != 0 && (r < 0) != (y < 0) {
		r += y
	}
	return math.Copysign(r, y)
}
