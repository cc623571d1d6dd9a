package model

import (
	"github.com/kronmask/kronmask/internal/file/modelfile"
	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/work/digest"
	"github.com/kronmask/kronmask/mask"
)

// Fingerprint returns a hash of the game and its questions. It tells models
// apart by their chains, starts, rules and events, and not by the names, the
// layout or the comments of their files, so it can be the question of
// solve.WithCheckpoint. Question adds the settings.
func (m *Model) Fingerprint() [32]byte {
	h := m.game.Digest()
	for _, q := range []*modelfile.Question{m.file.Stop, m.file.Given} {
		if h.Add(q != nil); q != nil {
			if rule, err := m.scope(nil).Stop(q.Expr); err == nil {
				h.Add(q.Expr, formula.Digest(rule, m.game))
			}
		}
	}
	for _, q := range m.file.Questions {
		h.Add(q.Expr)
	}
	for _, e := range m.events {
		h.Add(e.Name, e.Average, formula.Digest(formula.Expr(e.Mask), m.game))
	}
	return h.Key()
}

// Question returns a hash of all that the answers depend on: the Fingerprint, the method, the tolerance
// and Stream. For a sweep, players lists the numbers that WithPlayers will be given.
func (m *Model) Question(s mask.Settings, players ...int) [32]byte {
	h := digest.New(m.Fingerprint(), int(s.Method), s.Tol, s.Stream)
	if len(players) > 0 {
		h.Add(players)
	}
	return h.Key()
}
