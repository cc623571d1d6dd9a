package network

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"math/bits"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/exact"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
)

// question is a goal for a flow, with room for so many vectors. None stands for any number.
type question struct {
	goal    func(*process.Process, context.Context, ball.Vector, process.Want) (ball.Vector, error)
	flow    []float64
	stop    []bool
	vectors float64
}

// bySweeps answers with the methods whose vectors depend on the memory.
func bySweeps(ctx context.Context, q *process.Query) (*solver.Solution, error) {
	switch {
	case process.Poisson{}.Serves(q):
		return process.Poisson{}.Run(ctx, q)
	case process.Sweeps{}.Serves(q):
		return process.Sweeps{}.Run(ctx, q)
	}
	return nil, solver.ErrOutOfReach
}

func (q question) answer(ctx context.Context, pool *parallel.Pool, p *Part) (answers []ball.Ball, err error) {
	rules := process.Rules{Clock: game.Unbounded}
	if q.stop != nil {
		rules.Stop = process.StopAt(own(p, q.stop))
	}
	settings := process.Settings{Planner: bySweeps}
	settings.Pool, settings.Tol = pool, 1e-8
	chain := process.New(process.Implicit(p, p.model.Continuous), rules, settings)
	if q.vectors > 0 {
		pool.Memory = int64(chain.Bytes(q.vectors) + chain.Scratch + 1)
	}
	got, err := q.goal(chain, ctx, ball.Vector{Mid: own(p, q.flow)}, chain.Watch(ctx, nil))
	for j := range got.Mid {
		answers = append(answers, got.At(j))
	}
	return answers, err
}

func (d drawn) whole(stop []bool) *process.Process {
	rules := process.Rules{Stop: process.StopAt(stop), Clock: game.Unbounded}
	return process.New(process.Implicit(d.Part(ranks.Group{}), d.model.Continuous), rules, process.Settings{})
}

// roomFor is the vectors that leave room for IDR(2), for IDR(1), and for sweeps in place alone.
var roomFor = []float64{0, 14, 8}

func TestTotalsMatchExactFractions(t *testing.T) {
	audit := exact.Audit{}
	chaintest.Check(t, func(t *rapid.T) {
		d := draw(t, 4)
		q := question{goal: (*process.Process).Total, flow: drawVector(t, d.Len())}
		for _, v := range drawVector(t, d.Len()) {
			q.stop = append(q.stop, v == 3)
		}
		live, err := d.whole(q.stop).Live(t.Context())
		must(t, err)
		process.Keep(q.flow, live)
		want := d.exact(d.model.Continuous).Until(func(j int) bool { return q.stop[j] }).Total(exact.Rats(q.flow))
		for _, q.vectors = range roomFor {
			for j, got := range onRanks(t, d.Network, d.ranks, q.answer) {
				audit.Check(t, fmt.Sprint(q.vectors, " vectors"), got.Mid, got.Rad, want[j], 1e-4*(1+got.MaxAbs()))
			}
		}
	})
	audit.Require(t, len(roomFor), 5)
}

func TestAveragesMatchExactFractions(t *testing.T) {
	audit := exact.Audit{}
	chaintest.Check(t, func(t *rapid.T) {
		d := draw(t, 4)
		q := question{goal: (*process.Process).Average, flow: drawVector(t, d.Len())}
		want := d.exact(d.model.Continuous).Average(exact.Rats(q.flow))
		closed, err := d.whole(nil).Closed(t.Context())
		must(t, err)
		if len(closed) > 1 || len(closed[0]) == 1 { // which ranks do not share
			d.ranks = 1
		}
		for _, q.vectors = range roomFor {
			for j, got := range onRanks(t, d.Network, d.ranks, q.answer) {
				audit.Check(t, fmt.Sprint(q.vectors, " vectors"), got.Mid, got.Rad, want[j], 1e-5)
			}
		}
	})
	audit.Require(t, len(roomFor), 5)
}

// firstSpinUp returns the question of that share of time in a ring, and its answer.
func firstSpinUp(spins int) (question, *big.Rat) {
	q, up, all := question{goal: (*process.Process).Average}, int64(0), int64(0)
	for j := range uint(1) << spins {
		first := j >> (spins - 1)
		weight := int64(1) << bits.OnesCount(j&(j<<1|first))
		q.flow = append(q.flow, float64(first))
		up += weight * int64(first)
		all += weight
	}
	return q, big.NewRat(up, all)
}

func TestFourVectorsServeAndThreeDoNot(t *testing.T) {
	n := buildAt(t, ring(14), 7)
	q, want := firstSpinUp(14)
	q.vectors = 4
	if got := onRanks(t, n, 1, q.answer)[0]; !exact.Holds(got.Mid, got.Rad, want) || got.Rad > 1e-8 {
		t.Errorf("%v, want %v", got, exact.Float(want))
	}
	q.vectors = 3
	_, err := q.answer(t.Context(), &parallel.Pool{}, n.Part(ranks.Group{}))
	if _, refused := errors.AsType[*parallel.MemoryError](err); !refused {
		t.Errorf("error %v", err)
	}
}

func TestAnswersDoNotDependOnTheWorkers(t *testing.T) {
	q, _ := firstSpinUp(17)
	for _, q.vectors = range []float64{0, 4} {
		var answers [][]ball.Ball
		for _, workers := range []int{1, 5} {
			pool := &parallel.Pool{Workers: workers}
			n, err := New(t.Context(), pool, ring(17), false)
			must(t, err)
			got, err := q.answer(t.Context(), pool, n.Part(ranks.Group{}))
			must(t, err)
			answers = append(answers, got)
		}
		if !slices.Equal(answers[0], answers[1]) {
			t.Errorf("%v vectors: %v with one worker, and %v with five", q.vectors, answers[0][0], answers[1][0])
		}
	}
}
