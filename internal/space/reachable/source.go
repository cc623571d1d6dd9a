package reachable

import (
	"context"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/network"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/weigh/stream"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// source is the transitions of a Chain. It is a stream.Summer.
type source struct {
	*Chain
	listed *sparse.Chain // nil unless the process is on the listing
}

// Source returns the transitions of a process of c, whose Chain is given: nil unless it is listed.
func (c *Chain) Source(listed *sparse.Chain) stream.Source { return source{c, listed} }

func (s source) Continuous() bool { return s.game.Continuous() }

func (s source) Transitions() float64 { return s.Moves() }

// Rounding allows for the gap, and for the sums by which that was found. A move of the listing may stand for one
// of each event.
func (s source) Rounding() float64 {
	if s.listed != nil {
		return s.listed.Rounding() + rounding.Gamma(len(s.game.Descriptor().Events))
	}
	rel := s.Network.Rounding() + s.gap
	if s.Continuous() {
		return rel
	}
	return (2*rel + rounding.Gamma(4)) / (1 - rel)
}

func (s source) EachStart(visit func(states []int, j int, chance float64)) { s.eachStart(visit) }

func (s source) EachState(visit func(j int, states []int) bool) { s.eachState(visit) }

func (s source) Predicate(_ context.Context, _ *parallel.Pool, e formula.Expr) (func(states []int) bool, error) {
	return formula.Predicate(e, s.game)
}

func (s source) OnStates(ctx context.Context, pool *parallel.Pool, e formula.Expr) ([]float64, error) {
	t, err := s.termOf(e, formula.Each)
	if err != nil {
		return nil, err
	}
	column, err := s.Tabulate(ctx, pool, t.compile(nil), keptValues)
	if err != nil {
		return nil, err
	}
	values := kernel.Floats(s.Len())
	return values, s.part.EachRow(ctx, pool, func() network.RowVisitor {
		reader := column.NewReader()
		return func(row, lo int, _ []float64) { copy(values[lo:], reader.Run(row)) }
	})
}
