package model

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/kronmask/kronmask/internal/chainfile"
	"github.com/kronmask/kronmask/internal/document"
	"github.com/kronmask/kronmask/internal/syntax"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/sparse"
)

// Load reads a model file, in YAML or JSON, or a bare chain file. The extension
// tells which it is, or else the first lines do. Files that a model names are
// looked for beside it. The path "-" is opts.Chain.Stdin.
func Load(ctx context.Context, path string, opts Options) (*Model, error) {
	if path == "-" {
		return Read(ctx, "standard input", cmp.Or[io.Reader](opts.Chain.Stdin, os.Stdin), opts)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, unreadable(path, err)
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, unreadable(path, err)
	}
	l := newLoader(ctx, path, opts)
	l.dir = filepath.Dir(path)
	if info.Mode().IsRegular() {
		return l.load(file, path)
	}
	return l.load(file, "-") // a pipe cannot be opened again
}

// Read is like Load for a model or a chain in memory or in a stream. The name
// stands in messages. Files that a model names are looked for in the working
// directory.
func Read(ctx context.Context, name string, r io.Reader, opts Options) (*Model, error) {
	return newLoader(ctx, name, opts).load(r, "-")
}

func unreadable(name string, err error) error {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	return fmt.Errorf("cannot read %s: %w: give the path of a model file or a chain file", name, err)
}

// loader holds what is needed only while a model is read.
type loader struct {
	*Model
	ctx  context.Context
	opts Options
	dir  string

	parsed    map[contentKey]*chain
	starts    map[startKey][]float64
	allocated float64 // bytes, for all that a few lines of a model can call for
}

// contentKey identifies the content of a value in a model file.
type contentKey = [32]byte

func newLoader(ctx context.Context, name string, opts Options) *loader {
	m := &Model{name: name, chains: map[*sparse.Chain]*syntax.Vocabulary{}, boards: map[*sparse.Chain]*Board{}}
	return &loader{Model: m, ctx: ctx, opts: opts, parsed: map[contentKey]*chain{}, starts: map[startKey][]float64{}}
}

// load reads the stream r. If that is a chain file, it is read from path, where
// "-" is r itself.
func (l *loader) load(r io.Reader, path string) (*Model, error) {
	if err := l.opts.check(); err != nil {
		return nil, err
	}
	const sniffed = 64 << 10
	stream := bufio.NewReaderSize(r, sniffed)
	head, err := stream.Peek(sniffed)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, unreadable(l.name, err)
	}
	if isModel(l.name, head) {
		err = l.readModel(stream)
	} else {
		err = l.readBareChain(stream, path)
	}
	if err != nil {
		return nil, err
	}
	if err := l.override(); err != nil {
		return nil, err
	}
	if l.opts.Players > 0 {
		return l.WithPlayers(l.opts.Players)
	}
	if err := l.compile(); err != nil {
		return nil, err
	}
	return l.Model, nil
}

// isModel reports whether a file that begins with head is a model file.
func isModel(name string, head []byte) bool {
	switch strings.ToLower(filepath.Ext(name)) {
	case ".yaml", ".yml", ".json":
		return true
	case ".csv", ".tsv", ".tra", ".drn", ".mtx", ".npy", ".npz", ".xlsx", ".gz":
		return false
	}
	decoded, err := text.Decode(bytes.Clone(head))
	if err != nil {
		return false
	}
	if bytes.HasPrefix(bytes.TrimSpace(decoded), []byte(`{"`)) {
		return true
	}
	for line := range bytes.Lines(decoded) {
		key, _, found := bytes.Cut(line, []byte(":"))
		if found && slices.Contains([]string{"chain", "players", "events", "averages"}, string(bytes.Trim(key, `{"' `+"\t"))) {
			return true
		}
	}
	return false
}

func (l *loader) readModel(r io.Reader) error {
	// UTF-16 takes two bytes for each that the limit counts.
	data, err := io.ReadAll(io.LimitReader(r, 2*document.MaxBytes+4))
	if err != nil {
		return unreadable(l.name, err)
	}
	if data, err = text.Decode(data); err != nil {
		return fmt.Errorf("%s: %w: save the model as plain text", l.name, err)
	}
	top, err := document.Parse(l.name, data)
	if err != nil {
		return err
	}
	return l.readTop(top)
}

func (l *loader) readBareChain(r io.Reader, path string) error {
	opts := l.chainOptions(chainfile.Options{Stdin: r})
	data, err := chainfile.Read(l.ctx, path, opts)
	if err != nil {
		return err
	}
	l.warnings = append(l.warnings, data.Warnings...)
	player, err := l.player(l.register(data), document.Node{})
	l.players, l.template = append(l.players, player), &player
	return err
}

// chainOptions returns a model file's options for a chain, overridden by the caller's.
func (l *loader) chainOptions(own chainfile.Options) chainfile.Options {
	given := l.opts.Chain
	own.Pool = l.opts.Pool
	own.Orientation = cmp.Or(given.Orientation, own.Orientation)
	own.Sheet = cmp.Or(given.Sheet, own.Sheet)
	if given.Normalize || given.Missing != "" {
		own.Normalize, own.Missing = given.Normalize, given.Missing
	}
	if given.Labels != nil {
		own.Labels = given.Labels
	}
	if given.Rewards != nil {
		own.Rewards = given.Rewards
	}
	return own
}

// path returns the file that a value names, relative to the model.
func (l *loader) path(n document.Node, what string) (string, error) {
	path, err := n.Text(what)
	if err != nil || filepath.IsAbs(path) {
		return path, err
	}
	if path = filepath.Join(l.dir, filepath.FromSlash(path)); path == "-" {
		path = "." + string(filepath.Separator) + path // a model cannot name the standard input
	}
	return path, nil
}

// reserve checks that so many more bytes fit in memory.
func (l *loader) reserve(bytes float64, job, cure string) error {
	l.allocated += bytes
	if err := l.opts.Pool.Fit(l.allocated, job, cure); err != nil {
		return err
	}
	return l.ctx.Err()
}

func (l *loader) warnAt(n document.Node, messages ...string) {
	for _, message := range messages {
		l.warnings = append(l.warnings, n.Errorf("%s", message).Error())
	}
}
