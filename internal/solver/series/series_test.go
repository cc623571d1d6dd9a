package series_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/plan"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/solver/series"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/internal/testkit/exact"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/sparse"
)

// expand sums a series over the joint states, until its Tail is within tol.
func expand(t *rapid.T, e *exact.Game, s *series.Series, tol float64) solver.Solution {
	next := func() exact.Term {
		term, err := s.Next(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		byEntry := exact.Term(*term)
		byEntry.X = nil
		for _, entry := range s.Game.Entries {
			byEntry.X = append(byEntry.X, term.X[entry.Kind])
		}
		return byEntry
	}
	return e.Expand(next, func(states []int) bool {
		var roles []game.Role
		for player, state := range states {
			roles = append(roles, s.Roles[s.Game.KindOf(player)][state])
		}
		return slices.Contains(roles, game.Running) && !slices.Contains(roles, game.Stopped)
	}, tol)
}

// length sums a series of one kind of player to the expected number of rounds.
func length(t testing.TB, g game.Spec) (value, bound float64, terms int) {
	t.Helper()
	s, err := series.New(context.Background(), game.MustCompile(g), series.Visits, solver.Settings{})
	if err != nil {
		t.Fatal(err)
	}
	p, roles := float64(game.Count(g)), s.Roles[0]
	var sum rounding.Sum
	for {
		term, err := s.Next(context.Background())
		if err != nil {
			t.Fatal(err)
		}
		var running, other rounding.Sum
		for j, x := range term.X[0] {
			if roles[j] == game.Running {
				running.Add(x)
			} else {
				other.Add(x)
			}
		}
		live := math.Pow(running.Value(), p)
		if g.Until == game.All {
			live = -math.Expm1(p * math.Log1p(-min(running.Value(), 1)))
			bound += term.Weight * live * (2*term.Rel + 8*rounding.Unit)
		} else {
			bound += term.Weight * live * (p + 1) * (term.Rel + 2*rounding.Unit)
		}
		sum.Add(term.Weight * live)
		bound += term.Abs
		if terms++; term.Tail <= 1e-12*sum.Value() {
			return sum.Value(), bound + term.Tail, terms
		}
	}
}

func checkLength(t *testing.T, g game.Spec, want float64, maxTerms int) {
	t.Helper()
	got, bound, terms := length(t, g)
	t.Logf("%.15g ± %.1e relative, from %d terms", got, bound/got, terms)
	if !(check.Within(got, want, bound+4*rounding.Unit*want) && bound <= solver.DefaultTol*want) || terms > maxTerms {
		t.Errorf("length = %.17g ± %g from %d terms, want %.17g from at most %d", got, bound, terms, want, maxTerms)
	}
}

// The rest of the series, summed term by term, must be where a Rest says.
func TestRestStandsForTheLaterTerms(t *testing.T) {
	extrapolated := 0
	chaintest.Check(t, func(t *rapid.T) {
		g := game.Spec{Players: []game.Player{{Chain: chaintest.Absorbing(t, 5)}, {Chain: chaintest.Absorbing(t, 5)}}, Discount: rapid.SampledFrom([]float64{0, 0.9}).Draw(t, "discount")}
		s, err := series.New(t.Context(), game.MustCompile(g), series.Visits, solver.Settings{})
		if err != nil {
			t.Fatal(err)
		}
		var claim series.Term
		var gap [25]float64
		for round, first := 0, rapid.IntRange(0, 20).Draw(t, "first round"); round < 2000; round++ {
			term, err := s.Next(t.Context())
			if term == nil || err != nil {
				break
			}
			weight := term.Weight
			if claim.Rest == 0 {
				if round < first || term.Rest == 0 {
					continue
				}
				claim, weight = *term, -term.Rest
				extrapolated++
			}
			for i, x := range term.X[0] {
				for j, y := range term.X[1] {
					if s.Roles[0][i] == game.Running && s.Roles[1][j] == game.Running {
						gap[5*i+j] += weight * x * y
					}
				}
			}
		}
		if miss := floats.Norm(gap[:], 1); !(miss <= claim.RestTail+1e-12*claim.Tail) {
			t.Fatalf("the later terms miss the rest by %v, claimed %v", miss, claim.RestTail)
		}
	})
	if extrapolated == 0 {
		t.Error("no series gave a Rest")
	}
}

// A player survives m turns of a leaky cycle with probability qᵐ. So the first
// of p leaves after 1 + period·qᵖ/(1 − qᵖ) rounds on average, and the last
// follows by inclusion and exclusion.
func TestSlowCyclesHaveTenDigits(t *testing.T) {
	for _, tc := range []struct {
		period, players int
		exit            float64
		until           game.Until
	}{
		{2, 2, 4e-9, game.First}, {2, 3, 4e-9, game.First}, {2, 10, 4e-9, game.First}, {2, 1000, 4e-9, game.First},
		{2, 2, 4e-9, game.All}, {2, 10, 4e-9, game.All}, {2, 1000, 4e-9, game.All},
		{1, 1, 1e-12, game.First}, {7, 5, 1e-14, game.First}, {3, 4, 1e-20, game.All}, {2, 100, 1e-48, game.First},
	} {
		t.Run(fmt.Sprint(tc), func(t *testing.T) {
			number := func(x float64) *big.Float { return big.NewFloat(x).SetPrec(2000) }
			q, power, turns := number(1), number(1), number(0)
			q.Sub(q, number(tc.exit))
			for j := 1; j <= tc.players; j++ {
				power.Mul(power, q)
				term := number(1)
				term.Quo(power, term.Sub(term, power))
				if tc.until == game.First {
					turns = term
					continue
				}
				ways := new(big.Float).SetInt(new(big.Int).Binomial(int64(tc.players), int64(j)))
				turns.Add(turns, term.Mul(term, ways).Mul(term, number(float64(j%2*2-1))))
			}
			want, _ := turns.Float64()
			g := game.Spec{Players: []game.Player{{Chain: chaintest.LeakyCycle(tc.period, tc.exit), Count: tc.players}}, Until: tc.until}
			checkLength(t, g, 1+float64(tc.period)*want, 10000+100*tc.players)
		})
	}
}

func TestLongHorizonsAndMildDiscounts(t *testing.T) {
	clocks, leaky := []game.Player{{Chain: chaintest.Cycle(6), Count: 3}}, []game.Player{{Chain: chaintest.LeakyCycle(1, 0x1p-40), Count: 2}}
	checkLength(t, game.Spec{Players: clocks, Horizon: math.MaxInt32}, math.MaxInt32, 20000)
	checkLength(t, game.Spec{Players: clocks, Horizon: math.MaxInt}, math.MaxInt, 20000)
	checkLength(t, game.Spec{Players: clocks, Discount: 1 - 0x1p-40}, 0x1p40, 20000)
	stay := 2 * math.Log1p(-0x1p-40)
	checkLength(t, game.Spec{Players: leaky, Horizon: 2_000_000_001}, math.Expm1(2_000_000_001*stay)/math.Expm1(stay), 20000)
}

// drawSlowChain draws a chain whose moves differ by many orders of magnitude.
func drawSlowChain(t *rapid.T) *sparse.Chain {
	n := rapid.IntRange(2, 4).Draw(t, "states")
	edges := []sparse.Edge{{From: n - 1, To: n - 1, Prob: 1}}
	for j := range n - 1 {
		left := 1.0
		for _, digits := range rapid.SliceOfN(rapid.SampledFrom([]int{9, 13, 6, 1, 3, 18}), 1, 2).Draw(t, "rare") {
			prob := 3 * math.Pow10(-digits)
			edges = append(edges, sparse.Edge{From: j, To: n - 1 - rapid.IntRange(0, n-1).Draw(t, "back"), Prob: prob})
			left -= prob
		}
		edges = append(edges, sparse.Edge{From: j, To: rapid.IntRange(0, n-2).Draw(t, "to"), Prob: left})
	}
	return chaintest.Must(n, edges)
}

func TestSlowGamesMatchExactFractions(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		g := game.Spec{
			Players:  []game.Player{{Chain: drawSlowChain(t)}, {Chain: drawSlowChain(t)}},
			Until:    rapid.SampledFrom([]game.Until{game.First, game.All}).Draw(t, "until"),
			Discount: rapid.SampledFrom([]float64{0, 0, 1 - 0x1p-36}).Draw(t, "discount"),
		}
		e := exact.NewGame(g)
		if e.Moot {
			return
		}
		s, err := series.New(t.Context(), game.MustCompile(g), series.Visits, solver.Settings{})
		if err != nil {
			t.Fatal(err)
		}
		visits := e.Visits()
		exact.CheckJoint(t, expand(t, e, s, 1e-11), visits, e.Live, false)
		if s, err = series.New(t.Context(), game.MustCompile(g), series.Moment, solver.Settings{}); err != nil {
			t.Fatal(err)
		}
		exact.CheckJoint(t, expand(t, e, s, 1e-11), e.Moment(), e.Live, false)

		system, err := plan.NewSystem(t.Context(), s.Game, game.Symmetry{}, chain.Settings{Settings: solver.Settings{Method: solver.Direct}}, ranks.Group{})
		if err != nil {
			t.Fatal(err)
		}
		found, err := system.Find(t.Context(), process.Visits, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		found.X = exact.Scatter(found.X, e.Places(func(player int) []int { return system.Space.Axis(player).States() }), len(visits))
		exact.CheckJoint(t, *found, visits, e.Live, false)
	})
}

