package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kronmask/kronmask/internal/file/plain"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/text/spelling"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// maxWorkers is beyond any machine, and bounds the scratch space of the workers.
const maxWorkers = 4096

// job is what the commands that work on a model share: their flags, the loading
// of the model, and the messages on the standard error.
type job struct {
	process  *process
	cmd      *cobra.Command
	options  model.Options
	settings mask.Settings
	pool     parallel.Pool

	checkpoint string // its path
	guard      *guard

	players []int // empty for those of the model
	sweep   bool  // --players is a range or a list
	discountFlags

	stats   stats
	display *display
	warned  map[string]bool
	faults  model.PropertyErrors // which are told after the results
}

// newJob gives a command its MODEL argument and the flags that describe a game.
func newJob(p *process, cmd *cobra.Command) *job {
	j := &job{process: p, cmd: cmd, guard: &guard{cmd: cmd}, warned: map[string]bool{}}
	j.options.Pool, j.settings.Pool = &j.pool, &j.pool
	cmd.Args = oneModel
	cmd.Flags().SortFlags = false
	j.addEventFlags()
	j.addGameFlags()
	addChainFlags(cmd, &j.options.Chain)
	addPoolFlags(cmd, &j.pool)
	return j
}

func oneModel(cmd *cobra.Command, args []string) error {
	switch {
	case len(args) == 0:
		return fmt.Errorf("%s needs a model file or a chain file: `kronmask example` lists some to try", cmd.Name())
	case len(args) > 1:
		return fmt.Errorf("%s takes one file, and %s is a second: put an expression in single quotes, as in --event 'wins=to == 100'", cmd.Name(), text.Quote(args[1]))
	}
	return nil
}

func (j *job) addEventFlags() {
	define := func(average bool) func(string) error {
		return func(s string) error {
			d, err := parseDefinition(s, average)
			j.options.Events = append(j.options.Events, d)
			return err
		}
	}
	addFlag(j.cmd, "event", "NAME=EXPR", "add a total; repeatable", define(false))
	addFlag(j.cmd, "average", "NAME=EXPR", "add a long-run average; repeatable", define(true))
	j.cmd.Flags().Var(parsed{"A,B", func(s string) error {
		for _, name := range splitList(s) {
			j.options.Only = append(j.options.Only, strings.TrimSpace(name))
		}
		return nil
	}}, "only", "compute just these events or properties")
	complete(j.cmd, "only", completeEvents)
}

