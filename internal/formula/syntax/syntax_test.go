package syntax

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/kronmask/kronmask/internal/file/chainfile"
	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/column"
	"github.com/kronmask/kronmask/sparse"
)

// ring returns the scope of players on a cycle of states. Move k leaves state k.
func ring(t testing.TB, players int, states ...string) Scope {
	var edges []chainfile.Edge
	var index, parity []float64
	for i, state := range states {
		edges = append(edges, chainfile.Edge{From: state, To: states[(i+1)%len(states)], Prob: 1})
		index, parity = append(index, float64(i)), append(parity, float64(1+i%2))
	}
	data, err := chainfile.FromEdges(t.Context(), edges, []chainfile.Column{
		{Name: "cost", Values: index},
		{Name: "kind", Values: parity, Levels: []string{"", "even", "odd"}},
	}, chainfile.Options{})
	if err != nil {
		t.Fatal(err)
	}
	data.Attributes = []chainfile.Column{{Name: "x", Values: index}, {Name: "in", Values: parity}, {Name: "a b", Values: parity}}
	data.Rewards = []chainfile.Reward{
		{Name: "both", State: column.Of(index), Move: column.Of(parity)},
		{Name: "states", State: column.Of(index)}, {Name: "moves", Move: column.Of(parity)},
	}
	return Scope{
		Game:   game.MustCompile(game.Spec{Players: []game.Player{{Chain: data.Chain, Count: players}}}),
		Chains: map[*sparse.Chain]*Vocabulary{data.Chain: {Data: data}},
		Warn:   func(string) {},
	}
}

func checkWeights(t *testing.T, s Scope, cases map[string][]float64) {
	t.Helper()
	for source, want := range cases {
		e, err := s.Weight(source)
		if err != nil {
			t.Errorf("%s: %v", source, err)
			continue
		}
		if got, err := formula.OnMoves(e, s.Game.Kinds[0].Chain); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s = %v, %v; want %v", source, got, err, want)
		}
	}
}

func TestNumberedStates(t *testing.T) {
	checkWeights(t, ring(t, 1, "1", "2", "5"), map[string][]float64{
		"to - from":                       {1, 3, -4},
		"(to - from) % 3":                 {1, 0, 2},
		"from / 2":                        {0.5, 1, 2.5},
		"-from^2 + 2**3^0":                {1, -2, -23},
		"010 + 1e1 + .5 + true + false":   {21.5, 21.5, 21.5},
		"not to == 2":                     {0, 1, 1},
		"!to == 2":                        {0, 1, 1},
		"(not to) == 2":                   {0, 0, 0},
		"not from + 1 == to":              {0, 1, 1},
		"not not to == 2":                 {1, 0, 0},
		"not to in 1..2 or from == 1":     {1, 1, 0},
		"not to == 2 ? 7 : 8":             {8, 7, 7},
		"max(not to == 2, 0.5)":           {0.5, 1, 1},
		"to not in 1..3-1":                {0, 1, 0},
		"1 < to <= 2":                     {1, 0, 0},
		"to > 1 && from > 1 || to == 1":   {0, 1, 1},
		`to == "5"`:                       {0, 1, 0},
		"to in [1, 3..5]":                 {0, 1, 1},
		"to in [2, 5, 7, 8, -9]":          {1, 1, 0},
		"to in [from + 1]":                {1, 0, 0},
		"min(to, from, 1.5)":              {1, 1.5, 1},
		"floor(to / 2) + ceil(to / 2)":    {2, 5, 1},
		"abs(-to) * sqrt(4) + log(1)":     {4, 10, 2},
		"exp(0) * prob * players":         {1, 1, 1},
		"sum(to) + prod(to) + any(to)":    {5, 11, 3},
		"to[1].x + from.x[1] + to[1].in":  {3, 4, 3},
		`from["a b"] + edge.cost`:         {1, 3, 3},
		`edge.kind == "odd"`:              {0, 1, 0},
		`reward("both")`:                  {1, 3, 3},
		`reward("states") - reward.moves`: {-1, -1, 1},
		"to\n\t+ 1":                       {3, 6, 2},
	})
}

func TestNamedStates(t *testing.T) {
	checkWeights(t, ring(t, 1, "a // b", "2", "é"), map[string][]float64{
		`to == "a // b"`:                        {0, 0, 1},
		`'é' != to and not to == 2`:             {0, 0, 1},
		"from == to":                            {0, 0, 0},
		`to in ["é", "2"]`:                      {1, 1, 0},
		`to not in ["é", "é", "é", "é", 2]`:     {0, 0, 1},
		`(from.x > 1 ? from : to) == "é"`:       {0, 1, 1},
		`to == (edge.cost == 0 ? 2 : "a // b")`: {1, 0, 1},
	})
}

