package separable

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/space"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
)

// shardStates is the number of joint states that a worker weighs at a time.
const shardStates = 1 << 12

// OnVector is a mask that is weighed by a vector over joint states. Given the state and
// the draw, players move independently. And a Run of states is a product measure: a
// point for each player but the last, who has the run's entries.
type OnVector struct {
	mask  *Mask // for a game in which each player is a kind
	space space.Space

	// On sorted tuples, a player whom the mask names may be at the place of any that it
	// is tied to. Each seating gives, for every player, whose place it takes.
	seatings [][]int
}

// maxSeatings bounds the ways to place the named players.
const maxSeatings = 1 << 12

// SplitOn returns e in separable form for the vectors of a space, or nil if none is found.
func SplitOn(e formula.Expr, s space.Space) (*OnVector, error) {
	g := s.Game()
	everyone, states := make([]int, g.Players), make([][]int, len(g.Kinds))
	for player := range everyone {
		everyone[player], states[g.KindOf(player)] = player, s.Axis(player).States()
	}
	counted, _ := game.EveryRound(g, states).Singling(everyone)
	mask, err := Split(e, counted)
	if mask == nil {
		return nil, err
	}
	v := &OnVector{mask: mask, space: s, seatings: [][]int{everyone}}
	for k, player := range e.Players() {
		var longer [][]int
		for _, seating := range v.seatings {
			for _, other := range s.Layout().Like(player) {
				if !slices.Contains(e.Players()[:k], other) {
					swapped := slices.Clone(seating)
					swapped[player], swapped[other] = swapped[other], swapped[player]
					longer = append(longer, swapped)
				}
			}
		}
		if v.seatings = longer; len(longer) > maxSeatings {
			return nil, nil
		}
	}
	return v, nil
}

// Cost returns the operations and the bytes that Weigh takes.
func (v *OnVector) Cost() (work, bytes float64) {
	setUp, bytes, perRun := v.mask.Cost()
	last := v.space.Game().Players - 1
	tied, places := len(v.space.Layout().Like(last)), v.space.Axis(last).Len()
	runs := float64(v.space.Part().Len()) * float64(tied) / float64(places+tied-1)
	return setUp + runs*float64(len(v.seatings))*perRun, bytes
}

// Weigh returns the sum of the mask under this rank's part x of a vector with no negative
// entry, whose entries have the relative error rel, and a bound on the mask's magnitude.
func (v *OnVector) Weigh(ctx context.Context, pool *parallel.Pool, x []float64, rel float64) (sum ball.Ball, steepest float64, err error) {
	part := v.space.Part()
	if err := v.mask.Tabulate(ctx, pool); err != nil {
		return sum, 0, err
	}
	first, _ := part.Own()
	sums, rounds := make([]ball.Ball, divide.Count(len(x), shardStates)), make([]*round, pool.Size())
	task := progress.Start(pool, "weighing states", "")
	defer task.End()
	err = divide.Each(ctx, pool, len(x), shardStates, func(worker, lo, hi int) (err error) {
		if rounds[worker] == nil {
			rounds[worker] = &round{rel: 2*rel + 3*rounding.Unit}
			for _, k := range v.mask.game.Kinds {
				rounds[worker].x = append(rounds[worker].x, make([]float64, k.Chain.Len()))
			}
		}
		sums[lo/shardStates], err = v.weighRuns(rounds[worker], x[lo:hi], first+lo, rel)
		task.Reach(float64(hi) / float64(len(x)))
		return err
	})
	if err := part.Agree(ctx, err); err != nil {
		return sum, 0, err
	}
	var own, all ball.Sum
	for _, s := range sums {
		own.Add(s)
	}
	byRank, err := ranks.Gather(ctx, part.Group, own.Value().Mid, own.Value().Rad)
	for _, s := range byRank {
		all.Add(ball.Ball{Mid: s[0], Rad: s[1]})
	}
	sum = all.Value().Div(ball.Exact(float64(len(v.seatings))))
	sum.Rad *= 1 + 1e6*rounding.Unit
	return sum, v.mask.steepest(), err
}

// weighRuns sums over the joint states from first on, whose entries are x. The
// distributions of r are 0 before and after.
func (v *OnVector) weighRuns(r *round, x []float64, first int, rel float64) (ball.Ball, error) {
	var sum ball.Sum
	last := len(r.x) - 1
	for run := range v.space.Runs(first, first+len(x)) {
		entries := x[run.Index-first:][:run.Len]
		mass := rounding.Total(entries)
		if mass == 0 {
			continue
		}
		for _, seating := range v.seatings {
			place := func(scale float64) {
				for player, seat := range seating {
					if axis := v.space.Axis(seat); seat < last {
						r.x[player][axis.State(run.Places[seat])] = scale
					} else {
						for k, entry := range entries {
							r.x[player][axis.State(run.Places[last]+k)] = scale * entry / mass
						}
					}
				}
			}
			place(1)
			value, err := v.mask.expect(r)
			if place(0); err != nil {
				return ball.Ball{}, err
			}
			sum.Add(value.Mul(ball.Near(mass, rel+2*rounding.Unit)))
		}
	}
	return sum.Value(), nil
}
