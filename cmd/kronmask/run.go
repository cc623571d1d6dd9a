package main

import (
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/spf13/cobra"

	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/text/spelling"
	"github.com/kronmask/kronmask/model"
)

// runner is the run command.
type runner struct {
	*job
	figures   figures
	json, csv bool
}

func newRun(p *process) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run MODEL",
		Short: "Compute expectations, each with its error bound",
		Long: `Run computes the totals and long-run averages of a model, each with a proved
bound on its error. MODEL is a model file (YAML or JSON), a chain file (a table,
Matrix Market, NumPy, PRISM or Storm), a model in the PRISM language, or - for the
standard input.

An expression weighs each move: from and to are the states before and after it.
With several players, to[1] is the first one's, and sum, prod, any, all, max and
min range over them all. With no events, run gives the steps until absorption
and the chance of each closed class, or the stationary distribution.`,
		Example: `  kronmask run chutes.yaml
  kronmask run chutes.yaml --players 1..50 --only length --csv
  kronmask run chutes.yaml --event 'gap=max(to) - min(to)' --only gap
  kronmask run ratings.csv --start BBB --horizon 10 --event 'default=to == "D"'
  kronmask run dice.tra --stop state.six --event p=to.six --json
  kronmask run illness.csv --rates --event years=dt
  kronmask run line.prism --const N=8 --property 'S=? [ "blocked" ]'
  kronmask run chutes.yaml --only length --variance --distribution length`,
	}
	r := &runner{job: newJob(p, cmd)}
	r.addPropertyFlags()
	r.addGivenFlag()
	r.addSolverFlags()
	r.addFigureFlags()
	r.addCheckpointFlag()
	r.addStatsFlag()
	cmd.Flags().BoolVar(&r.json, "json", false, "print JSON, at full precision")
	cmd.Flags().BoolVar(&r.csv, "csv", false, "print CSV, at full precision")
	cmd.RunE = func(_ *cobra.Command, args []string) error { return r.end(r.orFaults(r.run(args[0]))) }
	return cmd
}

func (r *runner) run(path string) error {
	if r.json && r.csv {
		return errors.New("both --json and --csv are given: keep one")
	}
	if err := r.checkFigures(); err != nil {
		return err
	}
	r.options.StateTables = r.figures.visitsFile != "" || r.figures.perStartFile != ""
	r.guard.add(destination{role: "--visits", path: r.figures.visitsFile}, destination{role: "--per-start", path: r.figures.perStartFile},
		destination{role: "--checkpoint", path: r.checkpoint, reread: true})
	var results []result
	err := r.each(path, func(m *model.Model) error {
		computed, err := r.computeAll(m)
		computed.Stats = r.stats.endGame()
		results = append(results, computed)
		return err
	})
	if err != nil {
		return err
	}
	r.warnOfBounds(results)
	return r.writeResults(r.json, r.csv, func(w io.Writer) error {
		switch {
		case r.json && r.sweep:
			return writeJSON(w, results)
		case r.json:
			return writeJSON(w, results[0])
		case r.csv && r.figures.listed():
			return writeListsCSV(w, results, r.sweep)
		case r.csv:
			return writeCSV(w, results, r.sweep)
		case r.sweep && !r.figures.any():
			return writeSweep(w, results)
		}
		return writeEach(w, results, writeTable)
	})
}

// compute answers the questions of one game.
func (r *runner) compute(m *model.Model) (result, error) {
	ctx := r.cmd.Context()
	answers, err := m.Answers(ctx, r.settings)
	if len(answers) > 0 {
		err = r.putOff(err)
	}
	if err != nil {
		return result{}, err
	}
	size, err := m.Size(ctx)
	if err != nil {
		return result{}, err
	}
	computed := result{Players: size.Players, Events: eventsOf(answers), unlike: size.Groups > 1}
	computed.unasked = len(m.Events()) == 0 && !r.hasProperties()
	switch {
	case r.json:
		computed.States = size.States()
	case !r.csv:
		computed.facts = size.String()
		computed.counting, err = m.Counting(ctx)
	}
	return computed, err
}

func eventsOf(answers []model.Answer) []event {
	events := make([]event, len(answers))
	for i, a := range answers {
		events[i] = event{
			Name: a.Name, Kind: kindName(a.Average), Value: number(a.Value), Bound: number(a.Bound),
			Method: a.Method.String(), Note: spelling.WithFlags(a.Note),
		}
	}
	return events
}

func kindName(average bool) string {
	if average {
		return "average"
	}
	return "total"
}

// warnOfBounds warns of the first few results whose bound is above the tolerance.
func (r *runner) warnOfBounds(results []result) {
	const named = 3
	loose := 0
	for _, one := range results {
		for _, e := range one.Events {
			if float64(e.Bound) <= r.settings.Tol*math.Abs(float64(e.Value)) {
				continue
			}
			if loose++; loose > named {
				continue
			}
			which := text.Quote(e.Name)
			if r.sweep {
				which += " with " + plural(one.Players, "player", "players")
			}
			r.warn(fmt.Sprintf("the error bound of %s, %s, is more than --tol (%g) times its value, %.3g", which, formatBound(e.Bound), r.settings.Tol, float64(e.Value)))
		}
	}
	if loose > named {
		r.warn(fmt.Sprintf("the same holds for %d more", loose-named))
	}
}
