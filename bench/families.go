package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/solve"
)

// grown names the families that are also solved at ten times the size.
var grown = []string{"shuffled-lattice", "drifting-grid", "hubs"}

// hypreLimit is the time in which a setting of hypre must answer, by its own clock.
const hypreLimit = 16 * time.Second

// specimen is a chain of a family in a file, with the exact answers that probe.family gives.
type specimen struct {
	task, file string
	exact      map[string]answer
}

// The questions about a chain of n states: the share of those below firstThird, and the return to home.
func firstThird(n int) int { return n / 3 }
func home(n int) int       { return n/2 + 7 }

// returnFile names the file of the chain that ends on its return.
func returnFile(file string) string { return file + ".return.npz" }

// families measures chains that are unkind to solvers.
func (b *bench) families() {
	states := b.size(5e5, 3e3)
	small := map[string][]result{}
	for _, f := range chaintest.Families {
		small[f.Name] = b.family(f.Name, states)
	}
	for _, name := range grown {
		b.largeFamily(name, 10*states, small[name])
	}
}

// family measures one beside S and hypre, and returns the results of its two questions.
func (b *bench) family(name string, states int) []result {
	c := b.specimen("family-and-return", name, states)
	ending := returnFile(c.file)
	defer b.discard(c.file, ending)
	absorb := b.ours(c.task, "run", b.model(ending, "events: {answer: 1}"), "--tol", looseTol)
	r := b.race(b.share(c), aside(b.back(c)), aside(absorb), aside(b.s()))
	share, back, absorbed, s := r[0], r[1], r[2], r[3]
	b.verify(c, share, "share", solve.DefaultTol)
	b.verify(c, back, "back", solve.DefaultTol)
	b.verify(c, absorbed, "answer", looseTol)
	hypre := b.hypreOn(c, ending)
	b.rows = append(b.rows, row{
		Table: familiesTable, Task: c.task, Share: share.usage(), Return: back.usage(),
		Ours: absorbed.usage(), Rival: hypre.label, Theirs: hypre.usage(), Skipped: hypre.missing,
	})
	for _, q := range r[:2] {
		b.judge(overS(q, s, 8), smaller(q.label, q, 800e6))
	}
	b.judge(faster(c.task, absorbed, hypre, 1))
	return r[:2]
}

// largeFamily measures the two questions again, at ten times the size of their small results.
func (b *bench) largeFamily(name string, states int, small []result) {
	c := b.specimen("family", name, states)
	defer b.discard(c.file)
	r := b.race(b.share(c), aside(b.back(c)))
	b.verify(c, r[0], "share", solve.DefaultTol)
	b.verify(c, r[1], "back", solve.DefaultTol)
	b.rows = append(b.rows, row{Table: familiesTable, Task: c.task, Share: r[0].usage(), Return: r[1].usage()})
	for i, large := range r {
		b.judge(tenfold(small[i].label, small[i], large, 11)...)
	}
}

// specimen has another process write the files of a family, so that this one stays small.
func (b *bench) specimen(job, name string, states int) specimen {
	file := filepath.Join(b.work, fmt.Sprintf("family-%s-%d.npz", name, states))
	made := result{entrant: b.probe(name, job, states, name, file)}
	if b.err == nil {
		b.fail(made.run(b.ctx))
	}
	return specimen{name + " of " + figure(made.answers["states"].Value), file, made.answers}
}

func (c specimen) states() int { return int(c.exact["states"].Value) }

// discard frees the disk of files that are done with.
func (b *bench) discard(files ...string) {
	for _, file := range files {
		b.fail(os.Remove(file))
	}
}

func (b *bench) share(c specimen) entrant {
	return b.ours(c.task+", share", "run", c.file, "--average", fmt.Sprint("share=from < ", firstThird(c.states())))
}

func (b *bench) back(c specimen) entrant {
	h := home(c.states())
	return b.ours(c.task+", return", "run", c.file,
		"--start", h, "--stop", fmt.Sprint("state == ", h), "--return", "--event", "back=1")
}

// verify fails unless the bound of an answer holds the exact value, and judges the width of that bound.
func (b *bench) verify(c specimen, r result, name string, tol float64) {
	got, exact := r.answers[name], c.exact[name].Value
	if !got.holds(exact) {
		b.fail(fmt.Errorf("%s is %v ± %v, but the exact value is %v", r.label, got.Value, got.Bound, exact))
	}
	b.judge(proved(r.label, got, tol))
}

// holds reports whether a finite bound holds a value, which may have been rounded twice.
func (a answer) holds(exact float64) bool {
	slack := a.Bound + 0x1p-52*math.Abs(exact)
	return math.Abs(a.Value-exact) <= slack && !math.IsInf(slack, 1)
}

// hypreOn returns hypre's fastest right answer on the file of a specimen's return.
func (b *bench) hypreOn(c specimen, file string) result {
	var settings []entrant
	for _, setting := range hypreSettings {
		settings = append(settings, sparseRivals{b, file}.boomerAMG(setting))
	}
	exact := result{entrant: entrant{label: "the weights of " + c.task}, answers: c.exact}
	return b.fastestRight("hypre", settings, exact, hypreLimit)
}

// family writes the chain of a family, and if asked the one that ends on its return. It prints the exact answers.
func (p probe) family(name, file string, withReturn bool) error {
	at := slices.IndexFunc(chaintest.Families, func(f chaintest.Family) bool { return f.Name == name })
	if at < 0 {
		return fmt.Errorf("there is no family %q", name)
	}
	began := time.Now()
	made := chaintest.Families[at].Make(p.n, 1)
	n := made.Chain.Len()
	err := writeChain(p.ctx, made.Chain, file)
	if err == nil && withReturn {
		err = writeChain(p.ctx, made.UntilReturn(home(n)), returnFile(file))
	}
	back := 1 / made.Share(home(n), home(n)+1)
	fmt.Println(time.Since(began).Seconds())
	fmt.Println("states", n)
	fmt.Println("share", made.Share(0, firstThird(n)))
	fmt.Println("back", back)
	fmt.Println("answer", back)
	return err
}
