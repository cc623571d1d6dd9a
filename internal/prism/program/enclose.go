package program

import (
	"math"
	"sort"

	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/prism/lang"
)

// interval is the numbers from lo to hi. One with NaN ends holds anything.
type interval struct{ lo, hi float64 }

var (
	anything   = interval{math.NaN(), math.NaN()}
	maybe      = interval{0, 1}
	impossible = interval{}
)

func (a interval) isPoint() bool { return a.lo == a.hi }

func (a interval) hull(b interval) interval { return interval{min(a.lo, b.lo), max(a.hi, b.hi)} }

// box is a set of valuations: a range for each variable. Narrowing it can be undone.
type box struct {
	ranges []interval
	trail  []extent // the ranges that were replaced
	work   int      // the operations that were enclosed
	corner State
}

// extent is a range of one variable.
type extent struct {
	slot int
	interval
}

func (p *Program) newBox() *box {
	b := &box{corner: State{Values: make([]float64, 2)}}
	for _, v := range p.Variables {
		b.ranges = append(b.ranges, v.interval())
	}
	return b
}

func (b *box) set(slot int, to interval) {
	b.trail = append(b.trail, extent{slot, b.ranges[slot]})
	b.ranges[slot] = to
}

// undo takes back all that was set since the trail had some length.
func (b *box) undo(length int) {
	for i := len(b.trail) - 1; i >= length; i-- {
		b.ranges[b.trail[i].slot] = b.trail[i].interval
	}
	b.trail = b.trail[:length]
}

// narrow cuts from both ends of a variable's range the values at which a condition is surely
// false, by bisection. It reports whether any are left.
func (b *box) narrow(slot int, condition Term) bool {
	whole := b.ranges[slot]
	refutes := func(lo, hi float64) bool {
		b.ranges[slot] = interval{lo, hi}
		return condition.enclose(b) == impossible
	}
	count := int(whole.hi-whole.lo) + 1
	low := leading(count, func(k int) bool { return refutes(whole.lo, whole.lo+float64(k)) })
	high := leading(count-low, func(k int) bool { return refutes(whole.hi-float64(k), whole.hi) })
	b.ranges[slot] = whole
	if low+high == count {
		return false
	}
	if low+high > 0 {
		b.set(slot, interval{whole.lo + float64(low), whole.hi - float64(high)})
	}
	return true
}

// leading returns how many of 0 … n−1 pass a test that those before the first failure pass.
func leading(n int, passes func(k int) bool) int {
	if n == 0 || !passes(0) {
		return 0
	}
	return 1 + sort.Search(n-1, func(k int) bool { return !passes(k + 1) })
}

// enclosure returns an interval with all the values that a term takes in a box without a fault.
type enclosure func(*box) interval

func (t Term) enclose(b *box) interval { return t.enclosure()(b) }

func (t Term) enclosure() enclosure {
	switch {
	case t.over != nil:
		return t.over
	case t.slot:
		slot := t.Reads[0]
		return func(b *box) interval { return b.ranges[slot] }
	}
	values := anything
	if t.Reads == nil {
		values = interval{t.value, t.value}
	}
	return func(*box) interval { return values }
}

// ofCorner is the operands that a corner of a box has.
var ofCorner = []Term{inSlot(0, lang.Double), inSlot(1, lang.Double)}

// enclosure returns that of an operation.
func (op operator) enclosure(args []Term) enclosure {
	parts := make([]enclosure, len(args))
	for i, arg := range args {
		parts[i] = arg.enclosure()
	}
	if op.name == "?" {
		return choice(parts[0], parts[1], parts[2])
	}
	at := op.closure(ofCorner[:min(len(args), 2)])
	return func(b *box) interval {
		x := parts[0](b)
		if len(parts) == 1 {
			return op.over(b, at, x, x)
		}
		for _, part := range parts[1:] {
			x = op.over(b, at, x, part(b))
		}
		return x
	}
}

func choice(condition, yes, no enclosure) enclosure {
	return func(b *box) interval {
		switch c := condition(b); {
		case c.lo > 0:
			return yes(b)
		case c.hi == 0:
			return no(b)
		}
		return yes(b).hull(no(b))
	}
}

// over encloses an operation on two intervals, given its value at a point. Where it is monotone in
// each operand, rounding and all, its extremes are at the corners.
func (op operator) over(b *box, at eval, x, y interval) interval {
	b.work++
	unknown := anything
	if op.result == lang.Bool {
		unknown = maybe
	}
	switch {
	case !rounding.Finite(x.lo + x.hi + y.lo + y.hi):
		return unknown
	case op.isMonotone(x, y):
		return b.corners(at, x, y, unknown)
	case op.name == "mod":
		return interval{0, y.hi - 1}
	}
	return unknown
}

func (op operator) isMonotone(x, y interval) bool {
	if x.isPoint() && y.isPoint() {
		return true
	}
	switch op.name {
	case "=", "!=", "<=>":
		return x.hi < y.lo || y.hi < x.lo
	case "/":
		return y.lo > 0 || y.hi < 0
	case "mod":
		return y.isPoint() && x.hi-x.lo < y.lo && floorMod(x.lo, y.lo) <= floorMod(x.hi, y.lo)
	case "pow":
		return op.result == lang.Int && x.lo >= 0
	}
	return op.name != "log"
}

func floorMod(a, b float64) float64 { return math.Mod(math.Mod(a, b)+b, b) }

// corners returns the hull of an operation's values at the ends of two intervals.
func (b *box) corners(at eval, x, y, unknown interval) interval {
	s, values := &b.corner, interval{math.Inf(1), math.Inf(-1)}
	s.Fault = nil
	for _, corner := range [...][2]float64{{x.lo, y.lo}, {x.lo, y.hi}, {x.hi, y.lo}, {x.hi, y.hi}} {
		s.Values[0], s.Values[1] = corner[0], corner[1]
		v := at(s)
		values = values.hull(interval{v, v})
	}
	if s.Fault != nil {
		return unknown
	}
	return values
}
