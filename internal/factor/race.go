package factor

import (
	"math"
	"math/bits"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/sparse"
)

// underflow is the mass below which overtakes counts an error as absolute.
const underflow = 1e-300

// race is the cells of lead changes and overtakes: the pairs (f, t) of ranks
// before and after a move, in order of f and then t.
type race struct {
	ranks int
	to    []int // by cell
	rows  []int // first cell of each f that occurs, and the number of cells

	pairs    float64 // of players
	rounding float64 // of a sum of cells in a sweep
}

// newRace returns lead changes or overtakes. Their cells are sorted only once it
// is settled that they will not be streamed instead.
func (t *tables) newRace(e formula.Expr, groups []*group) *statistic {
	r, moves, seen := &race{}, 0, map[*sparse.Chain]bool{}
	for _, g := range groups {
		if c := t.roster.Kinds[g.kind].Chain; !seen[c] {
			seen[c], moves = true, moves+len(g.moves.To)
		}
	}
	s := &statistic{steepest: 1, expect: r.leadChanges, work: float64(len(groups) * moves * (100 + 2*powerWork))}
	if e.Kind() == formula.KindOvertakes {
		players := float64(t.roster.Players)
		r.pairs = players * (players - 1) / 2
		s.steepest, s.expect, s.work = r.pairs, r.overtakes, 150*float64(len(groups)*moves)
	}
	s.prepare = func() {
		s.laws = r.sortCells(t, e.Args()[0], e.Args()[1], groups)
		s.cells = len(r.to)
	}
	return s
}

func (r *race) sortCells(t *tables, from, to formula.Expr, groups []*group) []law {
	ranks := distinct(append(t.taken(from), t.taken(to)...))
	r.ranks = len(ranks)

	// A cell is first known by the key f·ranks + t, which a float64 holds.
	keys := make([][]float64, len(groups))
	var cells []float64
	for i, g := range groups {
		before, after := positions(t.onMoves(from, g.kind), ranks), positions(t.onMoves(to, g.kind), ranks)
		for k := range before {
			keys[i] = append(keys[i], float64(before[k]*r.ranks+after[k]))
		}
		cells = t.counted(cells, keys[i], g.kind)
	}
	cells = distinct(cells)
	perColumn, longest := make([]int, r.ranks+1), 0
	for c, key := range cells {
		if c == 0 || int(key)/r.ranks != int(cells[c-1])/r.ranks {
			r.rows = append(r.rows, c)
		}
		r.to = append(r.to, int(key)%r.ranks)
		perColumn[r.to[c]]++
		longest = max(longest, c+1-r.rows[len(r.rows)-1])
	}
	r.rows = append(r.rows, len(cells))
	r.rounding = rounding.Gamma(slices.Max(perColumn) + longest + 2*bits.Len(uint(r.ranks)) + 6)

	laws := make([]law, len(groups))
	for i, g := range groups {
		laws[i] = law{g, positions(keys[i], cells)}
	}
	return laws
}

// around is a player's mass in the parts of the plane around a cell (f, t).
type around struct {
	lower, level, higher float64 // from behind f, to ranks below, at and above t
	left, right          float64 // from f, to ranks below and above t
	ahead                float64 // from ahead of f
}

// sweep returns the mass around each cell. A tree of partial sums by t holds the
// rows so far, so that the sums on both sides of t come without subtraction.
func (r *race) sweep(mass []float64) []around {
	leaves := 1 << bits.Len(uint(r.ranks))
	tree := make([]float64, 2*leaves)
	result := make([]around, len(mass))
	_, after := rounding.Around(mass)
	for row, lo := range r.rows[:len(r.rows)-1] {
		hi := r.rows[row+1]
		left, right := 0.0, 0.0
		for c := lo; c < hi; c++ {
			a, node := &result[c], leaves+r.to[c]
			a.level, a.ahead = tree[node], after[hi-1]
			for ; node > 1; node /= 2 {
				if node%2 == 1 {
					a.lower += tree[node-1]
				} else {
					a.higher += tree[node+1]
				}
			}
			mirror := lo + hi - 1 - c
			a.left, result[mirror].right = left, right
			left, right = left+mass[c], right+mass[mirror]
		}
		for c := lo; c < hi; c++ {
			node := leaves + r.to[c]
			for tree[node] += mass[c]; node > 1; node /= 2 {
				tree[node/2] = tree[node] + tree[node^1]
			}
		}
	}
	return result
}

