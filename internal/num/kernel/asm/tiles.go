package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// quadBytes is the size of an entry of a tile, which is one vector of AVX2 at either level.
const quadBytes = 32

// tile is Tile.Load or Tile.Store for n entries, a multiple of four.
func tile(name string, loads bool) {
	build.TEXT(name, 0, "func(tile, a0, a1, a2, a3 *float64, n int)")
	build.Pragma("noescape")
	t, j, n := param("tile"), zeroed(), param("n")
	var from, to [4]operand.Mem
	for k, name := range []string{"a0", "a1", "a2", "a3"} {
		from[k], to[k] = element(param(name), j), at(t, k*quadBytes)
	}
	if !loads {
		from, to = to, from
	}
	whileLess(j, n, 4, func() {
		var rows, pairs [4]reg.VecVirtual
		for k := range rows {
			rows[k], pairs[k] = build.YMM(), build.YMM()
			build.VMOVUPD(from[k], rows[k])
		}
		for k := 0; k < 4; k += 2 {
			build.VUNPCKLPD(rows[k+1], rows[k], pairs[k])
			build.VUNPCKHPD(rows[k+1], rows[k], pairs[k+1])
		}
		for k, halves := range []operand.U8{0x20, 0x20, 0x31, 0x31} {
			build.VPERM2F128(halves, pairs[k%2+2], pairs[k%2], rows[k])
			build.VMOVUPD(rows[k], to[k])
		}
		build.ADDQ(imm(4*quadBytes), t)
	})
	leave()
}

// rows is Rows.Apply, for n rows.
func rows() {
	build.TEXT("rowsAVX2", 0, "func(y, scale, x *float64, rows *uint32, entries *int, n int)")
	build.Pragma("noescape")
	const entryBytes = 16
	y, scale, x, list, entry, n := param("y"), param("scale"), param("x"), param("rows"), param("entries"), param("n")
	k := zeroed()
	quad := func(tile, offset reg.Register) operand.Mem { return operand.Mem{Base: tile, Index: offset, Scale: 1} }
	whileLess(k, n, 1, func() {
		row, end, sum := build.GP64(), build.GP64(), build.YMM()
		build.MOVL(element(list, k), row.As32())
		build.MOVL(element(list, k).Offset(4), end.As32())
		build.SHLQ(operand.U8(5), row)
		build.SHLQ(operand.U8(4), end)
		build.ADDQ(entry, end)
		build.VMOVUPD(quad(y, row), sum)
		whileLess(entry, end, entryBytes, func() {
			column, value := build.GP64(), build.YMM()
			build.MOVQ(at(entry, 0), column)
			build.SHLQ(operand.U8(5), column)
			build.VBROADCASTSD(at(entry, 8), value)
			build.VFMADD231PD(quad(x, column), value, sum)
		})
		build.VMULPD(quad(scale, row), sum, sum)
		build.VMOVUPD(sum, quad(y, row))
	})
	leave()
}
