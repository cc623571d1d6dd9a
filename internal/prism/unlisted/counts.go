package unlisted

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/network/alike"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/prism/counted"
	"github.com/kronmask/kronmask/internal/prism/explore"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/internal/prism/property"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// Question is what is asked of a Model.
type Question struct {
	Masks []formula.Expr
	Given formula.Expr // the zero Expr for none

	Stops bool // the Model's Stop applies
	Means bool // only the expectations of the masks are wanted
}

// Counted is a question on the chain of the counts of like modules, with the same answers as the original.
type Counted struct {
	*counted.Chain
	Player game.Player
	Masks  []formula.Expr
	Given  formula.Expr

	// Rel is the relative error of an expectation that restating its mask has made.
	Rel float64
}

// ownSymmetry returns that of the program with no question, or nil if that is not worth a listing.
func (m *Model) ownSymmetry(ctx context.Context) (*alike.Symmetry, error) {
	if m.Tiny() {
		return nil, nil
	}
	return m.counts.Symmetry(ctx)
}

// Counts returns the chain of the counts of like modules, with none kept apart. It returns nil if they do not pay.
func (m *Model) Counts(ctx context.Context, pool *parallel.Pool) (*counted.Chain, error) {
	own, err := m.ownSymmetry(ctx)
	if err != nil {
		return nil, err
	}
	return m.counts.List(ctx, pool, own)
}

// foresee reports whether the counts show that a listing would not fit. It refuses what no network can hold.
func (m *Model) foresee(ctx context.Context, pool *parallel.Pool) (unlistable bool, err error) {
	c, err := m.Counts(ctx, pool)
	if c == nil {
		return false, err
	}
	return explore.ListingBytes(m.Program(), c.Capped(), c.Original) > pool.Budget(), c.Over(counted.Vast - 1)
}

// CountProperty returns the chain of counts that serves a property, or nil, and the relative error of its rewards.
func (m *Model) CountProperty(
	ctx context.Context, pool *parallel.Pool, q *property.Question,
) (c *counted.Chain, rel float64, err error) {
	own, err := m.ownSymmetry(ctx)
	if own == nil || q.Filter == "avg" { // which would weigh each count by its states
		return nil, 0, err
	}
	s, err := m.counts.Symmetry(ctx, q.Readings(m.Program())...)
	if s == nil {
		return nil, 0, err
	}
	c, err = m.counts.List(ctx, pool, s)
	return c, s.ReadingRounding, err
}

// Count restates a question by the counts of like modules. It returns nil if they do not serve it, or do not pay.
func (m *Model) Count(ctx context.Context, pool *parallel.Pool, q Question) (*Counted, error) {
	own, err := m.ownSymmetry(ctx)
	if own == nil || m.HasStart() {
		return nil, err
	}
	r := &recount{Model: m, Question: q, cutter: newCutter(m.Program()), ctx: ctx, pool: pool}
	if q.Stops {
		r.stop = m.spec.Stop
	}
	for _, e := range append([]formula.Expr{r.stop, q.Given}, q.Masks...) {
		if e != (formula.Expr{}) && r.sightOf(e)&seesIdentity != 0 {
			return nil, nil
		}
	}
	return r.restate(own)
}

// recount is a question that is being restated.
type recount struct {
	*Model
	Question
	*cutter
	ctx  context.Context
	pool *parallel.Pool
	stop formula.Expr

	parts    []part
	symmetry *alike.Symmetry
	chain    *counted.Chain
	bytes    float64 // of the tables so far
}

// restate is given the symmetry of the program alone.
func (r *recount) restate(own *alike.Symmetry) (*Counted, error) {
	if err := r.choose(own); err != nil {
		return nil, err
	}
	chain, err := r.counts.List(r.ctx, r.pool, r.symmetry)
	if chain == nil {
		return nil, err
	}
	r.chain = chain
	c, tables := &Counted{Chain: chain, Player: game.Player{Chain: chain.Moves}}, map[formula.Expr]formula.Expr{}
	for _, p := range r.parts {
		values, err := r.tabulate(p)
		if err != nil {
			return nil, err
		}
		if p.loose && r.symmetry.ReadingRounding > 0 && slices.ContainsFunc(values, math.Signbit) {
			r.Means = false
			return r.restate(own)
		}
		tables[p.Expr] = p.leaf(values)
	}
	for _, mask := range r.Masks {
		c.Masks = append(c.Masks, mask.ReplaceAll(tables))
		c.Rel = max(c.Rel, r.rounding(mask))
	}
	return c, r.addRules(c)
}

// choose finds the parts and their symmetry. A part that reads both sides of a move may be symmetric
// where its operands are not, as the number of modules that have risen is.
func (r *recount) choose(own *alike.Symmetry) (err error) {
	r.parts, r.symmetry, err = r.prove(false)
	if err != nil || r.symmetry != nil && r.symmetry.SameChain(own) {
		return err
	}
	parts, symmetry, err := r.prove(true)
	if symmetry != nil && symmetry.OneAtATime() && (r.symmetry == nil || symmetry.Orders() > r.symmetry.Orders()) {
		r.parts, r.symmetry = parts, symmetry
	}
	return err
}

