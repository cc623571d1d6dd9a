package separable

import (
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/lattice"
	"github.com/kronmask/kronmask/internal/num/rounding"
)

const (
	// maxTable is the most values of a sum that are tried, and of a function that are kept.
	maxTable = 1 << 22

	// maxCountWork is the most multiplications for a round, about a second's worth.
	maxCountWork = 1e10

	// vectorSpeedUp is how much faster a convolution goes than other work.
	vectorSpeedUp = 2
)

// counts is a function of a few sums over the players of small whole numbers. Each sum
// is counted from its least value up or from its greatest down, whichever comes sooner
// to a cap from which the function no longer changes.
type counts struct {
	cells [][]int // the distinct steps that a move makes in the sums
	cell  [][]int // by kind and move
	parts []countPart
}

// countPart is a term of the function, which reads some of the sums.
type countPart struct {
	sums []int
	caps []int
	f    []float64 // in row-major order
}

// sumOf is one of those sums, and the inputs of an expression that stand for it.
type sumOf struct {
	inputs      []formula.Expr
	tables      [][]float64 // by kind and move
	origin, way float64     // a player's value is origin + way·step
	limit       int
}

// countsOf returns e as counts, or nil if it has another form or is too much work.
func (t *tables) countsOf(e formula.Expr) *counts {
	c, ok := t.knownCounts[e]
	if !ok {
		c = t.newCounts(e)
		t.knownCounts[e] = c
	}
	return c
}

func (t *tables) newCounts(e formula.Expr) *counts {
	sums := t.sumsIn(e)
	size := 1
	for _, s := range sums {
		if !t.orient(s, e) || s.limit >= maxTable/size {
			return nil
		}
		size *= s.limit + 1
	}
	if sums == nil {
		return nil
	}
	slices.SortStableFunc(sums, func(a, b *sumOf) int { return a.limit - b.limit }) // the longest is along the rows
	c := t.newCells(sums)
	whole := countPart{f: make([]float64, size)}
	var inputs []formula.Expr
	for i, s := range sums {
		whole.sums, whole.caps, inputs = append(whole.sums, i), append(whole.caps, s.limit), append(inputs, s.inputs...)
	}
	f, values := e.OfInputs(inputs), make([]float64, len(inputs))
	for index := range whole.f {
		rest, at := index, len(values)
		for _, s := range slices.Backward(sums) {
			for range s.inputs {
				at--
				values[at] = s.origin*float64(t.game.Players) + s.way*float64(rest%(s.limit+1))
			}
			rest /= s.limit + 1
		}
		whole.f[index] = f(values)
	}
	if c.parts = c.apart(whole); c.work(t.game.Players, 1) > maxCountWork {
		return nil
	}
	return c
}

// sumsIn returns the distinct inputs of e, or nil unless all are sums of a one-player term.
func (t *tables) sumsIn(e formula.Expr) (sums []*sumOf) {
	for _, input := range e.Inputs() {
		if !isSum(input) {
			return nil
		}
		s := &sumOf{inputs: []formula.Expr{input}}
		for kind := range t.game.Kinds {
			s.tables = append(s.tables, t.onMoves(input.Args()[0], kind))
		}
		if k := slices.IndexFunc(sums, func(other *sumOf) bool { return slices.EqualFunc(s.tables, other.tables, slices.Equal) }); k >= 0 {
			sums[k].inputs = append(sums[k].inputs, input)
		} else {
			sums = append(sums, s)
		}
	}
	return sums
}

func isSum(e formula.Expr) bool {
	return e.Kind() == formula.KindOver && e.Op() == formula.Add && e.PerPlayer()
}

