package model_test

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/kronmask/kronmask/internal/testkit/exact"
	"github.com/kronmask/kronmask/internal/testkit/prismtest"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
)

const (
	manySwitches = 17
	tooSmall     = 70e6 // bytes: the listing of manySwitches is budgeted at 104e6
)

func loadSwitches(t *testing.T, count int, opts model.Options) *model.Model {
	t.Helper()
	m, err := model.Load(t.Context(), writeModel(t, prismtest.Switches(count)), opts)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func checkResult(t *testing.T, name string, got mask.Result, want *big.Rat) {
	t.Helper()
	if !exact.Holds(got.Value, got.Bound, want) || !(got.Bound <= 1e-8*exact.Float(want)) {
		t.Errorf("%s = %v ± %.2g, want %v", name, got.Value, got.Bound, want)
	}
}

// The first switch takes an exponential time of mean 10 to go on, and is then on an eighth of the time.
func TestEventsNeedNoRoomForAListing(t *testing.T) {
	ctx, pool := t.Context(), &parallel.Pool{Memory: tooSmall}
	s := mask.Settings{Pool: pool}
	m := loadSwitches(t, manySwitches, model.Options{
		Pool: pool, Stop: "state.x0 == 1", Properties: []string{`S=? [ "pair" ]`},
		Events: []model.Definition{
			{Name: "wait", Expr: "dt"},
			{Name: "falls", Expr: "(to.x0 < from.x0) / fall", Average: true},
			{Name: "earns", Expr: "reward", Average: true},
		},
	})
	answers, err := m.Answers(ctx, s)
	if err != nil {
		t.Fatal(err)
	}
	for i, want := range []*big.Rat{big.NewRat(10, 1), big.NewRat(1, 8), big.NewRat(43, 60), big.NewRat(1, 36)} {
		checkResult(t, answers[i].Name, answers[i].Result, want)
	}
	variances, err := m.Variances(ctx, s)
	if err != nil {
		t.Fatal(err)
	}
	checkResult(t, "the variance", variances[0], big.NewRat(100, 1))

	held, err := m.Holding(ctx, s)
	if err != nil || held.Listed || held.Transitions != manySwitches<<manySwitches {
		t.Errorf("held as %+v, %v", held, err)
	}
	if size, err := m.Size(ctx); err != nil || size.String() != "131072 states in continuous time" {
		t.Errorf("size %v, %v", size, err)
	}
	if counting, err := m.Counting(ctx); err != nil || counting != "until state.x0 == 1" {
		t.Errorf("counting %q, %v", counting, err)
	}
	if state, err := m.State(0, m.StateName(0, 1)); err != nil || state != 1 || m.StateName(0, 1)[0] != '(' {
		t.Errorf("the state %s is number %d, %v", m.StateName(0, 1), state, err)
	}

	_, err = m.Listed(ctx)
	if _, refused := errors.AsType[*parallel.MemoryError](err); !refused {
		t.Fatalf("the listing gives %v, want a refusal", err)
	}
	if g := m.Game(); g.Unlisted == nil || g.Players != nil {
		t.Errorf("with no listing, the game is %+v", g)
	}
}

func TestAModelFileStaysUnlisted(t *testing.T) {
	start := "(x0=0,x1=1"
	for k := 2; k < manySwitches; k++ {
		start += fmt.Sprintf(",x%d=0", k)
	}
	content := "chain: {file: model.prism}\nstart: '" + start + ")'\nstop: state.x1 == 0\nevents: {wait: dt}\n"
	path := filepath.Join(filepath.Dir(writeModel(t, prismtest.Switches(manySwitches))), "model.yaml")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	pool := &parallel.Pool{Memory: tooSmall}
	m, err := model.Load(t.Context(), path, model.Options{Pool: pool})
	if err != nil {
		t.Fatal(err)
	}
	answers, err := m.Answers(t.Context(), mask.Settings{Pool: pool})
	if err != nil {
		t.Fatal(err)
	}
	checkResult(t, "wait", answers[0].Result, big.NewRat(10, 7))
}

func TestAModelIsListedOnDemand(t *testing.T) {
	const (
		switches = 16
		released = "4abb1dd424c6c447c8059e7c5293271d0326f909c1fcbcabf694cbec1b2b4f01" // as commit d2ce96d gives it
	)
	explored := 0
	pool := &parallel.Pool{Stats: func(p parallel.Phase) {
		if p.Name == "exploring" {
			explored++
		}
	}}
	m := loadSwitches(t, switches, model.Options{Pool: pool, Stop: "state.pair", Events: []model.Definition{
		{Name: "a", Expr: `reward + (edge.action == "up2")`}, {Name: "b", Expr: "to[1].x3 * (from == 2)"},
	}})
	question := m.Question(mask.Settings{})
	if explored > 0 || m.UnlistedGame().Unlisted == nil {
		t.Fatal("Load has listed the model")
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := m.Listed(cancelled); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled listing gives %v", err)
	}

	explored = 0
	g := m.Game()
	if len(g.Players) != 1 || g.Players[0].Chain.Len() != 1<<switches || g.Players[0].Chain != m.ChainFile(0).Chain() {
		t.Fatalf("the game has %d players", len(g.Players))
	}
	if got := fmt.Sprintf("%x", m.Fingerprint()); got != released {
		t.Errorf("the fingerprint is %s, want %s", got, released)
	}
	if _, err := mask.PlanTotals(t.Context(), g, mask.Settings{}, m.Events()[0].Mask); err != nil {
		t.Errorf("a mask does not serve the listing: %v", err)
	}
	if two, err := m.WithPlayers(1); err != nil || two.Game().Players[0].Chain != g.Players[0].Chain {
		t.Errorf("the listing is not shared: %v", err)
	}
	if explored != 1 || m.Question(mask.Settings{}) != question {
		t.Errorf("after %d listings, the question is %x and was %x", explored, m.Question(mask.Settings{}), question)
	}
}

func TestQuestionsOfUnlistedModelsDiffer(t *testing.T) {
	source := strings.Replace(prismtest.Switches(16), "fall = 0.7", "fall", 1)
	seen := map[[32]byte]string{}
	for name, change := range map[string]func(*model.Options){
		"nothing":  func(*model.Options) {},
		"constant": func(o *model.Options) { o.Chain.Constants["fall"] = "0.8" },
		"event":    func(o *model.Options) { o.Events[0].Expr = "1" },
		"average":  func(o *model.Options) { o.Events[0].Average = true },
		"stop":     func(o *model.Options) { o.Stop = "state.pair" },
		"given":    func(o *model.Options) { o.Given = "state.pair" },
		"horizon":  func(o *model.Options) { o.Duration = 0.5 },
		"discount": func(o *model.Options) { o.Discount = 0.5 },
		"start":    func(o *model.Options) { o.Start = "3" },
		"return":   func(o *model.Options) { o.Return = true },
	} {
		opts := model.Options{Events: []model.Definition{{Name: "e", Expr: "dt"}}}
		opts.Chain.Constants = map[string]string{"fall": "0.7"}
		change(&opts)
		m, err := model.Read(t.Context(), "switches", strings.NewReader(source), opts)
		if err != nil {
			t.Fatal(name, err)
		}
		question := m.Question(mask.Settings{})
		if other, twice := seen[question]; twice {
			t.Errorf("changing %s gives the same question as changing %s", name, other)
		}
		seen[question] = name
	}
}

func TestTheDirectMethodRefusesAHorizon(t *testing.T) {
	for name, opts := range map[string]model.Options{
		"an event":   {Horizon: 3, Events: []model.Definition{{Name: "e", Expr: "to.pair"}}},
		"a property": {Properties: []string{`P=? [ F<=3 "pair" ]`}},
	} {
		_, err := loadSwitches(t, 3, opts).Answers(t.Context(), mask.Settings{Method: solve.Direct})
		if err == nil || !strings.Contains(err.Error(), "horizon") {
			t.Errorf("%s: error %v", name, err)
		}
	}
}

func TestAnUnlistedModelSaysWhatAListingWould(t *testing.T) {
	switches := prismtest.Switches(16)
	stuck := strings.ReplaceAll(switches, "=1 -> fall", "=2 -> fall")
	for name, c := range map[string]struct {
		source   string
		opts     model.Options
		warnings int
	}{
		"no end":              {switches, model.Options{Duration: 0.5}, 0},
		"a deadlock":          {stuck, model.Options{Duration: 0.5}, 1},
		"a stop at the start": {switches, model.Options{Stop: "state.on == 1", Start: "3"}, 1},
	} {
		c.opts.Events = []model.Definition{{Name: "time", Expr: "dt"}}
		m, err := model.Read(t.Context(), "switches", strings.NewReader(c.source), c.opts)
		if err != nil {
			t.Fatal(name, err)
		}
		describe := func(m *model.Model) string {
			counting, countingErr := m.Counting(t.Context())
			size, sizeErr := m.Size(t.Context())
			return fmt.Sprint(counting, countingErr, size, size.Moves, sizeErr, m.Warnings(), m.StateName(0, 77))
		}
		got := describe(m)
		listed, err := m.Listed(t.Context())
		if err != nil {
			t.Fatal(name, err)
		}
		if want := describe(listed); got != want || len(m.Warnings()) != c.warnings {
			t.Errorf("%s: unlisted %s, and listed %s", name, got, want)
		}
	}
}
