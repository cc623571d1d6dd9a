package compact_test

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/parallel"
)

type entry struct {
	list, index int
	value       float64
}

// drawEntries draws enough for lists on both sides of the length at which the sort changes.
func drawEntries(t *rapid.T, lists, indices int) []entry {
	entries := make([]entry, rapid.IntRange(0, 120).Draw(t, "entries"))
	for k := range entries {
		entries[k] = entry{
			list:  rapid.IntRange(0, lists-1).Draw(t, "list"),
			index: rapid.IntRange(0, indices-1).Draw(t, "index"),
			value: float64(rapid.IntRange(-9, 9).Draw(t, "value")),
		}
	}
	return entries
}

func group[I compact.Integer](n int, entries []entry) *compact.ListsOf[I] {
	return compact.Group[I](n, func(add func(int, int, float64)) {
		for _, e := range entries {
			add(e.list, e.index, e.value)
		}
	})
}

// byScanning looks through all entries for each place of the matrix.
func byScanning[I compact.Integer](lists, indices int, entries []entry) *compact.ListsOf[I] {
	l := compact.NewLists[I](0, 0)
	for j := range lists {
		for i := range indices {
			for _, e := range entries {
				if e.list == j && e.index == i && e.value != 0 {
					l.Add(I(i), e.value)
				}
			}
		}
		l.End()
	}
	return l
}

func groupsAndTransposes[I compact.Integer](t *rapid.T) {
	lists, indices := rapid.IntRange(1, 5).Draw(t, "lists"), rapid.IntRange(1, 9).Draw(t, "indices")
	entries := drawEntries(t, lists, indices)
	got, want := group[I](lists, entries), byScanning[I](lists, indices, entries)
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("the lists are %v, want %v", got, want)
	}
	for k, e := range entries {
		entries[k].list, entries[k].index = e.index, e.list
	}
	got, want = got.Transposed(indices), byScanning[I](indices, lists, entries)
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("the transpose is %v, want %v", got, want)
	}
}

func TestGroupAndTransposeKeepTheOrderOfRepeats(t *testing.T) {
	chaintest.Check(t, groupsAndTransposes[int32])
	chaintest.Check(t, groupsAndTransposes[int])
}

func TestTransposeIsTheSameOnAnyWorkers(t *testing.T) {
	const n = 1001
	random, entries := rand.New(rand.NewPCG(1, 2)), make([]entry, 1<<18)
	for k := range entries {
		entries[k] = entry{random.IntN(n), random.IntN(n), float64(k)}
	}
	l := group[int32](n, entries)
	got, err := l.Transpose(t.Context(), &parallel.Pool{Workers: 3})
	if err != nil || !reflect.DeepEqual(got, l.Transposed(n)) || !reflect.DeepEqual(got.Transposed(n), l) {
		t.Errorf("three workers give another transpose than one (%v)", err)
	}
}

func TestTablesFollowTheSort(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		entries := drawEntries(t, 1, 9)
		l, origin := compact.NewLists[int32](0, 0), []float64{-1}
		l.Add(0, 0)
		l.End()
		for k, e := range entries {
			l.Add(int32(e.index), e.value)
			origin = append(origin, float64(k))
		}
		l.End()
		new(compact.Sorter[int32]).Sort(l, 1, [][]float64{origin})
		index, value := l.Of(1)
		for k, source := range origin[1:] {
			if entries[int(source)] != (entry{0, int(index[k]), value[k]}) {
				t.Fatalf("entry %d is said to come from %v", k, source)
			}
		}
		if !slices.IsSorted(index) {
			t.Fatalf("the list is %v", index)
		}
	})
}

func TestStopStatesAbsorbInTheMovesInto(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		c := chaintest.Chain(t, 6)
		stop := rapid.SliceOfN(rapid.Bool(), c.Len(), c.Len()).Draw(t, "stop")
		into := compact.Of(c).Into(stop)
		for i := range c.Len() {
			for j, stops := range stop {
				want := c.At(i, j)
				if stops && i == j {
					want = 1
				} else if stops {
					want = 0
				}
				if into.Entry(i, j) != want {
					t.Fatalf("%d → %d has %v, want %v", j, i, into.Entry(i, j), want)
				}
			}
		}
	})
}
