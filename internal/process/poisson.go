package process

import (
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/rounding"
)

// poisson is the weights exp(−λ)·λᵏ/k! that are clear of underflow. They are computed outward
// from the mode, and scaled to sum to 1 (Fox and Glynn, 1988).
type poisson struct {
	first   int
	weights []float64
	tails   []float64 // the sum of the later weights
	rel     float64
}

// poissonCut is the least weight that is kept, beside that of the mode. Those beyond it fall
// geometrically, and sum to less than leftOut.
const poissonCut, leftOut = 1e-280, 1e-270

// poissonRange returns numbers of events between which all such weights lie, by Chernoff's bounds.
func poissonRange(mean float64) (lo, hi float64) {
	spread := 37 * math.Sqrt(min(mean, math.MaxFloat64))
	return max(mean-spread-1, 0), mean + spread + 450
}

func newPoisson(mean float64) poisson {
	p := poisson{first: int(mean)}
	for w := 1.0; p.first > 0; p.first-- {
		if w *= float64(p.first) / mean; w < poissonCut {
			break
		}
		p.weights = append(p.weights, w)
	}
	slices.Reverse(p.weights)
	for k, w := int(mean), 1.0; w >= poissonCut; k++ {
		p.weights = append(p.weights, w)
		w *= mean / float64(k+1)
	}
	sum := rounding.Total(p.weights)
	for k := range p.weights {
		p.weights[k] /= sum
	}
	_, p.tails = rounding.Around(p.weights)
	// Two roundings for each step from the mode, as many in the sum, and one to add each term.
	p.rel = rounding.Gamma(4*len(p.weights) + 4)
	return p
}

// count is the law of the number N of steps in some time: fixed, or Poisson.
type count struct {
	mean        float64
	first, last float64 // N lies between them, but for leftOut
	random      bool
	law         poisson // made once it is needed
}

func newCount(mean float64, random bool) *count {
	c := &count{mean: mean, first: mean, last: mean, random: random}
	if random {
		c.first, c.last = poissonRange(mean)
	}
	return c
}

// at returns P(N = k) and P(N > k).
func (c *count) at(k int) (here, later float64) {
	if float64(k) < c.first {
		return 0, 1
	}
	if !c.random {
		return 1, 0
	}
	if c.law.weights == nil {
		c.law = newPoisson(c.mean)
	}
	if k < c.law.first {
		return 0, 1
	}
	return c.law.weights[k-c.law.first], c.law.tails[k-c.law.first]
}

// usual returns the steps after which the later ones hardly count.
func (c *count) usual() float64 {
	if c.random {
		return c.mean + 8*math.Sqrt(c.mean) + 16
	}
	return c.mean
}
