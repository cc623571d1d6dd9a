package separable

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver/series"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// Rounds are weighed in batches, whose size depends on the problem alone.
	maxBatch    = 64
	batchValues = 1 << 22

	// parallelWork is the least work in a batch that is worth waking workers for.
	parallelWork = 1e6
)

// total is a mask's running sum.
type total struct {
	*Mask
	index    int
	steepest float64
	sum      ball.Sum
	value    ball.Ball
}

// Sum weighs masks by the terms of a series, each until the terms that are left
// could change it by no more than a small part of tol, or less than rounding has.
func Sum(ctx context.Context, pool *parallel.Pool, s *series.Series, tol float64, masks []*Mask) ([]ball.Ball, error) {
	totals := make([]total, len(masks))
	open := make([]*total, len(masks))
	for i, m := range masks {
		if err := m.Tabulate(ctx, pool); err != nil {
			return nil, &formula.MaskError{Mask: i, Err: err}
		}
		totals[i] = total{Mask: m, index: i, steepest: m.steepest()}
		open[i] = &totals[i]
	}
	b := batch{series: s}
	expected, rounds := s.Plan.Rounds, 0
	task := progress.Start(pool, "summing rounds", "rounds")
	defer task.End()
	for len(open) > 0 {
		if err := b.fill(ctx, rounds); err != nil {
			return nil, err
		}
		if b.size == 0 {
			break
		}
		var err error
		if open, err = b.weigh(ctx, pool, open, tol); err != nil {
			return nil, err
		}
		rounds += b.size
		task.Reach(float64(rounds) / expected)
		task.Count(rounds)
	}
	sums := make([]ball.Ball, len(masks))
	for i, t := range totals {
		sums[i] = t.value
	}
	return sums, nil
}

// Tabulate does the work that Cost counts as needed once. Sum calls it.
func (m *Mask) Tabulate(ctx context.Context, pool *parallel.Pool) error {
	for _, p := range m.products {
		if s := p.statistic; s != nil && s.prepare != nil {
			s.prepare()
		}
		for _, q := range p.pairs {
			if err := q.tabulate(ctx, pool, m.tables); err != nil {
				return err
			}
		}
	}
	return m.err
}

// InRound returns the expected weight of one round, given each kind's distribution
// at its start and the relative error of their entries.
func (m *Mask) InRound(x [][]float64, rel float64) (ball.Ball, error) {
	return m.expect(&round{x: x, rel: rel})
}

// batch holds copies of some consecutive terms of a series.
type batch struct {
	series *series.Series

	size   int
	terms  []series.Term
	rounds []round
	values []ball.Ball
}

// fill reads the next terms. Batches grow with the rounds so far, so that a short
// series is not overshot by much, and end where a series may give a Rest.
func (b *batch) fill(ctx context.Context, soFar int) error {
	values := 0
	for b.size = 0; b.size < min(max(soFar/32, 1)*4, maxBatch) && values < batchValues; b.size++ {
		term, err := b.series.Next(ctx)
		if term == nil {
			return err
		}
		if b.size == len(b.terms) {
			b.terms, b.rounds = append(b.terms, series.Term{}), append(b.rounds, round{x: make([][]float64, len(term.X))})
		}
		r := &b.rounds[b.size]
		b.terms[b.size], r.rel, r.slack = *term, term.Rel, 0
		for kind, x := range term.X {
			r.x[kind] = append(r.x[kind][:0], x...)
			values += len(x)
		}
		if b.series.Goal == series.Limit && term.Abs > 0 {
			r.slack = term.Abs / term.Weight
		} else if b.series.Goal == series.Endless {
			b.givenNoEnd(r)
			b.terms[b.size].Abs = 0
		}
	}
	return nil
}

// givenNoEnd drops the stopped states from each distribution and scales it to
// sum to 1, so that the product of very many cannot underflow.
func (b *batch) givenNoEnd(r *round) {
	for kind, x := range r.x {
		for j, role := range b.series.Roles[kind] {
			if role == game.Stopped {
				x[j] = 0
			}
		}
		if mass := rounding.Total(x); mass > 0 {
			kernel.Div.Right(x, x, mass)
		}
	}
	r.rel = 2*r.rel + 2*rounding.Unit
}

// weigh adds the batch to the open totals and returns those that remain open.
func (b *batch) weigh(ctx context.Context, pool *parallel.Pool, open []*total, tol float64) ([]*total, error) {
	work := 0.0
	for _, t := range open {
		_, _, perRound := t.Cost()
		work += perRound * float64(b.size)
	}
	if work < parallelWork {
		pool = &parallel.Pool{Workers: 1}
	}
	b.values = append(b.values[:0], make([]ball.Ball, b.size*len(open))...)
	err := pool.Run(ctx, len(b.values), func(_, shard int) (err error) {
		t := open[shard%len(open)]
		if b.values[shard], err = t.expect(&b.rounds[shard/len(open)]); err != nil {
			return &formula.MaskError{Mask: t.index, Err: err}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	var still []*total
	for i, t := range open {
		for k := range b.size {
			t.add(&b.terms[k], b.series.WeightRel, b.values[k*len(open)+i])
		}
		if !t.settle(&b.terms[b.size-1], b.values[(b.size-1)*len(open)+i], tol) {
			still = append(still, t)
		}
	}
	return still, nil
}

func (t *total) add(term *series.Term, weightRel float64, value ball.Ball) {
	weighed := value.Mul(ball.Near(term.Weight, term.Rel+weightRel))
	if term.Abs > 0 {
		weighed.Rad += term.Abs * t.steepest
	}
	t.sum.Add(weighed)
}

// settle sets the value after a term with the given value, and reports whether
// further terms would not improve it.
func (t *total) settle(term *series.Term, value ball.Ball, tol float64) bool {
	sum, tail := t.sum.Value(), term.Tail
	if term.Rest > 0 {
		sum, tail = sum.Add(value.Mul(ball.Near(term.Rest, term.Rel))), term.RestTail
	}
	rest := 0.0
	if tail > 0 {
		rest = tail * t.steepest
	}
	// The last factor covers the rounding of the radii themselves.
	t.value = ball.Ball{Mid: sum.Mid, Rad: (sum.Rad + rest) * (1 + 1e6*rounding.Unit)}
	return !rounding.Finite(sum.Mid) || rest <= max(tol/8*math.Abs(sum.Mid), sum.Rad/4) && (tail < tol || !t.nonFinite())
}
