package formula

import (
	"slices"

	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// Roster sorts the players of a game into kinds, within which they are alike.
type Roster struct {
	Kinds   []solve.Player // each with its Count
	Players int

	ends, kinds []int   // of each run of consecutive players
	runs        [][]int // by kind
}

// NewRoster returns the roster of g.
func NewRoster(g solve.Game) *Roster {
	r := &Roster{}
	byChain := map[*sparse.Chain][]int{}
	for _, p := range g.Players {
		count := max(p.Count, 1)
		candidates := byChain[p.Chain]
		kind := len(r.Kinds)
		if k := slices.IndexFunc(candidates, func(kind int) bool {
			return slices.Equal(r.Kinds[kind].Start, p.Start) && slices.Equal(r.Kinds[kind].Stop, p.Stop)
		}); k >= 0 {
			kind = candidates[k]
		} else {
			p.Count = 0
			r.Kinds, r.runs = append(r.Kinds, p), append(r.runs, nil)
			byChain[p.Chain] = append(candidates, kind)
		}
		r.Kinds[kind].Count += count
		r.Players += count
		r.runs[kind] = append(r.runs[kind], len(r.ends))
		r.ends, r.kinds = append(r.ends, r.Players), append(r.kinds, kind)
	}
	return r
}

// Kind returns the index in Kinds of a player.
func (r *Roster) Kind(player int) int {
	run, _ := slices.BinarySearch(r.ends, player+1)
	return r.kinds[run]
}

// Chain returns the chain of a player.
func (r *Roster) Chain(player int) *sparse.Chain { return r.Kinds[r.Kind(player)].Chain }

// Others returns how many players of a kind are not among named, and the first
// of them, if there is one.
func (r *Roster) Others(kind int, named []int) (count, first int) {
	count = r.Kinds[kind].Count
	for _, player := range named {
		if r.Kind(player) == kind {
			count--
		}
	}
	for _, run := range r.runs[kind] {
		if run > 0 {
			first = r.ends[run-1]
		}
		for ; first < r.ends[run]; first++ {
			if !slices.Contains(named, first) {
				return count, first
			}
		}
	}
	return 0, -1
}
