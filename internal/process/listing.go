package process

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/sparse"
)

// Listing solves with the listed chain, class by class. It first writes out one that is not listed.
type Listing struct {
	// Eliminate is for a second try after the listed chain was iterated on:
	// elimination keeps the digits that a residual cannot prove.
	Eliminate bool
}

// factors is a listed process, ready to be solved with. A discount has added a state to its chain.
type factors struct {
	chain   *sparse.Chain
	classes *sparse.Classes

	solver   *chain.Factorization // made on first use
	averages *chain.Averages      // the same
	iterated bool                 // in the last solve
}

// Serves reports whether the method can answer q.
func (l Listing) Serves(q *Query) bool {
	if !q.Lists || q.ToHorizon() || q.Goal == Gain && (!q.Unichain || l.Eliminate) {
		return false
	}
	if l.Eliminate {
		return q.Settings.Method == solver.Auto && q.factors != nil && q.factors.iterated
	}
	return true
}

// Cost analyses a chain that is at hand or quick to list. For a larger one it
// assumes that elimination fills a band.
func (Listing) Cost(ctx context.Context, q *Query) (plan solver.Plan, err error) {
	if q, err = q.OnOneRank(); err != nil {
		return plan, err
	}
	if err := q.fitListed(); err != nil {
		return plan, err
	}
	n := float64(q.Split.Len())
	switch {
	case q.Listed || q.Moves <= ModestMoves:
		f, err := q.listedFactors(ctx)
		if err != nil {
			return plan, err
		}
		if plan, err = chain.Predict(ctx, f.chain, f.classes, q.Settings.Settings, q.Goal == Limit || q.Goal == Gain); err != nil {
			return plan, err
		}
	case q.Settings.Method == solver.Dense:
		return solver.Plan{Method: solver.Dense, Work: 4 * n * n * n / 3, Memory: 8 * n * n}, nil
	default:
		plan = solver.Plan{Method: solver.Direct, Work: 2 * n * q.Band * q.Band, Memory: 16 * n * q.Band}
	}
	plan.Memory += solver.MoveBytes * min(q.Moves, q.listMoves())
	return plan, nil
}

// Run answers q.
func (l Listing) Run(ctx context.Context, q *Query) (*solver.Solution, error) {
	return q.OnWhole(ctx, func(whole *Query) (*solver.Solution, error) { return l.run(ctx, whole) })
}

func (l Listing) run(ctx context.Context, q *Query) (*solver.Solution, error) {
	if q.Goal == Gain {
		return q.listedGain(ctx)
	}
	traps, none, err := q.limitTraps(ctx)
	if none != nil || err != nil {
		return none, err
	}
	f, err := q.factorize(ctx, l.Eliminate)
	if err != nil {
		return nil, err
	}
	factored := f.solver.WithTol(q.want.Tol)
	find := factored.Visits
	switch q.Goal {
	case Adjoint:
		find = factored.Adjoint
	case Limit:
		find = factored.Limit
	}
	e, rel := q.equations()
	n := len(e.B)
	found, err := find(ctx, append(slices.Clip(e.B), make([]float64, f.chain.Len()-n)...))
	if err != nil {
		return nil, err
	}
	if err := q.allowForDiscount(ctx, found, find); err != nil {
		return nil, err
	}
	f.iterated = found.Method == solver.Iterative
	found.X = found.X[:n]
	if found.Rad != nil {
		found.Rad = found.Rad[:n]
	}
	Keep(found.X, traps)
	found.Widen(rel)
	return found, nil
}

// unichain reports whether the runs of a listed chain all end in one class, and that is large. Poisson's equation
// for one flow then costs less than a stationary vector, which takes another solve to prove.
func (p *Process) unichain(ctx context.Context) (bool, error) {
	const manyStates = 1 << 14
	if p.Len() < manyStates || p.Settings.Method == solver.Dense {
		return false, nil
	}
	closed, err := p.Closed(ctx)
	if err != nil || len(closed) != 1 || len(closed[0]) < manyStates {
		return false, err
	}
	classes := p.classes()
	return classes.Len() == classes.Transient()+1, nil
}

func (q *Query) listedGain(ctx context.Context) (*solver.Solution, error) {
	f, err := q.listedFactors(ctx)
	if err != nil {
		return nil, err
	}
	if f.averages == nil {
		r, err := q.rates(ctx)
		if err != nil {
			return nil, err
		}
		settings := q.Settings.Settings
		settings.FewSolves = true
		f.averages, err = chain.NewAverages(ctx, f.chain, f.classes, chain.Rates{Exit: r.exit, Rel: r.rel}, settings)
		if err != nil {
			return nil, err
		}
	}
	flow, err := q.flow()
	if err != nil {
		return nil, err
	}
	return f.averages.Of(ctx, flow.Explicit(), q.want.Tol/2)
}

// listMoves returns the moves that are written out before the chain is solved.
func (p *Process) listMoves() float64 {
	if p.Listed && p.Clock.Discounted() && !p.Clock.Limited() {
		return p.Moves + 2*float64(p.Len())
	}
	return p.ListMoves
}

func (p *Process) fitListed() error {
	method, n := p.Settings.Method, float64(p.Split.Len())
	if method == solver.Dense && !p.Listed && n > ModestStates {
		if err := budget.Fit(p.Pool(), 8*n*n, "the dense matrix of "+p.Name, "use the solver auto"); err != nil {
			return err
		}
	}
	cure := p.Cure
	if !p.Listed && (method == solver.Direct || method == solver.Dense) {
		cure = "the solver auto or iterative does not list them"
	}
	return budget.Fit(p.Pool(), solver.MoveBytes*p.listMoves(), "listing the moves of "+p.Name, cure)
}

// list returns the same process on a listed chain, whose first states are its own.
func (p *Process) list(ctx context.Context) (*Process, error) {
	if p.Listed {
		return p, nil
	}
	if p.listing != nil {
		return p.listing, nil
	}
	if err := p.fitListed(); err != nil {
		return nil, err
	}
	stop, err := p.Stops(ctx)
	if err != nil {
		return nil, err
	}
	defer progress.Begin(p.Pool(), "listing").End("", 0)
	g, err := p.Op.(Lister).List(ctx, stop)
	if err != nil {
		return nil, err
	}
	p.listing = OfPlayer(g, p.Settings)
	return p.listing, nil
}

func (p *Process) listedFactors(ctx context.Context) (*factors, error) {
	if p.factors != nil {
		return p.factors, nil
	}
	listed, err := p.list(ctx)
	if err != nil {
		return nil, err
	}
	if _, err := listed.Stops(ctx); err != nil {
		return nil, err
	}
	if listed.Clock.Discounted() {
		p.factors, err = listed.discounted()
		return p.factors, err
	}
	p.factors = &factors{chain: listed.Chain(), classes: listed.classes()}
	return p.factors, nil
}

// factorize returns the factors of the listed chain, which later solves share.
func (p *Process) factorize(ctx context.Context, eliminate bool) (*factors, error) {
	f, err := p.listedFactors(ctx)
	if err != nil || f.solver != nil && !eliminate {
		return f, err
	}
	settings := p.Settings.Settings
	if eliminate {
		settings.Method = solver.Direct
	}
	factored, err := chain.Factorize(ctx, f.chain, f.classes, settings)
	if err != nil {
		return nil, err
	}
	f.solver = factored
	return f, nil
}
