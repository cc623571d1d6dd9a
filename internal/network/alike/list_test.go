package alike_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/network/alike"
	"github.com/kronmask/kronmask/internal/plan"
	"github.com/kronmask/kronmask/internal/prism/explore"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/internal/space/counts"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/internal/testkit/exact"
	"github.com/kronmask/kronmask/internal/testkit/prismtest"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

func list(t rapid.TB, p *program.Program) *alike.Chain {
	c, err := find(t, p).List(context.Background(), nil)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// class names a state of a crowd by the sorted values of its members, beside those of the others.
func class(p *program.Program, key []uint64) string {
	var members []string
	last := len(p.Variables) - 1
	for slot := 1; slot < last; slot += 2 {
		members = append(members, fmt.Sprint(p.Variables[slot].Value(key), p.Variables[slot+1].Value(key)))
	}
	slices.Sort(members)
	return fmt.Sprint(p.Variables[0].Value(key), p.Variables[last].Value(key), members)
}

// Every state of the full listing has the weights into each class that its counts have.
func TestListLumpsTheFullChain(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		crowd := prismtest.DrawCrowd(t, 2, 4)
		p := prismtest.Must(t, crowd.String())
		s := find(t, p)
		if s == nil || !slices.Contains(s.Members(), crowd.Members) {
			t.Fatalf("no kind has all the members of\n%v", crowd)
		}
		c := list(t, p)
		classes, lumped := make([]string, c.Len()), map[string]map[string]float64{}
		values, key := make([]float64, len(p.Variables)), make([]uint64, p.Words)
		for j := range classes {
			c.Values(values, j)
			classes[j] = class(p, p.Pack(key, values))
		}
		moves := c.Moves.Moves()
		if crowd.Continuous {
			moves = c.Moves.Rates()
		}
		for j, from := range classes {
			lumped[from] = map[string]float64{}
			for k := moves.Start[j]; k < moves.Start[j+1] && !c.Deadlock(j); k++ {
				lumped[from][classes[moves.To[k]]] += moves.Prob[k]
			}
		}
		g, err := explore.Search(t.Context(), p.System(), explore.MaxStates, nil)
		if err != nil {
			t.Fatal(err)
		}
		deadlocks := 0
		for j := range g.Len() {
			want, got := map[string]float64{}, lumped[class(p, g.Key(nil, j))]
			to, weights, _ := g.Out(j)
			for k := 0; k < len(to) && !g.Deadlock(j); k++ {
				want[class(p, g.Key(nil, int(to[k])))] += weights[k]
			}
			if g.Deadlock(j) {
				deadlocks++
			}
			for target, weight := range want {
				if len(got) != len(want) || !check.Close(got[target], weight, c.Moves.Rounding()+g.Rounding) {
					t.Fatalf("from %s the weights are %v, want %v, in\n%v", p.Describe(g.Key(nil, j)), got, want, crowd)
				}
			}
		}
		all, stuck := c.States()
		if all.Int64() != int64(g.Len()) || stuck.Int64() != int64(deadlocks) {
			t.Fatalf("%v states with %v deadlocks, want %d with %d, in\n%v", all, stuck, g.Len(), deadlocks, crowd)
		}
	})
}

// The long-run mean of the load, as the counts give it, has the exact one of the full chain within its bound.
func TestBoundsOfTheCountsHoldForTheFullChain(t *testing.T) {
	const mostStates = 40
	chaintest.Check(t, func(t *rapid.T) {
		crowd := prismtest.DrawCrowd(t, 2, 3)
		p := prismtest.Must(t, crowd.String())
		g, err := explore.Search(t.Context(), p.System(), mostStates, nil)
		if err != nil {
			return
		}
		load, err := p.Named("load")
		if err != nil {
			t.Fatal(err)
		}
		full, loads, s := exact.Process{States: g.Len(), Continuous: crowd.Continuous}, []*big.Rat{}, p.NewState()
		for j := range g.Len() {
			p.Unpack(s.Values, g.Key(nil, j))
			loads = append(loads, exact.Rat(load.Eval(s)))
			full.Moves = append(full.Moves, exactMoves(g, j)...)
		}
		c := list(t, p)
		table := make([]float64, c.Len())
		for j := range table {
			c.Values(s.Values, j)
			table[j] = load.Eval(s)
		}
		mask := formula.State(formula.From, formula.Each, func(*sparse.Chain) ([]float64, error) { return table, nil })
		if crowd.Continuous {
			mask = formula.Binary(formula.Mul, mask, formula.Dt())
		}
		counted, err := game.Restated(game.Player{Chain: c.Moves}, 0, game.Unbounded)
		if err != nil {
			t.Fatal(err)
		}
		got, err := plan.Sums(t.Context(), counted, plan.Settings{}, true, []formula.Expr{mask})
		if want := full.Average(loads)[0]; err != nil || !exact.Holds(got[0].Mid, got[0].Rad, want) {
			t.Fatalf("the mean load is %v, %v, want %v, in\n%v", got, err, want, crowd)
		}
	})
}

