package model

import (
	"context"
	"maps"
	"slices"

	"github.com/kronmask/kronmask/internal/file/modelfile"
	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/work/digest"
	"github.com/kronmask/kronmask/mask"
)

// Fingerprint returns a hash of the game and its questions. It tells models
// apart by their chains, starts, rules and events, and not by the names, the
// layout or the comments of their files, so it can be the question of
// solve.WithCheckpoint. Question adds the settings.
//
// It lists a chain that is not yet listed. If that fails, it hashes the source of the chain.
func (m *Model) Fingerprint() [32]byte {
	listed, err := m.Listed(context.Background())
	if err != nil {
		return m.sourceKey()
	}
	return listed.listingKey()
}

// listingKey is the Fingerprint of a listed model. Checkpoints hold it, so it must not change.
func (m *Model) listingKey() digest.Key {
	h := m.game.Digest()
	for _, q := range []*modelfile.Question{m.file.Stop, m.file.Given} {
		if h.Add(q != nil); q != nil {
			if rule, err := m.scope(context.Background(), nil).Stop(q.Expr); err == nil {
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

// sourceKey returns a hash of a model that is not listed, as it was written.
func (m *Model) sourceKey() digest.Key {
	stop, given := m.Rules()
	h := m.game.Digest()
	h.Add(m.file.Unlisted().Key, m.file.Template.Start, stop, given)
	declared := m.file.Chains[nil].Declared
	for _, name := range slices.Sorted(maps.Keys(declared)) {
		column := declared[name]()
		h.Add(name, column.Numbers().All(m.file.Chains[nil].States.Len()), column.Levels)
	}
	for _, e := range m.events {
		h.Add(e.Name, e.Average, e.Expr)
	}
	return h.Key()
}

// Question returns a hash of all that the answers depend on: the Fingerprint, the method, the tolerance
// and Stream. For a sweep, players lists the numbers that WithPlayers will be given.
//
// It lists nothing. The source and the constants of a model that is not listed stand in for its chain,
// so its Question differs from that of the Listed model.
func (m *Model) Question(s mask.Settings, players ...int) [32]byte {
	key := m.listingKey
	if m.game.Implicit != nil {
		key = m.sourceKey
	}
	h := digest.New(key(), int(s.Method), s.Tol, s.Stream)
	if len(players) > 0 {
		h.Add(players)
	}
	return h.Key()
}
