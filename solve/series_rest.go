package solve

import (
	"math"

	"github.com/kronmask/kronmask/internal/rounding"
)

// extrapolate sets the Rest of t, the round before the walks', if every player's
// distribution has begun to shrink at about one rate.
//
// If low·x ≤ A·x ≤ high·x in every entry, the same holds for Aᵐ·x with the mth
// powers (Collatz and Wielandt), and for the players' product with the products
// of their rates. All later rounds then lie between two geometric sums.
func (z *rounds) extrapolate(t *Term) {
	if z.moment || z.horizon > 0 || z.lost() > 0 {
		return
	}
	low, high := math.Log(z.discount), math.Log(z.discount)
	slack := 4 * rounding.Unit * -low
	for i, w := range z.walks {
		least, most := math.Inf(1), 0.0
		for j, role := range z.kinds[i].roles {
			if before, after := t.X[i][j], w.X[j]; role != Stopped && (before > 0 || after > 0) {
				least, most = min(least, after/before), max(most, after/before)
			}
		}
		count, slowest, fastest := float64(z.kinds[i].count), math.Log(most), math.Log(least)
		low, high = low+count*fastest, high+count*slowest
		slack += count * (2.01*w.Rel + rounding.Gamma(len(z.walks)+8)*(1+math.Abs(fastest)+math.Abs(slowest)))
	}
	if low, high = low-slack, high+slack; !(high < 0 && low > -700) {
		return
	}
	least, most := 1/math.Expm1(-low), 1/math.Expm1(-high) // Σ Λᵐ from m = 1
	live, _ := z.chance(z.masses)
	spread := (most-least)/2 + rounding.Gamma(16)*most
	// The round of t is live at most 1/Λ times as often as the next.
	if tail := t.Weight * spread * live * math.Exp(-low) * (1 + 1e-9); tail < t.Tail {
		t.Rest, t.RestTail = t.Weight*(least+most)/2, tail
	}
}
