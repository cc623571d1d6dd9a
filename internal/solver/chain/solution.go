package chain

import (
	"cmp"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain/class"
	"github.com/kronmask/kronmask/internal/work/divide"
)

// solution states the errors of the entries as a Solution does, and returns the
// relative error in all. b is the right-hand side.
func (t *traversal) solution(b []float64) (s *solver.Solution, reached float64, err error) {
	s = &solver.Solution{X: t.Mid, Method: t.defaultMethod(), Iterations: t.products}
	if t.iterated {
		s.Method = solver.Iterative
	}
	size, total := t.norms()
	// Elimination without cancellation gives each entry its digits. Otherwise an
	// entry that has too few by itself is covered in norm.
	limit := 1e-4
	if s.Method != solver.Direct || class.Signed(t.settings.Pool, b) {
		limit = min(limit, t.settings.Tolerance()/2)
		if total > limit*size {
			limit = 2 * total / size
		}
	}
	all := divide.Fold(t.settings.Pool, len(b), func(lo, hi int) summary { return t.summarize(lo, hi, limit) }, func(a, b summary) summary {
		return summary{max(a.rel, b.rel), t.accumulate(a.abs, b.abs), cmp.Or(a.err, b.err)}
	})
	if all.err != nil {
		return nil, 0, all.err
	} else if !rounding.Finite(all.abs) {
		return nil, 0, errBeyondRange(floats.MaxIdx(t.Rad))
	}
	// The bounds were themselves rounded, at most once for each move.
	margin := 1 + 8*t.productErr*float64(len(t.entries.Index)+len(b))
	s.Rel, s.Abs = all.rel*margin, all.abs*margin
	if (t.settings.FewSolves || t.settings.Parts > 1) && (t.iterated || t.transposed) {
		s.Rad = t.Rad
		divide.Pass(t.settings.Pool, len(b), func(lo, hi int) { kernel.Mul.Right(s.Rad[lo:hi], s.Rad[lo:hi], margin) })
	}
	return s, s.Rel + s.Abs/max(size, rounding.Clear), nil
}

// norms returns those of the finite entries and of their errors.
func (t *traversal) norms() (size, total float64) {
	all := divide.Fold(t.settings.Pool, len(t.Mid), func(lo, hi int) (norms ball.Ball) {
		for j := lo; j < hi; j++ {
			if x := math.Abs(t.Mid[j]); !math.IsInf(x, 1) {
				norms = ball.Ball{Mid: t.accumulate(norms.Mid, x), Rad: t.accumulate(norms.Rad, t.Rad[j])}
			}
		}
		return norms
	}, func(a, b ball.Ball) ball.Ball {
		return ball.Ball{Mid: t.accumulate(a.Mid, b.Mid), Rad: t.accumulate(a.Rad, b.Rad)}
	})
	return all.Mid, all.Rad
}

// summary is the errors of some entries, as in a Solution.
type summary struct {
	rel, abs float64
	err      error
}

// summarize counts an entry's error as relative up to a limit.
func (t *traversal) summarize(lo, hi int, limit float64) (s summary) {
	for j := lo; j < hi; j++ {
		switch e, x := t.Rad[j], math.Abs(t.Mid[j]); {
		case math.IsNaN(x) || math.IsInf(x, 1) && t.transposed:
			return summary{err: errBeyondRange(j)}
		case math.IsInf(x, 1), e <= s.rel*x:
		case e <= limit*x && x >= class.LeastRelative:
			s.rel = e / x
		default:
			s.abs = t.accumulate(s.abs, e)
		}
	}
	return s
}

// accumulate adds a magnitude to a norm.
func (t *traversal) accumulate(norm, x float64) float64 {
	if t.transposed {
		return max(norm, x)
	}
	return norm + x
}

func errBeyondRange(state int) error {
	return fmt.Errorf("%w: the value at state %d is beyond the range of a float64 (1.8e308)", solver.ErrOutOfReach, state)
}
