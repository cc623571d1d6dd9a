package counts

import (
	"slices"

	"github.com/kronmask/kronmask/internal/game"
)

// Players is those of a game, in groups within which they may be exchanged. Goroutines may share it.
type Players struct {
	Game   *game.Game
	Groups []game.Group

	runs    []game.Group // the players in order
	groupOf []int        // by run
}

// New groups the players of g as far as a symmetry allows. If none holds, each is a group.
func New(g *game.Game, symmetry game.Symmetry) *Players {
	for player := 0; !symmetry.Holds && player < g.Players; player++ {
		symmetry.Named = append(symmetry.Named, player)
	}
	p := &Players{Game: g, Groups: g.Groups(symmetry), runs: g.Runs(symmetry.Named)}
	named, rest := map[int]int{}, map[int]int{} // groups, by player and by kind
	for i, group := range p.Groups {
		_, isNamed := slices.BinarySearch(symmetry.Named, group.First)
		if isNamed {
			named[group.First] = i
		} else {
			rest[group.Kind] = i
		}
	}
	for _, run := range p.runs {
		group, isNamed := named[run.First]
		if !isNamed {
			group = rest[run.Kind]
		}
		p.groupOf = append(p.groupOf, group)
	}
	return p
}

// Kind returns that of a group's players.
func (p *Players) Kind(group int) *game.Kind { return p.Game.Kinds[p.Groups[group].Kind] }

// GroupOf returns the group of a player.
func (p *Players) GroupOf(player int) int {
	run, _ := slices.BinarySearchFunc(p.runs, player, func(r game.Group, player int) int { return r.Last - player })
	return p.groupOf[run]
}

// Of returns the counts of some players' states.
func (p *Players) Of(states []int) (c Counts) {
	for player, state := range states {
		c = c.Add(p.GroupOf(player), state, 1)
	}
	return c
}

// Seat returns a state for each player that gives some counts. Those of a group ascend.
func (p *Players) Seat(c Counts) []int {
	states, left := make([]int, 0, p.Game.Players), slices.Clone(c)
	for i, run := range p.runs {
		k := left.First(p.groupOf[i])
		for range run.Count {
			for left[k].Count == 0 {
				k++
			}
			states = append(states, left[k].State)
			left[k].Count--
		}
	}
	return states
}

// Finishes reports whether a player of a group has finished in a state.
func (p *Players) Finishes(group, state int) bool {
	finish := p.Kind(group).Finish()
	return finish != nil && finish[state]
}

// Over reports whether the game is over at some counts. Only a joint rule seats the players.
func (p *Players) Over(c Counts) bool {
	end, finished := p.Game.End(), 0
	if end.Stop != nil {
		return end.Stop(p.Seat(c))
	}
	for _, cell := range c {
		if p.Finishes(cell.Group, cell.State) {
			finished += cell.Count
		}
	}
	return end.Quorum > 0 && finished >= end.Quorum
}
