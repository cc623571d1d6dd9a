package plan

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/internal/weigh/moments"
	"github.com/kronmask/kronmask/internal/weigh/separable"
	"github.com/kronmask/kronmask/sparse"
)

// The methods for crowds are run one by one on games that are small enough for the dense
// path, which package mask tests against the definitions.

var (
	from, to = formula.State(formula.From, formula.Each, nil), formula.State(formula.To, formula.Each, nil)
	op       = formula.Binary
)

func number(v int) formula.Expr            { return formula.Const(float64(v)) }
func sumOf(e formula.Expr) formula.Expr    { return formula.Over(formula.Add, e) }
func count(side formula.Expr) formula.Expr { return sumOf(op(formula.Eq, side, number(top))) }

// top is the last of the three states of each player.
const top = 2

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// drawCrowd draws 2 to 4 players of one or two kinds, under every sort of rule.
func drawCrowd(t *rapid.T) *game.Game {
	oneIn := func(n int, label string) bool { return rapid.IntRange(1, n).Draw(t, label) == n }
	absorbs, mixed := !oneIn(4, "recurrent"), oneIn(2, "mixed")
	chain := rapid.Custom(func(t *rapid.T) *sparse.Chain {
		moves := chaintest.ChainOf(t, top+1).Moves()
		edges := []sparse.Edge{{From: top, To: top, Prob: 1}}
		if !absorbs {
			edges = []sparse.Edge{{From: top, To: 0, Prob: 0.5}, {From: top, To: top, Prob: 0.5}}
		}
		for j := range top {
			leak := rapid.SampledFrom([]float64{0.5, 0.75, 0.5, 0}).Draw(t, "leak")
			targets, prob := moves.Column(j)
			for k, i := range targets {
				edges = append(edges, sparse.Edge{From: j, To: i, Prob: prob[k] * (1 - leak)})
			}
			edges = append(edges, sparse.Edge{From: j, To: j + 1, Prob: leak})
		}
		return chaintest.Must(top+1, edges)
	})
	spec := game.Spec{Until: rapid.SampledFrom([]game.Until{game.First, game.All}).Draw(t, "until")}
	players := rapid.IntRange(2, 4).Draw(t, "players")
	for left := players; left > 0; {
		p := game.Player{Chain: chain.Draw(t, "chain"), Count: left}
		if left == players && oneIn(3, "two kinds") {
			p.Count = rapid.IntRange(1, left).Draw(t, "count")
		}
		if mixed {
			p.Chain = must(sparse.Mix([]float64{0.875, 0.125}, []*sparse.Chain{p.Chain, chain.Draw(t, "term")}))
		}
		if oneIn(4, "spread") {
			p.Start = rapid.SampledFrom([][]float64{{0.5, 0.5, 0}, {0.5, 0.25, 0.25}}).Draw(t, "start")
		}
		spec.Players, left = append(spec.Players, p), left-p.Count
	}
	spec.Horizon = rapid.SampledFrom([]int{0, 0, 5, 1}).Draw(t, "horizon")
	spec.Discount = rapid.SampledFrom([]float64{0, 0, 0, 0.5}).Draw(t, "discount")
	g := game.MustCompile(spec)
	stops := []formula.Expr{
		op(formula.Ge, count(to), number(2)), op(formula.Eq, count(to), number(2)), op(formula.Lt, sumOf(op(formula.Lt, to, number(top))), number(2)),
		op(formula.Gt, sumOf(to), op(formula.Add, to.For(0), number(2))),
	}
	if !g.Absorbs() || oneIn(2, "stop") {
		g = must(formula.Finish(rapid.SampledFrom(stops).Draw(t, "rule"), g))
	}
	return g
}

var crowdMasks = map[string]formula.Expr{
	"length":       number(1),
	"arrivals":     sumOf(op(formula.Gt, to, from)),
	"progress":     sumOf(op(formula.Sub, to, from)),
	"with a named": op(formula.Add, op(formula.Mul, number(2), sumOf(op(formula.Lt, from, number(top)))), op(formula.Mul, from.For(1), op(formula.Lt, from.For(1), number(top)))),
	"with a const": op(formula.Add, count(to), number(3)),
	"squared":      op(formula.Mul, sumOf(op(formula.Ne, to, from)), sumOf(to)),
	"crossing":     op(formula.And, op(formula.Lt, count(from), number(2)), op(formula.Ge, count(to), number(2))),
	"falling":      op(formula.Mul, formula.Over(formula.And, op(formula.Lt, from, number(top))), formula.Unary(formula.Not, formula.Over(formula.And, op(formula.Lt, to, number(top))))),
	"two counts":   op(formula.Gt, sumOf(op(formula.Eq, to, number(1))), sumOf(op(formula.Eq, from, number(0)))),
	"threshold":    op(formula.Ge, sumOf(op(formula.Sub, to, from)), number(2)),
	"tie":          op(formula.Ge, count(to), number(2)),
	"winner":       op(formula.Mul, op(formula.Eq, to.For(1), number(top)), formula.Over(formula.Max, from)),
	"two named":    op(formula.Gt, to.For(0), from.For(1)),
	"overtakes":    formula.Overtakes(nil),
	"leads":        op(formula.Mul, number(2), formula.LeadChanges(nil)),
}

