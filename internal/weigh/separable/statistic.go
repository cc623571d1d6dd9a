package separable

import (
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
)

// statistic is a factor that depends on every player through a few cells that
// their moves fall into: values of a max, or ranks before and after.
type statistic struct {
	cells     int
	laws      []law // by group
	steepest  float64
	nonFinite bool    // some value is NaN or infinite
	work      float64 // of one call of expect

	counts  *counts // if it is a function of those
	prepare func()  // if not nil, sets cells and laws

	// expect returns the statistic's expectation under the players' measures.
	expect func(players []measure) (ball.Ball, error)
}

// law assigns a group's moves to cells.
type law struct {
	*group
	cell    []int     // by move
	masses  []float64 // by move
	crowded int       // the most moves in a cell
}

// plainSum is the most terms that are added up without compensation.
const plainSum = 32

func newLaw(g *group, cell []int) law {
	l, moves := law{group: g, cell: cell, masses: g.moves.Prob}, map[int]int{}
	if g.weight != nil {
		l.masses = make([]float64, len(cell))
	}
	for _, j := range g.states {
		for k := g.moves.Start[j]; k < g.moves.Start[j+1]; k++ {
			if moves[cell[k]]++; g.weight != nil {
				l.masses[k] = g.mass(k)
			}
			l.crowded = max(l.crowded, moves[cell[k]])
		}
	}
	return l
}

// measure is the weighted probability of each cell for each of count players.
type measure struct {
	count    int
	mass     []float64
	relative float64   // error of each mass
	outside  ball.Ball // 1 − Σ mass
}

// over returns the expectation over the live states: those in which no player
// has stopped, less those in which all are idle.
func (s *statistic) over(r *round) (ball.Ball, error) {
	all, idle := make([]measure, len(s.laws)), make([]measure, 0, len(s.laws))
	means := make([]mean, len(s.laws))
	for i, l := range s.laws {
		means[i] = l.mean(r)
		all[i] = l.measure(r, s.cells, game.Running, means[i].miss)
	}
	value, err := s.expect(all)
	if err != nil || slices.ContainsFunc(means, func(s mean) bool { return s.idle == ball.Ball{} }) {
		return value, err
	}
	for i, l := range s.laws {
		idle = append(idle, l.measure(r, s.cells, game.Idle, means[i].miss.Add(means[i].running)))
	}
	over, err := s.expect(idle)
	return value.Sub(over), err
}

// measure sums the moves out of the idle states and those of the given role.
func (l law) measure(r *round, cells int, role game.Role, outside ball.Ball) measure {
	m := measure{count: l.count, mass: make([]float64, cells), relative: r.rel + l.rounding, outside: outside}
	var sums []rounding.Sum
	if l.crowded > plainSum {
		sums = make([]rounding.Sum, cells)
	} else {
		m.relative += rounding.Gamma(l.crowded)
	}
	for _, j := range l.states {
		x, lo, hi := r.x[l.kind][j], l.moves.Start[j], l.moves.Start[j+1]
		switch {
		case x == 0 || l.roles[j] != role && l.roles[j] != game.Idle:
		case sums == nil:
			for k, cell := range l.cell[lo:hi] {
				m.mass[cell] += x * l.masses[lo+k]
			}
		default:
			for k, cell := range l.cell[lo:hi] {
				sums[cell].Add(x * l.masses[lo+k])
			}
		}
	}
	for c := range sums {
		m.mass[c] = sums[c].Value()
	}
	return m
}

func (t *tables) newStatistic(e formula.Expr, groups []*group) *statistic {
	fold := e.Inputs()[0]
	switch {
	case fold.Kind() != formula.KindOver:
		return t.newRace(e, groups)
	case fold.Op() == formula.Add:
		return t.newCountStatistic(t.countsOf(e), groups)
	}
	values := t.values(fold)
	s := t.byValue(fold.Args()[0], values, groups)
	at, f := e.OfInput(fold), make([]float64, len(values))
	for c, v := range values {
		f[c] = at(v)
	}
	s.takes(f)
	expect := expectExtreme
	if t.game.Players <= fewPlayers && !s.nonFinite {
		expect, s.work = expectExtremeOfFew, s.work-float64(len(groups)*len(values)*(powerWork-20))
	}
	s.expect = func(players []measure) (ball.Ball, error) { return expect(players, f, fold.Op() == formula.Min) }
	return s
}

