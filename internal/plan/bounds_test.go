package plan

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"
	"testing"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/exact"
	"github.com/kronmask/kronmask/internal/weigh/moments"
	"github.com/kronmask/kronmask/sparse"
)

// Each row of the tables is run, whatever the planner would choose for so small a game, and its bound must
// hold the exact value. At the loose tolerance a tail or a residual is most of a bound, and at the other rounding is.
var tolerances = []float64{1e-3, solver.DefaultTol}

// inThirtieths returns the chain with the given chances, by source, few of which are float64s.
func inThirtieths(chances ...[top + 1]float64) *sparse.Chain {
	var edges []sparse.Edge
	for j, column := range chances {
		for i, chance := range column {
			edges = append(edges, sparse.Edge{From: j, To: i, Prob: chance / 30})
		}
	}
	return chaintest.Must(top+1, edges)
}

// smallCrowds returns games that surely end.
func smallCrowds() map[string]game.Spec {
	calm := inThirtieths([3]float64{10, 14, 6}, [3]float64{3, 7, 20}, [3]float64{0, 0, 30})
	storm := inThirtieths([3]float64{2, 3, 25}, [3]float64{1, 0, 29}, [3]float64{0, 0, 30})
	brisk := inThirtieths([3]float64{0, 20, 10}, [3]float64{1, 0, 29}, [3]float64{0, 0, 30})
	alike := []game.Player{{Chain: calm, Count: 3, Start: []float64{2.0 / 3, 1.0 / 3, 0}}}
	mixed := []game.Player{{Chain: must(sparse.Mix([]float64{0.25, 0.75}, []*sparse.Chain{brisk, storm})), Count: 3}}
	return map[string]game.Spec{
		"first":                {Players: alike},
		"all":                  {Players: alike, Until: game.All},
		"two kinds":            {Players: []game.Player{{Chain: calm, Count: 2}, {Chain: storm}}},
		"horizon":              {Players: alike, Until: game.All, Horizon: 4},
		"discount":             {Players: alike, Discount: 0.875},
		"shared draw":          {Players: mixed},
		"shared draw, all":     {Players: mixed, Until: game.All},
		"shared draw, horizon": {Players: mixed, Until: game.Never, Horizon: 4},
	}
}

func howMany(states []int, state int) (count float64) {
	for _, j := range states {
		if j == state {
			count++
		}
	}
	return count
}

