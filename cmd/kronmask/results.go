package main

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/kronmask/kronmask/internal/file/plain"
	"github.com/kronmask/kronmask/internal/text"
)

// result is what run prints for one game.
type result struct {
	States  string  `json:"states"`
	Players int     `json:"players"`
	Events  []event `json:"events"`
	Stats   []phase `json:"stats,omitempty"`

	facts    string // the size in words
	counting string // see Model.Counting
	unlike   bool   // the players are not all alike
	unasked  bool   // the events are the default questions
}

// event is the answer to one question.
type event struct {
	Name   string `json:"name"`
	Kind   string `json:"kind"`
	Value  number `json:"value"`
	Bound  number `json:"error_bound"`
	Method string `json:"method"`
	Note   string `json:"note,omitempty"`
	extra
}

// column is a figure of an event in CSV and in the table.
type column struct {
	key, heading string
	exact        func(event) string
	rounded      func(event) string
}

func textColumn(key, heading string, get func(event) string) column {
	return column{key, heading, func(e event) string { return plain.PrintableCell(get(e)) }, get}
}

// columns lists the figures in the order in which they are printed.
func columns() []column {
	return []column{
		textColumn("name", "event", func(e event) string { return e.Name }),
		textColumn("kind", "kind", func(e event) string { return e.Kind }),
		{"value", "value", func(e event) string { return e.Value.String() }, func(e event) string {
			value, _ := roundTo(e.Value, e.Bound)
			return value.String()
		}},
		{"error_bound", "error bound", func(e event) string { return e.Bound.String() }, func(e event) string {
			_, bound := roundTo(e.Value, e.Bound)
			return formatBound(bound)
		}},
		textColumn("method", "method", func(e event) string { return e.Method }),
	}
}

// writeCSV prints a row for each event of each game.
func writeCSV(w io.Writer, results []result, sweep bool) error {
	out, figures := csv.NewWriter(w), append(columns(), figureColumns(results[0].Events)...)
	writeRow := func(players, note string, cell func(column) string) {
		var row []string
		if sweep {
			row = append(row, players)
		}
		for _, c := range figures {
			row = append(row, cell(c))
		}
		_ = out.Write(append(row, note)) // Error, below, reports a failure
	}
	writeRow("players", "note", func(c column) string { return c.key })
	for _, r := range results {
		for _, e := range r.Events {
			writeRow(strconv.Itoa(r.Players), plain.PrintableCell(e.Note), func(c column) string { return c.exact(e) })
		}
	}
	out.Flush()
	return out.Error()
}

// The table shows the default questions in full up to mostRows of them, and
// beyond that the largestRows largest.
const (
	mostRows    = 200
	largestRows = 20
)

// writeTable prints one game for people.
func writeTable(w io.Writer, r result) error {
	events := r.Events
	if r.unasked && len(events) > mostRows {
		events = largest(events, largestRows)
	}
	fmt.Fprintf(w, "%s\n\n", heading(r.facts, r.counting))
	rows := make([][]string, len(events)+1)
	for _, c := range append(columns(), figureColumns(events)...) {
		rows[0] = append(rows[0], c.heading)
		for i, e := range events {
			rows[i+1] = append(rows[i+1], c.rounded(e))
		}
	}
	if err := writeRows(w, "", rows); err != nil {
		return err
	}
	if hidden := len(r.Events) - len(events); hidden > 0 {
		fmt.Fprintf(w, "… and %d more, none larger: --csv and --json print them all\n", hidden)
	}
	if err := writeNotes(w, events); err != nil {
		return err
	}
	return writeLists(w, r)
}

// largest returns the first event, which may be the number of steps, and the
// largest of the others, in their order.
func largest(events []event, count int) []event {
	kept := text.FirstFew(func(a, b int) int { return cmp.Or(cmp.Compare(events[b].Value, events[a].Value), a-b) }, 1, len(events), count)
	shown := events[:1:1]
	for _, i := range slices.Sorted(slices.Values(kept)) {
		shown = append(shown, events[i])
	}
	return shown
}

// writeNotes prints each distinct note once, under a table.
func writeNotes(w io.Writer, events []event) error {
	var rows [][]string
	seen := map[string]bool{}
	for _, e := range events {
		if line := e.Name + ": " + e.Note; e.Note != "" && !seen[line] {
			seen[line], rows = true, append(rows, []string{line})
		}
	}
	if rows != nil {
		fmt.Fprintln(w)
	}
	return writeRows(w, "", rows)
}

// writeSweep prints a row for each game and a column for each event, and under
// them each column's largest error bound. Games with too many events for that
// get a table each.
func writeSweep(w io.Writer, results []result) error {
	const mostColumns = 24
	var all []event
	headings := []string{"players"}
	for _, r := range results {
		for _, e := range r.Events {
			if all = append(all, e); !slices.Contains(headings[1:], e.Name) {
				headings = append(headings, e.Name)
			}
			if len(headings) > mostColumns {
				return writeEach(w, results, writeTable)
			}
		}
	}
	rows, bounds := [][]string{headings}, make([]number, len(headings))
	for _, r := range results {
		row := make([]string, len(headings))
		row[0] = strconv.Itoa(r.Players)
		for _, e := range r.Events {
			i := 1 + slices.Index(headings[1:], e.Name)
			value, bound := roundTo(e.Value, e.Bound)
			row[i], bounds[i] = value.String(), max(bounds[i], bound)
		}
		rows = append(rows, row)
	}
	last := []string{"error ≤"}
	for _, bound := range bounds[1:] {
		last = append(last, formatBound(bound))
	}
	if err := writeRows(w, "", append(rows, last)); err != nil {
		return err
	}
	// The largest game speaks for all: for one player, the first and the last are the same.
	if most := slices.MaxFunc(results, func(a, b result) int { return a.Players - b.Players }); most.counting != "" {
		fmt.Fprintf(w, "\nTotals count %s.\n", most.counting)
	}
	return writeNotes(w, all)
}
