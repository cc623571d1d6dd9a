//go:build mpi && linux

package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/internal/testkit/prismtest"
)

// mpirun returns a job on this machine alone.
func mpirun(t *testing.T, ranks int, args ...string) *exec.Cmd {
	flags := strings.Fields("--timeout 200 --oversubscribe --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo -n " + strconv.Itoa(ranks))
	if os.Geteuid() == 0 {
		flags = append(flags, "--allow-run-as-root")
	}
	return exec.CommandContext(t.Context(), "mpirun", append(flags, args...)...)
}

func mustFail(t *testing.T, job *exec.Cmd, want string) {
	t.Helper()
	var stderr bytes.Buffer
	job.Stderr = &stderr
	if out, err := job.Output(); err == nil || len(out) > 0 || strings.Count(stderr.String(), want) != 1 {
		t.Errorf("error %v, output %q and messages %q, want a failure with %q", err, out, &stderr, want)
	}
}

// checkLength runs a job that prints the length of three players' weather game.
func checkLength(t *testing.T, job *exec.Cmd) (messages string) {
	t.Helper()
	var stderr bytes.Buffer
	job.Stderr = &stderr
	out, err := job.Output()
	if err != nil {
		t.Fatalf("%v: %s", err, &stderr)
	}
	if e := decode[printed](t, string(out)).Events[0]; !check.Within(e.Value.(float64), 23.26732084773755, e.Bound+1e-12) {
		t.Errorf("got %+v", e)
	}
	return stderr.String()
}

func TestMPI(t *testing.T) {
	program, model := build(t, "mpi"), example("weather.yaml")
	for ranks := 1; ranks <= 3; ranks++ {
		checkLength(t, mpirun(t, ranks, program, "run", model, "--json"))
	}
	mustFail(t, mpirun(t, 1, program, "run", model, ":", "-n", "1", program, "run", "absent.yaml"), "rank 1: cannot read")
}

// The board fits what the limit leaves one process, and not a third of that.
func TestMPIRanksEachHaveTheirUlimit(t *testing.T) {
	program, model := build(t, "mpi"), filepath.Join(t.TempDir(), "board.yaml")
	job := func(squares int) *exec.Cmd {
		save(t, model, fmt.Sprintf("chain: {board: {squares: %d, die: 6}}\nevents: {steps: 1}\n", squares))
		return mpirun(t, 3, "sh", "-c", `ulimit -d 500000 && exec "$@"`, "sh", program, "run", model)
	}
	if out, err := job(800_000).CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, out)
	}
	mustFail(t, job(8_000_000), "ulimit -d")
}

func TestMPITasksRunAloneWithoutTheTag(t *testing.T) {
	visits := filepath.Join(t.TempDir(), "visits.csv")
	out, err := mpirun(t, 2, build(t, ""), "run", example("courier.yaml"), "--visits", visits).CombinedOutput()
	if err != nil || strings.Count(string(out), "-tags mpi") != 2 || strings.Count(string(out), "error bound") != 2 {
		t.Errorf("error %v, output %s; want a warning and a table from each task", err, out)
	}
}

func TestMPIRanksAgreeToRefuseAnOutput(t *testing.T) {
	model := filepath.Join(t.TempDir(), "model.yaml")
	save(t, model, exampleText("weather"))
	mustFail(t, mpirun(t, 2, build(t, "mpi"), "run", model, "--visits", model), "would overwrite")
}

func TestMPIKillAndResume(t *testing.T) {
	dir := t.TempDir()
	saved, pidFile := filepath.Join(dir, "saved"), filepath.Join(dir, "pid")
	args := []string{build(t, "mpi"), "run", example("weather.yaml"), "--json", "--checkpoint", saved, "--event", "odd=(to[1]*to[2] + to[3]*from[1]) % 7"}
	notePID := fmt.Sprintf(`echo $$ > '%s'$OMPI_COMM_WORLD_RANK; exec "$@"`, pidFile)
	go func() {
		for ; t.Context().Err() == nil; time.Sleep(2 * time.Millisecond) {
			if _, err := os.Stat(saved); err == nil {
				text, _ := os.ReadFile(pidFile + "1")
				if pid, _ := strconv.Atoi(strings.TrimSpace(string(text))); pid > 0 {
					_ = syscall.Kill(pid, syscall.SIGKILL) // mustFail tells if it missed
				}
				return
			}
		}
	}()
	mustFail(t, mpirun(t, 2, append([]string{"sh", "-c", notePID, "sh"}, args...)...), "signal 9")

	data, err := os.ReadFile(saved)
	if err != nil {
		t.Fatal(err)
	}
	mustFail(t, exec.Command(args[0], append(args[1:], "--discount", "0.9")...), "another model")
	for want, content := range map[string][]byte{"cut short": data[:len(data)/2], "not a checkpoint": []byte("notes")} {
		if err := os.WriteFile(saved+"2", content, 0o600); err != nil {
			t.Fatal(err)
		}
		mustFail(t, exec.Command(args[0], append(args[1:], "--checkpoint", saved+"2")...), want)
	}
	if messages := checkLength(t, mpirun(t, 3, args...)); !strings.Contains(messages, "resuming") {
		t.Errorf("the job did not resume: %q", messages)
	}
	if _, err := os.Stat(saved); err == nil {
		t.Error("the checkpoint outlives the job")
	}
}

func TestMPITurnsMatchOneProcess(t *testing.T) {
	program := build(t, "mpi")
	for _, args := range [][]string{{"run"}, {"run", "--event", "odd=" + oddEvent}, {"simulate", "--games", "5000"}} {
		args = append(args, example("bumping.yaml"), "--json")
		out, err := mpirun(t, 2, append([]string{program}, args...)...).Output()
		if want := succeed(t, "", args...).stdout; err != nil || string(out) != want {
			t.Errorf("%q: got %s, %v; want %s", args, out, err, want)
		}
	}
}

func TestMPIRanksShareANetwork(t *testing.T) {
	source, up := prismtest.Ring(18)
	path := filepath.Join(t.TempDir(), "ring.prism")
	save(t, path, source)
	out, err := mpirun(t, 3, build(t, "mpi"), "run", path, "--property", "S=? [ x0=1 ]", "--json").Output()
	if err != nil {
		t.Fatal(err)
	}
	if e := decode[printed](t, string(out)).Events[0]; !check.Within(asFloat(e.Value), up, min(e.Bound, 1e-10)+1e-15) {
		t.Errorf("got %+v, want %v", e, up)
	}
}
