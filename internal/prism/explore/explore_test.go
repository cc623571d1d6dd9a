package explore

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/prism/lang"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/internal/testkit/prismtest"
	"github.com/kronmask/kronmask/parallel"
)

func whole(ctx context.Context, p *program.Program, pool *parallel.Pool) (*Graph, error) {
	return Search(ctx, p.System(), MaxStates, pool)
}

func TestMovesFollowTheRulesOfTheLanguage(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		m := prismtest.Draw(t, false)
		p := prismtest.Must(t, m.String())
		g, err := whole(t.Context(), p, nil)
		if err != nil || g.Len() != len(m.Reachable()) {
			t.Fatalf("%v, or not %d states, in\n%v", err, len(m.Reachable()), m)
		}
		for j := range g.Len() {
			got, want := map[prismtest.Move]float64{}, map[prismtest.Move]float64{}
			to, weights, actions := g.Out(j)
			for k := 0; k < len(to) && !g.Deadlock(j); k++ {
				got[prismtest.Move{To: prismtest.Unpack(p, g, int(to[k])), Action: p.Actions[actions[k]]}] = weights[k]
			}
			for _, move := range m.Moves(prismtest.Unpack(p, g, j)) {
				want[prismtest.Move{To: move.To, Action: move.Action}] += move.Weight
			}
			if !maps.EqualFunc(got, want, func(a, b float64) bool { return check.Close(a, b, 2*g.Rounding) }) {
				t.Fatalf("from %s: %v, want %v, in\n%v", p.Describe(g.Key(nil, j)), got, want, m)
			}
		}
		if _, err := g.Chain(nil); err != nil {
			t.Fatal(err)
		}
	})
}

// counters has n modules that each count to 9 in a variable of 30 bits, and copy the first.
func counters(n int) string {
	source := "ctmc module m0 x0 : [-5..1000000000] init 0; [] x0 < 9 -> 1 : (x0'=x0+1); [] x0 > 0 -> 2 : (x0'=0); endmodule\n"
	for i := 1; i < n; i++ {
		source += fmt.Sprintf("module m%d = m0 [x0=x%[1]d] endmodule\n", i)
	}
	return source
}

func TestNumberingDoesNotDependOnTheWorkers(t *testing.T) {
	p := prismtest.Must(t, counters(5))
	alone, err := whole(t.Context(), p, &parallel.Pool{Workers: 1})
	many, otherErr := whole(t.Context(), p, &parallel.Pool{Workers: 7})
	if err := errors.Join(err, otherErr); err != nil {
		t.Fatal(err)
	}
	if alone.Len() != 100_000 || alone.Depth != 45 || !slices.Equal(alone.keys, many.keys) || !slices.Equal(alone.Moves.Index, many.Moves.Index) {
		t.Errorf("%d states at the depth %d with one worker, and %d with seven", alone.Len(), alone.Depth, many.Len())
	}
}

func TestTooManyStatesAreRefused(t *testing.T) {
	for _, source := range []string{counters(30), "dtmc module m x : [0..2000000000]; y : [0..9]; endmodule init true endinit"} {
		_, err := whole(t.Context(), prismtest.Must(t, source), &parallel.Pool{Memory: 20e6})
		if _, ok := errors.AsType[*parallel.MemoryError](err); !ok {
			t.Errorf("error %v", err)
		}
	}
}

func TestRenamingComesAfterFormulas(t *testing.T) {
	p := prismtest.Must(t, `dtmc formula ahead = x > y;
		module a x : [0..2]; [] !ahead & x < 2 -> (x'=x+1); endmodule
		module b = a [x=y, y=x] endmodule
		init x + y = 1 & x = 0 | x + y = 0 endinit`)
	g, err := whole(t.Context(), p, nil)
	if err != nil || g.Len() != 7 || g.Initial() != 2 || len(g.Warnings()) != 1 || !strings.Contains(g.Warnings()[0], "(x=2,y=2)") {
		t.Errorf("%+v, %v", g, err)
	}
}

func TestFaultsInAStateNameIt(t *testing.T) {
	for command, want := range map[string]string{
		"[] true -> (x'=x+1);":                     "line 2, column 13: in the state (x=2), this sets x to 3",
		"[] true -> 0.5 : true + 0.4 : (x'=1);":    "sum to 0.9",
		"[] true -> x-1 : true + 2-x : (x'=1);":    "the weight -1",
		"[] mod(1, x) = 0 -> true;":                "divisor 0",
		"[] x > 0 & mod(1, x) = 0 -> true;":        "",
		"[] true -> 1 : true + 0 : (x'=x+9);":      "",
		"[] true -> 1/x : true + 1-1/x : (x'=1); ": "the weight +Inf",
	} {
		_, err := whole(t.Context(), prismtest.Must(t, "dtmc module m x : [0..2];\n"+command+" endmodule"), nil)
		if want == "" && err != nil || want != "" && (err == nil || !strings.Contains(err.Error(), want)) {
			t.Errorf("%s: error %v, want %q", command, err, want)
		}
	}
}

func TestCopiesOfCopiesComposeTheirRenames(t *testing.T) {
	p := prismtest.Must(t, `dtmc const A = 1; const B = 2; const C = 3;
		module a x : [0..9]; [go] true -> (x'=min(A, B)); endmodule
		module b = a [x=y, A=B, B=C] endmodule
		module c = b [y=z, B=A, min=max] endmodule`)
	g, err := whole(t.Context(), p, nil)
	if err != nil || g.Len() != 2 || p.Describe(g.Key(nil, 1)) != "(x=1,y=2,z=3)" {
		t.Errorf("%+v, %v", g, err)
	}
}

