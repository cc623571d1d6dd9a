package moments

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/integer"
	"github.com/kronmask/kronmask/internal/num/lattice"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/series"
	"github.com/kronmask/kronmask/internal/weigh/separable"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

// maxGain is the most that one player's move may add to a total whose law is multiplied out.
const maxGain = 1 << 16

// SumLaw is the distribution of the total of a sum of one-player terms, for any number of
// players that have a series. Each is followed with its own total, and for every round the
// generating functions are multiplied out over the runs that end then.
type SumLaw struct {
	series *series.Series
	clock  game.Clock // of the total; under a condition the series has none
	pool   *parallel.Pool

	counted    *game.Counted // with a kind for each term
	gains      [][]int       // by kind and move, in units
	unit       int
	live, last *separable.Mask

	stepRel, work float64 // of a step, and so far
}

// Obstacle is the reason why a SumLaw does not serve a sum, whose law another method may yet find.
type Obstacle struct{ error }

func (o Obstacle) Unwrap() error { return o.error }

// NewSumLaw is like NewSum, but given is the condition alone. It returns an Obstacle unless each
// player's weights are small whole numbers, and nil unless the condition Spreads.
func NewSumLaw(ctx context.Context, s *series.Series, quorum int, clock game.Clock, mask, given formula.Expr, pool *parallel.Pool) (l *SumLaw, err error) {
	groups, gains, err := shares(s, mask, mask.Sharers())
	if groups == nil {
		return nil, err
	}
	l = &SumLaw{series: s, clock: clock, pool: pool, stepRel: stepRounding(s.Game)}
	l.counted, _ = s.Singling(mask.Sharers())
	l.gains = make([][]int, len(l.counted.Roles))
	for _, gain := range gains {
		for _, v := range gain {
			if err := CheckWhole(v); err != nil {
				return nil, Obstacle{err}
			}
			l.unit = int(integer.GCD(int64(l.unit), int64(v)))
		}
	}
	for i, g := range groups {
		kind := l.counted.Game.KindOf(g.First)
		for _, v := range gains[i] {
			l.gains[kind] = append(l.gains[kind], int(v)/max(l.unit, 1))
		}
		if slices.Max(l.gains[kind]) > maxGain {
			const format = "%w: for many players, a distribution takes weights of up to %d times their greatest " +
				"common divisor, and one is %d times that: count in coarser units"
			return nil, Obstacle{fmt.Errorf(format, solver.ErrOutOfReach, maxGain, slices.Max(l.gains[kind]))}
		}
	}
	last, ok := lastByCounts(s.Game, quorum, given)
	if !ok {
		return nil, nil
	}
	if l.live, err = split(ctx, formula.Const(1), l.counted, pool); l.live == nil {
		return nil, err
	}
	if l.last, err = split(ctx, last, l.counted, pool); l.last == nil || !l.last.Spreads() {
		return nil, err
	}
	return l, nil
}

// lastByCounts returns the mask of a last round that meets a condition. With none, a round
// after which all are idle is a last one too, since a finite total then stays as it is.
func lastByCounts(g *game.Game, quorum int, given formula.Expr) (formula.Expr, bool) {
	atLeast := func(count int, term formula.Expr) formula.Expr {
		return formula.Binary(formula.Ge, formula.Over(formula.Add, term), formula.Const(float64(count)))
	}
	finished, ok := formula.Finished(g, formula.To)
	last := formula.Const(0)
	if quorum > 0 {
		last = atLeast(quorum, finished)
	}
	if given != (formula.Expr{}) {
		return formula.Binary(formula.And, given, last), ok
	}
	if !g.MayTrap() {
		return last, ok
	}
	idle, known := formula.Marked(g, formula.To, func(k *game.Kind, j int) bool { return k.Roles()[j] == game.Idle })
	return formula.Binary(formula.Or, last, atLeast(g.Players, idle)), ok && known
}

// Law returns the distribution, until the chance that is left is below tol.
func (l *SumLaw) Law(ctx context.Context, given Condition, tol float64) (*Law, error) {
	s, g, enough := l.series, l.counted.Game, tol*given.Chance.Mid
	totals := separable.Totals{Floor: max(enough*1e-16/float64(g.Players), rounding.Tiny)}
	for _, k := range g.Kinds {
		start := make([]lattice.Run, k.Chain.Len())
		for j, p := range k.Start {
			start[j].Add(p, lattice.Run{Mass: []float64{1}}, 0)
		}
		totals.Before, totals.Rel = append(totals.Before, start), max(totals.Rel, k.StartRel)
	}
	var chances separable.Chances
	law, tail, h := &Law{}, math.Inf(1), history[separable.Totals]{after: []separable.Totals{totals}, step: l.step}
	task := progress.Start(l.pool, "listing the distribution", "rounds")
	defer task.End()
	for tail > enough {
		term, err := s.Next(ctx)
		if err != nil {
			return nil, err
		} else if term == nil {
			break
		}
		totals := h.now(s)
		totals.Gain = l.gainsIn(s.Round)
		if s.Round == 0 {
			var begun separable.Chances
			bound, _ := l.live.Spread(&begun, s.Chance, separable.Totals{Before: totals.Before, Rel: totals.Rel, Floor: totals.Floor})
			first := ball.Ball{Mid: term.Weight * rounding.Total(begun.Run().Mass), Rad: bound + rounding.Unit}
			law.add(0, given.withoutRounds(first))
		}
		ends := l.last
		if s.Round+1 == g.Clock.Rounds() { // every run that is left ends at the horizon
			ends = l.live
		}
		if term.Weight > 0 {
			bound, more := ends.Spread(&chances, s.Chance, totals)
			law.Bound, l.work = law.Bound+bound, l.work+more/8
		}
		if tail = term.Tail; l.work > 4*maxLawWork || chances.Len() > maxValues {
			return nil, tooWide(float64(max(chances.Len(), s.Round)))
		}
		task.Digits(tail, enough)
		task.Count(s.Round + 1)
	}
	all := chances.Run()
	all.Trim(enough / float64(len(all.Mass)+1))
	law.Bound += tail + enough
	for k, p := range all.Mass {
		law.add(int64(all.First+k)*int64(l.unit), ball.Exact(p))
	}
	law.divide(given.Chance)
	return law, nil
}

// gainsIn returns what the moves of a round add.
func (l *SumLaw) gainsIn(round int) [][]int {
	if round >= l.clock.Rounds() {
		return nil
	}
	return l.gains
}

// step takes each kind through a round.
func (l *SumLaw) step(t separable.Totals, round, draw int) separable.Totals {
	next, gains := t, l.gainsIn(round)
	next.Before, next.Rel = nil, t.Rel+l.stepRel*(1+t.Rel)
	for kind, before := range t.Before {
		after, dropped := make([]lattice.Run, len(before)), rounding.Underflow
		eachMove(l.counted.Game.Terms[draw].Factors[kind], l.counted.States()[kind], func(j, i, move int, prob float64) {
			gain := 0
			if gains != nil {
				gain = gains[kind][move]
			}
			after[i].Add(prob, before[j], gain)
			l.work += float64(len(before[j].Mass)/8 + 10)
		})
		for j := range after {
			dropped += 2 * after[j].Trim(t.Floor)
		}
		next.Before, next.Lost = append(next.Before, after), max(next.Lost, t.Lost+dropped)
	}
	return next
}
