package listing

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/parallel"
)

func TestGroupIsAStableSortWithoutZeros(t *testing.T) {
	type entry struct {
		from, to int
		value    float64
	}
	chaintest.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(1, 6).Draw(t, "states")
		l := &Listing{States: Range(0, n), Blocks: make([]Block, rapid.IntRange(1, 3).Draw(t, "blocks"))}
		var got, want []entry
		for k := range l.Blocks {
			for range rapid.IntRange(1, 30).Draw(t, "entries") {
				e := entry{rapid.IntRange(0, n-1).Draw(t, "from"), rapid.IntRange(0, n-1).Draw(t, "to"), float64(rapid.IntRange(0, 9).Draw(t, "value"))}
				if l.Blocks[k].Add(e.from, e.to, e.value); e.value != 0 {
					want = append(want, e)
				}
			}
		}
		slices.SortStableFunc(want, func(a, b entry) int { return cmp.Or(a.from-b.from, a.to-b.to) })
		g, err := l.Group(t.Context(), nil)
		if err != nil {
			t.Fatal(err)
		}
		for j := range n {
			to, value := g.Of(j)
			for k, i := range to {
				got = append(got, entry{j, int(i), value[k]})
			}
		}
		if !slices.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

func TestNamesAreNumberedAsAMapWould(t *testing.T) {
	var names Names
	var batch Batch
	seen := map[string]int32{}
	for round := range 40 {
		var want []int32
		batch.Reset()
		for k := range 100 {
			name := fmt.Sprint("s", (100*round+k)*k%1009)
			if _, ok := seen[name]; !ok {
				seen[name] = int32(len(seen))
			}
			batch.Add([]byte(name))
			want = append(want, seen[name])
		}
		if got, err := names.Number(nil, &batch); err != nil || !slices.Equal(got, want) {
			t.Fatalf("batch %d: got %v, %v; want %v", round, got, err, want)
		}
	}
	for id, name := range names.Strings() {
		if seen[name] != int32(id) {
			t.Fatalf("%q has the number %d, want %d", name, id, seen[name])
		}
	}
}

func TestSharedNamesAreNumberedInTheOrderOfTheirBatches(t *testing.T) {
	var names SharedNames
	lookups, wants, seen := make([]Lookup, 40), make([][]int32, 40), map[string]int32{}
	for round := range lookups {
		for k := range 100 {
			name := strings.Repeat("long", k%5) + fmt.Sprint((100*round+k)*k%1009)
			if _, ok := seen[name]; !ok {
				seen[name] = int32(len(seen))
			}
			lookups[round].Add([]byte(name))
			wants[round] = append(wants[round], seen[name])
		}
	}
	pool := &parallel.Pool{Workers: 4}
	if err := pool.Run(t.Context(), len(lookups), func(_, k int) error { return names.Find(&lookups[len(lookups)-1-k]) }); err != nil {
		t.Fatal(err)
	}
	for round, want := range wants {
		if got := names.Number(&lookups[round]); !slices.Equal(got, want) {
			t.Fatalf("batch %d: got %v, want %v", round, got, want)
		}
	}
	all := names.Strings(pool)
	for name, id := range seen {
		if len(all) != len(seen) || all[id] != name {
			t.Fatalf("number %d of %d is %q, want %q", id, len(all), all[id], name)
		}
	}
}

func TestNumbersAreSortedAndNamesKeepTheirOrder(t *testing.T) {
	for _, tc := range []struct {
		from, to int
		names    []string
		want     string // the states, and then the move
	}{
		{2, 1, nil, "1 2: 1→0"},
		{4, 1, nil, "1 4: 1→0"},
		{1000, ^0, []string{"-2.5"}, "-2.5 1000: 1→0"},
		{^0, ^1, []string{"b", "a"}, "b a: 0→1"},
		{7, ^0, []string{"007"}, "7 007: 0→1"},
	} {
		l := &Listing{Blocks: make([]Block, 1)}
		l.Blocks[0].Add(tc.from, tc.to, 1)
		if err := l.Identify(t.Context(), nil, tc.names); err != nil {
			t.Fatal(err)
		}
		if got := fmt.Sprintf("%s %s: %d→%d", l.States.Name(0), l.States.Name(1), l.Blocks[0].From[0], l.Blocks[0].To[0]); got != tc.want {
			t.Errorf("got %s, want %s", got, tc.want)
		}
	}
}

func TestDescribedStatesAreFoundWithoutAScanForEach(t *testing.T) {
	const n = 1000
	made := 0
	s := Described(n, func(i int) string {
		made++
		return fmt.Sprintf("(x=%d)", i)
	})
	for want := range n + 1 {
		if got, ok := s.Index(fmt.Sprintf("(x = %d)", want)); ok != (want < n) || ok && got != want {
			t.Errorf("state %d is found at %d: %v", want, got, ok)
		}
	}
	if made > 3*n {
		t.Errorf("%d descriptions were made of %d states", made, n)
	}
}