func TestDoubtfulWeightsAreWarnedOf(t *testing.T) {
	for text, want := range map[string]string{
		"dtmc @ 0.5 : (x'=1) + 0.499999 : true;":           "sum to 0.999999",
		"dtmc @ 0.5 : (x'=1) + 0.5+1e-12*x : true;":        "sum to 1.000000000001",
		"dtmc @ 0.1 : (x'=1) + 0.2 : true + 0.7 : (x'=0);": "",
		"ctmc @ (x'=1) + 2 : true;":                        "column 12: this update is one of several",
		"ctmc @ 2 : (x'=1) + true;":                        "no weight",
		"ctmc @ (x'=1);":                                   "",
		"ctmc @ 1e-200*1e-200 : (x'=1) + 1 : true;":        "too small",
		"ctmc @ 1e-400 : (x'=1) + 1 : true;":               "too small",
		"ctmc @ 1-0.1-0.9 : (x'=1) + 1 : true;":            "",
	} {
		source := strings.Replace(text, "@", "module m x : [0..1];\n[] true ->", 1) + " endmodule"
		g, err := whole(t.Context(), prismtest.Must(t, source), nil)
		if err != nil {
			t.Fatal(err)
		}
		if got := strings.Join(g.Warnings(), "\n"); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%s: warnings %q, want %q", text, got, want)
		}
	}
}

// After a long level of states with one move, each 50th throws six dice: more than a chunk has room for.
const lateDice = `dtmc
	module line n : [0..999]; thrown : bool; [throw] mod(n, 50) = 49 & !thrown -> (thrown'=true); endmodule
	module d1 x1 : [0..6]; [throw] true -> 1/6:(x1'=1) + 1/6:(x1'=2) + 1/6:(x1'=3) + 1/6:(x1'=4) + 1/6:(x1'=5) + 1/6:(x1'=6); endmodule
	module d2 = d1 [x1=x2] endmodule module d3 = d2 [x2=x3] endmodule module d4 = d3 [x3=x4] endmodule
	module d5 = d4 [x4=x5] endmodule module d6 = d5 [x5=x6] endmodule
	init n < 150 & !thrown & x1+x2+x3+x4+x5+x6 = 0 endinit`

func TestStatesWithManyMovesAreNumberedInOrder(t *testing.T) {
	const throws, outcomes = 3, 6 * 6 * 6 * 6 * 6 * 6
	p := prismtest.Must(t, lateDice)
	for _, workers := range []int{1, 3} {
		g, err := whole(t.Context(), p, &parallel.Pool{Workers: workers})
		if err != nil || g.Len() != 150+throws*outcomes {
			t.Fatalf("%d workers: %v, %v", workers, g, err)
		}
		for k := range throws {
			to, _, _ := g.Out(50*k + 49)
			if len(to) != outcomes || int(to[0]) != 150+k*outcomes || int(to[outcomes-1]) != 149+(k+1)*outcomes {
				t.Errorf("%d workers: throw %d has %d moves, from state %d on", workers, k, len(to), to[0])
			}
		}
	}
	_, err := whole(t.Context(), p, &parallel.Pool{Memory: 4 << 20})
	if _, ok := errors.AsType[*parallel.MemoryError](err); !ok {
		t.Errorf("in 4 MB: error %v", err)
	}
}

// FuzzModel looks for a text that ends in neither an error nor a sound chain.
func FuzzModel(f *testing.F) {
	f.Add(counters(2))
	f.Add(`dtmc const double p = 1/3; global g : [0..1]; formula f = min(x, 2) ^ 2; label "l" = f > 1 => b;
		module m x : [0..3]; b : bool; [a] x < 3 -> p : (x'=x+1) & (b'=!b) + 1-p : true; [] b -> (g'=mod(floor(f/2), 2)); endmodule
		module n = m [x=y, b=c] endmodule rewards "r" [a] true : log(2, 3); b : round(p); endrewards init x = 0 & !b endinit`)
	f.Add(`ctmc const double q = 1-(1-1e-12)^64; const B = mod(3^50, 7); formula s = x < 2 | y = floor(log(1000, 10));
		module a x : [0..2000000000]; [] x = B -> pow(q, 1/3) : (x'=max(x)) + (x'=0); endmodule
		module b = a [x=y, max=min] endmodule module c = b [y=z] endmodule init s & x*y = 6 & (z > 0 ? z/2 = 1 : true) endinit`)
	f.Add(`const T = 2; "n": filter(max, R{"r"}=? [ C<=T ], "init"); P>=1 [ a U[1,2] !b {a}{min} ]`)
	f.Fuzz(func(t *testing.T, source string) {
		_, _ = lang.ParseProperties("", source) // it must only return
		p, err := prismtest.Compile(source, nil)
		if err != nil {
			return
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if g, err := Search(ctx, p.System(), 1000, nil); err == nil {
			if c, err := g.Chain(nil); err == nil && c.Len() != g.Len() {
				t.Errorf("%d states in the chain, and %d in the graph", c.Len(), g.Len())
			}
		}
	})
}
