package series

import (
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
)

// pace is the long run of one player of a game that MovesOneByOne.
type pace struct {
	cycle *cycle // nil with rates

	// By state: the chance of waiting there, and the departures in a turn or a unit of time.
	waiting, moving       []float64
	rel                   float64 // of each entry
	waitingAbs, movingAbs float64
	oneMove               bool // is made in each turn, so that moving is a distribution too

	// The mean moves in a turn are shortest + longer[state], within a relative lengthRel.
	shortest, lengthRel float64
	longer              []float64 // nil for 0
}

// proved reports whether the errors are small enough to be added as if they were linear.
func (p *pace) proved() bool {
	const rough = 1e-4
	return p.rel <= rough && p.movingAbs <= rough*kernel.AbsSum(p.moving)
}

func paceByRates(k *game.Kind, shares *solver.Solution) *pace {
	p := &pace{waiting: shares.X, moving: make([]float64, len(shares.X)), waitingAbs: shares.Abs}
	p.rel = shares.Rel + k.StartRel + k.Chain.Rounding() + 2*rounding.Unit
	for j, rate := range k.Chain.ExitRates() {
		if rate > 0 && k.Classes().Recurrent(j) {
			p.moving[j] = rate * shares.X[j]
			p.movingAbs = max(p.movingAbs, rate*shares.Abs+underflow(p.moving[j]))
		}
	}
	return p
}

// underflow returns the absolute error to allow for in a vector that has a product of positive numbers.
func underflow(product float64) float64 {
	if product < rounding.Clear {
		return rounding.Underflow
	}
	return 0
}

// paceInTurn returns the pace of a player whose moves have the long run c. In a closed class of mass m, let
// the moves that end a turn have the flow f. A turn there takes ℓ = m/f moves, so the departures in one are
// ℓ times the limit, and the player waits where ℓ times that flow arrives.
func (w walker) paceInTurn(c *cycle) *pace {
	p := &pace{cycle: c, waiting: c.limit, moving: c.limit, oneMove: true, shortest: 1}
	p.rel, p.waitingAbs, p.movingAbs = max(c.rel, rounding.Unit), c.abs, c.abs
	if w.again == nil {
		return p
	}
	n, classes, moves := w.Chain.Len(), w.Classes(), w.Chain.Moves()
	p.waiting, p.moving, p.longer = make([]float64, n), make([]float64, n), make([]float64, n)
	arrivals, lengths := make([]rounding.Sum, n), []float64{}
	abs, leastFlow := c.abs, 1.0
	for class := classes.Transient(); class < classes.Len(); class++ {
		var mass, flow rounding.Sum
		for _, j := range classes.Members(class) {
			mass.Add(c.limit[j])
			for k := moves.Start[j]; k < moves.Start[j+1]; k++ {
				if ending := c.limit[j] * moves.Prob[k]; !w.again[k] {
					flow.Add(ending)
					arrivals[moves.To[k]].Add(ending)
					abs = max(abs, c.abs+underflow(ending))
				}
			}
		}
		lengths, leastFlow = append(lengths, mass.Value()/flow.Value()), min(leastFlow, flow.Value())
	}
	p.oneMove, p.shortest = false, slices.Min(lengths)
	for i, length := range lengths {
		for _, j := range classes.Members(classes.Transient() + i) {
			p.waiting[j], p.moving[j] = length*arrivals[j].Value(), length*c.limit[j]
			p.longer[j] = length - p.shortest
		}
	}
	flowRel := p.rel + w.Chain.Rounding() + rounding.Gamma(4)
	p.lengthRel = 2.01 * (flowRel + abs/leastFlow)
	p.rel = flowRel + p.lengthRel
	p.waitingAbs = 1.01 * abs * slices.Max(lengths)
	p.movingAbs = p.waitingAbs
	if slices.Max(lengths) == p.shortest {
		p.longer = nil
	}
	return p
}

// in overwrites x with the measure of a player's state in one phase of a period, which may be 1 for their mean.
func (p *pace) in(x []float64, stance game.Stance, phase, period int) {
	mean := p.waiting
	switch stance {
	case game.Moves:
		mean = p.moving
	case game.HasMoved:
		phase++
	}
	if period == 1 {
		copy(x, mean)
	} else {
		p.cycle.at(x, mean, phase)
	}
}

// normalize weighs such a measure by exp(−rate·longer), and scales it to sum to 1. It returns the mass that
// it had with its relative error, and the absolute error that is left in x.
func (p *pace) normalize(x []float64, stance game.Stance, rate float64) (mass, rel, abs float64) {
	const farthest = 100 // a factor of e⁻¹⁰⁰ is as good as any less, and keeps clear of underflow
	abs = p.waitingAbs
	if stance == game.Moves {
		abs = p.movingAbs
	}
	if p.longer == nil && (stance != game.Moves || p.oneMove) {
		return 1, 0, abs
	}
	lost := 0.0
	for j, longer := range p.longer {
		if x[j] > 0 {
			x[j] *= math.Exp(-min(rate*longer, farthest))
			lost = max(lost, underflow(x[j]))
		}
	}
	mass = rounding.Total(x)
	if mass == 0 { // the player has stopped for good
		copy(x, p.waiting)
		return 0, 0, 0
	}
	kernel.Div.Right(x, x, mass)
	return mass, p.rel + rounding.Gamma(8), (abs + lost) / mass
}