// exactMoves returns those out of a state of a crowd, whose weights are exact in binary until they are divided
// by the number of choices.
func exactMoves(g *explore.Graph, j int) (moves []exact.Move) {
	const grain = 1 << 12
	to, weights, _ := g.Out(j)
	choices := 1.0
	rounds := func(w float64) bool { return !check.Within(w*choices*grain, math.Round(w*choices*grain), 1e-6) }
	for slices.ContainsFunc(weights, rounds) {
		choices++
	}
	for k := 0; k < len(to) && !g.Deadlock(j); k++ {
		rate := big.NewRat(int64(math.Round(weights[k]*choices*grain)), int64(choices*grain))
		moves = append(moves, exact.Move{From: j, To: int(to[k]), Rate: rate, Weight: new(big.Rat)})
	}
	return moves
}

func coins(n int) string {
	return "dtmc\n" + each(n, "module m# x# : [0..1]; [go] true -> 0.01 : (x#'=1) + 0.99 : (x#'=0); endmodule", "\n")
}

func TestRareMovesStay(t *testing.T) {
	const n = 200
	c := list(t, prismtest.Must(t, coins(n)))
	all, _ := c.States()
	if c.Len() != n+1 || !c.Raised || all.Cmp(new(big.Int).Lsh(big.NewInt(1), n)) != 0 {
		t.Fatalf("%d counts of %v states, raised: %v", c.Len(), all, c.Raised)
	}
	values := make([]float64, n)
	for j := range c.Len() {
		c.Values(values, j)
		heads := int64(strings.Count(fmt.Sprint(values), "1"))
		chance := new(big.Int).Exp(big.NewInt(99), big.NewInt(n-heads), nil)
		chance.Mul(chance, new(big.Int).Binomial(n, heads))
		want, _ := new(big.Rat).SetFrac(chance, new(big.Int).Exp(big.NewInt(100), big.NewInt(n), nil)).Float64()
		got := c.Moves.At(j, n/2)
		if got == 0 || !check.Within(got, want, want*c.Moves.Rounding()+counts.Raised) {
			t.Errorf("%d heads have the chance %g, want %g", heads, got, want)
		}
	}
}

func TestListGivesUp(t *testing.T) {
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	dice := func(n, faces int) string {
		throw := each(faces, fmt.Sprintf("1/%d : (x@'=#)", faces), " + ")
		module := fmt.Sprintf("module m# x# : [0..%d]; [go] true -> %s; endmodule", faces-1, throw)
		return "dtmc\n" + each(n, strings.ReplaceAll(module, "@", "#"), "\n")
	}
	for name, c := range map[string]struct {
		ctx    context.Context
		source string
		want   error
	}{
		"a value out of range": {t.Context(), strings.ReplaceAll(switches("true", "1"), "<2", "<3"), alike.ErrFault},
		"a negative rate":      {t.Context(), switches("true", "0.5-x#"), alike.ErrFault},
		"a sum that misses 1":  {t.Context(), strings.ReplaceAll(coins(3), "0.99", "0.9"), alike.ErrFault},
		"dense moves":          {t.Context(), dice(5, 10), alike.ErrNoGain},
		"cancelled":            {cancelled, coins(3), context.Canceled},
	} {
		_, err := find(t, prismtest.Must(t, c.source)).List(c.ctx, &parallel.Pool{Memory: 64 << 20})
		if !errors.Is(err, c.want) {
			t.Errorf("%s: the error is %v, want %v", name, err, c.want)
		}
	}
	_, err := find(t, prismtest.Must(t, dice(100, 10))).List(t.Context(), &parallel.Pool{Memory: 16 << 20})
	if _, is := errors.AsType[*parallel.MemoryError](err); !is {
		t.Errorf("one vast law gives %v, want a refusal for memory", err)
	}
}
