package plan

import (
	"context"
	"fmt"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/space"
	"github.com/kronmask/kronmask/internal/work/budget"
)

// perStart is each mask's total from every joint state over some axes, in row-major order.
type perStart struct {
	axes   [][]int
	totals []ball.Vector
}

// PerStart returns each mask's total from every joint state over some axes, in row-major
// order. There must be a mask.
func PerStart(ctx context.Context, g *game.Game, s Settings, masks []formula.Expr) (axes [][]int, totals []ball.Vector, err error) {
	starts, err := onHeld(ctx, g, s, forTotals, masks, nil, func(g *game.Game, s Settings) (perStart, error) {
		q, err := newSums(g.FromEverywhere(), s, false, masks)
		switch {
		case err != nil:
			return perStart{}, err
		case q.hasPopulation():
			return q.perStartOfPopulation(ctx)
		case q.reached != nil:
			return q.perStartOfOperator(ctx)
		case q.held != nil:
			return q.perStartInOrder(ctx)
		}
		return q.perStart(ctx)
	})
	return starts.axes, starts.totals, err
}

// fromEachState returns the total of each query from every state of the job's analysis.
func (q *sums) fromEachState(ctx context.Context) (totals []ball.Vector, err error) {
	a, err := figure{q.job, q.queries[0], "value from every start"}.analyze(ctx, game.Symmetry{})
	if err != nil {
		return nil, err
	}
	if further := float64(len(q.queries) - 1); further > 0 { // the analysis has room for one
		job := fmt.Sprintf("a table of %d totals from %d starts", len(q.queries), a.Len())
		err := budget.Fit(q.Pool, a.Memory()+further*a.Bytes(2), job, "ask for fewer events, or raise Pool.Memory")
		if err != nil {
			return nil, err
		}
	}
	for _, one := range q.queries {
		total, err := a.PerStart(ctx, one.expr)
		if err != nil {
			return nil, formula.InOriginals(q.game, formula.Blame(one.index, err))
		}
		totals = append(totals, total)
	}
	return totals, nil
}

// perStartInOrder serves a chain that is not listed.
func (q *sums) perStartInOrder(ctx context.Context) (perStart, error) {
	totals, err := q.fromEachState(ctx)
	if err != nil {
		return perStart{}, err
	}
	places, err := q.held.InOrder(ctx, q.Pool)
	for i, total := range totals {
		totals[i] = ball.Vector{Mid: gather(total.Mid, places), Rad: gather(total.Rad, places)}
	}
	axis := make([]int, len(places))
	for state := range axis {
		axis[state] = state
	}
	return perStart{[][]int{axis}, totals}, err
}

func (q *sums) perStart(ctx context.Context) (starts perStart, err error) {
	if starts.totals, err = q.fromEachState(ctx); err != nil {
		return starts, err
	}
	copied := false
	for player := range q.game.Players {
		axis := q.game.Original(q.game.Player(player).Chain).Copied
		copied = axis != nil
		if !copied {
			axis = q.space.Axis(player).States()
		}
		starts.axes = append(starts.axes, axis)
	}
	for i, total := range starts.totals {
		if q.game.Steps != nil { // runs start in the first phase
			n := len(total.Mid) / q.game.Steps.Phases()
			total = ball.Vector{Mid: total.Mid[:n], Rad: total.Rad[:n]}
		}
		if copied { // runs start in the copies
			var places []int
			space.EachStart(q.space, func(_ []int, j int, _ float64) { places = append(places, j) })
			total = ball.Vector{Mid: gather(total.Mid, places), Rad: gather(total.Rad, places)}
		}
		starts.totals[i] = total
	}
	return starts, nil
}
