package mask_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/kron"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// timedCase is a game in continuous time, and a mask A + B·dt written out for the dense path.
type timedCase struct {
	game   solve.Game
	states int
	edges  []sparse.Edge
	over   func(states []int) bool
	mask   mask.Mask
	jump   func(from, to []int) float64
	stay   func(from []int) float64
}

func ratesOf(t interface{ Fatalf(string, ...any) }, n int, edges ...sparse.Edge) *sparse.Chain {
	c, err := sparse.FromRates(n, edges)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return c
}

func sumOver(states []int, f func(player, state int) float64) (sum float64) {
	for player, state := range states {
		sum += f(player, state)
	}
	return sum
}

// drawTimed draws a game that surely ends, since every state leads to the last two, which absorb.
func drawTimed(t *rapid.T) timedCase {
	n, players := rapid.IntRange(3, 4).Draw(t, "states"), rapid.IntRange(1, 3).Draw(t, "players")
	c, rate := timedCase{states: n}, rapid.Float64Range(0.1, 3)
	for j := range n - 2 {
		for i := range n {
			if i >= n-2 || rapid.Bool().Draw(t, "edge") {
				c.edges = append(c.edges, sparse.Edge{From: j, To: i, Prob: rate.Draw(t, "rate")})
			}
		}
	}
	start := make([]float64, n)
	start[0] = rapid.SampledFrom([]float64{1, 0.75}).Draw(t, "start")
	start[1] = 1 - start[0]
	c.game = solve.Game{Players: []solve.Player{{Chain: ratesOf(t, n, c.edges...), Count: players, Start: start}}, Quorum: rapid.IntRange(1, players).Draw(t, "quorum")}
	c.over = func(states []int) bool {
		return sumOver(states, func(_, j int) float64 { return float64(min(max(j-n+3, 0), 1)) }) >= float64(c.game.Quorum)
	}
	c.game.Duration = rapid.SampledFrom([]float64{0, 0.7, 9.5}).Draw(t, "horizon")
	c.game.Discount = rapid.SampledFrom([]float64{0, 0.8}).Draw(t, "discount")
	values := rapid.SliceOfN(rapid.Float64Range(-2, 5), n, n).Draw(t, "values")
	gain := func(from, to int) float64 { return float64(to - from) }
	switch rapid.IntRange(0, 2).Draw(t, "mask") {
	case 0:
		c.mask = mask.Sum(mask.Func(gain)).Plus(mask.Const(0.5)).Plus(mask.Sum(mask.Values(values)).Times(mask.Time()))
		c.jump = func(from, to []int) float64 {
			return 0.5 + sumOver(from, func(p, j int) float64 { return gain(j, to[p]) })
		}
		c.stay = func(from []int) float64 { return sumOver(from, func(_, j int) float64 { return values[j] }) }
	case 1:
		c.mask = mask.Arrivals(0).Of(players - 1).Plus(mask.Max(mask.Values(values)).Times(mask.Time()))
		c.jump = func(_, to []int) float64 { return float64(1 - min(to[players-1], 1)) }
		c.stay = func(from []int) float64 {
			return values[slices.MaxFunc(from, func(a, b int) int { return int(math.Copysign(1, values[a]-values[b])) })]
		}
	default:
		c.jump = func(from, to []int) float64 { return float64(from[0]*to[players-1] + to[0]) }
		c.mask, c.stay = mask.Joint(c.jump), func([]int) float64 { return 0 }
	}
	return c
}

