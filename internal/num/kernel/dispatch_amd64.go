//go:build !noasm

package kernel

import (
	"unsafe"

	"golang.org/x/sys/cpu"
)

// The functions here call the assembly of the active level, and report whether,
// or how far, it did the job. Their callers have checked all bounds.

func supported() level {
	switch x := &cpu.X86; {
	case !x.HasAVX2 || !x.HasFMA:
		return plain
	case !x.HasAVX512F || !x.HasAVX512DQ:
		return avx2
	}
	return avx512
}

// fitting returns the highest active level whose vectors are no longer than n.
func fitting(n int) level { return min(active, level(n/4)) }

func batchVector(op Op, f form, dst []float64, x, y *float64) (done int) {
	switch kind := int(op)*int(forms) + int(f); {
	case op > Or:
	case active == avx512:
		return batchAVX512(kind, first(dst), x, y, len(dst))
	case active == avx2:
		return batchAVX2(kind, first(dst), x, y, len(dst))
	}
	return 0
}

func dotVector(x, y []float64) (sum float64, done bool) {
	switch active {
	case avx512:
		sum = dotAVX512(first(x), first(y), len(x))
	case avx2:
		sum = dotAVX2(first(x), first(y), len(x))
	}
	return sum, active != plain
}

func absSumVector(x []float64) (sum float64, done bool) {
	switch active {
	case avx512:
		sum = absSumAVX512(first(x), len(x))
	case avx2:
		sum = absSumAVX2(first(x), len(x))
	}
	return sum, active != plain
}

func axpyVector(alpha float64, x, y []float64) bool {
	switch active {
	case avx512:
		axpyAVX512(alpha, first(x), first(y), len(x))
	case avx2:
		axpyAVX2(alpha, first(x), first(y), len(x))
	}
	return active != plain
}

func selectVector(dst, cond, yes, no []float64) bool {
	switch active {
	case avx512:
		selectAVX512(first(dst), first(cond), first(yes), first(no), len(dst))
	case avx2:
		selectAVX2(first(dst), first(cond), first(yes), first(no), len(dst))
	}
	return active != plain
}

func weighVector(weight, mask []float64) (sum, abs float64, done bool) {
	switch active {
	case avx512:
		sum, abs = weighAVX512(first(weight), first(mask), len(weight))
	case avx2:
		sum, abs = weighAVX2(first(weight), first(mask), len(weight))
	}
	return sum, abs, active != plain
}

// gemmVector cuts B and C into strips of three vectors. k is at most maxDepth.
func gemmVector(m, n, k int, alpha float64, a []float64, lda int, b []float64, ldb int, c []float64, ldc int) bool {
	if active == plain {
		return false
	}
	shift := int(active) + 1
	lanes := 1 << shift
	for j := 0; j < n; j += 3 * lanes {
		width := min(3*lanes, n-j)
		kind := (width-1)>>shift*2 + min(width&(lanes-1), 1)
		if active == avx512 {
			gemmAVX512(kind, m, width, k, alpha, &a[0], lda, &b[j], ldb, &c[j], ldc)
		} else {
			gemmAVX2(kind, m, width, k, alpha, &a[0], lda, &b[j], ldb, &c[j], ldc)
		}
	}
	return true
}

func sparseVector(a *Sparse, y []float64, ldy int, x []float64, ldx, width int, add bool, h Hint) bool {
	if a.program != nil && !add {
		a = a.program
	}
	start := a.Start[:a.Rows+1]
	switch fitting(width) {
	case avx512:
		sparseAVX512(a.Rows, &start[0], first(a.Index), first(a.Value), &y[0], ldy, &x[0], ldx, width, add, first(h.Base), h.Offset, h.Stride)
	case avx2:
		sparseAVX2(a.Rows, &start[0], first(a.Index), first(a.Value), &y[0], ldy, &x[0], ldx, width, add, first(h.Base), h.Offset, h.Stride)
	default:
		return false
	}
	return true
}

