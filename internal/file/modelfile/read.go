package modelfile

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
	"unicode/utf8"

	"github.com/kronmask/kronmask/internal/file/chainfile"
	"github.com/kronmask/kronmask/internal/file/document"
	"github.com/kronmask/kronmask/internal/file/plain"
	"github.com/kronmask/kronmask/internal/formula/syntax"
	"github.com/kronmask/kronmask/internal/num/column"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// Load reads the model file or bare chain file at path, as model.Load describes.
func Load(ctx context.Context, path string, opts Options) (*Description, error) {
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
	rd := newReader(ctx, path, opts)
	rd.dir = filepath.Dir(path)
	if info.Mode().IsRegular() {
		return rd.load(file, path)
	}
	return rd.load(file, "-") // a pipe cannot be opened again
}

// Read is like Load for a stream. The name stands in messages.
func Read(ctx context.Context, name string, r io.Reader, opts Options) (*Description, error) {
	return newReader(ctx, name, opts).load(r, "-")
}

func unreadable(name string, err error) error {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	return fmt.Errorf("cannot read %s: %w: give the path of a model file or a chain file", name, err)
}

// reader holds what is needed only while a model is read.
type reader struct {
	*Description
	ctx  context.Context
	opts Options
	dir  string

	shelf           *column.Shelf
	parsed          map[contentKey]*chain
	starts          map[startKey][]float64
	namedProperties []string // those of Options.Properties
	startGiven      bool     // by an option or a key
	needsChain      bool     // a key of the model file reads the moves
	allocated       float64  // bytes so far; a few lines of a model can ask for many
}

// contentKey identifies the content of a value in a model file.
type contentKey = [32]byte

func newReader(ctx context.Context, name string, opts Options) *reader {
	d := &Description{Name: name, Chains: map[*sparse.Chain]*syntax.Vocabulary{}, Boards: map[*sparse.Chain]*Board{}}
	d.Programs = map[*chainfile.Source]*Program{}
	return &reader{
		Description: d, ctx: ctx, opts: opts, shelf: column.NewShelf(opts.Pool),
		parsed: map[contentKey]*chain{}, starts: map[startKey][]float64{},
	}
}

// load reads the stream r. If that is a chain file, it is read from path, where
// "-" is r itself.
func (rd *reader) load(r io.Reader, path string) (*Description, error) {
	if rd.opts.Start != "" && rd.opts.StartFile != "" {
		return nil, errors.New("both Options.Start and Options.StartFile are given: keep one")
	}
	if rd.opts.Order != nil {
		rd.Game.Order = *rd.opts.Order
	}
	if err := rd.readProperties(); err != nil {
		return nil, err
	}
	stream := bufio.NewReaderSize(r, sniffed)
	head, err := stream.Peek(sniffed)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, unreadable(rd.Name, err)
	}
	if isModel(rd.Name, head) {
		err = rd.readModel(stream)
	} else {
		err = rd.readBareChain(stream, path)
	}
	if err != nil {
		return nil, rd.withOpenConstants(err)
	}
	if err := rd.leaveRoom(); err != nil {
		return nil, err
	}
	rd.moveInit()
	return rd.Description, rd.applyOptions()
}

func (rd *reader) readModel(r *bufio.Reader) error {
	data, err := rd.readText(r)
	if err != nil {
		return err
	}
	top, err := document.Parse(rd.Name, data, rd.opts.Pool)
	if err != nil {
		return err
	}
	rd.noteFiles(top)
	if err := rd.readKeys(top); err != nil || len(rd.opts.Chain.Constants) == 0 {
		return err
	}
	for _, v := range rd.Chains {
		if v.Source != nil {
			return nil
		}
	}
	return fmt.Errorf("%s names no model in the PRISM language, which ChainOptions.Constants is for: leave it out", rd.Name)
}

