package moments

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/series"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/weigh/separable"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

// Sum is the total Y of a sum M of one-player terms, for any number of players that
// have a series.
//
// With Yₖ the total before round k, cₖ that round's weight and L the mask of a last round
// that meets the condition, E[Yʳ·G] = Σₖ E[L·(Yₖ + cₖM)ʳ]. With no condition the sum is
// over every round, of (Yₖ + cₖM)ʳ − Yₖʳ. Yₖ is a sum over players, and weighing by one
// player's part of it only changes that player's distribution. So each expectation is
// that of a separable mask, with one or two players marked.
type Sum struct {
	Plan solver.Plan

	series *series.Series
	clock  game.Clock // of the total; under a condition the series has none
	pool   *parallel.Pool

	counted  *game.Counted // with the players who may be marked as kinds of their own
	kinds    []int         // of the series, for each of those
	sharers  []*sharer
	masks    [3]*separable.Mask // L·Mʳ, or with no condition Mʳ from r = 1
	steepest float64            // of M
}

// sharer is some players with one term, and one of them followed alone.
type sharer struct {
	game.Group
	marked [2]int // kinds of the first two
	gain   []float64
}

// standing is a sharer's at the start of a round, by state: its chance, E[Y⁺] and E[Y⁻] for
// the parts of its total from gains of each sign, and E[Y⁺² + Y⁻²] and E[2Y⁺Y⁻]. None is
// negative, so each keeps its digits.
type standing struct {
	x       []float64
	moments [2][2][]float64
}

func newStanding(n int) (p standing) {
	room := make([]float64, 5*n)
	for k := range 4 {
		p.moments[k/2][k%2] = room[k*n:][:n]
	}
	p.x = room[4*n:]
	return p
}

// split returns a mask in separable form, ready to be weighed, or nil.
func split(ctx context.Context, e formula.Expr, counted *game.Counted, pool *parallel.Pool) (*separable.Mask, error) {
	m, err := separable.Split(e, counted)
	if m == nil {
		return nil, err
	}
	if err := m.Tabulate(ctx, pool); err != nil {
		return nil, err
	}
	return m, nil
}

// shares returns the groups of players who are not named, and the term of an Additive
// mask on each one's moves. It returns nil if some weight that may count is not finite.
func shares(s *series.Series, mask formula.Expr, named []int) (groups []game.Group, gains [][]float64, err error) {
	groups = s.Game.Groups(game.Symmetry{Holds: true, Named: named})
	for _, g := range groups {
		c := s.Game.Kinds[g.Kind].Chain
		term, _ := mask.Share(g.First)
		all, err := formula.OnMoves(term, c)
		if err != nil {
			return nil, nil, err
		}
		gain, start := make([]float64, len(all)), c.Moves().Start
		for _, j := range s.States()[g.Kind] {
			copy(gain[start[j]:], all[start[j]:start[j+1]])
		}
		if slices.ContainsFunc(gain, func(v float64) bool { return !rounding.Finite(v) }) {
			return nil, nil, nil
		}
		gains = append(gains, gain)
	}
	return groups, gains, nil
}

