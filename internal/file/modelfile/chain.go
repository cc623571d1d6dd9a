package modelfile

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/kronmask/kronmask/internal/file/chainfile"
	"github.com/kronmask/kronmask/internal/file/chainfile/input"
	"github.com/kronmask/kronmask/internal/file/document"
	"github.com/kronmask/kronmask/internal/formula/syntax"
	"github.com/kronmask/kronmask/internal/prism/lang"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/sparse"
)

// chain is a value of the key chain.
type chain struct {
	*syntax.Vocabulary
	parts []part // of a mixture, with any mixtures among them written out
}

// forms lists the ways to give a chain, and the keys that may stand beside each.
var forms = []struct {
	key    string
	beside []string
}{
	{"board", nil},
	{"file", []string{"orientation", "normalize", "missing", "sheet", "labels", "rewards", "observations", "rates", "constants"}},
	{"edges", []string{"columns", "normalize", "missing", "rates"}},
	{"matrix", []string{"states", "orientation", "normalize", "missing", "rates"}},
	{"mixture", nil},
}

// chain reads a chain. Values that say the same give the same chain, which
// lets the solvers treat their players as identical.
func (rd *reader) chain(n document.Node) (*chain, error) {
	id := n.Digest()
	if c, ok := rd.parsed[id]; ok {
		return c, nil
	}
	form, keys, err := chainKeys(n)
	if err != nil {
		return nil, err
	}
	var c *chain
	switch {
	case form == "board" && rd.opts.Chain.Rates:
		err = n.Errorf("a board has probabilities, not rates: leave out ChainOptions.Rates")
	case form == "board":
		c, err = rd.board(keys[form])
	case form == "mixture":
		c, err = rd.mixture(keys[form])
	default:
		c, err = rd.listed(form, keys)
	}
	rd.parsed[id] = c
	return c, err
}

// chainKeys returns the form in which a chain is given, and its keys.
func chainKeys(n document.Node) (form string, keys map[string]document.Node, err error) {
	var known, allowed []string
	for _, f := range forms {
		known = append(known, f.key)
	}
	choices := strings.Join(known, ", ")
	if !n.IsMap() {
		return "", nil, n.Mismatch("chain", "a map with one of "+choices+", such as {file: chain.csv}")
	}
	known = slices.Concat(known, forms[1].beside, []string{"columns", "states"})
	if keys, err = n.Fields("chain", known...); err != nil {
		return "", nil, err
	}
	for _, f := range forms {
		if keys[f.key].Present() {
			if form != "" {
				return "", nil, keys[f.key].Errorf("the chain has both %s and %s: keep one", form, f.key)
			}
			form, allowed = f.key, f.beside
		}
	}
	if form == "" {
		return "", nil, n.Errorf("the chain has no moves: give one of %s", choices)
	}
	for _, key := range known {
		if keys[key].Present() && key != form && !slices.Contains(allowed, key) {
			return "", nil, keys[key].Errorf("%s means nothing beside %s: remove it", key, form)
		}
	}
	return form, keys, nil
}

// register adds a chain to the description.
func (rd *reader) register(data *chainfile.Data) *chain {
	vocabulary := &syntax.Vocabulary{Data: data, Declared: map[string]func() chainfile.Column{}, Shelf: rd.shelf}
	rd.Chains[data.Chain] = vocabulary
	return &chain{Vocabulary: vocabulary}
}

// listed reads a chain whose moves are listed: in a file, as edges or as a matrix.
func (rd *reader) listed(form string, keys map[string]document.Node) (*chain, error) {
	opts, err := rd.fileOptions(keys)
	if err != nil {
		return nil, err
	}
	n, opts := keys[form], rd.chainOptions(opts)
	var read func() (*chainfile.Data, error) // its errors lack the line
	switch form {
	case "file":
		var path string
		path, err = rd.path(n, "file")
		opts.Observations = opts.Observations || rd.opts.Chain.Observations
		if err == nil {
			opts.Constants, err = rd.constants(keys["constants"], path)
		}
		read = func() (*chainfile.Data, error) { return rd.readChainFile(path, opts) }
	case "edges":
		var edges []chainfile.Edge
		var further []chainfile.Column
		edges, further, err = readEdges(n, keys["columns"])
		read = func() (*chainfile.Data, error) { return chainfile.FromEdges(rd.ctx, edges, further, opts) }
	default:
		var names []string
		var cells [][]float64
		names, cells, err = readMatrix(n, keys["states"])
		read = func() (*chainfile.Data, error) { return chainfile.FromMatrix(rd.ctx, names, cells, opts) }
	}
	if err != nil {
		return nil, err
	}
	data, err := read()
	if err != nil {
		return nil, n.Errorf("%w", err)
	}
	rd.warnAt(n, data.Warnings...)
	return rd.register(data), nil
}

// constants reads the values for a file's open constants, which the caller's override.
func (rd *reader) constants(n document.Node, path string) (map[string]string, error) {
	values := map[string]string{}
	if n.Present() {
		pairs, err := n.Pairs("constants", "a map from name to value, such as {N: 16}")
		if err != nil {
			return nil, err
		}
		for _, p := range pairs {
			values[p.Key.String()] = p.Value.String()
		}
	}
	if n.Present() || lang.Is(strings.ToLower(filepath.Ext(input.Unpacked(path))), nil) {
		maps.Copy(values, rd.opts.Chain.Constants)
	}
	return values, nil
}

