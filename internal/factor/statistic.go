package factor

import (
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/solve"
)

// statistic is a factor that depends on every player through a few cells that
// their moves fall into: values of a max, or ranks before and after.
type statistic struct {
	cells    int
	laws     []law // by group
	steepest float64
	spoiled  bool    // some value is NaN or infinite
	work     float64 // of one call of expect

	prepare func() // if not nil, sets cells and laws

	// expect returns the statistic's expectation under the players' measures.
	expect func(players []measure) (ball, error)
}

// law assigns a group's moves to cells.
type law struct {
	*group
	cell []int // by move
}

// measure is the weighted probability of each cell for each of count players.
type measure struct {
	count    int
	mass     []float64
	relative float64 // error of each mass
	outside  ball    // 1 − Σ mass
}

// over returns the expectation over the live states: those in which no player
// has stopped, less those in which all are idle.
func (s *statistic) over(r *round) (ball, error) {
	all, idle := make([]measure, len(s.laws)), make([]measure, 0, len(s.laws))
	shares := make([]share, len(s.laws))
	for i, l := range s.laws {
		shares[i] = l.share(r)
		all[i] = l.measure(r, s.cells, solve.Running, shares[i].miss)
	}
	value, err := s.expect(all)
	if err != nil || slices.ContainsFunc(shares, func(s share) bool { return s.idle == ball{} }) {
		return value, err
	}
	for i, l := range s.laws {
		idle = append(idle, l.measure(r, s.cells, solve.Idle, shares[i].miss.add(shares[i].running)))
	}
	over, err := s.expect(idle)
	return value.sub(over), err
}

// measure sums the moves out of the idle states and those of the given role.
func (l law) measure(r *round, cells int, role solve.Role, outside ball) measure {
	sums := make([]rounding.Sum, cells)
	for _, j := range l.states {
		if x := r.x[l.kind][j]; x != 0 && (l.roles[j] == role || l.roles[j] == solve.Idle) {
			for k := l.moves.Start[j]; k < l.moves.Start[j+1]; k++ {
				sums[l.cell[k]].Add(x * l.mass(k))
			}
		}
	}
	m := measure{count: l.count, mass: make([]float64, cells), relative: r.rel + l.rounding, outside: outside}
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
		f := t.byCount(e)
		s := t.byValue(fold.Args()[0], []float64{0, 1}, groups)
		s.takes(f)
		s.work += 20 * float64(len(groups)*len(f)*len(f)) * math.Log2(float64(t.roster.Players))
		s.expect = func(players []measure) (ball, error) { return expectCount(players, f) }
		return s
	}
	values := t.values(fold)
	s := t.byValue(fold.Args()[0], values, groups)
	f := make([]float64, len(values))
	for c, v := range values {
		f[c] = e.At(fold, v)
	}
	s.takes(f)
	s.expect = func(players []measure) (ball, error) { return expectExtreme(players, f, fold.Op() == formula.Min) }
	return s
}

// powerWork is the cost of splitPow, in floating-point operations.
const powerWork = 400

// byValue returns a statistic with a cell for each of the values of a term.
func (t *tables) byValue(e formula.Expr, values []float64, groups []*group) *statistic {
	s := &statistic{cells: len(values)}
	for _, g := range groups {
		s.laws = append(s.laws, law{g, positions(t.onMoves(e, g.kind), values)})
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
		if formula.Finite(v) {
			s.steepest = max(s.steepest, math.Abs(v))
		} else {
			s.spoiled = true
		}
	}
}

// weighLaw returns Σ f[c]·chance(c).
func weighLaw(f []float64, chance func(c int) ball) (ball, error) {
	var sum accumulator
	for c, v := range f {
		if v == 0 {
			continue
		}
		if p := chance(c); formula.Finite(v) {
			sum.add(p.scale(v))
		} else if p.mid != 0 {
			return ball{}, &formula.WeightError{Players: []int{}, Weight: v}
		}
	}
	return sum.total(), nil
}

// expectExtreme returns the expectation of f at the greatest or least cell that
// a player is in: P(max = c) = Π P(≤ c) − Π P(< c).
func expectExtreme(players []measure, f []float64, least bool) (ball, error) {
	within, beyond := make([][]float64, len(players)), make([][]float64, len(players))
	for i, m := range players {
		within[i], beyond[i] = rounding.Around(m.mass)
		if least {
			within[i], beyond[i] = beyond[i], within[i]
		}
	}
	return weighLaw(f, func(c int) ball {
		p := unit
		for i, m := range players {
			relative := m.relative + rounding.Unit
			p = p.mul(splitPow(near(within[i][c], relative), near(m.mass[c], relative), near(beyond[i][c], relative).add(m.outside), m.count))
		}
		return p.gap
	})
}

// expectCount returns the expectation of f at the number of players in cell 1.
// The last entry of f serves for all greater numbers.
func expectCount(players []measure, f []float64) (ball, error) {
	convolve := func(a, b []ball) []ball {
		c := make([]ball, min(len(a)+len(b)-1, len(f)))
		for i, x := range a {
			for j, y := range b {
				k := min(i+j, len(c)-1)
				c[k] = c[k].add(x.mul(y))
			}
		}
		return c
	}
	chances := []ball{one}
	for _, m := range players {
		no, yes := near(m.mass[0], m.relative), near(m.mass[1], m.relative)
		each := []ball{base{no, yes.add(m.outside)}.best(), base{yes, no.add(m.outside)}.best()}
		chances = convolve(chances, power(each, m.count, convolve))
	}
	return weighLaw(f, func(c int) ball { return chances[c] })
}
