package game

import (
	"cmp"
	"slices"
)

// Symmetry tells which players of a kind may be exchanged: all but the Named ones, in
// ascending order. With the zero value, none may.
type Symmetry struct {
	Holds bool
	Named []int
}

// And returns the symmetry that two have in common.
func (s Symmetry) And(t Symmetry) Symmetry {
	if !s.Holds || !t.Holds {
		return Symmetry{}
	}
	return Symmetry{true, slices.Compact(slices.Sorted(slices.Values(slices.Concat(s.Named, t.Named))))}
}

// Equal reports whether two symmetries are the same.
func (s Symmetry) Equal(t Symmetry) bool { return s.Holds == t.Holds && slices.Equal(s.Named, t.Named) }

// Symmetry returns that of the rule for the end, and so of the joint chain and of ν.
func (g *Game) Symmetry() Symmetry {
	switch s := g.spec; {
	case g.Stepped():
		return Symmetry{}
	case s.Stop == nil:
		return Symmetry{Holds: true}
	case s.StopForm == nil:
		return Symmetry{}
	default:
		return Symmetry{true, s.StopForm.named}
	}
}

// Group is some players of one kind who may be exchanged.
type Group struct {
	Kind, Count int
	First, Last int // players; others may come between them
}

// Groups divides the players by a symmetry that Holds, in order of their last players.
func (g *Game) Groups(s Symmetry) []Group {
	var groups []Group
	unnamed := map[int]int{} // by kind: its place in groups
	g.eachRun(s.Named, func(entry, first, count int, named bool) {
		kind := g.Entries[entry].Kind
		if i, ok := unnamed[kind]; ok && !named {
			groups[i].Count, groups[i].Last = groups[i].Count+count, first+count-1
			return
		} else if !named {
			unnamed[kind] = len(groups)
		}
		groups = append(groups, Group{kind, count, first, first + count - 1})
	})
	slices.SortFunc(groups, func(a, b Group) int { return cmp.Compare(a.Last, b.Last) })
	return groups
}

// Runs divides the players, in their order, into the named ones and runs of an entry's others.
func (g *Game) Runs(named []int) (runs []Group) {
	g.eachRun(named, func(entry, first, count int, _ bool) {
		runs = append(runs, Group{g.Entries[entry].Kind, count, first, first + count - 1})
	})
	return runs
}

// eachRun calls visit for each named player, and for each run of an entry's other players.
func (g *Game) eachRun(named []int, visit func(entry, first, count int, named bool)) {
	for i, e := range g.Entries {
		for first, count, end := e.First, 0, e.First+e.Count; first < end; first += count {
			k, found := slices.BinarySearch(named, first)
			if count = end - first; found {
				count = 1
			} else if k < len(named) {
				count = min(count, named[k]-first)
			}
			visit(i, first, count, found)
		}
	}
}

// Singling returns g with each of some players, in ascending order, a kind of its own.
func (g *Game) Singling(players []int) *Game {
	s := g.spec
	s.Players = nil
	g.eachRun(players, func(entry, _, count int, _ bool) {
		p := g.spec.Players[entry]
		p.Count = count
		s.Players = append(s.Players, p)
	})
	return g.derive(compileApart(s, players), g.Clock, func(player int) int { return player })
}

// Among returns a game of some players of g alone, in the given order, under the same
// clock and with no end.
func (g *Game) Among(players []int) *Game {
	s := Spec{Until: Never}
	for _, player := range players {
		p := g.Player(player).given
		p.Count, p.Stop = 1, nil
		s.Players = append(s.Players, p)
	}
	return g.derive(compile(s), g.Clock, func(player int) int { return players[player] })
}

// derive completes a game whose players stand for those of g, and gives it a clock.
func (g *Game) derive(other *Game, c Clock, original func(player int) int) *Game {
	other.spec.Horizon, other.spec.Discount, other.spec.DiscountError, other.spec.Duration = c.Horizon, c.Discount, c.Rel, c.Duration
	other.Clock, other.originals, other.stated = c, g.originals, other.spec
	if turns, ok := g.Steps.(*InTurn); ok && other.Players == g.Players {
		other.Steps = turns.under(other)
	}
	for _, e := range other.Entries {
		other.Kinds[e.Kind].StartRel = g.Player(original(e.First)).StartRel
	}
	return other
}