// readText returns the text of a model as UTF-8.
func (rd *reader) readText(r *bufio.Reader) ([]byte, error) {
	const piece = 1 << 20
	fit := func(bytes int) error {
		if err := budget.Fit(rd.opts.Pool, float64(bytes), "reading the model", "move the chain to a table, or raise Pool.Memory"); err != nil {
			return fmt.Errorf("%s: %w", rd.Name, err)
		}
		return nil
	}
	var pieces [][]byte
	for narrow, size := plain.Narrow(r), 0; size == piece*len(pieces); {
		data, err := io.ReadAll(io.LimitReader(narrow, piece))
		if err != nil {
			return nil, unreadable(rd.Name, err)
		}
		// A line end may take two bytes for the one that the limit counts.
		if pieces, size = append(pieces, data), size+len(data); size > 2*document.MaxBytes {
			return nil, document.TooLong(rd.Name)
		}
		if err := fit(2 * size); err != nil {
			return nil, err
		}
	}
	data, copies := bytes.Join(pieces, nil), 4 // that cleaning may make
	if !utf8.Valid(data) {
		copies = 15 // a byte may become three
	}
	if err := fit(copies * len(data)); err != nil {
		return nil, err
	}
	data, _, err := plain.Clean(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w: save the model as plain text", rd.Name, err)
	}
	return data, nil
}

// readKeys reads the top-level keys of a model file.
func (rd *reader) readKeys(top document.Node) error {
	keys, err := top.Fields("the model", slices.Concat(modelKeys, turnKeys)...)
	if err != nil {
		return err
	}
	until, err := keys["until"].Choice("until", "first", "all")
	if err != nil {
		return err
	}
	rd.Game.Until = solve.Until(until)
	if stop := keys["stop"]; stop.Present() {
		rd.Stop = &Question{rule: "stop", place: stop}
		if rd.Stop.Expr, err = stop.Expression("stop"); err != nil {
			return err
		}
	}
	if err := rd.readOrder(keys); err != nil {
		return err
	}
	if err := rd.readQuestions(top); err != nil {
		return err
	}
	if !keys["chain"].Present() && !keys["players"].IsList() {
		return top.Errorf("the model has no chain: add the key chain, with a board, file, edges, matrix or mixture under it")
	}
	rd.needsChain = needsChain(keys, rd.Questions)
	if err := rd.readPlayers(keys); err != nil {
		return err
	}
	if err := rd.readMeeting(keys["meet"]); err != nil {
		return err
	}
	return rd.readAttributes(keys["attributes"])
}

func (rd *reader) readBareChain(r io.Reader, path string) error {
	opts := rd.chainOptions(chainfile.Options{Stdin: r, Observations: rd.opts.Chain.Observations})
	opts.Constants = rd.opts.Chain.Constants
	data, err := rd.readChainFile(path, opts)
	if err != nil {
		return err
	}
	rd.Warnings = append(rd.Warnings, data.Warnings...)
	player, err := rd.player(rd.register(data), document.Node{})
	rd.Game.Players, rd.Template = append(rd.Game.Players, player), &player
	return err
}

// chainOptions returns a model file's options for a chain, overridden by the caller's.
func (rd *reader) chainOptions(own chainfile.Options) chainfile.Options {
	given := rd.opts.Chain
	own.Pool, own.Rates = rd.opts.Pool, own.Rates || given.Rates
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
func (rd *reader) path(n document.Node, what string) (string, error) {
	path, err := n.Text(what)
	if err != nil || filepath.IsAbs(path) {
		return path, err
	}
	if path = filepath.Join(rd.dir, filepath.FromSlash(path)); path == "-" {
		path = "." + string(filepath.Separator) + path // a model cannot name the standard input
	}
	return path, nil
}

func (rd *reader) warnAt(n document.Node, messages ...string) {
	for _, message := range messages {
		rd.Warnings = append(rd.Warnings, n.Errorf("%s", message).Error())
	}
}
