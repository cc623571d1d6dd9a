// Package input opens files, unpacks them, and hands their lines to parallel
// parsers, all within the limits on size and memory.
package input

import (
	"archive/tar"
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"

	"github.com/klauspost/compress/gzip"

	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/internal/work/ulimit"
	"github.com/kronmask/kronmask/parallel"
)

// Compressed data may unpack to freeExpansion plus maxRatio times its size.
// Real chains compress about tenfold, and a decompression bomb a thousandfold.
const (
	freeExpansion = 1 << 30
	maxRatio      = 100
)

// ErrTruncated reports a file that ends too early.
var ErrTruncated = errors.New("the file is cut short")

// ErrEmpty reports a file with nothing in it.
var ErrEmpty = errors.New("the file is empty")

// Source is the content of a file, after gzip and tar are taken off.
type Source struct {
	*bufio.Reader
	Pool *parallel.Pool

	// Ext is the extension in lower case, without .gz or .tar.
	Ext string

	ctx     context.Context
	file    *os.File // nil for a stream
	task    *progress.Task
	plain   bool // the content is the file itself
	charged *atomic.Int64
	room    float64 // what could be charged when the file was opened
}

// Open opens the file at path, or reads stdin if path is "-".
func Open(ctx context.Context, pool *parallel.Pool, path string, stdin io.Reader) (*Source, error) {
	if path == "-" {
		if stdin == nil {
			stdin = os.Stdin
		}
		return newMetered(ctx, pool, path, stdin)
	}
	Note(pool, path)
	file, err := os.Open(path)
	if err != nil {
		return nil, cause(err)
	}
	s, err := newMetered(ctx, pool, path, file)
	if err != nil {
		file.Close()
		return nil, err
	}
	s.file = file
	return s, nil
}

// Companion opens a file that is read along with s, and shares its budget.
func (s *Source) Companion(path string) (*Source, error) {
	companion, err := Open(s.ctx, progress.Quiet(s.Pool), path, nil) // they are read side by side
	if err == nil {
		companion.charged, companion.room = s.charged, s.room
	}
	return companion, err
}

// New reads the content of r, whose file has the given name.
func New(ctx context.Context, pool *parallel.Pool, name string, r io.Reader) (*Source, error) {
	packed := &countingReader{r: r, check: func(int64) error { return ctx.Err() }}
	s := &Source{Reader: bufio.NewReaderSize(packed, 1<<13), Pool: pool, ctx: ctx, plain: true, charged: new(atomic.Int64)}
	s.room = min(pool.Budget(), ulimit.Room(0.9*pool.Budget()))
	// A download is sometimes compressed a second time.
	for layer := 0; layer < 2 && s.Starts("\x1f\x8b"); layer++ {
		unpacker, err := gzip.NewReader(s.Reader)
		if err != nil {
			return nil, cause(err)
		}
		s.replace(unpacker, packed)
	}
	if head, _ := s.Peek(263); len(head) == 263 && string(head[257:262]) == "ustar" && bytes.IndexByte(head, 0) >= 0 {
		archive := &onlyMember{archive: tar.NewReader(s.Reader), rest: s.Reader}
		var err error
		if name, err = archive.next(); err != nil {
			return nil, cause(err)
		}
		s.replace(archive, packed)
	}
	if _, err := s.Peek(1); errors.Is(err, io.EOF) {
		return nil, ErrEmpty
	} else if err != nil {
		return nil, cause(err)
	}
	s.Ext = strings.ToLower(filepath.Ext(Unpacked(name)))
	return s, nil
}

func (s *Source) replace(r io.Reader, packed *countingReader) {
	check := func(size int64) error { return errors.Join(s.ctx.Err(), CheckExpansion(float64(size), packed.size)) }
	s.Reader, s.plain = bufio.NewReader(&countingReader{r: r, check: check}), false
}

// Unpacked returns a file name without .tar and .gz.
func Unpacked(name string) string {
	for _, ext := range []string{".gz", ".tar"} {
		if strings.EqualFold(filepath.Ext(name), ext) {
			name = name[:len(name)-len(ext)]
		}
	}
	return name
}

