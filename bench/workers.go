package main

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"

	"github.com/kronmask/kronmask/solve"
)

// amdahl returns the serial share s that a speed-up on two workers implies, and
// the speed-up 1 / (s + (1 − s)/cores) that follows.
func amdahl(speedup, cores float64) (serial, predicted float64) {
	serial = min(max(2/speedup-1, 0), 1)
	return serial, 1 / (serial + (1-serial)/cores)
}

func (b *bench) workers() {
	if runtime.GOMAXPROCS(0) < 2 {
		b.say("Skipped: this machine has one core.")
		return
	}
	players, coupled, side := b.size(4, 3), b.size(3, 2), b.size(100, 15)
	phases := []struct {
		entrant
		memoryBound bool
		least       float64 // the speed-up that is wanted, if any
	}{
		{b.probe("a plain copy, for comparison", "copy", players), true, 0},
		{b.probe("Kronecker product, in process", "apply", players), true, 0},
		{b.streamed(players).called(fmt.Sprintf("streaming, %d players", players)), false, 1.8},
		{b.simulator(b.size(2e7, 1e5), b.example("chutes")).called("simulation"), false, 1.8},
		{b.reader("reading a .tra", b.chain("grid", b.readingSide(), "tra")), false, 0},
		{b.solver("direct solve, grid", b.steps("grid", b.size(700, 50)), 1, solve.Direct, looseTol), false, 0},
		{b.solver("iterative solve, lattice", b.steps("lattice", side), 1, solve.Iterative, looseTol), true, 0},
		{b.solver(fmt.Sprintf("coupled solve, %d players", coupled), b.example("weather"), coupled, solve.Auto, solve.DefaultTol), true, 0},
	}
	var rows [][]string
	var targets []target
	for _, p := range phases {
		r := b.race(p.with("GOMAXPROCS", 1), p.with("GOMAXPROCS", 2))
		speedup := r[0].seconds / r[1].seconds
		serial, predicted := amdahl(speedup, 64)
		if p.least > 0 {
			targets = append(targets, faster(p.label+": two workers against one", r[1], r[0], p.least))
		}
		if p.memoryBound {
			p.label += " †"
		}
		rows = append(rows, []string{p.label, duration(r[0].seconds), duration(r[1].seconds), times(speedup),
			fmt.Sprintf("%.1f%%", 100*serial), fmt.Sprintf("%.0f×", predicted)})
	}
	b.say(`The times and the speed-up u are measured, with GOMAXPROCS at 1 and 2. The serial share is s = 2/u − 1, and the last
column is a **prediction** by Amdahl's law, 1 / (s + (1 − s)/64), not a measurement. It is a rough one: an error of 2%% in
u moves s by 0.02, which can halve it.`)
	b.grid("phase | one worker | two workers | speed-up | serial share | predicted for 64 cores", rows)
	b.say(`† These phases sweep vectors that outgrow a core's cache. The copy has no serial part, so what it lacks of 2× is owed
to memory bandwidth, and so is part of the others' serial share. On a larger machine they follow its bandwidth.`)
	b.judge(targets...)
}

func (b *bench) mpi() {
	binary, missing := b.buildMPI()
	if missing != "" {
		b.say("Skipped: %s.", missing)
		return
	}
	players := b.size(4, 2)
	job := []any{"run", b.example("weather"), "--players", players, "--workers"}
	ranks := b.ours("two ranks of one worker", append(job, 1)...)
	ranks.command = slices.Concat([]string{"mpirun", "-n", "2", "--host", "localhost:2", "--bind-to", "none", binary}, ranks.command[1:])
	if os.Geteuid() == 0 { // as in a container
		ranks.command = slices.Insert(ranks.command, 1, "--allow-run-as-root")
	}
	b.say("Both ranks run on this machine. Their time includes that of mpirun, and their memory is the larger rank's.")
	r := b.show(fmt.Sprintf("testdata/weather.yaml, %d players", players), b.ours("one process of two workers", append(job, 2)...), ranks)
	b.judge(target{"time over that of one process", r[1].seconds / r[0].seconds, "≤", 1.4, times},
		target{"each rank's memory over that of one process", r[1].memory / r[0].memory, "<", 0.65, times})
}

// buildMPI builds the command for MPI, or tells what that lacks.
func (b *bench) buildMPI() (binary, missing string) {
	for _, program := range []string{"mpirun", "mpicc"} {
		if _, err := exec.LookPath(program); err != nil {
			return "", program + " is not installed"
		}
	}
	cgo, err := b.output("go", "list", "-C", b.root, "-tags=mpi", "-f", "{{range .CgoFiles}}{{.}}{{end}}", "./...")
	if b.fail(err); cgo == "" {
		return "", "cgo is off, or this tree has no MPI build"
	}
	binary, err = b.build("mpi")
	b.fail(err)
	return binary, ""
}
