package ulimit

import (
	"math"
	"sync"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

// Machine returns the lesser of the machine's memory and the cgroup's limit. Processes share
// those, whereas each has a ulimit to itself.
var Machine = sync.OnceValue(func() float64 {
	least := uint64(math.MaxInt)
	for _, limit := range []memlimit.Provider{memlimit.FromSystem, memlimit.FromCgroup} {
		if bytes, err := limit(); err == nil && bytes > 0 {
			least = min(least, bytes)
		}
	}
	return float64(least)
})
