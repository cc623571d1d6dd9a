package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/model"
)

// How many moves --sensitivity lists by default, for people and for programs.
const (
	topForPeople   = 20
	topForPrograms = 1000
)

// figures are what run is asked for beyond the means.
type figures struct {
	variance, condition       bool
	distribution, sensitivity []string // names of totals
	top                       int
	visitsFile, perStartFile  string
}

// listed reports whether some figure is a table of its own.
func (f figures) listed() bool { return f.distribution != nil || f.sensitivity != nil }

// any reports whether something is printed beside the means.
func (f figures) any() bool { return f.variance || f.condition || f.listed() }

func (r *runner) addFigureFlags() {
	f, flags := &r.figures, r.cmd.Flags()
	flags.BoolVar(&f.variance, "variance", false, "add the variance of each total")
	flags.BoolVar(&f.condition, "condition", false, "add the condition numbers of each total")
	names := func(flag, usage string, dst *[]string) {
		flags.Var(parsed{"NAME", func(name string) error {
			*dst = append(*dst, name)
			return nil
		}}, flag, usage)
		complete(r.cmd, flag, completeEvents)
	}
	names("distribution", "add the probabilities and quantiles of a total of whole numbers; repeatable", &f.distribution)
	names("sensitivity", "add the moves whose probabilities matter most to a total; repeatable", &f.sensitivity)
	usage := fmt.Sprintf("moves that --sensitivity lists (default %d, or %d in JSON and CSV)", topForPeople, topForPrograms)
	addFlag(r.cmd, "top", "N", usage, func(s string) (err error) {
		f.top, err = parseCount(s, 1, 1e15)
		return err
	})
	flags.StringVar(&f.visitsFile, "visits", "", "write the expected visits to each state to a CSV `FILE`, or - for the standard output")
	flags.StringVar(&f.perStartFile, "per-start", "", "write each total from every start to a CSV `FILE`, or - for the standard output")
}

// checkFigures finds the usual slips before any time is spent.
func (r *runner) checkFigures() error {
	f := r.figures
	switch {
	case r.csv && f.listed() && (f.variance || f.condition || f.distribution != nil && f.sensitivity != nil):
		return errors.New("CSV holds one table: ask for --distribution or --sensitivity alone, or use --json")
	case r.sweep && (f.visitsFile != "" || f.perStartFile != ""):
		return errors.New("--visits and --per-start describe one game: give one number of players")
	}
	return nil
}

type condition struct {
	Mask  number `json:"mask"`
	Start number `json:"start"`
	Chain number `json:"chain"`
}

// computeAll answers the questions of one game, with the figures asked for. Those
// come first, since they are the likelier to be refused.
func (r *runner) computeAll(m *model.Model) (result, error) {
	extras, err := r.extras(m)
	if err != nil {
		return result{}, err
	}
	files, err := r.stateFiles(m)
	if err != nil {
		return result{}, err
	}
	computed, err := r.compute(m)
	if err != nil {
		return result{}, err
	}
	for i, e := range computed.Events {
		computed.Events[i].extra = extras[e.Name]
	}
	if rank, _ := r.pool.Rank(); rank > 0 {
		return computed, nil
	}
	r.display.aside(func() { err = writeFiles(r.cmd, files) }) // they may share its terminal
	return computed, err
}

// extra is what an event has beyond its mean.
type extra struct {
	Variance      *number       `json:"variance,omitempty"`
	VarianceBound *number       `json:"variance_error_bound,omitempty"`
	Condition     *condition    `json:"condition,omitempty"`
	Distribution  *distribution `json:"distribution,omitempty"`
	Sensitivity   []slope       `json:"sensitivity,omitzero"`
}

