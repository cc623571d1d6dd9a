// Kronmask computes expected transition events of Markov chains, and of games
// of many players, each with a proved error bound.
//
// Run "kronmask --help" for the commands, or see docs/commands.md.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/text/spelling"
	"github.com/kronmask/kronmask/internal/work/checkpoint"
	"github.com/kronmask/kronmask/internal/work/mpi"
	"github.com/kronmask/kronmask/model"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
)

// The exit statuses.
const (
	exitDone        = 0
	exitFailed      = 1 // the question is sound, but was not answered
	exitUsage       = 2
	exitInterrupted = 130
)

func main() {
	var p process
	ctx := p.context()
	if rank, count := mpi.Launched(); count > 1 {
		os.Exit(p.executeRank(ctx, os.Args[1:], rank, count))
	}
	os.Exit(p.execute(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}

// execute runs one command line and returns its exit status.
func (p *process) execute(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	return reportError(stderr, p.dispatch(ctx, args, stdin, stdout, stderr))
}

func (p *process) dispatch(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) error {
	root := p.newRoot()
	root.SetArgs(args)
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)
	return root.ExecuteContext(ctx)
}

func (p *process) newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "kronmask",
		Short: "Expected events of Markov chains and many-player games, with error bounds",
		Long: `Kronmask computes how often things happen in a Markov chain, or in a game of many
players who each follow one. Every answer comes with a proved error bound.

Exit status: 0 done, 1 could not compute, 2 bad usage or input, 130 interrupted.`,
		Example: `  kronmask example chutes > chutes.yaml
  kronmask run chutes.yaml --players 1000
  kronmask run ratings.csv --start BBB --event 'years=1'`,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetFlagErrorFunc(explainFlag)
	root.AddCommand(
		newRun(p),
		newInspect(p),
		newSimulate(p),
		newReport(p),
		newConvert(),
		newExample(),
	)
	return root
}

// version returns the module's version, which the go command derives from the
// tag or the commit.
func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

// outputError is a failure to write results, which is no fault of the input.
type outputError struct{ error }

func (e outputError) Unwrap() error { return e.error }

// reportError prints an error, if there is one, and returns the exit status.
func reportError(stderr io.Writer, err error) int {
	switch {
	case err == nil:
		return exitDone
	case errors.Is(err, context.Canceled):
		tell(stderr, "interrupted")
		return exitInterrupted
	}
	if faults, ok := errors.AsType[model.PropertyErrors](err); ok {
		status := exitFailed
		for _, fault := range faults {
			status = max(status, reportError(stderr, fault))
		}
		return status
	}
	tell(stderr, spelling.WithFlags(err.Error()))
	_, memory := errors.AsType[*parallel.MemoryError](err)
	_, output := errors.AsType[outputError](err)
	if memory || output || errors.Is(err, checkpoint.ErrWrite) || errors.Is(err, solve.ErrNoConvergence) || errors.Is(err, solve.ErrOutOfReach) {
		return exitFailed
	}
	return exitUsage
}

// tell writes a message, with no control character but its line ends.
func tell(stderr io.Writer, message string) {
	lines := strings.Split(strings.TrimRight(strings.ReplaceAll(message, "\n\t", "\n  "), "\n"), "\n")
	for i, line := range lines {
		lines[i] = text.Printable(line)
	}
	fmt.Fprintln(stderr, "kronmask:", strings.Join(lines, "\n"))
}
