package power

import (
	"context"
	"math"
	"math/big"
	"slices"

	"github.com/kronmask/kronmask/internal/num/rounding"
)

// maxStride is the longest period that Stride looks for.
const maxStride = 2520

// Stride guesses the d for which Tᵈx − x is least, where x is a distribution after
// 2ˡ steps. That is the period of the states that still hold mass, even if rare moves
// break it. DifferenceBound then proves how small the difference is.
func (s *Squares) Stride(ctx context.Context, level int) (int, error) {
	if stride, ok := s.strides[level]; ok {
		return stride, nil
	}
	if err := s.squareUpTo(ctx, level); err != nil {
		return 0, err
	}
	n := len(s.states)
	type move struct {
		from, to int
		prob     float64
	}
	var moves []move
	probe := make([]float64, n)
	for j, column := range s.squares[level] {
		weight := 1 + math.Sin(float64(j*j+1)) // follows no period
		for i, e := range column {
			probe[i] += weight * e.hi / float64(n)
			if prob := s.squares[0][j][i].hi; prob > 0 {
				moves = append(moves, move{j, i, prob})
			}
		}
	}
	x, next := slices.Clone(probe), make([]float64, n)
	changes := make([]float64, min(n*n, maxStride))
	for d := range changes {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		clear(next)
		for _, m := range moves {
			next[m.to] += m.prob * x[m.from]
		}
		x, next = next, x
		for i := range x {
			changes[d] += math.Abs(x[i] - probe[i])
		}
	}
	good := 2*slices.Min(changes) + 64*rounding.Unit
	s.strides[level] = 1 + slices.IndexFunc(changes, func(change float64) bool { return change <= good })
	return s.strides[level], nil
}

// differences bounds |(Tᵈ − I)·T^(2ˡ)| for the exact chain and one stride d.
type differences struct {
	bound [][]float64 // entrywise, by column, at the last level
	norms [][]float64 // by level and column
}

// DifferenceBound bounds the 1-norm of each column of (Tᵈ − I)·T^(2ˡ), for
// d = stride, over the rows that are not stop states. That is how much the
// distribution 2ˡ steps after a state changes in d more. The caller must not
// modify the result.
func (s *Squares) DifferenceBound(ctx context.Context, stride, level int) ([]float64, error) {
	steps := big.NewInt(int64(stride))
	if err := s.squareUpTo(ctx, max(level, steps.BitLen()-1)); err != nil {
		return nil, err
	}
	if s.differences[stride] == nil {
		s.differences[stride] = new(differences)
	}
	d, n := s.differences[stride], len(s.states)
	for len(d.norms) <= level {
		at, bound, norms := len(d.norms), make([][]float64, n), make([]float64, n)
		err := s.eachColumn(ctx, func(worker, j int) {
			bound[j] = s.difference(s.squares[at][j], steps, worker)
			if at > 0 {
				tighten(bound[j], d.bound, s.squares[at-1], j)
			}
			for i, change := range bound[j] {
				if !s.stopped[i] {
					norms[j] += change
				}
			}
			norms[j] = norms[j]*(1+rounding.Gamma(n+2)) + math.Ldexp(LossPerStep, at+2)*float64(stride)
		})
		if err != nil {
			return nil, err
		}
		d.bound, d.norms = bound, append(d.norms, norms)
	}
	return d.norms[level], nil
}

// difference bounds |Tᵈx − x| by computing both vectors, so the bound is never below
// their errors.
func (s *Squares) difference(x vector, steps *big.Int, worker int) []float64 {
	bound := make([]float64, len(x))
	for i, y := range s.advance(x, steps, [2]vector{make(vector, len(x)), make(vector, len(x))}, worker) {
		change := math.Abs((y.hi - x[i].hi) + (y.lo - x[i].lo))
		bound[i] = (change + y.err + x[i].err + s.productErr*(y.hi+x[i].hi)) * (1 + rounding.Gamma(8))
	}
	return bound
}

// tighten lowers column j of a bound on |W·P|, given a bound v on |W|, where
// W = (Tᵈ − I)·P for a power P of T. One bound is v·|P|. But W·P = P·W, and the columns
// of W sum to 0, so for any column c of P another is Σₘ |Pₘ − c|·v[m,j].
func tighten(bound []float64, v [][]float64, p []vector, j int) {
	n, top := len(bound), p[j].largest()
	after, before := make([]float64, n), make([]float64, n)
	for m, e := range p[j] {
		if most := e.hi + e.err; most > 0 {
			for i, change := range v[m] {
				after[i] += change * most
			}
		}
		if change := v[j][m]; m != top && change > 0 {
			for i, a := range p[m] {
				c := p[top][i]
				before[i] += (math.Abs(a.hi-c.hi) + math.Abs(a.lo-c.lo) + a.err + c.err) * change
			}
		}
	}
	for i := range bound {
		if bound[i] = min(bound[i], min(after[i], before[i])*(1+rounding.Gamma(n+8))); bound[i] < flushBelow {
			bound[i] = 0
		}
	}
}
