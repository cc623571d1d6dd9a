package mask_test

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"
	"testing"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/exact"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// weighed is a mask, and the same spelled out. Its weights have no rounding.
type weighed struct {
	mask   mask.Mask
	weight func(from, to []int) float64
}

func progress(from, to []int) float64 {
	return sumOver(from, func(player, j int) float64 { return float64(to[player] - j) })
}

var (
	steps    = weighed{mask.Steps(), func(_, _ []int) float64 { return 1 }}
	advances = weighed{mask.Sum(mask.Func(func(from, to int) float64 { return float64(to - from) })), progress}
	restarts = weighed{mask.Any(mask.Arrivals(0)), func(_, to []int) float64 { return truth(slices.Contains(to, 0)) }}
	leads    = weighed{mask.LeadChanges(), leadChange}
	passes   = weighed{mask.Overtakes(), overtakes}
)

// climb returns a walk on n states whose chances, which are thirds and tenths, are no float64s.
// The last state absorbs, or else leads to the first.
func climb(n int, absorbs bool) *sparse.Chain {
	edges := []sparse.Edge{edge(n-1, 0, 1)}
	if absorbs {
		edges[0].To = n - 1
	}
	for j := range n - 1 {
		edges = append(edges, edge(j, j+1, 2.0/3), edge(j, max(j-1, 0), 7.0/30), edge(j, j/2, 0.1))
	}
	return chaintest.Must(n, edges)
}

// crawl returns a walk on three states that leaves each of the first two with about the given chance.
func crawl(chance float64) *sparse.Chain {
	return chaintest.Must(3, []sparse.Edge{
		edge(0, 0, 1-chance), edge(0, 1, chance),
		edge(1, 0, chance/4), edge(1, 1, 1-chance), edge(1, 2, 0.75*chance),
		edge(2, 2, 1),
	})
}

// solved is a game beside its joint chain in fractions.
type solved struct {
	solve.Game
	start   []*big.Rat
	process func(weight func(from, to []int) float64) exact.Process
	states  func(j int) []int
}

func together(g solve.Game) solved {
	e := exact.NewGame(game.SpecOf(g))
	return solved{g, e.Start, e.Process, e.States}
}

// inTurn returns the game of two players on one chain, who start in state 0 and move in turn.
func inTurn(c *sparse.Chain, until solve.Until) solved {
	n := c.Len()
	own := exact.NewGame(game.SpecOf(solve.Game{Players: []solve.Player{{Chain: c}}}))
	g := solved{Game: solve.Game{Players: []solve.Player{{Chain: c, Count: 2}}, Until: until, Order: solve.Turns}}
	g.start = exact.Indicator(2*n*n, func(j int) bool { return j == 0 })
	g.states = func(j int) []int { return []int{j / n % n, j % n} }
	g.process = func(weight func(from, to []int) float64) exact.Process {
		p := exact.Process{States: 2 * n * n}
		for j := range p.States {
			from, mover := g.states(j), j/(n*n)
			if slices.Min(from) == n-1 || until == solve.First && slices.Max(from) == n-1 {
				continue
			}
			for target, prob := range own.T[from[mover]] {
				to := slices.Clone(from)
				to[mover] = target
				i := ((1-mover)*n+to[0])*n + to[1]
				p.Moves = append(p.Moves, exact.Move{From: j, To: i, Rate: prob, Weight: exact.Rat(weight(from, to))})
			}
		}
		return p
	}
	return g
}

func (g solved) time() float64 {
	if g.Horizon > 0 {
		return float64(g.Horizon)
	}
	return math.Inf(1)
}

// ways returns each method that serves the game, at a tolerance where a tail or a residual is most of a bound,
// at one where rounding is, and between them.
func (g solved) ways() (ways []mask.Settings) {
	for _, s := range everyWay {
		far := g.Horizon > 1e4 && s.Method != solve.Auto
		if far || g.Horizon > 0 && (s.Method == solve.Direct || s.Method == solve.Dense) {
			continue
		}
		for _, tol := range []float64{1e-2, 1e-6, solve.DefaultTol} {
			s.Tol = tol
			ways = append(ways, s)
		}
	}
	return ways
}

