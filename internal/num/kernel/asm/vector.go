package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// accumulator is a sum that is spread over one register for each slot.
type accumulator [unroll]reg.VecPhysical

func (v isa) newAccumulator(first int) (a accumulator) {
	for k := range a {
		a[k] = v.zero(first + k)
	}
	return a
}

// result returns the total of a as the named result.
func (v isa) result(a accumulator, name string) { v.fold(a, name, build.VADDPD) }

// fold is result for any operation.
func (v isa) fold(a accumulator, name string, op func(...operand.Op)) {
	for n := unroll / 2; n > 0; n /= 2 {
		for k := range n {
			op(a[k+n], a[k], a[k])
		}
	}
	v.foldLanes(a[0], a[1], op)
	b, err := build.Return(name).Resolve()
	if err != nil {
		panic(err)
	}
	build.VMOVSD(xmm(a[0]), b.Addr)
}

func (v isa) dot() {
	v.function("dot", "(x, y *float64, n int) (sum float64)")
	x, y := param("x"), param("y")
	sum, a, b := v.newAccumulator(0), v.vec(4), v.vec(5)
	v.each(func(s slot) {
		s.read(x, a)
		s.read(y, b)
		build.VFMADD231PD(a, b, sum[s.number])
	})
	v.result(sum, "sum")
	leave()
}

func (v isa) absSum() {
	v.function("absSum", "(x *float64, n int) (sum float64)")
	x := param("x")
	sum, a, sign := v.newAccumulator(0), v.vec(4), v.broadcast(v.sign, 5)
	v.each(func(s slot) {
		s.read(x, a)
		build.VANDNPD(a, sign, a)
		build.VADDPD(a, sum[s.number], sum[s.number])
	})
	v.result(sum, "sum")
	leave()
}

func (v isa) axpy() {
	v.function("axpy", "(alpha float64, x, y *float64, n int)")
	x, y := param("x"), param("y")
	alpha, a, b := v.broadcast(paramAddr("alpha"), 0), v.vec(1), v.vec(2)
	v.each(func(s slot) {
		s.read(x, a)
		s.read(y, b)
		build.VFMADD231PD(a, alpha, b)
		s.write(b, y)
	})
	leave()
}

func (v isa) weigh() {
	v.function("weigh", "(weight, mask *float64, n int) (sum, abs float64)")
	weight, mask := param("weight"), param("mask")
	sum, abs := v.newAccumulator(0), v.newAccumulator(4)
	w, m, zero, sign, counts := v.vec(8), v.vec(9), v.zero(10), v.broadcast(v.sign, 11), v.condition(12, 0)
	v.each(func(s slot) {
		s.read(weight, w)
		s.read(mask, m)
		build.VCMPPD(notEqual, zero, w, counts)
		build.VMULPD(w, m, m)
		v.keep(counts, m, m)
		build.VADDPD(m, sum[s.number], sum[s.number])
		build.VANDNPD(m, sign, m)
		build.VADDPD(m, abs[s.number], abs[s.number])
	})
	v.result(sum, "sum")
	v.result(abs, "abs")
	leave()
}

func (v isa) choose() {
	v.function("select", "(dst, cond, yes, no *float64, n int)")
	dst, cond, yes, no := param("dst"), param("cond"), param("yes"), param("no")
	a, b, zero, holds := v.vec(0), v.vec(1), v.zero(2), v.condition(3, 0)
	v.each(func(s slot) {
		s.read(cond, a)
		build.VCMPPD(notEqual, zero, a, holds)
		s.read(yes, a)
		s.read(no, b)
		v.blend(holds, a, b, a)
		s.write(a, dst)
	})
	leave()
}

func (v isa) combine() {
	v.function("combine", "(y, alpha, x0, x1, x2, x3 *float64, n int)")
	y, alpha := param("y"), param("alpha")
	var x [4]reg.Register
	var factors [4]reg.VecPhysical
	for k, name := range []string{"x0", "x1", "x2", "x3"} {
		x[k], factors[k] = param(name), v.broadcast(at(alpha, 8*k), k)
	}
	term, sum := v.vec(4), v.vec(5)
	v.each(func(s slot) {
		s.read(y, sum)
		for k, factor := range factors {
			s.read(x[k], term)
			build.VFMADD231PD(term, factor, sum)
		}
		s.write(sum, y)
	})
	leave()
}

// absMax does not keep a NaN.
func (v isa) absMax() {
	v.function("absMax", "(x *float64, n int) (most float64)")
	x := param("x")
	most, a, sign := v.newAccumulator(0), v.vec(4), v.broadcast(v.sign, 5)
	v.each(func(s slot) {
		s.read(x, a)
		build.VANDNPD(a, sign, a)
		build.VMAXPD(a, most[s.number], most[s.number])
	})
	v.fold(most, "most", build.VMAXPD)
	leave()
}
