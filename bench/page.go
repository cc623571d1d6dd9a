package main

import (
	"cmp"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"text/template"
)

//go:embed page.tmpl
var pageTemplate string

// page is all that has been measured. It is saved beside the text that is made of it, so that a
// section can be run again alone.
type page struct {
	Machine  string             `json:"machine"`
	Sections map[string]figures `json:"sections"`
}

// figures is what one section has measured.
type figures struct {
	Date string `json:"date"`
	Rows []row  `json:"rows"`
}

// row is a line of one of the page's tables. What was not measured is 0.
type row struct {
	Table string `json:"table"`
	Task  string `json:"task"`
	Ours  usage  `json:"kronmask,omitzero"`

	Rival   string `json:"rival,omitempty"`
	Theirs  usage  `json:"theirs,omitzero"`
	Skipped string `json:"skipped,omitempty"` // why the rival, or without one the task, was

	Share  usage `json:"share,omitzero"` // of a family's two questions
	Return usage `json:"return,omitzero"`

	Serial float64 `json:"serial,omitempty"` // seconds outside parallel loops
	Span   float64 `json:"span,omitempty"`   // those, and the longest task of each loop
}

type usage struct {
	Seconds float64 `json:"seconds"`
	Bytes   float64 `json:"bytes,omitempty"`
}

// The tables of the page.
const (
	gamesTable    = "games"
	aloneTable    = "alone"
	sparseTable   = "sparse"
	familiesTable = "families"
	modulesTable  = "modules"
	workersTable  = "workers"
)

func (r result) usage() usage { return usage{rounded(r.seconds, 4), rounded(r.memory, 4)} }

// versus adds a row for each rival.
func (b *bench) versus(table, task string, ours result, rivals ...result) {
	for _, r := range rivals {
		b.rows = append(b.rows, row{Table: table, Task: task, Ours: ours.usage(), Rival: r.label, Theirs: r.usage(), Skipped: r.missing})
	}
}

// alone adds a row for each task that no rival can do, with the time S if that was measured.
func (b *bench) alone(s *result, tasks ...result) {
	for _, r := range tasks {
		one := row{Table: aloneTable, Task: r.label, Ours: r.usage(), Skipped: r.missing}
		if s != nil {
			one.Theirs = s.usage()
		}
		b.rows = append(b.rows, one)
	}
}

// save replaces some sections of the page in a folder, and keeps the others.
func save(folder, machine string, measured map[string]figures) error {
	p, path := page{Sections: map[string]figures{}}, filepath.Join(folder, "performance")
	if old, err := os.ReadFile(path + ".json"); err == nil {
		if err := json.Unmarshal(old, &p); err != nil {
			return fmt.Errorf("%s.json: %w: delete it to start afresh", path, err)
		}
	} else if !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	p.Machine = machine
	maps.Copy(p.Sections, measured)
	data, err := json.MarshalIndent(p, "", "\t")
	if err != nil {
		return err
	}
	var text strings.Builder
	if err := template.Must(template.New("page").Parse(pageTemplate)).Execute(&text, p); err != nil {
		return err
	}
	return errors.Join(
		os.WriteFile(path+".json", append(data, '\n'), 0o644),
		os.WriteFile(path+".md", []byte(text.String()), 0o644),
		drawChart(path+".svg", p.closest()))
}

// rows returns those of some tables, in the order of the sections.
func (p page) rows(tables ...string) (rows []row) {
	for _, table := range tables {
		for _, name := range names(sections) {
			for _, r := range p.Sections[name].Rows {
				if r.Table == table {
					rows = append(rows, r)
				}
			}
		}
	}
	return rows
}

// contested returns the rows in which a rival has a time.
func (p page) contested() []row {
	rows := p.rows(gamesTable, sparseTable, familiesTable, modulesTable)
	return slices.DeleteFunc(rows, func(r row) bool { return r.Theirs.Seconds == 0 })
}

