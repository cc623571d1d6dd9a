package stream

import (
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/compact"
)

// machine is one worker's state for running a program on batches.
type machine struct {
	*walk

	head        []int // the current outer tuple,
	walked      []int // its current moves,
	moves       []int // and where the masks find them
	first, size int   // of the batch, in the inner loops

	scalars  []float64
	storage  []float64
	vectors  [][]float64
	from, to []int // by player, for joint functions
}

func (w *walk) newMachine() machine {
	p, loops := w.program, len(w.outer.loops)
	m := machine{
		walk: w, head: padded[int](loops), walked: padded[int](loops), moves: padded[int](loops),
		scalars: padded[float64](len(p.scalars)),
		storage: make([]float64, p.registers*formula.BatchSize),
		vectors: padded[[]float64](p.registers + len(p.tables)),
		from:    padded[int](len(w.loops)), to: padded[int](len(w.loops)),
	}
	copy(m.scalars, p.scalars)
	return m
}

// padded returns a slice that shares no cache line with another worker's.
func padded[T any](n int) []T { return make([]T, n+16)[8:][:n:n] }

// startBatch turns to the inner moves from first, up to end at the most, and to
// the first moves of the outer loops.
func (m *machine) startBatch(first, end int) {
	m.first, m.size = first, min(formula.BatchSize, end-first)
	for r := range m.program.registers {
		m.vectors[r] = m.storage[r*formula.BatchSize:][:m.size]
	}
	for _, v := range m.program.tables {
		m.vectors[v.slot] = v.table[first:][:m.size]
	}
	firstMoves(m.outer.loops, m.head, m.walked)
}

// evaluate runs the program for the current moves of the outer loops, and hands
// over the weights of each mask of the mixed class.
func (m *machine) evaluate(take func(mask int, weights []float64) error) error {
	for i, walked := range m.walked {
		m.moves[i] = compact.Position(&m.loops[i].term, walked)
	}
	for i := range m.program.scalarSteps {
		s := &m.program.scalarSteps[i]
		m.scalars[s.dst.slot] = s.scalar(m.scalars, m.moves)
	}
	for i := range m.program.batchSteps {
		switch s := &m.program.batchSteps[i]; s.code {
		case opOutput:
			if err := take(int(s.n), m.vectors[s.a.slot]); err != nil {
				return err
			}
		case opJoint:
			m.callJoint(m.vectors[s.dst.slot], s.dst.joint)
		default:
			s.batch(m.vectors[s.dst.slot], m.scalars, m.vector(s.a), m.vector(s.b), m.vector(s.c))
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

func (m *machine) callJoint(dst []float64, f func(from, to []int) float64) {
	m.setOuterStates()
	for k := range dst {
		m.setInnerStates(m.first + k)
		dst[k] = f(m.from, m.to)
	}
}

func (m *machine) setOuterStates() {
	for i, x := range m.head {
		s := &m.loops[i]
		m.from[s.player], m.to[s.player] = s.states[x], s.moves.To[m.walked[i]]
	}
}

func (m *machine) setInnerStates(move int) {
	for i, x := range m.inner.positions[m.inner.column[move]] {
		s := &m.inner.loops[i]
		m.from[s.player], m.to[s.player] = s.states[x], s.targets[m.inner.moves[i][move]]
	}
}

func (m *machine) badWeight(mask, k int, weight float64) error {
	m.setOuterStates()
	m.setInnerStates(m.first + k)
	return &formula.MaskError{Mask: mask, Err: &formula.WeightError{From: slices.Clone(m.from), To: slices.Clone(m.to), Weight: weight}}
}
