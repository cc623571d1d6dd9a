package chainfile

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/klauspost/compress/gzip"

	"github.com/kronmask/kronmask/internal/file/chainfile/array"
	"github.com/kronmask/kronmask/internal/file/chainfile/checker"
	"github.com/kronmask/kronmask/internal/file/chainfile/input"
	"github.com/kronmask/kronmask/internal/file/chainfile/table"
	"github.com/kronmask/kronmask/internal/file/output"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/internal/text"
)

// Formats lists the formats that Write knows, by extension.
var Formats = []string{"csv", "tsv", "mtx", "npz", "tra"}

// export holds the state of writing a chain to files.
type export struct {
	*Data
	path   string
	stream bool // it may end at a terminal, and nothing lies beside it
	files  []output.File
	losses []string
}

// Write writes d to a stream, by default as csv. It returns a sentence for each
// thing that the format cannot hold.
func Write(ctx context.Context, w io.Writer, format string, d *Data) (losses []string, err error) {
	e, err := newExport("", cmp.Or(format, "csv"), d)
	if err != nil {
		return nil, err
	}
	return e.losses, e.files[0].Write(interruptible{ctx, w})
}

// WriteFile is like Write for files, which appear whole or not at all. They are
// gzipped if path ends in .gz.
func WriteFile(ctx context.Context, path, format string, d *Data) (losses []string, err error) {
	e, err := newExport(path, format, d)
	if err != nil {
		return nil, err
	}
	for k, file := range e.files {
		e.files[k].Write = func(w io.Writer) error {
			if !Packed(path) {
				return file.Write(interruptible{ctx, w})
			}
			packer := gzip.NewWriter(w)
			return cmp.Or(file.Write(interruptible{ctx, packer}), packer.Close())
		}
	}
	return e.losses, output.WriteFiles(e.files...)
}

// Packed reports whether WriteFile compresses what it writes to path.
func Packed(path string) bool { return strings.EqualFold(filepath.Ext(path), ".gz") }

// Paths lists the files that WriteFile would write, path first.
func Paths(path, format string, d *Data) (paths []string, err error) {
	e, err := newExport(path, format, d)
	for _, file := range e.files {
		paths = append(paths, file.Path)
	}
	return paths, err
}

func newExport(path, format string, d *Data) (*export, error) {
	format, err := FormatOf(path, format)
	e := &export{Data: new(*d), path: path, stream: path == "" || output.IsStream(path)}
	switch format {
	case "csv":
		e.edgeList(',')
	case "tsv":
		e.edgeList('\t')
	case "mtx":
		e.matrix("Matrix Market", 1, func(w io.Writer) error { return array.WriteMarket(w, entries(d.Chain)) })
	case "npz":
		e.matrix("a .npz file", 0, func(w io.Writer) error { return array.WriteArchive(w, entries(d.Chain)) })
	case "tra":
		e.prism()
	}
	if d.Chain.Continuous() && format != "tra" {
		e.noteLoss("only a .tra file can declare that its entries are rates: read this one with ChainOptions.Rates")
	}
	return e, err
}

// FormatOf returns the format that is given, or else that of the extension.
func FormatOf(path, format string) (string, error) {
	format = strings.ToLower(strings.TrimPrefix(cmp.Or(format, filepath.Ext(input.Unpacked(path))), "."))
	if !slices.Contains(Formats, format) {
		return "", fmt.Errorf("cannot write the format %s: end the name in .%s, or choose one of those formats", text.Quote(format), strings.Join(Formats, ", ."))
	}
	return format, nil
}

type interruptible struct {
	ctx context.Context
	w   io.Writer
}

func (w interruptible) Write(p []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	return w.w.Write(p)
}

func (e *export) noteLoss(format string, args ...any) {
	e.losses = append(e.losses, text.Printable(fmt.Sprintf(format, args...)))
}

// noteLostItems reports the items that a format cannot hold, if there are any.
func noteLostItems[T any](e *export, format, what string, items []T, name func(T) string) {
	const shown = 8
	var names []string
	for _, item := range items[:min(len(items), shown)] {
		names = append(names, text.Quote(name(item)))
	}
	if len(items) > shown {
		names = append(names, "…")
	}
	if len(items) > 0 {
		e.noteLoss("%s cannot hold %s: %s", format, what, strings.Join(names, ", "))
	}
}

func columnName(c Column) string { return c.Name }

// noteLostStateData reports what only PRISM's set of files can hold. first is the
// state in which the written chain will start.
func (e *export) noteLostStateData(format string, first int) {
	noteLostItems(e, format, "labels and state variables", e.Attributes, columnName)
	noteLostItems(e, format, "rewards", e.Rewards, func(r Reward) string { return r.Name })
	if len(e.Initial) > 1 {
		e.noteLoss("%s cannot hold the %d initial states", format, len(e.Initial))
	} else if len(e.Initial) == 1 && e.Initial[0] != first {
		e.noteLoss("%s cannot hold the initial state, %s", format, e.States.Quote(e.Initial[0]))
	}
}

func (e *export) noteLostNames(format string, first int) {
	if last := e.States.Len() - 1; !e.States.From(first) {
		e.noteLoss("%s cannot hold the states' own names or numbers: in the same order, %s becomes %d and %s becomes %d",
			format, e.States.Quote(0), first, e.States.Quote(last), first+last)
	}
}

