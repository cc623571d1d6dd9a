package stream

// The inner block takes seats until it has enough moves to hide the cost of
// starting a batch, unless its tables would then outgrow the cache.
const (
	enoughMoves = 200
	mostMoves   = 1 << 15
)

// block lists the joint moves of the last seats, column by column. Batches run
// along it, while the moves of the outer seats are constants.
type block struct {
	seats  []seat
	tuples tuples

	positions [][]int // by column
	start     []int   // first move of each column
	column    []int   // by move
	prob      []float64
	moves     [][]int // by seat and move: position in the Moves that masks read
}

// innerSeats returns how many of the last seats the block takes.
func innerSeats(seats []seat) int {
	n := 1
	for n < len(seats)-1 && transitions(seats[len(seats)-n:]) < enoughMoves && transitions(seats[len(seats)-n-1:]) <= mostMoves {
		n++
	}
	return n
}

func newBlock(seats []seat) *block {
	b := &block{seats: seats, tuples: newTuples(seats), start: []int{0}, moves: make([][]int, len(seats))}
	walked := make([]int, len(seats))
	for column := range b.tuples.len() {
		tuple := make([]int, len(seats))
		b.tuples.at(tuple, column)
		for firstMoves(seats, tuple, walked); ; {
			for i := range seats {
				b.moves[i] = append(b.moves[i], seats[i].term.Position(walked[i]))
			}
			b.column, b.prob = append(b.column, column), append(b.prob, probability(seats, walked))
			if !nextMoves(seats, tuple, walked) {
				break
			}
		}
		b.positions, b.start = append(b.positions, tuple), append(b.start, len(b.prob))
	}
	return b
}

// firstColumn returns the first column that may follow a tuple of outer seats.
func (b *block) firstColumn(outer []int) int {
	if !b.seats[0].tied {
		return 0
	}
	return b.tuples.len() - b.tuples.ways[0][outer[len(outer)-1]]
}

// firstMoves sets walked to each seat's first move out of a tuple.
func firstMoves(seats []seat, tuple, walked []int) {
	for i := range seats {
		walked[i], _ = seats[i].span(tuple[i])
	}
}

// nextMoves steps walked to the next joint move, if there is one.
func nextMoves(seats []seat, tuple, walked []int) bool {
	for i := len(seats) - 1; i >= 0; i-- {
		lo, hi := seats[i].span(tuple[i])
		if walked[i]++; walked[i] < hi {
			return true
		}
		walked[i] = lo
	}
	return false
}

func probability(seats []seat, walked []int) float64 {
	p := 1.0
	for i := range seats {
		p *= seats[i].term.Chain.Moves().Prob[walked[i]]
	}
	return p
}