// NewSum returns the total of an Additive mask under a clock, over a series with the goal
// Rounds. last is L, or the zero Expr. It returns nil if some mask is not separable.
func NewSum(ctx context.Context, s *series.Series, clock game.Clock, mask, last formula.Expr, pool *parallel.Pool) (*Sum, error) {
	symmetry := formula.SymmetryOf(last).And(game.Symmetry{Holds: true, Named: mask.Sharers()})
	if !symmetry.Holds {
		return nil, nil
	}
	groups, gains, err := shares(s, mask, symmetry.Named)
	if groups == nil {
		return nil, err
	}
	sum := &Sum{Plan: s.Plan, series: s, clock: clock, pool: pool}
	var marked []int
	for _, g := range groups {
		if marked = append(marked, g.First); g.Count > 1 {
			_, second := s.Game.Others(g.Kind, symmetry.And(game.Symmetry{Holds: true, Named: []int{g.First}}).Named)
			marked = append(marked, second)
		}
	}
	sum.counted, sum.kinds = s.Singling(slices.Sorted(slices.Values(marked)))
	for i, g := range groups {
		p := &sharer{Group: g, gain: gains[i]}
		for k := range min(g.Count, 2) {
			p.marked[k], marked = sum.counted.Game.KindOf(marked[0]), marked[1:]
		}
		sum.sharers, sum.steepest = append(sum.sharers, p), sum.steepest+float64(g.Count)*max(slices.Max(p.gain), -slices.Min(p.gain))
		sum.Plan.Work += s.Plan.Rounds * 30 * float64(len(p.gain))
	}
	e, marks := last, float64(2*len(groups))
	for r := range sum.masks {
		switch {
		case r == 0 && last == (formula.Expr{}):
			continue
		case e == formula.Expr{}:
			e = mask
		case r > 0:
			e = formula.Binary(formula.Mul, e, mask)
		}
		if sum.masks[r], err = split(ctx, e, sum.counted, pool); sum.masks[r] == nil {
			return nil, err
		}
		_, _, perRound := sum.masks[r].Cost()
		sum.Plan.Work += s.Plan.Rounds * perRound * math.Pow(marks, float64(2-r))
	}
	if sum.Plan.Work > solver.MaxRoundsWork {
		return nil, fmt.Errorf("%w: it takes about %s rounds, one by one: use a horizon, or simulate", solver.ErrOutOfReach, text.Count(s.Plan.Rounds))
	}
	return sum, nil
}

// Moments returns E[Y·G] and, if asked, E[Y²·G], until what is left of each is below tol of it.
func (s *Sum) Moments(ctx context.Context, second bool, tol float64) (found [2]ball.Ball, err error) {
	var sums [2]ball.Sum
	h := history[[]standing]{after: [][]standing{nil}, step: s.step}
	for _, p := range s.sharers {
		start := s.series.Game.Kinds[p.Kind].Start
		h.after[0] = append(h.after[0], newStanding(len(start)))
		copy(h.after[0][len(h.after[0])-1].x, start)
	}
	step := stepRounding(s.series.Game)
	task := progress.Start(s.pool, "summing rounds", "rounds")
	defer task.End()
	for open, terms, round := true, 0.0, 0.0; open; terms++ {
		term, err := s.series.Next(ctx)
		if term == nil {
			return found, err
		}
		round = max(round, float64(s.series.Round))
		c := s.weight(s.series.Round)
		_, weightRel := s.clock.Weight(float64(s.series.Round))
		r := marking{Sum: s, term: term, standing: h.now(s.series), rel: math.Expm1(float64(s.series.Round)*step) + term.Rel + 2*weightRel}
		sums[0].Add(r.once(0, 0).Add(r.with(1).Mul(c)).Mul(s.series.Chance))
		if second {
			sums[1].Add(r.twice().Add(r.once(1, 0).Scale(2).Add(r.with(2).Mul(c)).Mul(c)).Mul(s.series.Chance))
		}
		if r.err != nil {
			return found, r.err
		}
		// No total so far exceeds reach, nor does one that is to come on average.
		reach, lost := s.steepest*(round+2+s.series.Tau), term.Abs+(round+1)*float64(s.series.Game.Players)*rounding.Tiny
		open = false
		for order, scale := range []float64{reach, 2 * reach * reach}[:1+oneIf(second)] {
			sums[order].Add(ball.Ball{Rad: lost * scale})
			value, rest := sums[order].Value(), term.Tail*scale
			found[order] = ball.Ball{Mid: value.Mid, Rad: (value.Rad + rest) * (1 + 1e6*rounding.Unit)}
			open = open || rest > max(tol*math.Abs(value.Mid), value.Rad/4)
		}
		task.Reach((terms + 1) / s.Plan.Rounds)
		task.Count(int(round) + 1)
	}
	return found, nil
}

