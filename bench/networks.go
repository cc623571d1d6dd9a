package main

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/kronmask/kronmask/internal/testkit/prismtest"
)

// spins is a ring of them in files, with the exact answer to its property.
type spins struct {
	program
	exact float64
}

func (b *bench) ring(size int) spins {
	folder := filepath.Join(b.work, "ring")
	source, up := prismtest.Ring(size)
	name := fmt.Sprintf("a ring of %d spins", size)
	p := program{name: name, file: filepath.Join(folder, fmt.Sprint(size, ".prism")), property: "up", flags: "-sparse -gs"}
	b.fail(os.MkdirAll(folder, 0o755))
	b.fail(os.WriteFile(p.file, []byte(source), 0o644))
	b.fail(os.WriteFile(filepath.Join(folder, "ring.props"), []byte(`"up": S=? [ x0=1 ];`), 0o644))
	return spins{p, up}
}

// verifyRing fails unless the bound of a result holds the exact answer.
func (b *bench) verifyRing(s spins, r result) {
	if got := r.answers[s.property]; b.err == nil && r.missing == "" && !got.holds(s.exact) {
		b.fail(fmt.Errorf("%s is %v ± %v, but the exact value is %v", r.label, got.Value, got.Bound, s.exact))
	}
}

// networks measures models that are never listed.
func (b *bench) networks() {
	small := b.ring(b.size(21, 10))
	ours, prism := b.check(small.program)
	r := b.race(ours, prism, aside(b.s()))
	b.verifyRing(small, r[0])
	b.versus(modulesTable, small.name, r[0], r[1])
	b.judge(faster(small.name, r[0], r[1], 10), overS(r[0], r[2], 2), smaller(small.name, r[0], 300e6))
	b.largeRing()
	for _, p := range []struct {
		program
		most float64 // times S
	}{
		{program{"herman 21: 10¹⁰ transitions, to 1e-6", "dtmc/herman/herman.21.prism", "", "-", "steps", ""}, 60},
		{program{"polling 18: 7 million states, to 1e-6", "ctmc/polling/polling.18.prism", "T=16", "-", "s1_before_s2", ""}, 12},
	} {
		ours, _ := b.check(p.program)
		r := b.race(ours, aside(b.s()))
		b.alone(&r[1], r[0])
		b.judge(overS(r[0], r[1], p.most))
	}
}

// largeRing measures one with all the memory that it wants, with four vectors, and on two ranks.
func (b *bench) largeRing() {
	size := b.size(25, 15)
	s := b.ring(size)
	ample, _ := b.check(s.program)
	ample.label = fmt.Sprintf("%s: %s states, to 1e-6", s.name, figure(float64(int(1)<<size)))
	ample.tolerance = 2 * programTol
	lean := ample.given("--memory", max(38<<size, 50<<20))
	lean.label = s.name + ", with 38 bytes for each state"
	r := b.race(ample, lean, b.onTwoRanks(s.name, ample), aside(b.s()))
	for _, one := range r[:3] {
		b.verifyRing(s, one)
	}
	b.alone(&r[3], r[:3]...)
	b.judge(overS(r[0], r[3], 40), smaller(s.name, r[0], 3e9))
	b.judgeRanks(r[2], r[0], 1.3)
}