// CheckExpansion returns an error if packed bytes may not unpack to size.
func CheckExpansion(size float64, packed int64) error {
	if size > freeExpansion+maxRatio*float64(packed) {
		return fmt.Errorf("%s unpack to %s or more, over the limit of 1 GiB plus %d times the compressed size: if the file is sound, unpack it first",
			text.Bytes(float64(packed)), text.Bytes(size), maxRatio)
	}
	return nil
}

// Part returns a source for something that was unpacked from s.
func (s *Source) Part(r io.Reader) *Source {
	r = &countingReader{r: r, check: func(int64) error { return s.ctx.Err() }}
	return &Source{Reader: bufio.NewReader(r), Pool: s.Pool, ctx: s.ctx, charged: s.charged, room: s.room}
}

// Close closes the file.
func (s *Source) Close() {
	s.task.End()
	if s.file != nil {
		s.file.Close()
	}
}

// Context returns the context that stops the reading.
func (s *Source) Context() context.Context { return s.ctx }

// Starts reports whether the content begins with the given bytes.
func (s *Source) Starts(magic string) bool {
	head, _ := s.Peek(len(magic))
	return string(head) == magic
}

// Charge records that a reader is about to keep more bytes, and returns an
// error if that is over the budget.
func (s *Source) Charge(bytes int) error {
	charged := float64(s.charged.Add(int64(bytes)))
	if charged <= s.room {
		return nil
	}
	err := budget.Fit(s.Pool, charged, "the part of the file read so far", "raise the limit with Pool.Memory, or use a larger machine")
	if tooLarge, ok := errors.AsType[*parallel.MemoryError](err); ok {
		tooLarge.Have = s.room // some of what was charged is held already
	}
	return err
}

// Charged returns the sum of all charges.
func (s *Source) Charged() int { return int(s.charged.Load()) }

// Release takes back the charges since Charged returned the given sum, for a reader
// that drops all that it has made since.
func (s *Source) Release(charged int) { s.charged.Store(int64(charged)) }

// Whole gives random access to the content, as a zip archive needs.
func (s *Source) Whole() (*io.SectionReader, error) {
	if s.plain && s.file != nil {
		if info, err := s.file.Stat(); err == nil && info.Mode().IsRegular() {
			return io.NewSectionReader(s.file, 0, info.Size()), nil
		}
	}
	var charged int64
	data, err := io.ReadAll(&countingReader{r: s.Reader, check: func(size int64) error {
		more := size - charged
		charged = size
		return s.Charge(3 * int(more)) // a growing buffer leaves garbage
	}})
	return io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), err
}

// countingReader counts the bytes that pass, and keeps the first error, which a Peek would lose.
type countingReader struct {
	r     io.Reader
	check func(size int64) error
	size  int64
	err   error
}

func (m *countingReader) Read(p []byte) (n int, err error) {
	if m.err == nil {
		m.err = m.check(m.size)
	}
	if m.err == nil {
		n, err = m.r.Read(p)
		m.size, m.err = m.size+int64(n), cause(err)
	}
	return n, m.err
}

// cause puts an error of the file system or an unpacker in the user's terms.
func cause(err error) error {
	if inner, ok := errors.AsType[*fs.PathError](err); ok {
		return inner.Err
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("%w in the middle of its compressed data", ErrTruncated)
	}
	return err
}

// onlyMember reads the one file in a tar archive, as Storm writes its models.
type onlyMember struct {
	archive *tar.Reader
	rest    io.Reader
}

// next finds the next file, passing over the hidden ones that macOS adds.
func (m *onlyMember) next() (string, error) {
	for {
		header, err := m.archive.Next()
		if err != nil {
			return "", err
		}
		if header.Typeflag == tar.TypeReg && !strings.HasPrefix(filepath.Base(header.Name), "._") {
			return header.Name, nil
		}
	}
}

func (m *onlyMember) Read(p []byte) (int, error) {
	n, err := m.archive.Read(p)
	if !errors.Is(err, io.EOF) {
		return n, err
	}
	if _, err = m.next(); err == nil {
		return n, errors.New("the tar archive holds several files: unpack it and name the one with the transitions")
	}
	if _, damage := io.Copy(io.Discard, m.rest); damage != nil { // gzip's checksum comes last
		return n, damage
	}
	return n, err
}
