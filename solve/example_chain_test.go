package solve_test

import (
	"context"
	"fmt"
	"log"

	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// Two states swap, and the first leaks with a probability that 1 − p would lose.
func ExampleFactorize() {
	ctx := context.Background()
	chain, err := sparse.FromEdges(3, []sparse.Edge{
		{From: 0, To: 1, Prob: 1}, {From: 0, To: 2, Prob: 1e-20},
		{From: 1, To: 0, Prob: 1},
		{From: 2, To: 2, Prob: 1},
	})
	if err != nil {
		log.Fatal(err)
	}
	f, err := solve.Factorize(ctx, chain, chain.Classes(), solve.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	visits, err := f.Visits(ctx, []float64{1, 0, 0})
	if err != nil {
		log.Fatal(err)
	}
	steps, err := f.Adjoint(ctx, []float64{1, 1, 0})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("visits %.12g, steps from each state %.12g, proved: %v\n", visits.X, steps.X, visits.Rel < 1e-12)
	// Output: visits [1e+20 1e+20 0], steps from each state [2e+20 2e+20 0], proved: true
}
