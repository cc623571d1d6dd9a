package unlisted

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/column"
	"github.com/kronmask/kronmask/internal/prism/lang"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/internal/testkit/prismtest"
	"github.com/kronmask/kronmask/internal/weigh/stream"
	"github.com/kronmask/kronmask/parallel"
	"pgregory.net/rapid"
)

// compareFlows allows for the error of a mask's own value, which a flow's radius leaves out.
func (p *pair) compareFlows(c *Chain, listed stream.Source, mask formula.Expr) {
	p.Helper()
	got, err := p.flow(c, mask, nil)
	p.must(err)
	want, err := p.flow(listed, mask, nil)
	p.must(err)
	got = ball.Vector{Mid: inOrder(p, c, got.Mid), Rad: inOrder(p, c, got.Rad)}
	for j, mid := range want.Mid {
		if !check.Within(got.Mid[j], mid, got.Rad[j]+want.Rad[j]+1e-14*math.Abs(mid)) || got.Rad[j] > 1e-11*mid+1e-300 {
			p.Fatalf("state %d has the flow %v, want %v, in\n%s", j, got.At(j), want.At(j), p.source)
		}
	}
}

func TestFlowsAreThoseOfTheListing(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		p := drawPair(t)
		c, listed := p.sources()
		if rapid.Bool().Draw(t, "no room for tables") {
			c.shelf = nil
		}
		leaves := p.leaves()
		for _, leaf := range leaves {
			p.compareFlows(c, listed, leaf)
		}
		draw := func(from []formula.Expr) formula.Expr { return from[rapid.IntRange(0, len(from)-1).Draw(t, "leaf")] }
		mask := formula.Cond(draw(leaves), formula.Binary(formula.Mul, draw(leaves), draw(leaves)), draw(leaves))
		if c.Continuous() {
			stay := formula.Binary(formula.Mul, draw(p.stateLeaves(formula.From)), formula.Dt())
			mask = formula.Binary(formula.Add, mask, stay)
		}
		if !Readable(mask, formula.Expr{}) {
			t.Fatal("the mask is not readable")
		}
		p.compareFlows(c, listed, mask)
	})
}

func TestStatesWithMoreMovesThanABatch(t *testing.T) {
	var updates []string
	for i := range 30 {
		updates = append(updates, fmt.Sprintf("%d/465 : (x0'=%d)", i+1, i))
	}
	p := newPair(t.Context(), t, fmt.Sprintf(`dtmc
		module m0 x0 : [0..29]; [a] x0 < 3 -> %s; [] true -> (x0'=0); endmodule
		module m1 = m0 [x0=x1] endmodule`, strings.Join(updates, " + "))+extras)
	c, listed := p.sources()
	if c.Longest() <= formula.BatchSize {
		t.Fatalf("a state has at most %v moves", c.Longest())
	}
	for _, leaf := range p.leaves() {
		p.compareFlows(c, listed, leaf)
	}
}

func TestTermsOnStatesAreThoseOfTheListing(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		p := drawPair(t)
		c, _ := p.sources()
		side := formula.Side(rapid.Bool().Draw(t, "side"))
		for i, leaf := range append(p.stateLeaves(side), p.state(side, "faulty")) {
			want, err := formula.OnStates(leaf, p.data.Chain)
			p.must(err)
			got, err := c.OnStates(t.Context(), nil, leaf)
			p.must(err)
			holds, err := c.Predicate(t.Context(), nil, leaf)
			p.must(err)
			c.EachState(func(j int, states []int) bool {
				if holds(states) != (got[j] != 0) {
					t.Fatalf("leaf %d is %v in state %d, and the predicate differs", i, got[j], j)
				}
				return true
			})
			if slices.Compare(inOrder(p, c, got), want) != 0 {
				t.Fatalf("leaf %d is %v, want %v, in\n%s", i, inOrder(p, c, got), want, p.source)
			}
		}
	})
}