// dense returns E[Y·G], E[Y²·G] and E[G] from the start, where G tells whether a run ends in a
// state that meets given. It solves the moments' linear equations on the full Kronecker sum.
func (c timedCase) dense(given func(states []int) bool) (first, second, chance float64) {
	shape := kron.Shape(slices.Repeat([]int{c.states}, c.game.Players[0].Count))
	n, decay := int(math.Pow(float64(c.states), float64(len(shape)))), 0.0
	if c.game.Discount > 0 {
		decay = -math.Log(c.game.Discount)
	}
	each := func(visit func(j, i int, from, to []int, rate float64)) {
		for j := range n {
			from := make([]int, len(shape))
			shape.States(from, j)
			for player := 0; player < len(from) && !c.over(from); player++ {
				for _, e := range c.edges {
					if to := slices.Clone(from); e.From == from[player] {
						to[player] = e.To
						visit(j, shape.Index(to), from, to, e.Prob)
					}
				}
			}
		}
	}
	generator, ends, start, states := mat.NewDense(n, n, nil), mat.NewVecDense(n, nil), make([]float64, n), make([]int, len(shape))
	add := func(m *mat.Dense, i, j int, v float64) { m.Set(i, j, m.At(i, j)+v) }
	each(func(j, i int, _, _ []int, rate float64) { add(generator, j, i, -rate); add(generator, j, j, rate) })
	system := mat.NewDense(2*n+1, 2*n+1, nil) // for E[Y²·G], E[Y·G] and 1
	for j := range n {
		shape.States(states, j)
		start[j] = math.Exp(sumOver(states, func(_, s int) float64 { return math.Log(c.game.Players[0].Start[s]) }))
		if c.over(states) {
			generator.Set(j, j, 1)
			system.Set(j, j, -1)
			system.Set(n+j, n+j, -1)
			if given(states) {
				ends.SetVec(j, 1)
			}
		}
	}
	var q mat.VecDense
	_ = q.SolveVec(generator, ends) // a failure shows in the comparison
	each(func(j, i int, from, to []int, rate float64) {
		a := c.jump(from, to)
		for _, offset := range []int{0, n} {
			add(system, offset+j, offset+i, rate)
			add(system, offset+j, offset+j, -rate)
		}
		add(system, j, n+i, 2*rate*a)
		add(system, j, 2*n, rate*a*a*q.AtVec(i))
		add(system, n+j, 2*n, rate*a*q.AtVec(i))
	})
	for j := range n {
		if shape.States(states, j); !c.over(states) {
			add(system, j, j, -2*decay)
			add(system, n+j, n+j, -decay)
			add(system, j, n+j, 2*c.stay(states))
			add(system, n+j, 2*n, c.stay(states)*q.AtVec(j))
		}
	}
	var x mat.VecDense
	if c.game.Duration > 0 {
		var power mat.Dense
		system.Scale(c.game.Duration, system)
		power.Exp(system)
		x.CloneFromVec(power.ColView(2 * n))
	} else {
		_ = x.SolveVec(system.Slice(0, 2*n, 0, 2*n), system.Slice(0, 2*n, 2*n, 2*n+1).(*mat.Dense).ColView(0))
		x.ScaleVec(-1, &x)
	}
	for j, p := range start {
		first, second, chance = first+p*x.AtVec(n+j), second+p*x.AtVec(j), chance+p*q.AtVec(j)
	}
	return first, second, chance
}

func TestContinuousTimeAgreesWithTheDensePath(t *testing.T) {
	ctx := t.Context()
	chaintest.Check(t, func(t *rapid.T) {
		c, s := drawTimed(t), mask.Settings{}
		given := func([]int) bool { return true }
		if rapid.Bool().Draw(t, "given") {
			s.Given, given = mask.Any(mask.Arrivals(c.states-1)), func(states []int) bool { return slices.Contains(states, c.states-1) }
		}
		first, second, chance := c.dense(given)
		mean, variance := first/chance, second/chance-first*first/chance/chance
		totals, err := mask.Totals(ctx, c.game, s, c.mask)
		variances, otherErr := mask.Variances(ctx, c.game, s, c.mask)
		if err := errors.Join(err, otherErr); err != nil {
			t.Fatal(err)
		}
		scale := 1 + second/chance
		for i, want := range []float64{mean, variance} {
			if got := append(totals, variances...)[i]; !check.Within(got.Value, want, got.Bound+1e-12*scale) || !(got.Bound < 1e-9*scale) {
				t.Fatalf("moment %d is %v ± %.2g, want %v", i+1, got.Value, got.Bound, want)
			}
		}
		played, err := mask.Simulation{Games: 1000, Seed: 1, Given: s.Given}.Totals(ctx, c.game, c.mask)
		if err != nil || !check.Within(played[0].Value, mean, 6*math.Sqrt(max(variance, 0)/float64(played[0].Games))+0.02*math.Sqrt(scale)) {
			t.Fatalf("simulated %+v, %v; want %v", played, err, mean)
		}
	})
}