// orient finds how to count a sum of e, and reports whether its terms are small whole numbers.
func (t *tables) orient(s *sumOf, e formula.Expr) bool {
	taken, players := distinct(t.taken(s.inputs[0].Args()[0])), float64(t.game.Players)
	if len(taken) == 0 || slices.ContainsFunc(taken, func(v float64) bool { return v != math.Trunc(v) || math.Abs(v)*players > 1<<53 }) {
		return false
	}
	least, most := taken[0], taken[len(taken)-1]
	if (most-least)*players >= maxTable {
		return false
	}
	span, up, down := int((most-least)*players), 0, 0
	values := make([]float64, len(s.inputs))
	e.Walk(func(part formula.Expr) bool {
		inputs := part.Inputs()
		own := slices.DeleteFunc(slices.Clone(inputs), func(input formula.Expr) bool { return !slices.Contains(s.inputs, input) })
		if len(own) == 0 || len(own) < len(inputs) {
			return len(own) > 0
		}
		// This part of e reads the sum alone.
		f := part.OfInputs(s.inputs)
		settles := func(origin, way float64) (steps int) {
			at := func(steps int) float64 {
				for i := range values {
					values[i] = origin*players + way*float64(steps)
				}
				return f(values)
			}
			for steps = span; steps > 0 && at(steps-1) == at(span); {
				steps--
			}
			return steps
		}
		up, down = max(up, settles(least, 1)), max(down, settles(most, -1))
		return false
	})
	if s.origin, s.way, s.limit = least, 1, up; down < up {
		s.origin, s.way, s.limit = most, -1, down
	}
	return true
}

// newCells sorts the moves by their steps in some sums.
func (t *tables) newCells(sums []*sumOf) *counts {
	c, known := &counts{}, map[int]int{}
	for kind, k := range t.game.Kinds {
		start := k.Chain.Moves().Start
		cell := make([]int, start[len(start)-1])
		for _, j := range t.states[kind] {
			for move := start[j]; move < start[j+1]; move++ {
				steps, key := make([]int, len(sums)), 0
				for i, s := range sums {
					steps[i] = min(int((s.tables[kind][move]-s.origin)*s.way), s.limit)
					key = key*(s.limit+1) + steps[i]
				}
				if _, ok := known[key]; !ok {
					known[key], c.cells = len(c.cells), append(c.cells, steps)
				}
				cell[move] = known[key]
			}
		}
		c.cell = append(c.cell, cell)
	}
	return c
}

// apart writes a function of two counts a ≤ b as g(a) + h(b) if it can, as it can the
// crossing of a threshold by a count that never falls. Each then takes one binomial law.
func (c *counts) apart(whole countPart) []countPart {
	for low := 0; low < 2 && len(whole.sums) == 2 && c.binary(0) && c.binary(1); low++ {
		high := 1 - low
		if min(whole.caps[0], whole.caps[1]) == 0 || slices.ContainsFunc(c.cells, func(steps []int) bool { return steps[low] > steps[high] }) {
			continue
		}
		f := func(a, b int) float64 {
			at := [2]int{}
			at[low], at[high] = min(a, whole.caps[low]), min(b, whole.caps[high])
			return whole.f[at[0]*(whole.caps[1]+1)+at[1]]
		}
		limit := whole.caps[1]
		g, h := countPart{[]int{low}, []int{limit}, nil}, countPart{[]int{high}, []int{limit}, nil}
		additive := true
		for b := 0; b <= limit && additive; b++ {
			g.f, h.f = append(g.f, f(b, b)-f(0, b)), append(h.f, f(0, b))
			for a := 0; a <= min(b, whole.caps[low]+1) && additive; a++ {
				sum, rest := rounding.TwoSum(g.f[a], h.f[b])
				additive = sum == f(a, b) && rest == 0 && g.f[b] == g.f[min(b, whole.caps[low])]
			}
		}
		if additive {
			return []countPart{g, h}
		}
	}
	return []countPart{whole}
}

// binary reports whether a sum is a count: no move adds more than 1.
func (c *counts) binary(sum int) bool {
	return !slices.ContainsFunc(c.cells, func(steps []int) bool { return steps[sum] > 1 })
}

func (c *counts) isBinomial(p countPart) bool { return len(p.sums) == 1 && c.binary(p.sums[0]) }