func TestMistakes(t *testing.T) {
	numbered, named, pair := ring(t, 1, "1", "2").Weight, ring(t, 1, "red", "green").Weight, ring(t, 2, "1", "2")
	for _, c := range []struct {
		compile func(string) (formula.Expr, error)
		source  string
		column  int
		want    string
	}{
		{numbered, " ", 1, "empty"},
		{numbered, "to = 2", 4, "=="},
		{numbered, "to // 2", 4, "floor"},
		{numbered, "to /* 2 */", 4, "comments"},
		{numbered, "(to + 1", 1, "never closed"},
		{numbered, "to[1)", 5, "closes nothing"},
		{numbered, "to +", 5, "ends too soon"},
		{numbered, "to ? 1", 7, "ends too soon"},
		{numbered, "to 2", 4, "operator is missing"},
		{numbered, "to * / 2", 6, "value is missing"},
		{numbered, "0,5", 2, "decimals"},
		{numbered, "2to", 1, "2 * to"},
		{numbered, "to ≥ 2", 4, ">="},
		{numbered, "to == “a”", 7, "typographic"},
		{numbered, `to == "a`, 7, "closing quote"},
		{numbered, "to & from", 4, "write and"},
		{numbered, "1e999", 6, "1e308"},
		{numbered, "to == from == 1", 12, "chained"},
		{numbered, "!to + 1", 1, "unclear"},
		{numbered, "not not form", 9, "did you mean from?"},
		{numbered, "sqr(to)", 1, "did you mean sqrt?"},
		{numbered, "count(to)", 1, "unknown function"},
		{numbered, "sqrt(1, 2)", 1, "one value"},
		{numbered, "sum(to, 2)", 1, "one expression"},
		{numbered, "lead_changes", 1, "parentheses"},
		{numbered, "x", 1, "to.x"},
		{numbered, "to.y", 4, `choose from "x"`},
		{numbered, "to.cost", 4, "edge.cost"},
		{numbered, "edge.x", 6, "from.x"},
		{numbered, "edge", 1, "edge.cost"},
		{numbered, "edge.kind + 1", 6, "holds text"},
		{numbered, `edge.kind == "od"`, 14, `did you mean "odd"?`},
		{numbered, "reward", 1, `reward("NAME")`},
		{numbered, `reward("bot")`, 1, `did you mean "both"?`},
		{numbered, "state", 1, "from"},
		{numbered, `to == "3"`, 7, "no state 3"},
		{numbered, "to in 3", 7, "range or a list"},
		{numbered, "1..2", 2, "follow in"},
		{numbered, "nil", 1, "not part of the language"},
		{numbered, "let a = 1; a", 7, "=="},
		{named, `"é" == to or to == "gren"`, 1, `no state "é"`},
		{named, `to in ["red", "gren"]`, 15, `did you mean "green"?`},
		{named, "to == red", 7, "needs quotes"},
		{named, "to == 1", 7, "no state"},
		{named, "to > from", 1, "have names"},
		{named, "to == from.x", 12, "is a number"},
		{named, `to contains "r"`, 4, "list the states"},
		{pair.Weight, "sum(to) + from", 11, "sum(…)"},
		{pair.Weight, "max(to, 1)", 5, "2 players"},
		{pair.Weight, "to[0]", 4, "from 1"},
		{pair.Weight, "to[3]", 4, "game of 2"},
		{pair.Weight, "to[1.5]", 4, "whole number"},
		{pair.Weight, "to[1][2]", 6, "only a state"},
		{pair.Stop, "any(to == 1)", 5, "in terms of state"},
		{pair.Stop, "overtakes()", 1, "in terms of state"},
	} {
		_, err := c.compile(c.source)
		if fault, ok := errors.AsType[*Error](err); !ok || fault.Column != c.column || !strings.Contains(fault.Reason, c.want) {
			t.Errorf("%s: got %v\nwant column %d and %q", c.source, err, c.column, c.want)
		}
	}
}

func TestAbsentNumberWarns(t *testing.T) {
	s := ring(t, 1, "1", "2")
	var warnings []string
	s.Warn = func(message string) { warnings = append(warnings, message) }
	checkWeights(t, s, map[string][]float64{"to == 7 or to == 2": {1, 0}})
	if len(warnings) != 1 || !strings.Contains(warnings[0], "no state 7") {
		t.Errorf("warnings: %q", warnings)
	}
}

func TestLimits(t *testing.T) {
	s := ring(t, 1, "1", "2")
	doubling := "to"
	for range 60 {
		doubling = fmt.Sprintf("0 < (%s) < 2", doubling)
	}
	for name, source := range map[string]string{
		"long":     strings.Repeat("to + ", maxTerms) + "1",
		"deep":     strings.Repeat("(", 2*maxTerms) + "1" + strings.Repeat(")", 2*maxTerms),
		"doubling": doubling,
		"huge":     strings.Repeat(" ", maxBytes) + "1",
	} {
		if _, err := s.Weight(source); err == nil || !strings.Contains(err.Error(), "attribute") || len(err.Error()) > 500 {
			t.Errorf("%s: %.600v", name, err)
		}
	}
	checkWeights(t, s, map[string][]float64{strings.Repeat("to + ", 2000) + "0": {4000, 2000}})
}

// Any text either compiles to a tree that can be evaluated, or is refused at a
// column within it. Parentheses around it change nothing.
func FuzzWeight(f *testing.F) {
	for _, seed := range []string{
		"not to == 2 ? sum(from * to) % 7 : -1e3", `to in ["a", 2] and edge.kind != "odd"`, "1 < to[1].x <= max(prob, 2)",
		`reward("both") / lead_changes()`, "to not in 1..2 || !from.in", `(prob ? from : "a") == to`,
	} {
		f.Add(seed)
	}
	scopes := []Scope{ring(f, 1, "1", "2", "5"), ring(f, 1, "a", "2")}
	f.Fuzz(func(t *testing.T, source string) {
		for _, s := range scopes {
			e, err := s.Weight(source)
			if err != nil {
				if fault, ok := errors.AsType[*Error](err); !ok || fault.Column < 1 || fault.Column > len([]rune(source))+1 || fault.Error() == "" {
					t.Fatalf("%#v", err)
				}
				continue
			}
			grouped, err := s.Weight("(" + source + ")")
			if err != nil {
				t.Fatal(err)
			}
			got, _ := formula.OnMoves(e, s.Game.Kinds[0].Chain)
			want, _ := formula.OnMoves(grouped, s.Game.Kinds[0].Chain)
			if !slices.EqualFunc(got, want, func(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }) {
				t.Fatalf("%v, but %v in parentheses", got, want)
			}
		}
	})
}
