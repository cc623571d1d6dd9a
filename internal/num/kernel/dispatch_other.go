//go:build !amd64 || noasm

package kernel

// Without assembly, every job is left to its Go twin.

func supported() level { return plain }

func batchVector(Op, form, []float64, *float64, *float64) (done int) { return 0 }

func dotVector(_, _ []float64) (sum float64, done bool) { return 0, false }

func absSumVector([]float64) (sum float64, done bool) { return 0, false }

func axpyVector(_ float64, _, _ []float64) bool { return false }

func selectVector(_, _, _, _ []float64) bool { return false }

func weighVector(_, _ []float64) (sum, abs float64, done bool) { return 0, 0, false }

func gemmVector(_, _, _ int, _ float64, _ []float64, _ int, _ []float64, _ int, _ []float64, _ int) bool {
	return false
}

func sparseVector(*Sparse, []float64, int, []float64, int, int, bool, Hint) bool { return false }

func runsVector(_ *Sparse, _, _ []float64, _, _, _ []int) bool { return false }

func copyVector(_, _ int, _ []float64, _ int, _ []float64, _ int) bool { return false }

func transposeVector(_, _ int, _ []float64, _ int, _ []float64, _ int, _ Hint) bool { return false }

func entriesVector[C uint16 | int32](_, _ []float64, _ []uint16, _ []C, _ []float64) (done int) {
	return 0
}

func diagonalsVector(_ *Diagonals, _ []float64, _ float64, _ []float64) bool { return false }

func combineVector([]float64, *[BundleLen]float64, *Bundle) bool { return false }

func absMaxVector([]float64) (most float64, done bool) { return 0, false }

func tileVector(Tile, *Bundle, bool) (done int) { return 0 }

func rowsVector(_ *Rows, _, _, _ Tile) bool { return false }