// checkSum checks a total or an average by each method, of which only the factored one may refuse.
func (g solved) checkSum(t *testing.T, a exact.Audit, ask expectation, m mask.Mask, want *big.Rat, rel float64) {
	for _, s := range g.ways() {
		found, err := ask(s, m)
		if s.Method == solve.Factored && errors.Is(err, solve.ErrNotFactored) {
			continue
		} else if err != nil {
			t.Fatalf("%+v: %v", s, err)
		}
		kind := fmt.Sprint(s.Method, ", streamed: ", s.Stream)
		a.Check(t, kind, found[0].Value, found[0].Bound, want, max(s.Tol, rel)*(1+math.Abs(exact.Float(want))))
	}
}

func TestBoundsHoldTotals(t *testing.T) {
	shared := must(sparse.Mix([]float64{0.25, 0.75}, []*sparse.Chain{climb(5, true), climb(5, false)}))
	two := copies(climb(5, true), 2).Players
	// The stored chances of each column sum to a little less than 1, so that each round loses some mass.
	const low = 0.5 - 0x1p-53
	leaning := chaintest.Must(2, []sparse.Edge{edge(0, 0, low), edge(0, 1, low), edge(1, 0, low), edge(1, 1, low)})
	meets := func(states []int) bool { return states[0]+states[1] == 7 }
	alone, race := []weighed{steps, advances, restarts}, []weighed{steps, advances, restarts, leads, passes}
	audit := exact.Audit{}
	for _, c := range []struct {
		name  string
		game  solved
		masks []weighed
		rel   float64 // that rounding may keep a bound at
	}{
		{"one chain", together(copies(climb(30, true), 1)), alone, 1e-9},
		{"discount", together(solve.Game{Players: copies(climb(30, false), 1).Players, Discount: 0.96875}), alone, 0},
		{"one, horizon", together(solve.Game{Players: copies(climb(9, true), 1).Players, Horizon: 40}), alone, 0},
		{"one, far horizon", together(solve.Game{Players: copies(crawl(1e-7), 1).Players, Horizon: 3e7}), alone, 0},
		{"first", together(solve.Game{Players: two}), race, 0},
		{"all", together(solve.Game{Players: two, Until: solve.All}), race, 0},
		{"horizon", together(solve.Game{Players: two, Horizon: 9}), race, 0},
		{"horizon beyond the end", together(solve.Game{Players: two, Horizon: 200}), race, 0},
		{"rounding that adds up", together(solve.Game{Players: copies(leaning, 2).Players, Horizon: 900}), alone, 1e-9},
		{"joint stop", together(solve.Game{Players: copies(climb(5, false), 2).Players, Stop: meets}), race, 0},
		{"shared draw", together(solve.Game{Players: copies(shared, 2).Players, Stop: meets}), race, 0},
		{"slow", together(copies(crawl(1e-5), 2)), race, 1e-8},
		{"slow, far horizon", together(solve.Game{Players: copies(crawl(1e-7), 2).Players, Horizon: 3e7}), race, 0},
		{"in turn, first", inTurn(climb(4, true), solve.First), alone, 0},
		{"in turn, all", inTurn(climb(4, true), solve.All), alone, 0},
	} {
		t.Run(c.name, func(t *testing.T) {
			g := c.game
			totals := func(s mask.Settings, masks ...mask.Mask) ([]mask.Result, error) {
				return mask.Totals(t.Context(), g.Game, s, masks...)
			}
			for _, m := range c.masks {
				p := g.process(m.weight)
				if g.Horizon > 0 {
					g.checkSum(t, audit, totals, m.mask, exact.Dot(g.start, p.Within(g.time(), p.Flow(), nil)), c.rel)
				} else {
					g.checkSum(t, audit, totals, m.mask, exact.Dot(g.start, p.Total(p.Flow())), c.rel)
				}
			}
		})
	}
	audit.Require(t, len(everyWay), 30)
}

