// Package separable weighs masks on independent players one factor at a time.
//
// Each term of the series for ν is a product measure, one distribution for each
// kind of player. The expectation of a mask that is built from products, sums,
// extremes and ranks of one-player terms then follows from a few sums over each
// kind's moves, and identical players cost a power. Every operation carries a
// bound on its own error.
package separable

import (
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
)

// CoefficientError covers the few products and quotients behind a coefficient, and the
// chance of a draw.
const CoefficientError = 9*rounding.Unit + game.DrawRounding

// groupWork is the cost of a group's mean, beside its inner products.
const groupWork = 120

// Mask is a mask in a form that factors.
type Mask struct {
	*tables
	products []*product
}

// product is a term without sums, laid out for evaluation.
type product struct {
	coefficient float64
	groups      []*group // every player who is not in a pair
	pairs       []*pair
	statistic   *statistic // nil if there is none
}

// Split returns e in separable form for some rounds, or nil if no such form is found.
// Players who share a draw have a product for each outcome.
func Split(e formula.Expr, c *game.Counted) (*Mask, error) {
	m := &Mask{tables: newTables(c)}
	if slices.ContainsFunc(m.states, func(states []int) bool { return len(states) == 0 }) {
		return m, nil // the game is over before it begins
	}
	e, ok := formula.WhileCounted(e, c)
	if !ok {
		return nil, nil
	}
	x := &expander{tables: m.tables}
	terms := x.finishAll(x.expand(e))
	for m.term = range m.game.Terms {
		clear(m.groups)
		for _, t := range terms {
			p := m.layOut(t)
			if p == nil {
				return nil, m.err
			}
			m.products = append(m.products, p)
		}
	}
	if terms == nil || m.err != nil {
		return nil, m.err
	}
	return m, nil
}

// layOut returns nil if the term's pairs overlap.
func (t *tables) layOut(term term) *product {
	p := &product{coefficient: term.coefficient * t.game.Terms[t.term].Weight}
	named := term.players()
	alone := map[int]*group{}
	for _, player := range named {
		own := slices.DeleteFunc(slices.Clone(term.named), func(e formula.Expr) bool { return !slices.Equal(e.Players(), []int{player}) })
		alone[player] = t.newGroup(t.game.KindOf(player), 1, player, append(own, term.every...))
	}
	for _, e := range term.named {
		who := e.Players()
		if len(who) == 1 {
			continue
		}
		k := slices.IndexFunc(p.pairs, func(q *pair) bool { return q.a.player == who[0] && q.b.player == who[1] })
		switch a, b := alone[who[0]], alone[who[1]]; {
		case k >= 0:
			p.pairs[k].weight = formula.Binary(formula.Mul, p.pairs[k].weight, e)
		case a == nil || b == nil:
			return nil
		default:
			p.pairs = append(p.pairs, &pair{a: a, b: b, weight: e})
			delete(alone, who[0])
			delete(alone, who[1])
		}
	}
	for _, player := range named {
		if g := alone[player]; g != nil {
			p.groups = append(p.groups, g)
		}
	}
	for kind := range t.game.Kinds {
		if count, first := t.game.Others(kind, named); count > 0 {
			p.groups = append(p.groups, t.newGroup(kind, count, first, term.every))
		}
	}
	if len(term.statistics) > 0 {
		p.statistic = t.newStatistic(term.statistics[0], p.groups)
	}
	if term.count != (formula.Expr{}) {
		p.statistic = p.statistic.times(t.countsOf(term.count), p.groups)
	}
	return p
}

// Cost returns the floating-point operations and bytes that the mask needs once,
// and the operations that it needs in each round.
func (m *Mask) Cost() (setUp, bytes, perRound float64) {
	for _, p := range m.products {
		for _, g := range p.groups {
			if perRound += float64(len(g.roles)/2 + groupWork); g.count > 1 {
				perRound += powerWork
			}
		}
		for _, q := range p.pairs {
			cells := float64(len(q.a.states)) * float64(len(q.b.roles))
			setUp += 50 * float64(len(q.a.moves.To)) * float64(len(q.b.moves.To))
			bytes += 24 * cells
			perRound += 4 * cells
		}
		if p.statistic != nil {
			perRound += p.statistic.work
		}
	}
	return setUp, bytes, perRound
}

// steepest returns a bound on the magnitude of the mask.
func (m *Mask) steepest() (sum float64) {
	for _, p := range m.products {
		log := rounding.Log(math.Abs(p.coefficient))
		for _, g := range p.groups {
			log += float64(g.count) * rounding.Log(g.steepest)
		}
		for _, q := range p.pairs {
			log += rounding.Log(q.steepest) + rounding.Log(q.a.steepest) + rounding.Log(q.b.steepest)
		}
		if p.statistic != nil {
			log += rounding.Log(p.statistic.steepest)
		}
		sum += math.Exp(log)
	}
	return sum
}

// nonFinite reports whether some weight is NaN or infinite. Such a mask is followed
// to the end of the game, in case that weight comes to be counted.
func (m *Mask) nonFinite() bool {
	return slices.ContainsFunc(m.products, func(p *product) bool {
		return slices.ContainsFunc(p.groups, func(g *group) bool { return g.nonFinite != nil }) ||
			slices.ContainsFunc(p.pairs, (*pair).nonFinite) ||
			p.statistic != nil && p.statistic.nonFinite
	})
}

// expect returns the expected weight of a round, counting 0 if the game is over.
func (m *Mask) expect(r *round) (ball.Ball, error) {
	var sum ball.Ball
	for _, p := range m.products {
		value, err := p.expect(r, m.game.Players)
		if err != nil {
			return ball.Ball{}, err
		}
		sum = sum.Add(value.Mul(ball.Near(p.coefficient, CoefficientError)))
	}
	return sum, nil
}

func (p *product) expect(r *round, players int) (ball.Ball, error) {
	all := unit
	for _, g := range p.groups {
		if err := g.check(r, players == 1); err != nil {
			return ball.Ball{}, err
		}
		if p.statistic == nil {
			all = all.mul(g.mean(r).pow(g.count))
		}
	}
	if p.statistic != nil {
		return p.statistic.over(r)
	}
	for _, q := range p.pairs {
		value, err := q.expect(r, players == 2)
		if err != nil {
			return ball.Ball{}, err
		}
		all = all.mul(value)
	}
	return all.gap, nil
}
