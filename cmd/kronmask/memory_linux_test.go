//go:build !race

package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// TestUlimit runs the command in a process of its own, at sizes on both sides of
// what fits. Each run must answer, or refuse and name the limit.
func TestUlimit(t *testing.T) {
	if path := os.Getenv("KRONMASK_TEST_LIMITED"); path != "" {
		os.Exit(execute(t.Context(), []string{"run", path, "--event", "steps=1", "--memory", "1TB"}, os.Stdin, os.Stdout, os.Stderr))
	}
	board := func(squares int, die string) string {
		return fmt.Sprintf("chain: {board: {squares: %d, die: %s}}\n", squares, die)
	}
	edges := func(n int) string {
		var b strings.Builder
		for k := range n {
			fmt.Fprintf(&b, "    - [s%d, s%d, 1]\n", k, k+1)
		}
		return "chain:\n  edges:\n" + b.String()
	}
	walk := func(side int) string {
		const format = "dtmc module m x:[0..%d]; y:[0..%[1]d]; [] x<%[1]d & y<%[1]d -> 0.5:(x'=x+1) + 0.5:(y'=y+1); endmodule"
		return fmt.Sprintf(format, side)
	}
	for _, c := range []struct {
		limit  string
		models []string // the first fits and the last does not
	}{
		{"-v 2097152", []string{board(9, "2") + strings.Repeat("\n", 20<<20), board(2_500_000, "6"), board(20_000_000, "6")}},
		{"-d 400000", []string{board(200_000, "6"), board(700_000, "6"), board(1_200_000, "6"), board(3_000_000, "6")}},
		{"-d 400000", []string{board(50_000, "[-1, 2]"), board(400_000, "[-1, 2]"), board(700_000, "[-1, 2]"), board(1_500_000, "[-1, 2]")}},
		{"-d 400000", []string{edges(1000), edges(150_000), edges(450_000)}},
		{"-d 500000", []string{walk(1200), walk(1350), walk(3000)}},
	} {
		for k, model := range c.models {
			path := filepath.Join(t.TempDir(), "model")
			if err := os.WriteFile(path, []byte(model), 0o600); err != nil {
				t.Fatal(err)
			}
			cmd := exec.CommandContext(t.Context(), "sh", "-c", "ulimit "+c.limit+` && exec "$0" -test.run '^TestUlimit$'`, os.Args[0])
			cmd.Env = append(os.Environ(), "KRONMASK_TEST_LIMITED="+path)
			out, err := cmd.CombinedOutput()
			refused := cmd.ProcessState.ExitCode() == exitFailed && strings.Contains(string(out), "ulimit "+c.limit[:2])
			if answered := err == nil; (!answered || k == len(c.models)-1) && (!refused || k == 0) {
				t.Errorf("ulimit %s, %.50q: %v\n%.500s", c.limit, model, err, out)
			}
		}
	}
}
