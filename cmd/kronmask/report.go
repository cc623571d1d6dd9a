package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/kronmask/kronmask/internal/file/output"
	"github.com/kronmask/kronmask/internal/report"
	"github.com/kronmask/kronmask/internal/text/spelling"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
)

// reporter is the report command.
type reporter struct {
	runner
	output    string
	sensitive []string
	limit     time.Duration
}

func newReport(p *process) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "report MODEL -o FILE.html",
		Short: "Write a page of results and pictures",
		Long: `Report writes one HTML file that needs no network: the results and their bounds,
the expected visits, the distribution of the length, the class structure, the most
sensitive transitions, and each event against the number of players.

A section that is out of reach says so, and what would serve instead. A range or
a list for --players chooses the games of the last section.`,
		Example: `  kronmask report chutes.yaml -o chutes.html
  kronmask report chutes.yaml -o chutes.html --players 1..20 --sensitivity first_wins
  kronmask report ratings.csv -o ratings.html --start BBB`,
	}
	r := &reporter{}
	cmd.Flags().StringVarP(&r.output, "output", "o", "", "the `FILE` to write, or - for the standard output")
	r.job = newJob(p, cmd)
	r.addPropertyFlags()
	r.addGivenFlag()
	r.addSolverFlags()
	addFlag(cmd, "sensitivity", "NAME", "a total whose sensitivity to show (default the first); repeatable", func(s string) error {
		r.sensitive = append(r.sensitive, s)
		return nil
	})
	r.limit = 30 * time.Second
	addFlag(cmd, "time-limit", "TIME", fmt.Sprintf("give up a section after this long (default %v)", r.limit), func(s string) (err error) {
		if r.limit, err = time.ParseDuration(s); err != nil || r.limit <= 0 {
			return errors.New("give a time such as 10s, 5m or 1h")
		}
		return nil
	})
	cmd.RunE = func(_ *cobra.Command, args []string) error { return r.orFaults(r.run(args[0])) }
	return cmd
}

func (r *reporter) run(path string) error {
	if r.output == "" {
		return errors.New("report needs a file to write: add -o report.html")
	}
	r.guard.add(destination{role: "-o", path: r.output})
	r.options.StateTables = true // the page shows the visits
	var counts []int
	if r.sweep {
		counts, r.players, r.sweep = slices.Compact(slices.Sorted(slices.Values(r.players))), nil, false
	}
	page := report.Page{Title: filepath.Base(path), Version: version()}
	if path == "-" {
		page.Title = "Standard input"
	}
	if err := r.each(path, func(m *model.Model) error { return r.fill(&page, m, counts) }); err != nil {
		return err
	}
	if isStdout(r.output) {
		return write(r.cmd, page.Write)
	}
	if err := output.WriteFile(r.output, page.Write); err != nil {
		return outputError{err}
	}
	return nil
}

func (r *reporter) fill(page *report.Page, m *model.Model, counts []int) error {
	m, err := m.Listed(r.cmd.Context())
	if err != nil {
		return err
	}
	r.settings.Given = m.Given()
	totals := m.Totals()
	places, err := findTotals(totals, "--sensitivity", r.sensitive)
	if err != nil {
		return err
	}
	var sensitive []model.Event
	for i, e := range totals {
		if slices.Contains(places, i) || places == nil && i == 0 {
			sensitive = append(sensitive, e)
		}
	}
	results, err := r.results(m)
	if err != nil {
		return err
	}
	ctx, s := r.cmd.Context(), report.NewStudy(m, r.settings, r.limit)
	in, err := inspect(ctx, m, true)
	if err != nil {
		return err
	}
	page.Facts, page.Constants = factsOf(in), s.Constants()
	for _, warning := range m.Warnings() {
		page.Warnings = append(page.Warnings, spelling.WithFlags(warning))
	}
	page.Sections = []report.Section{results}
	if s.HasSeats() {
		page.Sections = append(page.Sections, s.Seats(ctx))
	}
	page.Sections = append(page.Sections, s.Visits(ctx), s.Length(ctx), s.Classes(), s.Sensitivity(ctx, sensitive), s.Players(ctx, counts))
	return ctx.Err()
}

