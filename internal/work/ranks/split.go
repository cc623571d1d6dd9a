package ranks

import (
	"slices"

	"github.com/kronmask/kronmask/internal/work/divide"
)

// Split divides a vector among a Group in whole slabs. A slab is the run of entries
// that have the same state on the slowest axis. Each rank holds a range of slabs, as
// even as can be. With the zero Group a rank holds them all.
type Split struct {
	Group
	Slabs, SlabLen int

	// Edges, if not nil, has the first slab of each rank and then their number, in place of even ranges.
	Edges []int
}

// Whole returns the Split of a vector of length n that is not divided.
func Whole(n int) Split { return Split{Slabs: 1, SlabLen: n} }

// Len returns the length of the whole vector.
func (s Split) Len() int { return s.Slabs * s.SlabLen }

// SlabsOf returns the range of slabs that a rank holds. It is empty for some if
// there are more ranks than slabs.
func (s Split) SlabsOf(rank int) (lo, hi int) {
	if s.Edges != nil {
		return s.Edges[rank], s.Edges[rank+1]
	}
	_, ranks := s.Rank()
	return divide.Count(s.Slabs*rank, ranks), divide.Count(s.Slabs*(rank+1), ranks)
}

// Owner returns the rank that holds a slab.
func (s Split) Owner(slab int) int {
	if s.Edges != nil {
		next, _ := slices.BinarySearch(s.Edges, slab+1)
		return next - 1
	}
	_, ranks := s.Rank()
	return slab * ranks / s.Slabs
}

// OwnSlabs returns the range of slabs that this rank holds.
func (s Split) OwnSlabs() (lo, hi int) {
	rank, _ := s.Rank()
	return s.SlabsOf(rank)
}

// Own returns the range of entries that this rank holds.
func (s Split) Own() (lo, hi int) {
	lo, hi = s.OwnSlabs()
	return lo * s.SlabLen, hi * s.SlabLen
}

// OwnLen returns the number of entries that this rank holds.
func (s Split) OwnLen() int {
	lo, hi := s.Own()
	return hi - lo
}

// Widest returns the most entries that any rank holds. It is the same on all ranks, so
// choices that depend on it are too.
func (s Split) Widest() int {
	_, slabs := s.SlabsOf(0)
	for rank := range len(s.Edges) - 1 {
		slabs = max(slabs, s.Edges[rank+1]-s.Edges[rank])
	}
	return slabs * s.SlabLen
}
