package model_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// A table of percentages, a matrix of costs and a start distribution, each as a
// spreadsheet might save it.
func ExampleReadChain() {
	ctx := context.Background()
	from := func(content string) model.ChainOptions { return model.ChainOptions{Stdin: strings.NewReader(content)} }
	file, err := model.ReadChain(ctx, "-", from(";new;worn;scrap\nnew;50;50;-\nworn;-;87,5;12,5\n"))
	if err != nil {
		log.Fatal(err)
	}
	cost, _, err := file.ReadMask(ctx, "-", from("from,to,cost\nworn,worn,10\nworn,scrap,100\n"))
	if err != nil {
		log.Fatal(err)
	}
	start, _, err := file.ReadStart(ctx, "-", from("new,25%\nworn,75%\n"))
	if err != nil {
		log.Fatal(err)
	}
	game := solve.Game{Players: []solve.Player{{Chain: file.Chain(), Start: start}}}
	results, err := mask.Totals(ctx, game, mask.Settings{}, mask.Steps(), cost)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(file.Warnings()[0])
	fmt.Printf("%.2f years, costing %.2f\n", results[0].Value, results[1].Value)
	// Output:
	// state "scrap" has no moves out: it is taken to be absorbing
	// 8.50 years, costing 170.00
}

func ExampleChainFile_Write() {
	chain, err := sparse.FromEdges(2, []sparse.Edge{{From: 0, To: 0, Prob: 2.0 / 3}, {From: 0, To: 1, Prob: 1.0 / 3}, {From: 1, To: 1, Prob: 1}})
	if err != nil {
		log.Fatal(err)
	}
	file, err := model.NewChainFile(chain, []string{"open", "=closed"})
	if err != nil {
		log.Fatal(err)
	}
	if _, err := file.Write(context.Background(), os.Stdout, "csv"); err != nil {
		log.Fatal(err)
	}
	// Output:
	// from,to,probability
	// open,open,0.6666666666666666
	// open,'=closed,0.3333333333333333
	// '=closed,'=closed,1
}
