package kron_test

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/kronmask/kronmask/kron"
)

// Twenty machines, each of which breaks with probability 0.1 a day and is
// mended with probability 0.5. The explicit matrix would have 10¹² entries.
func ExampleOperator() {
	machine := mat.NewDense(2, 2, []float64{
		0.9, 0.5,
		0.1, 0.5,
	})
	factors := make([]mat.Matrix, 20)
	for i := range factors {
		factors[i] = machine
	}
	plant, err := kron.Product(factors...)
	if err != nil {
		log.Fatal(err)
	}
	op, err := kron.NewOperator(plant, nil)
	if err != nil {
		log.Fatal(err)
	}

	n, _ := plant.Dims()
	today, tomorrow := make([]float64, n), make([]float64, n)
	today[0] = 1
	for day := 1; day <= 2; day++ {
		if err := op.Apply(context.Background(), tomorrow, today); err != nil {
			log.Fatal(err)
		}
		today, tomorrow = tomorrow, today
		fmt.Printf("day %d: all work with probability %.6f\n", day, today[0])
	}
	// Output:
	// day 1: all work with probability 0.121577
	// day 2: all work with probability 0.048974
}

// Two switches, of which a coin picks one to flip.
func ExampleSum() {
	flip, stay := mat.NewDense(2, 2, []float64{0, 1, 1, 0}), mat.NewDiagDense(2, []float64{1, 1})
	first, err := kron.Product(flip, stay)
	if err != nil {
		log.Fatal(err)
	}
	second, err := kron.Product(stay, flip)
	if err != nil {
		log.Fatal(err)
	}
	both, err := kron.Sum([]float64{0.75, 0.25}, []*kron.Matrix{first, second})
	if err != nil {
		log.Fatal(err)
	}
	for j, column := range both.Columns(0, 4) {
		fmt.Println(j, "→", column.Rows, column.Values)
	}
	// Output:
	// 0 → [1 2] [0.25 0.75]
	// 1 → [0 3] [0.25 0.75]
	// 2 → [0 3] [0.75 0.25]
	// 3 → [1 2] [0.75 0.25]
}

func ExampleShape() {
	clock := kron.Shape{24, 60, 60}
	states := make([]int, 3)
	clock.States(states, 3725)
	fmt.Println(states, clock.Index(states))
	// Output: [1 2 5] 3725
}
