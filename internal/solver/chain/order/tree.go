package order

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/parallel"
)

// Front is a run of vertices in the order that are eliminated together.
type Front struct {
	First, Pivots int32
	Border        int32 // the later vertices that they are then joined to
	Parent        int32 // the front of the first of those, or −1
}

// Tree is an order of elimination and the shape of its factors.
type Tree struct {
	Order  []int32
	Fronts []Front // each subtree is a run that ends with its root

	Entries float64 // of L, without the diagonal and the zeros that fronts add
	Work    float64 // floating-point operations of an LU factorization, likewise
}

// FrontWork returns the floating-point operations of eliminating a dense front.
func FrontWork(pivots, border int) float64 {
	p, b := float64(pivots), float64(border)
	return 2 * p * (p*p/3 + p*b + b*b)
}

const (
	// dissectFrom is the least number of vertices for nested dissection.
	dissectFrom = 2000

	// degreeWork is about how many operations of an elimination take as long as
	// minimum degree takes for each edge.
	degreeWork = 2e4

	// A front absorbs a child if that leaves it with at most freeZeros zeros
	// in L and a fraction zeroFraction of its entries.
	freeZeros    = 16
	zeroFraction = 0.08
)

// Find orders a symmetric graph. It tries nested dissection, which is quick, and
// minimum degree as well unless the elimination would take less time than that.
// It returns nil if neither finds an order with at most limit operations.
func Find(ctx context.Context, pool *parallel.Pool, g *compact.Lists, limit float64) (best *Tree, err error) {
	try := func(find func(*compact.Lists) ([]int32, error)) error {
		order, err := hubsLast(g, find)
		if order == nil {
			return err
		}
		tree, err := analyze(ctx, g, order)
		if err == nil && tree.Work <= limit {
			best, limit = tree, tree.Work
		}
		return err
	}
	if g.Len() >= dissectFrom && len(g.Index) > 5*g.Len()/2 {
		err = try(func(g *compact.Lists) ([]int32, error) { return dissect(ctx, pool, g, limit) })
	}
	if err == nil && (best == nil || best.Work > degreeWork*float64(len(g.Index))) {
		err = try(func(g *compact.Lists) ([]int32, error) { return minimumDegree(ctx, g, limit) })
	}
	return best, err
}

// analyze finds the fronts for an order, which it rearranges without a change in
// fill. It takes time almost linear in the size of the graph.
func analyze(ctx context.Context, g *compact.Lists, order []int32) (*Tree, error) {
	position := Inverse(order)
	parent, err := eliminationTree(ctx, g, order, position)
	if err != nil {
		return nil, err
	}
	order, parent, first := postorder(order, parent, position)
	border, err := columnCounts(ctx, g, order, position, parent, first)
	if err != nil {
		return nil, err
	}
	t := new(Tree)
	for _, b := range border {
		t.Entries += float64(b)
		t.Work += 2 * float64(b) * float64(b)
	}
	t.amalgamate(order, parent, border)
	return t, nil
}

// Inverse returns the inverse of a permutation, of which nil is the identity.
func Inverse(permutation []int32) []int32 {
	if permutation == nil {
		return nil
	}
	inverse := make([]int32, len(permutation))
	for k, v := range permutation {
		inverse[v] = int32(k)
	}
	return inverse
}

// eliminationTree returns for each position the first later one that it is joined
// to when it is eliminated, by the method of Liu (1986).
func eliminationTree(ctx context.Context, g *compact.Lists, order, position []int32) ([]int32, error) {
	parent, ancestor := make([]int32, len(order)), make([]int32, len(order))
	for k := range int32(len(order)) {
		if k%checkEvery == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		parent[k], ancestor[k] = none, k
		for _, w := range g.Targets(int(order[k])) {
			for i := position[w]; i < k; {
				above := ancestor[i]
				if ancestor[i] = k; above == i {
					parent[i] = k
					break
				}
				i = above
			}
		}
	}
	return parent, nil
}

// postorder renumbers a tree so that each subtree is a run, which starts at
// first[root], and updates position.
func postorder(order, parent, position []int32) (newOrder, newParent, first []int32) {
	n := len(order)
	size := slices.Repeat([]int32{1}, n)
	for k, p := range parent {
		if p != none {
			size[p] += size[k]
		}
	}
	newOrder, newParent, first = make([]int32, n), make([]int32, n), make([]int32, n)
	end := int32(n) // from here on size[k] is where the next child of k ends
	for k, p := range slices.Backward(parent) {
		free, above := &end, int32(none)
		if p != none {
			free, above = &size[p], position[order[p]]
		}
		at := *free - 1
		*free -= size[k]
		newOrder[at], newParent[at], first[at], position[order[k]], size[k] = order[k], above, *free, at, at
	}
	return newOrder, newParent, first
}

// columnCounts returns the number of entries below the diagonal in each column of L,
// by the method of Gilbert, Ng and Peyton (1994). Row i of L is a subtree that is
// rooted at i. Counting +1 at each of its leaves, and −1 at i and where the paths
// from two successive leaves meet, gives a sum of 1 under exactly its other nodes.
func columnCounts(ctx context.Context, g *compact.Lists, order, position, parent, first []int32) ([]int32, error) {
	n := len(order)
	count, set := make([]int32, n), make([]int32, n)
	last := slices.Repeat([]int32{none}, n) // by row: its latest leaf
	for j := range int32(n) {
		if j%checkEvery == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		for _, w := range g.Targets(int(order[j])) {
			i := position[w]
			if i < j || last[i] >= first[j] {
				continue
			}
			meet := i
			if last[i] != none {
				meet = findAncestor(set, last[i], j)
			}
			count[j]++
			count[meet]--
			last[i] = j
		}
		if set[j] = parent[j]; parent[j] != none {
			count[parent[j]] += count[j]
		}
	}
	return count, nil
}

// findAncestor returns the nearest ancestor of k that is not before j, with path
// compression.
func findAncestor(set []int32, k, j int32) int32 {
	root := k
	for root < j {
		root = set[root]
	}
	for k < j {
		k, set[k] = set[k], root
	}
	return root
}

// amalgamate merges columns into their parents wherever that adds few zeros, and sets
// the fronts and the order.
func (t *Tree) amalgamate(order, parent, border []int32) {
	n := len(order)
	pivots, zeros := slices.Repeat([]int32{1}, n), make([]float32, n)
	fronts := n
	for j, p := range parent {
		if p == none {
			continue
		}
		added := float32(pivots[j]) * float32(pivots[p]+border[p]-border[j])
		size, total := float32(pivots[j]+pivots[p]), zeros[j]+zeros[p]+added
		if added == 0 || total <= freeZeros+zeroFraction*size*(size/2+float32(border[p])) {
			pivots[p], zeros[p], pivots[j] = pivots[p]+pivots[j], total, 0
			fronts--
		}
	}
	t.Order, t.Fronts = make([]int32, n), make([]Front, fronts)
	frontOf, free := make([]int32, n), make([]int32, fronts)
	end := int32(n)
	for j, p := range slices.Backward(parent) {
		above := int32(none)
		if p != none {
			above = frontOf[p]
		}
		if frontOf[j] = above; pivots[j] > 0 {
			fronts--
			frontOf[j], free[fronts], end = int32(fronts), end, end-pivots[j]
			t.Fronts[fronts] = Front{First: end, Pivots: pivots[j], Border: border[j], Parent: above}
		}
		free[frontOf[j]]--
		t.Order[free[frontOf[j]]] = order[j]
	}
}
