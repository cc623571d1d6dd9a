package chaintest

import (
	"math/big"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/sparse"
)

// network is a directed graph whose weights are whole numbers. Repeated arcs add up. The weight
// that leaves one state must be below 2⁵³, so that its sums are exact, and all of it below 2⁶³.
type network struct {
	states int
	arcs   []arc
}

type arc struct {
	from, to int32
	weight   float64
}

func (g *network) add(from, to int, weight float64) {
	g.arcs = append(g.arcs, arc{int32(from), int32(to), weight})
}

// join adds an arc each way.
func (g *network) join(a, b int, weight float64) {
	g.add(a, b, weight)
	g.add(b, a, weight)
}

// lists returns the arcs out of each state, in ascending order of their targets.
func (g *network) lists() *compact.Lists {
	return compact.Group[int32](g.states, func(add func(int, int, float64)) {
		for _, a := range g.arcs {
			add(int(a.from), int(a.to), a.weight)
		}
	})
}

// Balanced is the walk on a connected network in which as much weight enters each state as leaves
// it. If that weight is w[j], then T·w = w, so the long-run distribution is w/Σw.
type Balanced struct {
	Chain *sparse.Chain

	weights *compact.Lists
}

// Share returns the long-run share of the states lo to hi−1, correctly rounded.
func (b *Balanced) Share(lo, hi int) float64 {
	part := weightOf(b.weights, lo, hi)
	whole := weightOf(b.weights, 0, b.weights.Len())
	share, _ := big.NewRat(part, whole).Float64()
	return share
}

// UntilReturn returns the chain that starts in home and ends when it is back. State j is numbered
// j − home modulo the number of states, and the moves into home lead to a new last state, which
// absorbs. By Kac's lemma a run takes 1/Share(home, home+1) steps on average.
func (b *Balanced) UntilReturn(home int) *sparse.Chain {
	n := b.weights.Len()
	return walk(compact.Group[int32](n+1, func(add func(int, int, float64)) {
		for from := range n {
			targets, weights := b.weights.Of((home + from) % n)
			for k, target := range targets {
				to := (int(target) - home + n) % n
				if to == 0 {
					to = n
				}
				add(from, to, weights[k])
			}
		}
		add(n, n, 1)
	}))
}

// weightOf returns the weight that leaves the states lo to hi−1.
func weightOf(l *compact.Lists, lo, hi int) int64 {
	var sum int64
	for _, weight := range l.Value[l.Start[lo]:l.Start[hi]] {
		sum += int64(weight)
	}
	return sum
}

// walk returns the chain whose moves are in proportion to some sorted lists of whole weights.
// Repeats are summed before the division, so that it is the only rounding.
func walk(l *compact.Lists) *sparse.Chain {
	moves := sparse.Columns{
		Start: make([]int, l.Len()+1),
		To:    make([]int, 0, len(l.Index)),
		Prob:  make([]float64, 0, len(l.Index)),
	}
	for j := range l.Len() {
		total := float64(weightOf(l, j, j+1))
		targets, weights := l.Of(j)
		sum := 0.0
		for k, to := range targets {
			sum += weights[k]
			if k+1 < len(targets) && targets[k+1] == to {
				continue
			}
			moves.To = append(moves.To, int(to))
			moves.Prob = append(moves.Prob, sum/total)
			sum = 0
		}
		moves.Start[j+1] = len(moves.To)
	}
	c, err := sparse.FromColumns(moves, nil)
	if err != nil {
		panic(err)
	}
	return c
}
