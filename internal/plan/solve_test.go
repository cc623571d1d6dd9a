package plan_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/plan"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/solver/joint"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/internal/testkit/rankstest"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

func weather(players int) game.Spec {
	return game.Spec{Players: []game.Player{{Chain: chaintest.Weather(), Count: players}}}
}

func newSystem(ctx context.Context, g game.Spec, s solver.Settings) (joint.System, error) {
	return plan.NewSystem(ctx, game.MustCompile(g), game.Symmetry{}, chain.Settings{Settings: s}, ranks.Of(s.Pool))
}

// checkVisits checks the sum of a game's visits, and that it is proved to tol.
func checkVisits(t testing.TB, g game.Spec, settings solver.Settings, want float64) *solver.Solution {
	t.Helper()
	s, err := newSystem(context.Background(), g, settings)
	if err != nil {
		t.Fatal(err)
	}
	found, err := s.Find(context.Background(), process.Visits, nil, 0)
	if err != nil {
		t.Fatal(err)
	}
	got := rounding.Total(found.X)
	if bound := found.Abs + found.Rel*got; !(check.Within(got, want, bound+1e-13*want) && bound <= 2*settings.Tolerance()*want) {
		t.Errorf("%v: length = %.17g ± %g, want %.17g", found.Method, got, bound, want)
	}
	return found
}

func TestWeather(t *testing.T) {
	checkVisits(t, weather(1), solver.Settings{}, chaintest.WeatherLengths[1])
	one := checkVisits(t, weather(2), solver.Settings{Pool: &parallel.Pool{Workers: 1}}, chaintest.WeatherLengths[2])
	three := checkVisits(t, weather(2), solver.Settings{Pool: &parallel.Pool{Workers: 3}}, chaintest.WeatherLengths[2])
	if !slices.Equal(one.X, three.X) {
		t.Error("one and three workers give different bits")
	}
	checkVisits(t, weather(3), solver.Settings{}, chaintest.WeatherLengths[3])
}

// The classic board's A is defective and has complex eigenvalues.
func TestSchurFormsOfTheBoard(t *testing.T) {
	board, _ := chaintest.Chutes(6)
	for _, tc := range []struct {
		players int
		until   game.Until
		want    float64
	}{{2, game.First, 26.513296088950234}, {2, game.All, 52.68343519146603}, {3, game.All, 61.09972405137635}} {
		g := game.Spec{Players: []game.Player{{Chain: board, Count: tc.players}}, Until: tc.until}
		if found := checkVisits(t, g, solver.Settings{Method: solver.Direct}, tc.want); found.Iterations > 2 {
			t.Errorf("%+v: %d products with the operator, so the Schur solve needed refining", tc, found.Iterations)
		}
	}
}

// ring is a walk on a cycle of n states that goes left or right, or stays.
func ring(n int, stay float64) *sparse.Chain {
	var edges []sparse.Edge
	for j := range n {
		edges = append(edges, sparse.Edge{From: j, To: j, Prob: stay},
			sparse.Edge{From: j, To: (j + 1) % n, Prob: (1 - stay) / 2}, sparse.Edge{From: j, To: (j + n - 1) % n, Prob: (1 - stay) / 2})
	}
	return chaintest.Must(n, edges)
}

// meeting is the game of two walkers who start gap apart on a ring, until they meet.
func meeting(n, gap int) game.Spec {
	start := make([]float64, n)
	start[gap] = 1
	return game.Spec{
		Players: []game.Player{{Chain: ring(n, 0)}, {Chain: ring(n, 0), Start: start}},
		Stop:    func(states []int) bool { return states[0] == states[1] },
	}
}

