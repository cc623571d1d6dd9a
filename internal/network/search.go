package network

import (
	"bytes"
	"context"
	"encoding/binary"
	"slices"
	"sync/atomic"
	"unsafe"

	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

// search marks states in place, row by row, in sweeps of both ways. The rows are in order of their distance to
// the initial state, so a few sweeps mostly serve, where products would take one for each move of the way.
type search struct {
	*Part
	along           *factors // in the direction of the search
	pool            *parallel.Pool
	marked, allowed []byte

	order   *schedule
	round   int32
	rows    []searchedRow
	between [2][]byte // marks between the stages
}

type searchedRow struct {
	marks, most     int   // that it has, and that it can come to have
	changed, looked int32 // the latest rounds in which it has gained marks, and looked at others'
}

// markSource returns the marks of a row, and perhaps later ones.
type markSource = func(row int32) []byte

func bytesOf(marks []bool) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(marks))), len(marks))
}

func count(marks []byte) int { return bytes.Count(marks, []byte{1}) }

// Spread is as in process.Network.
func (p *Part) Spread(ctx context.Context, pool *parallel.Pool, d process.Direction, marked, allowed []bool) error {
	s := &search{Part: p, along: p.factors(d), pool: pool, marked: bytesOf(marked), allowed: bytesOf(allowed)}
	s.rows, s.round = make([]searchedRow, len(p.rows)), 1
	s.order = p.newSchedule(func(int) *within { return nil })
	task := progress.Start(pool, "searching the states", "sweeps")
	defer task.End()
	err := p.EachRow(ctx, pool, func() RowVisitor { return s.begin })
	for gained := true; gained && err == nil; s.round++ {
		task.Count(int(s.round))
		var left bool
		left, err = p.split.Any(ctx, slices.ContainsFunc(s.rows, func(r searchedRow) bool { return r.marks < r.most }))
		if !left || err != nil {
			break
		}
		gained, err = s.sweep(ctx)
	}
	return err
}

func (s *search) begin(row, lo int, scratch []float64) {
	r, marked := &s.rows[row], s.marked[lo:][:len(scratch)]
	r.marks = count(marked)
	for k, allowed := range s.allowed[lo:][:len(marked)] {
		r.most += int(allowed | marked[k])
	}
	if r.marks > 0 {
		r.changed = s.round
	}
}

// sweep makes one, and reports whether any rank has gained a mark.
func (s *search) sweep(ctx context.Context) (bool, error) {
	flat := s.along.flat
	marks, err := fetchMarks(ctx, flat, s.marked)
	if err != nil {
		return false, err
	}
	staged, err := s.throughStages(ctx)
	if err != nil {
		return false, err
	}
	var gained atomic.Bool
	w := way(1 - s.round%2)
	err = s.order.sweep(ctx, s.pool, w, func(alone []int) {
		row := alone[0]
		r := &s.rows[row]
		if r.marks == r.most {
			return
		}
		lo, hi := flat.span(row)
		own, allowed := s.marked[lo:hi], s.allowed[lo:hi]
		if staged != nil {
			markTerms(own, allowed, s.along.stages[0].terms[row], staged)
		}
		s.markRow(row, own, allowed, marks, w)
		r.looked = s.round
		if now := count(own); now > r.marks {
			r.marks, r.changed = now, s.round
			gained.Store(true)
		}
	})
	if err != nil {
		return false, err
	}
	return s.split.Any(ctx, gained.Load())
}

// markRow follows the terms of F to the rows that may have gained marks, and then the row's own.
func (s *search) markRow(row int, own, allowed []byte, marks markSource, w way) {
	flat, r := s.along.flat, &s.rows[row]
	for _, t := range flat.terms[row] {
		if int(t.row) != row && (flat.isRemote(t.row) || s.rows[t.row].changed >= max(r.looked, 1)) {
			t.block.mark(own, allowed, marks(t.row), w)
		}
	}
	if now := count(own); now == r.most || now == r.marks && r.changed < max(r.looked, 1) {
		return
	}
	for _, t := range flat.terms[row] {
		if int(t.row) == row && t.block != nil {
			t.block.mark(own, allowed, own, w)
		}
	}
}

func fetchMarks(ctx context.Context, l *local, marks []byte) (markSource, error) {
	halo := make([]byte, l.haloLen())
	return sourceOf(l, marks, halo), exchange(ctx, l, marks, halo)
}

// throughStages marks the states after the first stage that lead to a marked one. It returns nil for no stages.
func (s *search) throughStages(ctx context.Context) (markSource, error) {
	stages := s.along.stages
	if stages == nil {
		return nil, nil
	}
	all := bytes.Repeat([]byte{1}, s.inner.count)
	marks, err := fetchMarks(ctx, stages[len(stages)-1], s.marked)
	for k := len(stages) - 1; k > 0 && err == nil; k-- {
		l := stages[k]
		s.between[k%2] = slices.Grow(s.between[k%2][:0], l.len())[:l.len()]
		err = divide.Tasks(ctx, s.pool, l.shardCount(), func(shard int) {
			for row := l.shards[shard]; row < l.shards[shard+1]; row++ {
				lo, hi := l.span(row)
				clear(s.between[k%2][lo:hi])
				markTerms(s.between[k%2][lo:hi], all, l.terms[row], marks)
			}
		})
		if err == nil {
			marks, err = fetchMarks(ctx, stages[k-1], s.between[k%2])
		}
	}
	return marks, err
}

func markTerms(own, allowed []byte, terms []term, marks markSource) {
	for _, t := range terms {
		t.block.mark(own, allowed, marks(t.row), outward)
	}
}

// mark marks the allowed states that have an entry to a marked target.
func (b *block) mark(own, allowed, targets []byte, w way) {
	switch {
	case b == nil:
		markAlong(own, allowed, targets)
	case bytes.IndexByte(targets[:b.pieces.Cols], 1) < 0:
	case w == outward:
		for _, e := range b.entries {
			own[e.from] |= targets[e.to] & allowed[e.from]
		}
	default:
		for _, e := range slices.Backward(b.entries) {
			own[e.from] |= targets[e.to] & allowed[e.from]
		}
	}
}

// markAlong is mark for the identity, a word at a time.
func markAlong(own, allowed, targets []byte) {
	word, k := binary.LittleEndian, 0
	for ; k+8 <= len(own); k += 8 {
		word.PutUint64(own[k:], word.Uint64(own[k:])|word.Uint64(targets[k:])&word.Uint64(allowed[k:]))
	}
	for ; k < len(own); k++ {
		own[k] |= targets[k] & allowed[k]
	}
}

// KeepAbsorbing clears the marks of the states that some transition leads out of.
func (p *Part) KeepAbsorbing(ctx context.Context, pool *parallel.Pool, marks []bool) error {
	return p.EachRow(ctx, pool, func() RowVisitor {
		var from State
		stays := func(to State, _ float64, _ int32) bool { return to == from }
		return func(row, lo int, scratch []float64) {
			for place := range scratch {
				from = State{int32(row), int32(place)}
				marks[lo+place] = marks[lo+place] && p.Out(from, stays)
			}
		}
	})
}
