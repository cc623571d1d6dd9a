package main

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"

	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/model"
	"github.com/kronmask/kronmask/sparse"
)

// absorbing has the families of chains that start in state 0 and end in their last state.
var absorbing = map[string]func(size int) *sparse.Chain{
	"board":   func(faces int) *sparse.Chain { c, _ := chaintest.Chutes(faces); return c },
	"path":    func(n int) *sparse.Chain { return chaintest.Walk(n, 1, 1) },
	"grid":    func(side int) *sparse.Chain { return chaintest.Lattice(side, 2) },
	"lattice": func(side int) *sparse.Chain { return chaintest.Lattice(side, 3) },
	"random":  randomChain,
}

// randomChain has eight moves a state and slow, uneven exits. With even ones, a
// Krylov method would find the steps to absorption in its first iteration.
func randomChain(n int) *sparse.Chain {
	random := rand.New(rand.NewPCG(1, 1))
	return chaintest.Weighted(n+1, func(from int, add func(int, float64)) {
		if from < n {
			for range 8 {
				add(random.IntN(n), 1+random.Float64())
			}
			add(n, 12e-4*(0.5+random.Float64()))
		}
	})
}

// chain returns the path of a file with a chain of a family, which it makes on
// first use. Another process does that, so that this one stays small.
func (b *bench) chain(family string, size int, format string) string {
	path := filepath.Join(b.work, fmt.Sprintf("%s-%d.%s", family, size, format))
	if _, err := os.Stat(path); err != nil && b.err == nil {
		_, err = b.output(b.probe("", "make", size, family, path).command...)
		b.fail(err)
	}
	return path
}

// writeChain writes a chain as its users would have it. A .npz file is not compressed, and a
// file called *.named.csv has a word for each state.
func writeChain(ctx context.Context, c *sparse.Chain, path string) error {
	var names []string
	for j := 0; strings.HasSuffix(path, ".named.csv") && j < c.Len(); j++ {
		names = append(names, fmt.Sprint("cell-", j))
	}
	file, err := model.NewChainFile(c, names)
	if err == nil {
		_, err = file.WriteFile(ctx, path, "")
	}
	if err != nil || filepath.Ext(path) != ".npz" {
		return err
	}
	return uncompress(path)
}

// uncompress writes an archive again with its members stored as they are.
func uncompress(path string) error {
	packed, err := zip.OpenReader(path)
	if err != nil {
		return err
	}
	var plain bytes.Buffer
	w := zip.NewWriter(&plain)
	for _, member := range packed.File {
		var content []byte
		var to io.Writer
		if content, err = fs.ReadFile(packed, member.Name); err == nil {
			to, err = w.CreateHeader(&zip.FileHeader{Name: member.Name, Method: zip.Store})
		}
		if err != nil {
			break
		}
		_, _ = to.Write(content) // a buffer takes all
	}
	if err := errors.Join(err, packed.Close(), w.Close()); err != nil {
		return err
	}
	return os.WriteFile(path, plain.Bytes(), 0o644)
}

// model writes a model that asks one question of a chain file, and returns its
// path. The rest is further lines of YAML.
func (b *bench) model(file, rest string) string {
	path := filepath.Join(b.work, filepath.Base(file)+".yaml")
	b.fail(os.WriteFile(path, fmt.Appendf(nil, "chain: {file: %q}\n%s\n", file, rest), 0o644))
	return path
}

// steps returns a model that asks how long a run of a family's chain takes.
func (b *bench) steps(family string, size int) string {
	return b.model(b.chain(family, size, "npz"), "events: {answer: 1}")
}

// example returns the path of an example model.
func (b *bench) example(name string) string { return filepath.Join(b.root, "testdata", name+".yaml") }
