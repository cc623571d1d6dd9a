package class

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
)

// likelyState guesses a state that a long run visits often.
func likelyState(m *lu.Matrix) int { return downstream(m, sweptState(m)) }

// sweptState returns the state that the most mass passes through, after a few sweeps of symmetric
// Gauss–Seidel from a uniform start. A sweep carries mass far along its direction.
func sweptState(m *lu.Matrix) int {
	const sweeps = 6
	n := m.Len()
	mass, passed := slices.Repeat([]float64{1}, n), make([]float64, n)
	for sweep := range sweeps {
		for k := range n {
			j := k + sweep%2*(n-1-2*k)
			to, prob := m.Out.Of(j)
			leaves := kernel.AbsSum(prob)
			if leaves == 0 {
				continue
			}
			visits := mass[j] / leaves
			if mass[j] = 0; sweep >= sweeps-2 {
				passed[j] += visits
			}
			for e, i := range to {
				mass[i] += visits * prob[e]
			}
		}
	}
	return largest(passed)
}

// downstream follows one run from a state, with a fixed seed, for long enough to cross a plane grid
// under a drift. It returns the state that the run visits most, if a further stretch confirms that this is
// a better anchor, and else the same state.
func downstream(m *lu.Matrix, start int) int {
	const (
		crossings = 64
		confirmed = 8 // visits
	)
	steps := min(m.Len(), crossings*int(math.Sqrt(float64(m.Len()))))
	random := rand.New(rand.NewPCG(1, 1))
	visits := map[int]int{}
	state, most := start, start
	for range steps {
		state = step(m, state, random.Float64())
		visits[state]++
		if visits[state] > visits[most] {
			most = state
		}
	}
	if visits[most] < confirmed {
		return start
	}
	clear(visits)
	for range steps {
		state = step(m, state, random.Float64())
		visits[state]++
	}
	if visits[most] < max(confirmed, betterAnchor*visits[start]) {
		return start
	}
	return most
}

// wanders reports whether a third of the steps of some short runs find a new state. Half do in any
// expander with even weights, and far fewer if its likely moves make lines or traps.
func wanders(m *lu.Matrix) bool {
	const runs, steps = 16, 256
	random := rand.New(rand.NewPCG(1, 1))
	found := 0
	for range runs {
		seen, state := map[int]bool{}, random.IntN(m.Len())
		for range steps {
			state = step(m, state, random.Float64())
			seen[state] = true
		}
		found += len(seen)
	}
	return 3*found >= runs*steps
}

// step returns the move within the class that a number in [0, 1) draws.
func step(m *lu.Matrix, from int, draw float64) int {
	to, prob := m.Out.Of(from)
	left := draw * kernel.AbsSum(prob)
	for k, p := range prob {
		left -= p
		if left < 0 {
			return int(to[k])
		}
	}
	return from
}
