package hugepage

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

func advise(x []float64) {
	start := unsafe.Pointer(unsafe.SliceData(x))
	toPage := -uintptr(start) % uintptr(os.Getpagesize())
	_ = unix.Madvise(unsafe.Slice((*byte)(start), 8*len(x))[toPage:], unix.MADV_HUGEPAGE) // only a hint
}