var conditions = []formula.Expr{{}, {}, op(formula.Eq, to.For(0), number(top)), op(formula.Le, count(to), number(2)), formula.Over(formula.Or, op(formula.Eq, to, number(1)))}

func drawMask(t *rapid.T) formula.Expr {
	return crowdMasks[rapid.SampledFrom(slices.Sorted(maps.Keys(crowdMasks))).Draw(t, "mask")]
}

// tally counts how often each method has been compared, so that none is passed over.
type tally map[string]int

func (n tally) compare(t *rapid.T, m any, got, want ball.Ball) {
	name := fmt.Sprintf("%T", m)
	if n[name]++; got.Mid != want.Mid && !check.Within(got.Mid, want.Mid, got.Rad+want.Rad) || !(got.Rad <= 1e-8*(1+math.Abs(want.Mid))) {
		t.Fatalf("%s %+v: got %+v, want %+v", name, m, got, want)
	}
}

func (n tally) require(t *testing.T, methods int) {
	if len(n) < methods {
		t.Errorf("only these methods were compared: %v", n)
	}
}

// hasNoTotal reports whether an error is that of weights of both signs that go on for ever.
func hasNoTotal(err error) bool {
	return err != nil && strings.Contains(err.Error(), "it has no total")
}

// reference is the settings of the route to compare with.
func reference(g *game.Game) Settings {
	if g.Clock.Limited() {
		return Settings{Stream: true}
	}
	return Settings{Settings: solver.Settings{Method: solver.Dense}, Stream: true}
}

// onSorted is iteration on sorted tuples, with every mask that is separable taken so or none.
type onSorted struct {
	byVector
	separable bool
}

func (m onSorted) Run(ctx context.Context, q *sums) (form, error) {
	q.Method = solver.Iterative
	nu, err := m.byVector.Run(ctx, q)
	for _, one := range q.queries {
		if err == nil && m.separable {
			q.vector.separable[one], err = separable.SplitOn(one.expr, q.vector.system.Space)
		}
	}
	return nu, err
}

func TestEveryFormAgreesWithTheDensePath(t *testing.T) {
	compared := tally{}
	chaintest.Check(t, func(t *rapid.T) {
		g, average := drawCrowd(t), rapid.IntRange(0, 3).Draw(t, "average") == 3
		masks := []formula.Expr{drawMask(t)}
		want, err := Sums(t.Context(), g, reference(g), average, masks)
		if hasNoTotal(err) {
			t.Skip(err)
		} else if err != nil {
			t.Fatal(err)
		}
		for _, m := range []method[*sums, form]{bySeries{}, bySeries{stream: true}, bySeries{tree: true}, byParts{}, byCounts{}, onSorted{}, onSorted{separable: true}} {
			q := must(newSums(g, Settings{}, average, masks))
			if !m.Serves(q) || m == (bySeries{tree: true}) && !isQuick(t.Context(), m, q) {
				continue
			}
			nu, err := m.Run(t.Context(), q)
			if errors.Is(err, errDeclined) {
				continue
			}
			if err == nil && !average {
				err = answerInfinite(t.Context(), nu, q.queries)
			}
			if err == nil && !q.queries[0].solved {
				err = nu.weigh(t.Context(), q.queries)
			}
			if err != nil {
				t.Fatalf("%T %+v: %v", m, m, err)
			}
			compared.compare(t, nu, q.queries[0].Ball, want[0].Ball)
		}
	})
	compared.require(t, 4)
}

