package series

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
)

// Movers is the long run of a game that MovesOneByOne, as a series for the steps of each mover.
//
// The players are independent. So in a given turn, the joint state before a move is a product: of the
// mover's departures in that turn, and of the distributions in which the others wait for theirs. An
// average divides by the steps of a round, L = Σᵢ ℓᵢ, where ℓᵢ is the mean length of a turn in the closed
// class that player i ends in. With rates, the departures are those in a unit of time, and L = 1.
type Movers struct {
	period int // with which the players keep in step, in rounds
	frames *game.Frames
	paces  []*pace // by kind
	round  float64 // the least L
	decays []decay
}

// decay is a term of 1/L = Σ weight·exp(−rate·(L − round)). The exponential is a product over the players.
type decay struct{ weight, rate float64 }

// InTurn returns the Movers of players in turn, or nil if they cannot be found in this way.
func InTurn(ctx context.Context, g *game.Game, settings solver.Settings) (*Movers, error) {
	t := g.Steps.(*game.InTurn)
	var walkers []walker
	for kind, k := range t.Alone.Kinds {
		w := walker{k, t.Seats[kind].AgainByMove()}
		if w.keepsTheTurn() {
			return nil, nil
		}
		walkers = append(walkers, w)
	}
	m := &Movers{period: 1}
	var err error
	if !t.Random { // whose draws break any step
		if m.period, err = sharedPeriod(walkers); err != nil {
			return nil, err
		}
	}
	settings.Method, settings.Tol = solver.Auto, settings.Tolerance()/float64(4*g.Players)
	for _, w := range walkers {
		c, err := longRun(ctx, w, m.period, settings, limitOf)
		if err != nil {
			return nil, err
		}
		p := w.paceInTurn(c)
		m.paces = append(m.paces, p)
		m.round += float64(w.Count) * p.shortest
	}
	return m.complete(g)
}

// ByRates returns the Movers of players with rates, given each kind's shares of time, or nil as InTurn does.
func ByRates(g *game.Game, shares []*solver.Solution) (*Movers, error) {
	m := &Movers{period: 1, round: 1}
	for kind, k := range g.Kinds {
		m.paces = append(m.paces, paceByRates(k, shares[kind]))
	}
	return m.complete(g)
}

func (m *Movers) complete(g *game.Game) (_ *Movers, err error) {
	if slices.ContainsFunc(m.paces, func(p *pace) bool { return !p.proved() }) {
		return nil, nil
	}
	longest := m.round
	for kind, p := range m.paces {
		if p.longer != nil {
			longest += float64(g.Kinds[kind].Count) * slices.Max(p.longer)
		}
	}
	m.decays = reciprocal(m.round, longest)
	m.frames, err = g.Frames()
	return m, err
}

// reciprocalError is the relative error of the decays of reciprocal, with the rounding of their exponents.
const reciprocalError = 128 * rounding.Unit

// reciprocal returns the decays for L between two bounds: the trapezoidal rule on 1/L = ∫ exp(s − eˢ·L) ds.
// By Poisson's summation formula, a step h errs by about 2·|Γ(1 + 2πi/h)|, which is 2e-16.
func reciprocal(least, most float64) (decays []decay) {
	const step, below, above = 0.25, 38, 4 // the tails beyond are e⁻³⁸ and less
	if least == most {
		return []decay{{weight: 1 / least}}
	}
	for s := math.Floor(-math.Log(most)) - below; s < above-math.Log(least); s += step {
		rate := math.Exp(s)
		decays = append(decays, decay{step * rate * math.Exp(-rate*least), rate})
	}
	return decays
}

// InStep reports whether some masks can tell that the players keep in step. Sums of one-player terms can do
// so only by the length of another's turn.
func (m *Movers) InStep(additive bool) bool {
	return m.period > 1 && (!additive || slices.ContainsFunc(m.paces, func(p *pace) bool { return !p.oneMove }))
}

// Series returns the share of the long run that the steps of one player have, over its frame. With rates,
// that of game.Nobody is the time. Unless inStep is set, each player is averaged over the period.
func (m *Movers) Series(mover int, inStep bool) *Series {
	period, earlier := 1, game.Waits
	if inStep {
		period, earlier = m.period, game.HasMoved
	}
	frame, parts := m.frames.Of(mover, earlier)
	s := &Series{Goal: Limit, Chance: ball.Exact(1), term: Term{X: make([][]float64, len(parts))}}
	s.Counted, _ = frame.Counted((*game.Kind).LimitRoles)
	heaviest := 2 / m.round // of the terms
	for i, part := range parts {
		s.term.X[i] = make([]float64, frame.Kinds[i].Chain.Len())
		if part.Stance == game.Moves {
			heaviest *= kernel.AbsSum(m.paces[part.Kind].moving)
		}
	}
	terms := period * len(m.decays)
	s.Plan = solver.Plan{Method: solver.Factored, Rounds: float64(terms), Memory: walkBytes(frame)}
	s.Plan.Work = s.Plan.Rounds * roundWork(frame)
	s.fill = func(_ context.Context, t *Term) error {
		at := m.decays[s.Terms/period]
		t.Weight, t.Rel = at.weight/float64(period), 0
		abs, weightRel, lengthRel := 0.0, reciprocalError, 0.0
		for i, part := range parts {
			p, count := m.paces[part.Kind], float64(frame.Kinds[i].Count)
			p.in(t.X[i], part.Stance, s.Terms%period, period)
			mass, massRel, lost := p.normalize(t.X[i], part.Stance, at.rate)
			t.Weight *= math.Pow(mass, count)
			weightRel += count * massRel
			t.Rel, lengthRel = max(t.Rel, p.rel+massRel), max(lengthRel, p.lengthRel)
			abs += count * lost
		}
		s.WeightRel = max(s.WeightRel, math.Expm1(weightRel+lengthRel+rounding.Gamma(4*len(parts))))
		t.Abs = t.Weight * math.Expm1(abs)
		if heaviest > 0 && t.Weight < rounding.Tiny {
			t.Weight, t.Abs = rounding.Tiny, rounding.Tiny*(1+math.Exp(abs))
		}
		t.Tail = float64(terms-1-s.Terms) * heaviest
		return nil
	}
	return s
}
