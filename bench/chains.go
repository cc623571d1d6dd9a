package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"

	"github.com/kronmask/kronmask/solve"
)

// looseTol is the tolerance for the large generated chains.
const looseTol = 1e-8

// absorb is the kronmask command on the steps of a family's chain.
func (b *bench) absorb(label, family string, size int) entrant {
	return b.ours(label, "run", b.steps(family, size), "--tol", looseTol)
}

// scipy is SciPy on the same question.
func (b *bench) scipy(family string, size int, method string) entrant {
	e := b.peer("SciPy, "+method, "chains.py", "steps", method, b.chain(family, size, "npz"))
	e.tolerance = 100 * looseTol
	return e
}

func (b *bench) sparse() {
	b.say(`The expected steps to absorption, to 1e-8, from an uncompressed .npz file. The grid and the lattice are walks with
uneven weights from the centre to the edge. The random chain has 8 moves a state, and ends after about 10,000 steps.
SuperLU has its best settings. Where a row names another of SciPy's methods, it is the fastest of those tried in this
run; the Krylov methods tried are BiCGSTAB, LGMRES and GMRES.`)
	side := b.size(700, 50)
	grid := b.show(fmt.Sprintf("%d × %d grid", side, side), b.absorb("kronmask", "grid", side),
		b.fastest(words(1, runtime.GOMAXPROCS(0)), func(threads string) entrant {
			return b.scipy("grid", side, "superlu").with("OPENBLAS_NUM_THREADS", threads).called("SuperLU, BLAS threads: " + threads)
		}))
	targets := []target{
		faster("grid: speed against SuperLU", grid[0], grid[1], 3),
		{"grid: memory over SuperLU's", grid[0].memory / grid[1].memory, "<", 1, times},
	}
	states, side := b.size(1e6, 1e4), b.size(100, 15)
	b.judge(slices.Concat(targets,
		b.krylov(fmt.Sprintf("random chain, %s states", figure(float64(states))), "random", states),
		b.krylov(fmt.Sprintf("%d³ lattice", side), "lattice", side),
		b.path(b.size(1e7, 1e5)),
		b.qcomp())...)
}

func (b *bench) krylov(title, family string, size int) []target {
	r := b.show(title, b.absorb("kronmask", family, size),
		b.fastest([]string{"bicgstab", "lgmres", "gmres"}, func(method string) entrant { return b.scipy(family, size, method) }))
	return []target{faster(title+": speed against SciPy", r[0], r[1], 1), smaller(title, r[0], 2e9),
		{title + ": proved relative error", proved(r[0]), "≤", looseTol, func(x float64) string { return fmt.Sprintf("%.2g", x) }}}
}

func proved(r result) float64 { return r.answers["answer"].Bound / r.answers["answer"].Value }

// path has no rival: a fair walk takes n(n+1) steps from one end to the other.
func (b *bench) path(states int) []target {
	walk := func(n int) entrant { return b.absorb("kronmask, "+figure(float64(n))+" states", "path", n) }
	r := b.show("path", walk(states/10), aside(walk(states)))
	for i, n := range []float64{float64(states / 10), float64(states)} {
		b.fail(agree(r[i], result{entrant: entrant{label: "n(n+1)", tolerance: looseTol}, answers: map[string]answer{"answer": {Value: n * (n + 1)}}}))
	}
	b.say("Both agree with the closed form, n(n+1). On the longer path the proved relative error is %.2g.", proved(r[1]))
	return linear("path", r[0], r[1])
}

// question is one that is asked of a file of the Quantitative Verification Benchmark Set.
type question struct {
	file, label string
	start       int
	steps       bool // until the label, rather than the chance of reaching it
}

var questions = []question{
	{"egl-6-4", "unfairA", 0, false},
	{"herman-13", "stable", 1325, true},
	{"crowds-5-15", "positive", 592059, false},
	{"nand-40-1", "reliable", 0, false},
}

func (b *bench) qcomp() (targets []target) {
	b.say(`The next files come from the Quantitative Verification Benchmark Set, as gzipped PRISM exports, and are solved to
1e-10. NumPy reads them, and SciPy tries LU in the order of the classes, LU in the file's order, plain iteration and
BiCGSTAB. All but herman are nearly acyclic.`)
	corpus := os.Getenv("KRONMASK_CORPUS")
	for _, q := range questions[:b.size(len(questions), 1)] {
		file, err := filepath.Abs(filepath.Join(corpus, "qcomp", q.file+".tra.gz"))
		b.fail(err)
		if _, err := os.Stat(file); corpus == "" || err != nil {
			b.say("%s was skipped: `KRONMASK_CORPUS` names no folder that holds qcomp/%[1]s.tra.gz.", q.file)
			targets = append(targets, target{q.file + ": speed against SciPy", math.NaN(), "≥", 3, times})
			continue
		}
		query, mask := "reach", "to."+q.label
		if q.steps {
			query, mask = "time", "1"
		}
		path := b.model(file, fmt.Sprintf("start: %d\nstop: state.%s\nevents: {answer: %s}", q.start, q.label, mask))
		r := b.show(q.file, b.ours("kronmask", "run", path),
			aside(b.reader("reading alone", file)),
			b.solver("solving alone", path, 1, solve.Auto, solve.DefaultTol),
			b.fastest([]string{"bicgstab", "classwise-lu", "natural-lu", "iteration"}, func(method string) entrant {
				return b.peer("NumPy and SciPy, "+method, "chains.py", query, method, file, q.label, q.start)
			}))
		targets = append(targets, faster(q.file+": speed against SciPy", r[0], r[3], 3))
		if !q.steps {
			targets = append(targets, target{q.file + ": solving over reading", r[2].seconds / r[1].seconds, "<", 1, times})
		}
	}
	return targets
}

// readingSide is the side of a grid that has 5 million transitions.
func (b *bench) readingSide() int { return b.size(1118, 100) }

func (b *bench) reading() {
	b.say(`A grid's transitions, with probabilities to 17 digits. kronmask detects the format, and builds and validates the
chain; numpy.loadtxt is told the format, and only fills an array.`)
	side := b.readingSide()
	var targets []target
	for _, format := range []string{"tra", "csv"} {
		small, large := b.chain("grid", side, format), b.chain("grid", int(float64(side)*math.Sqrt(10)), format)
		r := b.show(fmt.Sprintf(".%s, %s transitions", format, figure(float64(4*side*side))),
			b.reader("kronmask", small),
			b.peer("numpy.loadtxt", "chains.py", "read", small),
			aside(b.reader("kronmask, ten times the size", large)))
		b.fail(os.Remove(large))
		targets = append(targets,
			faster("."+format+": speed against numpy.loadtxt", r[0], r[1], 2),
			target{"." + format + ": peak memory a transition", r[0].memory / r[0].answers["transitions"].Value, "<", 64, volume})
		targets = append(targets, linear("."+format, r[0], r[2])...)
	}
	b.judge(targets...)
}
