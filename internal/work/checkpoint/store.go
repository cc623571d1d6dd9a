package checkpoint

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"

	"github.com/kronmask/kronmask/internal/file/output"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/digest"
)

// The format is set out in docs/cluster.md: a header, records that each have a
// label and float64s, and a CRC-32C of all that.
const (
	magic   = "kronmask checkpoint\n"
	version = 1
)

type header struct {
	Magic    [len(magic)]byte
	Version  uint32
	Question digest.Key
}

type label struct {
	Key digest.Key
	Len uint64
}

var (
	order      = binary.LittleEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)

	headerSize = int64(binary.Size(header{}))
	labelSize  = int64(binary.Size(label{}))
)

// sortedMark is the key of a record that says that vectors may be over sorted tuples.
// The first release knew only the full product, and wrote no such record.
var sortedMark = digest.New("sorted tuples").Key()

// ErrWrite is wrapped by the errors of a checkpoint that could not be saved.
var ErrWrite = errors.New("cannot write the checkpoint")

// ErrOtherQuestion is wrapped by the error, on rank 0, of a sound checkpoint of another question.
var ErrOtherQuestion = errors.New("the file belongs to another model or question: " +
	"repeat the run that wrote it, name another file, or delete it")

// extent is where the numbers of a record lie in the file.
type extent struct{ offset, bytes int64 }

// store is the file itself. It holds open the one that it indexed or wrote, so it
// reads its own records even if another process has replaced or removed the file.
type store struct {
	path         string
	file         *os.File // nil until there is one
	question     digest.Key
	stored       map[digest.Key]extent
	kept         map[digest.Key][]float64 // newer than the file
	firstRelease bool                     // it holds work, and no sortedMark
}

func openStore(ctx context.Context, path string, question digest.Key) (*store, error) {
	s := &store{path: path, question: question, stored: map[digest.Key]extent{}, kept: map[digest.Key][]float64{}}
	target, err := output.Locate(path)
	if err != nil {
		return nil, s.writeError(err)
	}
	if target.Stream {
		err = errForeign
	} else if s.path = target.Path; target.Info != nil {
		err = s.index(ctx)
	}
	if err != nil {
		s.close()
		return nil, fmt.Errorf("the checkpoint %s: %w", text.Printable(path), err)
	}
	s.firstRelease = len(s.stored) > 0 && !s.has(sortedMark, 1)
	// A file that cannot be written is better found now than at the first save.
	probe, err := s.newDraft()
	if err != nil {
		s.close()
		return nil, s.writeError(err)
	}
	probe.Discard()
	s.removeDrafts()
	return s, nil
}

var (
	errForeign = errors.New("the file is not a checkpoint, and is left alone: name a new file")
	errDamaged = errors.New("the file is damaged or cut short: delete it to start afresh")
)

// index checks the whole file and notes where its records are.
func (s *store) index(ctx context.Context) error {
	file, err := os.Open(s.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil // another process has just finished with it
	} else if err != nil {
		return err
	}
	s.file = file
	info, err := file.Stat()
	if err != nil {
		return err
	}
	var h header
	if _, _ = file.ReadAt(h.Magic[:], 0); string(h.Magic[:]) != magic { // a short read fails the comparison
		return errForeign
	}
	sum, end := crc32.New(castagnoli), info.Size()-crc32.Size
	body := io.TeeReader(io.LimitReader(file, end), sum)
	if binary.Read(body, order, &h) != nil {
		return errDamaged
	}
	if h.Version != version {
		return fmt.Errorf("the file has format %d and this kronmask reads format %d: use the kronmask that wrote it, or delete it", h.Version, version)
	}
	for at := headerSize; at < end; {
		var l label
		if binary.Read(body, order, &l) != nil || l.Len > uint64(end-at-labelSize)/8 {
			return errDamaged
		}
		e := extent{at + labelSize, 8 * int64(l.Len)}
		if err := copyBytes(ctx, io.Discard, body, e.bytes); err != nil {
			return err
		}
		s.stored[l.Key], at = e, e.offset+e.bytes
	}
	var want uint32
	switch {
	case binary.Read(file, order, &want) != nil || want != sum.Sum32():
		return errDamaged
	case h.Question != s.question:
		return ErrOtherQuestion
	}
	return nil
}

// copyBytes is io.CopyN that can be cancelled.
func copyBytes(ctx context.Context, w io.Writer, r io.Reader, n int64) error {
	const step = 1 << 24
	for ; n > 0 && ctx.Err() == nil; n -= step {
		if _, err := io.CopyN(w, r, min(n, step)); err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (s *store) has(key digest.Key, n int) bool {
	if x, ok := s.kept[key]; ok {
		return len(x) == n
	}
	e, ok := s.stored[key]
	return ok && e.bytes == 8*int64(n)
}

// read overwrites dst with the entries of a record from first on.
func (s *store) read(key digest.Key, first int, dst []float64) error {
	if x, ok := s.kept[key]; ok {
		copy(dst, x[first:])
		return nil
	}
	return binary.Read(io.NewSectionReader(s.file, s.stored[key].offset+8*int64(first), 8*int64(len(dst))), order, dst)
}

func (s *store) close() {
	if s.file != nil {
		s.file.Close()
	}
}

func (s *store) remove() error {
	s.close()
	if err := os.Remove(s.path); !errors.Is(err, fs.ErrNotExist) {
		return s.writeError(err)
	}
	return nil
}

func (s *store) writeError(err error) error {
	if err == nil || errors.Is(err, context.Canceled) {
		return err
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	return fmt.Errorf("%w %s: %w", ErrWrite, text.Printable(s.path), err)
}
