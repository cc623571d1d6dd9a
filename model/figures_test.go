package model_test

import (
	"math"
	"math/big"
	"reflect"
	"strings"
	"testing"

	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
)

// fork stays in a with chance 1/2, so its length is geometric with mean 2 and variance 2 wherever it ends.
const fork = "from,to,p\na,a,1/2\na,b,1/8\na,c,3/8\nb,b,1\nc,c,1\n"

func readFork(t *testing.T, opts model.Options) *model.Model {
	t.Helper()
	m, err := model.Read(t.Context(), "fork.csv", strings.NewReader(fork), opts)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestAModelDescribesItself(t *testing.T) {
	m := readFork(t, model.Options{Players: 40, Horizon: 30})
	size, err := m.Size(t.Context())
	if err != nil || size.String() != "40 players, 1.22e+19 states" || size.States() != "12157665459056928801" {
		t.Errorf("the size is %v, or %s states (%v), want 3^40", size, size.States(), err)
	}
	counting, err := m.Counting(t.Context())
	if want := "until the first finishes, for at most 30 steps"; err != nil || counting != want {
		t.Errorf("totals count %q (%v), want %q", counting, err, want)
	}
	single := func(name string) model.Class { return model.Class{States: 1, Period: 1, Members: []string{name}} }
	want := []model.ChainSummary{{
		Players: 40, States: 3, Transitions: 5, Starts: []string{"a"},
		Transient: model.ClassSummary{Classes: 1, States: 1, Largest: []model.Class{single("a")}},
		Closed:    model.ClassSummary{Classes: 2, States: 2, Largest: []model.Class{single("b"), single("c")}},
	}}
	chains, err := m.Chains(t.Context())
	if err != nil || !reflect.DeepEqual(chains, want) {
		t.Errorf("the chains are %+v (%v), want %+v", chains, err, want)
	}
}

// Given that it ends in b, the run enters b surely. Without the condition the variance would be 3/16.
func TestFiguresApplyTheModelsCondition(t *testing.T) {
	events := []model.Definition{{Name: "steps", Expr: "1"}, {Name: "entries", Expr: `to == "b"`}}
	m := readFork(t, model.Options{Given: `state == "b"`, Events: events})
	variances, err := m.Variances(t.Context(), mask.Settings{})
	if err != nil {
		t.Fatal(err)
	}
	for i, want := range []float64{2, 0} {
		if got := variances[i]; !(math.Abs(got.Value-want) <= got.Bound) {
			t.Errorf("the variance of %s is %g ± %g, want %g", events[i].Name, got.Value, got.Bound, want)
		}
	}
}

func TestFiguresNameTheEventAndTheMoveAtFault(t *testing.T) {
	m := readFork(t, model.Options{Events: []model.Definition{{Name: "broken", Expr: `1 / (to == "a")`}}})
	ctx, s, total := t.Context(), mask.Settings{}, m.Totals()[0]
	errs := map[string]error{}
	_, errs["Variances"] = m.Variances(ctx, s)
	_, errs["Conditions"] = m.Conditions(ctx, s)
	_, errs["Distribution"] = m.Distribution(ctx, s, total)
	_, errs["Sensitivities"] = m.Sensitivities(ctx, s, total, 0)
	_, errs["PerStart"] = m.PerStart(ctx, s)
	for method, err := range errs {
		if err == nil || !strings.Contains(err.Error(), "broken") || !strings.Contains(err.Error(), `from "a"`) {
			t.Errorf("%s: got %v, want the event and the move by name", method, err)
		}
	}
}

func TestPerStartNeedsATotal(t *testing.T) {
	m := readFork(t, model.Options{Events: []model.Definition{{Name: "share", Expr: "1", Average: true}}})
	if _, err := m.PerStart(t.Context(), mask.Settings{}); err == nil {
		t.Error("there is a table with no total")
	}
}

// The discounted length is Σ (x/2)ᵏ = 2/(2 − x).
func TestSetDiscount(t *testing.T) {
	for _, factor := range []string{"0", "1/3", "1"} {
		x, _ := new(big.Rat).SetString(factor)
		opts := model.Options{Events: []model.Definition{{Name: "steps", Expr: "1"}}}
		if err := opts.SetDiscount(x); err != nil {
			t.Fatal(err)
		}
		if inexact := opts.DiscountError > 0; inexact == x.IsInt() {
			t.Errorf("the error of a discount of %s is %g", factor, opts.DiscountError)
		}
		answers, err := readFork(t, opts).Answers(t.Context(), mask.Settings{})
		if err != nil {
			t.Fatal(err)
		}
		two := big.NewRat(2, 1)
		want := new(big.Rat).Quo(two, new(big.Rat).Sub(two, x))
		miss := new(big.Rat).Sub(want, new(big.Rat).SetFloat64(answers[0].Value))
		if miss.Abs(miss).Cmp(new(big.Rat).SetFloat64(answers[0].Bound)) > 0 {
			t.Errorf("discounted by %s: %g ± %g, want %v", factor, answers[0].Value, answers[0].Bound, want)
		}
	}
	for _, factor := range []string{"-1/2", "3/2", "0." + strings.Repeat("9", 20)} {
		x, _ := new(big.Rat).SetString(factor)
		if new(model.Options).SetDiscount(x) == nil {
			t.Errorf("a discount of %s is accepted", factor)
		}
	}
}

func TestADiscountOfZeroIsRefusedForRates(t *testing.T) {
	opts := model.Options{Chain: model.ChainOptions{Rates: true}}
	if err := opts.SetDiscount(new(big.Rat)); err != nil {
		t.Fatal(err)
	}
	_, err := model.Read(t.Context(), "rates.csv", strings.NewReader("from,to,rate\na,b,2\nb,a,3\n"), opts)
	if err == nil || !strings.Contains(err.Error(), "leaves no time") {
		t.Errorf("got %v, want a refusal", err)
	}
}
