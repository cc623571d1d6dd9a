package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/kronmask/kronmask/internal/testkit/check"
)

// outcome is what a command line leaves behind.
type outcome struct {
	status         int
	stdout, stderr string
}

// execute runs a command line as a process that is alone and gets no signals.
func execute(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	return new(process).execute(ctx, args, stdin, stdout, stderr)
}

// invoke runs a command line in this process.
func invoke(t *testing.T, stdin string, args ...string) outcome {
	t.Helper()
	var stdout, stderr bytes.Buffer
	status := execute(t.Context(), args, strings.NewReader(stdin), &stdout, &stderr)
	return outcome{status, stdout.String(), stderr.String()}
}

// succeed is invoke for a command line that must work.
func succeed(t *testing.T, stdin string, args ...string) outcome {
	t.Helper()
	got := invoke(t, stdin, args...)
	if got.status != exitDone {
		t.Fatalf("%q: status %d\n%s", args, got.status, got.stderr)
	}
	return got
}

func example(name string) string { return filepath.Join("..", "..", "testdata", name) }

// printed is the JSON of run as another program would read it.
type printed struct {
	States  string
	Players int
	Events  []struct {
		Name, Kind, Method, Note string
		Value                    any
		Bound                    float64 `json:"error_bound"`
	}
}

func decode[T any](t *testing.T, text string) (v T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &v); err != nil {
		t.Fatalf("%v in\n%s", err, text)
	}
	return v
}

// checkValues runs a command line and compares all its values with references,
// which are taken to be good to 1e-12.
func checkValues(t *testing.T, stdin string, args []string, want map[string]float64) {
	t.Helper()
	got := decode[printed](t, succeed(t, stdin, append([]string{"run", "--json"}, args...)...).stdout)
	if len(got.Events) != len(want) {
		t.Errorf("%d events, want %d: %v", len(got.Events), len(want), got.Events)
	}
	for _, e := range got.Events {
		reference, asked := want[e.Name]
		value, finite := e.Value.(float64)
		if !finite {
			value, _ = strconv.ParseFloat(e.Value.(string), 64)
		}
		if !asked || !check.Close(value, reference, 1e-9) || !check.Within(value, reference, e.Bound+1e-12*math.Abs(reference)) {
			t.Errorf("%s = %v ± %.2g, want %v", e.Name, e.Value, e.Bound, reference)
		}
	}
}

func TestExpectedValues(t *testing.T) {
	data, err := os.ReadFile(example("expected.json"))
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range decode[[]struct {
		Model  string
		Args   []string
		Values map[string]float64
	}](t, string(data)) {
		line := strings.Join(append([]string{c.Model}, c.Args...), " ")
		t.Run(line, func(t *testing.T) {
			long := line == "weather.yaml --players 4" || strings.HasPrefix(line, "chutes.yaml --players 4 --event odd")
			if long && os.Getenv("KRONMASK_LONG") == "" {
				t.Skip("set KRONMASK_LONG=1 for the games of 45 million states")
			}
			checkValues(t, "", append([]string{example(c.Model)}, c.Args...), c.Values)
		})
	}
}

func TestInterruption(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	var stdout, stderr bytes.Buffer
	if status := execute(ctx, []string{"run", example("weather.yaml")}, nil, &stdout, &stderr); status != exitInterrupted || stdout.Len() > 0 {
		t.Errorf("status %d, output %q, message %q", status, &stdout, &stderr)
	}
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, errors.New("no space left") }

func TestFailureToWrite(t *testing.T) {
	var stderr bytes.Buffer
	status := execute(t.Context(), []string{"run", example("clocks.yaml")}, nil, fullDisk{}, &stderr)
	if status != exitFailed || !strings.Contains(stderr.String(), "no space left") {
		t.Errorf("status %d, message %q", status, &stderr)
	}
}