// The values are from an independent computation in NumPy, good to 13 digits.
func TestChutesAndLadders(t *testing.T) {
	board, _ := chaintest.Chutes(6)
	for _, tc := range []struct {
		players, terms int
		until          game.Until
		want           float64
	}{
		{2, 400, game.First, 26.513296088950234},
		{1000, 15, game.First, 7.211446749208742},
		{1000, 1000, game.All, 200.91104517497624},
	} {
		got, bound, terms := length(t, game.Spec{Players: []game.Player{{Chain: board, Count: tc.players}}, Until: tc.until})
		if !(check.Within(got, tc.want, bound+1e-13*tc.want) && bound <= solver.DefaultTol*got) || terms > tc.terms {
			t.Errorf("%+v: length = %.17g ± %g from %d terms", tc, got, bound, terms)
		}
	}
}

func TestSeriesEndsAtUnderflow(t *testing.T) {
	s, err := series.New(t.Context(), game.MustCompile(game.Spec{Players: []game.Player{{Chain: chaintest.LeakyCycle(1, 0.5), Count: 2}}, Until: game.All}), series.Visits, solver.Settings{})
	for terms := 0; err == nil && terms < 1100; terms++ { // 2⁻¹⁰⁷⁵ is 0
		var term *series.Term
		if term, err = s.Next(t.Context()); term == nil && err == nil {
			return
		}
	}
	t.Errorf("the series did not end: %v", err)
}

