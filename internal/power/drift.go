package power

import (
	"context"
	"math"
	"math/big"
	"slices"

	"github.com/kronmask/kronmask/internal/rounding"
)

// maxStride is the longest period that Stride looks for.
const maxStride = 2520

// Stride returns the number of steps d over which distributions change least
// once 2ˡ steps have passed: the period of what is left by then, even if rare
// moves break it. It is a guess, which Drift then measures.
func (l *Ladder) Stride(ctx context.Context, level int) (int, error) {
	if stride, ok := l.strides[level]; ok {
		return stride, nil
	}
	if err := l.climb(ctx, level); err != nil {
		return 0, err
	}
	n := len(l.states)
	type move struct {
		from, to int
		prob     float64
	}
	var moves []move
	probe := make([]float64, n)
	for j, column := range l.rungs[level] {
		weight := 1 + math.Sin(float64(j*j+1)) // follows no period
		for i, e := range column {
			probe[i] += weight * e.hi / float64(n)
			if prob := l.rungs[0][j][i].hi; prob > 0 {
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
	l.strides[level] = 1 + slices.IndexFunc(changes, func(change float64) bool { return change <= good })
	return l.strides[level], nil
}

// drift bounds |(Tᵈ − I)·T^(2ˡ)| for the exact chain and one stride d.
type drift struct {
	bound [][]float64 // entrywise, by column, at the last level
	norms [][]float64 // by level and column
}

// Drift bounds, for each of the ladder's states, how much the distribution 2ˡ
// steps after it changes in stride further steps. It is the 1-norm over the
// states that do not stop. The caller must not modify it.
func (l *Ladder) Drift(ctx context.Context, stride, level int) ([]float64, error) {
	steps := big.NewInt(int64(stride))
	if err := l.climb(ctx, max(level, steps.BitLen()-1)); err != nil {
		return nil, err
	}
	if l.drifts[stride] == nil {
		l.drifts[stride] = new(drift)
	}
	d, n := l.drifts[stride], len(l.states)
	for len(d.norms) <= level {
		at, bound, norms := len(d.norms), make([][]float64, n), make([]float64, n)
		err := l.eachColumn(ctx, func(worker, j int) {
			bound[j] = l.difference(l.rungs[at][j], steps, worker)
			if at > 0 {
				tighten(bound[j], d.bound, l.rungs[at-1], j)
			}
			for i, change := range bound[j] {
				if !l.stopped[i] {
					norms[j] += change
				}
			}
			norms[j] = norms[j]*(1+rounding.Gamma(n+2)) + math.Ldexp(lossPerStep, at+2)*float64(stride)
		})
		if err != nil {
			return nil, err
		}
		d.bound, d.norms = bound, append(d.norms, norms)
	}
	return d.norms[level], nil
}

// difference bounds |Tᵈx − x| from the two vectors, so never below their errors.
func (l *Ladder) difference(x vector, steps *big.Int, worker int) []float64 {
	bound := make([]float64, len(x))
	for i, y := range l.advance(x, steps, [2]vector{make(vector, len(x)), make(vector, len(x))}, worker) {
		change := math.Abs((y.hi - x[i].hi) + (y.lo - x[i].lo))
		bound[i] = (change + y.err + x[i].err + l.noise*(y.hi+x[i].hi)) * (1 + rounding.Gamma(8))
	}
	return bound
}

// tighten lowers column j of a bound on |W·P|, given the bound v on |W|. W
// commutes with P and its columns sum to 0, so P may also come first, with one
// column taken from all the others.
func tighten(bound []float64, v [][]float64, p []vector, j int) {
	n, top := len(bound), p[j].heaviest()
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
		if bound[i] = min(bound[i], min(after[i], before[i])*(1+rounding.Gamma(n+8))); bound[i] < flushed {
			bound[i] = 0
		}
	}
}
