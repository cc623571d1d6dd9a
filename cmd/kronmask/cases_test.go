package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/kronmask/kronmask/internal/testkit/check"
)

// topics are those whose cases the command must pass.
var topics = []string{"faults", "crowds", "turns", "continuous", "engine", "edges"}

const (
	referenceError = 1e-11 // the relative error of a case's own answers
	tightBound     = 1e-9
	standardErrors = 5 // a sound estimate is further off once in a million
	capKiB         = 2 << 20
)

// listedCase is a run of the command, and what must come of it.
type listedCase struct {
	Topic, Command, File string
	Args                 []string
	Env                  map[string]string
	Cap                  string // the letter of a limit of ulimit, which is set to capKiB
	Long                 bool   // it takes about a minute

	Values, Variances map[string]any // numbers or "inf", which must lie inside their bounds
	Tight             bool           // the bounds are within tightBound of the values
	Refused           []string       // an error has one of these words
	Warned            []string       // there is an answer, and a warning with all these words
	Unless            string         // a message with this word will do for the values
	Survives          bool           // a clear refusal will do too
	Partial           bool           // another question fails, which the exit status tells
}

// answer is an event of run or of simulate.
type answer struct {
	Name            string
	Value, Variance any
	Bound           any `json:"error_bound"`
	VarianceBound   any `json:"variance_error_bound"`
	StdError        any `json:"std_error"`
}

// TestListedCases runs the cases.json of each folder under testdata/cases.
func TestListedCases(t *testing.T) {
	lists, err := filepath.Glob(example("cases/*/cases.json"))
	if err != nil {
		t.Fatal(err)
	}
	program, found := build(t, ""), map[string]bool{}
	for _, list := range lists {
		folder := filepath.Dir(list)
		for _, c := range readCases(t, list) {
			found[c.Topic] = true
			t.Run(filepath.Base(folder)+"/"+filepath.Base(c.File), func(t *testing.T) {
				c.skipUnlessWanted(t)
				t.Parallel()
				c.judge(t, c.run(t, program, folder))
			})
		}
	}
	for _, topic := range topics {
		if !found[topic] {
			t.Errorf("the topic %q has no cases", topic)
		}
	}
}

// readCases refuses an unknown field, which would be a demand that nothing checks.
func readCases(t *testing.T, path string) []listedCase {
	t.Helper()
	decoder := json.NewDecoder(strings.NewReader(readPage(t, path)))
	decoder.DisallowUnknownFields()
	var cases []listedCase
	if err := decoder.Decode(&cases); err != nil {
		t.Fatalf("%s: %v", path, err)
	}
	return cases
}

func (c listedCase) skipUnlessWanted(t *testing.T) {
	t.Helper()
	switch {
	case !slices.Contains(topics, c.Topic):
		t.Skipf("the topic %q is not listed", c.Topic)
	case c.Long && os.Getenv("KRONMASK_LONG") == "":
		t.Skip("set KRONMASK_LONG=1 for the cases that take a minute")
	case c.Cap != "" && runtime.GOOS != "linux":
		t.Skip("only Linux enforces limits on memory")
	case (c.Long || c.Cap != "") && testing.Short():
		t.Skip("the model is large")
	}
}

func (c listedCase) run(t *testing.T, program, folder string) outcome {
	t.Helper()
	args := append([]string{program, cmp.Or(c.Command, "run"), c.File, "--json"}, c.Args...)
	if c.Cap != "" {
		args = append([]string{"sh", "-c", fmt.Sprintf(`ulimit -%s %d && exec "$@"`, c.Cap, capKiB), "sh"}, args...)
	}
	cmd := exec.CommandContext(t.Context(), args[0], args[1:]...)
	cmd.Dir, cmd.Env = folder, os.Environ()
	for name, value := range c.Env {
		cmd.Env = append(cmd.Env, name+"="+value)
	}
	return finish(t, cmd)
}

func (c listedCase) judge(t *testing.T, got outcome) {
	t.Helper()
	messages := strings.ReplaceAll(got.stderr, c.File, "") // a file's name often has the word
	says := func(word string) bool { return strings.Contains(messages, word) }
	// The runtime's own status for a crash is that for bad input.
	refused := (got.status == exitFailed || got.status == exitUsage) && strings.HasPrefix(got.stderr, "kronmask: ") && !says("goroutine ") && !says("fatal error")
	switch {
	case c.Refused != nil:
		if !refused || got.stdout != "" || !slices.ContainsFunc(c.Refused, says) {
			t.Errorf("%q: status %d, message %.500q; want a refusal with one of %q", c.Args, got.status, got.stderr, c.Refused)
		}
		return
	case refused && c.Survives, c.Unless != "" && says(c.Unless) && (refused || got.status == exitDone):
		return
	case c.Partial && !refused:
		t.Errorf("%q: status %d, message %.500q; want the failure of one question", c.Args, got.status, got.stderr)
	case !c.Partial && got.status != exitDone:
		t.Fatalf("%q: status %d, message %.500q", c.Args, got.status, got.stderr)
	}
	for _, word := range c.Warned {
		if !says("warning: ") || !says(word) {
			t.Errorf("%q: no warning has %q in %q", c.Args, word, got.stderr)
		}
	}
	answers := map[string]answer{}
	for _, a := range decode[struct{ Events []answer }](t, got.stdout).Events {
		answers[a.Name] = a
	}
	for name, want := range c.Values {
		if a := answers[name]; a.StdError != nil {
			c.compare(t, name, asFloat(a.Value), standardErrors*asFloat(a.StdError), asFloat(want))
		} else {
			c.compare(t, name, asFloat(a.Value), asFloat(a.Bound), asFloat(want))
		}
	}
	for name, want := range c.Variances {
		c.compare(t, "the variance of "+name, asFloat(answers[name].Variance), asFloat(answers[name].VarianceBound), asFloat(want))
	}
}

func (c listedCase) compare(t *testing.T, name string, value, bound, want float64) {
	t.Helper()
	holds := value == want || !math.IsInf(want, 0) && check.Within(value, want, bound+referenceError*math.Abs(want))
	if !holds || c.Tight && !(bound <= tightBound*math.Abs(value)) {
		t.Errorf("%q: %s = %v ± %.2g, want %v", c.Args, name, value, bound, want)
	}
}

// asFloat returns the number in a JSON value such as 0.5 or "inf", or else NaN.
func asFloat(v any) float64 {
	x, err := strconv.ParseFloat(fmt.Sprint(v), 64)
	if err != nil {
		return math.NaN()
	}
	return x
}