func TestHopelessSeriesAreRefused(t *testing.T) {
	s, err := series.New(t.Context(), game.MustCompile(game.Spec{Players: []game.Player{{Chain: chaintest.LeakyCycle(2, 1e-15), Count: 1e9}}, Until: game.All}), series.Visits, solver.Settings{})
	for err == nil {
		_, err = s.Next(t.Context())
	}
	if !errors.Is(err, solver.ErrOutOfReach) {
		t.Errorf("error %v, want ErrOutOfReach", err)
	}
}

// drawClocks draws a chain whose two transient states lead into two cycles.
func drawClocks(t *rapid.T) *sparse.Chain {
	n := 2
	var edges []sparse.Edge
	for _, period := range rapid.SliceOfN(rapid.IntRange(1, 3), 2, 2).Draw(t, "periods") {
		for phase := range period {
			edges = append(edges, sparse.Edge{From: n + phase, To: n + (phase+1)%period, Prob: 1})
		}
		n += period
	}
	for j := range 2 {
		edges = append(edges, sparse.Edge{From: j, To: rapid.IntRange(0, n-1).Draw(t, "to"), Prob: 0.75},
			sparse.Edge{From: j, To: rapid.IntRange(2, n-1).Draw(t, "entry"), Prob: 0.25})
	}
	return chaintest.Must(n, edges)
}

func TestClocksKeepThePhaseInWhichTheyStart(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		g := game.Spec{Players: []game.Player{{Chain: drawClocks(t)}, {Chain: drawClocks(t)}}, Until: game.Never}
		s, err := series.New(t.Context(), game.MustCompile(g), series.Limit, solver.Settings{})
		if err != nil {
			t.Fatal(err)
		}
		e := exact.NewGame(g)
		exact.CheckJoint(t, expand(t, e, s, 0), e.Limit(), e.Traps, false)
	})
}

func TestOnlySharedPeriodsMakePhases(t *testing.T) {
	phases := func(count int, periods ...int) (float64, error) {
		g := game.Spec{Until: game.Never}
		for _, period := range periods {
			g.Players = append(g.Players, game.Player{Chain: chaintest.Cycle(period), Count: count})
		}
		s, err := series.New(t.Context(), game.MustCompile(g), series.Limit, solver.Settings{})
		if err != nil {
			return 0, err
		}
		return s.Plan.Rounds, nil
	}
	if got, err := phases(1, 4*101, 6*103, 9*107, 8*109); got != 12 {
		t.Errorf("%v phases and error %v, want 12", got, err)
	}
	if _, err := phases(2, 101, 103, 107, 109); !errors.Is(err, solver.ErrOutOfReach) {
		t.Errorf("error %v, want ErrOutOfReach", err)
	}
}

func BenchmarkSeries(b *testing.B) {
	board, _ := chaintest.Chutes(6)
	for _, players := range []int{2, 1000} {
		b.Run(fmt.Sprintf("players=%d", players), func(b *testing.B) {
			for b.Loop() {
				length(b, game.Spec{Players: []game.Player{{Chain: board, Count: players}}})
			}
		})
	}
	b.Run("slow", func(b *testing.B) {
		for b.Loop() {
			length(b, game.Spec{Players: []game.Player{{Chain: chaintest.LeakyCycle(2, 4e-9), Count: 1000}}})
		}
	})
}
