package program

import (
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/kronmask/kronmask/internal/num/precise"
	"github.com/kronmask/kronmask/internal/prism/lang"
)

// maxDigits is the length beyond which a number is read only as a float64.
const maxDigits = 1000

func literal(e *lang.Expr) (Term, error) {
	v, err := strconv.ParseFloat(e.Text, 64)
	t := constant(lang.Int, v)
	if strings.ContainsAny(e.Text, ".eE") {
		t.Type = lang.Double
	}
	inexact := t.Type == lang.Double || v >= maxInt
	switch {
	case err != nil, inexact && t.Type == lang.Int && len(e.Text) > maxDigits:
		return Term{}, e.Errorf("this number is too large: scale the model down")
	case inexact && len(e.Text) <= maxDigits:
		t.written = e.Text
	}
	return t, nil
}

// fold returns the term of an operation on constants. Ints are exact at any size, and pow and log
// are rounded correctly. Other operations have the value that float64 gives, beside their digits.
func fold(op operator, args []Term) Term {
	allInts := !slices.ContainsFunc(args, func(t Term) bool { return t.Type != lang.Int })
	if allInts && op.result == lang.Bool {
		order := args[0].Precise().Cmp(args[1].Precise())
		args = []Term{constant(lang.Int, float64(order)), constant(lang.Int, 0)}
	}
	var s State
	evaluate := op.closure(args)
	t := constant(op.result, evaluate(&s))
	if op.result == lang.Bool || op.result == lang.Int && s.Fault == nil {
		return t
	}
	digits := workOut(op, args)
	if digits != nil && !math.IsInf(precise.Round(digits), 0) && (op.result == lang.Int || op.isTranscendental()) {
		t = constant(op.result, precise.Round(digits))
	} else if s.Fault != nil {
		return Term{Type: op.result, Eval: evaluate, Reads: []int{}} // its fault is for whoever evaluates it
	}
	t.digits = digits
	return t
}

func (op operator) isTranscendental() bool { return op.name == "pow" || op.name == "log" }

// workOut returns the digits of an operation on constants, or nil.
func workOut(op operator, args []Term) *big.Float {
	values := make([]*big.Float, len(args))
	for i, arg := range args {
		values[i] = arg.Precise()
	}
	if slices.Contains(values, nil) {
		return nil
	}
	x, y := values[0], values[len(values)-1]
	switch op.name {
	case lang.Negate:
		return precise.Sub(precise.Of(0), x)
	case "+":
		return precise.Add(x, y)
	case "-":
		return precise.Sub(x, y)
	case "*":
		return precise.Mul(x, y)
	case "/":
		return precise.Quo(x, y)
	case "mod":
		return precise.Mod(x, y)
	case "log":
		return precise.Log(x, y)
	case "min":
		return slices.MinFunc(values, (*big.Float).Cmp)
	case "max":
		return slices.MaxFunc(values, (*big.Float).Cmp)
	case "pow":
		if op.result == lang.Double || y.Sign() >= 0 {
			return precise.Pow(x, y)
		}
	case "floor", "ceil", "round":
		if args[0].Type == lang.Int {
			return x
		}
	}
	return nil
}
