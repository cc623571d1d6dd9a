package main

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"

	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/kron"
	"github.com/kronmask/kronmask/mask"
)

// checkOutput returns an error if a file, if one is named, plainly cannot be
// written or is the model itself.
func checkOutput(path, modelPath string) error {
	if path == "" {
		return nil
	}
	if _, err := os.Stat(filepath.Dir(path)); err != nil {
		return fmt.Errorf("cannot write %s: there is no folder %s", path, filepath.Dir(path))
	}
	target, _ := os.Stat(path)
	source, _ := os.Stat(modelPath)
	switch {
	case target != nil && target.IsDir():
		return fmt.Errorf("%s is a folder: name a file in it", path)
	case os.SameFile(target, source):
		return fmt.Errorf("writing %s would overwrite the model: name another file", path)
	}
	return nil
}

// files computes the figures that have a row for each state, ready to be written.
func (s study) files(f figures) (files []text.File, err error) {
	if f.perStartFile != "" {
		table, err := mask.PerStart(s.ctx, s.model.Game(), s.settings, s.masks...)
		if err != nil {
			return nil, s.model.Explain(err, s.totals...)
		}
		files = append(files, text.File{Path: f.perStartFile, Write: func(w io.Writer) error { return s.writePerStart(w, table) }})
	}
	if f.visitsFile != "" {
		visits, err := mask.Visits(s.ctx, s.model.Game(), s.settings)
		if err != nil {
			return nil, err
		}
		files = append(files, text.File{Path: f.visitsFile, Write: func(w io.Writer) error { return s.writeVisits(w, visits) }})
	}
	return files, nil
}

func (s study) writeVisits(w io.Writer, m mask.Marginals) error {
	game, out := s.model.Game(), csv.NewWriter(w)
	writeRow := func(cells ...string) {
		if game.Len() == 1 {
			cells = cells[1:]
		}
		_ = out.Write(cells) // Error, below, reports a failure
	}
	writeRow("player", "state", "visits", "error_bound")
	player, bound := 0, number(m.Bound).String()
	for entry, visits := range m.Visits {
		for state, v := range visits {
			writeRow(strconv.Itoa(player+1), text.Cell(s.model.StateName(player, state)), number(v).String(), bound)
		}
		player += max(game.Players[entry].Count, 1)
	}
	out.Flush()
	return out.Error()
}

func (s study) writePerStart(w io.Writer, table mask.StartTable) error {
	row, shape := []string{"state"}, kron.Shape{}
	for player, axis := range table.Axes {
		if shape = append(shape, len(axis)); len(table.Axes) > 1 {
			row = append(row[:player], fmt.Sprintf("state[%d]", player+1))
		}
	}
	for _, e := range s.totals {
		row = append(row, text.Cell(e.Name), text.Cell(e.Name+"_error_bound"))
	}
	out, positions := csv.NewWriter(w), make([]int, len(shape))
	err := out.Write(row)
	for index := 0; index < len(table.Values[0]) && err == nil; index++ {
		shape.States(positions, index)
		row = row[:0]
		for player, x := range positions {
			row = append(row, text.Cell(s.model.StateName(player, table.Axes[player][x])))
		}
		for i := range s.totals {
			row = append(row, number(table.Values[i][index]).String(), number(table.Bounds[i][index]).String())
		}
		err = cmp.Or(out.Write(row), s.ctx.Err())
	}
	out.Flush()
	return cmp.Or(err, out.Error())
}
