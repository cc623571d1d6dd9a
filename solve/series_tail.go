package solve

import (
	"math"

	"github.com/kronmask/kronmask/internal/rounding"
)

// mass holds upper bounds on sums over one player's distribution.
type mass struct {
	running  float64
	logAlive float64 // the logarithm of the mass that is not Stopped
	time     float64 // the expected rounds still to be spent Running
}

// measure bounds the sums over a kind's distribution with relative error rel.
func (o *outlook) measure(kind int, x []float64, rel float64) mass {
	var running, idle, stopped, time float64
	times := o.times[kind]
	for j, role := range o.kinds[kind].roles {
		switch role {
		case Running:
			running += x[j]
			if times != nil {
				time += times[j] * x[j]
			}
		case Idle:
			idle += x[j]
		default:
			stopped += x[j]
		}
	}
	rel += rounding.Gamma(len(x) + 8)
	m := mass{running: running * (1 + rel), time: time * (1 + rel)}
	if stopped *= max(1-rel, 0); stopped < 0.5 {
		m.logAlive = math.Log1p(-stopped)
	} else {
		m.logAlive = min(math.Log((running+idle)*(1+rel)), 0)
	}
	return m
}

// chance bounds the probability that a round is live, and the logarithm of the
// probability that no player is Stopped.
func (o *outlook) chance(masses []mass) (live, logAlive float64) {
	for i, m := range masses {
		logAlive += float64(o.kinds[i].count) * m.logAlive
	}
	if math.IsInf(logAlive, -1) {
		return 0, logAlive
	}
	for i, m := range masses {
		live += float64(o.kinds[i].count) * m.running * math.Exp(logAlive-m.logAlive)
	}
	return min(live, math.Exp(logAlive)), logAlive
}

// tail bounds the 1-norm of the rounds from number k on, which begins with the
// given masses. While one player is Running the others are not Stopped, and the
// chance of that only falls.
func (o *outlook) tail(k float64, masses []mass) float64 {
	live, logAlive := o.chance(masses)
	if live == 0 {
		return 0
	}
	weight, _ := o.weight(k)
	rounds := o.combine(func(i int) float64 { return masses[i].time * math.Exp(logAlive-masses[i].logAlive) })
	const slack = 1 + 1e-9 // covers the rounding of these few operations
	return slack * weight * min(rounds, live*o.allowance(k))
}
