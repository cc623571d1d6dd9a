package main

import (
	"encoding/csv"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/kronmask/kronmask/internal/testkit/check"
)

// studied is the JSON of run with its further figures.
type studied struct {
	Events []struct {
		Name         string
		Value        float64
		Variance     *float64
		Bound        float64 `json:"variance_error_bound"`
		Condition    map[string]float64
		Distribution struct {
			Values, Probabilities []float64
			Quantiles             map[string]float64
		}
		Sensitivity []struct {
			From, To                string
			Probability, Derivative float64
		}
	}
}

func runJSON(t *testing.T, stdin string, args ...string) studied {
	t.Helper()
	return decode[studied](t, succeed(t, stdin, append([]string{"run", "--json"}, args...)...).stdout)
}

func TestExpectedVariancesAndConditions(t *testing.T) {
	data, err := os.ReadFile(example("expected.json"))
	if err != nil {
		t.Fatal(err)
	}
	checked := 0
	for _, c := range decode[[]struct {
		Model      string
		Args       []string
		Variances  map[string]float64
		Conditions map[string]map[string]float64
	}](t, string(data)) {
		if c.Variances == nil {
			continue
		}
		for _, e := range runJSON(t, "", append([]string{example(c.Model), "--variance", "--condition"}, c.Args...)...).Events {
			want, isTotal := c.Variances[e.Name]
			if isTotal != (e.Variance != nil) || isTotal && !(check.Within(*e.Variance, want, e.Bound+1e-12*want) && e.Bound <= 1e-9*want) {
				t.Errorf("%s %v: %+v, want the variance %v", c.Model, c.Args, e, want)
			}
			for part, want := range c.Conditions[e.Name] {
				if checked++; !check.Close(e.Condition[part], want, 1e-9) || e.Condition["start"] != e.Condition["mask"] {
					t.Errorf("%s: condition %v, want %v for the %s", e.Name, e.Condition, want, part)
				}
			}
		}
	}
	if checked == 0 {
		t.Error("no condition numbers were compared")
	}
}

// ruin is a fair game between fortunes of 1 and 3. A run that reaches n from k
// takes (n² − k²)/3 steps, and any run k(n − k).
const ruin = `chain:
  edges: [[1, 0, 1/2], [1, 2, 1/2], [2, 1, 1/2], [2, 3, 1/2], [3, 2, 1/2], [3, 4, 1/2], [0, 0, 1], [4, 4, 1]]
start: 1
`

func TestGiven(t *testing.T) {
	checkValues(t, ruin, []string{"-", "--given", "state == 4"}, map[string]float64{"steps": 5})
	sample := decode[struct {
		Events []struct {
			Value, Exact float64
			StdError     float64 `json:"std_error"`
		}
	}](t, succeed(t, ruin, "simulate", "-", "--given", "state == 4", "--games", "1e4", "--json").stdout).Events[0]
	if !check.Close(sample.Exact, 5, 1e-12) || !check.Within(sample.Value, 5, 4*sample.StdError) {
		t.Errorf("simulated %+v, want 5", sample)
	}
}

func TestDistributionAndSensitivity(t *testing.T) {
	e := runJSON(t, ruin, "-", "--distribution", "steps", "--sensitivity", "steps").Events[0]
	if d := e.Distribution; d.Values[0] != 1 || d.Probabilities[0] != 0.5 || d.Values[1] != 3 || d.Probabilities[1] != 0.25 || d.Quantiles["0.75"] != 3 {
		t.Errorf("distribution %+v", d)
	}
	// State 1 is left 3/2 times, and each turn to 2 in place of 0 costs 4 steps.
	if s := e.Sensitivity[0]; s.From != "1" || !check.Close(math.Abs(s.Derivative), 6, 1e-12) || s.Derivative > 0 != (s.To == "2") {
		t.Errorf("steepest move %+v", s)
	}
	table := succeed(t, ruin, "run", "-", "--variance", "--distribution", "steps", "--sensitivity", "steps").stdout
	for _, want := range []string{"variance", "50%", "or more", "derivative"} {
		if !strings.Contains(table, want) {
			t.Errorf("no %q in\n%s", want, table)
		}
	}
	if got := succeed(t, ruin, "run", "-", "--csv", "--distribution", "steps").stdout; !strings.HasPrefix(got, "name,value,probability,cumulative\nsteps,1,0.5,0.5\nsteps,3,0.25,0.75\n") {
		t.Errorf("CSV begins %.80q", got)
	}
}

func TestFilesOfStates(t *testing.T) {
	visits, starts := filepath.Join(t.TempDir(), "visits.csv"), filepath.Join(t.TempDir(), "starts.csv")
	succeed(t, ruin, "run", "-", "--visits", visits, "--per-start", starts)
	for path, want := range map[string]map[string]float64{
		visits: {"0": 0, "1": 1.5, "2": 1, "3": 0.5, "4": 0},
		starts: {"0": 0, "1": 3, "2": 4, "3": 3, "4": 0},
	} {
		data, _ := os.ReadFile(path)
		rows, err := csv.NewReader(strings.NewReader(string(data))).ReadAll()
		if err != nil || len(rows) != len(want)+1 {
			t.Fatalf("%v in\n%s", err, data)
		}
		for _, row := range rows[1:] {
			if got, _ := strconv.ParseFloat(row[1], 64); !check.Close(got, want[row[0]], 1e-14) {
				t.Errorf("%s: row %v, want %v", rows[0][1], row, want[row[0]])
			}
		}
	}
}

func TestFiguresThatCannotBeHad(t *testing.T) {
	chutes := example("chutes.yaml")
	for _, c := range []struct {
		args   []string
		status int
		want   string
	}{
		{[]string{chutes, "--players", "1000", "--variance"}, exitFailed, `event "lead_changes": out of reach`},
		{[]string{chutes, "--players", "10", "--condition"}, exitFailed, "drop --condition"},
		{[]string{chutes, "--distribution", "lead_changes"}, exitUsage, "whole numbers"},
		{[]string{chutes, "--distribution", "lengths"}, exitUsage, "did you mean length?"},
		{[]string{chutes, "--given", "all(state == 50)"}, exitUsage, "no run ends"},
		{[]string{chutes, "--given", "to == 100"}, exitUsage, "given"},
		{[]string{chutes, "--visits", chutes}, exitUsage, "overwrite"},
		{[]string{example("hydrogen.yaml"), "--variance"}, exitUsage, "only averages"},
		{[]string{example("small/slow-exit.csv"), "--distribution", "steps"}, exitFailed, "--variance"},
	} {
		if got := invoke(t, "", append([]string{"run"}, c.args...)...); got.status != c.status || !strings.Contains(got.stderr, c.want) || got.stdout != "" {
			t.Errorf("%v: %+v, want status %d and %q", c.args, got, c.status, c.want)
		}
	}
}
