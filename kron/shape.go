package kron

import (
	"fmt"
	"math"
	"slices"
)

// Shape lists the number of states on each axis of a joint state space. Joint
// states are numbered in row-major order: the first axis changes slowest.
type Shape []int

// Len returns the number of joint states, and whether that fits an int.
// It panics if an axis has a negative size.
func (s Shape) Len() (n int, ok bool) {
	if len(s) > 0 {
		switch least := slices.Min(s); {
		case least < 0:
			panic(fmt.Sprintf("kron: shape %v has a negative size", s))
		case least == 0:
			return 0, true
		}
	}
	n = 1
	for _, size := range s {
		if n > math.MaxInt/size {
			return 0, false
		}
		n *= size
	}
	return n, true
}

// Index returns the number of the joint state with the given state on each
// axis. It panics if there is no such state or its number does not fit an int.
func (s Shape) Index(states []int) int {
	s.check(states)
	index := 0
	for axis, state := range states {
		if state < 0 || state >= s[axis] || index > (math.MaxInt-state)/s[axis] {
			panic(fmt.Sprintf("kron: state %d on axis %d has no index in a shape of %d states on that axis", state, axis, s[axis]))
		}
		index = index*s[axis] + state
	}
	return index
}

// States is the inverse of Index: it overwrites dst with the state on each axis.
// It panics if index is out of range or dst has not one entry for each axis.
func (s Shape) States(dst []int, index int) {
	s.check(dst)
	rest := index
	for axis, size := range slices.Backward(s) {
		rest, dst[axis] = rest/size, rest%size
	}
	if index < 0 || rest != 0 {
		panic(fmt.Sprintf("kron: joint state %d is out of range", index))
	}
}

func (s Shape) check(states []int) {
	if len(states) != len(s) {
		panic(fmt.Sprintf("kron: %d states for %d axes", len(states), len(s)))
	}
}
