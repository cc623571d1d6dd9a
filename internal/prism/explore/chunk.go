package explore

import (
	"errors"
	"slices"

	"github.com/kronmask/kronmask/internal/prism/program"
)

// chunk is the moves out of some consecutive states.
type chunk struct {
	program.Moves
	first  int   // the number of its first state
	ends   []int // by state: where its moves end
	widest int   // the most moves out of one
	full   bool  // it had no room for all the states that it was given
	notes  program.Notes

	// The moves by the shards of their targets.
	hashes  []uint64
	byShard []int32
	shards  [shards + 1]int32

	// targets has each move's state, or the complement of the first move of the batch to a new one.
	targets []int32
	base    int // the moves of the batch before this chunk
	fresh   int // the number of its first new state

	out          sorted
	patterns     []int32 // by state; −1 for one that is new
	order, spare []uint64
	merged       int
	deadlocks    []int
}

// sorted is the moves of a chunk in order, and added up.
type sorted struct {
	to      []int32
	weights []float64
	actions []uint16
}

// expand finds the moves out of as many of some packed states as the stepper has room for.
func (c *chunk) expand(stepper *program.Stepper, keys []uint64) error {
	c.Reset()
	c.ends, c.widest, c.full = c.ends[:0], 0, false
	stepper.Notes = program.Notes{}
	for key := range slices.Chunk(keys, stepper.Words) {
		before := len(c.Weights)
		err := stepper.Step(&c.Moves, key)
		if errors.Is(err, program.ErrNoRoom) {
			c.full = true
			break
		}
		if err != nil {
			return err
		}
		c.ends = append(c.ends, len(c.Weights))
		c.widest = max(c.widest, len(c.Weights)-before)
	}
	c.notes = stepper.Notes
	c.sort(stepper.Words)
	return nil
}

func resize[T any](x []T, n int) []T { return slices.Grow(x[:0], n)[:n] }

// sort hashes the targets, and lists the moves by shard.
func (c *chunk) sort(words int) {
	n := len(c.Keys) / words
	c.hashes, c.byShard, c.targets = resize(c.hashes, n), resize(c.byShard, n), resize(c.targets, n)
	var next [shards + 1]int32
	for k := range c.hashes {
		c.hashes[k] = hash(c.Keys[k*words:][:words])
		next[c.hashes[k]%shards+1]++
	}
	for shard := range shards {
		next[shard+1] += next[shard]
	}
	c.shards = next
	for k, h := range c.hashes {
		c.byShard[next[h%shards]] = int32(k)
		next[h%shards]++
	}
}

// find returns the chunk and the place of a move of the batch.
func find(chunks []*chunk, near *chunk, move int) (*chunk, int) {
	if uint(move-near.base) >= uint(len(near.targets)) {
		i, _ := slices.BinarySearchFunc(chunks, move+1, func(c *chunk, end int) int { return c.base + len(c.targets) - end })
		near = chunks[i]
	}
	return near, move - near.base
}

// gather puts each state's moves in order of their targets, and adds up those with the same action.
func (c *chunk) gather(chunks []*chunk, known *patterns) {
	out := sorted{c.out.to[:0], c.out.weights[:0], c.out.actions[:0]}
	c.deadlocks, c.patterns = c.deadlocks[:0], c.patterns[:0]
	lo := 0
	for i, hi := range c.ends {
		c.order = c.order[:0]
		for k, target := range c.targets[lo:hi] {
			if target < 0 {
				first, at := find(chunks, c, int(^target))
				target = first.targets[at]
			}
			c.order = append(c.order, uint64(target)<<32|uint64(k)) // a state's moves come by action
		}
		c.sortOrder()
		added, begin := 0, len(out.to)
		for n, entry := range c.order {
			target, k, last := int32(entry>>32), lo+int(uint32(entry)), len(out.to)-1
			if n > 0 && out.to[last] == target && out.actions[last] == c.Actions[k] {
				out.weights[last] += c.Weights[k]
				added++
			} else {
				out.to, out.weights, out.actions = append(out.to, target), append(out.weights, c.Weights[k]), append(out.actions, c.Actions[k])
			}
		}
		if lo == hi {
			out.to, out.weights, out.actions = append(out.to, int32(c.first+i)), append(out.weights, 0), append(out.actions, 0)
			c.deadlocks = append(c.deadlocks, c.first+i)
		}
		pattern, _ := known.find(out.weights[begin:], out.actions[begin:])
		c.patterns = append(c.patterns, pattern)
		c.ends[i], c.merged, lo = len(out.to), max(c.merged, added), hi
	}
	c.out = out
}

// sortOrder sorts c.order, whose lower halves ascend already. A long list takes a radix sort of the upper halves.
func (c *chunk) sortOrder() {
	const long = 48
	if len(c.order) < long {
		slices.Sort(c.order)
		return
	}
	var differ uint64
	for _, entry := range c.order {
		differ |= entry ^ c.order[0]
	}
	c.spare = resize(c.spare, len(c.order))
	for shift := 32; differ>>shift != 0; shift += 8 {
		var next [256]int32
		for _, entry := range c.order {
			next[uint8(entry>>shift)]++
		}
		total := int32(0)
		for digit, count := range next {
			next[digit], total = total, total+count
		}
		for _, entry := range c.order {
			digit := uint8(entry >> shift)
			c.spare[next[digit]] = entry
			next[digit]++
		}
		c.order, c.spare = c.spare, c.order
	}
}
