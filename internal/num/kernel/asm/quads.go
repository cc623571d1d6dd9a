package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
)

// quads is Quads.Add, for a list of n words, three for each quad. A quad is one vector of AVX2 at either level.
func quads() {
	build.TEXT("quadsAVX2", 0, "func(dst *float64, alpha float64, x *float64, list *uint32, values *float64, n int)")
	build.Pragma("noescape")
	dst, x, list, values, end := param("dst"), param("x"), param("list"), param("values"), param("n")
	alpha := build.YMM()
	build.VBROADCASTSD(paramAddr("alpha"), alpha)
	build.SHLQ(operand.U8(2), end)
	build.ADDQ(list, end)
	whileLess(list, end, 12, func() {
		row, column, index := build.GP64(), build.GP64(), build.GP64()
		build.MOVL(at(list, 0), row.As32())
		build.MOVL(at(list, 4), column.As32())
		build.MOVL(at(list, 8), index.As32())
		scaled, sum := build.YMM(), build.YMM()
		build.VMULPD(element(values, index), alpha, scaled)
		build.VMOVUPD(element(dst, row), sum)
		build.VFMADD231PD(element(x, column), scaled, sum)
		build.VMOVUPD(sum, element(dst, row))
	})
	leave()
}
