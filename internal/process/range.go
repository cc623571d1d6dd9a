package process

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/ranks"
)

// extent is the numbers from lo to hi.
type extent struct{ lo, hi float64 }

var noExtent = extent{math.Inf(1), math.Inf(-1)}

func (e extent) hull(other extent) extent { return extent{min(e.lo, other.lo), max(e.hi, other.hi)} }

// with is hull for a loop over the states. A NaN leaves no bound.
func (e extent) with(lo, hi float64) extent {
	if lo >= e.lo && hi <= e.hi {
		return e
	}
	return e.hull(extent{lo, hi})
}

// over returns the hull of the extents of all ranks.
func (e extent) over(ctx context.Context, group ranks.Group) (extent, error) {
	ends := []float64{-e.lo, e.hi}
	err := group.Reduce(ctx, ends, 0)
	return extent{-ends[0], ends[1]}, err
}

// rangeOf returns that of some data on the open states, times a weight. If runs may end, they may earn less, so
// the range takes in 0.
func (p *Process) rangeOf(ctx context.Context, data ball.Vector, weight float64) (extent, error) {
	open, err := p.Open(ctx)
	if err != nil {
		return noExtent, err
	}
	own := divide.Fold(p.Pool(), len(open), func(lo, hi int) extent {
		e, last := noExtent, ball.Ball{Rad: -1}
		for j := lo; j < hi; j++ {
			if b := data.At(j); open[j] && b != last {
				e, last = e.with(b.Ends()), b
			}
		}
		return e
	}, extent.hull)
	e, err := own.over(ctx, p.Split.Group)
	if p.Stop != nil || p.Clock.Discounted() {
		e = e.hull(extent{})
	}
	if weight != 1 {
		e.lo, _ = ball.Near(weight, rounding.Unit).Scale(e.lo).Ends()
		_, e.hi = ball.Near(weight, rounding.Unit).Scale(e.hi).Ends()
	}
	return e, err
}

// confine cuts a ball down to the extent, if that is finite.
func (e extent) confine(b ball.Ball) ball.Ball {
	inside := e.lo <= b.Mid && b.Mid <= e.hi && 4*b.Rad <= e.hi-e.lo
	if inside || !rounding.Finite(e.hi-e.lo) {
		return b
	}
	return b.Within(e.lo, e.hi)
}

// confine cuts each entry of v on the open states down to the range of some data, times a weight.
func (p *Process) confine(ctx context.Context, v, data ball.Vector, weight float64) error {
	e, err := p.rangeOf(ctx, data, weight)
	if err != nil {
		return err
	}
	p.pass(func(lo, hi int) {
		for j := lo; j < hi; j++ {
			if p.sets.open[j] {
				v.Set(j, e.confine(v.At(j)))
			}
		}
	})
	return nil
}
