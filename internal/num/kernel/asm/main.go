// Command asm generates the assembly of package kernel. Each kernel is written
// once, for any width of vector; isa.go holds all that differs between widths.
//
// It is a module of its own so that users of the library do not depend on avo.
// Run it with go generate in the parent directory.
package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func main() {
	build.ConstraintExpr("amd64,!noasm")
	c := declareConstants()
	for _, v := range []isa{{"AVX2", 4, c}, {"AVX512", 8, c}} {
		v.batch()
		v.choose()
		v.dot()
		v.absSum()
		v.absMax()
		v.axpy()
		v.combine()
		v.weigh()
		v.gemm()
		v.sparse()
		v.runs()
		v.copy()
		v.transpose()
	}
	entries("nearEntriesAVX2", "uint16", 2)
	entries("farEntriesAVX2", "int32", 4)
	pieces("shortPiecesAVX2", 1)
	pieces("longPiecesAVX2", 4)
	tile("loadTileAVX2", true)
	tile("storeTileAVX2", false)
	rows()
	build.Generate()
}

// function begins a kernel.
func (v isa) function(name, signature string) {
	build.TEXT(name+v.name, 0, "func"+signature)
	build.Pragma("noescape")
}

// leave ends a kernel.
func leave() {
	build.VZEROUPPER()
	build.RET()
}

// param loads an integer or pointer argument.
func param(name string) reg.Register { return build.Load(build.Param(name), build.GP64()) }

// stride loads an argument that counts float64s, and converts it to bytes.
func stride(name string) reg.Register {
	r := param(name)
	build.SHLQ(operand.U8(3), r)
	return r
}

func paramAddr(name string) operand.Mem {
	b, err := build.Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return b.Addr
}

func clone(r reg.Register) reg.Register {
	c := build.GP64()
	build.MOVQ(r, c)
	return c
}

func zeroed() reg.Register {
	r := build.GP64()
	build.XORQ(r, r)
	return r
}

func imm(n int) operand.Constant { return operand.I32(n) }

func at(base reg.Register, bytes int) operand.Mem { return operand.Mem{Base: base, Disp: bytes} }

// element addresses base[i] for 8-byte elements.
func element(base, i reg.Register) operand.Mem { return operand.Mem{Base: base, Index: i, Scale: 8} }
