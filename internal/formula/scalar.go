package formula

import "slices"

// Scalar evaluates a tree at one point, such as a joint state, with each as the player Each.
type Scalar[Point any] func(at Point, each int) float64

// NewScalar compiles the arithmetic of e. What a point means is left to input, which is asked
// about each node from the root down, and returns nil for one that it does not read.
func NewScalar[Point any](e Expr, input func(Expr) (Scalar[Point], error)) (Scalar[Point], error) {
	read, err := input(e)
	if read != nil || err != nil {
		return read, err
	}
	var args [3]Scalar[Point]
	for i, arg := range e.n.args {
		args[i], err = NewScalar(arg, input)
		if err != nil {
			return nil, err
		}
	}
	x, y, z := args[0], args[1], args[2]
	switch e.n.kind {
	case KindUnary:
		f := functions[e.n.op]
		return func(at Point, each int) float64 { return f(x(at, each)) }, nil
	case KindBinary:
		operation := e.n.operation
		return func(at Point, each int) float64 { return operation.Scalar(x(at, each), y(at, each)) }, nil
	case KindCond:
		return func(at Point, each int) float64 {
			if x(at, each) != 0 {
				return y(at, each)
			}
			return z(at, each)
		}, nil
	}
	value := e.n.value
	return func(Point, int) float64 { return value }, nil
}

// OfInputs returns e as a function of the values of its Inputs, in the given order.
func (e Expr) OfInputs(inputs []Expr) func(values []float64) float64 {
	f, _ := NewScalar(e, func(x Expr) (Scalar[[]float64], error) { // which fails only if this does
		i := slices.Index(inputs, x)
		if i < 0 {
			return nil, nil
		}
		return func(values []float64, _ int) float64 { return values[i] }, nil
	})
	return func(values []float64) float64 { return f(values, 0) }
}

// OfInput returns e as a function of its only input. Each goroutine needs its own.
func (e Expr) OfInput(input Expr) func(value float64) float64 {
	f, values := e.OfInputs([]Expr{input}), make([]float64, 1)
	return func(value float64) float64 {
		values[0] = value
		return f(values)
	}
}

// Offset returns the value of e where all its Inputs are 0.
func (e Expr) Offset() float64 {
	inputs := e.Inputs()
	return e.OfInputs(inputs)(make([]float64, len(inputs)))
}
