package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	// entriesStep is the number of entries in a step: a cache line of values.
	entriesStep = 8

	// The list is fetched listAhead entries before it is read, and x for far columns columnsAhead.
	listAhead    = 256
	columnsAhead = 96
)

// entries emits dst[row[k]] += value[k]·x[column[k]] for k < n, a multiple of entriesStep, with columns of so many
// bytes. An entry may wait for the one before it, so this is scalar: its gain is that it fetches ahead.
func entries(name, columnType string, bytes int) {
	build.TEXT(name, 0, "func(dst, x *float64, row *uint16, column *"+columnType+", value *float64, n int)")
	build.Pragma("noescape")
	dst, x, row, column, value, n := param("dst"), param("x"), param("row"), param("column"), param("value"), param("n")
	k, last, ahead := zeroed(), build.GP64(), build.GP64()
	entry := func(list, k reg.Register, bytes, offset int) operand.Mem {
		return operand.Mem{Base: list, Index: k, Scale: uint8(bytes), Disp: bytes * offset}
	}
	index := func(list, k reg.Register, bytes, offset int) reg.Register {
		i := build.GP64()
		if bytes == 2 {
			build.MOVWQZX(entry(list, k, bytes, offset), i)
		} else {
			build.MOVLQZX(entry(list, k, bytes, offset), i)
		}
		return i
	}
	build.LEAQ(at(n, -entriesStep), last)
	whileLess(k, n, entriesStep, func() {
		build.PREFETCHT0(entry(row, k, 2, listAhead))
		build.PREFETCHT0(entry(column, k, bytes, listAhead))
		build.PREFETCHT0(entry(value, k, 8, listAhead))
		if bytes > 2 {
			build.LEAQ(at(k, columnsAhead), ahead)
			build.CMPQ(ahead, last)
			build.CMOVQGT(last, ahead)
		}
		for offset := range entriesStep {
			if bytes > 2 {
				build.PREFETCHT0(element(x, index(column, ahead, bytes, offset)))
			}
			sum, target := build.XMM(), element(dst, index(row, k, 2, offset))
			build.VMOVSD(entry(value, k, 8, offset), sum)
			build.VMULSD(element(x, index(column, k, bytes, offset)), sum, sum)
			build.VADDSD(target, sum, sum)
			build.VMOVSD(sum, target)
		}
	})
	build.RET()
}
