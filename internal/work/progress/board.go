package progress

import (
	"slices"
	"sync"

	"github.com/kronmask/kronmask/internal/work/carry"
	"github.com/kronmask/kronmask/parallel"
)

// Board holds the open tasks and phases of a pool and of its copies, quiet or not, for a display that
// looks at it from time to time.
type Board struct {
	mu   sync.Mutex
	open []*Task // the oldest first
}

// Watch gives a pool a board.
func Watch(pool *parallel.Pool) *Board {
	b := new(Board)
	carry.Of(pool).Board = b
	return b
}

func boardOf(pool *parallel.Pool) *Board {
	b, _ := carry.Of(pool).Board.(*Board)
	return b
}

func post(t *Task) *Task {
	if b := boardOf(t.pool); b != nil {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.open = append(b.open, t)
	}
	return t
}

func (b *Board) remove(t *Task) {
	if b != nil {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.open = slices.DeleteFunc(b.open, func(open *Task) bool { return open == t })
	}
}

// Status is what is being done, and how far it is.
type Status struct {
	Task  string
	Text  string  // the task with its count, and then any step within it
	Share float64 // of the task, below 1; 0 if it is not known
	Left  float64 // the seconds that the task will still take; 0 if they are not known
}

// Status returns that of the oldest task that has made progress, or else of the newest.
func (b *Board) Status() Status {
	b.mu.Lock()
	defer b.mu.Unlock()
	for i, t := range b.open {
		s, last := t.status(), len(b.open)-1
		if i == last {
			return s
		}
		if s.Text != s.Task || s.Share > 0 {
			if step := b.open[last]; step.name != t.name {
				s.Text += ", " + step.status().Text
			}
			return s
		}
	}
	return Status{}
}

func (t *Task) status() Status {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := Status{Task: t.name, Text: t.text()}
	if t.share < 1 { // or else it has outlasted its estimate
		s.Share = t.share
	}
	if t.pace != nil {
		s.Left = t.pace.left
	}
	return s
}
