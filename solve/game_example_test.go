package solve_test

import (
	"context"
	"fmt"
	"log"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// A hundred machines each fail with a chance of 1e-9 a day. How long until the
// first does? The series has a few hundred terms for the 2¹⁰⁰ joint states.
func ExampleNewSeries() {
	machine, err := sparse.FromMatrix(mat.NewDense(2, 2, []float64{1 - 1e-9, 1e-9, 0, 1}), sparse.ByRows)
	if err != nil {
		log.Fatal(err)
	}
	ctx := context.Background()
	series, err := solve.NewSeries(ctx, solve.Game{Players: []solve.Player{{Chain: machine, Count: 100}}}, solve.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	for days := 0.0; ; {
		term, err := series.Next(ctx)
		if err != nil {
			log.Fatal(err)
		}
		days += term.Weight * math.Pow(term.X[0][0], 100)
		if term.Tail < 1e-12*days {
			fmt.Printf("%.3f days\n", days)
			return
		}
	}
	// Output: 10000000.495 days
}

// Two walkers start on different corners of a triangle. In each round both move
// to another corner, so they meet with a chance of 1/4.
func ExampleSystem() {
	walk, err := sparse.FromMatrix(mat.NewDense(3, 3, []float64{0, 0.5, 0.5, 0.5, 0, 0.5, 0.5, 0.5, 0}), sparse.ByRows)
	if err != nil {
		log.Fatal(err)
	}
	game := solve.Game{
		Players: []solve.Player{{Chain: walk}, {Chain: walk, Start: []float64{0, 1, 0}}},
		Stop:    func(states []int) bool { return states[0] == states[1] },
	}
	ctx := context.Background()
	system, err := solve.NewSystem(ctx, game, solve.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	visits, err := system.Visits(ctx, 0)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.10f rounds\n", floats.Sum(visits.X))
	// Output: 4.0000000000 rounds
}
