package multilevel

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// joiningRounds is how often the states that are left look for an aggregate.
const joiningRounds = 5

// joinAll gives the free states an aggregate, in rounds. Each chooses by what the last round left, so
// neither the numbering nor the workers bear on the choice. The first rounds make stars, and the
// last adds leaves to them.
func (f *forest) joinAll(ctx context.Context, pool *parallel.Pool) error {
	type choice struct{ state, root int32 }
	n := len(f.root)
	length := shard(n)
	waiting := make([][]choice, divide.Count(n, length))
	for round := range joiningRounds {
		choose := f.elect
		if round == joiningRounds-1 {
			choose = f.attach
		}
		err := divide.Ranges(ctx, pool, n, length, func(lo, hi int) {
			choices := waiting[lo/length]
			for j := lo; j < hi && round == 0; j++ {
				if f.root[j] == free {
					choices = append(choices, choice{state: int32(j)})
				}
			}
			choices = slices.DeleteFunc(choices, func(c choice) bool { return f.settled(c.state) })
			for k, c := range choices {
				choices[k].root = choose(c.state)
			}
			waiting[lo/length] = choices
		})
		if err != nil {
			return err
		}
		err = divide.Tasks(ctx, pool, len(waiting), func(k int) {
			for _, c := range waiting[k] {
				if c.root != free && c.root != c.state {
					f.rank[c.state] = uint8(mostGrown + round)
					f.led[c.root].Store(true)
				}
				f.root[c.state] = c.root
			}
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// settled reports whether a state is in an aggregate of several.
func (f *forest) settled(j int32) bool {
	return f.root[j] != free && (f.root[j] != j || f.led[j].Load())
}

// elect returns the root to which a free state has its likeliest strong move. If there is none, the
// state becomes a root when its lot beats those of all the free states that it could follow.
func (f *forest) elect(j int32) (root int32) {
	if f.root[j] != free {
		return j
	}
	root = free
	most, wins := 0.0, true
	to, prob := f.moves.Of(int(j))
	for k, i := range to {
		switch {
		case prob[k] < f.strong[j]:
		case f.root[i] == free:
			wins = wins && f.lot[j] < f.lot[i]
		case f.root[i] == i && prob[k] > most:
			root, most = i, prob[k]
		}
	}
	if root == free && wins {
		return j
	}
	return root
}

// attach returns the root of the aggregate into which a lone state has its likeliest strong move, or the state itself.
func (f *forest) attach(j int32) (root int32) {
	root = j
	most := 0.0
	to, prob := f.moves.Of(int(j))
	for k, i := range to {
		if prob[k] >= f.strong[j] && prob[k] > most && f.settled(i) {
			root, most = f.root[i], prob[k]
		}
	}
	return root
}

// scramble returns a hash of a number.
func scramble(k int) uint32 {
	x := uint32(k) * 0x9E3779B1
	x = (x ^ x>>15) * 0x85EBCA77
	return x ^ x>>13
}
