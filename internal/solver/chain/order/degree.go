package order

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
)

const none = -1

// node is a vertex of the quotient graph: a variable until it is eliminated, and
// then an element, which stands for the clique of its variables.
type node struct {
	at       int   // where its list starts in the storage
	size     int32 // the length of the list; 0 for an element that was absorbed
	elements int32 // how many entries at the head of a variable's list are elements
	weight   int32 // the vertices that a variable stands for; 0 for any other node
	degree   int32 // a variable's approximate degree, or an element's weight

	stamp   int32 // the latest step that met it
	outside int32 // an element's weight outside the newest; a variable's hash

	next, previous int32 // among the variables of equal degree, or of equal hash
	follower       int32 // in the ring of the vertices that it stands for
}

// quotient is the state of the approximate minimum degree ordering of Amestoy,
// Davis and Duff (1996).
type quotient struct {
	nodes    []node
	storage  []int32
	byDegree []int32
	byHash   []int32
	marks    []int // for comparing two lists
	mark     int
	least    int32 // no variable has a lower degree
	step     int32
	clique   []int32 // the variables of the newest element
	order    []int32
}

// minimumDegree orders a symmetric graph by approximate minimum degree. It
// returns nil as soon as the elimination is bound to take more than limit
// floating-point operations.
func minimumDegree(ctx context.Context, g *compact.Lists, limit float64) ([]int32, error) {
	q := newQuotient(g)
	for work := 0.0; len(q.order) < g.Len(); {
		if q.step%64 == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		done := len(q.order)
		border := int(q.eliminate(q.pop()))
		work += FrontWork(len(q.order)-done, border)
		if work+FrontWork(border, 0) > limit {
			return nil, nil
		}
	}
	return q.order, nil
}

func newQuotient(g *compact.Lists) *quotient {
	n := g.Len()
	q := &quotient{
		nodes:    kernel.Make[node](n),
		storage:  append(make([]int32, 0, 2*len(g.Index)+n), g.Index...),
		byDegree: slices.Repeat([]int32{none}, n),
		byHash:   slices.Repeat([]int32{none}, n),
		marks:    make([]int, n),
		order:    make([]int32, 0, n),
	}
	for v := range int32(n) {
		degree := int32(len(g.Targets(int(v))))
		q.nodes[v] = node{at: g.Start[v], size: degree, weight: 1, degree: degree, follower: v}
		q.push(v)
	}
	return q
}

func (q *quotient) list(x *node) []int32 { return q.storage[x.at : x.at+int(x.size)] }

func (q *quotient) push(v int32) {
	x := &q.nodes[v]
	x.next, x.previous = q.byDegree[x.degree], none
	if x.next != none {
		q.nodes[x.next].previous = v
	}
	q.byDegree[x.degree] = v
	q.least = min(q.least, x.degree)
}

func (q *quotient) remove(x *node) {
	if x.next != none {
		q.nodes[x.next].previous = x.previous
	}
	if x.previous != none {
		q.nodes[x.previous].next = x.next
	} else {
		q.byDegree[x.degree] = x.next
	}
}

// pop takes out a variable of least degree.
func (q *quotient) pop() int32 {
	for q.byDegree[q.least] == none {
		q.least++
	}
	v := q.byDegree[q.least]
	q.remove(&q.nodes[v])
	return v
}

// number appends the vertices that a variable stands for to the order.
func (q *quotient) number(v int32) {
	for range q.nodes[v].weight {
		q.order = append(q.order, v)
		v = q.nodes[v].follower
	}
	q.nodes[v].weight = 0
}

// eliminate turns variable p into an element, and returns its weight.
func (q *quotient) eliminate(p int32) int32 {
	q.step++
	q.number(p)
	q.gather(&q.nodes[p])
	q.measureOverlaps()
	for _, v := range q.clique {
		q.prune(v, p)
	}
	q.mergeSupervariables()

	weight := int32(0)
	q.clique = slices.DeleteFunc(q.clique, func(v int32) bool {
		weight += q.nodes[v].weight
		return q.nodes[v].weight == 0
	})
	remaining := int32(len(q.nodes) - len(q.order))
	for _, v := range q.clique {
		x := &q.nodes[v]
		x.degree = min(x.degree, remaining-weight) + weight - x.weight
		q.push(v)
	}
	q.store(&q.nodes[p], weight)
	return weight
}

