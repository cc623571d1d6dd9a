package program

import (
	"cmp"
	"math"

	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/prism/lang"
)

// maxInt is the size from which a float64 may not hold an int exactly.
const maxInt = 1 << 53

// closure returns the function that evaluates an operation.
func (op operator) closure(args []Term) eval {
	if fast := onSlot(op.name, args); fast != nil {
		return fast
	}
	x, y := op.operand(args[0]), op.operand(args[len(args)-1])
	switch op.name {
	case "!":
		return func(s *State) float64 { return truth(x(s) == 0) }
	case "&":
		return func(s *State) float64 { return truth(x(s) != 0 && y(s) != 0) }
	case "|":
		return func(s *State) float64 { return truth(x(s) != 0 || y(s) != 0) }
	case "=>":
		return func(s *State) float64 { return truth(x(s) == 0 || y(s) != 0) }
	case "=", "<=>":
		return func(s *State) float64 { return truth(x(s) == y(s)) }
	case "!=":
		return func(s *State) float64 { return truth(x(s) != y(s)) }
	case "<":
		return func(s *State) float64 { return truth(x(s) < y(s)) }
	case "<=":
		return func(s *State) float64 { return truth(x(s) <= y(s)) }
	case ">":
		return func(s *State) float64 { return truth(x(s) > y(s)) }
	case ">=":
		return func(s *State) float64 { return truth(x(s) >= y(s)) }
	case "?":
		yes := op.operand(args[1])
		return func(s *State) float64 {
			if x(s) != 0 {
				return yes(s)
			}
			return y(s)
		}
	case "min", "max":
		return op.extreme(args)
	}
	return op.arithmetic(x, y)
}

// operand returns the function of an operand. A constant of maxInt or more is rounded, so an int
// cannot be made of it.
func (op operator) operand(t Term) eval {
	if op.result != lang.Int || t.Type != lang.Int || math.Abs(t.value) < maxInt {
		return t.Eval
	}
	v := t.value
	return func(s *State) float64 { return op.overflow(s, v) }
}

// onSlot returns the commonest operations, those of a variable with a small constant, as one call.
func onSlot(name string, args []Term) eval {
	if len(args) != 2 || !args[0].slot || args[1].Reads != nil || math.Abs(args[1].value) > maxInt/2 {
		return nil
	}
	slot, v := args[0].Reads[0], args[1].value
	switch name {
	case "+":
		return func(s *State) float64 { return s.Values[slot] + v }
	case "-":
		return func(s *State) float64 { return s.Values[slot] - v }
	case "=":
		return func(s *State) float64 { return truth(s.Values[slot] == v) }
	}
	return nil
}

// summands returns the slots of a sum of int variables, or nil for any other operation. Such a sum is exact.
func (op operator) summands(args []Term) []int {
	if op.name != "+" || op.result != lang.Int {
		return nil
	}
	var sides [2][]int
	for i, arg := range args {
		switch {
		case arg.slot:
			sides[i] = []int{int(arg.tree.First)}
		case arg.summands != nil:
			sides[i] = arg.summands
		default:
			return nil
		}
	}
	return append(sides[0], sides[1]...)
}

func sumOfSlots(slots []int) eval {
	return func(s *State) (sum float64) {
		for _, slot := range slots {
			sum += s.Values[slot]
		}
		return sum
	}
}

// extreme returns the function of min or max, as a balanced tree.
func (op operator) extreme(args []Term) eval {
	if len(args) == 1 {
		return op.operand(args[0])
	}
	x, y := op.extreme(args[:len(args)/2]), op.extreme(args[len(args)/2:])
	if op.name == "min" {
		return func(s *State) float64 { return min(x(s), y(s)) }
	}
	return func(s *State) float64 { return max(x(s), y(s)) }
}

// arithmetic returns the function of an operation that may have no value.
func (op operator) arithmetic(x, y eval) eval {
	use := &op // which the closures share
	switch op.name {
	case lang.Negate:
		return func(s *State) float64 { return 0 - x(s) }
	case "+":
		return func(s *State) float64 { return use.exact(s, x(s)+y(s)) }
	case "-":
		return func(s *State) float64 { return use.exact(s, x(s)-y(s)) }
	case "*":
		return func(s *State) float64 { return use.exact(s, x(s)*y(s)) }
	case "/":
		return func(s *State) float64 { return x(s) / y(s) }
	case "floor":
		return func(s *State) float64 { return use.exact(s, math.Floor(x(s))+0) }
	case "ceil":
		return func(s *State) float64 { return use.exact(s, math.Ceil(x(s))+0) }
	case "round":
		return func(s *State) float64 { return use.exact(s, roundHalfUp(x(s))+0) }
	case "log":
		return func(s *State) float64 { return logarithm(x(s), y(s)) }
	case "mod":
		return func(s *State) float64 { return use.mod(s, x(s), y(s)) }
	}
	return func(s *State) float64 { return use.pow(s, x(s), y(s)) }
}

// exact returns a result, and sets the Fault if that should be an int but may have been rounded.
func (op *operator) exact(s *State, v float64) float64 {
	if math.Abs(v) < maxInt || op.result != lang.Int {
		return v
	}
	return op.overflow(s, v)
}

func (op operator) overflow(s *State, v float64) float64 {
	if !rounding.Finite(v) {
		return op.fail(s, "this gives %v, which is no int: guard against a division by 0, and keep ints smaller", v)
	}
	return op.fail(s, "this needs the int %.17g, and only those below 2^53 are exact here: "+
		"keep it smaller, or work in doubles, as in 1.0*x", v)
}

func (op operator) fail(s *State, format string, v float64) float64 {
	s.Fault = cmp.Or(s.Fault, op.at.Errorf(format, v))
	return 0
}

func (op *operator) mod(s *State, a, b float64) float64 {
	if !(b >= 1) {
		return op.fail(s, "mod is given the divisor %v: it must be positive", b)
	}
	r := int64(op.exact(s, a)) % int64(b)
	if r < 0 {
		r += int64(b)
	}
	return float64(r)
}

func (op *operator) pow(s *State, a, b float64) float64 {
	if op.result == lang.Int && b < 0 {
		return op.fail(s, "an int is raised to the power %v: make the base a double, as in 2.0", b)
	}
	v := rounding.Pow(a, b)
	if b == math.Trunc(b) {
		return op.exact(s, v)
	}
	// The rounding of b alone moves v by |log v| units.
	return snap(v, 8+2*math.Abs(math.Log(v)))
}

func logarithm(x, base float64) float64 { return snap(rounding.Log(x)/rounding.Log(base), 8) }

// snap returns the whole number that is within so many units of rounding of v, or else v. So floor
// and ceil are right for a root or a logarithm that is whole.
func snap(v, units float64) float64 {
	whole := math.Round(v)
	if whole != 0 && math.Abs(v-whole) <= units*rounding.Unit*math.Abs(v) {
		return whole
	}
	return v
}

func roundHalfUp(x float64) float64 {
	below := math.Floor(x)
	return below + truth(x-below >= 0.5)
}