func TestBoundsHoldAverages(t *testing.T) {
	shared := must(sparse.Mix([]float64{0.25, 0.75}, []*sparse.Chain{climb(5, true), climb(5, false)}))
	audit := exact.Audit{}
	for name, g := range map[string]solve.Game{
		"one chain":   copies(climb(30, false), 1),
		"two players": copies(climb(5, false), 2),
		"shared draw": copies(shared, 2),
	} {
		t.Run(name, func(t *testing.T) {
			g.Until = solve.Never
			e := together(g)
			averages := func(s mask.Settings, masks ...mask.Mask) ([]mask.Result, error) {
				return mask.Averages(t.Context(), g, s, masks...)
			}
			for _, m := range []weighed{advances, restarts, passes} {
				p := e.process(m.weight)
				e.checkSum(t, audit, averages, m.mask, exact.Dot(e.start, p.Average(p.Flow())), 0)
			}
		})
	}
	audit.Require(t, len(everyWay), 6)
}

// Each state of so long a walk is left for its end with the chance 1/30, whatever else it does.
// An even mask is then solved for by its adjoint alone.
func TestBoundsHoldTheLengthOfALongWalk(t *testing.T) {
	const n = 1 << 16
	edges := []sparse.Edge{edge(n, n, 1)}
	for j := range n {
		edges = append(edges, edge(j, n, 1.0/30), edge(j, (j+1)%n, 2.0/3), edge(j, j/2, 0.3))
	}
	g, audit := copies(chaintest.Must(n+1, edges), 1), exact.Audit{}
	// The weight of a state's moves is 1, plus a number whose sum over a run is known.
	level := func(j int) float64 { return float64(j%7) / 16 }
	uneven := mask.Func(func(from, to int) float64 { return 1 + level(to) - level(from) })
	for _, tol := range []float64{1e-3, solve.DefaultTol} {
		r := total(t, g, mask.Settings{Method: solve.Iterative, Tol: tol}, uneven)
		audit.Check(t, "total", r.Value, r.Bound, exact.Rat(30+level(n)), 31*tol)
	}
	audit.Require(t, 1, 1)
}

// The steps up and down all but cancel, so the visits prove few digits, and a potential the rest.
func TestBoundsHoldSumsThatCancel(t *testing.T) {
	const drift = 0x1p-20
	weight := func(from, to int) float64 { return float64(to-from) + drift*float64(from%3) }
	m := mask.Func(weight)
	spelled := func(from, to []int) float64 { return weight(from[0], to[0]) }
	walk, ring := together(copies(climb(40, true), 1)), copies(climb(40, false), 1)
	ring.Until = solve.Never
	ends, turns := walk.process(spelled), together(ring).process(spelled)
	sum, gain := ends.Total(ends.Flow())[0], turns.Average(turns.Flow())[0]
	audit := exact.Audit{}
	for _, method := range []solve.Method{solve.Direct, solve.Iterative} {
		for _, tol := range []float64{1e-3, 1e-7, 1e-13} {
			s := mask.Settings{Method: method, Tol: tol}
			r := total(t, walk.Game, s, m)
			audit.Check(t, "total", r.Value, r.Bound, sum, max(tol, 1e-10)*exact.Float(sum))
			r = must(mask.Averages(t.Context(), ring, s, m))[0]
			audit.Check(t, "average", r.Value, r.Bound, gain, max(tol, 1e-7)*exact.Float(gain))
		}
	}
	audit.Require(t, 2, 6)
}

func TestBoundsHoldTheFiguresBeyondTheMean(t *testing.T) {
	// From its last rung the walk falls into one of two ends.
	edges := []sparse.Edge{edge(12, 12, 1), edge(13, 13, 1)}
	for j := range 12 {
		edges = append(edges, edge(j, j+1, 2.0/3), edge(j, j/2, 0.3), edge(j, 13, 1.0/30))
	}
	one, two := copies(chaintest.Must(14, edges), 1).Players, copies(climb(4, true), 2).Players
	audit := exact.Audit{}
	for name, g := range map[string]solve.Game{
		"one chain":           {Players: one},
		"one chain, horizon":  {Players: one, Horizon: 17},
		"one chain, discount": {Players: one, Discount: 0.875},
		"two players":         {Players: two},
		"two, horizon":        {Players: two, Horizon: 7},
	} {
		for _, given := range []bool{false, true} {
			t.Run(fmt.Sprint(name, ", given: ", given), func(t *testing.T) {
				for _, m := range []weighed{steps, restarts} {
					together(g).checkFigures(t, audit, m, given)
				}
			})
		}
	}
	audit.Require(t, 5, 30)
}

