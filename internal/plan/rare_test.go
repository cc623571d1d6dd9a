package plan

import (
	"math/big"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/exact"
	"github.com/kronmask/kronmask/internal/weigh/moments"
)

// drawRareStarts draws players who leave state 0 for one of two ends, and of whom some may start in an end.
func drawRareStarts(t *rapid.T) game.Spec {
	chances := rapid.SampledFrom([]float64{0x1p-66, 0, 0x1p-10, 0x1p-200, 0x1p-664})
	ends := inThirtieths([3]float64{2, 25, 3}, [3]float64{0, 30, 0}, [3]float64{0, 0, 30})
	spec := game.Spec{Until: rapid.SampledFrom([]game.Until{game.All, game.First}).Draw(t, "until")}
	for _, count := range rapid.SampledFrom([][]int{{2}, {3}, {1, 1}}).Draw(t, "counts") {
		p, q := chances.Draw(t, "chance"), chances.Draw(t, "chance")
		start := []float64{p, q, 0x1p-66}
		usual := rapid.IntRange(0, top).Draw(t, "usual start")
		start[usual] = 1 - start[(usual+1)%3] - start[(usual+2)%3]
		spec.Players = append(spec.Players, game.Player{Chain: ends, Count: count, Start: start})
	}
	return spec
}

// Every method must count the rarest start, and the runs that are over before their first round.
func TestEveryMethodKeepsRareStarts(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		spec := drawRareStarts(t)
		mask := rapid.SampledFrom([]string{"length", "arrivals", "falling"}).Draw(t, "mask")
		g, e := game.MustCompile(spec), exact.NewGame(spec)
		k := knownFigure{Game: e, process: e.Process(spelledMasks[mask])}
		k.chances = k.process.Chance(func(j int) bool { return e.States(j)[0] == top })
		k.chance = exact.Dot(e.Start, k.chances)
		holds := func(name string, r Result, want *big.Rat) {
			if !exact.Holds(r.Mid, r.Rad, want) {
				t.Fatalf("%s: got %v, want %v", name, r.Ball, exact.Float(want))
			}
		}
		total := exact.Dot(e.Visits(), k.process.Flow())
		for _, m := range []method[*sums, form]{bySeries{}, bySeries{stream: true}, byCounts{}, byVector{}} {
			q := must(newSums(g, Settings{}, false, []formula.Expr{crowdMasks[mask]}))
			if err := must(m.Run(t.Context(), q)).weigh(t.Context(), q.queries); err != nil {
				t.Fatal(err)
			}
			holds("total", Result{Ball: q.queries[0].Ball}, total)
		}

		first, second := k.process.Moments(k.Time(), k.chances)
		mean, variance := exact.Given(exact.Dot(e.Start, first), exact.Dot(e.Start, second), k.chance)
		k.fresh = func(s Settings) figure {
			s.Given = op(formula.Eq, to.For(0), number(top))
			q := &query{expr: crowdMasks[mask]}
			q.Mid = exact.Float(mean)
			return figure{&job{Settings: s, game: g}, q, "figure"}
		}
		switch rapid.IntRange(0, 2).Draw(t, "figure") {
		case 0:
			eachRow(t, methods.given, k, func(row string, _ float64, r Result) { holds(row, r, mean) })
		case 1:
			eachRow(t, methods.variance, k, func(row string, _ float64, r Result) { holds(row, r, variance) })
		default:
			var want []*big.Rat
			eachRow(t, methods.law, k, func(row string, _ float64, law *moments.Law) {
				if most := slices.Max(law.Values); most >= int64(len(want)) {
					want = k.process.Law(k.Time(), e.Start, k.chances, most+1)
				}
				if !exact.Holds(0, law.Bound, exact.LawError(law.Values, law.Probs, want, k.chance)) {
					t.Fatalf("%s: got %+v", row, law)
				}
			})
		}
	})
}
