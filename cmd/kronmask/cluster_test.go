//go:build mpi && linux

package main

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// mpirun returns a job on this machine alone.
func mpirun(t *testing.T, ranks int, args ...string) *exec.Cmd {
	flags := strings.Fields("--timeout 200 --oversubscribe --mca pml ob1 --mca btl self,vader --mca oob_tcp_if_include lo -n " + strconv.Itoa(ranks))
	if os.Geteuid() == 0 {
		flags = append(flags, "--allow-run-as-root")
	}
	return exec.CommandContext(t.Context(), "mpirun", append(flags, args...)...)
}

func build(t *testing.T, tags string) string {
	program := filepath.Join(t.TempDir(), "kronmask")
	if out, err := exec.Command("go", "build", "-tags", tags, "-o", program, ".").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	return program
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
	if e := decode[printed](t, string(out)).Events[0]; !(math.Abs(e.Value.(float64)-23.26732084773755) <= e.Bound+1e-12) {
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

func TestMPINeedsTheTag(t *testing.T) {
	mustFail(t, mpirun(t, 2, build(t, ""), "run", example("weather.yaml")), "-tags mpi")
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