func runsVector(a *Sparse, y, x []float64, ends, back, lens []int) bool {
	switch active {
	case avx512:
		runsAVX512(a.Rows, first(a.Start), first(a.Index), first(a.Value), first(y), first(x), first(ends), first(back), first(lens))
	case avx2:
		runsAVX2(a.Rows, first(a.Start), first(a.Index), first(a.Value), first(y), first(x), first(ends), first(back), first(lens))
	}
	return active != plain
}

func copyVector(rows, cols int, y []float64, ldy int, x []float64, ldx int) bool {
	switch l := fitting(cols); {
	case l == plain || cols > Lanes:
		return false
	case l == avx512:
		copyAVX512(rows, cols, &y[0], ldy, &x[0], ldx)
	default:
		copyAVX2(rows, cols, &y[0], ldy, &x[0], ldx)
	}
	return true
}

func transposeVector(rows, cols int, y []float64, ldy int, x []float64, ldx int, h Hint) bool {
	switch l := fitting(rows); {
	case l == plain || cols < 2:
		return false
	case l == avx512:
		transposeAVX512(rows, cols, &y[0], ldy, &x[0], ldx, first(h.Base), h.Offset)
	default:
		transposeAVX2(rows, cols, &y[0], ldy, &x[0], ldx, first(h.Base), h.Offset)
	}
	return true
}

func entriesVector[C uint16 | int32](dst, x []float64, row []uint16, column []C, value []float64) (done int) {
	if active == plain {
		return 0
	}
	done = len(row) &^ 7
	switch column := any(first(column)).(type) {
	case *uint16:
		nearEntriesAVX2(first(dst), first(x), first(row), column, first(value), done)
	case *int32:
		farEntriesAVX2(first(dst), first(x), first(row), column, first(value), done)
	}
	return done
}

func diagonalsVector(d *Diagonals, dst []float64, alpha float64, x []float64) bool {
	if active != plain && len(d.Long) > 0 {
		longPiecesAVX2(first(dst), alpha, first(x), &d.Long[0].Row, first(d.Values), len(d.Long))
	}
	if active != plain && len(d.Short) > 0 {
		shortPiecesAVX2(first(dst), alpha, first(x), &d.Short[0].Row, first(d.Values), len(d.Short))
	}
	return active != plain
}

func combineVector(y []float64, alpha *[BundleLen]float64, x *Bundle) bool {
	switch active {
	case avx512:
		combineAVX512(first(y), &alpha[0], first(x[0]), first(x[1]), first(x[2]), first(x[3]), len(y))
	case avx2:
		combineAVX2(first(y), &alpha[0], first(x[0]), first(x[1]), first(x[2]), first(x[3]), len(y))
	}
	return active != plain
}

func absMaxVector(x []float64) (most float64, done bool) {
	switch active {
	case avx512:
		most = absMaxAVX512(first(x), len(x))
	case avx2:
		most = absMaxAVX2(first(x), len(x))
	}
	return most, active != plain
}

func tileVector(t Tile, b *Bundle, load bool) (done int) {
	if active == plain || len(t) < BundleLen {
		return 0
	}
	done = len(t) &^ (BundleLen - 1)
	if load {
		loadTileAVX2(&t[0][0], first(b[0]), first(b[1]), first(b[2]), first(b[3]), done)
	} else {
		storeTileAVX2(&t[0][0], first(b[0]), first(b[1]), first(b[2]), first(b[3]), done)
	}
	return done
}

func rowsVector(a *Rows, y, scale, x Tile) bool {
	if active != plain {
		rowsAVX2(&y[0][0], &scale[0][0], &x[0][0], (*uint32)(unsafe.Pointer(first(a.Rows))), (*int)(unsafe.Pointer(first(a.Entries))), len(a.Rows))
	}
	return active != plain
}