// extras returns the figures of each total, by its name.
func (r *runner) extras(m *model.Model) (map[string]extra, error) {
	ctx, f := r.cmd.Context(), r.figures
	if !f.any() && f.perStartFile == "" {
		return nil, nil
	}
	totals := m.Totals()
	if r.hasProperties() && len(m.Events()) == 0 {
		return nil, errors.New("these figures describe events, and there are only properties: add one with --event NAME=EXPR")
	}
	if len(totals) == 0 {
		return nil, errors.New("these figures describe totals, and there are only averages: add one with --event NAME=EXPR")
	}
	laws, lawErr := findTotals(totals, "--distribution", f.distribution)
	steep, steepErr := findTotals(totals, "--sensitivity", f.sensitivity)
	if err := cmp.Or(lawErr, steepErr); err != nil {
		return nil, err
	}
	extras := make([]extra, len(totals))
	if f.condition {
		conditions, err := m.Conditions(ctx, r.settings)
		if err != nil {
			return nil, err
		}
		for i, c := range conditions {
			extras[i].Condition = &condition{number(c.Mask), number(c.Start), number(c.Chain)}
		}
	}
	if f.variance {
		variances, err := m.Variances(ctx, r.settings)
		if err != nil {
			return nil, err
		}
		for i, v := range variances {
			extras[i].Variance, extras[i].VarianceBound = new(number(v.Value)), new(number(v.Bound))
		}
	}
	for _, i := range laws {
		law, err := m.Distribution(ctx, r.settings, totals[i])
		if err != nil {
			return nil, err
		}
		extras[i].Distribution = newDistribution(law)
	}
	top := topForPeople
	if r.json || r.csv {
		top = topForPrograms
	}
	for _, i := range steep {
		slopes, err := m.Sensitivities(ctx, r.settings, totals[i], cmp.Or(f.top, top))
		if err != nil {
			return nil, err
		}
		extras[i].Sensitivity = newSlopes(slopes)
	}
	byName := map[string]extra{}
	for i, e := range totals {
		byName[e.Name] = extras[i]
	}
	return byName, nil
}

// findTotals returns the places among some totals of those that a flag names.
func findTotals(events []model.Event, flag string, names []string) (places []int, err error) {
	var totals []string
	for _, e := range events {
		totals = append(totals, e.Name)
	}
	for _, name := range names {
		place := slices.Index(totals, name)
		if place < 0 {
			return nil, fmt.Errorf("%s %s is not among the totals: %s", flag, text.Quote(name), text.Suggest(name, totals))
		}
		places = append(places, place)
	}
	return places, nil
}

// figureColumns returns the further columns that some of the events fill.
func figureColumns(events []event) (more []column) {
	add := func(key, heading string, get func(event) *number, round func(event, number) string) {
		if !slices.ContainsFunc(events, func(e event) bool { return get(e) != nil }) {
			return
		}
		cell := func(format func(event, number) string) func(event) string {
			return func(e event) string {
				if v := get(e); v != nil {
					return format(e, *v)
				}
				return ""
			}
		}
		more = append(more, column{key, heading, cell(func(_ event, v number) string { return v.String() }), cell(round)})
	}
	add("variance", "variance", func(e event) *number { return e.Variance }, func(e event, v number) string {
		v, _ = roundTo(v, *e.VarianceBound)
		return v.String()
	})
	add("variance_error_bound", "its bound", func(e event) *number { return e.VarianceBound }, func(e event, bound number) string {
		_, bound = roundTo(*e.Variance, bound)
		return formatBound(bound)
	})
	for i, part := range []string{"mask", "start", "chain"} {
		add("condition_"+part, "κ "+part, func(e event) *number {
			if c := e.Condition; c != nil {
				return []*number{&c.Mask, &c.Start, &c.Chain}[i]
			}
			return nil
		}, func(_ event, kappa number) string { return digits(kappa, 3) })
	}
	return more
}

// digits writes a number to so many significant digits.
func digits(n number, count int) string {
	if math.IsInf(float64(n), 0) {
		return n.String()
	}
	return significant(n, count).String()
}
