package series

import (
	"math"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/rounding"
)

// mass holds upper bounds on sums over one player's distribution.
type mass struct {
	running  float64
	logAlive float64 // the logarithm of the mass that is not Stopped
	time     float64 // the expected rounds still to be spent Running

	unfinished float64 // only for a quorum
}

// measure bounds the sums over a kind's distribution with relative error rel.
func (d *Duration) measure(kind int, x []float64, rel float64) mass {
	var running, idle, stopped, time float64
	times := d.times[kind]
	for j, role := range d.game.Kinds[kind].Roles() {
		switch role {
		case game.Running:
			running += x[j]
			if times != nil {
				time += times[j] * x[j]
			}
		case game.Idle:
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
		m.logAlive = min(rounding.Log((running+idle)*(1+rel)), 0)
	}
	if finish := d.game.Kinds[kind].Finish(); d.quorum > 0 {
		for j, p := range x {
			if finish == nil || !finish[j] {
				m.unfinished += p * (1 + rel)
			}
		}
	}
	return m
}

// shortOfQuorum is Chernoff's bound on the chance that fewer than k have finished:
// θ¹⁻ᵏ·Π (u + (1 − u)·θ) for any θ up to 1, where a player is unfinished with chance u.
func (d *Duration) shortOfQuorum(masses []mass) float64 {
	players, allowed, unfinished := float64(d.game.Players), float64(d.quorum-1), 0.0
	for i, m := range masses {
		unfinished += float64(d.game.Kinds[i].Count) * min(m.unfinished, 1)
	}
	theta := allowed * unfinished / ((players - allowed) * (players - unfinished))
	if !(theta < 1) || theta == 0 {
		return min(unfinished, 1)
	}
	log := -allowed * rounding.Log(theta)
	size := log
	for i, m := range masses {
		count := float64(d.game.Kinds[i].Count)
		term := count * rounding.Log(min(m.unfinished, 1)*(1-theta)+theta)
		log, size = log+term, size-term+count
	}
	return math.Exp(log + size*rounding.Gamma(8+len(masses)))
}

// chance bounds the probability that a round is live, and the logarithm of the
// probability that no player is Stopped.
func (d *Duration) chance(masses []mass) (live, logAlive float64) {
	for i, m := range masses {
		logAlive += float64(d.game.Kinds[i].Count) * m.logAlive
	}
	if math.IsInf(logAlive, -1) {
		return 0, logAlive
	}
	for i, m := range masses {
		live += float64(d.game.Kinds[i].Count) * m.running * math.Exp(logAlive-m.logAlive)
	}
	return min(live, math.Exp(logAlive)), logAlive
}

// tail bounds the 1-norm of the rounds from number k on, which begins with the
// given masses. While one player is Running the others are not Stopped, and the
// chance of that only falls.
func (d *Duration) tail(k float64, masses []mass) float64 {
	live, logAlive := d.chance(masses)
	if live == 0 && logAlive < -700 && !math.IsInf(logAlive, -1) && d.game.Clock.Remaining(k) > 0 {
		return rounding.Underflow // the chance has underflowed, and is not 0
	} else if live == 0 {
		return 0
	}
	weight, rel := d.game.Clock.Weight(k)
	rounds := d.combine(func(i int) float64 { return masses[i].time * math.Exp(logAlive-masses[i].logAlive) })
	if d.quorum > 0 {
		live = min(live, d.shortOfQuorum(masses))
		rounds = min(rounds, live*d.Tau)
	}
	const slack = 1 + 1e-9 // covers the rounding of these few operations
	return slack * weight * (1 + rel) * min(rounds, live*d.game.Clock.Remaining(k))
}

// Rest bounds the rounds that are left when the players have some distributions.
func (d *Duration) Rest(x [][]float64, rel float64) float64 {
	masses := make([]mass, len(x))
	for kind := range x {
		masses[kind] = d.measure(kind, x[kind], rel)
	}
	return d.tail(0, masses)
}
