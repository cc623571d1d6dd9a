package automata

import "math"

// State is the values that expressions read. True is 1 and false is 0. One goroutine uses it at a time.
type State struct {
	Values []float64

	// Fault is set by an operation that has no value, and stays set.
	Fault error

	// Scratch is for whoever wrote the expressions.
	Scratch any
}

// Expr is a function of a state, with its tree. The tree tells what the function depends on, and how.
// Goroutines may share it.
type Expr struct {
	Eval func(*State) float64

	// Op is Constant, Read, Call, or an operator or a function as the PRISM language writes it.
	Op   string
	Args []*Expr

	// Whole is set if the values are whole numbers or truths, whose sums and products are exact in any order.
	Whole bool

	// First and Last are the least and the greatest variable that it reads. Last is −1 if there is none.
	First, Last int32
}

// The operations that are not the PRISM language's.
const (
	Constant = "constant"
	Read     = "read" // the variable First
	Call     = "call" // a function of its Args, of which no more is known
)

// Number returns a constant.
func Number(v float64) *Expr {
	return Apply(Constant, v == math.Trunc(v), func(*State) float64 { return v })
}

// Value returns that of a variable.
func Value(variable int) *Expr {
	eval := func(s *State) float64 { return s.Values[variable] }
	return &Expr{Eval: eval, Op: Read, Whole: true, First: int32(variable), Last: int32(variable)}
}

// Apply returns an operation on some arguments, given the function that evaluates the whole of it.
func Apply(op string, whole bool, eval func(*State) float64, args ...*Expr) *Expr {
	e := &Expr{Eval: eval, Op: op, Args: args, Whole: whole, First: math.MaxInt32, Last: -1}
	for _, arg := range args {
		e.First = min(e.First, arg.First)
		e.Last = max(e.Last, arg.Last)
	}
	return e
}

// At returns the value in a state, or NaN if there is a fault. It leaves s with none.
func (e *Expr) At(s *State) float64 {
	v := e.Eval(s)
	if s.Fault != nil {
		s.Fault = nil
		return math.NaN()
	}
	return v
}

// Reads calls visit for each variable that e reads, perhaps several times.
func (e *Expr) Reads(visit func(variable int)) {
	if e.Op == Read {
		visit(int(e.First))
	}
	for _, arg := range e.Args {
		arg.Reads(visit)
	}
}

// Operands appends the operands of e and of the like operations within it: the terms of a sum, say.
func (e *Expr) Operands(dst []*Expr) []*Expr {
	for _, arg := range e.Args {
		if arg.Op == e.Op && arg.Whole == e.Whole {
			dst = arg.Operands(dst)
		} else {
			dst = append(dst, arg)
		}
	}
	return dst
}

// Regroups reports whether e has just the same value for any order and grouping of its Operands.
func (e *Expr) Regroups() bool {
	switch e.Op {
	case "&", "|", "min", "max":
		return true
	case "+", "*":
		return e.Whole
	}
	return false
}
