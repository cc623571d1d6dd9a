package mask

import (
	"context"

	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/solve"
)

// tapeChunk is how many numbers a tape allocates at once.
const tapeChunk = 1 << 12

// tape lets streamed and factored masks share one series. The former record its
// terms, and the latter then read it from the beginning.
type tape struct {
	*solve.Series
	recorded []solve.Term
	read     int
	room     []float64
}

// record returns terms whose last Tail is within tail, or else all that there are.
func (t *tape) record(ctx context.Context, tail float64) ([]solve.Term, error) {
	for {
		if n := len(t.recorded) - 1; n >= 0 {
			if last := t.recorded[n]; last.Rest > 0 && last.RestTail <= tail {
				last.Weight, last.Rel, last.Tail = last.Weight+last.Rest, last.Rel+rounding.Unit, last.RestTail
				return append(t.recorded[:n:n], last), nil
			} else if last.Tail <= tail {
				return t.recorded, nil
			}
		}
		term, err := t.Series.Next(ctx)
		if term == nil {
			return t.recorded, err
		}
		kept := *term
		kept.X = make([][]float64, len(term.X))
		for kind, x := range term.X {
			if len(t.room) < len(x) {
				t.room = make([]float64, max(len(x), tapeChunk))
			}
			kept.X[kind], t.room = append(t.room[:0:len(x)], x...), t.room[len(x):]
		}
		t.recorded = append(t.recorded, kept)
	}
}

// Next returns the recorded terms, and then those that follow.
func (t *tape) Next(ctx context.Context) (*solve.Term, error) {
	if t.read == len(t.recorded) {
		return t.Series.Next(ctx)
	}
	t.read++
	return &t.recorded[t.read-1], nil
}
