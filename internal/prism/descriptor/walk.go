package descriptor

import (
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
)

// NoAction is the action of the loop that a deadlock has in place of a move.
const NoAction = -1

// Moves is some transitions. Those out of one state are consecutive.
type Moves struct {
	From, To      []int
	Before, After []Halves // the same states
	// Weight is the rate, or in a DTMC the probability. The loop of a deadlock has the rate 0 or
	// the probability 1.
	Weight []float64
	Action []int32
}

// Slice returns the moves lo ≤ k < hi, in the same storage.
func (m *Moves) Slice(lo, hi int) Moves {
	return Moves{m.From[lo:hi], m.To[lo:hi], m.Before[lo:hi], m.After[lo:hi], m.Weight[lo:hi], m.Action[lo:hi]}
}

// Longest bounds the moves out of one state.
func (d *Descriptor) Longest() int { return max(d.most, 1) }

// Walker makes the transitions out of a range of states, in constant time for each. A state's come
// in a fixed order: the first half's own, and then those in which the second takes part.
// Each goroutine needs its own.
type Walker struct {
	d    *Descriptor
	size int
	room Moves

	next, end int // the states that are left
	row       *row
	// The moves of the row's state in the first half, alone and with the second.
	alone, joint []hop
}

// hop is a move of the first half.
type hop struct {
	rate   float64
	offset int // of the row that it leads to
	set    *compact.Ranked
	to     int32
	action int32
}

// NewWalker returns a walker that makes up to so many moves at a time.
func (d *Descriptor) NewWalker(size int) *Walker {
	n := size + d.Longest()
	room := Moves{
		From: make([]int, n), To: make([]int, n), Before: make([]Halves, n), After: make([]Halves, n),
		Weight: make([]float64, n), Action: make([]int32, n),
	}
	return &Walker{d: d, size: size, room: room}
}

// Seek sets the walker to the states lo ≤ j < hi.
func (w *Walker) Seek(lo, hi int) { w.next, w.end, w.row = lo, hi, nil }

// Next returns all the moves out of as many states as fit the size, or else out of one. It returns
// none at the end of the range. They are valid until the next call.
func (w *Walker) Next() Moves {
	n := 0
	for ; w.next < w.end && n < w.size; w.next++ {
		w.findRow()
		end := w.write(n)
		if end > w.size && n > 0 {
			break
		}
		n = end
	}
	return w.room.Slice(0, n)
}

// NextStates is like Next, but gives each state one move to itself, with no Weight or Action.
func (w *Walker) NextStates() Moves {
	m, n := &w.room, min(w.size, w.end-w.next)
	for k := range n {
		w.findRow()
		m.From[k] = w.next
		m.Before[k] = join(int32(w.row.state), w.row.members[w.next-w.row.offset])
		w.next++
	}
	return Moves{From: m.From[:n], To: m.From[:n], Before: m.Before[:n], After: m.Before[:n]}
}

// findRow makes the row that of the next state.
func (w *Walker) findRow() {
	if w.row == nil || w.next-w.row.offset >= len(w.row.members) {
		w.enter(&w.d.rows[w.d.rowAt(w.next)])
	}
}

func (w *Walker) enter(r *row) {
	d := w.d
	w.row, w.alone, w.joint = r, w.alone[:0], w.joint[:0]
	targets, rates, actions := d.first.Out(r.state)
	for k, to := range targets {
		i := int(d.rowOf[to])
		if rates[k] == 0 || i == len(d.rows) || d.rows[i].state != int(to) {
			continue // the second half never joins in this move
		}
		h := hop{rate: rates[k], offset: d.rows[i].offset, set: d.rows[i].set, to: to, action: int32(actions[k])}
		if d.shared[h.action] {
			w.joint = append(w.joint, h)
		} else {
			w.alone = append(w.alone, h)
		}
	}
}

// write puts the moves out of the next state at a position, and returns where they end.
func (w *Walker) write(begin int) (end int) {
	r, m := w.row, &w.room
	place := w.next - r.offset
	second := r.members[place]
	here := join(int32(r.state), second)
	end = begin
	for i := range w.alone {
		h := &w.alone[i]
		target := place
		if h.set != r.set {
			target = h.set.Place(second)
		}
		m.put(end, h.offset+target, join(h.to, second), h.rate, h.action)
		end++
	}
	end = w.writeSecond(end, second)

	continuous := w.d.first.Continuous
	switch {
	case end == begin && continuous:
		m.put(end, w.next, here, 0, NoAction)
		end++
	case end == begin:
		m.put(end, w.next, here, 1, NoAction)
		end++
	case !continuous:
		normalize(m.Weight[begin:end])
	}
	from, before := m.From[begin:end], m.Before[begin:end]
	for k, j := 0, w.next; k < len(from); k++ {
		from[k], before[k] = j, here
	}
	return end
}

// writeSecond is write for the moves in which the second half takes part, from a state of its own.
func (w *Walker) writeSecond(end int, second int32) int {
	r, m, shared := w.row, &w.room, w.d.shared
	targets, rates, actions := w.d.second.Out(int(second))
	for k, target := range targets {
		rate, action := rates[k], int32(actions[k])
		switch {
		case rate == 0:
		case !shared[action]:
			m.put(end, r.offset+r.set.Place(target), join(int32(r.state), target), rate, action)
			end++
		default:
			for i := range w.joint {
				h := &w.joint[i]
				if h.action == action {
					m.put(end, h.offset+h.set.Place(target), join(h.to, target), h.rate*rate, action)
					end++
				}
			}
		}
	}
	return end
}

func (m *Moves) put(k, to int, after Halves, weight float64, action int32) {
	m.To[k], m.After[k], m.Weight[k], m.Action[k] = to, after, weight, action
}

// normalize divides some weights by their sum.
func normalize(weights []float64) {
	sum := 0.0
	for _, w := range weights {
		sum += w
	}
	for k := range weights {
		weights[k] /= sum
	}
}

// WeightRounding returns the relative error of the Weight of a move.
func (d *Descriptor) WeightRounding() float64 {
	rel := d.first.Rounding + d.second.Rounding + rounding.Gamma(2)
	if d.first.Continuous {
		return rel
	}
	return (rel + d.Rounding() + rounding.Gamma(2)) / (1 - d.Rounding())
}
