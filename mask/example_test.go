package mask_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// A hundred players race along three squares: 3¹⁰⁰ states.
func Example() {
	chain, err := sparse.FromMatrix(mat.NewDense(3, 3, []float64{
		0.9, 0.1, 0,
		0.5, 0.4, 0.1,
		0, 0, 1,
	}), sparse.ByRows)
	if err != nil {
		log.Fatal(err)
	}
	game := solve.Game{Players: []solve.Player{{Chain: chain, Count: 100}}}
	results, err := mask.Totals(context.Background(), game, mask.Settings{}, mask.Steps(), mask.LeadChanges())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.6f rounds, %.6f lead changes\n", results[0].Value, results[1].Value)
	// Output: 2.494309 rounds, 1.250307 lead changes
}

// A machine breaks one day in ten and is mended one day in two.
func ExampleAverages() {
	chain, err := sparse.FromEdges(2, []sparse.Edge{
		{From: 0, To: 0, Prob: 0.9}, {From: 0, To: 1, Prob: 0.1},
		{From: 1, To: 0, Prob: 0.5}, {From: 1, To: 1, Prob: 0.5},
	})
	if err != nil {
		log.Fatal(err)
	}
	repairBill := mask.Func(func(from, to int) float64 {
		if from == 1 && to == 0 {
			return 120
		}
		return 0
	})
	game := solve.Game{Players: []solve.Player{{Chain: chain}}}
	results, err := mask.Averages(context.Background(), game, mask.Settings{}, repairBill)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f a day\n", results[0].Value)
	// Output: 10.00 a day
}

// A pool's Stats hears of each phase as it ends. Times and memory vary from run to run.
func ExampleTotals_statistics() {
	chain, err := sparse.FromMatrix(mat.NewDense(2, 2, []float64{0.9, 0.1, 0, 1}), sparse.ByRows)
	if err != nil {
		log.Fatal(err)
	}
	game := solve.Game{Players: []solve.Player{{Chain: chain, Count: 100}}}
	pool := &parallel.Pool{Stats: func(p parallel.Phase) {
		fmt.Println(p.Name, p.Method, p.Elapsed, p.Iterations, p.Memory)
	}}
	results, err := mask.Totals(context.Background(), game, mask.Settings{Pool: pool}, mask.Steps())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(results[0].Value)
}