func TestVisitsOfCrowdsAgreeWithTheDensePath(t *testing.T) {
	compared := tally{}
	chaintest.Check(t, func(t *rapid.T) {
		g := drawCrowd(t)
		if rapid.IntRange(0, 4).Draw(t, "endless") == 4 {
			g = g.WithoutEnd().WithClock(game.Clock{Horizon: 4, Discount: 1})
		}
		want, within, err := marginals(t.Context(), g, reference(g))
		if err != nil {
			t.Fatal(err)
		}
		for _, m := range []method[*sums, form]{bySeries{}, bySeries{tree: true}, byParts{}, byCounts{}, onSorted{}} {
			q := must(newSums(g, Settings{}, false, nil))
			if !m.Serves(q) || m == (bySeries{tree: true}) && !isQuick(t.Context(), m, q) {
				continue
			}
			nu := must(m.Run(t.Context(), q))
			got, bound, err := nu.marginals(t.Context())
			if err != nil {
				t.Fatalf("%T %+v: %v", m, m, err)
			}
			for entry := range want {
				for j, visits := range want[entry] {
					compared.compare(t, nu, ball.Ball{Mid: got[entry][j], Rad: bound}, ball.Ball{Mid: visits, Rad: within})
				}
			}
		}
	})
	compared.require(t, 4)
}

// drawFigure draws a question whose total is finite and whose condition can be met, and
// returns it once for each method.
func drawFigure(t *rapid.T) func(solver.Method) figure {
	g, mask, given := drawCrowd(t), drawMask(t), rapid.SampledFrom(conditions).Draw(t, "given")
	mean, err := Sums(t.Context(), g, Settings{Given: given}, false, []formula.Expr{mask})
	switch {
	case hasNoTotal(err), errors.Is(err, moments.ErrImpossible):
		t.Skip(err)
	case err != nil:
		t.Fatal(err)
	case math.IsInf(mean[0].Mid, 0):
		t.Skip("the total is infinite")
	}
	return func(m solver.Method) figure {
		return figure{&job{Settings: Settings{Settings: solver.Settings{Method: m}, Given: given}, game: g}, &query{expr: mask, Ball: mean[0].Ball}, "figure"}
	}
}

// eachAnswer calls visit with the answer of each method that serves, and of the last on
// sorted tuples.
func eachAnswer[A any](t *rapid.T, fresh func(solver.Method) figure, methods []method[figure, A], visit func(m any, answer A)) {
	for i, m := range methods {
		f := fresh(solver.Auto)
		if i == len(methods)-1 {
			f = fresh(solver.Iterative)
		}
		if !m.Serves(f) {
			continue
		}
		if answer, err := m.Run(t.Context(), f); err == nil {
			visit(m, answer)
		} else if !errors.Is(err, errDeclined) {
			t.Fatalf("%T: %v", m, err)
		}
	}
}

func TestMomentsOfCrowdsAgreeWithTheFullProduct(t *testing.T) {
	compared := tally{}
	chaintest.Check(t, func(t *rapid.T) {
		fresh := drawFigure(t)
		mean, variance := byAdjoints{find: (*moments.Analysis).Mean}, byAdjoints{find: (*moments.Analysis).Variance}
		want := must(variance.Run(t.Context(), fresh(solver.Auto)))
		compare := func(m any, got Result) { compared.compare(t, m, got.Ball, want.Ball) }
		eachAnswer(t, fresh, []method[figure, Result]{
			ofOnce[Result]{onceVariance}, byPairs{}, ofSum[Result]{sumVariance}, onCounts[Result]{restatedVariance, true}, variance,
		}, compare)
		if f := fresh(solver.Auto); f.conditioned() {
			want = must(mean.Run(t.Context(), f))
			eachAnswer(t, fresh, []method[figure, Result]{ofOnce[Result]{onceGiven}, ofSum[Result]{sumGiven}, onCounts[Result]{restatedMean, true}, mean}, compare)
		} else if _, constant := f.expr.Constant(); constant {
			eachAnswer(t, fresh, []method[figure, Result]{ofLength[Result]{lengthVariance}, variance}, compare)
		}
	})
	compared.require(t, 4)
}

