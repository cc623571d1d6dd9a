package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// entrant is a process to be timed. Unless it has a reader of its own, it times
// itself: it prints the seconds, and then a line for each answer with its name,
// its value and, for an estimate, its standard error. A job of several processes
// gives their memory as the answer peak_bytes.
type entrant struct {
	label        string
	command, env []string
	yardstick    bool    // it does another job, so its answers are not compared
	tolerance    float64 // relative, where its answers have fewer than nine digits
	missing      string  // why it cannot run here

	// read, if not nil, finds the answers in the output of a process that is timed from start to exit.
	read func(out []byte) ([]answer, error)
}

type answer struct {
	Name     string   `json:"name"`
	Value    float64  `json:"value"`
	Bound    float64  `json:"error_bound"`
	StdError *float64 `json:"std_error"` // nil if the value is exact
}

func (a answer) spread() float64 {
	if a.StdError == nil {
		return 0
	}
	return *a.StdError
}

func words(args ...any) (words []string) {
	for _, arg := range args {
		words = append(words, fmt.Sprint(arg))
	}
	return words
}

// ours is the kronmask command.
func (b *bench) ours(label string, args ...any) entrant {
	return entrant{label: label, command: slices.Concat([]string{b.kronmask}, words(args...), []string{"--json"}), read: readEvents}
}

func readEvents(out []byte) ([]answer, error) {
	var printed struct{ Events []answer }
	err := json.Unmarshal(out, &printed)
	return printed.Events, err
}

// simulator is the kronmask command playing so many games.
func (b *bench) simulator(games int, args ...any) entrant {
	return b.ours(fmt.Sprintf("simulating %s games", figure(float64(games))), append([]any{"simulate", "--no-exact", "--games", games}, args...)...)
}

// probe is a job of probe.run.
func (b *bench) probe(label, job string, args ...any) entrant {
	return entrant{label: label, command: append([]string{b.self, "-probe", job}, words(args...)...)}
}

// peer is a script in bench/peers.
func (b *bench) peer(label, script string, args ...any) entrant {
	if filepath.Ext(script) == ".R" {
		return b.script(b.rscript, label, script, args...)
	}
	return b.script(b.python, label, script, args...)
}

// script is peer with a given interpreter.
func (b *bench) script(t tool, label, script string, args ...any) entrant {
	command := append([]string{t.path, filepath.Join(b.root, "bench", "peers", script)}, words(args...)...)
	return entrant{label: label, command: command, missing: t.missing}
}

// twoRanks returns the start of a command that an MPI launcher runs twice, on this machine.
func twoRanks(launcher string) []string {
	command := []string{launcher, "-n", "2", "--host", "localhost:2", "--bind-to", "none"}
	if os.Geteuid() == 0 { // as in a container
		command = append(command, "--allow-run-as-root")
	}
	return command
}

// aside marks an entrant as a yardstick.
func aside(e entrant) entrant {
	e.yardstick = true
	return e
}

// with returns the entrant with a variable in its environment.
func (e entrant) with(variable string, value any) entrant {
	e.env = append(slices.Clip(e.env), fmt.Sprint(variable, "=", value))
	return e
}

// given returns the entrant with further arguments.
func (e entrant) given(args ...any) entrant {
	e.command = slices.Concat(e.command, words(args...))
	return e
}

// execute runs a command without the variables that would keep OpenBLAS or
// kronmask from their best kernels, and returns what it printed.
func execute(ctx context.Context, command, env []string) ([]byte, *os.ProcessState, error) {
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Env = append(slices.DeleteFunc(os.Environ(), func(setting string) bool {
		name, _, _ := strings.Cut(setting, "=")
		return name == "OPENBLAS_CORETYPE" || name == "OPENBLAS_L2_SIZE" || name == "KRONMASK_KERNELS"
	}), env...)
	var complaints bytes.Buffer
	cmd.Stderr = &complaints
	// A launcher that is killed outright leaves its ranks running, so it is given time to end them.
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.WaitDelay = 5 * time.Second
	out, err := cmd.Output()
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w\n%s", strings.Join(command, " "), err, &complaints)
	}
	return out, cmd.ProcessState, nil
}

func (b *bench) output(command ...string) (string, error) {
	out, _, err := execute(b.ctx, command, nil)
	return strings.TrimSpace(string(out)), err
}

// run runs the entrant once more.
func (r *result) run(ctx context.Context) error {
	began := time.Now()
	out, state, err := execute(ctx, r.command, r.env)
	if err != nil {
		return err
	}
	elapsed := time.Since(began)
	var answers []answer
	seconds := elapsed.Seconds()
	if r.read != nil {
		answers, err = r.read(out)
	} else {
		seconds, answers, err = parseLines(string(out))
	}
	if err != nil {
		return fmt.Errorf("cannot read what %s printed: %w", r.label, err)
	}
	r.answers = map[string]answer{}
	for _, a := range answers {
		r.answers[a.Name] = a
	}
	peak := max(peakMemory(state), r.answers["peak_bytes"].Value)
	if !(peak <= r.memory) {
		r.memory = peak
	}
	r.samples, r.wholes, r.spent = append(r.samples, seconds), append(r.wholes, elapsed.Seconds()), r.spent+elapsed
	r.seconds, r.elapsed = median(r.samples), median(r.wholes)
	return nil
}

func parseLines(out string) (seconds float64, answers []answer, err error) {
	first, rest, _ := strings.Cut(out, "\n")
	for line := range strings.Lines(rest) {
		a := answer{StdError: new(float64)}
		switch n, _ := fmt.Sscan(line, &a.Name, &a.Value, a.StdError); {
		case n < 2:
			return 0, nil, fmt.Errorf("%q is not a name and a value", line)
		case n == 2:
			a.StdError = nil
		}
		answers = append(answers, a)
	}
	seconds, err = strconv.ParseFloat(strings.TrimSpace(first), 64)
	return seconds, answers, err
}