// factsOf says which game the report is about.
func factsOf(in inspection) []string {
	facts := []string{in.facts}
	add := func(holds bool, format string, values ...any) {
		if holds {
			facts = append(facts, fmt.Sprintf(format, values...))
		}
	}
	chain := in.Chains[0]
	add(len(in.Chains) == 1 && in.Players > 1, "%s each", plural(chain.States, "state", "states"))
	add(in.Players == 1, "%s", plural(chain.Transitions, "transition", "transitions"))
	add(len(in.Chains) == 1 && len(chain.Starts) == 1, "start: %s", chain.Starts[0])
	add(in.Coupled, "coupled by a shared draw")
	add(in.counting != "", "totals count %s", in.counting)
	return facts
}

// unanswered reports whether an error is that of a sound question.
func unanswered(err error) bool { return err != nil && reportError(io.Discard, err) == exitFailed }

// salvage answers, one by one, the events that are within reach.
func (r *reporter) salvage(m *model.Model) (saved result) {
	for _, e := range m.Events() {
		compute := mask.Totals
		if e.Average {
			compute = mask.Averages
		}
		ctx, cancel := context.WithTimeout(r.cmd.Context(), r.limit)
		if a, err := compute(ctx, m.Game(), r.settings, e.Mask); err == nil {
			saved.Events = append(saved.Events, event{
				Name: e.Name, Kind: kindName(e.Average), Value: number(a[0].Value), Bound: number(a[0].Bound), Method: a[0].Method.String(), Note: spelling.WithFlags(a[0].Note),
			})
		}
		cancel()
	}
	return saved
}

// results returns the table that run prints. Only a fault in the question is an error.
func (r *reporter) results(m *model.Model) (report.Section, error) {
	section := report.Section{ID: "results", Title: "Results"}
	computed, err := r.compute(m)
	if unanswered(err) {
		err = r.putOff(err)
	}
	for _, fault := range r.faults {
		section.Faults = append(section.Faults, report.NotShown(fault))
	}
	if unanswered(err) {
		section.Missing = report.NotShown(err)
		if !strings.Contains(section.Missing, "simulate") {
			section.Missing += " kronmask simulate estimates any event."
		}
		r.warn("the report lacks some results: " + err.Error())
		computed, err = r.salvage(m), nil
	}
	events := computed.Events
	if err != nil || len(events) == 0 {
		return section, err
	}
	if computed.unasked && len(events) > 2*largestRows {
		events = largest(events, largestRows)
		section.Notes = []string{fmt.Sprintf("There are %d more, none larger: kronmask run --csv prints them all.", len(computed.Events)-len(events))}
	}
	table := report.Table{Rows: make([][]string, len(events))}
	for _, c := range columns() {
		table.Headings = append(table.Headings, c.heading)
		for i, e := range events {
			table.Rows[i] = append(table.Rows[i], c.rounded(e))
		}
	}
	definitions := report.Table{Caption: "Definitions", Headings: []string{"event", "weight of a round"}, Folded: true}
	for _, e := range m.Events() {
		if e.Expr != "" {
			definitions.Rows = append(definitions.Rows, []string{e.Name, e.Expr})
		}
	}
	properties := report.Table{Caption: "Properties", Headings: []string{"name", "property"}, Folded: true}
	for _, p := range m.Properties() {
		if p.Name != p.Expr {
			properties.Rows = append(properties.Rows, []string{p.Name, p.Expr})
		}
	}
	isEmpty := func(t report.Table) bool { return t.Rows == nil }
	section.Tables = slices.DeleteFunc([]report.Table{table, definitions, properties}, isEmpty)
	for _, e := range events {
		if e.Note != "" {
			section.Notes = append(section.Notes, e.Name+": "+e.Note+".")
		}
	}
	section.Text = "The exact value of each event lies within its error bound of the one shown."
	return section, nil
}
