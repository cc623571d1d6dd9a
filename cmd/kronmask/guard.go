package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"sync"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/kronmask/kronmask/internal/file/chainfile"
	"github.com/kronmask/kronmask/internal/file/output"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/model"
	"github.com/kronmask/kronmask/parallel"
)

// guard keeps a command's outputs off its inputs, each other and read-only files.
type guard struct {
	cmd     *cobra.Command
	outputs []destination

	mu     sync.Mutex
	inputs []string
}

// destination is an output that the user has named.
type destination struct {
	role   string // for messages, such as "--visits"
	path   string // "-" for the standard output
	raw    bool   // it is written without escapes, so it is not for a terminal
	reread bool   // it is read back, so it must be a file
}

// add notes outputs. Those with no path were not asked for.
func (g *guard) add(outputs ...destination) {
	g.outputs = append(g.outputs, slices.DeleteFunc(outputs, func(d destination) bool { return d.path == "" })...)
}

// watch notes the inputs on the command line, and from now on each file that is
// read with the pool, or named by a model.
func (g *guard) watch(pool *parallel.Pool, chain model.ChainOptions, paths ...string) {
	chainfile.Watch(pool, g.note, slices.Concat(paths, chain.Labels, chain.Rewards)...)
}

// note adds an input.
func (g *guard) note(path string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if path != "" && !slices.Contains(g.inputs, path) {
		g.inputs = append(g.inputs, path)
	}
}

// check refuses the first output that would lose something or cannot be written.
func (g *guard) check() error {
	stdout := output.Target{Info: fileBehind(g.cmd.OutOrStdout()), Stream: true, Descriptor: -1}
	stderr := output.Target{Info: fileBehind(g.cmd.ErrOrStderr()), Stream: true, Descriptor: -1}
	if name := g.inputAt(stdout); name != "" {
		return fmt.Errorf("the standard output goes to %s: send it to another file", name)
	}
	roles, targets := []string{"the standard output", "the standard error"}, []output.Target{stdout, stderr}
	for _, d := range g.outputs {
		target, err := stdout, error(nil)
		if d.path != "-" {
			target, err = output.Locate(d.path)
		}
		if err == nil {
			err = g.checkOne(d, target)
		}
		if k := slices.IndexFunc(targets, target.Collides); err == nil && k >= 0 {
			err = fmt.Errorf("%s goes to the same file: give each its own", roles[k])
			if k == 0 && !d.reread {
				err = fmt.Errorf("%w, or write - for the standard output", err)
			}
		}
		if err != nil {
			return output.Explain(fmt.Sprintf("%s (%s)", d.path, d.role), err)
		}
		roles, targets = append(roles, d.role), append(targets, target)
	}
	return nil
}

func (g *guard) checkOne(d destination, target output.Target) error {
	switch name := g.inputAt(target); {
	case name != "":
		return fmt.Errorf("that would overwrite %s: name another file", name)
	case d.reread && target.Stream:
		return errors.New("it has to be read back, which a stream cannot be: name a file")
	case d.raw && (d.path == "-" && isTerminal(g.cmd.OutOrStdout()) || d.path != "-" && target.IsTerminal()):
		return errors.New("it is a terminal, which these bytes could garble: name a file, or redirect the output")
	case d.path == "-":
		return nil
	}
	return target.Check()
}

// inputAt describes the input that a target is, or returns "" if it is none.
func (g *guard) inputAt(target output.Target) string {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, path := range g.inputs {
		if path == "-" {
			if target.Holds(fileBehind(g.cmd.InOrStdin())) {
				return "the file that is read as the standard input"
			}
		} else if info, err := os.Stat(path); err == nil && target.Holds(info) {
			return "the input " + text.Printable(path)
		}
	}
	return ""
}

// fileBehind describes the file of a standard stream, or returns nil.
func fileBehind(stream any) fs.FileInfo {
	if file, ok := stream.(*os.File); ok {
		if info, err := file.Stat(); err == nil {
			return info
		}
	}
	return nil
}

func isTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// isStdout reports whether a path is - or a name for descriptor 1.
func isStdout(path string) bool {
	target, err := output.Locate(path)
	return path == "-" || err == nil && target.Descriptor == 1
}
