package network

import (
	"context"
	"errors"
	"math"
	"runtime/debug"

	"github.com/kronmask/kronmask/internal/network/automata"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// A row of bestRun states stays in the first-level cache. Rows are longer where they would be more than mostRows.
	bestRun  = 1 << 11
	mostRows = 1 << 17
	leastRun = 1 << 5

	muchGarbage = 1 << 24

	// moduleShare is the imbalance, as a share of all bits, that it is worth to cut between two modules.
	moduleShare = 0.125
)

// New finds the reachable states of a network. Unless it is patient, it gives up with ErrIrregular once that has
// cost a fair part of what listing them would. The result does not depend on the pool.
func New(ctx context.Context, pool *parallel.Pool, model *automata.Network, patient bool) (*Network, error) {
	phases, stages := phasesOf(model)
	build := func(at int) (*Network, *builder, error) {
		b := newBuilder(ctx, pool, model, phases, at)
		b.patient = patient
		if err := b.explore(); err != nil {
			return nil, b, err
		}
		n, err := b.network(stages)
		return n, b, err
	}
	// The ranges of the variables tell only how to balance the two parts. Their true sizes tell more.
	bits := innerBits(model.Variables, 0) / 2
	first := cutFor(model.Variables, bits)
	n, b, err := build(first)
	if b.stored > muchGarbage {
		defer debug.FreeOSMemory() // or the pieces of the search would stay beside the vectors
	}
	if err != nil && !errors.Is(err, ErrIrregular) {
		return nil, err
	}
	second := cutFor(model.Variables, innerBits(model.Variables, first)*b.adjustment())
	if second == first {
		return n, err
	}
	other, _, failure := build(second)
	if n != nil && ctx.Err() == nil && (failure != nil || other.misfit() >= n.misfit()) {
		return n, nil
	}
	return other, failure
}

func innerBits(variables []automata.Variable, at int) (bits float64) {
	for _, v := range variables[at:] {
		bits += bitsOf(v)
	}
	return bits
}

// cutFor returns the cut whose inner variables have about so many bits.
func cutFor(variables []automata.Variable, bits float64) (best int) {
	least, inner, all := math.Inf(1), 0.0, innerBits(variables, 0)
	for at := len(variables) - 1; at >= 0; at-- {
		inner += bitsOf(variables[at])
		miss := math.Abs(inner - bits)
		if at > 0 && variables[at].Module == variables[at-1].Module {
			miss += moduleShare * all
		}
		if miss < least {
			best, least = at, miss
		}
	}
	return best
}

func wantedRun(states int) float64 { return max(bestRun, float64(states)/mostRows) }

// misfit tells how far the rows are from the length that is wanted.
func (n *Network) misfit() float64 {
	return math.Abs(math.Log(float64(n.states) / float64(len(n.rows)) / wantedRun(n.states)))
}

// adjustment returns the factor by which the inner variables should have more bits, after a search that may
// have given up.
func (b *builder) adjustment() float64 {
	run, wanted := float64(b.found)/float64(len(b.rows)), wantedRun(b.states)
	switch {
	case b.err != nil && b.inner.count > 16*max(len(b.rows), bestRun):
		return 2.0 / 3
	case b.err != nil:
		return 1
	case run > 3*wanted:
		return math.Log(wanted) / math.Log(run)
	case run < leastRun && len(b.rows) > max(16*b.inner.count, bestRun):
		return 1.5
	}
	return 1
}
