package input

import (
	"github.com/kronmask/kronmask/internal/work/carry"
	"github.com/kronmask/kronmask/parallel"
)

// Watch has the readers that use a pool call note with the path of each file that
// they open or that a model names. They may do so concurrently.
func Watch(pool *parallel.Pool, note func(path string)) { carry.Of(pool).Watcher = note }

// Note tells the watcher of a pool, if it has one, that a file is an input.
func Note(pool *parallel.Pool, path string) {
	if pool != nil && carry.Of(pool).Watcher != nil {
		carry.Of(pool).Watcher(path)
	}
}