// completeEvents offers the events of the model on the command line.
func completeEvents(cmd *cobra.Command, args []string, typed string) (names []string, _ cobra.ShellCompDirective) {
	const affordable = 50e6 // bytes: a larger model would keep the shell waiting
	if len(args) == 1 && slices.Contains([]string{".yaml", ".yml", ".json"}, filepath.Ext(args[0])) {
		if m, err := model.Load(cmd.Context(), args[0], model.Options{Pool: &parallel.Pool{Memory: affordable}}); err == nil {
			for _, e := range m.Events() {
				names = append(names, typed[:strings.LastIndex(typed, ",")+1]+text.Printable(e.Name))
			}
		}
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}

// addChainFlags adds the flags that tell how to read a chain file.
func addChainFlags(cmd *cobra.Command, o *model.ChainOptions) {
	addChoice(cmd, "orientation", "what holds the moves out of a state in a matrix", func(s string) error {
		o.Orientation = new(map[string]sparse.Orientation{"rows": sparse.ByRows, "columns": sparse.ByColumns}[s])
		return nil
	}, "rows", "columns")
	cmd.Flags().BoolVar(&o.Normalize, "normalize", false, "entries are counts or weights: scale them")
	cmd.Flags().BoolVar(&o.Observations, "observations", false, "the file holds observed records, sequences or paths: count their moves")
	cmd.Flags().BoolVar(&o.Rates, "rates", false, "entries are the rates of a chain in continuous time")
	addFlag(cmd, "missing", "NAME", "send what a state lacks of 1 to a new absorbing state", into(&o.Missing))
	addFlag(cmd, "sheet", "NAME", "the sheet of a workbook, by name or number", into(&o.Sheet))
	addConstFlag(cmd, o)
	cmd.Flags().StringArrayVar(&o.Labels, "labels", nil, "a .lab or .sta `FILE` for a .tra; repeatable")
	cmd.Flags().StringArrayVar(&o.Rewards, "rewards", nil, "a reward `FILE` for a .tra; repeatable")
}

// addPoolFlags adds the flags that limit the use of the machine.
func addPoolFlags(cmd *cobra.Command, pool *parallel.Pool) {
	addFlag(cmd, "workers", "N", "threads to use (default all cores)", func(s string) (err error) {
		pool.Workers, err = parseCount(s, 1, maxWorkers)
		return err
	})
	addFlag(cmd, "memory", "SIZE", "memory to use, such as 8GB (default the machine's limit)", func(s string) (err error) {
		pool.Memory, err = parseSize(s)
		return err
	})
}

// addSolverFlags adds the flags that choose the method.
func (j *job) addSolverFlags() {
	var methods []string
	for m := solve.Auto; m <= solve.Dense; m++ {
		methods = append(methods, m.String())
	}
	addFlag(j.cmd, "solver", "METHOD", strings.Join(methods, ", ")+" (default auto)", func(s string) (err error) {
		j.settings.Method, err = solve.ParseMethod(s)
		return err
	}, methods...)
	j.cmd.Flags().BoolVar(&j.settings.Stream, "stream", false, "evaluate every mask transition by transition")
	j.settings.Tol = solve.DefaultTol
	addFlag(j.cmd, "tol", "X", fmt.Sprintf("relative error to prove (default %g)", solve.DefaultTol), func(s string) (err error) {
		if j.settings.Tol, err = plain.Number(s); err != nil || j.settings.Tol <= 0 || j.settings.Tol >= 1 {
			return errors.New("give a relative error between 0 and 1, such as 1e-8")
		}
		return nil
	})
}

// each loads the model and calls work for each number of players, with the cluster joined, the runtime
// limited and the progress shown.
func (j *job) each(path string, work func(*model.Model) error) error {
	if err := j.process.joinCluster(j.cmd.Context(), &j.pool); err != nil {
		return err
	}
	defer limitRuntime(&j.pool)()
	j.display = startDisplay(j.cmd.ErrOrStderr(), columnsOf(j.cmd.ErrOrStderr()), &j.pool)
	defer j.display.end()
	j.stats.start(&j.pool)
	return j.eachGame(path, work)
}

func (j *job) eachGame(path string, work func(*model.Model) error) error {
	var m *model.Model
	err := j.guarded(path, func() (err error) {
		m, err = j.load(path)
		return err
	})
	if err == nil {
		m, err = j.begin(m)
	}
	if err != nil {
		return err
	}
	if !j.sweep {
		j.warn(m.Warnings()...)
		return work(m)
	}
	for i, players := range j.players {
		game := plural(players, "player", "players")
		j.display.setTitle("with " + game + ", ")
		if i > 0 {
			m, err = withPlayers(j.cmd.Context(), m, players)
		}
		if err == nil {
			j.warn(m.Warnings()...)
			err = work(m)
		}
		if err != nil {
			return fmt.Errorf("with %s: %w", game, err)
		}
	}
	return nil
}

// withPlayers is Model.WithPlayers, with a listing that can be cancelled.
func withPlayers(ctx context.Context, m *model.Model, players int) (*model.Model, error) {
	m, err := m.Listed(ctx)
	if err != nil {
		return nil, err
	}
	return m.WithPlayers(players)
}

// guarded calls load, and checks the outputs: before that against the
// inputs on the command line, and afterwards against all.
func (j *job) guarded(path string, load func() error) error {
	check := func() (err error) {
		if rank, _ := j.pool.Rank(); rank == 0 { // the others write nothing
			err = j.guard.check()
		}
		return ranks.Of(&j.pool).Agree(j.cmd.Context(), err)
	}
	j.guard.watch(&j.pool, j.options.Chain, path, j.options.StartFile, j.options.PropertyFile)
	if err := check(); err != nil {
		return err
	}
	if err := load(); err != nil {
		return err
	}
	return check()
}

// warn prints each warning that it has not printed before.
func (j *job) warn(warnings ...string) {
	for _, w := range warnings {
		if w = spelling.WithFlags(w); !j.warned[w] {
			j.warned[w] = true
			j.display.aside(func() { tell(j.cmd.ErrOrStderr(), "warning: "+text.Printable(w)) })
		}
	}
}
