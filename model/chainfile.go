package model

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/kronmask/kronmask/internal/file/chainfile"
	"github.com/kronmask/kronmask/internal/file/chainfile/listing"
	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// ChainOptions tell how to read a chain. The zero value works out all it can.
type ChainOptions struct {
	// Orientation is that of a matrix, or nil to find it from the sums.
	Orientation *sparse.Orientation

	// Normalize scales the entries of each state, counts or weights, to sum to 1.
	Normalize bool

	// Missing names a new absorbing state that takes what each state lacks of 1.
	Missing string

	// Sheet is the sheet of a workbook, by name or by number from 1.
	Sheet string

	// Labels and Rewards name the files that go with a .tra, in place of those
	// found beside it. Labels may list .lab and .sta files.
	Labels, Rewards []string

	// Stdin is read for the path "-". The default is os.Stdin.
	Stdin io.Reader

	// Pool limits the workers and the memory of ReadChain and of the methods of
	// a ChainFile. Load uses that of its Options.
	Pool *parallel.Pool

	// Observations says that a table holds observed runs, as records, sequences or
	// paths. Their moves are counted into a chain.
	Observations bool

	// Rates says that the entries are the rates of a chain in continuous time. A generator's
	// diagonal is checked, and may be absent. The files of PRISM and Storm may say so themselves.
	Rates bool

	// Constants gives values to the open constants of a model in the PRISM language.
	Constants map[string]string
}

// ChainFile is a chain with what a file can say about it: the names of its
// states, its initial states, labels, rewards and further columns. It never
// changes, and goroutines may share it.
//
// To write masks over labels and rewards as expressions, Load the file instead.
type ChainFile struct {
	data *chainfile.Data
}

// ReadChain reads a chain from a table (CSV, TSV, spaces or .xlsx) that holds a
// matrix or an edge list, from JSON, Matrix Market, .npy or .npz, or from the explicit
// files of PRISM or Storm. Any may be gzipped, and the content tells which it is.
// Time and memory are linear in the size of the file.
func ReadChain(ctx context.Context, path string, opts ChainOptions) (*ChainFile, error) {
	data, err := chainfile.Read(ctx, path, chainfile.Options(opts))
	if err != nil {
		return nil, err
	}
	return &ChainFile{data}, nil
}

// NewChainFile prepares a chain for writing. Its states have the given names,
// or are numbered from 0 if there are none.
func NewChainFile(c *sparse.Chain, names []string) (*ChainFile, error) {
	data := &chainfile.Data{Chain: c, States: listing.Range(0, c.Len())}
	switch name, twice := listing.Repeated(names); {
	case names == nil:
	case len(names) != c.Len():
		return nil, fmt.Errorf("there are %d names for %d states", len(names), c.Len())
	case twice:
		return nil, fmt.Errorf("two states are called %s", text.Quote(name))
	case slices.Contains(names, ""):
		return nil, errors.New("a state has an empty name")
	default:
		data.States = listing.Named(slices.Clone(names))
	}
	return &ChainFile{data}, nil
}

// ChainFile returns a player's chain with its attributes. Its initial states are
// those in which the player can start. It panics if there is no such player.
//
// It lists a chain that is not yet listed, and returns nil if that fails. Call Listed first to see the error.
func (m *Model) ChainFile(player int) *ChainFile {
	m, err := m.Listed(context.Background())
	if err != nil {
		return nil
	}
	vocabulary := m.file.Chains[m.chainOf(player)]
	data := *vocabulary.Data
	data.Attributes = slices.DeleteFunc(slices.Clone(data.Attributes), func(c chainfile.Column) bool { return vocabulary.Declared[c.Name] != nil })
	for _, name := range slices.Sorted(maps.Keys(vocabulary.Declared)) {
		column := vocabulary.Declared[name]()
		column.Name = name
		data.Attributes = append(data.Attributes, column)
	}
	data.Initial = nil
	for state, share := range m.game.Player(player).Start {
		if share > 0 {
			data.Initial = append(data.Initial, state)
		}
	}
	if slices.Equal(data.Initial, []int{0}) { // the default, which a file need not state
		data.Initial = nil
	}
	return &ChainFile{&data}
}

// Chain returns the chain.
func (f *ChainFile) Chain() *sparse.Chain { return f.data.Chain }

// StateName returns the name of a state, or its number in the file written out.
func (f *ChainFile) StateName(state int) string { return f.data.States.Name(state) }

// State returns the state with the given name, or number in the file.
func (f *ChainFile) State(name string) (state int, ok bool) { return f.data.States.Index(name) }

// Start returns the uniform distribution over the file's initial states, or nil
// if it has none.
func (f *ChainFile) Start() (start []float64) {
	if len(f.data.Initial) > 0 {
		start = make([]float64, f.data.Chain.Len())
	}
	for _, state := range f.data.Initial {
		start[state] = 1 / float64(len(f.data.Initial))
	}
	return start
}

// Warnings tells what was assumed or mended in reading, a sentence for each thing.
func (f *ChainFile) Warnings() []string { return slices.Clone(f.data.Warnings) }

// ReadMask reads weights for the moves of the chain: a matrix laid out like the
// chain's own, or an edge list. Labelled states are matched by name.
func (f *ChainFile) ReadMask(ctx context.Context, path string, opts ChainOptions) (m mask.Mask, warnings []string, err error) {
	read, err := chainfile.ReadMask(ctx, path, f.data, chainfile.Options(opts))
	if err != nil {
		return m, nil, err
	}
	weights := read.Weights(f.data.Chain)
	return mask.Mask(formula.Move(formula.Each, func(c *sparse.Chain) ([]float64, error) {
		if c != f.data.Chain {
			return nil, fmt.Errorf("the mask in %s was read for another chain", path)
		}
		return weights, nil
	})), read.Warnings, nil
}

// ReadStart reads a distribution over the states: one row or one column, with
// names or in the order of the states.
func (f *ChainFile) ReadStart(ctx context.Context, path string, opts ChainOptions) (start []float64, warnings []string, err error) {
	return chainfile.ReadStart(ctx, path, f.data, chainfile.Options(opts))
}

// WriteFile writes the chain in the given format, or if that is empty in the one
// that the extension names: csv or tsv (an edge list), mtx, npz, or tra (PRISM,
// with its labels and rewards beside it). A further .gz compresses it.
//
// Probabilities keep every bit, and the files appear whole or not at all. The
// result has a sentence for each thing that the format cannot hold.
func (f *ChainFile) WriteFile(ctx context.Context, path, format string) (losses []string, err error) {
	return chainfile.WriteFile(ctx, path, format, f.data)
}

// Paths lists the files that WriteFile would write, path first.
func (f *ChainFile) Paths(path, format string) ([]string, error) {
	return chainfile.Paths(path, format, f.data)
}

// Write is like WriteFile for a stream, which may be a terminal: control
// characters in names are escaped. The default format is csv.
func (f *ChainFile) Write(ctx context.Context, w io.Writer, format string) (losses []string, err error) {
	return chainfile.Write(ctx, w, format, f.data)
}
