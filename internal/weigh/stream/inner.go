package stream

import "github.com/kronmask/kronmask/internal/num/compact"

// Loops count as inner until they have enough moves to hide the cost of starting
// a batch, unless their tables would then outgrow the cache.
const (
	enoughMoves = 200
	mostMoves   = 1 << 15
)

// innerMoves lists the joint moves of the last loops, column by column. Batches run
// along it, while the moves of the outer loops are constants.
type innerMoves struct {
	nest

	positions [][]int // by column
	start     []int   // first move of each column
	column    []int   // by move
	prob      []float64
	moves     [][]int // by loop and move: position in the Moves that masks read
}

// innerLoops returns how many of the last loops are inner.
func innerLoops(loops []loop) int {
	n := 1
	for n < len(loops)-1 && transitions(loops[len(loops)-n:]) < enoughMoves && transitions(loops[len(loops)-n-1:]) <= mostMoves {
		n++
	}
	return n
}

func newInnerMoves(loops []loop) *innerMoves {
	m := &innerMoves{nest: newNest(loops), start: []int{0}, moves: make([][]int, len(loops))}
	walked := make([]int, len(loops))
	for column := range m.Len() {
		tuple := make([]int, len(loops))
		m.At(tuple, column)
		for firstMoves(loops, tuple, walked); ; {
			for i := range loops {
				m.moves[i] = append(m.moves[i], compact.Position(loops[i].term, walked[i]))
			}
			m.column, m.prob = append(m.column, column), append(m.prob, probability(loops, walked))
			if !nextMoves(loops, tuple, walked) {
				break
			}
		}
		m.positions, m.start = append(m.positions, tuple), append(m.start, len(m.prob))
	}
	return m
}

// firstColumn returns the first column that may follow a tuple of outer loops.
func (m *innerMoves) firstColumn(outer []int) int {
	if !m.loops[0].tied {
		return 0
	}
	return m.Below(outer[len(outer)-1])
}

// firstMoves sets walked to each loop's first move out of a tuple.
func firstMoves(loops []loop, tuple, walked []int) {
	for i := range loops {
		walked[i], _ = loops[i].span(tuple[i])
	}
}

// nextMoves steps walked to the next joint move, if there is one.
func nextMoves(loops []loop, tuple, walked []int) bool {
	for i := len(loops) - 1; i >= 0; i-- {
		lo, hi := loops[i].span(tuple[i])
		if walked[i]++; walked[i] < hi {
			return true
		}
		walked[i] = lo
	}
	return false
}

func probability(loops []loop, walked []int) float64 {
	p := 1.0
	for i := range loops {
		p *= loops[i].moves.Prob[walked[i]]
	}
	return p
}
