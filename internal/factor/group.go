package factor

import (
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/kernel"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// round is the players' distributions at the start of one term of the series.
type round struct {
	x     [][]float64 // by kind
	rel   float64     // their entrywise relative error
	slack float64     // how far beyond that each may be from summing to 1
}

// group is some exchangeable players whose moves a term weighs alike.
type group struct {
	*weighed
	count  int
	player int // one of them
}

// weighed is a kind of player with a weight on each move.
type weighed struct {
	kind     int
	factors  []formula.Expr
	moves    sparse.Columns
	states   []int
	roles    []solve.Role
	weight   []float64 // by move; nil for 1
	steepest float64   // the greatest |weight|
	rounding float64   // relative error of a sum down a column

	running, idle, miss form
	spoiled             []int // moves whose weight is NaN or infinite
}

// form is a linear function of a distribution.
type form struct {
	coefficients []float64 // by state; nil for 0
	abs          []float64 // their sums without signs; nil if those are the same
}

func (f *form) set(states, j int, sum, abs float64) {
	if abs == 0 {
		return
	}
	if f.coefficients == nil {
		f.coefficients = make([]float64, states)
	}
	if f.abs == nil && abs != sum {
		f.abs = slices.Clone(f.coefficients)
	}
	f.coefficients[j] = sum
	if f.abs != nil {
		f.abs[j] = abs
	}
}

func (f *form) at(x []float64, relative float64) ball {
	if f.coefficients == nil {
		return ball{}
	}
	sum := dot(f.coefficients, x)
	abs := sum
	if f.abs != nil {
		abs = dot(f.abs, x)
	}
	return ball{sum, (relative + dotError(len(x))) * abs}
}

// dotRun is the most terms of an inner product that are added plainly.
const dotRun = 256

func dot(x, y []float64) float64 {
	if len(x) <= dotRun {
		return kernel.Dot(x, y)
	}
	var sum rounding.Sum
	for lo := 0; lo < len(x); lo += dotRun {
		hi := min(lo+dotRun, len(x))
		sum.Add(kernel.Dot(x[lo:hi], y[lo:hi]))
	}
	return sum.Value()
}

func dotError(n int) float64 { return float64(min(n, dotRun)+2) * rounding.Unit }

// newGroup returns count players of a kind, weighed by the product of factors.
// The terms of a sum have most of their groups in common, and share their forms.
func (t *tables) newGroup(kind, count, player int, factors []formula.Expr) *group {
	k := slices.IndexFunc(t.groups[kind], func(w *weighed) bool { return slices.Equal(w.factors, factors) })
	if k < 0 {
		k, t.groups[kind] = len(t.groups[kind]), append(t.groups[kind], t.weigh(kind, factors))
	}
	return &group{t.groups[kind][k], count, player}
}

func (t *tables) weigh(kind int, factors []formula.Expr) *weighed {
	c := t.roster.Kinds[kind].Chain
	g := &weighed{
		kind: kind, factors: factors, moves: c.Moves(), states: t.states[kind], roles: t.roles[kind],
		rounding: c.Rounding() + rounding.Gamma(len(factors)+3),
	}
	for _, e := range factors {
		if table := t.onMoves(e, kind); g.weight == nil {
			g.weight = table
		} else {
			product := make([]float64, len(table))
			kernel.Mul.Vectors(product, g.weight, table)
			g.weight = product
		}
	}
	n := c.Len()
	for j, role := range g.roles {
		if role == solve.Stopped {
			g.miss.set(n, j, 1, 1)
		}
	}
	for _, j := range g.states {
		f := &g.running
		if g.roles[j] == solve.Idle {
			f = &g.idle
		}
		if g.weight == nil {
			f.set(n, j, 1, 1)
			g.steepest = 1
			continue
		}
		var sum, abs, miss, absMiss rounding.Sum
		for k := g.moves.Start[j]; k < g.moves.Start[j+1]; k++ {
			p, w := g.moves.Prob[k], g.weight[k]
			if !formula.Finite(w) {
				g.spoiled = append(g.spoiled, k)
				w = 0
			}
			sum.Add(p * w)
			abs.Add(p * math.Abs(w))
			miss.Add(p * (1 - w))
			absMiss.Add(p * math.Abs(1-w))
			g.steepest = max(g.steepest, math.Abs(w))
		}
		f.set(n, j, sum.Value(), abs.Value())
		g.miss.set(n, j, miss.Value(), absMiss.Value())
	}
	return g
}

// mass returns the weighted probability of a move, but for that of its state.
func (g *group) mass(move int) float64 {
	switch {
	case g.weight == nil:
		return g.moves.Prob[move]
	case formula.Finite(g.weight[move]):
		return g.moves.Prob[move] * g.weight[move]
	}
	return 0
}

// share is one player's expected weight in a round, by its role at its start.
// miss is 1 − idle − running.
type share struct{ idle, running, miss ball }

func (g *group) share(r *round) share {
	x, relative := r.x[g.kind], r.rel+g.rounding
	s := share{g.idle.at(x, relative), g.running.at(x, relative), ball{rad: math.Inf(1)}}
	if g.count > 2 || s.idle != (ball{}) || g.weight == nil { // else nothing magnifies the error
		s.miss = g.miss.at(x, relative)
		s.miss.rad += r.slack
	}
	return s
}

// pow returns the expected weight of n such players, split into the parts in
// which all of them are idle and not all are.
func (s share) pow(n int) split {
	return splitPow(s.idle, s.running, s.miss, n)
}

// check returns an error if a move with a spoiled weight is counted in a round.
// If alone, no other player can keep the game going.
func (g *group) check(r *round, alone bool) error {
	for _, move := range g.spoiled {
		if from := source(g.moves, move); r.x[g.kind][from] != 0 && (!alone || g.roles[from] != solve.Idle) {
			return &formula.WeightError{Players: []int{g.player}, From: []int{from}, To: []int{g.moves.To[move]}, Weight: g.weight[move]}
		}
	}
	return nil
}

// source returns the state that a move leaves.
func source(moves sparse.Columns, move int) int {
	next, _ := slices.BinarySearch(moves.Start, move+1)
	return next - 1
}
