package formula

import (
	"encoding/gob"
	"fmt"
	"math"
)

// A weight that one rank cannot accept is an error of the same type on all.
func init() {
	gob.Register(&MaskError{})
	gob.Register(&WeightError{})
}

// MaskError tells which of several masks an error concerns.
type MaskError struct {
	Mask int
	Err  error
}

func (e *MaskError) Error() string { return fmt.Sprintf("mask %d: %v", e.Mask, e.Err) }

func (e *MaskError) Unwrap() error { return e.Err }

// WeightError reports a weight that is NaN or infinite on a counted transition.
type WeightError struct {
	Players  []int // those whose moves make it so, or nil for all in order
	From, To []int
	Weight   float64
}

func (e *WeightError) Error() string {
	return fmt.Sprintf("the weight is %v from %v to %v", e.Weight, e.From, e.To)
}

// Finite reports whether v can be a weight.
func Finite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }
