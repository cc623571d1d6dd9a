package model_test

import (
	"context"
	"fmt"
	"math"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/prismtest"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
)

// bracket is a number and the bound on its error.
type bracket struct{ value, bound float64 }

func (a bracket) meets(b bracket) bool {
	if math.IsNaN(a.value) || math.IsInf(a.value, 0) {
		return fmt.Sprint(a.value) == fmt.Sprint(b.value)
	}
	return math.Abs(a.value-b.value) <= a.bound+b.bound
}

// figure computes some numbers for the one event of a model, by their names. A missing one is 0.
type figure func(context.Context, *model.Model, mask.Settings) (map[string]bracket, error)

func meanOf(ctx context.Context, m *model.Model, s mask.Settings) (map[string]bracket, error) {
	answers, err := m.Answers(ctx, s)
	if err != nil {
		return nil, err
	}
	return map[string]bracket{"mean": {answers[0].Value, answers[0].Bound}}, nil
}

func varianceOf(ctx context.Context, m *model.Model, s mask.Settings) (map[string]bracket, error) {
	variances, err := m.Variances(ctx, s)
	if err != nil {
		return nil, err
	}
	return map[string]bracket{"variance": {variances[0].Value, variances[0].Bound}}, nil
}

func distributionOf(ctx context.Context, m *model.Model, s mask.Settings) (map[string]bracket, error) {
	const lowest, highest = -3, 12
	law, err := m.Distribution(ctx, s, m.Totals()[0])
	if err != nil {
		return nil, err
	}
	chances := map[string]bracket{}
	for value := lowest; value <= highest; value++ {
		chances[fmt.Sprint(value)] = bracket{0, law.Bound}
	}
	for i, value := range law.Values {
		if lowest <= value && value <= highest {
			chances[fmt.Sprint(value)] = bracket{law.Probs[i], law.Bound}
		}
	}
	return chances, nil
}

func perStartOf(ctx context.Context, m *model.Model, s mask.Settings) (map[string]bracket, error) {
	s.Given = m.Given()
	table, err := mask.PerStart(ctx, m.UnlistedGame(), s, m.Totals()[0].Mask)
	if err != nil {
		return nil, err
	}
	values := map[string]bracket{}
	for i, state := range table.Axes[0] {
		values[m.StateName(0, state)] = bracket{table.Values[0][i], table.Bounds[0][i]}
	}
	return values, nil
}

func visitsOf(ctx context.Context, m *model.Model, s mask.Settings) (map[string]bracket, error) {
	s.Given = m.Given()
	marginals, err := mask.Visits(ctx, m.UnlistedGame(), s)
	if err != nil {
		return nil, err
	}
	values := map[string]bracket{}
	for state, visits := range marginals.Visits[0] {
		values["visits to "+m.StateName(0, state)] = bracket{visits, marginals.Bound}
		if marginals.Times != nil {
			values["time in "+m.StateName(0, state)] = bracket{marginals.Times[0][state], marginals.TimeBound}
		}
	}
	return values, nil
}

// drawQuestion returns one event and the rules under which it is counted.
func drawQuestion(t *rapid.T, m prismtest.Model) (opts model.Options) {
	weights := []string{
		"1", `edge.action == "a"`, "to.x0 > from.x0", "to.both", "K * to.goal",
		"to.x1 - from.x0", "from == to", "reward", "prob",
	}
	if m.Continuous {
		weights = append(weights, "dt", "from.both * dt + to.goal")
	}
	event := model.Definition{Name: "e", Expr: rapid.SampledFrom(weights).Draw(t, "weight")}
	event.Average = rapid.IntRange(0, 4).Draw(t, "kind") == 2
	opts.Events = []model.Definition{event}
	opts.Start = rapid.SampledFrom([]string{"", "", "uniform", fmt.Sprint(len(m.Reachable()) - 1)}).Draw(t, "start")
	if event.Average {
		return opts
	}
	opts.Stop = rapid.SampledFrom([]string{"state.goal or state.x1 == 1", "state.both >= K", ""}).Draw(t, "stop")
	opts.Horizon = rapid.SampledFrom([]int{0, 0, 1, 4}).Draw(t, "horizon")
	opts.Discount = rapid.SampledFrom([]float64{0, 0, 0.75}).Draw(t, "discount")
	opts.Given = rapid.SampledFrom([]string{"", "", "state.x0 > 0"}).Draw(t, "given")
	return opts
}

func TestANetworkAgreesWithTheListing(t *testing.T) {
	const (
		definitions = `const K = 2; formula both = x0 + x1; label "goal" = x0 = K;`
		widest      = 1e-6 // of a bound, relative to 1 + |value|
	)
	figures := []struct {
		name    string
		compute figure
	}{
		{"mean", meanOf}, {"variance", varianceOf}, {"distribution", distributionOf},
		{"per start", perStartOf}, {"visits", visitsOf},
	}
	answered := map[string]int{}
	chaintest.Check(t, func(t *rapid.T) {
		drawn := prismtest.Draw(t, false)
		opts := drawQuestion(t, drawn)
		m, err := model.Read(t.Context(), "drawn", strings.NewReader(drawn.String()+definitions), opts)
		if err != nil {
			t.Fatal(err)
		}
		t.Log(drawn)
		average := opts.Events[0].Average
		for i, f := range figures {
			if average && i > 0 {
				break
			}
			want, listedErr := f.compute(t.Context(), m, mask.Settings{})
			factored := mask.Settings{Method: solve.Factored}
			got, err := f.compute(t.Context(), m, factored)
			switch {
			case listedErr != nil && err == nil:
				t.Fatalf("%s: a network gives %v, and the listing %v", f.name, got, listedErr)
			case listedErr != nil:
				continue
			case err != nil || len(got) != len(want):
				t.Fatalf("%s: a network gives %v, %v, and the listing %v", f.name, got, err, want)
			}
			answered[f.name]++
			for name, w := range want {
				g := got[name]
				wide := g.bound > widest*(1+math.Abs(g.value)) && w.bound < widest
				if !g.meets(w) || wide {
					t.Fatalf("%s, %s: a network gives %v, and the listing %v", f.name, name, g, w)
				}
			}
		}
	})
	for _, f := range figures {
		if answered[f.name] == 0 {
			t.Errorf("%s: no question was compared", f.name)
		}
	}
}

// Only a run that starts beyond the stop meets the condition.
func TestEveryStartOfANetworkMayMeetACondition(t *testing.T) {
	opts := model.Options{Stop: "state.on > 0", Given: "state.pair"}
	values, err := perStartOf(t.Context(), loadSwitches(t, 2, opts), mask.Settings{Method: solve.Factored})
	if err != nil || values["(x0=1,x1=1)"] != (bracket{}) || !math.IsNaN(values["(x0=0,x1=0)"].value) {
		t.Errorf("%v, %v", values, err)
	}
}

// Coin k shows 1 with the chance pₖ = k/32 at each toss, and so rises in a share pₖ(1 − pₖ) of them. A pass over
// the 4²⁰ transitions would be refused.
func TestASumOverModulesThatMoveTogetherIsTakenTermByTerm(t *testing.T) {
	source, want := "dtmc\n", 0.0
	var rises []string
	for k := 1; k <= 20; k++ {
		p := float64(k) / 32
		source += fmt.Sprintf("module m%d x%[1]d : [0..1]; [toss] true -> %v : (x%[1]d'=1) + 1-%[2]v : (x%[1]d'=0); endmodule\n", k, p)
		rises = append(rises, fmt.Sprintf("(to.x%d > from.x%[1]d)", k))
		want += p * (1 - p)
	}
	opts := model.Options{Events: []model.Definition{{Name: "rises", Expr: strings.Join(rises, " + "), Average: true}}}
	got, err := answersOf(t.Context(), writeModel(t, source), opts, mask.Settings{Pool: &parallel.Pool{Workers: 2}})
	if err != nil || !(bracket{got[0].Value, got[0].Bound}).meets(bracket{want, 0}) || got[0].Bound > 1e-9 {
		t.Errorf("got %+v, %v; want %v", got, err, want)
	}
}
