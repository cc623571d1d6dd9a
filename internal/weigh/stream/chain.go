// Package stream weighs masks transition by transition:
//
//	Σⱼ ν[j] Σᵢ M[i,j]·T[i,j].
//
// Workers take shards of columns and hold one batch of T and M at a time, so
// neither matrix is ever formed.
package stream

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// task names the work in progress reports.
const task = "weighing transitions"

// maxShards is enough to keep hundreds of workers evenly busy.
const maxShards = 8192

// Tally is one mask weighed by one vector ν: its w[j] is Σᵢ T[i,j]·M[i,j].
type Tally = solver.Tally

// shardMoves is the least number of moves worth a shard of one chain.
const shardMoves = 1 << 14

// explicit returns nu if its joint moves are one stored chain, which is then walked
// in the order in which it is stored. Otherwise it returns nil.
func explicit(nu Visits) *Vector {
	if v, ok := nu.(*Vector); ok && v.Space.Cost().Explicit {
		return v
	}
	return nil
}

func (v *Vector) chain() *sparse.Chain { return v.game().Kinds[0].Chain }

func (v *Vector) weighChain(ctx context.Context, pool *parallel.Pool, masks []formula.Expr) ([]Tally, error) {
	c, nu := v.chain(), v.X
	live, err := v.Support(ctx)
	if err != nil {
		return nil, err
	}
	shared, err := evaluators(masks, c)
	if err != nil {
		return nil, err
	}
	moves := &compact.Of(c).Moves
	shards := chainShards(moves)
	steepest := make([]float64, shards*len(masks))
	weights := make([][]float64, pool.Size())
	sums, err := progress.Sum(ctx, pool, task, shards, 3*len(masks), func(worker, shard int, part []float64) error {
		lo, hi := columnEdge(moves, shard, shards), columnEdge(moves, shard+1, shards)
		size := moves.Start[hi] - moves.Start[lo]
		weights[worker] = slices.Grow(weights[worker][:0], size)[:size]
		for m, ev := range shared {
			ev.Clone().Moves(weights[worker], moves.Start[lo])
			t, err := weighColumns(moves, lo, hi, weights[worker], nu, v.Rad, live)
			if err != nil {
				return &formula.MaskError{Mask: m, Err: err}
			}
			part[3*m], part[3*m+1], part[3*m+2], steepest[m*shards+shard] = t.Sum, t.Abs, t.Inherited, t.Steepest
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	// Two products and a few compensated sums, beside a plain sum down each column.
	relative := c.Rounding() + rounding.Gamma(columnRun+6)
	tallies := make([]Tally, len(masks))
	for m := range tallies {
		sum, abs := sums[3*m], sums[3*m+1]
		tallies[m] = Tally{Sum: sum, Abs: abs, Rounding: relative * abs, Steepest: slices.Max(steepest[m*shards:][:shards])}
		tallies[m].Inherited = sums[3*m+2] * (1 + relative + rounding.Gamma(len(moves.Index)))
	}
	return tallies, nil
}

func evaluators(masks []formula.Expr, c *sparse.Chain) ([]*formula.Evaluator, error) {
	all := make([]*formula.Evaluator, len(masks))
	for m, mask := range masks {
		var err error
		if all[m], err = formula.NewEvaluator(mask, c); err != nil {
			return nil, &formula.MaskError{Mask: m, Err: err}
		}
	}
	return all, nil
}

func chainShards(moves *compact.Lists) int { return min(len(moves.Index)/shardMoves+1, maxShards) }

// columnEdge returns the first column of a shard, when all have about as many moves.
func columnEdge(moves *compact.Lists, shard, shards int) int {
	state, _ := slices.BinarySearch(moves.Start, divide.Edge(len(moves.Index), shard, shards))
	return state
}

// columnRun is the most terms of a column that are added without compensation.
const columnRun = 16

// weighColumns tallies the columns lo to hi−1, whose moves have the given weights.
func weighColumns(moves *compact.Lists, lo, hi int, weights, nu, rad []float64, live []bool) (Tally, error) {
	var sum, abs rounding.Sum
	steepest, inherited, base := 0.0, 0.0, moves.Start[lo]
	for j := lo; j < hi; j++ {
		// Most masks are 0 on most moves.
		next := slices.IndexFunc(weights[moves.Start[j]-base:], func(w float64) bool { return w != 0 })
		if next < 0 {
			break
		}
		for next += moves.Start[j]; moves.Start[j+1] <= next; {
			j++
		}
		if live != nil && !live[j] {
			continue
		}
		to, prob := moves.Of(j)
		weight, steep := weights[moves.Start[j]-base:][:len(prob)], 0.0
		for first := 0; first < len(prob); first += columnRun {
			var run, runAbs float64
			for k := first; k < min(first+columnRun, len(prob)); k++ {
				term := prob[k] * weight[k]
				run += term
				runAbs += math.Abs(term)
			}
			steep += runAbs
			if nu[j] != 0 && runAbs != 0 {
				sum.Add(nu[j] * run)
				abs.Add(math.Abs(nu[j]) * runAbs)
			}
		}
		if k := nonFinite(weight, steep); k < 0 {
			if steepest = max(steepest, steep); rad != nil && steep > 0 {
				inherited += rad[j]*steep + rounding.Underflow
			}
		} else if nu[j] != 0 {
			return Tally{}, &formula.WeightError{From: []int{j}, To: []int{int(to[k])}, Weight: weight[k]}
		}
	}
	return Tally{Sum: sum.Value(), Abs: abs.Value(), Steepest: steepest, Inherited: inherited}, nil
}

// nonFinite returns the position of a weight that is NaN or infinite, or −1.
func nonFinite(weights []float64, sum float64) int {
	if rounding.Finite(sum) {
		return -1
	}
	return slices.IndexFunc(weights, func(w float64) bool { return !rounding.Finite(w) })
}
