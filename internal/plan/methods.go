// Package plan chooses the method for each question about a game, predicts its cost
// and runs it. Predictions and runs go by the same table.
package plan

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/joint"
	"github.com/kronmask/kronmask/internal/solver/series"
	"github.com/kronmask/kronmask/internal/space"
	"github.com/kronmask/kronmask/internal/weigh/moments"
	"github.com/kronmask/kronmask/internal/weigh/sensitivity"
	"github.com/kronmask/kronmask/internal/work/checkpoint"
)

// methods lists, for each kind of question, the methods in the order in which they
// are considered. A row counts if its method serves the question and the row's own
// condition, if it has one, holds.
var methods, flowMethods tables

// methods returns the tables for the game. Masks are weighed by their flows if it has rates, or is not listed.
func (j *job) methods() *tables {
	if j.game.Continuous() || j.held != nil || j.reached != nil {
		return &flowMethods
	}
	return &methods
}

type tables struct {
	// ν, in a form that masks can be weighed by. The first is taken if it is quick,
	// and else the cheapest.
	form table[*sums, form]

	// The same, for results that were left outside the tolerance. Separable forms can
	// cancel where a sum over transitions does not, and elimination keeps the digits
	// that a residual cannot prove.
	refine table[*sums, form]

	// A vector of a process, for events, properties and default questions alike. Each is tried
	// until one answers. If rounding keeps that from the tolerance, rework may prove more.
	vector, rework table[*process.Query, *solver.Solution]

	// The figures beyond the mean. The first that does not decline is taken.
	given, variance table[figure, Result]
	law             table[figure, *moments.Law]
	slopes          table[figure, []sensitivity.Slope]
}

