package order

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/parallel"
)

// graphOf returns the symmetric graph with the edges that edges gives to join.
func graphOf(n int, edges func(join func(v, w int))) *compact.Lists {
	lists := make([][]int32, n)
	edges(func(v, w int) {
		if v != w {
			lists[v], lists[w] = append(lists[v], int32(w)), append(lists[w], int32(v))
		}
	})
	g := &compact.Lists{Start: []int{0}}
	for _, list := range lists {
		slices.Sort(list)
		g.Index = append(g.Index, slices.Compact(list)...)
		g.End()
	}
	return g
}

// grid has the given side, and hubs more vertices that are joined to all of it.
func grid(side, hubs int) *compact.Lists {
	n := side * side
	return graphOf(n+hubs, func(join func(v, w int)) {
		for v := range n {
			if v%side > 0 {
				join(v, v-1)
			}
			if v >= side {
				join(v, v-side)
			}
			for hub := range hubs {
				join(v, n+hub)
			}
		}
	})
}

func binaryTree(n int) *compact.Lists {
	return graphOf(n, func(join func(v, w int)) {
		for v := 1; v < n; v++ {
			join(v, (v-1)/2)
		}
	})
}

func randomGraph(n, edges int, seed uint64) *compact.Lists {
	random := rand.New(rand.NewPCG(seed, 0))
	return graphOf(n, func(join func(v, w int)) {
		for range edges {
			join(random.IntN(n), random.IntN(n))
		}
	})
}

// filled eliminates the vertices one by one, and returns the later neighbours of each position.
func filled(g *compact.Lists, order []int32) [][]int32 {
	position, later := Inverse(order), make([][]int32, g.Len())
	for k, v := range order {
		for _, w := range g.Targets(int(v)) {
			if int(position[w]) > k {
				later[k] = append(later[k], position[w])
			}
		}
		slices.Sort(later[k])
		if later[k] = slices.Compact(later[k]); len(later[k]) > 0 {
			later[later[k][0]] = append(later[later[k][0]], later[k][1:]...)
		}
	}
	return later
}

func entriesOf(later [][]int32) (entries float64) {
	for _, list := range later {
		entries += float64(len(list))
	}
	return entries
}

func isPermutation(order []int32, n int) bool {
	for k, v := range slices.Sorted(slices.Values(order)) {
		if int(v) != k {
			return false
		}
	}
	return len(order) == n
}

func TestTreePredictsTheElimination(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(1, 300).Draw(t, "vertices")
		g := randomGraph(n, n*rapid.IntRange(0, 8).Draw(t, "degree")/2, rapid.Uint64().Draw(t, "seed"))
		order, _ := dissect(context.Background(), nil, g, math.Inf(1))
		if order == nil || rapid.Bool().Draw(t, "by degree") {
			order, _ = minimumDegree(context.Background(), g, math.Inf(1))
		}
		tree, err := analyze(context.Background(), g, order)
		if err != nil || !isPermutation(order, n) || !isPermutation(tree.Order, n) {
			t.Fatalf("orders %v and %v, error %v", order, tree.Order, err)
		}
		later := filled(g, tree.Order)
		if before, after := entriesOf(filled(g, order)), entriesOf(later); tree.Entries != before || after != before {
			t.Fatalf("predicted %v entries, found %v, and %v once rearranged", tree.Entries, before, after)
		}
		for _, f := range tree.Fronts {
			border := later[f.First+f.Pivots-1]
			if len(border) != int(f.Border) || (f.Parent == none) != (len(border) == 0) {
				t.Fatalf("front %+v has the border %v", f, border)
			}
			if f.Parent != none {
				if parent := tree.Fronts[f.Parent]; border[0] < parent.First || border[0] >= parent.First+parent.Pivots {
					t.Fatalf("front %+v with the border %v has the parent %+v", f, border, parent)
				}
			}
		}
	})
}

func TestTreeHasNoFill(t *testing.T) {
	const n = 5000
	tree, err := Find(t.Context(), nil, binaryTree(n), math.Inf(1))
	if err != nil || tree.Entries != n-1 {
		t.Errorf("%v entries and error %v, want %d", tree.Entries, err, n-1)
	}
}

// George's dissection of a k×k mesh leaves 7.75·k²·log₂k entries. The five-point
// grid, cut along its diagonals, needs half of that.
func TestGridFill(t *testing.T) {
	const side = 200
	for hubs := range 2 {
		g := grid(side, hubs)
		most := float64(g.Len()) * (7.75/2*math.Log2(side) + float64(hubs))
		one, _ := Find(t.Context(), &parallel.Pool{Workers: 1}, g, math.Inf(1))
		many, _ := Find(t.Context(), &parallel.Pool{Workers: 5}, g, math.Inf(1))
		if !isPermutation(one.Order, g.Len()) || !slices.Equal(one.Order, many.Order) || one.Entries > most {
			t.Errorf("%d hubs: %v entries with one worker and %v with five, want the same order with at most %.0f", hubs, one.Entries, many.Entries, most)
		}
	}
}

func TestFindGivesUp(t *testing.T) {
	if tree, err := Find(t.Context(), nil, randomGraph(5000, 40000, 1), 1e6); tree != nil || err != nil {
		t.Errorf("found an order of an expander within the limit (error %v)", err)
	}
}

func TestProbe(t *testing.T) {
	for _, tc := range []struct {
		name        string
		g           *compact.Lists
		least, most int
	}{
		{"tree", binaryTree(10000), 0, 0},
		{"grid", grid(100, 0), 50, 200},
		{"grid with a hub", grid(100, 1), 50, 200},
		{"expander", randomGraph(10000, 80000, 1), 500, 10000},
	} {
		if shape, err := Probe(t.Context(), nil, tc.g); err != nil || shape.Separator < tc.least || shape.Separator > tc.most {
			t.Errorf("%s: separator %d and error %v, want %d to %d", tc.name, shape.Separator, err, tc.least, tc.most)
		}
	}
}

// From a point on an edge of a grid, a search of radius r sees r² vertices, and its frontier has 2r.
func TestProbeExtrapolatesOnALargeGrid(t *testing.T) {
	const side = 900
	shape, err := Probe(t.Context(), nil, grid(side, 0))
	if err != nil || !check.Close(float64(shape.Separator), side*math.Sqrt2, 0.02) || !check.Close(float64(shape.Radius), side/math.Sqrt2, 0.02) {
		t.Errorf("got %+v and %v, on a side of %d", shape, err, side)
	}
}

func BenchmarkGrid(b *testing.B) {
	g := grid(700, 0)
	for _, bc := range []struct {
		name string
		find func(context.Context) ([]int32, error)
	}{
		{"dissection", func(ctx context.Context) ([]int32, error) { return dissect(ctx, nil, g, math.Inf(1)) }},
		{"degree", func(ctx context.Context) ([]int32, error) { return minimumDegree(ctx, g, math.Inf(1)) }},
	} {
		b.Run(bc.name, func(b *testing.B) {
			for b.Loop() {
				order, _ := bc.find(b.Context())
				tree, _ := analyze(b.Context(), g, order)
				b.ReportMetric(tree.Entries, "entries")
				b.ReportMetric(tree.Work, "flops")
				b.ReportMetric(float64(len(tree.Fronts)), "fronts")
			}
		})
	}
}
