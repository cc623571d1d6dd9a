package series

import (
	"context"
	"math"
	"math/bits"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/integer"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver/series/quadrature"
)

// maxSharedStride is the longest stride that several kinds may add up to.
const maxSharedStride = 1 << 16

// order is the order J of the differences that bound a rule's error.
const order = quadrature.Nodes

// differences bound ‖(B − I)·Tᵇ‖₁ for one player, from its Running and its Idle
// states. For element j, the lag b is a power of two with j·b ≤ k/2, where k is the
// number of rounds summed so far.
type differences struct{ running, idle [order + 1]float64 }

// differenceRate returns a stride for the stretch, and δ for it.
//
// B − I is a sum with one term for each player, which holds that player's Bᵢ − I
// and otherwise has norm at most 1. In the multinomial expansion of its Jth power,
// a player has j such factors, each with a jth of the lag. The bounds on these
// products add up like the Jth moment of a sum of independent quantities.
func (q *quadratureSum) differenceRate(ctx context.Context) (stride int, delta float64, err error) {
	half := q.first.BitLen() - 2 // the level of at most half the rounds done
	strides, stride := make([]int, len(q.game.Kinds)), 1
	for i, squares := range q.squares {
		if strides[i], err = squares.Stride(ctx, half-bits.Len(order-1)); err != nil {
			return 0, 0, err
		}
		var fits bool
		if stride, fits = integer.LCM(stride, strides[i], maxSharedStride); !fits {
			return 1, math.Inf(1), nil
		}
	}
	all, crude := make([]differences, len(q.game.Kinds)), q.discountChange(stride)
	for i, k := range q.game.Kinds {
		if all[i], err = q.differencesOf(ctx, i, strides[i], stride, half); err != nil {
			return 0, 0, err
		}
		crude += float64(k.Count) * all[i].running[order]
	}
	if crude == 0 {
		return stride, 0, nil
	}
	past := q.past[0]
	delta = q.expand(all, stride, crude, nil)
	if !q.endsWithFirst() {
		// Most players may have become Idle, and their distributions hardly change.
		delta = min(delta, q.expand(all, stride, crude, past.running)/rounding.Pow(past.live, 1.0/order))
	}
	return stride, delta, nil
}

// differencesOf returns a kind's differences over a stride that is a multiple of its own.
func (q *quadratureSum) differencesOf(ctx context.Context, kind, own, stride, half int) (d differences, err error) {
	k := q.game.Kinds[kind]
	for j := 1; j <= order; j++ {
		if j > 1 && (j-1)&(j-2) != 0 { // the same power of two serves
			d.running[j], d.idle[j] = d.running[j-1], d.idle[j-1]
			continue
		}
		norms, err := q.squares[kind].DifferenceBound(ctx, own, half-bits.Len(uint(j-1)))
		if err != nil {
			return d, err
		}
		var byRole [game.Stopped + 1]float64
		for m, state := range k.Classes().Order() {
			byRole[k.Roles()[state]] = max(byRole[k.Roles()[state]], norms[m]*float64(stride/own))
		}
		d.running[j], d.idle[j] = max(byRole[game.Running], byRole[game.Idle], d.running[j-1]), byRole[game.Idle]
	}
	return d, nil
}

// expand returns the Jth root of the bound on ‖(B − I)ᴶ·Tᵇ‖, where each player is
// Running with the given chance, or surely if that is nil. scale is the sum of
// all differences, which keeps their powers in range.
func (q *quadratureSum) expand(all []differences, stride int, scale float64, running []float64) float64 {
	product := moments{1}
	for j := 1; j <= order; j++ {
		product[j] = product[j-1] * q.discountChange(stride) / scale
	}
	for i, d := range all {
		one := moments{1}
		for j := 1; j <= order; j++ {
			one[j] = math.Pow(d.running[j]/scale, float64(j))
			if running != nil {
				one[j] = min(one[j], running[i]*one[j]+math.Pow(d.idle[j]/scale, float64(j)))
			}
		}
		for count := q.game.Kinds[i].Count; count > 0; count, one = count/2, one.plus(&one) {
			if count%2 == 1 {
				product = product.plus(&one)
			}
		}
	}
	const floor, slack = 1e-200, 1 + 1e-9 // for underflow and rounding
	bound := product[order] + floor
	if q.moment {
		// Δᴶ of (k+1)·g is (k+1)·Δᴶg + J·stride·Δᴶ⁻¹g, and choose supplies k+1.
		bound += order * float64(stride) / (scale * q.round) * (product[order-1] + floor)
	}
	return slack * scale * rounding.Pow(bound, 1.0/order)
}

// discountChange bounds 1 − γ to the power of the stride.
func (q *quadratureSum) discountChange(stride int) float64 {
	return float64(stride) * (1 - q.game.Clock.Discount + q.game.Clock.Rel)
}

// moments holds the moments E[Xʲ] of a non-negative quantity, up to the order.
type moments [order + 1]float64

// plus returns the moments of the sum of two independent quantities.
func (a *moments) plus(b *moments) (sum moments) {
	for j := range sum {
		for i, ways := range binomials[j][:j+1] {
			sum[j] += ways * a[i] * b[j-i]
		}
	}
	return sum
}

var binomials = func() (c [order + 1][order + 1]float64) {
	for j := range c {
		c[j][0] = 1
		for i := 1; i <= j; i++ {
			c[j][i] = c[j-1][i-1] + c[j-1][i]
		}
	}
	return c
}()