func TestLawsOfCrowdsAgreeWithTheFullProduct(t *testing.T) {
	compared := tally{}
	chaintest.Check(t, func(t *rapid.T) {
		fresh := drawFigure(t)
		f := fresh(solver.Auto)
		if f.game.Clock.Discounted() || f.Mid > 30 {
			t.Skip("there is no law, or a long one")
		}
		want, err := listedLaw{}.Run(t.Context(), f)
		if err != nil && strings.Contains(err.Error(), "needs weights that are whole numbers") {
			t.Skip(err)
		} else if err != nil {
			t.Fatal(err)
		}
		compare := func(m any, got *moments.Law) {
			differences := map[int64]float64{}
			for sign, law := range []*moments.Law{got, want} {
				for i, v := range law.Values {
					differences[v] += float64(1-2*sign) * law.Probs[i]
				}
			}
			distance := 0.0
			for _, d := range differences {
				distance += math.Abs(d)
			}
			compared.compare(t, m, ball.Ball{Mid: distance, Rad: got.Bound}, ball.Ball{Rad: want.Bound})
		}
		eachAnswer(t, fresh, []method[figure, *moments.Law]{ofOnce[*moments.Law]{onceLaw}, ofSum[*moments.Law]{sumLaw}, onCounts[*moments.Law]{restatedLaw, true}, listedLaw{}}, compare)
		if _, constant := f.expr.Constant(); constant && (!f.conditioned() || !f.game.Clock.Limited()) {
			eachAnswer(t, fresh, []method[figure, *moments.Law]{ofLength[*moments.Law]{lengthLaw}, listedLaw{}}, compare)
		}
	})
	compared.require(t, 4)
}

// 30 players on 12 states share a draw. Given the draws they are independent, so
// P(N > k) = E[sₖ³⁰], where sₖ is one player's chance to be unfinished.
func TestTheLengthUnderASharedDrawFollowsItsSequences(t *testing.T) {
	const states, players, rounds = 12, 30, 11
	die := func(faces int) *sparse.Chain {
		var edges []sparse.Edge
		for j := range states {
			for roll := range faces {
				edges = append(edges, sparse.Edge{From: j, To: min(j+roll+1, states-1), Prob: 1 / float64(faces)})
			}
		}
		return chaintest.Must(states, edges)
	}
	weights, dice := []float64{0.75, 0.25}, []*sparse.Chain{die(4), die(2)}
	lasts := make([]float64, rounds+1) // P(N > k)
	var follow func(k int, chance float64, x []float64)
	follow = func(k int, chance float64, x []float64) {
		lasts[k] += chance * math.Pow(1-x[states-1], players)
		for draw := 0; draw < len(dice) && k < rounds; draw++ {
			next := make([]float64, states)
			dice[draw].Step(next, x)
			follow(k+1, chance*weights[draw], next)
		}
	}
	follow(0, 1, append([]float64{1}, make([]float64, states-1)...))
	var mean, square float64
	for k, p := range lasts {
		mean, square = mean+p, square+float64(2*k+1)*p
	}
	g := game.MustCompile(game.Spec{Players: []game.Player{{Chain: must(sparse.Mix(weights, dice)), Count: players}}})
	length := []formula.Expr{number(1)}
	got := append(must(Sums(t.Context(), g, Settings{}, false, length)), must(Variances(t.Context(), g, Settings{}, length))...)
	for i, want := range []float64{mean, square - mean*mean} {
		if !check.Within(got[i].Mid, want, got[i].Rad+1e-13) || !(got[i].Rad < 1e-10*want) {
			t.Errorf("moment %d is %+v, want %v", i+1, got[i], want)
		}
	}
	law := must(Law(t.Context(), g, Settings{}, length[0]))
	if len(law.Values) == 0 {
		t.Fatal("the law has no value")
	}
	for i, n := range law.Values {
		if want := lasts[n-1] - lasts[n]; !check.Within(law.Probs[i], want, law.Bound+1e-14) || !(law.Bound < 1e-10) {
			t.Errorf("P(N = %d) = %v ± %v, want %v", n, law.Probs[i], law.Bound, want)
		}
	}
}

// Each of two players needs two heads. A condition on the first tells them apart, and
// by symmetry it leaves the mean of their sum as it is given that either wins alone.
func TestAConditionThatNamesAPlayerSetsItApart(t *testing.T) {
	coin := chaintest.Must(3, []sparse.Edge{{From: 0, To: 0, Prob: 0.5}, {From: 0, To: 1, Prob: 0.5}, {From: 1, To: 1, Prob: 0.5}, {From: 1, To: top, Prob: 0.5}, {From: top, To: top, Prob: 1}})
	g := game.MustCompile(game.Spec{Players: []game.Player{{Chain: coin, Count: 2}}})
	alone := op(formula.Eq, count(to), number(1))
	mean := func(given formula.Expr, method solver.Method) ball.Ball {
		return must(Sums(t.Context(), g, Settings{Settings: solver.Settings{Method: method}, Given: given}, false, []formula.Expr{crowdMasks["arrivals"]}))[0].Ball
	}
	got, want := mean(op(formula.And, alone, conditions[2]), solver.Factored), mean(alone, solver.Dense)
	if !check.Within(got.Mid, want.Mid, got.Rad+want.Rad) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
