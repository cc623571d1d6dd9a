package model_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
	"github.com/kronmask/kronmask/solve"
)

// Each move of coin finishes with chance ½.
const coin = "chain: {edges: [[a, a, 1/2], [a, b, 1/2], [b, b, 1]]}\n"

func TestModelsOfTurnsAndDice(t *testing.T) {
	const track = "chain: {board: {squares: 2, die: [1]}}\nplayers: 2\norder: turns\n"
	for text, want := range map[string]map[string]float64{
		coin + "players: 2\norder: turns":                   {"steps": 2, "player 1 wins": 2.0 / 3, "player 2 wins": 1.0 / 3},
		coin + "players: 2\norder: random":                  {"steps": 2, "player 1 wins": 0.5, "player 2 wins": 0.5},
		coin + "players: 2\norder: turns\nagain: to == 'a'": {"steps": 2, "player 1 wins": 1, "player 2 wins": 0},
		coin + "players: 2\norder: turns\nevents: {m: mover, second: mover == 2, p: 'prob[mover]', mixed: 'to[mover] == to[2]'}": {
			"m": 4.0/3 + 2*2.0/3, "second": 2.0 / 3, "p": 1, "mixed": 4.0 / 3,
		},
		coin + "players: 100000\norder: turns\nevents:\n  stays: to[mover] == from[mover]": {"stays": 1},
		// Player 2 lands on player 1, and then player 1 on player 2, for ever; a block lets player 1 through.
		track + "meet: {mover: from}\nevents:\n  n: 1\n  rolled: sum(edge.roll)\n  went: to[mover] - from[mover]": {"n": 3, "rolled": 3, "went": 2},
		track + "meet: {other: 0, except: [1]}\nevents: {n: 1}":                                                   {"n": 3},
		track + "meet: {other: from}\naverages: {back: sum(to < from), rolled: 'edge[1].roll'}":                   {"back": 1, "rolled": 0.5},
		"chain: {board: {squares: 40, die: 2d6, overshoot: wrap}}\naverages: {go: to < from, roll: edge.roll, seven: edge.roll == 7}": {
			"go": 7.0 / 40, "roll": 7, "seven": 1.0 / 6,
		},
		"chain: {board: {squares: 2, die: [-1], overshoot: wrap}}\nplayers: 2\norder: turns": {"player 1 time in 0": 0.5, "player 1 time in 1": 0.5},
		// A move that is blocked keeps its own prob, so player 1 goes on until it finishes.
		"chain: {edges: [[a, b, 1/4], [a, b, 1/4], [a, c, 1/2], [b, c, 1], [c, c, 1]]}\n" +
			"players: [{start: a}, {start: b}]\norder: turns\nmeet: {mover: from}\nagain: prob == 0.5": {
			"steps": 2, "player 1 wins": 1, "player 2 wins": 0,
		},
		// Square 3 is reached by the ladder or on foot, and only a first roll of 1 takes the ladder.
		"chain: {board: {squares: 4, die: 3, overshoot: win, jumps: {1: 3}}}\nevents: {ladder: edge.jump == 1}": {"ladder": 1.0 / 3},
	} {
		m, err := model.Read(t.Context(), "m.yaml", strings.NewReader(text), model.Options{})
		if err != nil {
			t.Fatalf("%s: %v", text, err)
		}
		answers, err := m.Answers(t.Context(), mask.Settings{})
		if err != nil || len(answers) != len(want) {
			t.Fatalf("%s: got %+v, %v", text, answers, err)
		}
		for _, a := range answers {
			value, ok := want[a.Name]
			if !ok || !check.Within(a.Value, value, a.Bound+0x1p-53*math.Abs(value)) || !(a.Bound < 1e-8) {
				t.Errorf("%s: got %+v, want %v", text, a, value)
			}
		}
	}
}

func TestContradictoryRulesOfTurnsGiveTheirLine(t *testing.T) {
	for rules, want := range map[string]string{
		"order: alternate":                            "line 3",
		"again: to == 'a'":                            "line 3: again is for players who take turns",
		"order: random\nagain: to == 'a'":             "line 4: again is for players who take turns",
		"meet: {other: a}":                            "line 3: meet is for players who move one at a time",
		"order: turns\nmeet: {}":                      "line 4: meet does not say",
		"order: turns\nmeet: from":                    "line 4",
		"order: turns\nmeet: {other: a, mover: from}": "line 4: meet has both",
		"order: turns\nmeet: {other: c}":              "line 4: meet: there is no state",
		"order: turns\nmeet: {other: [a]}":            "line 4",
		"order: turns\nmeet: {other: a, except: [c]}": "line 4: meet: there is no state",
		"order: turns\nagain: to[1] == 'a'":           "as for one player",
		"order: turns\nagain: any(to == 'a')":         "as for one player",
		"order: turns\nagain: 0 / 0":                  "NaN",
		"order: turns\nstop: mover == 1":              "no mover",
		"order: turns\nevents: {p: prob}":             "prob[mover]",
		"events: {m: mover}":                          "move together",
		"events:\n  m: from[mover] == 'a'":            "move together",
	} {
		_, err := model.Read(t.Context(), "m.yaml", strings.NewReader(coin+"players: 2\n"+rules), model.Options{})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want an error with %q", rules, err, want)
		}
	}
}

