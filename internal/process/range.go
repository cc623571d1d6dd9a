package process

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
)

// confine cuts each entry of v down to the range of some data on the open states, times a weight. If runs may
// end, they may earn less, so the range takes in 0.
func (p *Process) confine(ctx context.Context, v, data ball.Vector, weight float64) error {
	open, err := p.Open(ctx)
	if err != nil {
		return err
	}
	lo, hi := math.Inf(1), math.Inf(-1)
	if p.Stop != nil || p.Clock.Discounted() {
		lo, hi = 0, 0
	}
	for j, is := range open {
		if is {
			least, most := data.At(j).Ends()
			lo, hi = min(lo, least), max(hi, most)
		}
	}
	if weight != 1 {
		lo, _ = ball.Near(weight, rounding.Unit).Scale(lo).Ends()
		_, hi = ball.Near(weight, rounding.Unit).Scale(hi).Ends()
	}
	if !rounding.Finite(hi - lo) {
		return nil
	}
	p.pass(func(first, end int) {
		for j := first; j < end; j++ {
			if open[j] {
				v.Set(j, v.At(j).Within(lo, hi))
			}
		}
	})
	return nil
}