func (r *recount) prove(both bool) (parts []part, s *alike.Symmetry, err error) {
	for _, mask := range r.Masks {
		parts = append(parts, r.cut(mask, both, r.Means)...)
	}
	var question []alike.Reading
	for _, p := range parts {
		question = append(question, r.reading(p))
	}
	for _, rule := range []formula.Expr{r.stop, r.Given} {
		if rule != (formula.Expr{}) {
			question = append(question, alike.Reading{Expr: r.tree(rule, noAction, false).Expr})
		}
	}
	s, err = r.counts.Symmetry(r.ctx, question...)
	return parts, s, err
}

// rounding returns the relative error of a mask. Each node may round once more, or bring the error of a part.
func (r *recount) rounding(mask formula.Expr) float64 {
	if r.symmetry.ReadingRounding == 0 {
		return 0
	}
	nodes := 0.0
	mask.Walk(func(x formula.Expr) bool {
		nodes++
		return !slices.ContainsFunc(r.parts, func(p part) bool { return p.Expr == x })
	})
	return math.Expm1(nodes * (r.symmetry.ReadingRounding + rounding.Gamma(2)))
}

func (r *recount) addRules(c *Counted) error {
	if r.stop != (formula.Expr{}) {
		values, err := r.tabulate(part{Expr: r.stop, sight: seesTo})
		if err != nil {
			return err
		}
		c.Player.Stop = game.Marks(len(values), func(j int) bool { return values[j] != 0 })
	}
	if r.Given == (formula.Expr{}) {
		return nil
	}
	given := part{Expr: r.Given, sight: seesTo}
	values, err := r.tabulate(given)
	c.Given = given.leaf(values)
	return err
}

// onStates reports whether a part has a value for each state, and not for each move.
func (p part) onStates() bool { return p.sight == seesFrom || p.sight == seesTo }

// leaf returns what stands for a part, given its table.
func (p part) leaf(values []float64) formula.Expr {
	table := func(*sparse.Chain) ([]float64, error) { return values, nil }
	switch p.sight {
	case seesFrom:
		return formula.State(formula.From, formula.Each, table)
	case seesTo:
		return formula.State(formula.To, formula.Each, table)
	}
	return formula.Move(formula.Each, table)
}

// tabulate returns a part on each state or each move of the chain.
func (r *recount) tabulate(p part) ([]float64, error) {
	moves, size := &compact.Of(r.chain.Moves).Moves, len(r.chain.Actions)
	if p.onStates() {
		size = r.chain.Len()
	}
	const job, cure = "weighing the counts of the like modules", "ask for fewer events, or raise Pool.Memory"
	if err := budget.FitRest(r.pool, r.bytes+8*float64(size), r.bytes, job, cure); err != nil {
		return nil, err
	}
	r.bytes += 8 * float64(size)
	at := &standIn{cutter: r.cutter, from: r.program.NewState()}
	at.to = at.from
	if !p.onStates() {
		at.to = r.program.NewState()
	}
	values, ev := make([]float64, size), formula.EvaluatorOf(p.Expr, at.source)
	for j := 0; j < r.chain.Len() && r.ctx.Err() == nil; j++ {
		r.chain.Fill(at.from, j)
		if p.onStates() {
			ev.Current(values[j:][:1])
			continue
		}
		for k := moves.Start[j]; k < moves.Start[j+1]; k++ {
			at.action = int(r.chain.Actions[k])
			if r.chain.Deadlock(j) {
				at.action = noAction
			}
			if p.sight&seesTo != 0 {
				r.chain.FillNext(at.to, j, int(moves.Index[k]))
			}
			ev.Current(values[k:][:1])
		}
	}
	return values, r.ctx.Err()
}

// standIn is a move of the program that stands for one of the counts.
type standIn struct {
	*cutter
	from, to *program.State
	action   int
}

func (at *standIn) side(side formula.Side) *program.State {
	if side == formula.To {
		return at.to
	}
	return at.from
}

// source returns the function that reads a leaf.
func (at *standIn) source(leaf formula.Expr) func([]float64) {
	switch m := leaf.Means().(type) {
	case *stateTerm:
		e := m.compiled.Expr()
		return func(dst []float64) { dst[0] = e.At(at.side(m.side)) }
	case stateReward:
		e := at.sum(at.program.Rewards[m.structure].State)
		return func(dst []float64) { dst[0] = e.At(at.side(m.side)) }
	case moveReward:
		return func(dst []float64) { dst[0] = at.sum(at.program.Rewards[m.structure].Move[at.action]).At(at.from) }
	}
	return func(dst []float64) { dst[0] = float64(max(at.action, 0)) }
}
