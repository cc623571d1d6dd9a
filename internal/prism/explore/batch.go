package explore

import (
	"slices"
)

const (
	// A chunk is planned to take chunkBytes, and a batch to have chunksPerWorker of them for each.
	// A chunk has room for chunkSlack times its plan.
	chunkBytes      = 1 << 18
	chunksPerWorker = 16
	chunkSlack      = 8

	// chunkMoveBytes is what a move takes in a chunk, beside its key.
	chunkMoveBytes = 56
)

// moveSize returns the bytes of a move in a chunk.
func (s *search) moveSize() int { return chunkMoveBytes + 8*s.Words }

// usualRoom returns the most moves in a chunk, unless single states have more.
func (s *search) usualRoom() int { return chunkSlack * max(chunkBytes/s.moveSize(), 1) }

// batchBytes returns what the chunks take, and the steppers for them, if they are larger than usual.
func (s *search) batchBytes() float64 {
	if s.room <= s.usualRoom() {
		return 0
	}
	return 1.5 * float64(s.batchLen()) * float64(s.room) * float64(s.moveSize()) // with the room to grow
}

// batchLen returns the most chunks in a batch: the more room each has, the fewer.
func (s *search) batchLen() int { return max(chunksPerWorker*s.pool.Size()*s.usualRoom()/s.room, 1) }

// setRoom gives chunks room for so many moves, or the usual if that is more.
func (s *search) setRoom(moves int) error {
	room := s.usualRoom()
	for room < moves {
		room *= 2
	}
	if room == s.room {
		return nil
	}
	s.room, s.chunks = room, nil
	clear(s.steppers)
	return s.fit(s.Len())
}

// advance takes a batch of the states from lo up to hi, and returns where it ends. That is lo if the
// first has more moves than there was room for: the next batch will have more.
func (s *search) advance(lo, hi int) (next int, err error) {
	chunks, err := s.expand(lo, hi)
	if err != nil {
		return lo, err
	}
	if len(chunks) == 0 {
		return lo, s.setRoom(2 * s.room)
	}
	if err := s.number(chunks); err != nil {
		return lo, err
	}
	if !s.bare {
		gather := func(_, i int) error {
			chunks[i].gather(chunks, &s.patterns)
			return nil
		}
		if err := s.each(chunks, len(chunks), gather); err != nil {
			return lo, err
		}
	}
	widest := 0
	for _, c := range chunks {
		widest = max(widest, c.widest)
		next = c.first + len(c.ends)
		if s.bare {
			s.count(c)
		} else {
			s.keep(c)
		}
	}
	if 4*widest < s.room { // no sooner, so that the room seldom changes
		err = s.setRoom(2 * widest)
	}
	return next, err
}

// expand returns chunks with the moves out of some of the states from lo up to hi, beginning at lo.
// It drops those after one that ran out of room.
func (s *search) expand(lo, hi int) ([]*chunk, error) {
	length := max(s.room/chunkSlack*lo/max(s.moves, 1), 1) // of a chunk, in states
	count := min((hi-lo-1)/length+1, s.batchLen())
	for len(s.chunks) < count {
		s.chunks = append(s.chunks, &chunk{})
	}
	chunks := s.chunks[:count]
	err := s.each(chunks, count, func(worker, i int) error {
		if s.steppers[worker] == nil {
			s.steppers[worker] = s.system.NewStepper()
			s.steppers[worker].Room = s.room
		}
		c := chunks[i]
		c.first = lo + i*length
		return c.expand(s.steppers[worker], s.keys[c.first*s.Words:min(c.first+length, hi)*s.Words])
	})
	if at := slices.IndexFunc(chunks, func(c *chunk) bool { return c.full }); at >= 0 {
		chunks = chunks[:at+min(len(chunks[at].ends), 1)]
	}
	return chunks, err
}

// each calls body for so many parts of a batch of chunks.
func (s *search) each(chunks []*chunk, parts int, body func(worker, part int) error) error {
	if len(chunks) > 1 {
		return s.pool.Run(s.ctx, parts, body)
	}
	for part := range parts {
		if err := body(0, part); err != nil {
			return err
		}
	}
	return nil
}
