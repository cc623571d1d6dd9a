package model_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/big"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/internal/testkit/exact"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
)

// queue is M/M/1/N with the load 1/2, so that n customers have a share in proportion to 2⁻ⁿ.
const queue = `ctmc const int N;
	module queue n : [0..N]; [arrive] n < N -> 1 : (n'=n+1); [serve] n > 0 -> 2 : (n'=n-1); endmodule
	label "full" = n = N;
	rewards "cost" true : n; [serve] true : 10; endrewards`

func TestEventsAndPropertiesOfOneProgram(t *testing.T) {
	const full, served, cost = 1, 14, 11 + 10*14 // in fifteenths
	opts := model.Options{
		Chain: model.ChainOptions{Constants: map[string]string{"N": "3", "K": "0"}},
		Events: []model.Definition{
			{Name: "full", Expr: "from.full * dt", Average: true}, {Name: "served", Expr: `edge.action == "serve"`, Average: true},
			{Name: "cost", Expr: `reward("cost")`, Average: true}, {Name: "down", Expr: "to.n < from.n", Average: true},
		},
		Properties: []string{`S=? [ "full" ]`, `R=? [ S ]`, `const K; S=? [ n=K ]`},
	}
	m, err := model.Read(t.Context(), "queue", strings.NewReader(queue), opts)
	if err != nil {
		t.Fatal(err)
	}
	answers, err := m.Answers(t.Context(), mask.Settings{})
	want := []int64{full, served, cost, served, full, cost, 8}
	if err != nil || len(answers) != len(want) || m.StateName(0, 2) != "(n=2)" {
		t.Fatalf("%v, %v", answers, err)
	}
	for i, a := range answers {
		if !exact.Holds(a.Value, a.Bound, big.NewRat(want[i], 15)) || !(a.Bound < 1e-10) {
			t.Errorf("%s = %v ± %.2g, want %d/15", a.Name, a.Value, a.Bound, want[i])
		}
	}
	path := filepath.Join(t.TempDir(), "queue.tra")
	if _, err := m.ChainFile(0).WriteFile(t.Context(), path, ""); err != nil {
		t.Fatal(err)
	}
	exported, err := model.LoadProperties(t.Context(), path, model.Options{Properties: []string{`R{"cost"}=? [ S ]`, `S=? [ "full" & n=3 ]`}}, mask.Settings{})
	if err != nil {
		t.Fatal(err)
	}
	answers, err = exported.Answers(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	if !check.Close(answers[0].Value, cost/15.0, 1e-13) || !check.Close(answers[1].Value, full/15.0, 1e-13) {
		t.Errorf("once exported: %v", answers)
	}
}

func TestOtherPropertiesAreSkippedUnlessNamed(t *testing.T) {
	path := filepath.Join(t.TempDir(), "queue.props")
	if err := os.WriteFile(path, []byte("\"full\": S=? [ \"full\" ]\r\n\"weak\": P=? [ n<2 W n=0 ]\r\n\"within\": P=? [ F \"weak\" ]"), 0o600); err != nil {
		t.Fatal(err)
	}
	opts := model.Options{Chain: model.ChainOptions{Constants: map[string]string{"N": "3"}}, PropertyFile: path}
	if m, err := model.Read(t.Context(), "queue", strings.NewReader(queue), opts); err != nil || len(m.Warnings()) != 2 || !strings.Contains(m.Warnings()[0], `"weak" is skipped`) {
		t.Errorf("%v, %v", m, err)
	}
	opts.Only = []string{"weak"}
	if _, err := model.Read(t.Context(), "queue", strings.NewReader(queue), opts); err == nil || !strings.Contains(err.Error(), "line 2, column 19") {
		t.Errorf("error %v", err)
	}
}

func TestOneFaultyPropertyLeavesTheOtherAnswers(t *testing.T) {
	opts := model.Options{Properties: []string{`P=? [ F "nowhere" ]`, `P=? [ F x=4 ]`, `filter(min, P=? [ F x=4 ], false)`}}
	m, err := model.Read(t.Context(), "ruin", strings.NewReader(ruin), opts)
	if err != nil {
		t.Fatal(err)
	}
	answers, err := m.Answers(t.Context(), mask.Settings{})
	checkValues(t, "ruin", answers, 0.25)
	if faults, _ := errors.AsType[model.PropertyErrors](err); len(faults) != 2 {
		t.Errorf("error %v, want two faults", err)
	}
	plans, err := m.Plans(t.Context(), mask.Settings{})
	if err == nil || len(plans) != 3 || plans[0].Refusal == nil || plans[1].Refusal != nil {
		t.Errorf("plans %v, error %v", plans, err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if answers, err := m.Answers(ctx, mask.Settings{}); answers != nil || !errors.Is(err, context.Canceled) {
		t.Errorf("once cancelled: %v, %v", answers, err)
	}
}

type corpusCase struct {
	File, Props, Topic string
	Args               []string
	Values             map[string]any
	Tolerance, States  float64
}

func readCorpus(t *testing.T, path string) (cases []corpusCase) {
	t.Helper()
	if content, err := os.ReadFile(path); err != nil || json.Unmarshal(content, &cases) != nil || len(cases) == 0 {
		t.Fatalf("no cases in %s: %v", path, err)
	}
	return cases
}

// TestPropertiesOfTheCorpus runs the cases that take seconds, and with KRONMASK_LONG those that take minutes.
func TestPropertiesOfTheCorpus(t *testing.T) {
	const manyStates = 200_000
	top := os.Getenv("KRONMASK_CASES")
	if top == "" {
		t.Skip("KRONMASK_CASES is not set")
	}
	folder := filepath.Join(top, "prism-language")
	cases := readCorpus(t, filepath.Join(folder, "cases.json"))
	for _, c := range readCorpus(t, filepath.Join(folder, "large.json")) {
		if c.Topic == "networks" {
			c.States = manyStates
			cases = append(cases, c)
		}
	}
	for _, c := range cases {
		if c.States >= manyStates && os.Getenv("KRONMASK_LONG") == "" {
			continue
		}
		opts := model.Options{Chain: model.ChainOptions{Constants: map[string]string{}}}
		if c.Props != "" {
			opts.PropertyFile = filepath.Join(folder, c.Props)
		}
		for i := 0; i < len(c.Args); i += 2 {
			switch value := c.Args[i+1]; c.Args[i] {
			case "--only":
				opts.Only = append(opts.Only, value)
			case "--property":
				opts.Properties = append(opts.Properties, value)
			default:
				for pair := range strings.SplitSeq(value, ",") {
					name, value, _ := strings.Cut(pair, "=")
					opts.Chain.Constants[name] = value
				}
			}
		}
		// The small cases of the usual tolerance are known to nearly all digits, and the others to theirs.
		referenceError := c.Tolerance
		if c.Tolerance == 1e-9 && c.States < manyStates {
			referenceError = 1e-14
		}
		t.Run(filepath.Base(c.File), func(t *testing.T) {
			p, err := model.LoadProperties(t.Context(), filepath.Join(folder, c.File), opts, mask.Settings{})
			if err != nil {
				t.Fatal(c.Args, err)
			}
			answers, err := p.Answers(t.Context())
			if err != nil || len(answers) != len(c.Values) {
				t.Fatal(c.Args, answers, err)
			}
			for _, a := range answers {
				want, err := strconv.ParseFloat(fmt.Sprint(c.Values[a.Name]), 64)
				if err != nil {
					t.Fatal(c.Args, err)
				}
				slack := c.Tolerance * math.Abs(want)
				near := check.Within(a.Value, want, slack) && a.Bound <= 10*slack
				holds := check.Within(a.Value, want, a.Bound+referenceError*math.Abs(want))
				if a.Value != want && (!near || !holds) {
					t.Errorf("%q: %v ± %.2g, want %v", c.Args, a.Value, a.Bound, want)
				}
			}
		})
	}
}
