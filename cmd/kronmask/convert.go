package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/kronmask/kronmask/internal/file/chainfile"
	"github.com/kronmask/kronmask/internal/file/modelfile"
	"github.com/kronmask/kronmask/internal/file/output"
	"github.com/kronmask/kronmask/internal/text/spelling"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/model"
	"github.com/kronmask/kronmask/parallel"
)

func newConvert() *cobra.Command {
	opts, format := model.ChainOptions{Pool: &parallel.Pool{}}, ""
	cmd := &cobra.Command{
		Use:   "convert IN OUT",
		Short: "Write a chain in another format",
		Long: `Convert reads a chain file, a model in the PRISM language, or the chain of a model
file, and writes it in the format that OUT's extension names:

  .csv, .tsv  an edge list, with the names of the states and any further columns
  .mtx        Matrix Market, a row for the moves out of each state
  .npz        a CSR matrix for scipy.sparse.load_npz, likewise
  .tra        PRISM's explicit files, with labels and rewards beside it

Add .gz to compress. IN may be - for standard input, and OUT for standard output.
Probabilities keep every bit, and a warning tells what the format cannot hold.`,
		Example: `  kronmask convert ratings.xlsx ratings.csv --sheet 2024
  kronmask convert counts.csv chain.npz --normalize
  kronmask convert model.tra - --format mtx`,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) != 2 || args[1] == "" {
				return fmt.Errorf("give the file to read and the file to write: see `%s --help`", cmd.CommandPath())
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			defer limitRuntime(opts.Pool)()
			opts.Stdin = cmd.InOrStdin()
			return convert(cmd, args[0], args[1], format, opts)
		},
	}
	addChoice(cmd, "format", "what to write (default by the extension, or csv for -)", into(&format), chainfile.Formats...)
	addChainFlags(cmd, &opts)
	addPoolFlags(cmd, opts.Pool)
	return cmd
}

func convert(cmd *cobra.Command, in, out, format string, opts model.ChainOptions) error {
	display := startDisplay(cmd.ErrOrStderr(), columnsOf(cmd.ErrOrStderr()), opts.Pool)
	defer display.end()
	warn := func(warnings []string) {
		for _, warning := range warnings {
			display.aside(func() { tell(cmd.ErrOrStderr(), "warning: "+spelling.WithFlags(warning)) })
		}
	}
	if out == "-" || format == "" && filepath.Ext(out) == "" && output.IsStream(out) {
		format = cmp.Or(format, "csv")
	}
	format, err := chainfile.FormatOf(out, format)
	if err != nil {
		return fmt.Errorf("%w with --format", err)
	}
	g := &guard{cmd: cmd}
	g.add(destination{role: "OUT", path: out, raw: format == "npz" || chainfile.Packed(out)})
	g.watch(opts.Pool, opts, in)
	if err := g.check(); err != nil { // before a long read
		return err
	}
	chain, warnings, err := readForConversion(cmd.Context(), in, opts)
	if err != nil {
		return err
	}
	if out != "-" && format == "tra" {
		paths, err := chain.Paths(out, format)
		if err != nil {
			return err
		}
		for _, path := range paths[1:] {
			g.add(destination{role: "a companion of OUT", path: path, raw: true})
		}
	}
	if err := g.check(); err != nil {
		return err
	}
	warn(warnings)
	if out == "-" || output.IsStream(out) { // it may share the terminal
		display.end()
	}
	defer progress.Start(opts.Pool, "writing", "").End()
	var losses []string
	if out == "-" {
		err = write(cmd, func(w io.Writer) (err error) {
			losses, err = chain.Write(cmd.Context(), w, format)
			return err
		})
	} else if losses, err = chain.WriteFile(cmd.Context(), out, format); err != nil {
		err = outputError{err}
	}
	if err == nil {
		warn(losses)
	}
	return cmp.Or(cmd.Context().Err(), err)
}

func readForConversion(ctx context.Context, path string, opts model.ChainOptions) (*model.ChainFile, []string, error) {
	var isModel bool
	if isModel, opts.Stdin = modelfile.Sniff(path, opts.Stdin); !isModel {
		chain, err := model.ReadChain(ctx, path, opts)
		if err != nil {
			return nil, nil, err
		}
		return chain, chain.Warnings(), nil
	}
	m, err := model.Load(ctx, path, model.Options{Chain: opts, Pool: opts.Pool})
	if err == nil {
		m, err = m.Listed(ctx)
	}
	if err != nil {
		return nil, nil, err
	}
	const note = "a chain file holds the moves of one player (the first), without the rules of the game, the weights of its start or its events"
	return m.ChainFile(0), append(m.Warnings(), note), nil
}
