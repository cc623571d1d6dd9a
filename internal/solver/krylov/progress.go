package krylov

import "math"

// minProgress is the factor by which a residual must fall to count as progress.
const minProgress = 0.9

// headway tells a slow method from one that has stalled. It follows the 2-norm as
// well as the chosen norm, since a residual that spreads over more states keeps
// its 1-norm.
type headway struct {
	norm, length float64 // as of the latest progress in each
	since        int     // products at the latest progress in either
	patience     int
}

func (s *solver) newProgress(norm, length float64) *headway {
	return &headway{norm, length, s.products, s.Patience}
}

func (w *headway) observe(products int, norm, length float64) {
	if norm < minProgress*w.norm {
		w.norm, w.since = norm, products
	}
	if length < minProgress*w.length {
		w.length, w.since = length, products
	}
}

func (w *headway) stalled(products int) bool { return products-w.since >= w.patience }

// defaultPatience waits for several crossings of all n states, unless that would
// take more than about a second.
func defaultPatience(n int) int { return 500 + min(4*n, (1<<26)/max(n, 1)) }

// A residual may rise in the first risingProducts. Its pace is known after trialProducts more.
const (
	risingProducts = 6
	trialProducts  = 10
)

// pace follows the fall of a residual from its early peak.
type pace struct {
	peak, least float64
	since       int // the products at the peak
}

// observe returns the products that a digit has taken. A residual often stands still while a few slow modes are
// found, and then drops, so half a digit is taken on trust.
func (p *pace) observe(products int, norm float64) (pace float64, known bool) {
	if products <= risingProducts && norm > p.peak {
		p.peak, p.least, p.since = norm, norm, products
	}
	p.least = min(p.least, norm)
	taken := products - p.since
	return float64(taken) / max(math.Log10(p.peak/p.least), 0.5), taken >= trialProducts
}
