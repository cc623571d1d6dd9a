package solve

import (
	"context"
	"math"
	"math/bits"

	"github.com/kronmask/kronmask/internal/integer"
	"github.com/kronmask/kronmask/internal/quadrature"
)

// maxSharedStride is the longest stride that several kinds may add up to.
const maxSharedStride = 1 << 16

// order is the order J of the differences that bound a rule's error.
const order = quadrature.Nodes

// drifts bound ‖(B − I)·Tᵇ‖ for one player, from its Running and Idle states.
// Entry j is for a lag b that can be taken j times in half of the rounds done.
type drifts struct{ running, idle [order + 1]float64 }

// roughness returns a stride for the stretch, and δ for it.
//
// B − I is a sum with one term for each player, which holds that player's Bᵢ − I
// and otherwise has norm at most 1. So the Jth power gives a player j of these
// factors, each with a jth of the lag, and the bounds on all the ways to deal
// them out add up like the moments of a sum of independent quantities.
func (l *leap) roughness(ctx context.Context) (stride int, delta float64, err error) {
	half := l.first.BitLen() - 2 // the level of at most half the rounds done
	strides, stride := make([]int, len(l.kinds)), 1
	for i, ladder := range l.ladders {
		if strides[i], err = ladder.Stride(ctx, half-bits.Len(order-1)); err != nil {
			return 0, 0, err
		}
		if stride *= strides[i] / integer.GCD(stride, strides[i]); stride > maxSharedStride {
			return 1, math.Inf(1), nil
		}
	}
	all, crude := make([]drifts, len(l.kinds)), l.fading(stride)
	for i, k := range l.kinds {
		if all[i], err = l.driftsOf(ctx, i, strides[i], stride, half); err != nil {
			return 0, 0, err
		}
		crude += float64(k.count) * all[i].running[order]
	}
	if crude == 0 {
		return stride, 0, nil
	}
	past := l.past[0]
	delta = l.deal(all, stride, crude, nil)
	if l.until != First {
		// Most players may have become Idle, and those hardly drift.
		delta = min(delta, l.deal(all, stride, crude, past.running)/math.Pow(past.live, 1.0/order))
	}
	return stride, delta, nil
}

// driftsOf returns a kind's drifts over a stride that is a multiple of its own.
func (l *leap) driftsOf(ctx context.Context, kind, own, stride, half int) (d drifts, err error) {
	k := l.kinds[kind]
	for j := 1; j <= order; j++ {
		if j > 1 && (j-1)&(j-2) != 0 { // the same power of two serves
			d.running[j], d.idle[j] = d.running[j-1], d.idle[j-1]
			continue
		}
		norms, err := l.ladders[kind].Drift(ctx, own, half-bits.Len(uint(j-1)))
		if err != nil {
			return d, err
		}
		var byRole [Stopped + 1]float64
		for m, state := range k.classes.Order() {
			byRole[k.roles[state]] = max(byRole[k.roles[state]], norms[m]*float64(stride/own))
		}
		d.running[j], d.idle[j] = max(byRole[Running], byRole[Idle], d.running[j-1]), byRole[Idle]
	}
	return d, nil
}

// deal returns the Jth root of the bound on ‖(B − I)ᴶ·Tᵇ‖, where each player is
// Running with the given chance, or surely if that is nil. scale is the sum of
// all drifts, which keeps their powers in range.
func (l *leap) deal(all []drifts, stride int, scale float64, running []float64) float64 {
	product := moments{1}
	for j := 1; j <= order; j++ {
		product[j] = product[j-1] * l.fading(stride) / scale
	}
	for i, d := range all {
		one := moments{1}
		for j := 1; j <= order; j++ {
			one[j] = math.Pow(d.running[j]/scale, float64(j))
			if running != nil {
				one[j] = min(one[j], running[i]*one[j]+math.Pow(d.idle[j]/scale, float64(j)))
			}
		}
		for count := l.kinds[i].count; count > 0; count, one = count/2, one.plus(&one) {
			if count%2 == 1 {
				product = product.plus(&one)
			}
		}
	}
	const floor, slack = 1e-200, 1 + 1e-9 // for underflow and rounding
	bound := product[order] + floor
	if l.moment {
		// Δᴶ of (k+1)·g is (k+1)·Δᴶg + J·stride·Δᴶ⁻¹g, and choose supplies k+1.
		bound += order * float64(stride) / (scale * l.round) * (product[order-1] + floor)
	}
	return slack * scale * math.Pow(bound, 1.0/order)
}

// fading is the drift of the discount.
func (l *leap) fading(stride int) float64 { return float64(stride) * (1 - l.discount) }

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
