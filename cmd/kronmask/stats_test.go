package main

import (
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kronmask/kronmask/parallel"
)

func TestTallyMergesPhasesInTheOrderSeen(t *testing.T) {
	var all tally
	for _, p := range []parallel.Phase{
		{Name: "solving", Method: "iterative", Elapsed: time.Second, Iterations: 10, Memory: 700},
		{Name: "solving", Method: "direct", Elapsed: 4 * time.Second, Memory: 900},
		{Name: "solving", Method: "iterative", Elapsed: 2 * time.Second, Iterations: 5, Memory: 300},
	} {
		all.add(p)
	}
	got := all.rows()
	got[len(got)-1].Seconds = 0 // that of the clock
	want := []phase{{"solving", "iterative", 3, 15, 700}, {"solving", "direct", 4, 0, 900}, {"total", "", 0, 15, 900}}
	if !slices.Equal(got, want) {
		t.Errorf("rows are %v, want %v", got, want)
	}
}

func TestStatsFollowTheResultsAndLeaveThemAlone(t *testing.T) {
	for _, args := range [][]string{
		{"run", example("chutes.yaml")},
		{"run", example("chutes.yaml"), "--players", "1..3"},
		{"simulate", example("chutes.yaml"), "--games", "100"},
	} {
		with := func(flags ...string) outcome { return succeed(t, "", slices.Concat(args, flags)...) }
		table, follows := strings.CutPrefix(with("--stats").stdout, with().stdout+"\n")
		if !follows {
			t.Errorf("%q: --stats changes the results:\n%s", args, table)
		}
		csv := with("--csv", "--stats")
		if csv.stdout != with("--csv").stdout {
			t.Errorf("%q: --stats changes the CSV:\n%s", args, csv.stdout)
		}
		for _, table := range []string{table, csv.stderr} {
			lines := strings.Split(strings.TrimSpace(table), "\n")
			if !strings.HasPrefix(table, "phase ") || !strings.HasPrefix(lines[len(lines)-1], "total ") ||
				strings.Count(table, "\nreading ") != 1 {
				t.Errorf("%q: want headings, one row for reading and a total, got\n%s", args, table)
			}
		}
	}
}

func TestEachGameOfASweepHasItsStatsInJSON(t *testing.T) {
	args := []string{"simulate", example("chutes.yaml"), "--games", "100", "--players", "1..2", "--no-exact", "--json"}
	if plain := succeed(t, "", args...).stdout; strings.Contains(plain, `"stats"`) {
		t.Errorf("there are stats that were not asked for:\n%s", plain)
	}
	var got [][]string
	for _, game := range decode[[]struct{ Stats []phase }](t, succeed(t, "", append(args, "--stats")...).stdout) {
		var names []string
		for _, p := range game.Stats {
			names = append(names, p.Name)
			if p.Memory <= 0 {
				t.Errorf("%s has a peak of %d bytes", p.Name, p.Memory)
			}
		}
		got = append(got, names)
	}
	want := [][]string{{"reading", "compiling", "simulating", "total"}, {"simulating", "total"}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("the phases are %q, want %q", got, want)
	}
}

func TestStatsTellReadingFromExploring(t *testing.T) {
	const flip = "dtmc\nmodule m\nx : [0..1];\n[] x=0 -> 0.5 : (x'=1) + 0.5 : true;\n[] x=1 -> true;\nendmodule\n"
	printed := succeed(t, flip, "run", "-", "--event", "n=1", "--solver", "direct", "--stats", "--json").stdout
	got := decode[struct{ Stats []phase }](t, printed).Stats
	explores := slices.ContainsFunc(got, func(p phase) bool { return p.Name == "exploring" })
	if !explores || got[0].Name != "reading" {
		t.Errorf("the phases are %v, want reading and later exploring", got)
	}
}
