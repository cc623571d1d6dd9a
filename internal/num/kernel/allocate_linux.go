package kernel

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// advise asks for huge pages wherever a part of some memory lies. Smaller neighbours share them.
func advise(memory []byte) {
	const hugePage = 2 << 20
	first := uintptr(unsafe.Pointer(&memory[0]))
	lo, hi := first&^(hugePage-1), (first+uintptr(len(memory))+hugePage-1)&^(hugePage-1)
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, lo, hi-lo, unix.MADV_HUGEPAGE) // only a hint
}

// discard gives back the whole pages within some zeroed memory, which still read as zeros.
func discard(zeros []byte) {
	page := os.Getpagesize()
	zeros = zeros[-uintptr(unsafe.Pointer(&zeros[0]))%uintptr(page):]
	_ = unix.Madvise(zeros[:len(zeros)/page*page], unix.MADV_DONTNEED) // only a saving
}
