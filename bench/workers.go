package main

import (
	"fmt"
	"os/exec"
	"slices"

	"github.com/kronmask/kronmask/solve"
)

// brent returns the speed-up that is assured on so many cores, given the time on one and the span.
func brent(work, span, cores float64) float64 { return work / (span + (work-span)/cores) }

func (b *bench) workers() {
	const implicit, explicit, unlimited = 0.02, 0.1, 0 // the serial shares that are wanted
	players, few, side := b.size(4, 3), b.size(3, 2), b.size(1000, 50)
	chain := func(label, family string, size int, method solve.Method) entrant {
		return b.probe(label, "steps", 1, b.chain(family, size, "npz"), method)
	}
	grid := chain("grid, multilevel", "grid", side, solve.Iterative)
	lattice := chain("lattice", "lattice", b.size(100, 15), solve.Auto)
	ring := b.checker(b.ring(b.size(25, 15)).program)
	bounds := map[string]float64{grid.label: 25, lattice.label: 25, ring.label: 30} // that are wanted for 64 cores
	for _, p := range []struct {
		entrant
		most float64
	}{
		{b.probe(fmt.Sprintf("product, %d players", players), "apply", players), implicit},
		{b.probe(fmt.Sprintf("streamed mask, %d players", players), "stream", players, b.example("chutes")), implicit},
		{b.solver(fmt.Sprintf("weather, %d coupled players", few+1), b.example("weather"), few+1, solve.Auto), implicit},
		{b.solver(fmt.Sprintf("bumping, %d players", few), b.example("bumping"), few, solve.Auto), implicit},
		{b.checker(programs[1]), implicit},
		{ring, implicit},
		{b.probe("simulation", "simulate", b.size(1e7, 1e5), b.example("chutes")), implicit},
		{grid, explicit},
		{chain("grid, elimination", "grid", side, solve.Direct), explicit},
		{lattice, explicit},
		{chain("random chain", "random", b.size(1e6, 1e4), solve.Auto), explicit},
		{b.checker(programs[2]), explicit},
		{b.checker(programs[6]), explicit},
		{b.checker(programs[7]), explicit},
		{b.reader("reading a .tra", b.chain("grid", b.readingSide(), "tra")), unlimited},
		{b.reader("reading a .csv with names", b.chain("grid", b.readingSide(), "named.csv")), unlimited},
	} {
		if p.missing == "" {
			p.command = slices.Insert(p.command, 1, "-span")
		}
		r := b.race(p.with("GOMAXPROCS", 1))[0]
		serial, span := r.answers["serial"].Value*r.seconds, r.answers["span"].Value*r.seconds
		b.rows = append(b.rows, row{Table: workersTable, Task: r.label, Ours: r.usage(), Skipped: r.missing, Serial: rounded(serial, 4), Span: rounded(span, 4)})
		if p.most != unlimited {
			b.judge(target{r.label + ": serial share", serial / r.seconds, "<", p.most, percent})
		}
		if least, wanted := bounds[r.label]; wanted {
			b.judge(target{r.label + ": bound for 64 cores", brent(r.seconds, span, 64), "≥", least, times})
		}
	}
	b.oversubscribed(side)
}

// oversubscribed gives the grid 64 workers, which shows the cost of starting loops that the bound leaves out.
func (b *bench) oversubscribed(side int) {
	task := fmt.Sprintf("%d × %d grid, to 1e-8", side, side)
	usual := b.absorb(task+", with the default workers", "grid", side)
	many := b.absorb(task+", with 64 workers", "grid", side).given("--workers", 64)
	r := b.race(usual, many)
	b.alone(nil, r...)
	b.judge(target{many.label + ": time over that of the default", r[1].seconds / r[0].seconds, "≤", 1.3, times})
}

func (b *bench) mpi() {
	players := b.size(4, 2)
	whole := b.ours("one process", "run", b.example("weather"), "--players", players)
	r := b.race(whole.given("--workers", 2), b.onTwoRanks(fmt.Sprintf("weather, %d players", players), whole))
	b.alone(nil, r[1])
	b.judgeRanks(r[1], r[0], 1.4)
}

// onTwoRanks returns the command as two MPI ranks of one worker.
func (b *bench) onTwoRanks(task string, e entrant) entrant {
	binary, missing := b.buildMPI()
	e.label, e.missing = task+", as two MPI ranks of one worker", missing
	e.command = slices.Concat(twoRanks("mpirun"), []string{binary}, e.command[1:])
	return e.given("--workers", 1)
}

func (b *bench) judgeRanks(ranks, whole result, slower float64) {
	b.judge(target{"two ranks: time over that of one process", ranks.seconds / whole.seconds, "≤", slower, times})
	b.judge(leaner("each rank", ranks, whole, 0.65))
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
