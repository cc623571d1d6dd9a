package series

import (
	"context"

	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/work/progress"
)

// recordChunk is how many numbers a record allocates at once.
const recordChunk = 1 << 12

// record holds copies of the first terms of a series.
type record struct {
	terms []Term
	read  int       // by Next
	room  []float64 // for further copies
}

// Record returns the terms from the first until Tail is within tail, or else all
// that there are. It must come before Next, which then reads them again.
func (s *Series) Record(ctx context.Context, tail float64) ([]Term, error) {
	task := progress.Start(s.Pool, "summing rounds", "rounds")
	defer task.End()
	for r := &s.record; ; {
		if n := len(r.terms) - 1; n >= 0 {
			if last := r.terms[n]; last.Rest > 0 && last.RestTail <= tail {
				last.Weight, last.Rel, last.Tail = last.Weight+last.Rest, last.Rel+rounding.Unit, last.RestTail
				return append(r.terms[:n:n], last), nil
			} else if last.Tail <= tail {
				return r.terms, nil
			}
		}
		term, err := s.advance(ctx)
		if term == nil {
			return r.terms, err
		}
		task.Count(len(r.terms) + 1)
		kept := *term
		kept.X = make([][]float64, len(term.X))
		for kind, x := range term.X {
			if len(r.room) < len(x) {
				r.room = make([]float64, max(len(x), recordChunk))
			}
			kept.X[kind], r.room = append(r.room[:0:len(x)], x...), r.room[len(x):]
		}
		r.terms = append(r.terms, kept)
	}
}