func proves(t *testing.T, what string, found []mask.Result, err error, want ...float64) {
	t.Helper()
	if err != nil || len(found) != len(want) {
		t.Fatalf("%s: %v, %v", what, found, err)
	}
	for i, r := range found {
		size := math.Abs(want[i])
		if r.Value != want[i] && !(check.Within(r.Value, want[i], r.Bound+1e-15*size) && r.Bound <= 1e-9*size) {
			t.Errorf("%s, mask %d: %v ± %.2g, want %v", what, i, r.Value, r.Bound, want[i])
		}
	}
}

// A machine fails at the rate λ and is repaired at the rate μ.
const failure, repair = 0.25, 1.5

func machines(t *testing.T, count int) solve.Game {
	return solve.Game{Players: []solve.Player{{Chain: ratesOf(t, 2, sparse.Edge{From: 0, To: 1, Prob: failure}, sparse.Edge{From: 1, To: 0, Prob: repair}), Count: count}}}
}

func TestMachinesInTheLongRun(t *testing.T) {
	const down = failure / (failure + repair)
	idle, failures := mask.Sum(mask.Departures(1)).Times(mask.Time()), mask.Sum(mask.Departures(0).Times(mask.Arrivals(1)))
	for _, count := range []int{1, 5, 1_000_000} {
		p := float64(count)
		found, err := mask.Averages(t.Context(), machines(t, count), mask.Settings{}, idle, failures, mask.Steps(), mask.Time())
		proves(t, "sums", found, err, p*down, p*down*repair, 2*p*down*repair, 1)
	}
	anyDown := mask.Any(mask.Departures(1)).Times(mask.Time())
	found, err := mask.Averages(t.Context(), machines(t, 5), mask.Settings{}, anyDown, idle)
	proves(t, "by counts", found, err, 1-math.Pow(1-down, 5), 5*down)
	played, err := mask.Simulation{Games: 2000}.Averages(t.Context(), machines(t, 5), anyDown, idle)
	for i, e := range played {
		if !check.Within(e.Value, found[i].Value, 5*e.StdError) || e.Note != "" {
			t.Errorf("simulated %+v, want %v", e, found[i].Value)
		}
	}
	if err != nil || len(played) != len(found) {
		t.Error(played, err)
	}
}

func TestManySwitchesInOneChain(t *testing.T) {
	const count = 13
	var edges []sparse.Edge
	for j := range 1 << count {
		for k := range count {
			edges = append(edges, sparse.Edge{From: j, To: j ^ 1<<k, Prob: []float64{failure, repair}[j>>k&1]})
		}
	}
	const down = failure / (failure + repair)
	g := solve.Game{Players: []solve.Player{{Chain: ratesOf(t, 1<<count, edges...)}}}
	found, err := mask.Averages(t.Context(), g, mask.Settings{}, mask.Steps(), mask.Departures(0).Times(mask.Time()))
	proves(t, "switches", found, err, 2*count*down*repair, math.Pow(1-down, count))
}

func TestMachinesUpToAHorizon(t *testing.T) {
	for _, horizon := range []float64{1e-9, 2.5, 3e3} {
		g := machines(t, 7)
		g.Duration = horizon
		const both = failure + repair
		x := both * horizon
		want := 7 * failure / both / both * (x + math.Expm1(-x))
		if x < 1e-6 {
			want = 7 * failure * horizon * horizon / 2 * (1 - x/3)
		}
		for _, stream := range []bool{false, true} {
			found, err := mask.Totals(t.Context(), g, mask.Settings{Stream: stream}, mask.Sum(mask.Departures(1)).Times(mask.Time()))
			proves(t, "time down", found, err, want)
		}
	}
}

