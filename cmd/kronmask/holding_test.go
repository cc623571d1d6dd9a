package main

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/internal/testkit/prismtest"
	"github.com/kronmask/kronmask/internal/work/checkpoint"
	"github.com/kronmask/kronmask/internal/work/digest"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
	"github.com/kronmask/kronmask/solve"
)

// noRoomToList holds the network of 17 switches, whose listing is budgeted at 104 MB.
var noRoomToList = []string{"--memory", "80MB"}

func TestNoFlagListsAModel(t *testing.T) {
	source, dir := prismtest.Switches(17), t.TempDir()
	in := func(name string) string { return filepath.Join(dir, name) }
	wait := []string{"--event", "wait=dt", "--stop", "state.x0 == 1"}
	for _, flags := range [][]string{
		{"--average", "on=from.on * dt", "--property", `S=? [ "pair" ]`, "--stats"},
		{"--event", "ups=to.on > from.on", "--horizon", "0.5"},
		{"--event", "on=from.on * dt", "--discount", "0.5", "--checkpoint", in("checkpoint")},
		slices.Concat(wait, []string{"--variance", "--start", "5"}),
		slices.Concat(wait, []string{"--given", "state.x1 == 1"}),
		slices.Concat(wait, []string{"--visits", in("visits.csv"), "--per-start", in("starts.csv")}),
	} {
		got := succeed(t, source, slices.Concat([]string{"run", "-", "--tol", "1e-6"}, noRoomToList, flags)...)
		if !strings.HasPrefix(got.stdout, "131072 states in continuous time") {
			t.Errorf("%q prints %s", flags, got.stdout)
		}
	}
}

func TestInspectTellsHowAModelIsHeld(t *testing.T) {
	for _, c := range []struct {
		switches int
		solver   string
		want     string
	}{
		{3, "auto", "8 states in continuous time, with 24 transitions listed\n"},
		{3, "factored", "8 states in continuous time, with 24 transitions in a Kronecker descriptor\n\nPlan"},
		{17, "auto", "transitions in a Kronecker descriptor\n\nPlan"},
	} {
		for _, question := range [][]string{{"--average", "on=from.on * dt"}, {"--property", `S=? [ "pair" ]`}} {
			args := slices.Concat([]string{"inspect", "-", "--solver", c.solver}, noRoomToList, question)
			if got := succeed(t, prismtest.Switches(c.switches), args...); !strings.Contains(got.stdout, c.want) {
				t.Errorf("%q on %d switches prints %s", args, c.switches, got.stdout)
			}
		}
	}
}

// A release named the checkpoint of any model by its listing.
func TestACheckpointOfTheListingResumes(t *testing.T) {
	source := prismtest.Switches(16)
	opts := model.Options{Duration: 0.25, Events: []model.Definition{{Name: "time", Expr: "dt"}}}
	m, err := model.Read(t.Context(), "switches", strings.NewReader(source), opts)
	if err != nil {
		t.Fatal(err)
	}
	listed, err := m.Listed(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	s := mask.Settings{Tol: solve.DefaultTol}
	resume := func(question digest.Key) outcome {
		path := filepath.Join(t.TempDir(), "checkpoint")
		file, err := checkpoint.Open(t.Context(), ranks.Of(nil), path, question)
		if err != nil {
			t.Fatal(err)
		}
		file.Keep(digest.Key{}, []float64{1})
		if err := file.Close(false); err != nil {
			t.Fatal(err)
		}
		return invoke(t, source, "run", "-", "--event", "time=dt", "--horizon", "0.25", "--json", "--checkpoint", path)
	}
	for _, question := range []digest.Key{m.Question(s), listed.Question(s)} {
		got := resume(question)
		if !strings.Contains(got.stderr, "resuming from") {
			t.Fatalf("no word of resuming in %q", got.stderr)
		}
		if e := decode[printed](t, got.stdout).Events[0]; !check.Within(asFloat(e.Value), 0.25, e.Bound) {
			t.Errorf("time = %v ± %.2g, want 0.25", e.Value, e.Bound)
		}
	}
	if got := resume(digest.Key{}); !strings.Contains(got.stderr, "belongs to another model") {
		t.Errorf("a checkpoint of another question gives %q", got.stderr)
	}
}
