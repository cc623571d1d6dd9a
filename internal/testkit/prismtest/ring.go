package prismtest

import (
	"fmt"
	"strings"

	"gonum.org/v1/gonum/mat"
)

// Ring returns a model of so many unlike spins in a ring, and the long-run share of time for which x0 is 1.
// A spin rises faster by one factor for each neighbour that is up. So the chain is reversible, and the share comes
// from a product of transfer matrices.
func Ring(spins int) (source string, firstUp float64) {
	const pull = 1.5
	var s strings.Builder
	fmt.Fprintf(&s, "ctmc\nconst double pull = %v;\n", pull)
	around := mat.NewDense(2, 2, []float64{1, 0, 0, 1})
	for k := range spins {
		rise, fall := float64(3+7*k%10)/10, float64(8+5*k%18)/10
		left, right := (k+spins-1)%spins, (k+1)%spins
		fmt.Fprintf(&s, "module m%d x%[1]d : [0..1];\n", k)
		fmt.Fprintf(&s, "  [] x%d=0 -> %v * pow(pull, x%d + x%d) : (x%[1]d'=1);\n", k, rise, left, right)
		fmt.Fprintf(&s, "  [] x%d=1 -> %v : (x%[1]d'=0);\nendmodule\n", k, fall)
		around.Mul(around, mat.NewDense(2, 2, []float64{1, 1, rise / fall, pull * rise / fall}))
	}
	return s.String(), around.At(1, 1) / around.Trace()
}
