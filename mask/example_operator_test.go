package mask_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/kronmask/kronmask/kron"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/solve"
)

// A ring of spins in continuous time. Each turns up at the rate 0.5·1.5ᵏ, if k of its neighbours are up,
// and down at the rate 1. There is a term for each spin, in which the others stay as they are.
func Example_spinRing() {
	const n, down, up = 20, 0, 1
	flip := mat.NewDense(2, 2, []float64{0, 1, 1, 0})
	rate := func(_, to int, neighbours []int) float64 {
		if to == down {
			return 1
		}
		return 0.5 * math.Pow(1.5, float64(neighbours[0]+neighbours[1]))
	}
	terms := make([]*kron.Matrix, n)
	for i := range terms {
		factors := slices.Repeat([]mat.Matrix{kron.Identity(2)}, n)
		factors[i] = kron.Functional(flip, []int{(i + n - 1) % n, (i + 1) % n}, rate)
		term, err := kron.Product(factors...)
		if err != nil {
			log.Fatal(err)
		}
		terms[i] = term
	}
	ring, err := kron.Sum(slices.Repeat([]float64{1}, n), terms)
	if err != nil {
		log.Fatal(err)
	}
	game := solve.Game{Operator: ring, Rates: true}
	isUp, falls := mask.Departures(up).Of(0).Times(mask.Time()), mask.Traversals(up, down).Of(0)
	results, err := mask.Averages(context.Background(), game, mask.Settings{}, isUp, falls)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("spin 0 is up for %.6f of the time, and falls at the rate %.6f\n", results[0].Value, results[1].Value)
	// Output: spin 0 is up for 0.412961 of the time, and falls at the rate 0.412961
}

// Twelve machines share a weather that has memory, and all move at once. One that works breaks with the chance
// 0.01 on a fair day and 0.1 on a foul one. One that is broken is mended with the chance 0.5.
func ExampleSolver() {
	const machines, weather, broken = 12, 12, 1
	changes := mat.NewDense(2, 2, []float64{0.9, 0.3, 0.1, 0.7})
	anyMove := mat.NewDense(2, 2, []float64{1, 1, 1, 1})
	machine := kron.Functional(anyMove, []int{weather}, func(from, to int, states []int) float64 {
		change := [2]float64{0.01, 0.1}[states[0]]
		if from == broken {
			change = 0.5
		}
		if to == from {
			return 1 - change
		}
		return change
	})
	plant, err := kron.Product(append(slices.Repeat([]mat.Matrix{machine}, machines), changes)...)
	if err != nil {
		log.Fatal(err)
	}
	threeDown := func(states []int) bool {
		down := 0
		for _, state := range states[:machines] {
			down += state
		}
		return down >= 3
	}
	ctx := context.Background()
	solver, err := mask.NewSolver(ctx, solve.Game{Operator: plant, Stop: threeDown}, mask.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	days, err := solver.Totals(ctx, mask.Steps())
	if err != nil {
		log.Fatal(err)
	}
	foul, err := solver.Totals(ctx, mask.Departures(1).Of(weather)) // which takes no further solve
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.3f days until three are down, %.3f of them foul\n", days[0].Value, foul[0].Value)
	// Output: 28.062 days until three are down, 5.329 of them foul
}