// fileOptions reads the keys that tell how to read a listing.
func (rd *reader) fileOptions(keys map[string]document.Node) (opts chainfile.Options, err error) {
	opts.Pool = rd.opts.Pool
	if n := keys["orientation"]; n.Present() {
		choice, err := n.Choice("orientation", "rows", "columns")
		if err != nil {
			return opts, err
		}
		opts.Orientation = new(sparse.Orientation(choice))
	}
	if opts.Normalize, err = keys["normalize"].Bool("normalize"); err != nil {
		return opts, err
	}
	if opts.Observations, err = keys["observations"].Bool("observations"); err != nil {
		return opts, err
	}
	if opts.Rates, err = keys["rates"].Bool("rates"); err != nil {
		return opts, err
	}
	if opts.Missing, err = keys["missing"].Text("missing"); err != nil {
		return opts, err
	}
	if opts.Sheet, err = keys["sheet"].Text("sheet"); err != nil {
		return opts, err
	}
	if opts.Labels, err = rd.paths(keys["labels"], "labels"); err != nil {
		return opts, err
	}
	opts.Rewards, err = rd.paths(keys["rewards"], "rewards")
	return opts, err
}

// paths reads the name of a file, or a list of them.
func (rd *reader) paths(n document.Node, what string) (paths []string, err error) {
	if !n.Present() {
		return nil, nil
	}
	items, err := n.List(what, "a list")
	if err != nil {
		items = []document.Node{n}
	}
	for _, item := range items {
		path, err := rd.path(item, what)
		if err != nil {
			return nil, err
		}
		paths = append(paths, path)
	}
	return paths, nil
}

// readNames reads a list of names, which may be absent.
func readNames(n document.Node, what string) ([]string, error) {
	if !n.Present() {
		return nil, nil
	}
	items, err := n.List(what, "a list of names")
	names := make([]string, len(items))
	for i := 0; err == nil && i < len(items); i++ {
		names[i], err = items[i].Text("a name in " + what)
	}
	return names, err
}

// readEdges reads rows of from, to, probability and the named further columns.
func readEdges(n, columns document.Node) (edges []chainfile.Edge, further []chainfile.Column, err error) {
	names, err := readNames(columns, "columns")
	if err != nil {
		return nil, nil, err
	}
	shape := "[" + strings.Join(append([]string{"from", "to", "probability"}, names...), ", ") + "]"
	rows, err := n.List("edges", "a list of "+shape)
	if err != nil {
		return nil, nil, err
	}
	values := make([][]document.Node, len(names))
	for _, row := range rows {
		cells, err := row.List("an edge", shape)
		if err != nil {
			return nil, nil, err
		}
		if len(cells) != 3+len(names) {
			return nil, nil, row.Errorf("this edge has %d entries: write it as %s, with a point for decimals; further entries need names under columns", len(cells), shape)
		}
		edge, err := readEdge(cells)
		if err != nil {
			return nil, nil, err
		}
		edges = append(edges, edge)
		for i := range names {
			values[i] = append(values[i], cells[3+i])
		}
	}
	for i, name := range names {
		if slices.Index(names, name) < i {
			return nil, nil, columns.Errorf("columns has %s twice: rename one", text.Quote(name))
		}
		column, err := readColumn(name, values[i])
		if err != nil {
			return nil, nil, err
		}
		further = append(further, column)
	}
	return edges, further, nil
}

func readEdge(cells []document.Node) (edge chainfile.Edge, err error) {
	if edge.From, err = cells[0].Text("the state that an edge leaves"); err != nil {
		return edge, err
	}
	if edge.To, err = cells[1].Text("the state that an edge enters"); err != nil {
		return edge, err
	}
	var ok bool
	if edge.Prob, ok = entry(cells[2], edge.From == edge.To); !ok {
		err = notProbability(cells[2], fmt.Sprintf("the probability of the edge from %s to %s", text.Quote(edge.From), text.Quote(edge.To)))
	}
	return edge, err
}

func readMatrix(n, states document.Node) (names []string, cells [][]float64, err error) {
	if names, err = readNames(states, "states"); err != nil {
		return nil, nil, err
	}
	rows, err := n.List("matrix", "a list of rows")
	if err != nil {
		return nil, nil, err
	}
	if len(rows) == 0 {
		return nil, nil, n.Errorf("the matrix is empty: give a row for each state")
	}
	cells = make([][]float64, len(rows))
	for i, row := range rows {
		entries, err := row.List("a row of the matrix", "a list of probabilities, such as [0.5, 1/4, 25%]")
		if err != nil {
			return nil, nil, err
		}
		if len(entries) != len(rows) {
			return nil, nil, row.Errorf("row %d has %d entries, but the matrix has %d rows: make it square, with commas between entries and a point for decimals", i+1, len(entries), len(rows))
		}
		cells[i] = make([]float64, len(entries))
		for j, cell := range entries {
			var ok bool
			if cells[i][j], ok = entry(cell, i == j); !ok {
				return nil, nil, notProbability(cell, fmt.Sprintf("the entry in row %d, column %d", i+1, j+1))
			}
		}
	}
	return names, cells, nil
}
