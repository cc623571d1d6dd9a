package network

import (
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
)

// order ranks the rows and the inner states for sweeps, each by its distance to the initial one. The way there,
// which repairs and services take, is then one sweep of Gauss–Seidel, however many steps each of those has.
func (l *layout) order(n *Network) {
	rows := compact.Group[int32](len(l.rows), func(add func(int, int, float64)) {
		for i, r := range l.rows {
			for _, link := range r.links {
				add(i, int(link.to), 1)
			}
		}
	})
	inner := compact.Group[int32](l.inner.count, func(add func(int, int, float64)) {
		for _, v := range l.variants {
			for from := range int32(len(v.spans)) {
				for _, o := range v.known(from) {
					if o.to != from {
						add(int(from), int(o.to), 1)
					}
				}
			}
		}
	})
	rowOrder, rowDepth := homeward(rows)
	innerOrder, innerDepth := homeward(inner)
	n.Depth = (rowDepth + innerDepth) / max(len(n.stages), 1)
	for _, i := range rowOrder {
		if l.layerOf(i) == 0 {
			n.rowOrder = append(n.rowOrder, l.rowPlace[i])
		}
	}
	n.innerRank = make([]int32, len(innerOrder))
	for rank, i := range innerOrder {
		n.innerRank[l.innerPlace[i]] = int32(rank)
	}
}

// homeward returns the nodes of a graph in order of their distance to node 0, and then those that never return
// there. It also returns the greatest distance from node 0.
func homeward(out *compact.Lists) (order []int32, depth int) {
	_, depth = breadthFirst(out, make([]bool, out.Len()))
	met := make([]bool, out.Len())
	order, _ = breadthFirst(out.Transposed(out.Len()), met)
	for i, is := range slices.Backward(met) {
		if !is {
			order = append(order, int32(i))
		}
	}
	return order, depth
}

// breadthFirst returns and marks the nodes that node 0 leads to, and returns the number of levels after the first.
func breadthFirst(g *compact.Lists, met []bool) (order []int32, depth int) {
	order, met[0] = []int32{0}, true
	for k, levelEnd := 0, 1; k < len(order); k++ {
		if k == levelEnd {
			depth, levelEnd = depth+1, len(order)
		}
		for _, i := range g.Targets(int(order[k])) {
			if !met[i] {
				order, met[i] = append(order, i), true
			}
		}
	}
	return order, depth
}