// work returns the multiplications of a round for some players in so many groups.
func (c *counts) work(players, groups int) (work float64) {
	for _, p := range c.parts {
		cells := float64(len(p.f))
		if work += 10 * float64(groups-1) * cells * cells; c.isBinomial(p) {
			work += 30 * float64(groups) * (cells + math.Sqrt(float64(players)))
			continue
		}
		power, _ := lattice.Shape{Caps: p.caps}.Work(len(c.cells), players)
		work += 2 * power
	}
	return work
}

func (t *tables) newCountStatistic(c *counts, groups []*group) *statistic {
	s := &statistic{cells: len(c.cells), counts: c, expect: c.expect, work: c.work(t.game.Players, len(groups)) / vectorSpeedUp}
	for _, g := range groups {
		s.laws, s.work = append(s.laws, newLaw(g, c.cell[g.kind])), s.work+float64(10*len(g.moves.To))
	}
	steepest := 0.0
	for _, p := range c.parts {
		s.steepest = 0
		s.takes(p.f)
		steepest += s.steepest
	}
	s.steepest = steepest
	return s
}

func (c *counts) expect(players []measure) (sum ball.Ball, _ error) {
	for _, p := range c.parts {
		law := c.lawOf(p, players)
		value, err := weighLaw(p.f[:len(law)], func(index int) ball.Ball { return law[index] })
		if err != nil {
			return ball.Ball{}, err
		}
		sum = sum.Add(value)
	}
	return sum, nil
}

// lawOf returns the measure of the values of a part's sums.
func (c *counts) lawOf(p countPart, players []measure) []ball.Ball {
	if c.isBinomial(p) {
		twoCells := make([]measure, len(players))
		for i, m := range players {
			var sums [2]rounding.Sum
			for cell, mass := range m.mass {
				sums[c.cells[cell][p.sums[0]]].Add(mass)
			}
			twoCells[i] = measure{m.count, []float64{sums[0].Value(), sums[1].Value()}, m.relative + rounding.Unit, m.outside}
		}
		return countLaw(twoCells, p.caps[0])
	}
	// The law is a polynomial in the masses with no negative coefficient, so it moves
	// furthest when they are all at the top of their bounds.
	shape := lattice.Shape{Caps: p.caps, Floor: rounding.Tiny}
	mid := c.convolve(shape, players, func(b ball.Ball) float64 { return b.Mid })
	top := c.convolve(shape, players, func(b ball.Ball) float64 { return b.MaxAbs() * (1 + 2*rounding.Unit) })
	law, width := make([]ball.Ball, len(p.f)), p.caps[len(p.caps)-1]+1
	for row, run := range mid.Rows {
		for k, mass := range run.Mass {
			law[row*width+run.First+k].Mid = mass
		}
	}
	for row, run := range top.Rows {
		for k, mass := range run.Mass {
			b := &law[row*width+run.First+k]
			b.Rad = math.Abs(mass-b.Mid) + (top.Rel+2*mid.Rel)*mass
		}
	}
	for index := range law {
		law[index].Rad += top.Lost + 2*mid.Lost
	}
	return law
}

// convolve returns the law of all the sums, for one number within the bounds of each mass.
func (c *counts) convolve(shape lattice.Shape, players []measure, within func(ball.Ball) float64) (all lattice.Law) {
	for i, m := range players {
		one := shape.New()
		before, after := rounding.Around(m.mass)
		for cell, steps := range c.cells {
			if m.mass[cell] > 0 {
				others := ball.Near(before[cell]+after[cell], m.relative+2*rounding.Unit).Add(m.outside)
				mass := base{ball.Near(m.mass[cell], m.relative), others}.best()
				one.Rows[shape.Row(steps)].Add(max(within(mass), 0), lattice.Run{Mass: []float64{1}}, steps[len(steps)-1])
			}
		}
		if one = shape.Pow(one, m.count); i > 0 {
			one = shape.Mul(all, one)
		}
		all = one
	}
	return all
}
