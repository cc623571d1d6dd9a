package main

import (
	"math"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// isa is an instruction set: AVX2 with FMA, or AVX-512 F and DQ.
//
// Kernels number their own vector registers, from 0 to 14, and register 15 or
// K7 holds the tail mask. A condition is a vector of all-ones lanes under AVX2
// and a K register under AVX-512.
type isa struct {
	name  string
	lanes int
	constants
}

type constants struct {
	iota, one, sign operand.Mem
}

func declareConstants() constants {
	table := build.GLOBL("constants", attr.RODATA|attr.NOPTR)
	for i, bits := range []uint64{0, 1, 2, 3, 4, 5, 6, 7, math.Float64bits(1), 1 << 63} {
		build.DATA(8*i, operand.U64(bits))
	}
	return constants{table, table.Offset(64), table.Offset(72)}
}

// The predicates of VCMPPD. Only notEqual and notLess hold for NaN.
const (
	equal        operand.U8 = 0x00
	notEqual     operand.U8 = 0x04
	less         operand.U8 = 0x11
	lessEqual    operand.U8 = 0x12
	notLess      operand.U8 = 0x15
	greaterEqual operand.U8 = 0x1d
	greater      operand.U8 = 0x1e
)

const tailRegister = 15

func (v isa) wide() bool { return v.lanes == 8 }

func (v isa) bytes() int { return 8 * v.lanes }

func register(i int, size reg.Spec) reg.VecPhysical {
	return reg.Vector.Lookup(reg.Index(i), size).(reg.VecPhysical)
}

func xmm(r reg.VecPhysical) reg.VecPhysical { return register(int(r.PhysicalIndex()), reg.S128) }

func ymm(r reg.VecPhysical) reg.VecPhysical { return register(int(r.PhysicalIndex()), reg.S256) }

func (v isa) vec(i int) reg.VecPhysical {
	if i > tailRegister {
		panic("out of vector registers")
	}
	if v.wide() {
		return register(i, reg.S512)
	}
	return register(i, reg.S256)
}

// zero returns register i, cleared. The short form clears every lane.
func (v isa) zero(i int) reg.VecPhysical {
	r := v.vec(i)
	build.VXORPD(xmm(r), xmm(r), xmm(r))
	return r
}

// broadcast returns register i, filled with the float64 at m.
func (v isa) broadcast(m operand.Mem, i int) reg.VecPhysical {
	build.VBROADCASTSD(m, v.vec(i))
	return v.vec(i)
}

// condition returns a place for a condition: vector register i or K register k.
func (v isa) condition(i, k int) reg.Register {
	if v.wide() {
		return []reg.Register{reg.K1, reg.K2, reg.K7}[k]
	}
	return v.vec(i)
}

func (v isa) tailMask() reg.Register { return v.condition(tailRegister, 2) }

// setTail selects the first n lanes for masked loads and stores.
func (v isa) setTail(n reg.Register) {
	count := v.vec(tailRegister)
	build.VMOVQ(n, xmm(count))
	build.VPBROADCASTQ(xmm(count), count)
	build.VPCMPGTQ(v.iota, count, v.tailMask())
}

// load reads a vector. If masked, lanes beyond the tail are 0 and cannot fault.
func (v isa) load(m operand.Mem, dst reg.VecPhysical, masked bool) {
	switch {
	case !masked:
		build.VMOVUPD(m, dst)
	case v.wide():
		build.VMOVUPD_Z(m, v.tailMask(), dst)
	default:
		build.VMASKMOVPD(m, v.tailMask(), dst)
	}
}

func (v isa) store(src reg.VecPhysical, m operand.Mem, masked bool) {
	switch {
	case !masked:
		build.VMOVUPD(src, m)
	case v.wide():
		build.VMOVUPD(src, v.tailMask(), m)
	default:
		build.VMASKMOVPD(src, v.tailMask(), m)
	}
}

// loadPair reads two float64s into pair k of dst. Pair 0 clears the others.
func (v isa) loadPair(m operand.Mem, dst reg.VecPhysical, k int) {
	switch {
	case k == 0:
		build.VMOVUPD(m, xmm(dst))
	case v.wide():
		build.VINSERTF64X2(operand.U8(k), m, dst, dst)
	default:
		build.VINSERTF128(operand.U8(k), m, dst, dst)
	}
}

// keep sets dst to x where c holds and to 0 elsewhere.
func (v isa) keep(c reg.Register, x, dst reg.VecPhysical) {
	if v.wide() {
		build.VMOVAPD_Z(x, c, dst)
	} else {
		build.VANDPD(c, x, dst)
	}
}

// blend sets dst to yes where c holds and to no elsewhere.
func (v isa) blend(c reg.Register, yes, no, dst reg.VecPhysical) {
	if v.wide() {
		build.VBLENDMPD(yes, no, c, dst)
	} else {
		build.VBLENDVPD(c, yes, no, dst)
	}
}

// negative returns the condition that x has its sign bit set, for blend alone.
func (v isa) negative(x reg.VecPhysical) reg.Register {
	if v.wide() {
		build.VPMOVQ2M(x, reg.K3)
		return reg.K3
	}
	return x
}

// both narrows the condition dst to where c holds too.
func (v isa) both(c, dst reg.Register) {
	if v.wide() {
		build.KANDB(c, dst, dst)
	} else {
		build.VANDPD(c, dst, dst)
	}
}

// either widens the condition dst to where c holds.
func (v isa) either(c, dst reg.Register) {
	if v.wide() {
		build.KORB(c, dst, dst)
	} else {
		build.VORPD(c, dst, dst)
	}
}

func (v isa) jumpIfAny(c reg.Register, to operand.LabelRef) {
	if v.wide() {
		build.KORTESTB(c, c)
	} else {
		build.VTESTPD(c, c)
	}
	build.JNZ(to)
}

// round rounds x to the nearest integer, with ties to even.
func (v isa) round(x reg.VecPhysical) {
	const nearestQuietly operand.U8 = 8
	if v.wide() {
		build.VRNDSCALEPD(nearestQuietly, x, x)
	} else {
		build.VROUNDPD(nearestQuietly, x, x)
	}
}

// foldLanes leaves an operation on all the lanes of x in its first.
func (v isa) foldLanes(x, scratch reg.VecPhysical, op func(...operand.Op)) {
	if v.wide() {
		build.VEXTRACTF64X4(operand.U8(1), x, ymm(scratch))
		op(ymm(scratch), ymm(x), ymm(x))
	}
	build.VEXTRACTF128(operand.U8(1), ymm(x), xmm(scratch))
	op(xmm(scratch), xmm(x), xmm(x))
	build.VUNPCKHPD(xmm(x), xmm(x), xmm(scratch))
	op(xmm(scratch), xmm(x), xmm(x))
}
