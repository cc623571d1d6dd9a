package plan

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/process"
)

// Marginals is what the first player of each entry does in each state.
type Marginals struct {
	// Visits is the expected number of counted rounds that it begins there, or with rates its
	// departures. Bound is at least the sum of the errors of a player's finite ones.
	Visits [][]float64
	Bound  float64

	// With rates, Times is the expected time there, and TimeBound is its Bound.
	Times     [][]float64
	TimeBound float64
}

// Visits returns the Marginals of a game.
func Visits(ctx context.Context, g *game.Game, s Settings) (Marginals, error) {
	if s.conditioned() {
		return Marginals{}, errors.New("visits are counted over all runs: drop Settings.Given, or ask for one state's as an event")
	}
	return onHeld(ctx, g, s, forTotals, nil, nil, func(g *game.Game, s Settings) (Marginals, error) {
		if s.reached != nil {
			return marginalsOfOperator(ctx, g, s)
		}
		visits, bound, err := marginals(ctx, g, s)
		if err != nil || !g.Continuous() {
			return Marginals{Visits: visits, Bound: bound}, err
		}
		m, j := Marginals{Times: visits, TimeBound: bound}, &job{Settings: s, game: g}
		for entry := range m.Times {
			rates, rel, err := j.exitRates(ctx, entry)
			if err != nil {
				return Marginals{}, err
			}
			m.addDepartures(rates, rel)
		}
		return m, nil
	})
}

// exitRates returns those of an entry's chain, and their relative error.
func (j *job) exitRates(ctx context.Context, entry int) (rates []float64, rel float64, err error) {
	if j.held == nil {
		c := j.game.Kinds[j.game.Entries[entry].Kind].Chain
		return c.ExitRates(), c.Rounding(), nil
	}
	if rates, rel, err = j.held.Operator().Exit(ctx, j.Pool); err != nil {
		return nil, 0, err
	}
	rates, err = j.inOrder(ctx, rates)
	return rates, rel, err
}

// addDepartures appends the Visits of the next entry, given its exit rates.
func (m *Marginals) addDepartures(rates []float64, rel float64) {
	times := m.Times[len(m.Visits)]
	departures, finite := make([]float64, len(times)), 0.0
	for j, rate := range rates {
		if rate > 0 {
			departures[j] = rate * times[j]
		}
		if rounding.Finite(departures[j]) {
			finite += departures[j]
		}
	}
	m.Visits = append(m.Visits, departures)
	m.Bound = max(m.Bound, m.TimeBound*slices.Max(rates)+finite*(rel+rounding.Gamma(2)))
}

// marginals returns those of the form that is chosen for a game.
func marginals(ctx context.Context, g *game.Game, s Settings) (visits [][]float64, bound float64, err error) {
	q, err := newSums(g, s, false, nil)
	if err != nil {
		return nil, 0, err
	}
	nu, err := q.choose(ctx)
	if err != nil {
		return nil, 0, err
	}
	visits, bound, err = nu.marginals(ctx)
	if q.held != nil {
		return visits, bound, err
	}
	for i, x := range visits {
		if o := q.game.Original(q.game.Kinds[q.game.Entries[i].Kind].Chain); o.Copied != nil {
			visits[i] = slices.Clone(x[:o.Chain.Len()])
			for k, j := range o.Copied {
				visits[i][j] += x[o.Chain.Len()+k]
				bound += min(rounding.Unit*visits[i][j], 1)
			}
		}
	}
	return visits, bound, err
}

// marginalsOf finds the Visits of a process, and projects them on the first player of each entry.
func (j *job) marginalsOf(ctx context.Context, p *process.Process, project func([]float64) ([][]float64, error)) ([][]float64, float64, error) {
	nu, err := p.Find(ctx, process.Visits, nil, j.Tolerance()/2)
	if err != nil {
		return nil, 0, err
	}
	visits, err := project(nu.X)
	if err != nil {
		return nil, 0, err
	}
	finite := slices.DeleteFunc(slices.Clone(visits[0]), func(v float64) bool { return !rounding.Finite(v) })
	_, parts := p.Split.Rank()
	bound := nu.Abs + (nu.Rel+rounding.Gamma(parts+3))*rounding.Total(finite)
	traps, err := p.Traps(ctx)
	if traps == nil {
		return visits, bound, err
	}
	shares, err := project(process.Indicator(traps))
	markEndless(visits, shares)
	return visits, bound, err
}

// marginalsAsMasks asks for the departures from each state, where there are few.
func (j *job) marginalsAsMasks(ctx context.Context) (visits [][]float64, bound float64, err error) {
	for _, e := range j.game.Entries {
		k := j.game.Kinds[e.Kind]
		var masks []formula.Expr
		for _, state := range k.Classes().Order() {
			masks = append(masks, formula.Binary(formula.Eq, formula.State(formula.From, e.First, nil), formula.Const(float64(state))))
		}
		totals, err := Sums(ctx, j.game, j.Settings, false, masks)
		if err != nil {
			return nil, 0, err
		}
		x, sum := make([]float64, k.Chain.Len()), 0.0
		for i, state := range k.Classes().Order() {
			x[state], sum = totals[i].Mid, sum+totals[i].Rad
		}
		visits, bound = append(visits, x), max(bound, sum)
	}
	return visits, bound, nil
}

// markEndless makes infinite the visits to the states that have a share of the
// runs that never end.
func markEndless(visits, shares [][]float64) {
	for i := range shares {
		for state, share := range shares[i] {
			if share > 0 {
				visits[i][state] = math.Inf(1)
			}
		}
	}
}
