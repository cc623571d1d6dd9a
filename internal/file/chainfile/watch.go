package chainfile

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/kronmask/kronmask/internal/file/chainfile/checker"
	"github.com/kronmask/kronmask/internal/file/chainfile/input"
	"github.com/kronmask/kronmask/parallel"
)

// Watch calls note with each of some paths, and from now on with each file that a reader on the pool
// opens or that a model names. The files beside a .tra are noted with it, even if others are named.
// note may be called concurrently, and more than once for a path.
func Watch(pool *parallel.Pool, note func(path string), paths ...string) {
	withCompanions := func(path string) {
		note(path)
		if !strings.EqualFold(filepath.Ext(input.Unpacked(path)), ".tra") {
			return
		}
		beside := checker.Beside(path)
		for _, companion := range slices.Concat(beside.Labels, beside.Rewards) {
			note(companion)
		}
	}
	for _, path := range paths {
		withCompanions(path)
	}
	input.Watch(pool, withCompanions)
}