// Some methods ask the planner smaller questions, so the tables are filled at run time.
func init() {
	methods = tables{
		form: table[*sums, form]{
			{bySeats{}, nil},
			{byMovers{}, nil},
			{bySeries{}, func(q *sums) bool { return q.prefersSeries() }},
			{byParts{}, (*sums).isCrowd},
			{byCounts{}, (*sums).isCrowd},
			{bySeries{tree: true}, (*sums).isCrowd},
			{byVector{}, nil},
		},
		refine: table[*sums, form]{
			{bySeries{stream: true}, nil},
			{byCounts{}, (*sums).isCrowd},
			{byVector{full: true}, nil},
			{byVector{}, nil},
		},
		vector: table[*process.Query, *solver.Solution]{
			{process.NoRounds{}, nil},
			{process.Settled{}, settlesFirst},
			{process.ListedSeries{}, func(q *process.Query) bool { return q.Listed || small(q) && farHorizon(q) }},
			{process.Steps{Brief: true}, nil},
			{process.Settled{}, (*process.Query).Far},
			{process.Squares{}, nil},
			{process.Squares{Fine: true}, nil},
			{process.Steps{}, nil},
			{process.Settled{Rough: true}, nil},
			{process.Poisson{}, func(q *process.Query) bool { return !q.Listed || q.Scatters }},
			{process.Listing{}, listsFirst},
			{joint.Schur{}, func(q *process.Query) bool { return slow(q) || q.Settings.Method == solver.Direct }},
			{joint.Schur{Precondition: true}, func(q *process.Query) bool { return slow(q) && auto(q) && !independent(q) }},
			{joint.Cyclic{}, nil},
			{process.Sweeps{}, nil},
			{process.Krylov{}, worthIterating},
			{joint.Schur{Precondition: true}, nil},
			{process.Listing{}, nil},
		},
		rework: table[*process.Query, *solver.Solution]{
			{process.Listing{}, func(q *process.Query) bool { return q.Modest() || q.Unichain }},
			{process.Listing{Eliminate: true}, func(q *process.Query) bool { return q.Modest() && !q.Listed }},
			{process.Settled{}, func(q *process.Query) bool { return q.Far() || small(q) && q.Steps > solver.SlowRounds }},
			{process.Squares{Fine: true}, func(q *process.Query) bool { return q.Far() || !process.ListedSeries{}.Serves(q) }},
		},
		given: table[figure, Result]{
			{ofLength[Result]{lengthGiven}, func(f figure) bool { return f.prefersSeries() && !f.game.Clock.Bounded() }},
			{ofOnce[Result]{onceGiven}, figure.isCrowd},
			{onCounts[Result]{restatedMean, true}, figure.isCrowd},
			{ofSum[Result]{sumGiven}, figure.isCrowd},
			{onCounts[Result]{restatedMean, false}, figure.isCrowd},
			{byAdjoints{find: (*moments.Analysis).Mean}, nil},
			{byAdjoints{onStates{full: true}, (*moments.Analysis).Mean}, nil},
		},
		variance: table[figure, Result]{
			{ofLength[Result]{lengthVariance}, func(f figure) bool { return f.prefersSeries() && !f.conditioned() }},
			{ofOnce[Result]{onceVariance}, figure.isCrowd},
			{byPairs{}, figure.isCrowd},
			{onCounts[Result]{restatedVariance, true}, figure.isCrowd},
			{ofSum[Result]{sumVariance}, figure.isCrowd},
			{onCounts[Result]{restatedVariance, false}, figure.isCrowd},
			{byAdjoints{find: (*moments.Analysis).Variance}, nil},
			{byAdjoints{onStates{full: true}, (*moments.Analysis).Variance}, nil},
		},
		law: table[figure, *moments.Law]{
			{ofLength[*moments.Law]{lengthLaw}, func(f figure) bool { return !f.game.Clock.Limited() || !f.conditioned() }},
			{ofOnce[*moments.Law]{onceLaw}, figure.isCrowd},
			{ofSum[*moments.Law]{sumLaw}, func(f figure) bool { return f.isCrowd() && !f.game.Coupled() }},
			{onCounts[*moments.Law]{restatedLaw, true}, figure.isCrowd},
			{ofSum[*moments.Law]{sumLaw}, func(f figure) bool { return f.isCrowd() && f.game.Coupled() }},
			{onCounts[*moments.Law]{restatedLaw, false}, figure.isCrowd},
			{listedLaw{}, nil},
		},
		slopes: table[figure, []sensitivity.Slope]{
			{adjointSlopes{}, func(f figure) bool { return !f.manyTransitions() }},
			{differences{}, nil},
		},
	}
	flowMethods = tables{
		form: table[*sums, form]{
			{byPlayers{}, nil},
			{byMovers{}, func(q *sums) bool { return !byPlayers{}.Serves(q) }},
			{byPopulation{}, func(q *sums) bool { return !byPlayers{}.Serves(q) }},
			{byFlows{}, nil},
		},
		refine: table[*sums, form]{
			{byPopulation{}, func(q *sums) bool {
				return q.chosen == byMovers{} && q.fits(fewStates, game.Symmetry{Holds: true})
			}},
		},
		given: table[figure, Result]{
			{onPopulation[Result]{restatedMean}, nil},
			{byAdjoints{find: (*moments.Analysis).Mean}, nil},
		},
		variance: table[figure, Result]{
			{onPopulation[Result]{restatedVariance}, nil},
			{byAdjoints{find: (*moments.Analysis).Variance}, nil},
		},
		law: table[figure, *moments.Law]{
			{onPopulation[*moments.Law]{restatedLaw}, nil},
			{listedLaw{}, nil},
		},
	}
}

const (
	// A listed chain with up to thinMoves a state is as quick to multiply by as
	// the implicit one, and fills in little.
	thinMoves = 12

	// The Schur form of a factor this large takes about a second.
	quickSchurStates = 400

	// Up to crowdMoves joint moves, the joint states serve every question at once.
	crowdMoves = 1e6

	// Sorted tuples pay where they are fewer than the full product by more than
	// sortedGain, unless that has at most fewStates, or slowStates in a slow game, and so
	// can be listed or put in Schur form.
	sortedGain = 2
	fewStates  = 1 << 14
	slowStates = 1 << 22
)

// prefersSeries is false for one player, whose own chain is solved outright.
func (j *job) prefersSeries() bool { return j.game.Players > 1 || j.Method == solver.Factored }

