package chainfile

import (
	"context"
	"errors"
	"slices"

	"github.com/kronmask/kronmask/internal/file/chainfile/array"
	"github.com/kronmask/kronmask/internal/file/chainfile/checker"
	"github.com/kronmask/kronmask/internal/file/chainfile/input"
	"github.com/kronmask/kronmask/internal/file/chainfile/jsonmatrix"
	"github.com/kronmask/kronmask/internal/file/chainfile/listing"
	"github.com/kronmask/kronmask/internal/file/chainfile/table"
	"github.com/kronmask/kronmask/internal/prism/lang"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/sparse"
)

// unreadFormats tells what to do about formats that are recognised but not read.
var unreadFormats = []struct{ magic, advice string }{
	{"\xd0\xcf\x11\xe0", "this is an old .xls workbook, or one with a password: save it as .xlsx or CSV"},
	{"MATLAB 5.0 MAT", "this is a MATLAB .mat file: save the matrix with writematrix"},
	{"MATLAB 7.3 MAT", "this is a MATLAB .mat file: save the matrix with writematrix"},
	{"X\n\x00\x00\x00", "this is an R .rds file: save the matrix with write.csv"},
	{"RDX3\nX\n", "this is an R workspace: save the matrix with write.csv"},
	{"\x89HDF", "this is an HDF5 file: save the matrix as CSV, .npy or .npz"},
	{"PAR1\x15", "this is a Parquet file: save the table as CSV"},
	{"\x80\x04\x95", "this is a Python pickle: save the matrix with numpy.save or to_csv"},
	{"\x80\x05\x95", "this is a Python pickle: save the matrix with numpy.save or to_csv"},
	{"BZh91AY", "this is compressed with bzip2: unpack it, or use gzip"},
	{"\xfd7zXZ", "this is compressed with xz: unpack it, or use gzip"},
	{"\x28\xb5\x2f\xfd", "this is compressed with Zstandard: unpack it, or use gzip"},
	{"version https://git-lfs", "this is only a Git LFS pointer: fetch the file with git lfs pull"},
}

// Read reads the chain in the file at path, or on standard input if path is "-".
// The format is recognised by content. Errors name the file.
func Read(ctx context.Context, path string, opts Options) (*Data, error) {
	d, source, err := ReadUnlisted(ctx, path, opts)
	if source != nil {
		return source.List(ctx)
	}
	return d, err
}

// ReadUnlisted is like Read, but returns a model in the PRISM language as a Source, in place of its chain.
func ReadUnlisted(ctx context.Context, path string, opts Options) (*Data, *Source, error) {
	phase := progress.Begin(opts.Pool, "reading")
	defer phase.End("", 0)
	var d *Data
	m, err := readListing(ctx, path, opts, opts.request())
	if err == nil && m.program == nil {
		d, err = chainOf(ctx, m.Model, opts)
	}
	if err != nil {
		return nil, nil, inFile(path, err)
	}
	return d, m.program, nil
}

// content is what a file holds: a listing, or else a program.
type content struct {
	*checker.Model
	program *Source
}

func chainOf(ctx context.Context, m *checker.Model, opts Options) (*Data, error) {
	if len(opts.Constants) > 0 {
		return nil, errors.New("ChainOptions.Constants is for a model in the PRISM language, which this is not")
	}
	if m.Kind != listing.Matrix && opts.Orientation != nil && *opts.Orientation == sparse.ByColumns {
		m.Warn("the orientation is ignored: the file lists moves from one state to another, not a matrix")
	}
	d, err := assemble(ctx, m.Listing, opts)
	if err != nil {
		return nil, err
	}
	return d, d.addRewards(m, opts)
}

func (o Options) request() listing.Request {
	return listing.Request{Counts: o.Normalize || o.Rates, Rates: o.Rates, Observations: o.Observations}
}

// fileError names the file, and escapes control characters in its name and content.
type fileError struct {
	path string
	err  error
}

func (e *fileError) Error() string { return text.Printable(e.path + ": " + e.err.Error()) }
func (e *fileError) Unwrap() error { return e.err }

func inFile(path string, err error) error {
	if _, placed := errors.AsType[*lang.Error](err); placed {
		return err
	}
	return &fileError{nameOf(path), err}
}

func nameOf(path string) string {
	if path == "-" {
		return "standard input"
	}
	return path
}

// readListing hands a file to the reader of its format.
func readListing(ctx context.Context, path string, opts Options, request listing.Request) (*content, error) {
	source, err := input.Open(ctx, opts.Pool, path, opts.Stdin)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	for _, format := range unreadFormats {
		if source.Starts(format.magic) {
			return nil, errors.New(format.advice)
		}
	}
	m, used := &content{Model: &checker.Model{}}, ""
	switch request.Sheet = opts.Sheet; {
	case source.Starts(array.NumPyMagic):
		m.Listing, err = array.ReadNumPy(source, request)
	case source.Starts("PK\x03\x04"), source.Starts("PK\x05\x06"):
		m.Listing, used, err = readZip(source, request)
	case jsonmatrix.Is(source, request):
		m.Listing, err = jsonmatrix.Read(source, request, opts.Orientation)
	default:
		m, used, err = readText(source, path, opts, request)
	}
	switch {
	case err != nil:
		return nil, err
	case opts.Sheet != "" && used != "sheet":
		return nil, errors.New("ChainOptions.Sheet is for an .xlsx workbook, which this is not")
	case len(opts.Labels)+len(opts.Rewards) > 0 && used != "companions":
		return nil, errors.New("ChainOptions.Labels and ChainOptions.Rewards are for a .tra file of PRISM or Storm, which this is not")
	}
	return m, nil
}

// readText reads any of the text formats, and tells which options it used.
func readText(source *input.Source, path string, opts Options, request listing.Request) (m *content, used string, err error) {
	lines, err := source.Lines()
	if err != nil {
		return nil, "", err
	}
	m = &content{Model: &checker.Model{}}
	switch head, _ := lines.Head(); {
	case lang.Is(source.Ext, head) && !request.Signed && !request.Vector:
		m.program, err = readSource(lines, path, opts)
		return m, "", err
	case array.IsMarket(lines):
		m.Listing, err = array.ReadMarket(lines, request)
	case request.Vector:
		m.Listing, err = table.Read(lines, request)
	case slices.Contains([]string{".lab", ".sta", ".srew", ".trew", ".rew"}, source.Ext) && !request.Signed:
		err = errors.New("this file goes with a .tra file: name that one")
	case checker.IsDRN(lines):
		m.Model, err = checker.ReadDRN(lines, request)
	case checker.IsTransitions(lines):
		used = "companions"
		m.Model, err = checker.ReadTransitions(lines, path, checker.Companions{Labels: opts.Labels, Rewards: opts.Rewards}, request)
	default:
		m.Listing, err = table.Read(lines, request)
	}
	if err == nil && lines.Legacy() && !m.States.Numbered() {
		m.Warn("the file is not UTF-8 and was read as Windows-1252: if names look wrong, save it as UTF-8")
	}
	return m, used, err
}
