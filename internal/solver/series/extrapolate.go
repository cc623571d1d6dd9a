package series

import (
	"math"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/rounding"
)

// extrapolate sets the Rest of t, the round before the walks', if every player's
// distribution has begun to shrink at about one rate.
//
// If low·x ≤ A·x ≤ high·x in every entry, the same holds for Aᵐ·x with the mth
// powers (Collatz and Wielandt), and for the players' product with the products
// of their rates. All later rounds then lie between two geometric sums.
//
// That holds for the computed x, whose rates have the error of one step, and the exact
// one is within a relative error of it. The first release charged all of that error to
// the rates, and a wary series does the same.
func (r *rounds) extrapolate(t *Term) {
	if r.moment || r.game.Clock.Limited() || r.lost() > 0 {
		return
	}
	low, high := rounding.Log(r.game.Clock.Discount), rounding.Log(r.game.Clock.Discount)
	slack := 4*rounding.Unit*-low - math.Log1p(-r.game.Clock.Rel)
	inherited := 0.0
	for i, w := range r.walks {
		least, most := math.Inf(1), 0.0
		for j, role := range r.game.Kinds[i].Roles() {
			if before, after := t.X[i][j], w.X[j]; role != game.Stopped && (before > 0 || after > 0) {
				least, most = min(least, after/before), max(most, after/before)
			}
		}
		count, slowest, fastest := float64(r.game.Kinds[i].Count), rounding.Log(most), rounding.Log(least)
		low, high = low+count*fastest, high+count*slowest
		rel := 2.01 * w.Rel
		if !r.wary {
			rel, inherited = 1.01*w.StepRel, inherited+1.01*count*w.Rel
		}
		slack += count * (rel + rounding.Gamma(len(r.walks)+8)*(1+math.Abs(fastest)+math.Abs(slowest)))
	}
	if low, high = low-slack, high+slack; !(high < 0 && low > -700) {
		return
	}
	least, most := 1/math.Expm1(-low), 1/math.Expm1(-high) // Σ Λᵐ from m = 1
	live, _ := r.chance(r.masses)
	spread := (most-least)/2 + (rounding.Gamma(16)+math.Expm1(inherited))*most
	// The round of t is live at most 1/Λ times as often as the next.
	if tail := t.Weight * spread * live * math.Exp(-low) * (1 + 1e-9 + t.Rel); tail < t.Tail {
		t.Rest, t.RestTail = t.Weight*(least+most)/2, tail
	}
}