func oneIf(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

func netMove(from, to []int) (sum float64) {
	for player := range from {
		sum += float64(to[player] - from[player])
	}
	return sum
}

func risers(from, to []int) (count float64) {
	for player := range from {
		count += oneIf(to[player] > from[player])
	}
	return count
}

// spelledMasks spells out some of the crowdMasks.
var spelledMasks = map[string]func(from, to []int) float64{
	"length":       func(_, _ []int) float64 { return 1 },
	"progress":     netMove,
	"arrivals":     risers,
	"with a const": func(_, to []int) float64 { return howMany(to, top) + 3 },
	"crossing":     func(from, to []int) float64 { return oneIf(howMany(from, top) < 2 && howMany(to, top) >= 2) },
	"falling":      func(from, to []int) float64 { return oneIf(howMany(from, top) == 0 && howMany(to, top) > 0) },
	"two counts":   func(from, to []int) float64 { return oneIf(howMany(to, 1) > howMany(from, 0)) },
	"threshold":    func(from, to []int) float64 { return oneIf(netMove(from, to) >= 2) },
	"winner":       func(from, to []int) float64 { return oneIf(to[1] == top) * float64(slices.Max(from)) },
	"two named":    func(from, to []int) float64 { return oneIf(to[0] > from[1]) },
}

func scaleOf(x *big.Rat) float64 { return 1 + math.Abs(exact.Float(x)) }

func settingsAt(tol float64) Settings { return Settings{Settings: solver.Settings{Tol: tol}} }

// eachForm visits the forms of ν that serve a question, each with a question of its own.
func eachForm(t *testing.T, fresh func() *sums, visit func(name string, nu form, q *sums)) {
	forms := []method[*sums, form]{bySeries{stream: true}, onSorted{}, onSorted{separable: true}}
	for _, row := range methods.form {
		forms = append(forms, row.method)
	}
	for _, m := range forms {
		q := fresh()
		if !m.Serves(q) {
			continue
		}
		name := fmt.Sprintf("%T%+v", m, m)
		nu, err := m.Run(t.Context(), q)
		if errors.Is(err, errDeclined) {
			continue
		} else if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		visit(name, nu, q)
	}
}

func checkSums(t *testing.T, audit exact.Audit, g *game.Game, average bool, mask string, want *big.Rat) {
	for _, tol := range tolerances {
		fresh := func() *sums { return must(newSums(g, settingsAt(tol), average, []formula.Expr{crowdMasks[mask]})) }
		eachForm(t, fresh, func(name string, nu form, q *sums) {
			if err := nu.weigh(t.Context(), q.queries); err != nil {
				t.Fatalf("%s: %v", name, err)
			}
			audit.Check(t, name, q.queries[0].Mid, q.queries[0].Rad, want, tol*scaleOf(want))
		})
	}
}

func TestBoundsOfEveryFormHoldTheTotals(t *testing.T) {
	audit := exact.Audit{}
	for name, spec := range smallCrowds() {
		g, e := game.MustCompile(spec), exact.NewGame(spec)
		visits := e.Visits()
		for mask, weight := range spelledMasks {
			t.Run(name+"/"+mask, func(t *testing.T) {
				checkSums(t, audit, g, false, mask, exact.Dot(visits, e.Process(weight).Flow()))
			})
		}
	}
	audit.Require(t, 8, 4)
}

func TestBoundsOfEveryFormHoldTheAverages(t *testing.T) {
	drifting := inThirtieths([3]float64{10, 14, 6}, [3]float64{3, 7, 20}, [3]float64{2, 1, 27})
	turning := inThirtieths([3]float64{0, 10, 20}, [3]float64{30, 0, 0}, [3]float64{30, 0, 0})
	mixed := must(sparse.Mix([]float64{0.25, 0.75}, []*sparse.Chain{drifting, turning}))
	audit := exact.Audit{}
	chains := map[string]*sparse.Chain{"aperiodic": drifting, "periodic": turning, "shared draw": mixed}
	for name, chain := range chains {
		spec := game.Spec{Players: []game.Player{{Chain: chain, Count: 3}}, Until: game.Never}
		g, e := game.MustCompile(spec), exact.NewGame(spec)
		limit := e.Limit()
		for mask, weight := range spelledMasks {
			t.Run(name+"/"+mask, func(t *testing.T) {
				checkSums(t, audit, g, true, mask, exact.Dot(limit, e.Process(weight).Flow()))
			})
		}
	}
	audit.Require(t, 7, 4)
}

func TestBoundsOfEveryFormHoldTheVisits(t *testing.T) {
	audit := exact.Audit{}
	for name, spec := range smallCrowds() {
		t.Run(name, func(t *testing.T) {
			g, want := game.MustCompile(spec), exact.NewGame(spec).Marginal(0)
			for _, tol := range tolerances {
				fresh := func() *sums { return must(newSums(g, settingsAt(tol), false, nil)) }
				eachForm(t, fresh, func(name string, nu form, _ *sums) {
					visits, bound, err := nu.marginals(t.Context())
					if err != nil {
						t.Fatalf("%s: %v", name, err)
					}
					audit.Check(t, name, 0, bound, exact.Distance(visits[0], want), 10*tol)
				})
			}
		})
	}
	audit.Require(t, 8, 2)
}

// knownFigure is a figure of a small crowd, with what its exact value follows from.
type knownFigure struct {
	*exact.Game
	process exact.Process
	chances []*big.Rat // of the condition, from each state
	chance  *big.Rat
	fresh   func(s Settings) figure
}

// eachFigure visits some masks of each small crowd, over all runs and given that the first player has finished.
func eachFigure(t *testing.T, masks []string, visit func(t *testing.T, k knownFigure)) {
	for name, spec := range smallCrowds() {
		g, e := game.MustCompile(spec), exact.NewGame(spec)
		givens := map[string]formula.Expr{"all runs": {}}
		chances := map[string][]*big.Rat{"all runs": slices.Repeat([]*big.Rat{exact.Rat(1)}, len(e.T))}
		if spec.Until == game.First {
			plain := e.Process(netMove)
			plain.Discount = nil
			givens["given"] = op(formula.Eq, to.For(0), number(top))
			chances["given"] = plain.Chance(func(j int) bool { return e.States(j)[0] == top })
		}
		for runs, given := range givens {
			for _, mask := range masks {
				k := knownFigure{Game: e, process: e.Process(spelledMasks[mask]), chances: chances[runs]}
				k.chance = exact.Dot(e.Start, k.chances)
				k.fresh = func(s Settings) figure {
					s.Given = given
					mean := must(Sums(t.Context(), g, s, false, []formula.Expr{crowdMasks[mask]}))[0]
					return figure{&job{Settings: s, game: g}, &query{expr: crowdMasks[mask], Ball: mean.Ball}, "figure"}
				}
				t.Run(name+"/"+runs+"/"+mask, func(t *testing.T) { visit(t, k) })
			}
		}
	}
}

// eachRow visits the answer of each row that serves a figure, at each tolerance. It leaves out
// the rows' own conditions, but for those without which a method would answer another question.
func eachRow[A any](t chaintest.TB, rows table[figure, A], k knownFigure, visit func(row string, tol float64, found A)) {
	sorted := settingsAt(tolerances[0])
	sorted.Method = solver.Iterative // which sorts the tuples of even a small game
	for _, s := range []Settings{settingsAt(tolerances[0]), settingsAt(tolerances[1]), sorted} {
		for i, row := range rows {
			f := k.fresh(s)
			if _, length := row.method.(ofLength[A]); length && !row.when(f) || !row.method.Serves(f) {
				continue
			}
			name := fmt.Sprintf("row %d", i)
			answer, err := row.method.Run(t.Context(), f)
			if errors.Is(err, errDeclined) {
				continue
			} else if err != nil {
				t.Fatalf("%s: %v", name, err)
			}
			visit(name, s.Tol, answer)
		}
	}
}

func TestBoundsOfEveryMethodHoldTheMoments(t *testing.T) {
	means, variances := exact.Audit{}, exact.Audit{}
	masks := []string{"length", "progress", "crossing", "falling", "two named"}
	eachFigure(t, masks, func(t *testing.T, k knownFigure) {
		first, second := k.process.Moments(k.Time(), k.chances)
		square := exact.Dot(k.Start, second)
		mean, variance := exact.Given(exact.Dot(k.Start, first), square, k.chance)
		eachRow(t, methods.variance, k, func(name string, tol float64, r Result) {
			variances.Check(t, name, r.Mid, r.Rad, variance, 10*tol*scaleOf(square))
		})
		if k.fresh(Settings{}).conditioned() {
			eachRow(t, methods.given, k, func(name string, tol float64, r Result) {
				means.Check(t, name, r.Mid, r.Rad, mean, 10*tol*scaleOf(mean))
			})
		}
	})
	// In each table, the second row for counts declines what is quick. Sorting gains too little under
	// this condition for the mean to be tried again on the full product.
	means.Require(t, len(methods.given)-2, 2)
	variances.Require(t, len(methods.variance)-1, 2)
}

func TestBoundsOfEveryMethodHoldTheLaws(t *testing.T) {
	audit := exact.Audit{}
	eachFigure(t, []string{"length", "arrivals", "falling"}, func(t *testing.T, k knownFigure) {
		if k.Discount > 0 { // a discounted total is no whole number
			return
		}
		var want []*big.Rat
		eachRow(t, methods.law, k, func(name string, tol float64, law *moments.Law) {
			if most := slices.Max(law.Values); most >= int64(len(want)) {
				want = k.process.Law(k.Time(), k.Start, k.chances, most+most/2)
			}
			audit.Check(t, name, 0, law.Bound, exact.LawError(law.Values, law.Probs, want, k.chance), 10*tol)
		})
	})
	audit.Require(t, len(methods.law)-1, 2) // the second row for counts declines what is quick
}