func TestARefusalNamesStatesInTheOrderOfDiscovery(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		p := drawPair(t)
		c, _ := p.sources()
		from := rapid.IntRange(0, c.Len()-1).Draw(t, "from")
		targets, weights, _ := p.data.Explored.Out(from)
		to := int(rapid.SampledFrom(targets).Draw(t, "to"))
		off := func(side formula.Side, state int) formula.Expr {
			return formula.Binary(formula.Ne, formula.State(side, 0, nil), formula.Const(float64(state)))
		}
		elsewhere := formula.Binary(formula.Or, off(formula.From, from), off(formula.To, to))
		_, err := p.flow(c, formula.Binary(formula.Div, formula.Const(1), elsewhere), nil)
		if weights[0] == 0 {
			p.must(err)
			return
		}
		e, ok := errors.AsType[*formula.WeightError](err)
		if !ok || e.From[0] != from || e.To[0] != to {
			t.Fatalf("error %v, want one from %d to %d, in\n%s", err, from, to, p.source)
		}
	})
}

func TestWhatNeedsAListingIsRefused(t *testing.T) {
	p, other := newPair(t.Context(), t, switches), newPair(t.Context(), t, switches)
	c, _ := p.sources()
	for name, mask := range map[string]formula.Expr{
		"table":    formula.StateOf(formula.To, 0, table(column.Zeros)),
		"function": formula.Func(0, func(int, int) float64 { return 1 }, nil),
		"joint":    formula.Joint(func(_, _ []int) float64 { return 1 }, true),
		"lead":     formula.LeadChanges(nil),
	} {
		mask = formula.Binary(formula.Add, stays(), mask)
		_, err := p.flow(c, mask, nil)
		if Readable(mask) || !errors.Is(err, errNeedsListing) {
			t.Errorf("%s: error %v", name, err)
		}
	}
	variable := State(formula.To, other.program.InSlot(0), nil)
	for _, mask := range []formula.Expr{variable, other.state(formula.To, "x"), Reward(0, nil), StateReward(formula.To, 0, nil)} {
		_, err := p.flow(c, mask, nil)
		if !errors.Is(err, errOtherModel) {
			t.Errorf("a leaf of another model: error %v", err)
		}
	}
}

// line returns the model of testdata/line.prism, and a mask for each way in which a leaf is read.
func line(t testing.TB, parts int) (*Chain, map[string]formula.Expr) {
	source, err := os.ReadFile("testdata/line.prism")
	if err != nil {
		t.Fatal(err)
	}
	p, err := prismtest.Compile(string(source), map[string]string{"n": strconv.Itoa(parts)})
	if err != nil {
		t.Fatal(err)
	}
	c, err := New(Spec{Program: p}).Describe(t.Context(), nil, true)
	if err != nil {
		t.Fatal(err)
	}
	falls := func(source string) formula.Expr {
		term := compile(t, p, source, lang.Double)
		return formula.Binary(formula.Lt, State(formula.To, term, nil), State(formula.From, term, nil))
	}
	return c, map[string]formula.Expr{
		"half": falls("w4"), "both": falls("w1+w2+w4"), "reward": Reward(0, nil), "stays": stays(),
		"prob": formula.Prob(formula.Each),
	}
}

func TestShardsNeedNoNumberingAndAgreeOnAnyWorkers(t *testing.T) {
	c, masks := line(t, 3)
	pass := stream.Pass{Source: c, Sums: 5}
	pass.Masks = []formula.Expr{masks["half"], masks["reward"], masks["both"], masks["stays"]}
	var all [][]float64
	for _, workers := range []int{1, 3} {
		pass.Pool = &parallel.Pool{Workers: workers}
		sums, err := pass.Run(t.Context(), func(b *stream.Batch, part []float64) error {
			for m, weights := range b.Weights {
				for k, w := range weights {
					part[m] += b.Prob[k] * w / float64(1+b.To[k])
				}
			}
			part[4] += float64(len(b.From))
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, sums)
	}
	sums := all[0]
	if !slices.Equal(sums, all[1]) || sums[0] == 0 || sums[0] != sums[1] || sums[3] != 0 || sums[4] != c.Transitions() {
		t.Errorf("sums %v over %v transitions", all, c.Transitions())
	}
	if pass.Shards() < 2 || c.model.states.made {
		t.Errorf("%d shards, and numbered: %v", pass.Shards(), c.model.states.made)
	}
}

func BenchmarkFlow(b *testing.B) {
	c, masks := line(b, 4)
	for _, name := range slices.Sorted(maps.Keys(masks)) {
		b.Run(name, func(b *testing.B) {
			p := &pair{TB: b, ctx: b.Context()}
			for b.Loop() {
				_, err := p.flow(c, masks[name], &parallel.Pool{Workers: 1})
				p.must(err)
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N)/c.Transitions(), "ns/transition")
		})
	}
}