// From the stop state, a run makes one move and then goes on as from any other.
func TestBoundsHoldTheTimesOfReturn(t *testing.T) {
	g := copies(climb(9, false), 1)
	g.Until = solve.Never
	free := together(g).process(steps.weight)
	run := free.Until(func(j int) bool { return j == 0 })
	want := run.Total(run.Flow())
	want[0] = new(big.Rat).Inv(free.Average(exact.Indicator(9, func(j int) bool { return j == 0 }))[0]) // Kac's lemma
	g.Until, g.Return = solve.First, true
	g.Players[0].Stop = game.Marks(9, func(j int) bool { return j == 0 })
	table, audit := must(mask.PerStart(t.Context(), g, mask.Settings{}, steps.mask)), exact.Audit{}
	for j, time := range want {
		audit.Check(t, "time", table.Values[0][j], table.Bounds[0][j], time, solve.DefaultTol*exact.Float(time))
	}
	audit.Require(t, 1, len(want)/2)
}

// checkFigures checks all that is proved of a total, if asked given that the first player ends in its last state.
func (g solved) checkFigures(t *testing.T, a exact.Audit, m weighed, given bool) {
	p, last := g.process(m.weight), g.Players[0].Chain.Len()-1
	chances := slices.Repeat([]*big.Rat{exact.Rat(1)}, p.States)
	var condition mask.Mask
	if given {
		condition = mask.Arrivals(last).Of(0)
		chances = p.Chance(func(j int) bool { return g.states(j)[0] == last })
	}
	chance := exact.Dot(g.start, chances)
	first, second := p.Moments(g.time(), chances)
	mean, variance := exact.Given(exact.Dot(g.start, first), exact.Dot(g.start, second), chance)
	visits := exact.NewGame(game.SpecOf(g.Game)).Marginal(0)
	var law []*big.Rat
	for _, s := range g.ways() {
		if s.Method == solve.Factored { // which serves few of these
			continue
		}
		marginals := must(mask.Visits(t.Context(), g.Game, s))
		a.Check(t, "error of the visits", 0, marginals.Bound, exact.Distance(marginals.Visits[0], visits), 100*s.Tol)

		s.Given = condition
		size := 1 + exact.Float(mean)
		r := must(mask.Totals(t.Context(), g.Game, s, m.mask))[0]
		a.Check(t, "mean", r.Value, r.Bound, mean, s.Tol*size)
		r = must(mask.Variances(t.Context(), g.Game, s, m.mask))[0]
		a.Check(t, "variance", r.Value, r.Bound, variance, 10*s.Tol*size*size)

		table := must(mask.PerStart(t.Context(), g.Game, s, m.mask))
		for i, j := range placesIn(table, p.States, g.states) {
			if chances[j].Sign() > 0 {
				want := new(big.Rat).Quo(first[j], chances[j])
				a.Check(t, "per start", table.Values[0][i], table.Bounds[0][i], want, 100*s.Tol*size)
			}
		}
		if g.Discount > 0 { // a discounted total is no whole number
			continue
		}
		found := must(mask.Distribution(t.Context(), g.Game, s, m.mask))
		if most := slices.Max(found.Values); most >= int64(len(law)) {
			law = p.Law(g.time(), g.start, chances, 2*most)
		}
		a.Check(t, "error of the law", 0, found.Bound, exact.LawError(found.Values, found.Probs, law, chance), 10*s.Tol)
	}
}

// placesIn returns the joint state, among so many, of each entry of a table.
func placesIn(table mask.StartTable, count int, states func(j int) []int) (places []int) {
	for j := range count {
		listed := true
		for player, state := range states(j) {
			listed = listed && slices.Contains(table.Axes[player], state)
		}
		if listed {
			places = append(places, j)
		}
	}
	return places
}
