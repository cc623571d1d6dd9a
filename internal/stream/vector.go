package stream

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/digest"
	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/hugepage"
	"github.com/kronmask/kronmask/internal/ranks"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/parallel"
)

// Vector is ν entry by entry, row-major over the states on each player's axis.
type Vector struct {
	X    []float64 // this rank's part
	Axes [][]int

	// Group is the ranks among which ν is divided along player 0's axis.
	Group ranks.Group
}

func (v *Vector) states(player, _ int) []int { return v.Axes[player] }

func (v *Vector) stride(player int) int {
	stride := 1
	for _, axis := range v.Axes[player+1:] {
		stride *= len(axis)
	}
	return stride
}

func (v *Vector) split() ranks.Split {
	return ranks.Split{Group: v.Group, Slabs: len(v.Axes[0]), SlabLen: v.stride(0)}
}

func (v *Vector) digest(ctx context.Context, pool *parallel.Pool, h digest.Hash) error {
	h.Add(v.Axes)
	return h.AddVector(ctx, pool, v.X, v.split())
}

// summer returns a function that sums ν over the reorderings of a tuple along
// the ties of some seats. They must all be on this rank.
func (v *Vector) summer(seats []seat) func(tuple []int) float64 {
	strides := make([]int, len(seats))
	for i, s := range seats {
		strides[i] = v.stride(s.player)
	}
	first, _ := v.split().Own()
	return func(tuple []int) float64 {
		var sum rounding.Sum
		for more := true; more; more = nextOrdering(seats, tuple) {
			index := -first
			for i, x := range tuple {
				index += strides[i] * x
			}
			sum.Add(v.X[index])
		}
		return sum.Value()
	}
}

// vectorRounding is the error of a sum over reorderings, which may have come in
// one part for each seat.
func vectorRounding(w *walk) float64 { return rounding.Gamma(2 + 2*len(w.seats)) }

func (v *Vector) rows(w *walk) (func() rowFunc, float64) {
	columns, sum := w.inner.tuples.len(), v.summer(w.seats)
	return func() rowFunc {
		tuple := make([]int, len(w.seats))
		return func(dst []float64, outer [][]int) {
			for r, head := range outer {
				copy(tuple, head)
				for column := w.inner.firstColumn(head); column < columns; column++ {
					copy(tuple[len(head):], w.inner.positions[column])
					dst[r*columns+column] = sum(tuple)
				}
			}
		}
	}, vectorRounding(w)
}

// foldedParts is the most memory that a folded vector may take, in parts of ν.
// The solve has just freed more than that.
const foldedParts = 4

// arrange readies a divided ν for masks of some symmetry. The reorderings of a
// sorted tuple lie on many ranks, so ν is folded: each rank gets their sums, up
// to p! times fewer than ν's entries. If those are still too many, or player 0
// has no like, that player is singled out and each rank walks its own slabs.
func (v *Vector) arrange(ctx context.Context, pool *parallel.Pool, r *formula.Roster, sym symmetry) (rowSource, symmetry, error) {
	if v.Group.Alone() {
		return v, sym, nil
	}
	seats := seatsFor(r, sym, -1, v)
	at := slices.IndexFunc(seats, func(s seat) bool { return s.player == 0 })
	all := newTuples(seats)
	if at+1 == len(seats) || !seats[at+1].tied || all.len() > foldedParts*v.split().Widest() {
		sym.named = append(slices.Clip(sym.named), 0)
		return v, sym, nil
	}
	f := &folded{tuples: all, sums: hugepage.Floats(all.len())}
	if err := v.fold(ctx, pool, f, at); err != nil {
		return nil, sym, err
	}
	return f, sym, v.Group.AddUp(ctx, f.sums)
}

// fold sums over the reorderings that this rank holds: those that put one of its
// slabs on player 0's seat, which is at the head of its ties.
func (v *Vector) fold(ctx context.Context, pool *parallel.Pool, f *folded, at int) error {
	const shardTuples = 1 << 12
	seats, rest := f.tuples.seats, slices.Clone(f.tuples.seats)
	rest[at+1].tied = false
	sum := v.summer(rest)
	lo, hi := v.split().OwnSlabs()
	return pool.Run(ctx, (len(f.sums)+shardTuples-1)/shardTuples, func(_, shard int) error {
		tuple, turned := padded[int](len(seats)), padded[int](len(seats))
		f.tuples.at(tuple, shard*shardTuples)
		for j := shard * shardTuples; j < min((shard+1)*shardTuples, len(f.sums)); j++ {
			for i := at; i == at || i < len(seats) && seats[i].tied; i++ {
				if x := tuple[i]; lo <= x && x < hi && (i == at || x != tuple[i-1]) {
					copy(turned, tuple)
					copy(turned[at+1:], tuple[at:i])
					turned[at] = x
					f.sums[j] += sum(turned)
				}
			}
			f.tuples.next(tuple)
		}
		return nil
	})
}

// folded is ν summed over the reorderings of each sorted tuple.
type folded struct {
	tuples tuples
	sums   []float64
}

func (f *folded) rows(w *walk) (func() rowFunc, float64) {
	columns := w.inner.tuples.len()
	return func() rowFunc {
		tuple := make([]int, len(w.seats))
		return func(dst []float64, outer [][]int) {
			for r, head := range outer {
				first := w.inner.firstColumn(head)
				copy(tuple[copy(tuple, head):], w.inner.positions[first])
				copy(dst[r*columns:][first:columns], f.sums[f.tuples.number(tuple):])
			}
		}
	}, vectorRounding(w)
}
