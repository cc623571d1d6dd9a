package simulate

import (
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
)

// fewPlayers is the most players whose overtakes are counted pair by pair.
const fewPlayers = 12

// ranking numbers the states of all chains in one order, from 0.
type ranking struct {
	of   [][]int32 // by chain, then by state
	size int
}

func newRanking(g *game, rank formula.Expr) (*ranking, error) {
	values := make([][]float64, len(g.chains))
	for i, c := range g.chains {
		var err error
		if values[i], err = formula.OnStates(rank, c); err != nil {
			return nil, err
		}
	}
	order := slices.Concat(values...)
	slices.Sort(order)
	order = slices.Compact(order)
	r := &ranking{of: make([][]int32, len(values)), size: len(order)}
	for i := range values {
		r.of[i] = make([]int32, len(values[i]))
		for state, v := range values[i] {
			place, _ := slices.BinarySearch(order, v)
			r.of[i][state] = int32(place)
		}
	}
	return r, nil
}

// standing is a player's rank before and after a round.
type standing struct{ from, to int32 }

// read overwrites dst with a player's standing in each lane.
func (r *ranking) read(dst []standing, c *cohort, player int) {
	rank, left, states := r.of[c.seats[player].chain], c.row(c.left, player), c.row(c.states, player)
	for i := range dst[:len(left)] {
		dst[i] = standing{rank[left[i]], rank[states[i]]}
	}
}

// table returns a function that reads all standings, as a row for each player.
func (r *ranking) table(c *cohort) func() [][]standing {
	rows := slices.Collect(slices.Chunk(make([]standing, len(c.states)), c.lanes))
	return func() [][]standing {
		for player := range rows {
			rows[player] = rows[player][:c.n]
			r.read(rows[player], c, player)
		}
		return rows
	}
}

func bit(b bool) int32 {
	if b {
		return 1
	}
	return 0
}

// leadChanges weighs a round ½ if someone gains or loses the lead, and another ½
// if no one keeps it.
func (r *ranking) leadChanges(c *cohort) func(dst []float64, each int) {
	if len(c.seats) <= 2 {
		return r.overtakes(c)
	}
	table, best := r.table(c), make([]standing, c.lanes)
	changed, kept := make([]int32, c.lanes), make([]int32, c.lanes)
	return func(dst []float64, _ int) {
		rows, best, changed, kept := table(), best[:len(dst)], changed[:len(dst)], kept[:len(dst)]
		clear(best)
		clear(changed)
		clear(kept)
		for _, row := range rows {
			for i, s := range row[:len(best)] {
				best[i] = standing{max(best[i].from, s.from), max(best[i].to, s.to)}
			}
		}
		for _, row := range rows {
			for i, s := range row[:len(best)] {
				before, after := bit(s.from == best[i].from), bit(s.to == best[i].to)
				changed[i] |= before ^ after
				kept[i] |= before & after
			}
		}
		for i := range dst {
			dst[i] = float64(changed[i]+1-kept[i]) / 2
		}
	}
}

// overtakes weighs each pair of players by half the change in the sign of their
// difference in rank.
func (r *ranking) overtakes(c *cohort) func(dst []float64, each int) {
	table := r.table(c)
	if len(c.seats) > fewPlayers {
		counter := &crossings{players: make([]standing, len(c.seats)), spare: make([]standing, len(c.seats)), ranks: r.size}
		return func(dst []float64, _ int) {
			rows := table()
			for lane := range dst {
				for player, row := range rows {
					counter.players[player] = row[lane]
				}
				dst[lane] = counter.count()
			}
		}
	}
	return func(dst []float64, _ int) {
		rows := table()
		clear(dst)
		for a := range rows {
			for _, row := range rows[:a] {
				for i, x := range rows[a][:len(dst)] {
					y := row[i]
					dst[i] += float64(bit(x.from < y.from)^bit(x.to < y.to)+(bit(x.from > y.from)^bit(x.to > y.to))) / 2
				}
			}
		}
	}
}

// crossings counts the overtakes among p players in O(p log p).
type crossings struct {
	players, spare []standing
	ranks          int
	groups         []group
	tree           []int // Fenwick's, over the ranks that players have after the round
}

// group is the players who share both ranks.
type group struct {
	standing
	size int
}

// count returns the pairs that swap places, plus half those tied on one side only.
func (x *crossings) count() float64 {
	x.sortBy(func(s standing) int32 { return s.to })
	places, tiedAfter := x.renumber()
	x.sortBy(func(s standing) int32 { return s.from })
	x.groups = x.groups[:0]
	for i, s := range x.players {
		if i == 0 || s != x.players[i-1] {
			x.groups = append(x.groups, group{standing: s})
		}
		x.groups[len(x.groups)-1].size++
	}
	x.tree = append(x.tree[:0], make([]int, places+1)...)
	var swaps, tiedBefore, tiedBoth, seen, level int
	for i, g := range x.groups {
		if i > 0 && g.from != x.groups[i-1].from {
			level = 0
		}
		ahead := seen // those who were behind and are now ahead
		for k := int(g.to); k > 0; k &= k - 1 {
			ahead -= x.tree[k]
		}
		for k := int(g.to); k <= places; k += k & -k {
			x.tree[k] += g.size
		}
		pairs := g.size * (g.size - 1) / 2
		swaps, tiedBefore, tiedBoth = swaps+ahead*g.size, tiedBefore+level*g.size+pairs, tiedBoth+pairs
		seen, level = seen+g.size, level+g.size
	}
	return float64(swaps-tiedBoth) + float64(tiedBefore+tiedAfter)/2
}

// renumber replaces the ascending ranks after the round by 1, 2, 3 and so on. It
// returns the last, and the number of tied pairs.
func (x *crossings) renumber() (places, ties int) {
	last, run := int32(-1), 0
	for i, s := range x.players {
		if s.to != last {
			last, run, places = s.to, 0, places+1
		}
		x.players[i].to = int32(places)
		ties, run = ties+run, run+1
	}
	return places, ties
}

// sortBy is a stable radix sort of the players by a rank.
func (x *crossings) sortBy(rank func(standing) int32) {
	const digit = 7
	for shift := 0; (x.ranks-1)>>shift > 0; shift += digit {
		var next [1<<digit + 1]int32
		for _, s := range x.players {
			next[rank(s)>>shift&(1<<digit-1)+1]++
		}
		for d := range 1 << digit {
			next[d+1] += next[d]
		}
		for _, s := range x.players {
			d := rank(s) >> shift & (1<<digit - 1)
			x.spare[next[d]] = s
			next[d]++
		}
		x.players, x.spare = x.spare, x.players
	}
}
