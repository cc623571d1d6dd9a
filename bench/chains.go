package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
)

// looseTol is the tolerance for the large generated chains.
const looseTol = 1e-8

// rivalTol is the error that is allowed to a rival whose residual is within looseTol.
const rivalTol = 100 * looseTol

// absorb is the kronmask command on the steps of a family's chain.
func (b *bench) absorb(label, family string, size int) entrant {
	return b.ours(label, "run", b.steps(family, size), "--tol", looseTol)
}

// sparseRivals are the rivals on the same question.
type sparseRivals struct {
	*bench
	file string
}

func (r sparseRivals) with(python tool, label, method string) entrant {
	e := r.script(python, label, "chains.py", "steps", method, r.file)
	e.tolerance = rivalTol
	return e
}

func (r sparseRivals) krylov() entrant {
	return r.fastest([]string{"bicgstab", "lgmres", "gmres"}, func(method string) entrant { return r.with(r.python, "SciPy, "+method, method) })
}

func (r sparseRivals) multigrid() entrant { return r.with(r.pyamg, "PyAMG", "pyamg") }

func (r sparseRivals) fastestHypre() entrant { return r.fastest(hypreSettings, r.boomerAMG) }

func (r sparseRivals) frontal(orders ...string) entrant {
	return r.fastest(orders, func(order string) entrant { return r.with(r.mumps, "MUMPS, "+order, "mumps-"+order) })
}

func (r sparseRivals) superLU() entrant {
	return r.fastest(words(1, runtime.GOMAXPROCS(0)), func(threads string) entrant {
		return r.with(r.python, "SuperLU, BLAS threads: "+threads, "superlu").with("OPENBLAS_NUM_THREADS", threads)
	})
}

// contest races the command and some rivals on a family's chain.
func (b *bench) contest(task, family string, size int, rivals func(sparseRivals) []entrant) []result {
	r := b.race(append([]entrant{b.absorb(task, family, size)}, rivals(sparseRivals{b, b.chain(family, size, "npz")})...)...)
	b.versus(sparseTable, task, r[0], r[1:]...)
	b.judge(proved(task, r[0].answers["answer"], looseTol))
	return r
}

func (b *bench) sparse() {
	side, edge, states := b.size(1000, 50), b.size(100, 15), b.size(1e6, 1e4)
	grid := b.contest(fmt.Sprintf("%d × %d grid", side, side), "grid", side, func(r sparseRivals) []entrant {
		return []entrant{r.multigrid(), r.frontal("amd", "amf", "metis"), r.superLU(), r.fastestHypre()}
	})
	lattice := b.contest(fmt.Sprintf("%d³ lattice", edge), "lattice", edge, func(r sparseRivals) []entrant {
		return []entrant{r.multigrid(), r.frontal("metis"), r.krylov(), r.fastestHypre()}
	})
	for _, r := range [][]result{grid, lattice} {
		b.judge(fasterWhole(r[0].label, r[0], r[1], 2.5), fasterWhole(r[0].label, r[0], r[2], 2.5), leaner(r[0].label, r[0], r[1], 1))
	}
	b.judge(faster(grid[0].label, grid[0], grid[4], 2), faster(lattice[0].label, lattice[0], lattice[4], 3))
	random := b.contest("random chain of "+figure(float64(states)), "random", states, func(r sparseRivals) []entrant { return []entrant{r.krylov()} })
	b.judge(faster(grid[0].label, grid[0], grid[3], 3), fasterWhole(random[0].label, random[0], random[1], 2))
	for _, q := range exports[:b.size(len(exports), 1)] {
		b.export(q)
	}
}

// growth checks a fair walk against its closed form: n(n+1) steps from one end to the other.
func (b *bench) growth() {
	states := b.size(1e7, 1e5)
	walk := func(n int) entrant {
		return aside(b.absorb("a path of "+figure(float64(n))+" states, to 1e-8", "path", n))
	}
	r := b.race(walk(states/10), walk(states), aside(b.ours("table, 1,000,000 players", "run", b.example("chutes"), "--players", 1_000_000)))
	for i, n := range []float64{float64(states / 10), float64(states)} {
		b.fail(agree(r[i], result{entrant: entrant{label: "n(n+1)", tolerance: looseTol}, answers: map[string]answer{"answer": {Value: n * (n + 1)}}}))
	}
	b.alone(nil, r...)
	b.judge(linear("path", r[0], r[1])...)
}

// question is one that is asked of an export of the Quantitative Verification Benchmark Set.
type question struct {
	file, label string
	start       int
	steps       bool // until the label, rather than the chance of reaching it
}

var exports = []question{
	{"egl-6-4", "unfairA", 0, false},
	{"herman-13", "stable", 1325, true},
	{"crowds-5-15", "positive", 592059, false},
	{"nand-40-1", "reliable", 0, false},
}

func (b *bench) export(q question) {
	corpus, task := os.Getenv("KRONMASK_CORPUS"), q.file+".tra.gz"
	file, err := filepath.Abs(filepath.Join(corpus, "qcomp", task))
	b.fail(err)
	if _, err := os.Stat(file); corpus == "" || err != nil {
		b.rows = append(b.rows, row{Table: sparseTable, Task: task, Skipped: "`KRONMASK_CORPUS` is not set to the files"})
		return
	}
	query, mask := "reach", "to."+q.label
	if q.steps {
		query, mask = "time", "1"
	}
	r := b.race(b.ours(task, "run", b.model(file, fmt.Sprintf("start: %d\nstop: state.%s\nevents: {answer: %s}", q.start, q.label, mask))),
		b.fastest([]string{"bicgstab", "classwise-lu", "natural-lu", "iteration"}, func(method string) entrant {
			return b.peer("SciPy, "+method, "chains.py", query, method, file, q.label, q.start)
		}))
	b.versus(sparseTable, task, r[0], r[1])
	b.judge(faster(task, r[0], r[1], 3))
}

// readingSide is the side of a grid that has 5 million transitions.
func (b *bench) readingSide() int { return b.size(1118, 100) }

func (b *bench) reading() {
	side := b.readingSide()
	for _, format := range []string{"tra", "csv"} {
		task := func(side int) string {
			return fmt.Sprintf("reading %s .%s lines, in process", figure(float64(4*side*side)), format)
		}
		wide := int(float64(side) * math.Sqrt(10))
		small, large := b.chain("grid", side, format), b.chain("grid", wide, format)
		r := b.race(b.reader(task(side), small), b.peer("numpy.loadtxt", "chains.py", "read", small), aside(b.reader(task(wide), large)))
		b.fail(os.Remove(large))
		b.versus(sparseTable, task(side), r[0], r[1])
		b.alone(nil, r[2])
		b.judge(append(linear("."+format, r[0], r[2]), faster("."+format, r[0], r[1], 2),
			target{"." + format + ": memory a transition", r[0].memory / r[0].answers["transitions"].Value, "<", 64, volume})...)
	}
}
