package model_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
	"github.com/kronmask/kronmask/parallel"
)

// The reports of a task never go back, and have several values on the way. Those of known work come to
// the end, and no task is left open.
func TestProgressMoves(t *testing.T) {
	save := func(name, content string) string {
		path := filepath.Join(t.TempDir(), name)
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	var edges strings.Builder
	for state := range 250_000 {
		fmt.Fprintf(&edges, "%d,%d,1\n", state, max(state-1, 0))
	}
	path := save("path.csv", "from,to,p\n"+edges.String())
	line := save("line.prism", "dtmc module m x: [0..5000]; [] x < 5000 -> (x' = x + 1); [] x = 5000 -> true; endmodule")
	slow := save("slow.yaml", "chain: {edges: [[a, a, 0.999999999999], [a, b, 1e-12]]}\nevents: {steps: 1}")
	odd := []model.Definition{{Name: "odd", Expr: "sum(from * to) % 7 == 0"}}
	average := []model.Definition{{Name: "far", Expr: "max(to)", Average: true}}

	for _, c := range []struct {
		name, path string
		options    model.Options
		simulation mask.Simulation // if it has no games, the answers are exact
		task       string
		last       float64 // the least share to reach; 0 for a task that only counts
	}{
		{"a large file", path, model.Options{}, mask.Simulation{}, "reading", 0.7},
		{"a program", line, model.Options{}, mask.Simulation{}, "exploring", 0},
		{"streaming", "../testdata/chutes.yaml", model.Options{Players: 3, Events: odd, Only: []string{"odd"}}, mask.Simulation{}, "weighing transitions", 1},
		{"dice", "../testdata/chutes.yaml", model.Options{}, mask.Simulation{Games: 1000}, "playing games", 1},
		{"turns", "../testdata/bumping.yaml", model.Options{Players: 4}, mask.Simulation{Games: 100}, "playing games", 1},
		{"rates", "../testdata/pumps.yaml", model.Options{}, mask.Simulation{Games: 100, MaxRounds: 100}, "playing games", 1},
		{"one long game", slow, model.Options{}, mask.Simulation{Games: 1, MaxRounds: 3e6}, "playing games", 1},
		{"an average", "../testdata/chutes.yaml", model.Options{Events: average, Only: []string{"far"}}, mask.Simulation{Games: 100}, "playing runs", 1},
	} {
		t.Run(c.name, func(t *testing.T) {
			var shares []float64
			var reports []string
			pool := &parallel.Pool{Workers: 2, Progress: func(task string, done float64) {
				if strings.HasPrefix(task, c.task) {
					shares, reports = append(shares, done), append(reports, fmt.Sprint(task, done))
				}
			}}
			board := progress.Watch(pool)
			c.options.Pool, c.simulation.Pool = pool, pool
			m, err := model.Load(t.Context(), c.path, c.options)
			if err != nil {
				t.Fatal(err)
			}
			if c.simulation.Games > 0 {
				_, err = m.Simulate(t.Context(), c.simulation)
			} else {
				_, err = m.Answers(t.Context(), mask.Settings{Pool: pool})
			}
			if err != nil {
				t.Fatal(err)
			}
			if len(slices.Compact(reports)) < 3 || !slices.IsSorted(shares) || !(shares[len(shares)-1] >= c.last) {
				t.Errorf("the reports are %.1000s", strings.Join(reports, "; "))
			}
			if open := board.Status(); open != (progress.Status{}) {
				t.Errorf("%+v is left open", open)
			}
		})
	}
}
