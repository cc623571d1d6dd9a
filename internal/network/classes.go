package network

import (
	"maps"
	"math"
	"slices"
)

// A move takes a pass as long as walkCost multiply-adds of a product, and a state takes stateCost for each class.
const walkCost, stateCost = 24, 12

// ClassesInPass returns the number of classes of targets that Weigh serves, for so many actions, in the time
// of a pass over the transitions.
func (n *Network) ClassesInPass(actions int) float64 {
	return n.Moves() * walkCost / (n.Work() + stateCost*float64(n.Len()*actions))
}

// Distinct returns the values of a Whole column in ascending order. It reports false if there are more than
// most, or if one is NaN.
func (c *Column) Distinct(most float64) (values []float64, few bool) {
	seen := map[float64]bool{}
	for _, run := range c.Kept {
		for k, v := range run {
			if k == 0 || v != run[k-1] {
				seen[v] = true
			}
			if float64(len(seen)) > most || math.IsNaN(v) {
				return nil, false
			}
		}
	}
	return slices.Sorted(maps.Keys(seen)), true
}