func (e *export) edgeList(separator byte) {
	const format = "an edge list"
	t := table.Writer{Separator: separator, States: e.States, Further: e.Edges, Heading: "probability", Printable: e.stream && !Packed(e.path)}
	if e.Chain.Continuous() {
		t.Heading = "rate"
	}
	if len(e.Initial) == 1 {
		t.First = e.Initial[0]
	}
	e.files = []output.File{{Path: e.path, Write: func(w io.Writer) error { return t.Write(w, e.Chain.Rates()) }}}
	e.noteLostStateData(format, t.First)
	if e.States.Numbered() {
		if last := e.States.Len() - 1; e.sink && e.States.Name(last) != e.States.Quote(last) {
			e.noteLoss("%s of numbered states cannot hold the name %s: that state is %v", format, e.States.Quote(last), e.States.Number(last))
		}
		return
	}
	if t.First != 0 || !e.mentionedInOrder() {
		e.noteLoss("%s cannot hold the order of the states: read back, they come in the order of their first mention", format)
	}
	for i := range e.States.Len() {
		if name := e.States.Name(i); t.Printable && text.Printable(name) != name {
			e.noteLoss("control characters in names, as in %s, are escaped on the standard output and other streams: write to a file to keep them", text.Quote(name))
			break
		}
	}
}

// mentionedInOrder reports whether the moves first mention the states in their order.
func (e *export) mentionedInOrder() bool {
	moves, next := e.Chain.Moves(), 0
	for j := range e.Chain.Len() {
		next = max(next, j+1)
		to, _ := moves.Column(j)
		for _, i := range to {
			if i > next {
				return false
			}
			next = max(next, i+1)
		}
	}
	return true
}

func (e *export) matrix(format string, first int, write func(io.Writer) error) {
	e.files = []output.File{{Path: e.path, Write: write}}
	e.noteLostNames(format, first)
	e.noteLostStateData(format, 0)
	noteLostItems(e, format, "further columns", e.Edges, columnName)
	if repeats := compact.CountMoves(e.Chain) - compact.CountEntries(e.Chain); repeats > 0 {
		e.noteLoss("%s cannot hold repeated edges: %d were added to their twins", format, repeats)
	}
}

func (e *export) prism() {
	const format = "a PRISM model"
	moves, n := e.Chain.Moves(), e.Chain.Len()
	e.files = []output.File{{Path: e.path, Write: func(w io.Writer) error { return checker.WriteTransitions(w, e.Chain) }}}
	e.noteLostNames(format, 0)
	if e.stream {
		e.noteLostStateData("a .tra alone", 0)
		noteLostItems(e, "a .tra alone", "further columns", e.Edges, columnName)
		return
	}
	stem, packing := checker.Stem(e.path), strings.TrimPrefix(e.path, input.Unpacked(e.path))
	add := func(ext string, write func(io.Writer) error) {
		e.files = append(e.files, output.File{Path: stem + ext + packing, Write: write})
	}
	initial := e.Initial
	if len(initial) == 0 {
		initial = []int{0}
	}
	numeric, texts := partition(e.Attributes, func(c Column) bool { return c.Levels == nil })
	noteLostItems(e, format, "attributes that are text", texts, columnName)
	labels, variables := partition(numeric, func(c Column) bool {
		isVariable := e.Explored != nil && slices.ContainsFunc(e.Explored.Variables, func(v program.Variable) bool { return v.Name == c.Name })
		return !isVariable && !c.Numbers().Kept(n).Any(n, func(x float64) bool { return x != 0 && x != 1 })
	})
	add(".lab", func(w io.Writer) error { return checker.WriteLabels(w, n, initial, labels) })
	if len(variables) > 0 {
		add(".sta", func(w io.Writer) error { return checker.WriteVariables(w, n, variables) })
	}
	rewards := e.prismRewards(format)
	for k, r := range rewards {
		number := ""
		if len(rewards) > 1 {
			number = strconv.Itoa(k + 1)
		}
		add(number+".srew", func(w io.Writer) error { return checker.WriteStateRewards(w, r.Name, n, r.State.All(n)) })
		add(number+".trew", func(w io.Writer) error {
			count := len(moves.To)
			return checker.WriteMoveRewards(w, r.Name, moves, r.Move.Kept(count).All(count))
		})
	}
	old := checker.Beside(e.path)
	for _, path := range append(old.Labels, old.Rewards...) {
		if !slices.ContainsFunc(e.files, func(file output.File) bool { return file.Path == path }) {
			e.noteLoss("%s was there before and is no part of this model, but may be read with it: remove it", path)
		}
	}
}

// prismRewards returns the rewards and the further columns, as far as they are finite numbers.
func (e *export) prismRewards(format string) []Reward {
	numeric, texts := partition(e.Edges, func(c Column) bool { return c.Levels == nil })
	noteLostItems(e, format, "columns of text", texts, columnName)
	noteLostItems(e, format, "further columns, except as rewards of the same names", numeric, columnName)
	rewards := slices.Clone(e.Rewards)
	for _, column := range numeric {
		rewards = append(rewards, Reward{Name: column.Name, Move: column.Numbers()})
	}
	names := make([]string, 0, len(rewards)+len(e.Attributes))
	moves := compact.CountMoves(e.Chain)
	rewards, unknown := partition(rewards, func(r Reward) bool {
		return r.Move == nil || !r.Move.Kept(moves).Any(moves, math.IsNaN)
	})
	noteLostItems(e, format, "rewards that are NaN on some move", unknown, func(r Reward) string { return r.Name })
	for _, r := range rewards {
		names = append(names, r.Name)
	}
	for _, column := range e.Attributes {
		names = append(names, column.Name)
	}
	_, altered := partition(names, func(name string) bool { return checker.Identifier(name) == name })
	noteLostItems(e, format, "blanks and punctuation in names, which become _", altered, func(name string) string { return name })
	return rewards
}

func partition[T any](items []T, test func(T) bool) (passed, failed []T) {
	for _, item := range items {
		if test(item) {
			passed = append(passed, item)
		} else {
			failed = append(failed, item)
		}
	}
	return passed, failed
}
