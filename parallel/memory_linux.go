package parallel

import (
	"fmt"
	"os"
	"syscall"
)

// addressSpace returns what is left of the limit set by ulimit -v. The Go
// runtime maps about a gigabyte before the first allocation, and that counts.
func addressSpace() (uint64, error) {
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_AS, &limit); err != nil {
		return 0, err
	}
	var pages uint64
	if statm, err := os.ReadFile("/proc/self/statm"); err == nil {
		_, _ = fmt.Sscan(string(statm), &pages) // unreadable counts as none
	}
	return limit.Cur - min(limit.Cur-1, pages*uint64(os.Getpagesize())), nil
}
