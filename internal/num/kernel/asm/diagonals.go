package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
)

// pieces is Diagonals.Add for n pieces of so many vectors, which are those of AVX2 at either level.
func pieces(name string, vectors int) {
	build.TEXT(name, 0, "func(dst *float64, alpha float64, x *float64, list *uint32, values *float64, n int)")
	build.Pragma("noescape")
	const pieceBytes = 12
	dst, x, list, values, end := param("dst"), param("x"), param("list"), param("values"), param("n")
	alpha := build.YMM()
	build.VBROADCASTSD(paramAddr("alpha"), alpha)
	build.IMUL3Q(operand.U8(pieceBytes), end, end)
	build.ADDQ(list, end)
	whileLess(list, end, pieceBytes, func() {
		row, column, index := build.GP64(), build.GP64(), build.GP64()
		build.MOVL(at(list, 0), row.As32())
		build.MOVL(at(list, 4), column.As32())
		build.MOVL(at(list, 8), index.As32())
		for offset := 0; offset < vectors*quadBytes; offset += quadBytes {
			scaled, sum := build.YMM(), build.YMM()
			build.VMULPD(element(values, index).Offset(offset), alpha, scaled)
			build.VMOVUPD(element(dst, row).Offset(offset), sum)
			build.VFMADD231PD(element(x, column).Offset(offset), scaled, sum)
			build.VMOVUPD(sum, element(dst, row).Offset(offset))
		}
	})
	leave()
}
