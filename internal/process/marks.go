package process

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/work/divide"
)

// Marks returns a test of each of this rank's states. Workers call it side by side.
func (p *Process) Marks(is func(j int) bool) []bool {
	marks := kernel.Make[bool](p.Len())
	p.pass(func(lo, hi int) {
		for j := lo; j < hi; j++ {
			marks[j] = is(j)
		}
	})
	return marks
}

// any reports whether some rank has a mark.
func (p *Process) any(ctx context.Context, marks []bool) (bool, error) {
	own := divide.Any(p.Pool(), len(marks), func(lo, hi int) bool { return slices.Contains(marks[lo:hi], true) })
	return p.Split.Any(ctx, own)
}

// Members returns this rank's marked states.
func (p *Process) Members(marks []bool) []int {
	return divide.Fold(p.Pool(), len(marks), func(lo, hi int) (states []int) {
		for j := lo; j < hi; j++ {
			if marks[j] {
				states = append(states, j)
			}
		}
		return states
	}, func(a, b []int) []int { return append(a, b...) })
}

// Keep sets x to 0 where it is not marked. Nil marks everything.
func Keep(x []float64, marked []bool) {
	for j, is := range marked {
		if !is {
			x[j] = 0
		}
	}
}

// keep is Keep by all workers.
func (p *Process) keep(x []float64, marked []bool) {
	if marked != nil {
		p.pass(func(lo, hi int) { Keep(x[lo:hi], marked[lo:hi]) })
	}
}

// restricted returns a copy of one or more vectors in a row, which is 0 where they are not marked.
func (p *Process) restricted(x []float64, marked []bool) []float64 {
	kept := kernel.Floats(len(x))
	divide.Pass(p.Pool(), len(x), func(lo, hi int) { copy(kept[lo:hi], x[lo:hi]) })
	for first := 0; first < len(x); first += p.Len() {
		p.keep(kept[first:], marked)
	}
	return kept
}

// Indicator returns 1 for the marked states and 0 for the others.
func Indicator(marks []bool) []float64 {
	x := kernel.Floats(len(marks))
	indicate(x, marks)
	return x
}

func indicate(x []float64, marks []bool) {
	for j, marked := range marks {
		var bit uint8 // set with no branch
		if marked {
			bit = 1
		}
		x[j] = float64(bit)
	}
}

// Indicator is that function, by all workers, as a vector with no error.
func (p *Process) Indicator(marks []bool) ball.Vector {
	x := kernel.Floats(len(marks))
	p.pass(func(lo, hi int) { indicate(x[lo:hi], marks[lo:hi]) })
	return ball.Vector{Mid: x}
}
