package model

import (
	"cmp"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"iter"
	"strconv"

	"github.com/kronmask/kronmask/internal/file/plain"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/kron"
	"github.com/kronmask/kronmask/mask"
)

// StateTable holds figures with a row for each state, ready to be written. For the numbers
// themselves, call mask.Visits or mask.PerStart.
type StateTable struct {
	// Printable has the control characters in names escaped, as they should be for a terminal.
	Printable bool

	// rows yields the headings and then each row, in storage that it reuses. Names pass through cell.
	rows func(cell func(string) string) iter.Seq[[]string]
}

// WriteCSV writes the table at full precision, under a row of headings. A name that a spreadsheet
// would run as a formula gets an apostrophe in front.
func (t *StateTable) WriteCSV(ctx context.Context, w io.Writer) error {
	cell := plain.Cell
	if t.Printable {
		cell = plain.PrintableCell
	}
	out := csv.NewWriter(w)
	for row := range t.rows(cell) {
		if err := cmp.Or(out.Write(row), ctx.Err()); err != nil {
			return err
		}
	}
	out.Flush()
	return out.Error()
}

// Visits returns the expected visits to each state. The columns are state, visits and error_bound.
// With several players, player comes first: the first of each group, from 1. With rates, time and
// time_error_bound come last.
func (m *Model) Visits(ctx context.Context, s mask.Settings) (*StateTable, error) {
	marginals, err := mask.Visits(ctx, m.UnlistedGame(), m.conditioned(s))
	if err == nil {
		err = m.number(ctx)
	}
	if err != nil {
		return nil, err
	}
	rows := func(cell func(string) string) iter.Seq[[]string] { return m.visitRows(marginals, cell) }
	return &StateTable{rows: rows}, nil
}

func (m *Model) visitRows(marginals mask.Marginals, cell func(string) string) iter.Seq[[]string] {
	headings := []string{"player", "state", "visits", "error_bound", "time", "time_error_bound"}
	lo, hi := 0, len(headings) // the columns that apply
	if m.game.Players == 1 {
		lo++
	}
	if marginals.Times == nil {
		hi -= 2
	}
	bound, timeBound := text.Number(marginals.Bound), text.Number(marginals.TimeBound)
	return func(yield func([]string) bool) {
		if !yield(headings[lo:hi]) {
			return
		}
		var row []string
		for entry, visits := range marginals.Visits {
			player := 0
			if entry > 0 {
				player = m.game.Entries[entry].First
			}
			for state, v := range visits {
				row = append(row[:0], strconv.Itoa(player+1), cell(m.StateName(player, state)), text.Number(v), bound)
				if marginals.Times != nil {
					row = append(row, text.Number(marginals.Times[entry][state]), timeBound)
				}
				if !yield(row[lo:hi]) {
					return
				}
			}
		}
	}
}

// PerStart returns each of the model's Totals from every start. The columns are state, or state[1],
// state[2], … for several players, and then NAME and NAME_error_bound for each total.
func (m *Model) PerStart(ctx context.Context, s mask.Settings) (*StateTable, error) {
	totals := m.Totals()
	if len(totals) == 0 {
		return nil, errors.New("only totals have a value for each start: add one with Options.Events")
	}
	table, err := mask.PerStart(ctx, m.UnlistedGame(), m.conditioned(s), masksOf(totals)...)
	if err != nil {
		return nil, m.Explain(err, totals...)
	}
	if err := m.number(ctx); err != nil {
		return nil, err
	}
	rows := func(cell func(string) string) iter.Seq[[]string] { return m.startRows(table, totals, cell) }
	return &StateTable{rows: rows}, nil
}

func (m *Model) startRows(table mask.StartTable, totals []Event, cell func(string) string) iter.Seq[[]string] {
	var headings []string
	var shape kron.Shape
	for player, axis := range table.Axes {
		headings = append(headings, fmt.Sprintf("state[%d]", player+1))
		shape = append(shape, len(axis))
	}
	if len(shape) == 1 {
		headings[0] = "state"
	}
	for _, e := range totals {
		headings = append(headings, cell(e.Name), cell(e.Name+"_error_bound"))
	}
	return func(yield func([]string) bool) {
		if !yield(headings) {
			return
		}
		var row []string
		positions := make([]int, len(shape))
		for index := range table.Values[0] {
			shape.States(positions, index)
			row = row[:0]
			for player, x := range positions {
				row = append(row, cell(m.StateName(player, table.Axes[player][x])))
			}
			for i := range totals {
				row = append(row, text.Number(table.Values[i][index]), text.Number(table.Bounds[i][index]))
			}
			if !yield(row) {
				return
			}
		}
	}
}
