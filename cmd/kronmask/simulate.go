package main

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/kronmask/kronmask/internal/file/plain"
	"github.com/kronmask/kronmask/internal/text/spelling"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
)

// An exact answer is cheap up to so many operations, a second or so. For a chain
// of more moves than cheapMoves, or vectors of more bytes than cheapMemory, even the plan is not.
const (
	cheapWork   = 4e9
	cheapMoves  = 1e6
	cheapMemory = 1e9
)

// simulator is the simulate command.
type simulator struct {
	*job
	simulation         mask.Simulation
	json, csv, noExact bool
}

// sample is what simulate prints for one game.
type sample struct {
	States  string     `json:"states"`
	Players int        `json:"players"`
	Games   int        `json:"games"`
	Seed    uint64     `json:"seed"`
	Events  []estimate `json:"events"`
	Stats   []phase    `json:"stats,omitempty"`

	size     model.Size
	counting string // see Model.Counting
}

type estimate struct {
	Name     string  `json:"name"`
	Kind     string  `json:"kind"`
	Value    number  `json:"value"`
	StdError number  `json:"std_error"`
	Games    int     `json:"games"`
	Capped   int     `json:"capped"`
	Exact    *number `json:"exact,omitempty"`
	Bound    *number `json:"exact_error_bound,omitempty"`
	Note     string  `json:"note,omitempty"`
}

func newSimulate(p *process) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "simulate MODEL",
		Short: "Estimate expectations by playing games at random",
		Long: `Simulate plays a model's game many times, and gives each total and long-run
average with its standard error. It serves any model, also one that is out of
reach for run. Where the exact value is cheap, it is shown too.

One seed gives the same result on any number of workers. A game that has not
ended after --max-rounds is cut off, with a warning.`,
		Example: `  kronmask simulate chutes.yaml --games 1e7 --seed 1
  kronmask simulate chutes.yaml --players 10 --event 'odd=sum(from * to) % 7 == 0'
  kronmask simulate weather.yaml --players 2..20 --csv`,
	}
	s := &simulator{job: newJob(p, cmd)}
	s.addGivenFlag()
	s.simulation = mask.Simulation{Games: mask.DefaultGames, Seed: 1, Pool: &s.pool}
	addFlag(cmd, "games", "N", fmt.Sprintf("games to play, such as 1e8 (default %d)", mask.DefaultGames), func(v string) (err error) {
		s.simulation.Games, err = parseCount(v, 1, 1e15)
		return err
	})
	addFlag(cmd, "seed", "S", "the seed of the random numbers (default 1)", func(v string) (err error) {
		if s.simulation.Seed, err = strconv.ParseUint(v, 10, 64); err != nil {
			return fmt.Errorf("give a whole number from 0 to %d", uint64(math.MaxUint64))
		}
		return nil
	})
	addFlag(cmd, "max-rounds", "N", fmt.Sprintf("cut off a game after N rounds (default %d)", mask.DefaultMaxRounds), func(v string) (err error) {
		s.simulation.MaxRounds, err = parseCount(v, 1, 1e15)
		return err
	})
	cmd.Flags().BoolVar(&s.noExact, "no-exact", false, "leave out the exact values")
	s.addStatsFlag()
	cmd.Flags().BoolVar(&s.json, "json", false, "print JSON, at full precision")
	cmd.Flags().BoolVar(&s.csv, "csv", false, "print CSV, at full precision")
	cmd.RunE = func(_ *cobra.Command, args []string) error { return s.run(args[0]) }
	return cmd
}

func (s *simulator) run(path string) error {
	if s.json && s.csv {
		return errors.New("both --json and --csv are given: keep one")
	}
	var samples []sample
	if err := s.each(path, func(m *model.Model) error {
		played, err := s.play(m)
		played.Stats = s.stats.endGame()
		samples = append(samples, played)
		return err
	}); err != nil {
		return err
	}
	return s.writeResults(s.json, s.csv, func(w io.Writer) error {
		switch {
		case s.json && s.sweep:
			return writeJSON(w, samples)
		case s.json:
			return writeJSON(w, samples[0])
		case s.csv:
			return writeSamplesCSV(w, samples, s.sweep)
		}
		return writeEach(w, samples, writeSample)
	})
}

func (s *simulator) play(m *model.Model) (sample, error) {
	ctx := s.cmd.Context()
	m, err := m.Listed(ctx)
	if err != nil {
		return sample{}, err
	}
	size, err := m.Size(ctx)
	if err != nil {
		return sample{}, err
	}
	exact, err := s.exact(m, size)
	if err != nil {
		return sample{}, err
	}
	estimates, err := m.Simulate(ctx, s.simulation)
	if err != nil {
		return sample{}, err
	}
	counting, err := m.Counting(ctx)
	if err != nil {
		return sample{}, err
	}
	played := sample{
		Players: size.Players, Games: s.simulation.Games, Seed: s.simulation.Seed, size: size, counting: counting,
	}
	if s.json {
		played.States = size.States()
	}
	for _, e := range estimates {
		row := estimate{Name: e.Name, Kind: kindName(e.Average), Value: number(e.Value), StdError: number(e.StdError), Games: e.Games, Capped: e.Capped, Note: spelling.WithFlags(e.Note)}
		if r, ok := exact[e.Name]; ok {
			row.Exact, row.Bound = new(number(r.Value)), new(number(r.Bound))
		}
		if e.Note != "" && row.Value.finite() {
			s.warn(e.Note + ": raise --max-rounds, or use run")
		}
		played.Events = append(played.Events, row)
	}
	return played, nil
}

// exact returns the exact results by name, if they are cheap and can be had. A
// faulty weight is an error even on a move that no game happens to make.
func (s *simulator) exact(m *model.Model, size model.Size) (map[string]mask.Result, error) {
	ctx := s.cmd.Context()
	if s.noExact || size.Moves > cheapMoves {
		return nil, nil
	}
	pool, settings := s.pool, s.settings
	pool.Memory, settings.Pool = int64(min(pool.Budget(), cheapMemory)), &pool
	plans, err := m.Plans(ctx, settings)
	if err != nil || slices.ContainsFunc(plans, func(p model.Plan) bool { return p.Refusal != nil || p.Work > cheapWork }) {
		return nil, err
	}
	answers, err := m.Answers(ctx, s.settings)
	if _, faulty := errors.AsType[*mask.WeightError](err); faulty {
		return nil, err
	}
	results := map[string]mask.Result{}
	for _, a := range answers {
		results[a.Name] = a.Result
	}
	return results, ctx.Err()
}

func writeSample(w io.Writer, s sample) error {
	facts := fmt.Sprintf("%s; %s from seed %d", s.size, plural(s.Games, "game", "games"), s.Seed)
	fmt.Fprintf(w, "%s\n\n", heading(facts, s.counting))
	rows, notes := [][]string{{"event", "kind", "value", "std error"}}, make([]event, len(s.Events))
	if slices.ContainsFunc(s.Events, func(e estimate) bool { return e.Exact != nil }) {
		rows[0] = append(rows[0], "exact", "off by")
	}
	for i, e := range s.Events {
		value, _ := roundTo(e.Value, e.StdError/10)
		row := []string{e.Name, e.Kind, value.String(), formatBound(e.StdError)}
		if e.Exact != nil {
			exact, _ := roundTo(*e.Exact, *e.Bound)
			row = append(row, exact.String(), e.miss())
		}
		rows, notes[i] = append(rows, row), event{Name: e.Name, Note: e.Note}
	}
	if err := writeRows(w, "", rows); err != nil {
		return err
	}
	return writeNotes(w, notes)
}

// miss gives the distance from the exact value in standard errors, if that has a meaning.
func (e estimate) miss() string {
	if z := (e.Value - *e.Exact) / e.StdError; z.finite() && e.StdError.finite() && e.StdError > *e.Bound {
		return fmt.Sprintf("%+.1f σ", z)
	}
	return ""
}

func writeSamplesCSV(w io.Writer, samples []sample, sweep bool) error {
	optional := func(n *number) string {
		if n == nil {
			return ""
		}
		return n.String()
	}
	rows := [][]string{{"players", "name", "kind", "value", "std_error", "games", "capped", "exact", "exact_error_bound", "note"}}
	for _, s := range samples {
		for _, e := range s.Events {
			rows = append(rows, []string{
				strconv.Itoa(s.Players), plain.PrintableCell(e.Name), e.Kind, e.Value.String(), e.StdError.String(),
				strconv.Itoa(e.Games), strconv.Itoa(e.Capped), optional(e.Exact), optional(e.Bound),
				plain.PrintableCell(e.Note),
			})
		}
	}
	return writeSweepCSV(w, rows, sweep)
}