// whole returns the sum of a measure.
func (m measure) whole() base {
	return base{near(rounding.Total(m.mass), m.relative+rounding.Unit), m.outside}
}

// leadChanges returns 1 − ½·P(the leaders stay) − ½·P(some leader stays). The
// first is the sum over cells of P(someone is in it and all others are behind
// both before and after), the second the same with "not ahead".
func (r *race) leadChanges(players []measure) (ball, error) {
	mass := one
	sweeps := make([][]around, len(players))
	for i, m := range players {
		mass, sweeps[i] = mass.mul(m.whole().pow(m.count)), r.sweep(m.mass)
	}
	var kept accumulator
	for c := range r.to {
		if !slices.ContainsFunc(players, func(m measure) bool { return m.mass[c] != 0 }) {
			continue
		}
		var same, meets split
		for i, m := range players {
			a, relative := &sweeps[i][c], m.relative+r.rounding
			cell, edge, past := near(m.mass[c], relative), a.level+a.left, a.higher+a.right+a.ahead
			behind := splitPow(near(a.lower, relative), cell, near(past+edge, relative).add(m.outside), m.count)
			notAhead := splitPow(near(a.lower+edge, relative), cell, near(past, relative).add(m.outside), m.count)
			if i > 0 {
				behind, notAhead = same.mul(behind), meets.mul(notAhead)
			}
			same, meets = behind, notAhead
		}
		kept.add(same.gap)
		kept.add(meets.gap)
	}
	return mass.sub(kept.total().scale(0.5)), nil
}

// overtakes sums over ordered pairs (a, b): 1 if b passes a, and ½ if b draws
// level with a from behind or falls behind from level. The groups are taken in
// turn, with the sums over those so far in which neither of the pair, only a, only
// b, or both have been chosen. Nothing is negative, so relative errors just add.
func (r *race) overtakes(players []measure) (ball, error) {
	cells := len(r.to)
	onlyA, onlyB, passed := make([]float64, cells), make([]float64, cells), make([]float64, cells)
	neither, both := 1.0, 0.0
	var relative, worst float64
	for _, m := range players {
		for c, a := range r.sweep(m.mass) {
			passed[c] = a.higher + (a.level+a.left)/2
		}
		// ways[k] is the number of ways to choose k of them, times the others' mass.
		var ways [3]float64
		whole, count, rough := m.whole(), 1.0, 0.0
		for k := 0; k < len(ways) && k <= m.count; k++ {
			others := one
			if k < m.count {
				others = whole.pow(m.count - k)
			}
			if ways[k] = count * others.mid; others.mid > underflow {
				rough = max(rough, others.rad/others.mid)
			}
			count *= float64(m.count - k)
		}
		both = ways[0]*both + ways[1]*(dot(onlyA, passed)+dot(onlyB, m.mass)) + ways[2]*neither*dot(m.mass, passed)
		for c := range cells {
			onlyA[c] = ways[0]*onlyA[c] + ways[1]*neither*m.mass[c]
			onlyB[c] = ways[0]*onlyB[c] + ways[1]*neither*passed[c]
		}
		neither *= ways[0]
		relative, worst = relative+rough+6*rounding.Unit, max(worst, m.relative)
	}
	total := near(both, math.Expm1(relative+2*worst+r.rounding+dotError(cells)))
	total.rad += r.pairs * float64(len(players)) * underflow
	return total, nil
}
