package input

import (
	"context"
	"io"
	"os"

	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

const megabyte = 1_000_000

// meteredReader reports each megabyte of a file as it is stored, packed or not.
type meteredReader struct {
	r          io.Reader
	task       *progress.Task
	read, size int64 // size is 0 if it is not known
}

// newMetered is New for a source that reports its progress until it is closed.
func newMetered(ctx context.Context, pool *parallel.Pool, name string, r io.Reader) (*Source, error) {
	m := &meteredReader{r: r, task: progress.StartPaced(pool, "reading", "MB", 0)}
	if file, ok := r.(*os.File); ok {
		info, err := file.Stat()
		if err == nil && info.Mode().IsRegular() {
			m.size = info.Size()
		}
	}
	s, err := New(ctx, pool, name, m)
	if err != nil {
		m.task.End()
		return nil, err
	}
	s.task = m.task
	return s, nil
}

func (m *meteredReader) Read(p []byte) (int, error) {
	n, err := m.r.Read(p)
	before := m.read / megabyte
	m.read += int64(n)
	if m.read/megabyte > before {
		if m.size > 0 {
			m.task.Reach(float64(m.read) / float64(m.size))
		}
		m.task.Count(int(m.read / megabyte))
	}
	return n, err
}
