package formula

import (
	"math"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
)

// Op is an operation on numbers.
type Op uint8

// The binary operations, Add to Pow, and the unary ones. Mod is floored.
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
	Pow
	Custom // a Go function: see Call

	Neg
	Not
	Abs
	Sqrt
	Log
	Exp
	Floor
	Ceil
)

var operations = [Custom]Operation{
	kernel.Add, kernel.Sub, kernel.Mul, kernel.Div, kernel.Mod, kernel.Min, kernel.Max,
	kernel.Eq, kernel.Ne, kernel.Lt, kernel.Le, kernel.Gt, kernel.Ge, kernel.And, kernel.Or,
	&power{function{rounding.Pow}},
}

var functions = [...]func(float64) float64{
	Neg:   func(x float64) float64 { return 0 - x },
	Not:   func(x float64) float64 { return kernel.Eq.Scalar(x, 0) },
	Abs:   math.Abs,
	Sqrt:  math.Sqrt,
	Log:   rounding.Log,
	Exp:   math.Exp,
	Floor: math.Floor,
	Ceil:  math.Ceil,
}

// Unary returns op(x).
func (op Op) Unary(x float64) float64 { return functions[op](x) }

// Binary returns x op y.
func (op Op) Binary(x, y float64) float64 { return operations[op].Scalar(x, y) }

// Operation returns a binary op in the form that works on batches.
func (op Op) Operation() Operation { return operations[op] }

// Each overwrites dst[i] with op(x[i]). In this and the other operations on
// batches, dst may be an operand.
func (op Op) Each(dst, x []float64) {
	switch op {
	case Neg:
		kernel.Sub.Left(dst, 0, x)
	case Not:
		kernel.Eq.Right(dst, x, 0)
	case Abs:
		for i, v := range x {
			dst[i] = math.Abs(v)
		}
	case Sqrt:
		for i, v := range x {
			dst[i] = math.Sqrt(v)
		}
	default:
		f := functions[op]
		for i, v := range x {
			dst[i] = f(v)
		}
	}
}

// Operation is a function of two numbers that also works on batches.
type Operation interface {
	Scalar(x, y float64) float64
	Vectors(dst, x, y []float64)
	Right(dst, x []float64, y float64)
	Left(dst []float64, x float64, y []float64)
}

// function is an Operation that calls Go for each element.
type function struct{ f func(x, y float64) float64 }

func (f *function) Scalar(x, y float64) float64 { return f.f(x, y) }

func (f *function) Vectors(dst, x, y []float64) {
	for i := range dst {
		dst[i] = f.f(x[i], y[i])
	}
}

func (f *function) Right(dst, x []float64, y float64) {
	for i := range dst {
		dst[i] = f.f(x[i], y)
	}
}

func (f *function) Left(dst []float64, x float64, y []float64) {
	for i := range dst {
		dst[i] = f.f(x, y[i])
	}
}

// power is rounding.Pow with a short cut for squares.
type power struct{ function }

func (p *power) Right(dst, x []float64, y float64) {
	if y == 2 {
		kernel.Mul.Vectors(dst, x, x)
	} else {
		p.function.Right(dst, x, y)
	}
}

// Repeat returns the fold by op, as in Over, of so many copies of v.
func (op Op) Repeat(v float64, count int) float64 {
	switch op {
	case Add:
		return v * float64(count)
	case Mul:
		return math.Pow(v, float64(count))
	}
	return v
}
