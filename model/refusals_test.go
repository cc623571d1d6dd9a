package model_test

import (
	"strings"
	"testing"

	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
)

const loans = `{players: 500, until: all, chain: {states: [ok, b, c, e, D], matrix: [[0.9, 0.03, 0.03, 0.03, 0.01],
	[0.5, 0.4, 0, 0, 0.1], [0.5, 0, 0.3, 0, 0.2], [0.5, 0, 0, 0.2, 0.3], [0, 0, 0, 0, 1]]}}`

func TestARefusalNamesWhatKeptACheaperMethodFromServing(t *testing.T) {
	for _, c := range []struct {
		weight, stop string
		method       solve.Method
		want         string
	}{
		{weight: `sum(0.45 * (to == "b"))`, want: "whole numbers from 0 to 2⁴⁰, and one is 0.45"},
		{weight: `-sum(to == "b")`, want: "and one is -1"},
		{weight: `sum((to == "b") + 100001 * (to == "c"))`, want: "coarser units"},
		{weight: `0.45 * all(to == "D")`, want: "leave out its scale"},
		{weight: `0.45 * any(to == "b")`, want: "has the factor 0.45"},
		{weight: `sum(to == "b") > sum(to == "c") ? 0.45 : 1`, want: "has the factor 0.45"},
		{weight: `any(to == "c") + any(to == "b") / 4`, want: "has the factor 0.25"},
		{weight: `2 * any(to == "b")`, want: "fewer players"},
		{weight: `sum(to == "b")`, stop: `sum(state == "b") > sum(state == "c") + 3`, want: "stop rule"},
		{weight: `sum(to == "b")`, method: solve.Iterative, want: "factored solver"},
	} {
		opts := model.Options{Horizon: 2, Stop: c.stop, Events: []model.Definition{{Name: "loss", Expr: c.weight}}}
		m, err := model.Read(t.Context(), "loans.yaml", strings.NewReader(strings.ReplaceAll(loans, "\t", " ")), opts)
		if err != nil {
			t.Fatal(err)
		}
		var s mask.Settings
		s.Method, s.Pool = c.method, &parallel.Pool{Memory: 1 << 30}
		if _, err := m.Distribution(t.Context(), s, m.Totals()[0]); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: error %v, want %q", c.weight, err, c.want)
		}
	}
}

func TestARefusalNamesASolverThatRulesOutCounts(t *testing.T) {
	const coins = `{players: 16, until: first,
  chain: {states: [a, b, c], matrix: [[0.5, 0.25, 0.25], [0.5, 0.25, 0.25], [0, 0, 1]]},
  events: {many: sum(to == "a") >= 2}}`
	m, err := model.Read(t.Context(), "coins.yaml", strings.NewReader(coins), model.Options{})
	if err != nil {
		t.Fatal(err)
	}
	var s mask.Settings
	if _, err := m.Distribution(t.Context(), s, m.Totals()[0]); err != nil {
		t.Errorf("auto: %v", err)
	}
	s.Method = solve.Iterative
	_, err = m.Distribution(t.Context(), s, m.Totals()[0])
	if err == nil || !strings.Contains(err.Error(), "use the solver auto") {
		t.Errorf("iterative: error %v", err)
	}
}