// closest returns the row of the fastest rival for each task.
func (p page) closest() (best []row) {
	for _, r := range p.contested() {
		switch last := len(best) - 1; {
		case last < 0 || best[last].Task != r.Task:
			best = append(best, r)
		case r.Theirs.Seconds < best[last].Theirs.Seconds:
			best[last] = r
		}
	}
	return best
}

// Dates returns the day, or the first and the last, on which the sections were measured.
func (p page) Dates() string {
	var dates []string
	for _, s := range p.Sections {
		dates = append(dates, s.Date)
	}
	return strings.Join(slices.Compact([]string{slices.Min(dates), slices.Max(dates)}), " to ")
}

// Faster lists the rivals that take less time.
func (p page) Faster() string {
	return p.wins(func(r row) float64 { return r.Ours.Seconds / r.Theirs.Seconds }, 1)
}

// Smaller lists those that need clearly less memory.
func (p page) Smaller() string {
	return p.wins(func(r row) float64 { return r.Ours.Bytes / r.Theirs.Bytes }, 1.1)
}

func (p page) wins(factor func(row) float64, least float64) string {
	var wins []string
	for _, r := range p.contested() {
		if factor(r) > least {
			name, _, _ := strings.Cut(r.Rival, ",")
			wins = append(wins, fmt.Sprintf("%s on %s (%s)", name, r.Task, times(factor(r))))
		}
	}
	return cmp.Or(strings.Join(wins, "; "), "none here")
}

// Table returns one in Markdown.
func (p page) Table(name string) string {
	var b strings.Builder
	switch name {
	case aloneTable:
		b.WriteString("| task | time | memory | time over S |\n|---|--:|--:|--:|")
	case familiesTable:
		b.WriteString("| family | share | return | memory | return, to 1e-8 | hypre | ratio |\n")
		b.WriteString("|---|--:|--:|--:|--:|--:|--:|")
	case workersTable:
		b.WriteString("| phase | one worker | serial share | longest tasks | bound for 64 cores |\n|---|--:|--:|--:|--:|")
	default:
		b.WriteString("| task | kronmask | memory | rival | time | memory | ratio |\n|---|--:|--:|---|--:|--:|--:|")
	}
	var before row
	for _, r := range p.rows(name) {
		cells := r.cells()
		if r.Task == before.Task && r.Ours == before.Ours {
			clear(cells[:3])
		}
		fmt.Fprintf(&b, "\n| %s |", strings.Join(cells, " | "))
		before = r
	}
	return b.String()
}

func (r row) cells() (cells []string) {
	ours := []string{r.Task, duration(r.Ours.Seconds), volume(r.Ours.Bytes)}
	switch r.Table {
	case familiesTable:
		return r.familyCells()
	case aloneTable:
		cells = append(ours, times(r.Ours.Seconds/r.Theirs.Seconds))
	case workersTable:
		work := r.Ours.Seconds
		cells = append(ours[:2], percent(r.Serial/work), percent((r.Span-r.Serial)/work), times(rounded(brent(work, r.Span, 64), 2)))
	default:
		cells = append(ours, r.Rival, duration(r.Theirs.Seconds), volume(r.Theirs.Bytes), times(r.Theirs.Seconds/r.Ours.Seconds))
	}
	if at := 1; r.Skipped != "" {
		if r.Rival != "" {
			at = 4
		}
		cells[at] = "skipped: " + r.Skipped
	}
	return cells
}

func (r row) familyCells() []string {
	theirs := duration(r.Theirs.Seconds)
	switch {
	case r.Skipped != "":
		theirs = "skipped: " + r.Skipped
	case r.Theirs.Seconds > 0:
		_, setting, _ := strings.Cut(r.Rival, ", ")
		theirs = setting + ", " + theirs
	case r.Rival != "":
		theirs = "no answer"
	}
	return []string{
		r.Task, duration(r.Share.Seconds), duration(r.Return.Seconds), volume(max(r.Share.Bytes, r.Return.Bytes)),
		duration(r.Ours.Seconds), theirs, times(r.Theirs.Seconds / r.Ours.Seconds),
	}
}
