package stream

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/kernel"
	"github.com/kronmask/kronmask/internal/rounding"
)

// rowsAtOnce is how many rows of ν one matrix product makes.
const rowsAtOnce = 12

// machine is one worker's state for running a program over outer tuples.
type machine struct {
	*walk
	makeRows rowFunc

	heads   [][]int
	rows    []float64
	head    []int // the current outer tuple,
	walked  []int // its current moves,
	moves   []int // and where the masks find them
	first   int   // of the batch, in the inner block
	weights []float64

	scalars  []float64
	storage  []float64
	vectors  [][]float64
	from, to []int // by player, for joint functions

	sums, abs []rounding.Sum
	steepest  []float64
}

func (w *walk) newMachine(makeRows rowFunc) *machine {
	p, seats := w.program, len(w.outer.seats)
	m := &machine{
		walk: w, makeRows: makeRows,
		rows:   make([]float64, rowsAtOnce*w.inner.tuples.len()),
		walked: padded[int](seats), moves: padded[int](seats),
		weights: make([]float64, formula.BatchSize),
		scalars: padded[float64](len(p.scalars)),
		storage: make([]float64, p.registers*formula.BatchSize),
		vectors: make([][]float64, p.registers+len(p.tables)),
		from:    padded[int](len(w.seats)), to: padded[int](len(w.seats)),
		sums: padded[rounding.Sum](len(p.outputs)), abs: padded[rounding.Sum](len(p.outputs)),
		steepest: padded[float64](len(p.outputs)),
	}
	copy(m.scalars, p.scalars)
	for range rowsAtOnce {
		m.heads = append(m.heads, padded[int](seats))
	}
	return m
}

// padded returns a slice that shares no cache line with another worker's.
func padded[T any](n int) []T { return make([]T, n+16)[8:][:n:n] }

// run tallies the outer tuples lo to hi−1 into part: a sum and an absolute sum
// for each mask.
func (m *machine) run(ctx context.Context, lo, hi int, part []float64) error {
	clear(m.sums)
	clear(m.abs)
	columns := m.inner.tuples.len()
	for ; lo < hi; lo += rowsAtOnce {
		heads := m.heads[:min(rowsAtOnce, hi-lo)]
		for r, head := range heads {
			m.outer.at(head, lo+r)
		}
		m.makeRows(m.rows[:len(heads)*columns], heads)
		for r, head := range heads {
			m.head = head
			if err := m.runRow(ctx, m.rows[r*columns:][:columns]); err != nil {
				return err
			}
		}
	}
	for mask := range m.sums {
		part[2*mask], part[2*mask+1] = m.sums[mask].Value(), m.abs[mask].Value()
	}
	return nil
}

// runRow tallies every transition out of the current outer tuple.
func (m *machine) runRow(ctx context.Context, nu []float64) error {
	lo, hi := m.inner.firstColumn(m.head), len(nu)
	for ; !m.measure && lo < hi && nu[lo] == 0; lo++ {
	}
	for ; !m.measure && lo < hi && nu[hi-1] == 0; hi-- {
	}
	for m.first = m.inner.start[lo]; m.first < m.inner.start[hi]; m.first += formula.BatchSize {
		mass := m.startBatch(nu, min(formula.BatchSize, m.inner.start[hi]-m.first))
		if mass == 0 && !m.measure {
			continue
		}
		for mask, v := range m.program.outputs {
			if v.class == inner { // the outer moves' probabilities sum to 1
				if err := m.weigh(mask, 1, v.table[m.first:][:len(m.weights)]); err != nil {
					return err
				}
			}
		}
		firstMoves(m.outer.seats, m.head, m.walked)
		for more := true; more; more = nextMoves(m.outer.seats, m.head, m.walked) {
			if err := m.runBatch(mass); err != nil {
				return err
			}
			if err := ctx.Err(); err != nil {
				return err
			}
		}
	}
	return nil
}

