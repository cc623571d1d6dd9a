package unlisted

import (
	"context"
	"errors"
	"regexp"
	"slices"
	"testing"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/internal/testkit/prismtest"
	"pgregory.net/rapid"
)

// drawGame returns a game with any stop, start and rules, or a variant of it.
func drawGame(t *rapid.T, p *pair) (*Chain, *game.Game, func(*game.Game) *game.Game) {
	var stop formula.Expr
	if rapid.Bool().Draw(t, "stops") {
		stop = p.state(formula.From, rapid.SampledFrom([]string{"x0", "both", "deadlock", "init"}).Draw(t, "stop"))
	}
	var start []float64
	if rapid.Bool().Draw(t, "starts") {
		start = make([]float64, p.data.Chain.Len())
		for range 2 {
			start[rapid.IntRange(0, len(start)-1).Draw(t, "start")] += 0.5
		}
	}
	rules := rapid.SampledFrom([]game.Spec{{}, {Until: game.Never}, {Horizon: 3}, {Discount: 0.5}}).Draw(t, "rules")
	c, g := p.games(stop, start, rules)
	variants := []func(*game.Game) *game.Game{
		func(g *game.Game) *game.Game { return g },
		(*game.Game).WithoutEnd,
		(*game.Game).FromEverywhere,
		func(g *game.Game) *game.Game { return g.FromEverywhere().WithClock(game.Unbounded) },
		func(g *game.Game) *game.Game { return g.WithClock(g.Clock.Squared()) },
	}
	return c, g, variants[rapid.IntRange(0, len(variants)-1).Draw(t, "variant")]
}

func TestProcessMeansWhatTheListedGameDoes(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		p := drawPair(t)
		c, g, vary := drawGame(t, p)
		listed, err := g.Listed(t.Context())
		p.must(err)
		listed, g = vary(listed), vary(g)
		late, err := g.Listed(t.Context())
		p.must(err)
		if g.HasStop() != listed.HasStop() || g.Clock != listed.Clock || late.Clock != listed.Clock {
			t.Fatalf("the rules differ: %+v and %+v, want %+v", g, late, listed)
		}
		got, err := c.Process(t.Context(), g, process.Settings{})
		if !errors.Is(err, listed.CheckHasEnd()) {
			t.Fatalf("error %v, want %v, in\n%s", err, listed.CheckHasEnd(), p.source)
		}
		if err != nil {
			return
		}
		want := process.OfPlayer(listed, process.Settings{})
		if !check.AllWithin(inOrder(p, c, got.Start()), want.Start(), 1e-15) || got.StartRel < listed.Kinds[0].StartRel {
			t.Fatalf("start %v ± %g, want %v", inOrder(p, c, got.Start()), got.StartRel, want.Start())
		}
		for name, set := range map[string]func(*process.Process, context.Context) ([]bool, error){
			"open": (*process.Process).Open, "live": (*process.Process).Live, "trap": (*process.Process).Traps,
		} {
			marks, err := set(got, t.Context())
			p.must(err)
			lateMarks, err := set(process.OfPlayer(late, process.Settings{}), t.Context())
			p.must(err)
			wantMarks, err := set(want, t.Context())
			p.must(err)
			marks = inOrder(p, c, marks)
			if !slices.Equal(marks, wantMarks) || !slices.Equal(lateMarks, wantMarks) {
				t.Fatalf("%s states %v, and listed late %v, want %v, in\n%s", name, marks, lateMarks, wantMarks, p.source)
			}
		}
	})
}

func TestWarningsAreThoseOfTheListing(t *testing.T) {
	example := regexp.MustCompile(`such as \(.*\)|^.*: this`)
	same := func(a, b string) bool { return example.ReplaceAllString(a, "") == example.ReplaceAllString(b, "") }
	chaintest.Check(t, func(t *rapid.T) {
		p := drawPair(t)
		c, _ := p.sources()
		got, err := c.Warnings(t.Context(), nil)
		p.must(err)
		if !slices.EqualFunc(got, p.data.Warnings, same) {
			t.Fatalf("warnings %q, want %q, in\n%s", got, p.data.Warnings, p.source)
		}
	})
}

func TestOnlyACancelledDescriptionIsTriedAgain(t *testing.T) {
	m := New(Spec{Program: prismtest.Must(t, switches)})
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := m.Describe(ctx, nil, true); !errors.Is(err, context.Canceled) {
		t.Errorf("error %v", err)
	}
	first, err := m.Describe(t.Context(), nil, true)
	again, _ := m.Describe(ctx, nil, true)
	if err != nil || first != again {
		t.Errorf("error %v, or two chains", err)
	}
}
