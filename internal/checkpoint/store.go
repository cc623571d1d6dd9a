package checkpoint

import (
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/kronmask/kronmask/internal/digest"
)

// The format is set out in docs/cluster.md: a header, records that each have a
// label and float64s, and a CRC-32C of all that.
const (
	magic   = "kronmask checkpoint\n"
	version = 1

	draftSuffix = ".kronmask-draft"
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

// ErrWrite is wrapped by the errors of a checkpoint that could not be saved.
var ErrWrite = errors.New("cannot write the checkpoint")

// extent is where the numbers of a record lie in the file.
type extent struct{ offset, bytes int64 }

// store is the file itself.
type store struct {
	path     string
	question digest.Key
	stored   map[digest.Key]extent
	kept     map[digest.Key][]float64 // newer than the file
}

func openStore(ctx context.Context, path string, question digest.Key) (*store, error) {
	if linked, err := filepath.EvalSymlinks(path); err == nil {
		path = linked
	}
	s := &store{path: path, question: question, stored: map[digest.Key]extent{}, kept: map[digest.Key][]float64{}}
	if info, err := os.Stat(path); err == nil {
		if err := s.index(ctx, info); err != nil {
			return nil, fmt.Errorf("--checkpoint %s: %w", path, err)
		}
	} else if !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("--checkpoint: %w", err)
	}
	// A folder that cannot be written to is better found now than at the first save.
	err := os.WriteFile(path+draftSuffix, nil, 0o666)
	return s, s.writeError(cmp.Or(err, os.Remove(path+draftSuffix)))
}

var (
	errForeign = errors.New("the file is not a checkpoint, and is left alone: name a new file")
	errDamaged = errors.New("the checkpoint is damaged or cut short: delete it to start afresh")
)

// index checks the whole file and notes where its records are.
func (s *store) index(ctx context.Context, info fs.FileInfo) error {
	if !info.Mode().IsRegular() {
		return errForeign
	}
	file, err := os.Open(s.path)
	if err != nil {
		return err
	}
	defer file.Close()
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
		return fmt.Errorf("the checkpoint has format %d and this kronmask reads format %d: use the kronmask that wrote it, or delete it", h.Version, version)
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
		return errors.New("the checkpoint belongs to another model or question: repeat the command that wrote it, name another file, or delete it")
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
	file, err := os.Open(s.path)
	if err != nil {
		return err
	}
	defer file.Close()
	return binary.Read(io.NewSectionReader(file, s.stored[key].offset+8*int64(first), 8*int64(len(dst))), order, dst)
}

func (s *store) remove() error {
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
	return fmt.Errorf("%w %s: %w", ErrWrite, s.path, err)
}

// fresh is a record whose numbers arrive piece by piece.
type fresh struct {
	key     digest.Key
	len     int
	collect func(write func([]float64)) error
}

// rewrite replaces the file, whole or not at all, by one that also has the kept
// records and r, which may be nil. It collects r even if it cannot write, since
// other ranks are sending.
func (s *store) rewrite(ctx context.Context, r *fresh) error {
	file, createErr := os.Create(s.path + draftSuffix)
	defer os.Remove(s.path + draftSuffix) // already gone if all went well
	sum := crc32.New(castagnoli)
	d := draft{Writer: bufio.NewWriter(io.MultiWriter(file, sum)), end: headerSize, records: map[digest.Key]extent{}}
	d.put(header{[len(magic)]byte([]byte(magic)), version, s.question})
	var err error
	if r != nil && d.begin(r.key, 8*int64(r.len)) {
		err = r.collect(func(x []float64) { d.put(x) })
	}
	for key, x := range s.kept {
		if d.begin(key, 8*int64(len(x))) {
			d.put(x)
		}
	}
	if err = cmp.Or(createErr, err, s.carryOver(ctx, &d), d.Flush()); err == nil {
		err = cmp.Or(binary.Write(file, order, sum.Sum32()), file.Sync())
	}
	if err = cmp.Or(err, file.Close()); err == nil {
		err = os.Rename(s.path+draftSuffix, s.path)
	}
	if err == nil {
		s.stored = d.records
		clear(s.kept)
	}
	return s.writeError(err)
}

// carryOver copies the records of the file that a draft has not replaced.
func (s *store) carryOver(ctx context.Context, d *draft) error {
	file, err := os.Open(s.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer file.Close()
	for key, e := range s.stored {
		if d.begin(key, e.bytes) {
			if err := copyBytes(ctx, d, io.NewSectionReader(file, e.offset, e.bytes), e.bytes); err != nil {
				return err
			}
		}
	}
	return nil
}

// draft is a file being written. Its Writer keeps the first error.
type draft struct {
	*bufio.Writer
	end     int64
	records map[digest.Key]extent
}

func (d *draft) put(data any) { _ = binary.Write(d, order, data) }

// begin starts a record, unless the draft has one of that key.
func (d *draft) begin(key digest.Key, bytes int64) bool {
	if _, ok := d.records[key]; ok {
		return false
	}
	d.put(label{key, uint64(bytes / 8)})
	d.records[key] = extent{d.end + labelSize, bytes}
	d.end += labelSize + bytes
	return true
}