// startBatch points the vectors at n inner moves, and returns their weight.
func (m *machine) startBatch(nu []float64, n int) (mass float64) {
	m.weights = m.weights[:n]
	prob := m.inner.prob[m.first:][:n]
	for k, column := range m.inner.column[m.first:][:n] {
		m.weights[k] = nu[column] * prob[k]
		mass += m.weights[k]
	}
	for r := range m.program.registers {
		m.vectors[r] = m.storage[r*formula.BatchSize:][:n]
	}
	for _, v := range m.program.tables {
		m.vectors[v.slot] = v.table[m.first:][:n]
	}
	firstMoves(m.outer.seats, m.head, m.walked)
	return mass
}

// runBatch tallies the batch for the current moves of the outer seats.
func (m *machine) runBatch(mass float64) error {
	prob := probability(m.outer.seats, m.walked)
	for i, walked := range m.walked {
		m.moves[i] = m.seats[i].move(walked)
	}
	for i := range m.program.scalarSteps {
		s := &m.program.scalarSteps[i]
		m.scalars[s.dst.slot] = s.scalar(m.scalars, m.moves)
	}
	for i := range m.program.batchSteps {
		switch s := &m.program.batchSteps[i]; s.code {
		case opWeigh:
			if err := m.weigh(int(s.n), prob, m.vectors[s.a.slot]); err != nil {
				return err
			}
		case opJoint:
			m.callJoint(m.vectors[s.dst.slot], s.dst.joint)
		default:
			s.batch(m.vectors[s.dst.slot], m.scalars, m.vector(s.a), m.vector(s.b), m.vector(s.c))
		}
	}
	for mask, v := range m.program.outputs {
		if !v.class.scalar() {
			continue
		}
		if weight := m.scalars[v.slot]; formula.Finite(weight) {
			m.sums[mask].Add(prob * mass * weight)
			m.abs[mask].Add(math.Abs(prob * mass * weight))
			m.steepest[mask] = max(m.steepest[mask], math.Abs(weight))
		} else if k := slices.IndexFunc(m.weights, func(w float64) bool { return w != 0 }); k >= 0 {
			return m.badWeight(mask, k, weight)
		}
	}
	return nil
}

func (m *machine) vector(v *value) []float64 {
	if v == nil || v.class.scalar() {
		return nil
	}
	return m.vectors[v.slot]
}

func (m *machine) weigh(mask int, prob float64, values []float64) error {
	sum, abs := kernel.Weigh(m.weights, values)
	m.sums[mask].Add(prob * sum)
	m.abs[mask].Add(prob * abs)
	if formula.Finite(abs) && !m.measure {
		return nil
	}
	steepest := m.steepest[mask]
	for k, v := range values {
		if size := math.Abs(v); size <= steepest {
			continue
		} else if formula.Finite(v) {
			steepest = size
		} else if m.weights[k] != 0 {
			return m.badWeight(mask, k, v)
		}
	}
	m.steepest[mask] = steepest
	return nil
}

func (m *machine) callJoint(dst []float64, f func(from, to []int) float64) {
	m.setOuterStates()
	for k := range dst {
		m.setInnerStates(m.first + k)
		dst[k] = f(m.from, m.to)
	}
}

func (m *machine) setOuterStates() {
	for i, x := range m.head {
		s := &m.seats[i]
		m.from[s.player], m.to[s.player] = s.states[x], s.term.Chain.Moves().To[m.walked[i]]
	}
}

func (m *machine) setInnerStates(move int) {
	for i, x := range m.inner.positions[m.inner.column[move]] {
		s := &m.inner.seats[i]
		m.from[s.player], m.to[s.player] = s.states[x], s.chain.Moves().To[m.inner.moves[i][move]]
	}
}

func (m *machine) badWeight(mask, k int, weight float64) error {
	m.setOuterStates()
	m.setInnerStates(m.first + k)
	return &formula.MaskError{Mask: mask, Err: &formula.WeightError{From: slices.Clone(m.from), To: slices.Clone(m.to), Weight: weight}}
}
