// Bench measures kronmask beside its rivals, checks that their answers agree,
// and writes docs/performance.md. Run it inside a clone, on a quiet machine:
//
//	go run ./bench                      # everything
//	go run ./bench -only apply,sparse   # these sections; the others keep their figures
//	go run ./bench -quick               # small sizes and no verdicts, into a temporary folder
//
// The rivals are looked for on the PATH: python3 with NumPy and SciPy, with pyamg, with mumps
// or with petsc4py, Rscript with markovchain, and prism. Those that are missing are reported as
// skipped. The verdict on each target is printed.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"
)

// section is some measurements that can be run alone.
type section struct {
	name    string
	measure func(*bench)
}

var sections = []section{
	{"apply", (*bench).apply},
	{"table", (*bench).table},
	{"composite", (*bench).composite},
	{"crowds", (*bench).crowds},
	{"mpi", (*bench).mpi},
	{"turns", (*bench).turns},
	{"simulation", (*bench).simulation},
	{"sparse", (*bench).sparse},
	{"families", (*bench).families},
	{"modules", (*bench).modules},
	{"networks", (*bench).networks},
	{"reading", (*bench).reading},
	{"growth", (*bench).growth},
	{"workers", (*bench).workers},
}

// bench is one run of the comparison. Its first error sticks and turns every
// later step into nothing, so that a section reads as a list of measurements.
type bench struct {
	ctx   context.Context
	quick bool
	err   error

	root, work, out string // folders: the module, the inputs and the page
	self, kronmask  string // programs

	python, pyamg, mumps, hypre, rscript, prism tool

	rows []row // of the section in hand
}

func main() {
	log.SetFlags(0)
	log.SetPrefix("bench: ")
	quick := flag.Bool("quick", false, "use small sizes, judge no targets and write to a temporary folder")
	only := flag.String("only", "", "rerun just these `sections`, separated by commas: "+strings.Join(names(sections), ", "))
	out := flag.String("out", "", "write the page to this `folder` (default docs)")
	spans := flag.Bool("span", false, "with -probe: time each task of each parallel loop, on one worker")
	job := flag.String("probe", "", "run one `job` in this process, as the comparison does for itself")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	var err error
	switch {
	case *job != "":
		err = probe{ctx: ctx, spans: *spans}.run(*job, flag.Args())
	case flag.NArg() > 0:
		err = fmt.Errorf("unexpected argument %q: name sections with -only", flag.Arg(0))
	default:
		err = (&bench{ctx: ctx, quick: *quick, out: *out}).compare(*only)
	}
	if stop(); err != nil {
		log.Fatal(err)
	}
}

func names(sections []section) (names []string) {
	for _, s := range sections {
		names = append(names, s.name)
	}
	return names
}

// choose returns the sections in a list of names, or all if it is empty.
func choose(list string) ([]section, error) {
	if list == "" {
		return sections, nil
	}
	wanted, known := strings.Split(list, ","), names(sections)
	for _, name := range wanted {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("there is no section %q: choose from %s", name, strings.Join(known, ", "))
		}
	}
	return slices.DeleteFunc(slices.Clone(sections), func(s section) bool { return !slices.Contains(wanted, s.name) }), nil
}

// compare measures the named sections. It saves them all at the end, even after a failure: drawing
// swells this process, and Linux counts its peak memory into that of every process that it starts.
func (b *bench) compare(only string) error {
	chosen, err := choose(only)
	if err != nil {
		return err
	}
	if b.work, err = os.MkdirTemp("", "kronmask-inputs-"); err != nil {
		return err
	}
	defer os.RemoveAll(b.work)
	if err := b.prepare(); err != nil {
		return err
	}
	measured := map[string]figures{}
	for _, s := range chosen {
		began := time.Now()
		b.rows = nil
		if s.measure(b); b.err != nil {
			err = fmt.Errorf("%s: %w", s.name, b.err)
			break
		}
		measured[s.name] = figures{began.Format(time.DateOnly), b.rows}
		log.Printf("%s took %.0f s", s.name, time.Since(began).Seconds())
	}
	if len(measured) > 0 {
		err = errors.Join(err, save(b.out, b.machine(), measured))
		log.Print("the page is in ", b.out)
	}
	return err
}

// prepare finds the folders and the rivals, and builds the command.
func (b *bench) prepare() (err error) {
	if b.root, err = b.output("go", "list", "-f", "{{.Module.Dir}}", "github.com/kronmask/kronmask/bench"); err != nil {
		return fmt.Errorf("run this inside a clone of kronmask: %w", err)
	}
	if b.self, err = os.Executable(); err != nil {
		return err
	}
	if b.kronmask, err = b.build(""); err != nil {
		return err
	}
	b.findRivals()
	switch {
	case b.out != "":
		err = os.MkdirAll(b.out, 0o755)
	case b.quick:
		b.out, err = os.MkdirTemp("", "kronmask-quick-")
	default:
		b.out = filepath.Join(b.root, "docs")
	}
	return err
}

// build compiles the command with a build tag, if any, and returns its path.
func (b *bench) build(tag string) (string, error) {
	path := filepath.Join(b.work, "kronmask"+tag+".exe") // Windows needs the extension
	_, err := b.output("go", "build", "-C", b.root, "-buildvcs=false", "-tags="+tag, "-o", path, "./cmd/kronmask")
	return path, err
}

// fail keeps the first error.
func (b *bench) fail(err error) {
	if b.err == nil {
		b.err = err
	}
}

// size returns the first number, or in a quick run the second.
func (b *bench) size(full, quick int) int {
	if b.quick {
		return quick
	}
	return full
}