// powerWork is the cost of splitPow, in floating-point operations.
const powerWork = 400

// byValue returns a statistic with a cell for each of the values of a term.
func (t *tables) byValue(e formula.Expr, values []float64, groups []*group) *statistic {
	s := &statistic{cells: len(values)}
	for _, g := range groups {
		s.laws = append(s.laws, newLaw(g, positions(t.onMoves(e, g.kind), values)))
		s.work += float64(10*len(g.moves.To) + powerWork*len(values))
	}
	return s
}

// positions finds each entry of a table among ascending values.
func positions(table, values []float64) []int {
	found := make([]int, len(table))
	for k, v := range table {
		found[k], _ = slices.BinarySearch(values, v)
	}
	return found
}

// takes notes the values that the statistic can have.
func (s *statistic) takes(values []float64) {
	for _, v := range values {
		if rounding.Finite(v) {
			s.steepest = max(s.steepest, math.Abs(v))
		} else {
			s.nonFinite = true
		}
	}
}

// weighLaw returns Σ f[c]·chance(c).
func weighLaw(f []float64, chance func(c int) ball.Ball) (ball.Ball, error) {
	var sum ball.Sum
	for c, v := range f {
		if v == 0 {
			continue
		}
		if p := chance(c); rounding.Finite(v) {
			sum.Add(p.Scale(v))
		} else if p.Mid != 0 {
			return ball.Ball{}, &formula.WeightError{Players: []int{}, Weight: v}
		}
	}
	return sum.Value(), nil
}

// expectExtreme returns the expectation of f at the greatest or least cell that
// a player is in: P(max = c) = Π P(≤ c) − Π P(< c).
func expectExtreme(players []measure, f []float64, least bool) (ball.Ball, error) {
	within, beyond := make([][]float64, len(players)), make([][]float64, len(players))
	for i, m := range players {
		within[i], beyond[i] = rounding.Around(m.mass)
		if least {
			within[i], beyond[i] = beyond[i], within[i]
		}
	}
	return weighLaw(f, func(c int) ball.Ball {
		p := unit
		for i, m := range players {
			relative := m.relative + rounding.Unit
			p = p.mul(splitPow(ball.Near(within[i][c], relative), ball.Near(m.mass[c], relative), ball.Near(beyond[i][c], relative).Add(m.outside), m.count))
		}
		return p.gap
	})
}

// fewPlayers is the most for whom errors are too little magnified to need balls.
const fewPlayers = 4

// expectExtremeOfFew is expectExtreme in plain numbers. Nothing is subtracted, so the
// players' relative errors just add.
func expectExtremeOfFew(players []measure, f []float64, least bool) (ball.Ball, error) {
	var within [fewPlayers]rounding.Sum
	var sum rounding.Sum
	abs, relative := 0.0, rounding.Gamma(4)
	for c := range f {
		if least {
			c = len(f) - 1 - c
		}
		low, gap := 1.0, 0.0
		for i := range players {
			m := &players[i]
			before, mass := within[i].Value(), m.mass[c]
			for range m.count {
				low, gap = low*before, low*mass+gap*(before+mass)
			}
			within[i].Add(mass)
		}
		sum.Add(f[c] * gap)
		abs += math.Abs(f[c]) * gap
	}
	for _, m := range players {
		relative += float64(m.count) * (m.relative + rounding.Gamma(5))
	}
	value := ball.Ball{Mid: sum.Value(), Rad: math.Expm1(relative) * abs * (1 + rounding.Gamma(len(f)))}
	value.Rad += rounding.Underflow * (1 + max(slices.Max(f), -slices.Min(f)))
	return value, nil
}