func TestTimeToComeBack(t *testing.T) {
	g := machines(t, 1)
	g.Players[0].Stop, g.Return = []bool{true, false}, true
	found, err := mask.Totals(t.Context(), g, mask.Settings{}, mask.Time(), mask.Steps())
	proves(t, "return", found, err, 1/failure+1/repair, 2)
	visits, err := mask.Visits(t.Context(), g, mask.Settings{})
	if err != nil || !check.Within(visits.Times[0][1], 1/repair, visits.TimeBound+1e-15) || !check.Within(visits.Visits[0][0], 1, visits.Bound) {
		t.Errorf("visits %+v, %v", visits, err)
	}
}

func TestTrapsInContinuousTime(t *testing.T) {
	g := solve.Game{Players: []solve.Player{{Chain: ratesOf(t, 3, sparse.Edge{From: 0, To: 1, Prob: 1}, sparse.Edge{From: 0, To: 2, Prob: 3}), Stop: []bool{false, true, false}}}}
	masks := []mask.Mask{mask.Time(), mask.Steps(), mask.Time().Scale(-1)}
	found, err := mask.Totals(t.Context(), g, mask.Settings{}, masks...)
	proves(t, "a state that is never left", found, err, math.Inf(1), 1, math.Inf(-1))
	played, err := mask.Simulation{Games: 100}.Totals(t.Context(), g, masks...)
	if err != nil || played[0].Value != math.Inf(1) || played[1].Value != 1 || played[2].Value != math.Inf(-1) {
		t.Errorf("simulated %+v, %v", played, err)
	}
	table, err := mask.PerStart(t.Context(), g, mask.Settings{Given: mask.Arrivals(1)}, mask.Time())
	if err != nil || !check.Within(table.Values[0][0], 0.25, 1e-14) || table.Values[0][1] != 0 || !math.IsNaN(table.Values[0][2]) {
		t.Errorf("from each start: %+v, %v", table, err)
	}
}

func TestLawOfTransitionsInContinuousTime(t *testing.T) {
	g := machines(t, 2)
	g.Players[0].Stop, g.Until = []bool{false, true}, solve.All
	law, err := mask.Distribution(t.Context(), g, mask.Settings{}, mask.Steps())
	const second = failure / (failure + repair) // the chance that the other fails before the repair
	if err != nil || law.Values[1] != 4 || !check.Within(law.Probs[1], second*(1-second), law.Bound+1e-15) {
		t.Errorf("law %v, %v", law, err)
	}
}

func TestLeadsInContinuousTime(t *testing.T) {
	g := solve.Game{Players: []solve.Player{{Chain: ratesOf(t, 2, sparse.Edge{From: 0, To: 1, Prob: 2}), Count: 3}}, Until: solve.All}
	// Each of the three moves changes the leaders in part, and two of the pairs by a half.
	found, err := mask.Totals(t.Context(), g, mask.Settings{}, mask.LeadChanges(), mask.Overtakes(), mask.Mask(formula.Mover()))
	proves(t, "leads", found, err, 1.5, 3, 6)
}

func TestWhatContinuousTimeRefuses(t *testing.T) {
	g := machines(t, 2)
	g.Duration = 2
	total := func(g solve.Game, m mask.Mask) error {
		_, err := mask.Totals(t.Context(), g, mask.Settings{}, m)
		return err
	}
	steps := solve.Game{Players: []solve.Player{{Chain: g.Players[0].Chain.Jumps()}}, Horizon: 3}
	_, slopes := mask.Sensitivities(t.Context(), g, mask.Settings{}, mask.Time())
	_, conditions := mask.Conditions(t.Context(), g, mask.Settings{}, mask.Time())
	_, law := mask.Distribution(t.Context(), g, mask.Settings{}, mask.Time())
	_, system := solve.NewSystem(t.Context(), g, solve.Settings{})
	for word, err := range map[string]error{
		"A + B * dt": total(g, mask.Time().Times(mask.Time())), "terms of from": total(g, mask.Sum(mask.Arrivals(0)).Times(mask.Time())),
		"moves in steps": total(steps, mask.Time()), "weight is NaN": total(g, mask.Max(mask.Values([]float64{0, math.NaN()})).Times(mask.Time())),
		"mask.Sensitivities": slopes, "mask.Conditions": conditions, "distribution": law, "package mask": system,
	} {
		if err == nil || !strings.Contains(err.Error(), word) {
			t.Errorf("error %v, want one with %q", err, word)
		}
	}
}
