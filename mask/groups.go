package mask

import (
	"errors"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/parallel"
)

// A one-player term of a mask is tabulated on the moves of each chain, in about so many bytes for each.
const (
	simulatedBytes = 8
	weighedBytes   = 32 // in a game of several players; one chain takes no table
)

// tableBytes returns those that the exact methods take.
func (c call) tableBytes() float64 {
	if c.game.Players == 1 {
		return 0
	}
	return weighedBytes
}

// inGroups joins the results of compute for runs of the masks whose tables, at so many bytes for a
// move, take at most half the budget. That is one run, unless there are very many on a large chain.
func inGroups[R any](c call, pool *parallel.Pool, bytes float64, compute func([]formula.Expr) ([]R, error)) ([]R, error) {
	var all []R
	for lo := 0; ; {
		hi := lo + c.fitting(c.masks[lo:], bytes, pool.Budget()/2)
		found, err := compute(c.masks[lo:hi:hi])
		if e, ok := errors.AsType[*formula.MaskError](err); ok && lo > 0 {
			err = formula.Blame(lo+e.Mask, err)
		}
		if err != nil {
			return nil, err
		}
		all, lo = append(all, found...), hi
		if lo == len(c.masks) {
			return all, nil
		}
	}
}

// fitting returns how many of some masks have tables that fit in room. The first always does.
func (c call) fitting(masks []formula.Expr, bytes, room float64) int {
	if bytes == 0 {
		return len(masks)
	}
	allMoves, seen := 0, map[formula.Expr]bool{}
	for _, chain := range c.game.Chains() {
		allMoves += compact.CountMoves(chain)
	}
	for i, mask := range masks {
		mask.Walk(func(e formula.Expr) bool {
			if !e.Local() || seen[e] {
				return !e.Local()
			}
			moves := allMoves
			if player := e.Players()[0]; player != formula.Each && c.game.Implicit == nil {
				moves = compact.CountMoves(c.game.Player(player).Chain)
			}
			seen[e], room = true, room-bytes*float64(moves)
			return false
		})
		if room < 0 {
			return max(i, 1)
		}
	}
	return len(masks)
}
