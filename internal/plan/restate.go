package plan

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/weigh/moments"
	"github.com/kronmask/kronmask/internal/weigh/signs"
)

// restatement is a job's game as that of one player, with the same answers.
type restatement struct {
	*job                 // on that game
	masks []formula.Expr // one for each query that was restated

	// allow returns a moment of the mask of some number with the errors of restating it. The order 0
	// is that of a probability.
	allow func(value ball.Ball, order, mask int) (ball.Ball, error)

	// explain restates a fault, whose states are not those of the players.
	explain func(error) error

	// project, if not nil, returns the marginal of a vector for the first player of each entry.
	project func(x []float64) [][]float64
}

// restatedForm is ν on a restatement, which is made on first use.
type restatedForm struct {
	*job
	Streaming
	queries []*query
	restate func(context.Context) (*restatement, error)

	restated *restatement
	inner    *sums
	nu       form
}

// open makes the restatement, and the question about it.
func (f *restatedForm) open(ctx context.Context) error {
	if f.inner != nil {
		return nil
	}
	r, err := f.restate(ctx)
	if err != nil {
		return err
	}
	f.restated, f.inner = r, &sums{job: r.job}
	for i, q := range f.queries {
		f.inner.queries = append(f.inner.queries, &query{index: q.index, expr: r.masks[i]})
	}
	return nil
}

// twins returns the restatements of some queries, and readies the form of theirs.
func (f *restatedForm) twins(ctx context.Context, queries []*query) (twins []*query, err error) {
	if err := f.open(ctx); err != nil {
		return nil, err
	}
	if f.nu == nil {
		if f.nu, err = f.inner.choose(ctx); err != nil {
			return nil, err
		}
	}
	for _, q := range queries {
		twins = append(twins, f.inner.queries[slices.Index(f.queries, q)])
	}
	return twins, nil
}

func (f *restatedForm) method(context.Context) solver.Method { return max(f.Method, solver.Direct) }

func (f *restatedForm) weigh(ctx context.Context, queries []*query) error {
	twins, err := f.twins(ctx, queries)
	if err != nil {
		return err
	}
	if err := f.nu.weigh(ctx, twins); err != nil {
		return f.restated.explain(err)
	}
	for i, q := range queries {
		value, err := f.restated.allow(twins[i].Ball, 1, slices.Index(f.queries, q))
		if err != nil {
			return err
		}
		q.offer(value, twins[i].foundBy)
	}
	return nil
}

func (f *restatedForm) trapSigns(ctx context.Context, queries []*query) ([]signs.Set, error) {
	twins, err := f.twins(ctx, queries)
	if err != nil {
		return nil, err
	}
	found, err := f.nu.trapSigns(ctx, twins)
	return found, f.restated.explain(err)
}

func (f *restatedForm) trapGain(ctx context.Context, q *query) (ball.Ball, error) {
	mask := slices.Index(f.queries, q)
	gain, err := f.nu.trapGain(ctx, f.inner.queries[mask])
	if err != nil {
		return gain, err
	}
	return f.restated.allow(gain, 1, mask)
}

func (f *restatedForm) marginals(ctx context.Context) ([][]float64, float64, error) {
	if !f.game.Continuous() {
		return f.marginalsAsMasks(ctx)
	}
	if _, err := f.twins(ctx, nil); err != nil {
		return nil, 0, err
	}
	return f.marginalsOf(ctx, f.inner.flows.Process, func(x []float64) ([][]float64, error) {
		return f.restated.project(x), nil
	})
}

// onRestated is a way to find a figure on a restatement of its one mask.
type onRestated[A any] func(ctx context.Context, r *restatement, f figure) (A, error)

// of finds a figure, given its restatement.
func (find onRestated[A]) of(ctx context.Context, r *restatement, f figure) (A, error) {
	answer, err := find(ctx, r, figure{r.job, &query{index: f.index, expr: r.masks[0], Ball: f.Ball}, f.name})
	return answer, r.explain(err)
}

func restatedMean(ctx context.Context, r *restatement, f figure) (Result, error) {
	return r.moment(ctx, f, 1, (*moments.Analysis).Mean)
}

func restatedVariance(ctx context.Context, r *restatement, f figure) (Result, error) {
	return r.moment(ctx, f, 2, (*moments.Analysis).Variance)
}

func (r *restatement) moment(ctx context.Context, f figure, order int, find momentOf) (Result, error) {
	result, err := byAdjoints{find: find}.Run(ctx, f)
	if err == nil {
		result.Ball, err = r.allow(result.Ball, order, 0)
	}
	return result, err
}

func restatedLaw(ctx context.Context, r *restatement, f figure) (*moments.Law, error) {
	slack, err := r.allow(ball.Ball{}, 0, 0)
	if err != nil {
		return nil, err
	}
	law, err := listedLaw{}.Run(ctx, f)
	if err == nil {
		law.Bound += slack.Rad
	}
	return law, err
}