func TestMistakes(t *testing.T) {
	chutes, courier := example("chutes.yaml"), example("courier.yaml")
	for _, c := range []struct {
		args   []string
		status int
		want   string
	}{
		{[]string{"rnu"}, 2, "run"},
		{[]string{"run"}, 2, "needs a model file"},
		{[]string{"run", "absent.yaml"}, 2, "cannot read absent.yaml"},
		{[]string{"run", "."}, 2, "cannot read ."},
		{[]string{"run", chutes, "--event", "a=to", "==", "3"}, 2, "single quotes"},
		{[]string{"run", chutes, "--player", "3"}, 2, "did you mean --players?"},
		{[]string{"run", chutes, "--players", "0"}, 2, "from 1 to"},
		{[]string{"run", chutes, "--players", "2.5"}, 2, "whole number"},
		{[]string{"run", chutes, "--players", "5..2"}, 2, "write 2..5"},
		{[]string{"run", chutes, "--players", "1..1e9"}, 2, "at most"},
		{[]string{"run", chutes, "--until", "frist"}, 2, "did you mean first?"},
		{[]string{"run", chutes, "--tol", "nan"}, 2, "between 0 and 1"},
		{[]string{"run", chutes, "--discount", "1.5"}, 2, "from 0 to 1"},
		{[]string{"run", chutes, "--horizon", "-1"}, 2, "whole number"},
		{[]string{"run", chutes, "--memory", "lots"}, 2, "8GB"},
		{[]string{"run", chutes, "--workers", "0"}, 2, "whole number"},
		{[]string{"run", chutes, "--solver", "lu"}, 2, "direct"},
		{[]string{"run", chutes, "--stop", ""}, 2, "empty"},
		{[]string{"run", chutes, "--json", "--csv"}, 2, "keep one"},
		{[]string{"run", chutes, "--only", "lengt"}, 2, "did you mean length?"},
		{[]string{"run", chutes, "--event", "to == 3"}, 2, "give a name"},
		{[]string{"run", chutes, "--event", "to >= 3"}, 2, "give a name"},
		{[]string{"run", chutes, "--event", "a=1", "--average", "a=1"}, 2, "two events"},
		{[]string{"run", chutes, "--event", "a=1 + from"}, 2, `event "a", column 5: there are 2 players`},
		{[]string{"run", chutes, "--start", "4"}, 2, "foot of a jump to 14"},
		{[]string{"run", chutes, "--players", "2,1", "--event", "a=to[2]"}, 2, "with 1 player: event"},
		{[]string{"run", chutes, "--event", "a=sum(1 / (to - 38))"}, 2, "to 38"},
		{[]string{"run", courier, "--start", "depto"}, 2, `did you mean "depot"?`},
		{[]string{"run", courier, "--event", "a=1 / (from != to)"}, 2, `event "a": the weight is +Inf on the move from "market" to "market"`},
		{[]string{"run", example("hydrogen.yaml"), "--event", "a=1"}, 2, "--stop"},
		{[]string{"run", example("cat-and-mouse.yaml"), "--players", "3"}, 2, "unlike players"},
		{[]string{"run", example("weather.yaml"), "--solver", "factored"}, 2, "factored"},
		{[]string{"run", example("weather.yaml"), "--players", "4", "--memory", "10MB"}, 1, "10 MB"},
		{[]string{"run", chutes, "--players", "10", "--event", "odd=sin(1)"}, 2, "unknown function"},
		{[]string{"run", chutes, "--players", "10", "--event", "odd=sqrt(sum(from * to) + prod(to))"}, 1, `"odd"`},
		{[]string{"example", "chute"}, 2, "did you mean chutes?"},
	} {
		got := invoke(t, "", c.args...)
		if got.status != c.status || got.stdout != "" || !strings.Contains(got.stderr, c.want) {
			t.Errorf("%q: status %d, output %q, message %q; want %d and %q", c.args, got.status, got.stdout, got.stderr, c.status, c.want)
		}
	}
}

func TestExamplesRunFromAnyFolder(t *testing.T) {
	t.Chdir(t.TempDir())
	list := strings.Split(strings.TrimSpace(succeed(t, "", "example").stdout), "\n")
	if len(list) < 7 {
		t.Fatalf("too few examples: %q", list)
	}
	for _, line := range list {
		model := succeed(t, "", "example", strings.Fields(line)[0]).stdout
		if got := succeed(t, model, "inspect", "-"); !strings.Contains(got.stdout, "method") || got.stderr != "" {
			t.Errorf("%s: %+v", line, got)
		}
	}
}

func TestHelpVersionAndCompletion(t *testing.T) {
	for _, c := range []struct {
		args []string
		want string
	}{
		{[]string{"--help"}, "Examples:"},
		{[]string{"run", "--help"}, "--players P"},
		{[]string{"--version"}, "kronmask version "},
		{[]string{"completion", "bash"}, "complete "},
		{[]string{"__complete", "run", "--solver", ""}, "iterative\n"},
		{[]string{"__complete", "run", example("chutes.yaml"), "--only", "tie,"}, "tie,overtakes\n"},
		{[]string{"__complete", "example", "c"}, "courier\n"},
	} {
		if got := succeed(t, "", c.args...).stdout; !strings.Contains(got, c.want) {
			t.Errorf("%q lacks %q:\n%s", c.args, c.want, got)
		}
	}
}

func TestParseSize(t *testing.T) {
	for s, want := range map[string]int64{"123": 123, "500MB": 5e8, "2g": 2e9, "1.5GiB": 3 << 29, "4 Ki": 4096, "0": 0, "1e30": 0, "GB": 0, "nan": 0} {
		if got, err := parseSize(s); got != want || (err != nil) != (want == 0) {
			t.Errorf("parseSize(%q) = %d, %v; want %d", s, got, err, want)
		}
	}
}