// Player 1 keeps the turn until it finishes, so the steps are 1/p in the chance p of finishing.
func TestSensitivityUnderARuleForMovingAgain(t *testing.T) {
	m, err := model.Read(t.Context(), "m.yaml", strings.NewReader(coin+"players: 2\norder: turns\nagain: to == 'a'"), model.Options{})
	if err != nil {
		t.Fatal(err)
	}
	slopes, err := mask.Sensitivities(t.Context(), m.Game(), mask.Settings{}, mask.Steps())
	i := slices.IndexFunc(slopes, func(s mask.Sensitivity) bool { return s.From == 0 && s.To == 1 })
	if err != nil || i < 0 || !check.Close(slopes[i].Slope, -4, 1e-5) {
		t.Errorf("got %+v, %v; want −1/p² = −4", slopes, err)
	}
}

func TestARuleForMovingAgainOnAnotherChain(t *testing.T) {
	m, err := model.Read(t.Context(), "m.yaml", strings.NewReader("chain: {board: {squares: 4, die: 2}}\nplayers: 2\norder: turns\nagain: edge.roll == 2"), model.Options{})
	if err != nil {
		t.Fatal(err)
	}
	g := m.Game()
	g.Players = []solve.Player{{Chain: chaintest.LeakyCycle(2, 0.5), Count: 2}}
	if _, err := mask.Totals(t.Context(), g, mask.Settings{}, mask.Steps()); err == nil || !strings.Contains(err.Error(), "made for other chains") {
		t.Errorf("got %v", err)
	}
}

func TestAveragesOfManyPlayersWhoMoveOneByOne(t *testing.T) {
	const (
		ring = "chain: {board: {squares: 40, die: 2d6, overshoot: wrap}}\norder: turns\n"
		flip = "chain: {edges: [[a, b, 1], [b, a, 1]]}\norder: turns\n"
		// A player ends in a, where a turn is one move, or in b and c, where it is two.
		fork = "chain: {edges: [[s, a, 1/2], [s, b, 1/2], [a, a, 1], [b, c, 1], [c, b, 1]]}\norder: turns\nagain: to == 'c'\n"
		ward = "chain: {rates: true, edges: [[well, ill, 0.8], [ill, well, 12], [ill, bed, 2], [bed, well, 20]]}\n"
	)
	forked, binomial := 0.0, math.Ldexp(1, -30) // with k of 30 players in b and c, k of 30 + k moves go to c
	for k := 0.0; k <= 30; k++ {
		forked += binomial * k / (30 + k)
		binomial *= (30 - k) / (k + 1)
	}
	for text, want := range map[string]map[string]float64{
		ring + "players: 6\naverages: {n: sum(to == 10), some: any(to == 10), go: 'to[mover] < from[mover]', m: mover}": {
			"n": 6.0 / 40, "some": 1 - math.Pow(39.0/40, 6), "go": 7.0 / 40, "m": 3.5,
		},
		ring + "players: 1000000\naverages: {roll: sum(edge.roll), pair: 'to[1] == to[1000000]'}": {"roll": 7, "pair": 1.0 / 40},
		ring + "players: 20\nagain: edge.roll == 12\naverages: {met: 'sum(to == to[mover]) - 1', third: mover == 3}": {
			"met": 19.0 / 40, "third": 1.0 / 20,
		},
		flip + "players: 100\naverages: {same: all(to == 'a'), half: sum(to == 'a') == 50}": {"same": 1.0 / 200, "half": 1.0 / 100},
		flip + "players: 1000000000":                        {"player 1 time in a": 0.5, "player 1 time in b": 0.5},
		fork + "players: 30\naverages: {c: any(to == 'c')}": {"c": forked},
		ward + "players: 1000\naverages: {in: sum(from == 'ill' and to == 'bed'), used: any(from == 'bed') * dt}": {
			"in": 1000 * 20.0 / 186, "used": 1 - math.Pow(185.0/186, 1000),
		},
	} {
		m, err := model.Read(t.Context(), "m.yaml", strings.NewReader(text), model.Options{})
		if err != nil {
			t.Fatalf("%s: %v", text, err)
		}
		answers, err := m.Answers(t.Context(), mask.Settings{})
		if err != nil || len(answers) != len(want) {
			t.Fatalf("%s: got %+v, %v", text, answers, err)
		}
		for _, a := range answers {
			value, ok := want[a.Name] // within some tens of roundings
			if !ok || !check.Within(a.Value, value, a.Bound+1e-14*value) || !(a.Bound < 1e-9*value) {
				t.Errorf("%s: got %+v, want %v", text, a, value)
			}
		}
	}
}
