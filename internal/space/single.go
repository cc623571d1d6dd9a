package space

import (
	"github.com/kronmask/kronmask/internal/num/compact"
)

// single is the states of one player alone. Its moves are its chain, which is solved as it is.
type single struct{ *product }

func (s single) Whole() Space { return s }

func (s single) Cost() Cost {
	moves := float64(compact.CountEntries(s.game.Kinds[0].Chain))
	return Cost{Moves: moves, ProductWork: 2 * moves, Explicit: true}
}
