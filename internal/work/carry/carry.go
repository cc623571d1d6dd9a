// Package carry gives a parallel.Pool the fields that only this module may see.
package carry

// Fields are copied with their pool.
type Fields struct {
	Watcher func(path string) // see input.Watch

	// The types of these belong to packages that import package parallel.
	Checkpoint any // see checkpoint.Of
	Phases     any // see progress.Begin
	Board      any // see progress.Watch
}

// Slot is embedded in parallel.Pool, and exports nothing there.
type Slot struct{ fields Fields }

func (s *Slot) carriedFields() *Fields { return &s.fields }

// Of returns the fields of a *parallel.Pool that is not nil.
func Of(pool interface{ carriedFields() *Fields }) *Fields { return pool.carriedFields() }
