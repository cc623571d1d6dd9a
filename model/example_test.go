package model_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
)

func ExampleLoad() {
	ctx := context.Background()
	m, err := model.Load(ctx, "../testdata/chutes.yaml", model.Options{Players: 100, Only: []string{"length", "lead_changes"}})
	if err != nil {
		log.Fatal(err)
	}
	answers, err := m.Answers(ctx, mask.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	for _, a := range answers {
		fmt.Printf("%s %.6f\n", a.Name, a.Value)
	}
	// Output:
	// length 8.815655
	// lead_changes 5.221752
}

func ExampleModel_Mask() {
	ctx := context.Background()
	m, err := model.Read(ctx, "coin", strings.NewReader("chain: {edges: [[tails, tails, 3/4], [tails, heads, 1/4]]}"), model.Options{})
	if err != nil {
		log.Fatal(err)
	}
	misses, err := m.Mask(`to == "tails"`)
	if err != nil {
		log.Fatal(err)
	}
	results, err := mask.Totals(ctx, m.Game(), mask.Settings{}, misses)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.6f\n", results[0].Value)
	// Output: 3.000000
}
