package series

import (
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/integer"
)

// walker is a kind of player, each of whose moves ends its round unless it may move again.
type walker struct {
	*game.Kind
	again []bool // by move; nil for none
}

// rounds returns those that a move takes.
func (w walker) rounds(move int) int {
	if w.again != nil && w.again[move] {
		return 0
	}
	return 1
}

// period is as in sparse.Classes, but counts rounds. It is 0 for a closed class in which no round ends.
func (w walker) period(class int) int {
	if w.again == nil {
		return w.Classes().Period(class)
	}
	period, _ := w.phases(class)
	return period
}

// phases returns the period of a closed class, and the round in which each member is reached from the first,
// modulo that.
func (w walker) phases(class int) (period int, phases []int) {
	if w.again == nil {
		return w.Classes().Phases(class)
	}
	members, moves := w.Classes().Members(class), w.Chain.Moves()
	reached := map[int]int{members[0]: 0}
	for queue := []int{members[0]}; len(queue) > 0; queue = queue[1:] {
		for k := moves.Start[queue[0]]; k < moves.Start[queue[0]+1]; k++ {
			to, round := moves.To[k], reached[queue[0]]+w.rounds(k)
			if earlier, seen := reached[to]; seen {
				period = integer.GCD(period, max(round-earlier, earlier-round))
			} else {
				reached[to], queue = round, append(queue, to)
			}
		}
	}
	for _, j := range members {
		phases = append(phases, reached[j]%max(period, 1))
	}
	return period, phases
}

// keepsTheTurn reports whether the player may come to move again for ever.
func (w walker) keepsTheTurn() bool {
	classes := w.Classes()
	for class := classes.Transient(); class < classes.Len(); class++ {
		if w.period(class) == 0 {
			return true
		}
	}
	return false
}