// jointMoves returns the number of moves of the joint chain, or more for a shared draw.
func jointMoves(g *game.Game) float64 {
	if g.Stepped() { // as many as if each player moved in a state of its own
		states, _ := space.Size(g, game.Symmetry{})
		return states * float64(g.Players*compact.CountMoves(g.Kinds[0].Chain)) / float64(g.Kinds[0].Chain.Len())
	}
	return g.Product(func(kind int) float64 { return float64(compact.CountMoves(g.Kinds[kind].Chain)) })
}

// isCrowd reports whether it is worth looking for a way round the joint states.
func (j *job) isCrowd() bool {
	return j.game.Players > 1 && j.game.Steps == nil && (j.Method == solver.Factored || jointMoves(j.game) > crowdMoves)
}

// symmetry returns that by which to sort the joint states, which masks must share, or none.
func (j *job) symmetry(ctx context.Context, masks game.Symmetry) (game.Symmetry, error) {
	if j.game.Players == 1 {
		return game.Symmetry{}, nil
	}
	full, _ := space.Size(j.game, game.Symmetry{})
	sorted, _ := space.Size(j.game, masks)
	if j.Method != solver.Auto && j.Method != solver.Iterative || full <= sortedGain*sorted || checkpoint.Of(j.Pool).OfFirstRelease() {
		return game.Symmetry{}, nil
	}
	if j.Method == solver.Auto && full <= slowStates {
		d, err := series.NewDuration(ctx, j.game, j.Settings.Settings)
		if err != nil || full <= fewStates || d.Tau > solver.SlowRounds && !math.IsInf(d.Tau, 1) {
			return game.Symmetry{}, err
		}
	}
	return masks, nil
}

// manyTransitions reports whether a pass over the joint moves takes long, where the
// series makes each total cheap.
func (j *job) manyTransitions() bool {
	return j.Method == solver.Auto && j.prefersSeries() && jointMoves(j.game)*transitionWork > solver.QuickWork &&
		(series.Serves(j.game) == nil || !j.fits(quickStates, game.Symmetry{Holds: true}) || j.game.Players > 6)
}

// listsFirst reports whether elimination on the listed chain is the quickest way, or
// the only one that keeps the digits.
func listsFirst(q *process.Query) bool {
	switch {
	case q.Listed:
		return true
	case q.Settings.Method == solver.Iterative:
		return false
	case q.Goal == process.Limit:
		return q.Modest() || thin(q)
	case stiff(q) && q.Modest():
		return true
	}
	quickSchur := independent(q) && q.Diameter <= quickSchurStates
	return auto(q) && (small(q) || thin(q) && q.Tau > solver.SlowRounds && !quickSchur)
}

// settlesFirst reports whether the solves for a far horizon are worth trying before any step.
func settlesFirst(q *process.Query) bool {
	return q.Far() && (small(q) || q.Listed && (q.Lasts || process.ListedSeries{}.Serves(q)))
}

// worthIterating is false where plain products are a slow last resort, and the caller can list instead.
func worthIterating(q *process.Query) bool {
	return !q.Settings.Hasty || q.Goal == process.Visits || q.Goal == process.Solve
}

func auto(q *process.Query) bool { return q.Settings.Method == solver.Auto }

func small(q *process.Query) bool { return q.Split.Len() <= solver.SmallStates && q.Modest() }

func farHorizon(q *process.Query) bool { return q.Clock.Horizon > solver.SlowRounds }

// slow reports whether the game is known to be able to last long.
func slow(q *process.Query) bool { return !math.IsInf(q.Tau, 1) && q.Tau > solver.SlowRounds }

// The conditions below are for the joint states of several players.

func independent(q *process.Query) bool { return joint.GameOf(q.Process).Independent() }

// thin reports whether the listed chain is much like a plane grid.
func thin(q *process.Query) bool {
	return joint.GameOf(q.Process).Players == 2 && q.Moves <= min(thinMoves*float64(q.Split.Len()), process.ModestMoves)
}

// stiff reports whether rounding alone keeps τ·‖residual‖ above the tolerance.
func stiff(q *process.Query) bool {
	g := joint.GameOf(q.Process)
	return !math.IsInf(q.Tau, 1) && q.Tau*(g.Rounding()+g.Clock.Rel+rounding.Gamma(8*g.Players+1)) > q.Settings.Tolerance()
}