// gather finds the variables next to the pivot, and absorbs its elements.
func (q *quotient) gather(pivot *node) {
	q.clique = q.clique[:0]
	list := q.list(pivot)
	for _, e := range list[:pivot.elements] {
		q.join(q.list(&q.nodes[e]))
		q.nodes[e].size = 0
	}
	q.join(list[pivot.elements:])
	pivot.size = 0
}

func (q *quotient) join(variables []int32) {
	for _, v := range variables {
		if x := &q.nodes[v]; x.weight > 0 && x.stamp != q.step {
			x.stamp = q.step
			q.remove(x)
			q.clique = append(q.clique, v)
		}
	}
}

// measureOverlaps finds the weight outside the clique of each element that meets it.
func (q *quotient) measureOverlaps() {
	for _, v := range q.clique {
		x := &q.nodes[v]
		for _, e := range q.list(x)[:x.elements] {
			element := &q.nodes[e]
			if element.stamp != q.step {
				element.stamp, element.outside = q.step, element.degree
			}
			element.outside -= x.weight
		}
	}
}

// prune replaces what the new element p covers in v's list by p itself, and
// leaves in v's degree a bound on its neighbours outside p. A variable with none
// is eliminated along with p; any other is filed by the hash of its list.
func (q *quotient) prune(v, p int32) {
	x := &q.nodes[v]
	list := q.list(x)
	kept, degree, hash := int32(0), 0, uint32(0)
	for _, e := range list[:x.elements] {
		if element := &q.nodes[e]; element.outside == 0 {
			element.size = 0
		} else if element.size > 0 {
			list[kept], kept, degree, hash = e, kept+1, degree+int(element.outside), hash+uint32(e)
		}
	}
	elements := kept
	for _, w := range list[x.elements:] {
		if y := &q.nodes[w]; y.weight > 0 && y.stamp != q.step {
			list[kept], kept, degree, hash = w, kept+1, degree+int(y.weight), hash+uint32(w)
		}
	}
	if kept == 0 {
		q.number(v)
		x.size = 0
		return
	}
	// There is room, since p or an element that it absorbed has left the list.
	list[kept], list[elements] = list[elements], p
	x.size, x.elements, x.degree = kept+1, elements+1, int32(min(degree, int(x.degree)))
	x.outside = int32(hash % uint32(len(q.byHash)))
	x.next, q.byHash[x.outside] = q.byHash[x.outside], v
}

// mergeSupervariables makes one variable of those in the clique that have equal lists.
func (q *quotient) mergeSupervariables() {
	for _, first := range q.clique {
		if q.nodes[first].weight == 0 {
			continue
		}
		bucket := &q.byHash[q.nodes[first].outside]
		for v := *bucket; v != none; v = q.nodes[v].next {
			if x := &q.nodes[v]; x.weight > 0 && x.next != none {
				q.absorbEqual(x)
			}
		}
		*bucket = none
	}
}

func (q *quotient) absorbEqual(x *node) {
	q.mark++
	for _, w := range q.list(x) {
		q.marks[w] = q.mark
	}
	unmarked := func(w int32) bool { return q.marks[w] != q.mark }
	for v := x.next; v != none; v = q.nodes[v].next {
		if y := &q.nodes[v]; y.size == x.size && !slices.ContainsFunc(q.list(y), unmarked) {
			x.weight, y.weight, y.size = x.weight+y.weight, 0, 0
			x.follower, y.follower = y.follower, x.follower
		}
	}
}

// store makes the clique the list of an element. When the storage is full, the
// lists that are still in use move to a new one.
func (q *quotient) store(element *node, weight int32) {
	if len(q.storage)+len(q.clique) > cap(q.storage) {
		storage := make([]int32, 0, cap(q.storage))
		for v := range q.nodes {
			x := &q.nodes[v]
			if x.size > 0 {
				storage = append(storage, q.list(x)...)
			}
			x.at = len(storage) - int(x.size)
		}
		q.storage = storage
	}
	element.at, element.size, element.degree = len(q.storage), int32(len(q.clique)), weight
	q.storage = append(q.storage, q.clique...)
}
