package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/kronmask/kronmask/internal/file/output"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
)

// stateFiles computes the figures that have a row for each state, ready to be written.
func (r *runner) stateFiles(m *model.Model) (files []output.File, err error) {
	ctx := r.cmd.Context()
	for _, asked := range []struct {
		path    string
		compute func(context.Context, mask.Settings) (*model.StateTable, error)
	}{
		{r.figures.perStartFile, m.PerStart},
		{r.figures.visitsFile, m.Visits},
	} {
		if asked.path == "" {
			continue
		}
		table, err := asked.compute(ctx, r.settings)
		if err != nil {
			return nil, err
		}
		table.Printable = asked.path == "-" || output.IsStream(asked.path) // a stream may end at a terminal
		emit := func(w io.Writer) error { return table.WriteCSV(ctx, w) }
		files = append(files, output.File{Path: asked.path, Write: emit})
	}
	return files, nil
}

// writeFiles writes the files, and then those tables that go to the standard
// output, each with a blank line to part it from what follows.
func writeFiles(cmd *cobra.Command, all []output.File) error {
	var files, printed []output.File
	for _, file := range all {
		if isStdout(file.Path) {
			printed = append(printed, file)
		} else {
			files = append(files, file)
		}
	}
	if err := output.WriteFiles(files...); err != nil {
		return outputError{err}
	}
	return write(cmd, func(w io.Writer) error {
		for _, file := range printed {
			if err := file.Write(w); err != nil {
				return err
			}
			fmt.Fprintln(w)
		}
		return nil
	})
}
