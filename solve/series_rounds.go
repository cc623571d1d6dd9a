package solve

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/power"
	"github.com/kronmask/kronmask/internal/rounding"
)

// maxRoundsWork is the number of operations beyond which a sum is not taken
// round by round.
const maxRoundsWork = 2e12

// rounds makes the terms of NewSeries.
type rounds struct {
	*outlook
	settings Settings
	walks    []*power.Walk // by kind, one round ahead of the last term
	done     int           // rounds so far
	shown    [][]float64   // by kind: the last term's distribution
	masses   []mass        // by kind
}

// mass holds upper bounds on sums over one player's distribution.
type mass struct {
	running  float64
	logAlive float64 // the logarithm of the mass that is not Stopped
	time     float64 // the expected rounds still to be spent Running
}

func newRounds(ctx context.Context, r *rules, s Settings) (*rounds, error) {
	if err := s.Pool.Fit(r.walkBytes(), "the series", "raise --memory"); err != nil {
		return nil, err
	}
	o, err := newOutlook(ctx, r, s)
	if err != nil {
		return nil, err
	}
	z := &rounds{outlook: o, settings: s, masses: make([]mass, len(r.kinds))}
	for _, k := range r.kinds {
		z.walks = append(z.walks, power.NewWalk(k.chain, k.halt, k.start, k.startRel, s.Pool))
	}
	return z, nil
}

func (r *rules) walkBytes() (bytes float64) {
	for _, k := range r.kinds {
		bytes += 16*float64(len(k.chain.Entries().To)) + 48*float64(k.chain.Len())
	}
	return bytes
}

// roundWork is the number of operations in one round.
func (r *rules) roundWork() (work float64) {
	for _, k := range r.kinds {
		work += 2*float64(len(k.chain.Entries().To)) + 4*float64(k.chain.Len())
	}
	return work
}

func (z *rounds) plan() Plan {
	count := z.outlook.rounds(z.settings.Tolerance())
	return Plan{Method: Factored, Rounds: count, Work: count * z.roundWork(), Memory: z.walkBytes()}
}

func (z *rounds) fill(ctx context.Context, t *Term) error {
	var weightRel, lost float64
	t.Weight, weightRel = z.weight(float64(z.done))
	t.Rel = weightRel
	for i, w := range z.walks {
		t.X[i], t.Rel = w.X, max(t.Rel, w.Rel)
		lost += float64(z.kinds[i].count) * w.Lost
		if err := w.Step(ctx); err != nil {
			return err
		}
		z.masses[i] = z.measure(i, w.X, w.Rel, w.Lost)
	}
	z.done++
	t.Abs, t.Tail = t.Weight*lost, z.tail(float64(z.done), z.masses)
	return nil
}

// weight returns discountᵏ and its relative error.
func (r *rules) weight(k float64) (weight, rel float64) {
	if r.discount == 1 || k == 0 {
		return 1, 0
	}
	exponent := k * math.Log(r.discount)
	return math.Exp(exponent), (4 - 6*exponent) * rounding.Unit
}

// measure bounds the sums over a distribution of a kind, given its errors. The
// mass that underflow has lost is left to the terms' Abs.
func (o *outlook) measure(kind int, x []float64, rel float64, _ float64) mass {
	var byRole [Stopped + 1]float64
	var time float64
	times := o.times[kind]
	for j, role := range o.kinds[kind].roles {
		byRole[role] += x[j]
		if times != nil {
			time += times[j] * x[j]
		}
	}
	rel += rounding.Gamma(len(x) + 8)
	m := mass{running: byRole[Running] * (1 + rel), time: time * (1 + rel)}
	if stopped := byRole[Stopped] * max(1-rel, 0); stopped < 0.5 {
		m.logAlive = math.Log1p(-stopped)
	} else {
		m.logAlive = min(math.Log((byRole[Running]+byRole[Idle])*(1+rel)), 0)
	}
	return m
}

// chance bounds the probability that a round is live, and returns that of no
// player being Stopped too, as a logarithm.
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
