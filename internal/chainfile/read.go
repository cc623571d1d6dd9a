package chainfile

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/klauspost/compress/zip"

	"github.com/kronmask/kronmask/internal/chainfile/array"
	"github.com/kronmask/kronmask/internal/chainfile/checker"
	"github.com/kronmask/kronmask/internal/chainfile/input"
	"github.com/kronmask/kronmask/internal/chainfile/listing"
	"github.com/kronmask/kronmask/internal/chainfile/table"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/sparse"
)

// foreign tells what to do about formats that are recognised but not read.
var foreign = []struct{ magic, advice string }{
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
	d, err := read(ctx, path, opts)
	if err != nil {
		return nil, inFile(path, err)
	}
	return d, nil
}

func read(ctx context.Context, path string, opts Options) (*Data, error) {
	m, err := readModel(ctx, path, opts, listing.Request{Counts: opts.Normalize})
	if err != nil {
		return nil, err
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

// fileError names the file, and keeps its name and content from steering a terminal.
type fileError struct {
	path string
	err  error
}

func (e *fileError) Error() string { return text.Printable(e.path + ": " + e.err.Error()) }
func (e *fileError) Unwrap() error { return e.err }

func inFile(path string, err error) error {
	if path == "-" {
		path = "standard input"
	}
	return &fileError{path, err}
}

// readModel hands a file to the reader of its format.
func readModel(ctx context.Context, path string, opts Options, request listing.Request) (*checker.Model, error) {
	source, err := input.Open(ctx, opts.Pool, path, opts.Stdin)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	for _, format := range foreign {
		if source.Starts(format.magic) {
			return nil, errors.New(format.advice)
		}
	}
	m, used := &checker.Model{}, ""
	switch request.Sheet = opts.Sheet; {
	case source.Starts(array.NumPyMagic):
		m.Listing, err = array.ReadNumPy(source, request)
	case source.Starts("PK\x03\x04"), source.Starts("PK\x05\x06"):
		m.Listing, used, err = readZip(source, request)
	default:
		m, used, err = readText(source, path, opts, request)
	}
	switch {
	case err != nil:
		return nil, err
	case opts.Sheet != "" && used != "sheet":
		return nil, errors.New("--sheet is for an .xlsx workbook, which this is not")
	case len(opts.Labels)+len(opts.Rewards) > 0 && used != "companions":
		return nil, errors.New("--labels and --rewards are for a .tra file of PRISM or Storm, which this is not")
	}
	return m, nil
}

// readText reads any of the text formats, and tells which options it used.
func readText(source *input.Source, path string, opts Options, request listing.Request) (m *checker.Model, used string, err error) {
	lines, err := source.Lines()
	if err != nil {
		return nil, "", err
	}
	m = &checker.Model{}
	switch {
	case array.IsMarket(lines):
		m.Listing, err = array.ReadMarket(lines, request)
	case request.Vector:
		m.Listing, err = table.Read(lines, request)
	case slices.Contains([]string{".lab", ".sta", ".srew", ".trew", ".rew"}, source.Ext) && !request.Signed:
		err = errors.New("this file goes with a .tra file: name that one")
	case checker.IsDRN(lines):
		m, err = checker.ReadDRN(lines)
	case checker.IsTransitions(lines):
		used = "companions"
		m, err = checker.ReadTransitions(lines, path, checker.Companions{Labels: opts.Labels, Rewards: opts.Rewards}, request)
	default:
		m.Listing, err = table.Read(lines, request)
	}
	if err == nil && lines.Legacy() && !m.States.Numbered() {
		m.Warn("the file is not UTF-8 and was read as Windows-1252: if names look wrong, save it as UTF-8")
	}
	return m, used, err
}

// readZip reads a workbook or a NumPy archive, and tells which options it used.
func readZip(source *input.Source, request listing.Request) (l *listing.Listing, used string, err error) {
	whole, err := source.Whole()
	if err != nil {
		return nil, "", err
	}
	archive, err := zip.NewReader(whole, whole.Size())
	if err != nil {
		return nil, "", fmt.Errorf("%w or damaged (%w)", input.ErrTruncated, err)
	}
	size := 0.0 // no member yields more than it claims
	for _, file := range archive.File {
		size += float64(file.UncompressedSize64)
	}
	if err := input.CheckExpansion(size, whole.Size()); err != nil {
		return nil, "", err
	}
	has := func(suffix string) bool {
		return slices.ContainsFunc(archive.File, func(file *zip.File) bool { return strings.HasSuffix(file.Name, suffix) })
	}
	switch {
	case has("workbook.xml"):
		l, err = table.ReadWorkbook(source, whole, int64(size), request)
		return l, "sheet", err
	case has(".npy"):
		l, err = array.ReadArchive(source, archive.File, request)
		return l, "", err
	}
	return nil, "", errors.New("this zip archive is neither an .xlsx workbook nor a .npz file: unpack it, or save it as one of those or as CSV")
}
