package model

import (
	"github.com/kronmask/kronmask/internal/digest"
	"github.com/kronmask/kronmask/internal/formula"
)

// Fingerprint returns a hash of the game and its questions. It tells models
// apart by their chains, starts, rules and events, and not by the names, the
// layout or the comments of their files.
func (m *Model) Fingerprint() [32]byte {
	g, roster := m.game, formula.NewRoster(m.game)
	h := digest.New(int(g.Until), g.Horizon, g.Discount)
	for _, p := range g.Players {
		h.Add(p.Chain, p.Start, p.Count, p.Stop)
	}
	for _, q := range []*question{m.stop, m.given} {
		if h.Add(q != nil); q != nil {
			if rule, err := m.scope(q).Stop(q.Expr); err == nil {
				h.Add(q.Expr, formula.Digest(rule, roster))
			}
		}
	}
	for _, q := range m.questions {
		h.Add(q.Expr)
	}
	for _, e := range m.events {
		h.Add(e.Name, e.Average, formula.Digest(formula.Expr(e.Mask), roster))
	}
	return h.Key()
}