// Half the gap is a walk that moves in half of the rounds, so the walkers meet
// after gap·(n − gap)/2 rounds. With an odd gap on an even ring they never do.
func TestMeetingTimes(t *testing.T) {
	for _, method := range []solver.Method{solver.Auto, solver.Direct, solver.Iterative} {
		checkVisits(t, meeting(60, 20), solver.Settings{Method: method}, 20*40/2)

		s, err := newSystem(t.Context(), meeting(40, 7), solver.Settings{Method: method, Tol: 1e-9})
		if err != nil {
			t.Fatal(err)
		}
		limit, err := s.Find(t.Context(), process.Limit, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		miss := 0.0
		for j, x := range limit.X {
			miss += math.Abs(x - float64((j/40+j%40)%2)/800)
		}
		if bound := limit.Abs + limit.Rel; !(miss <= bound+rounding.Unit && bound <= 1e-9) {
			t.Errorf("%v: the limit is %g from uniform on the odd gaps, with a bound of %g", method, miss, bound)
		}
	}
}

// Two players go round rings in a shared wind, and each leaves with a chance of
// 1e-9 a round. The length is geometric, and too stiff for a residual to prove.
func TestStiffMixturesKeepTheirDigits(t *testing.T) {
	const n, exit = 40, 1e-9
	wind := func(reach int) *sparse.Chain {
		edges := []sparse.Edge{{From: n, To: n, Prob: 1}}
		for j := range n {
			edges = append(edges, sparse.Edge{From: j, To: n, Prob: exit})
			for step := range reach {
				edges = append(edges, sparse.Edge{From: j, To: (3*j + step*step) % n, Prob: (1 - exit) / float64(reach)})
			}
		}
		return chaintest.Must(n+1, edges)
	}
	chain, err := sparse.Mix([]float64{0.5, 0.5}, []*sparse.Chain{wind(2), wind(4)})
	if err != nil {
		t.Fatal(err)
	}
	checkVisits(t, game.Spec{Players: []game.Player{{Chain: chain, Count: 2}}}, solver.Settings{Tol: 1e-8}, 1/(exit*(2-exit)))
}

func TestCoupledGamesLeapToAFarHorizon(t *testing.T) {
	chain, err := sparse.Mix([]float64{0.5, 0.5}, []*sparse.Chain{chaintest.Cycle(4), ring(4, 0)})
	if err != nil {
		t.Fatal(err)
	}
	checkVisits(t, game.Spec{Players: []game.Player{{Chain: chain, Count: 2}}, Horizon: math.MaxInt32}, solver.Settings{}, math.MaxInt32)
}

func TestOversizedSystemsAreRefused(t *testing.T) {
	for _, tc := range []struct {
		players int
		method  solver.Method
		want    string
	}{
		{5, solver.Auto, "3.5e+09 joint states needs"},
		{1000, solver.Auto, "more than 1e308 joint states"},
		{4, solver.Direct, "auto or iterative"},
		{3, solver.Dense, "dense matrix"},
	} {
		s, err := newSystem(t.Context(), weather(tc.players), solver.Settings{Method: tc.method, Pool: &parallel.Pool{Memory: 8e9}})
		if err == nil {
			_, err = plan.PredictSolve(t.Context(), s.Process, process.Visits)
		}
		var memory *parallel.MemoryError
		if !errors.As(err, &memory) || !strings.Contains(err.Error(), tc.want) {
			t.Errorf("%d players by %v: error %v, want a MemoryError with %q", tc.players, tc.method, err, tc.want)
		}
	}
}

// With room for the vectors of a Krylov method but not for the Schur solver's,
// Auto goes on to the next route, and Direct does not.
func TestAutoFallsBackWhenMemoryIsShort(t *testing.T) {
	const n, exit = 30, 1.0 / 64
	g, pool := game.Spec{Players: []game.Player{{Chain: chaintest.LeakyCycle(n, exit), Count: 3}}}, &parallel.Pool{Memory: 8 * 9 * n * n * n}
	stay := (1 - exit) * (1 - exit) * (1 - exit)
	if found := checkVisits(t, g, solver.Settings{Pool: pool}, 1+n*stay/(1-stay)); found.Method != solver.Iterative {
		t.Errorf("solved by %v, want iterative", found.Method)
	}
	s, err := newSystem(t.Context(), g, solver.Settings{Method: solver.Direct, Pool: pool})
	if err == nil {
		_, err = s.Find(t.Context(), process.Visits, nil, 0)
	}
	if memory := new(parallel.MemoryError); !errors.As(err, &memory) {
		t.Errorf("error %v, want a MemoryError", err)
	}
}

func TestSystemsStopWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	s, err := newSystem(ctx, weather(2), solver.Settings{Pool: &parallel.Pool{Progress: func(string, float64) { cancel() }}})
	if err == nil {
		_, err = s.Find(ctx, process.Visits, nil, 0)
	}
	if !errors.Is(err, context.Canceled) {
		t.Errorf("error %v, want context.Canceled", err)
	}
}

func BenchmarkWeather(b *testing.B) {
	for _, players := range []int{3, 4} {
		b.Run(fmt.Sprintf("players=%d", players), func(b *testing.B) {
			for b.Loop() {
				b.ReportMetric(float64(checkVisits(b, weather(players), solver.Settings{}, chaintest.WeatherLengths[players]).Iterations), "products")
			}
		})
	}
}

// Three players need 37 MB in one process.
func TestRanksSolveWhatOneCannotHold(t *testing.T) {
	const memory = 20e6
	_, err := newSystem(t.Context(), weather(3), solver.Settings{Pool: &parallel.Pool{Memory: memory}})
	if _, ok := errors.AsType[*parallel.MemoryError](err); !ok {
		t.Fatalf("one process: error %v, want a lack of memory", err)
	}
	lengths, err := rankstest.Run(t.Context(), 3, func(ctx context.Context, pool *parallel.Pool) (float64, error) {
		pool.Memory = memory
		s, err := newSystem(ctx, weather(3), solver.Settings{Pool: pool})
		if err != nil {
			return 0, err
		}
		found, err := s.Find(ctx, process.Visits, nil, 0)
		if err != nil {
			return 0, err
		}
		return s.Split.Sum(ctx, solver.Norm(found.X, false))
	})
	if want := chaintest.WeatherLengths[3]; err != nil || !check.Close(lengths[0], want, 2*solver.DefaultTol) {
		t.Errorf("lengths %v and error %v, want %v", lengths, err, want)
	}
}
