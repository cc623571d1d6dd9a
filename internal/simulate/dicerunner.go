package simulate

import (
	"context"
	"math/bits"

	"github.com/kronmask/kronmask/internal/num/kernel"
)

const (
	diceLanes = 512

	// checkRounds are played between two checks of which games are over.
	checkRounds = 8
)

// track is a cell for each lane. Its spare end keeps the tracks of a runner from
// competing for the same sets of the cache.
type track [diceLanes + 16]uint32

// diceRunner plays games from a diceTable. No branch in its loops depends on chance.
type diceRunner struct {
	*diceTable

	tracks [1 + checkRounds]track // where the games stand, and their next rounds
	games  track                  // the number of the game in each lane

	counts   [][diceLanes]pack // like steps, by game
	unpacked [packFields][diceLanes + 8]float64
	totals   [][]float64 // by mask, then by game
	ones     [diceLanes]float64
}

func (t *diceTable) newRunner(masks int) *diceRunner {
	r := &diceRunner{diceTable: t, counts: make([][diceLanes]pack, len(t.steps)), totals: matrix(masks, diceLanes)}
	kernel.Fill(r.ones[:], 1)
	return r
}

func (r *diceRunner) play(ctx context.Context, rng source, games int, t *tally) (source, error) {
	for _, totals := range r.totals {
		clear(totals)
	}
	rng = r.begin(rng, games)
	n, rounds, limit := r.compact(&r.tracks[0], games), 0, min(r.played, r.maxRounds)
	for n > 0 && rounds < limit {
		for end := min(rounds+safeRounds, limit); n > 0 && rounds < end; {
			steps := min(checkRounds, end-rounds)
			for round := range checkRounds {
				if round < steps {
					rng = roll(rng, r.cells, uint64(r.faces), &r.tracks[round], &r.tracks[round+1], n)
				} else {
					clear(r.tracks[round+1][:n])
				}
			}
			for i := range r.steps {
				r.count(&r.counts[i], &r.steps[i], n)
			}
			t.pulse.beat(n*steps, 1)
			n, rounds = r.compact(&r.tracks[steps], n), rounds+steps
		}
		r.spill()
		if err := ctx.Err(); err != nil {
			return rng, err
		}
	}
	if t.Played, t.Kept = t.Played+games, t.Kept+games; rounds < r.played {
		t.Capped += n
	}
	for mask, totals := range r.totals {
		t.samples[mask].add(totals[:games], r.ones[:])
	}
	return rng, nil
}

// begin puts the starts of games on the first track.
func (r *diceRunner) begin(rng source, games int) source {
	joint, drawn := r.tracks[0][:games], r.games[:games]
	clear(joint)
	for _, k := range r.players {
		rng = k.start.fill(rng, drawn)
		states := uint32(k.Chain.Len())
		for i := range joint {
			joint[i] = joint[i]*states + drawn[i]
		}
	}
	for game, state := range joint {
		joint[game], drawn[game] = r.first[state]<<classBits, uint32(game)
	}
	return rng
}

// roll plays a round in n lanes, rounded up to four. Any cell will do in the others.
func roll(rng source, cells []uint32, faces uint64, from, to *track, n int) source {
	for i := 0; i < n && i < diceLanes; i += 4 {
		var face, random uint64
		rng, random = rng.next()
		face, random = bits.Mul64(random, faces)
		to[i] = cells[uint64(from[i]>>classBits)+face]
		face, random = bits.Mul64(random, faces)
		to[i+1] = cells[uint64(from[i+1]>>classBits)+face]
		face, random = bits.Mul64(random, faces)
		to[i+2] = cells[uint64(from[i+2]>>classBits)+face]
		face, _ = bits.Mul64(random, faces)
		to[i+3] = cells[uint64(from[i+3]>>classBits)+face]
	}
	return rng
}

// count adds the rounds in the tracks to the games' counters.
func (r *diceRunner) count(counts *[diceLanes]pack, steps *[1 << classBits]pack, n int) {
	for i := 0; i < n && i < diceLanes; i++ {
		step := func(sum pack, round int) pack {
			s := &steps[uint8(r.tracks[round][i])]
			return pack{sum.lo + s.lo, sum.hi + s.hi}
		}
		sum := &counts[r.games[i]%diceLanes]
		*sum = step(step(step(step(step(step(step(step(*sum, 1), 2), 3), 4), 5), 6), 7), 8)
	}
}

// compact moves the games that go on to the front of the first track, and returns
// their number.
func (r *diceRunner) compact(last *track, n int) int {
	left := uint32(0)
	for i, cell := range last[:n] {
		r.tracks[0][left%diceLanes], r.games[left%diceLanes] = cell, r.games[i]
		left += -(cell >> classBits) >> 31
	}
	return int(left)
}

// spill empties the counters into the totals.
func (r *diceRunner) spill() {
	u := &r.unpacked
	for i := range r.counts {
		for game, c := range &r.counts[i] {
			at := func(word uint64, field int) float64 { return float64(uint16(word >> (field * fieldBits))) }
			u[0][game], u[1][game], u[2][game], u[3][game] = at(c.lo, 0), at(c.lo, 1), at(c.lo, 2), at(c.lo, 3)
			u[4][game], u[5][game], u[6][game], u[7][game] = at(c.hi, 0), at(c.hi, 1), at(c.hi, 2), at(c.hi, 3)
		}
		clear(r.counts[i][:])
		for k, f := range r.fields[i*packFields : min((i+1)*packFields, len(r.fields))] {
			kernel.Axpy(f.unit, u[k][:diceLanes], r.totals[f.mask])
		}
	}
}