func oneIf(is bool) int {
	if is {
		return 1
	}
	return 0
}

// weight returns that of a round.
func (s *Sum) weight(round int) ball.Ball {
	if round >= s.clock.Rounds() {
		return ball.Ball{}
	}
	return ball.Near(s.clock.Weight(float64(round)))
}

// step takes the sharers through a round.
func (s *Sum) step(before []standing, round, draw int) (after []standing) {
	weight := s.weight(round).Mid
	for n, p := range s.sharers {
		x, now, next := before[n].x, before[n].moments, newStanding(len(before[n].x))
		eachMove(s.series.Game.Terms[draw].Factors[p.Kind], s.series.States()[p.Kind], func(j, i, move int, prob float64) {
			gain, sign := weight*math.Abs(p.gain[move]), oneIf(p.gain[move] < 0)
			same, other := now[0][sign][j], now[0][1-sign][j]
			next.x[i] += prob * x[j]
			next.moments[0][sign][i] += prob * (same + gain*x[j])
			next.moments[0][1-sign][i] += prob * other
			next.moments[1][0][i] += prob * (now[1][0][j] + gain*(2*same+gain*x[j]))
			next.moments[1][1][i] += prob * (now[1][1][j] + 2*gain*other)
		})
		after = append(after, next)
	}
	return after
}

// marking weighs the masks in one round. It keeps the first error.
type marking struct {
	*Sum
	term     *series.Term
	standing []standing // by sharer
	rel      float64
	err      error
}

// mark is a kind that has another measure than its distribution.
type mark struct {
	kind    int
	measure []float64
}

// with returns the expectation of a mask, if there is one, with some players marked.
func (r *marking) with(mask int, marks ...mark) ball.Ball {
	if r.masks[mask] == nil {
		return ball.Ball{}
	}
	x, rel, scale := make([][]float64, len(r.kinds)), r.term.Rel, ball.Exact(1)
	for kind, original := range r.kinds {
		x[kind] = r.term.X[original]
	}
	for _, m := range marks {
		mass := rounding.Total(m.measure)
		if mass == 0 {
			return ball.Ball{}
		}
		x[m.kind] = make([]float64, len(m.measure))
		kernel.Div.Right(x[m.kind], m.measure, mass)
		rel, scale = 2*r.rel+3*rounding.Unit, scale.Mul(ball.Near(mass, r.rel+2*rounding.Unit))
	}
	value, err := r.masks[mask].InRound(x, rel)
	if r.err == nil {
		r.err = err
	}
	return value.Mul(scale)
}

// once returns the expectation of a mask times the sum over the players of a power of
// their totals: the first for order 0, and the second for order 1.
func (r *marking) once(mask, order int) (sum ball.Ball) {
	for i, p := range r.sharers {
		parts := r.standing[i].moments[order]
		sum = sum.Add(r.with(mask, mark{p.marked[0], parts[0]}).Sub(r.with(mask, mark{p.marked[0], parts[1]})).Scale(float64(p.Count)))
	}
	return sum
}

// twice returns E[L·Yₖ²].
func (r *marking) twice() ball.Ball {
	sum := r.once(0, 1)
	for i, p := range r.sharers {
		for k, q := range r.sharers[:i+1] {
			pairs, other := ball.Exact(2*float64(p.Count)).Scale(float64(q.Count)), q.marked[0]
			if p == q {
				pairs, other = ball.Exact(float64(p.Count)).Scale(float64(p.Count-1)), p.marked[1]
			}
			for signs := 0; signs < 4 && !pairs.IsZero(); signs++ {
				a, b := signs/2, signs%2
				sum = sum.Add(r.with(0, mark{p.marked[0], r.standing[i].moments[0][a]}, mark{other, r.standing[k].moments[0][b]}).Mul(pairs).Scale(float64(1 - 2*(a^b))))
			}
		}
	}
	return sum
}
