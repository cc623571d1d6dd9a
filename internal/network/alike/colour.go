package alike

import (
	"hash/fnv"
	"slices"

	"github.com/kronmask/kronmask/internal/network/automata"
)

// colourRounds is the most by which colours are refined.
const colourRounds = 6

// Variables that can be exchanged have the same colour. Colours are hashes, and only propose what to prove.

// mix returns a hash of two numbers, by the last steps of SplitMix64.
func mix(a, b uint64) uint64 {
	x := a*0x9e3779b97f4a7c15 + b + 1
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// shapes colours the variables by their ranges, their starts and the number of their updates.
func shapes(n *automata.Network, start []float64) []uint64 {
	colours := make([]uint64, len(n.Variables))
	for i, v := range n.Variables {
		colours[i] = mix(mix(uint64(v.Lo), uint64(v.Hi)), uint64(int64(start[i])))
	}
	for _, e := range n.Events {
		for _, f := range e.Factors {
			for _, m := range f.Moves {
				for _, u := range m.Updates {
					colours[u.Variable]++
				}
			}
		}
	}
	return colours
}

func distinct(colours []uint64) int {
	return len(slices.Compact(slices.Sorted(slices.Values(colours))))
}

// refine tells apart the colours of variables by where they occur, after Weisfeiler and Leman. A round
// hashes what is below each node, and then what is above it.
func (g *graph) refine(colours []uint64) {
	own := make([]uint64, len(g.nodes))
	for i, n := range g.nodes {
		h := fnv.New64a()
		h.Write([]byte(n.op))
		own[i] = mix(h.Sum64(), n.value)
	}
	below, above := make([]uint64, len(g.nodes)), make([]uint64, len(g.nodes))
	for range colourRounds {
		copy(below, colours)
		for i := len(colours); i < len(g.nodes); i++ {
			below[i] = own[i]
			for k, arg := range g.nodes[i].args {
				below[i] += mix(mix(own[i], g.nodes[i].place(k)), below[arg])
			}
		}
		clear(above)
		above[g.root] = 1
		for i, n := range slices.Backward(g.nodes) {
			for k, arg := range n.args {
				above[arg] += mix(mix(above[i], below[i]), n.place(k))
			}
		}
		before := distinct(colours)
		for v := range colours {
			colours[v] = mix(colours[v], above[v])
		}
		if distinct(colours) == before {
			return
		}
	}
}

// place returns what matters of the position of an operand.
func (n node) place(k int) uint64 {
	if n.sorted {
		return 0
	}
	return uint64(k)
}
