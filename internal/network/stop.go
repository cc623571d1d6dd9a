package network

import "github.com/kronmask/kronmask/internal/network/automata"

// stopRule tells the states whose moves are not followed.
type stopRule struct {
	*automata.Expr
	keys  []*automata.Expr
	kinds map[string]*stops // by key
}

// stops is a stopRule in the rows that agree on its keys.
type stops struct {
	number       int
	known, holds bitset
	live         map[set]set
}

func (b *builder) newStopRule(e *automata.Expr) *stopRule {
	return &stopRule{e, b.keysOf(nil, e), map[string]*stops{}}
}

// stopsOf returns those of the row that is loaded, or nil if it can have none.
func (b *builder) stopsOf(r *growingRow) *stops {
	if b.stop == nil || r.phase != 0 {
		return nil
	}
	b.key = appendKeys(b.key[:0], b.stop.keys, &b.state)
	s := b.stop.kinds[string(b.key)]
	if s == nil {
		s = &stops{number: len(b.stop.kinds), live: map[set]set{}}
		b.stop.kinds[string(b.key)] = s
		b.stored += 256 + b.inner.count/4
	}
	return s
}

func (b *builder) stopsAt(s *stops, inner int32) bool {
	if !s.known.has(inner) {
		b.inner.load(b.state.Values, inner)
		b.loaded = inner
		s.known.add(inner)
		if b.stop.At(&b.state) != 0 {
			s.holds.add(inner)
		}
	}
	return s.holds.has(inner)
}

// live returns the states of the row that is loaded that are no stops.
func (b *builder) live(r *growingRow) set {
	s := b.stopsOf(r)
	if s == nil {
		return r.set
	}
	if live, known := s.live[r.set]; known {
		return live
	}
	var live bitset
	for inner := range b.sets.bits[r.set].all {
		if !b.stopsAt(s, inner) {
			live.add(inner)
		}
	}
	s.live[r.set] = b.sets.number(live)
	return s.live[r.set]
}
