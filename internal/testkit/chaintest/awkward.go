package chaintest

import (
	"math"
	"math/rand/v2"
)

// Family is a kind of chain that is unkind to solvers at large sizes, yet has exact answers.
type Family struct {
	Name string

	draw drawing
}

// drawing makes a balanced, connected network of about so many states.
type drawing func(states int, random *rand.Rand) *network

// Families lists them all. A grid has two dimensions, and a lattice three.
var Families = []Family{
	{"grid", stretched(1, 1)},
	{"stretched-grid", stretched(1e6, 1)},
	{"patchy-grid", patchy(2, 8)},
	{"drifting-grid", drifting(1000, 300)},
	{"vortex", vortex},
	{"stretched-lattice", stretched(1e4, 100, 1)},
	{"shuffled-lattice", shuffled(stretched(1, 1, 1))},
	{"patchy-lattice", patchy(3, 6)},
	{"drifting-lattice", drifting(500, 70, 1)},
	{"hubs", hubs},
	{"ten-clusters", clusters(10, 1)},
	{"tight-clusters", clusters(100, 1e9)},
	{"small-world", smallWorld},
	{"neighbours", neighbours(6)},
	{"rugged", rugged},
}

// Make returns the family's chain for a seed. It has about the given number of states, which
// should be at least 2,000. Time and memory are linear in that number.
func (f Family) Make(states int, seed uint64) *Balanced {
	random := rand.New(rand.NewPCG(seed, 0))
	weights := f.draw(states, random).lists()
	return &Balanced{Chain: walk(weights), weights: weights}
}

// cube numbers its cells so that the first axis has the longest stride.
type cube struct{ side, dimension, cells int }

// newCube returns the cube whose side is nearest to that of one with so many cells.
func newCube(cells, dimension int) cube {
	side := math.Round(math.Pow(float64(cells), 1/float64(dimension)))
	return cube{int(side), dimension, int(math.Pow(side, float64(dimension)))}
}

// network returns one on the cells, with no arcs yet but room for those between neighbours.
func (c cube) network() *network {
	return &network{states: c.cells, arcs: make([]arc, 0, 2*c.dimension*c.cells)}
}

// pairs visits each cell with the next along each axis. With wrap, the first follows the last.
func (c cube) pairs(wrap bool, visit func(cell, next, axis int)) {
	for cell := range c.cells {
		stride := c.cells
		for axis := range c.dimension {
			stride /= c.side
			switch along := cell / stride % c.side; {
			case along < c.side-1:
				visit(cell, cell+stride, axis)
			case wrap:
				visit(cell, cell-along*stride, axis)
			}
		}
	}
}

// joined returns the network in which neighbours are joined by a weight.
func (c cube) joined(weight func(cell, next, axis int) float64) *network {
	g := c.network()
	c.pairs(false, func(cell, next, axis int) { g.join(cell, next, weight(cell, next, axis)) })
	return g
}

// stretched is a cube with a weight for each axis.
func stretched(weights ...float64) drawing {
	return func(states int, _ *rand.Rand) *network {
		return newCube(states, len(weights)).joined(func(_, _, axis int) float64 { return weights[axis] })
	}
}

// patchy is a cube whose weights are independent powers of ten.
func patchy(dimension, decades int) drawing {
	return func(states int, random *rand.Rand) *network {
		return newCube(states, dimension).joined(func(_, _, _ int) float64 { return powerOfTen(decades, random) })
	}
}

// powerOfTen draws one from 1 to 10^decades.
func powerOfTen(decades int, random *rand.Rand) float64 { return math.Pow10(random.IntN(decades + 1)) }

// drifting is a torus on which a step up any axis weighs 1, and a step down has that axis's weight.
func drifting(down ...float64) drawing {
	return func(states int, _ *rand.Rand) *network {
		c := newCube(states, len(down))
		g := c.network()
		c.pairs(true, func(cell, next, axis int) {
			g.add(cell, next, 1)
			g.add(next, cell, down[axis])
		})
		return g
	}
}

// shuffled numbers the states of another network at random.
func shuffled(draw drawing) drawing {
	return func(states int, random *rand.Rand) *network {
		g := draw(states, random)
		number := random.Perm(g.states)
		for k, a := range g.arcs {
			g.arcs[k] = arc{int32(number[a.from]), int32(number[a.to]), a.weight}
		}
		return g
	}
}

// vortex is an even grid with a current of weight 200 round each concentric square but the innermost.
func vortex(states int, _ *rand.Rand) *network {
	c := newCube(states, 2)
	g := c.joined(func(_, _, _ int) float64 { return 1 })
	for ring := range c.side/2 - 1 {
		cell := ring*c.side + ring
		for _, step := range []int{1, c.side, -1, -c.side} {
			for range c.side - 2*ring - 1 {
				g.add(cell, cell+step, 200)
				cell += step
			}
		}
	}
	return g
}

// rugged is the Metropolis walk on a grid whose cells have independent depths d, log-uniform from
// 1 to 10⁶. A step from j to i has the probability min(1, d[i]/d[j])/4, and a loop has the rest.
func rugged(states int, random *rand.Rand) *network {
	c := newCube(states, 2)
	depth := make([]float64, c.cells)
	for cell := range depth {
		depth[cell] = math.Round(math.Pow(1e6, random.Float64()))
	}
	g := c.joined(func(cell, next, _ int) float64 { return min(depth[cell], depth[next]) })
	leaving := make([]float64, c.cells)
	for _, a := range g.arcs {
		leaving[a.from] += a.weight
	}
	for cell, d := range depth {
		g.add(cell, cell, 4*d-leaving[cell])
	}
	return g
}

// hubs joins each state j to two earlier ones, ⌊j·u³⌋ for a uniform u, by weights from 1 to 10⁷.
// State 0 thus has some 3·states^⅔ neighbours.
func hubs(states int, random *rand.Rand) *network {
	g := &network{states: states}
	for j := 1; j < states; j++ {
		for range 2 {
			u := random.Float64()
			g.join(j, int(float64(j)*u*u*u), powerOfTen(7, random))
		}
	}
	return g
}

// clusters is a ring of expanders, each of which leads to the one before by a single arc of weight 1.
// An expander is a cycle and three random permutations, with the inner weight.
func clusters(count int, inner float64) drawing {
	const gate = 5 // the member at which the ring passes
	return func(states int, random *rand.Rand) *network {
		size := states / count
		g := &network{states: count * size}
		for first := 0; first < g.states; first += size {
			for range 3 {
				for from, to := range random.Perm(size) {
					g.add(first+from, first+to, inner)
				}
			}
			for to := range size {
				g.add(first+(to+1)%size, first+to, inner)
			}
			g.add((first+size)%g.states+gate, first+gate, 1)
		}
		return g
	}
}

// smallWorld is a ring whose states are joined to the next two by a weight of 1000.
// A random tenth of them lie on a second ring, of weight 1.
func smallWorld(states int, random *rand.Rand) *network {
	g := &network{states: states}
	for j := range states {
		g.join(j, (j+1)%states, 1000)
		g.join(j, (j+2)%states, 1000)
	}
	far := random.Perm(states)[:states/10]
	for k, j := range far {
		g.join(j, far[(k+1)%len(far)], 1)
	}
	return g
}
