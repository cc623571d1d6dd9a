package main

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kronmask/kronmask/internal/text"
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
	cmd      *cobra.Command
	options  model.Options
	settings mask.Settings
	pool     parallel.Pool

	checkpoint string // its path

	players []int // empty for those of the model
	sweep   bool  // --players is a range or a list
	noSteps bool  // --horizon 0
	oneStep bool  // --discount 0

	bar    *progressBar
	warned map[string]bool
}

// newJob gives a command its MODEL argument and the flags that describe a game.
func newJob(cmd *cobra.Command) *job {
	j := &job{cmd: cmd, warned: map[string]bool{}}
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
		for name := range strings.SplitSeq(s, ",") {
			j.options.Only = append(j.options.Only, strings.TrimSpace(name))
		}
		return nil
	}}, "only", "compute just these events")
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

func (j *job) addGameFlags() {
	cmd, o := j.cmd, &j.options
	addFlag(cmd, "players", "P", "copies of the chain; a range or a list, such as 1..50, sweeps", func(s string) (err error) {
		j.players, err = parsePlayers(s)
		j.sweep = len(j.players) > 1 || strings.Contains(s, "..")
		return err
	})
	addChoice(cmd, "until", "whose finishing ends the game (default first)", func(s string) error {
		o.Until = new(map[string]solve.Until{"first": solve.First, "all": solve.All}[s])
		return nil
	}, "first", "all")
	addFlag(cmd, "start", "STATE", "a state, or uniform (default the file's, else the first state)", into(&o.Start), "uniform")
	cmd.Flags().StringVar(&o.StartFile, "start-file", "", "read the start distribution from a `FILE`")
	addFlag(cmd, "stop", "EXPR", "the states at which counting ends", into(&o.Stop))
	addFlag(cmd, "horizon", "N", "count only the first N steps", func(s string) (err error) {
		o.Horizon, err = parseCount(s, 0, 1e15)
		j.noSteps = o.Horizon == 0
		return err
	})
	addFlag(cmd, "discount", "X", "weigh step k, from 0, by X^k", func(s string) (err error) {
		if o.Discount, err = text.Number(s); err != nil || o.Discount < 0 || o.Discount > 1 {
			return errors.New("give a factor from 0 to 1, such as 0.95")
		}
		j.oneStep = o.Discount == 0
		return nil
	})
}

func (j *job) addGivenFlag() {
	addFlag(j.cmd, "given", "EXPR", "take totals over the runs that end in such a state", into(&j.options.Given))
}

// addChainFlags adds the flags that tell how to read a chain file.
func addChainFlags(cmd *cobra.Command, o *model.ChainOptions) {
	addChoice(cmd, "orientation", "what holds the moves out of a state in a matrix", func(s string) error {
		o.Orientation = new(map[string]sparse.Orientation{"rows": sparse.ByRows, "columns": sparse.ByColumns}[s])
		return nil
	}, "rows", "columns")
	cmd.Flags().BoolVar(&o.Normalize, "normalize", false, "entries are counts or weights: scale them")
	addFlag(cmd, "missing", "NAME", "send what a state lacks of 1 to a new absorbing state", into(&o.Missing))
	addFlag(cmd, "sheet", "NAME", "the sheet of a workbook, by name or number", into(&o.Sheet))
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
		if j.settings.Tol, err = text.Number(s); err != nil || j.settings.Tol <= 0 || j.settings.Tol >= 1 {
			return errors.New("give a relative error between 0 and 1, such as 1e-8")
		}
		return nil
	})
}

// each loads the model and calls work for each number of players.
func (j *job) each(path string, work func(*model.Model) error) error {
	if err := joinCluster(j.cmd.Context(), &j.pool); err != nil {
		return err
	}
	defer limitRuntime(&j.pool)()
	j.bar = startProgressBar(j.cmd.ErrOrStderr())
	defer j.bar.end()
	j.pool.Progress = j.bar.set
	m, err := j.load(path)
	if err == nil {
		err = j.begin(m)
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
		j.pool.Progress = func(_ string, done float64) { j.bar.set(game, (float64(i)+done)/float64(len(j.players))) }
		j.pool.Report("", 0)
		if i > 0 {
			m, err = m.WithPlayers(players)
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

func (j *job) load(path string) (*model.Model, error) {
	options := j.options
	if len(j.players) > 0 {
		options.Players = j.players[0]
	}
	// A game takes a horizon or a discount of 0 for none, so these are restated.
	if j.oneStep {
		options.Horizon = 1
	}
	if j.noSteps {
		options.Stop = "true"
	}
	options.Chain.Stdin = j.cmd.InOrStdin()
	return model.Load(j.cmd.Context(), path, options)
}

// limitRuntime holds the libraries and the garbage collector to the pool's
// limits, and returns a function that lifts them.
func limitRuntime(pool *parallel.Pool) (lift func()) {
	const leastHeap = 64 << 20 // below this the collector would never rest
	threads := runtime.GOMAXPROCS(0)
	runtime.GOMAXPROCS(min(cmp.Or(pool.Workers, threads), threads))
	heap := debug.SetMemoryLimit(-1)
	debug.SetMemoryLimit(min(int64(max(0.9*pool.Budget(), leastHeap)), heap))
	return func() {
		runtime.GOMAXPROCS(threads)
		debug.SetMemoryLimit(heap)
	}
}

// warn prints each warning that it has not printed before.
func (j *job) warn(warnings ...string) {
	for _, w := range warnings {
		if !j.warned[w] {
			j.warned[w] = true
			j.bar.aside(func() { tell(j.cmd.ErrOrStderr(), "warning: "+text.Printable(w)) })
		}
	}
}
