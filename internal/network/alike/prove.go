package alike

import "slices"

// prover finds kinds among the variables of a graph.
type prover struct {
	*graph
	start   []float64
	colours []uint64
	kinds   []kind
	taken   []bool // by variable: it is in a kind
	moved   []bool // by event: some exchange of like members turns it into another
	image   []id   // room for that of each node
	work    int    // that is left
}

// column is variables of one colour, in ascending order. Each member of a kind has one of each of its columns.
type column []int

// search tries the smallest members first, since those leave the fewest counts: one variable, those of a
// module, and those of any modules. What fails as a whole may yet have parts, as two like clusters do.
func (p *prover) search() {
	for _, c := range p.classes() {
		p.try(zip([]column{c}))
	}
	modules := func(c column) (key uint64) {
		for _, v := range c {
			key = mix(key, uint64(p.variables[v].Module))
		}
		return key
	}
	length := func(c column) uint64 { return uint64(len(c)) }
	for _, key := range []func(column) uint64{modules, length} {
		for _, bundle := range groupBy(p.columns(), key) {
			p.try(zip(bundle))
		}
	}
	for _, key := range []func(column) uint64{modules, length} {
		for _, bundle := range groupBy(p.columns(), key) {
			p.split(zip(bundle))
		}
	}
}

// classes returns the variables of each colour that are in no kind, if there are several.
func (p *prover) classes() (classes []column) {
	var free []int
	for v, taken := range p.taken {
		if !taken {
			free = append(free, v)
		}
	}
	for _, class := range groupBy(free, func(v int) uint64 { return p.colours[v] }) {
		if len(class) > 1 {
			classes = append(classes, class)
		}
	}
	return classes
}

// columns returns the classes. One that spans modules is cut into their first variables, their second, and so on.
func (p *prover) columns() (columns []column) {
	for _, class := range p.classes() {
		if p.variables[class[0]].Module == p.variables[class[len(class)-1]].Module {
			columns = append(columns, class)
			continue
		}
		seen := map[int]uint64{}
		rank := func(v int) uint64 {
			seen[p.variables[v].Module]++
			return seen[p.variables[v].Module]
		}
		for _, c := range groupBy(class, rank) {
			columns = append(columns, c)
		}
	}
	return columns
}

// groupBy returns the elements that have each key, in their order.
func groupBy[T any](all []T, key func(T) uint64) (groups [][]T) {
	places := map[uint64]int{}
	for _, x := range all {
		k := key(x)
		if _, known := places[k]; !known {
			places[k] = len(groups)
			groups = append(groups, nil)
		}
		groups[places[k]] = append(groups[places[k]], x)
	}
	return groups
}

// zip returns the members that take one variable from each of some columns, or nil if their lengths differ.
func zip(columns []column) kind {
	members := make(kind, len(columns[0]))
	for _, c := range columns {
		if len(c) != len(members) {
			return nil
		}
		for i, v := range c {
			members[i] = append(members[i], v)
		}
	}
	return members
}

// try makes some members a kind, if they are one.
func (p *prover) try(members kind) {
	if len(members) > 1 && p.rotates(members[:2]) && p.rotates(members) {
		p.accept(members)
	}
}

// split makes a kind of the first member and those that can be swapped with it, and so on with the rest.
func (p *prover) split(members kind) {
	for len(members) > 1 && p.work > 0 {
		like := kind{members[0]}
		var others kind
		for _, m := range members[1:] {
			if p.rotates(kind{like[0], m}) {
				like = append(like, m)
			} else {
				others = append(others, m)
			}
		}
		if len(like) > 1 {
			p.accept(like)
		}
		members = others
	}
}

// accept makes a kind of some members who have been proved to be one.
func (p *prover) accept(members kind) {
	for _, some := range []kind{members[:2], members} {
		p.rotate(some)
		for i, e := range p.events {
			p.moved[i] = p.moved[i] || p.image[e] != e
		}
	}
	p.kinds = append(p.kinds, members)
	for _, v := range slices.Concat(members...) {
		p.taken[v] = true
	}
}

// rotates is rotate while there is work left.
func (p *prover) rotates(members kind) bool { return p.work > 0 && p.rotate(members) }

// rotate lets each member take the place of the next, and the last that of the first. It reports whether
// that changes nothing, and image then has that of every node.
func (p *prover) rotate(members kind) (same bool) {
	p.work -= len(p.variables)
	for v := range p.variables {
		p.image[v] = id(v)
	}
	for i, m := range members {
		for k, w := range members[(i+1)%len(members)] {
			from, to := p.variables[m[k]], p.variables[w]
			if from.Lo != to.Lo || from.Hi != to.Hi || p.start[m[k]] != p.start[w] {
				return false
			}
			p.image[m[k]] = id(w)
		}
	}
	same, work := p.unchanged(p.image)
	p.work -= work
	return same
}
