package model_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
)

// Twelve switches go on at the rate 1 and off at the rate 9, so a state with k on has the share 0.1ᵏ·0.9¹²⁻ᵏ.
func TestSharesOfTimeTakeTheOneSolveThatIsPredicted(t *testing.T) {
	const switches = 12
	source := "ctmc\n"
	for i := range switches {
		source += fmt.Sprintf("module m%d x%[1]d : bool; [] !x%[1]d -> 1 : (x%[1]d'=true);\n", i)
		source += fmt.Sprintf("[] x%d -> 9 : (x%[1]d'=false); endmodule\n", i)
	}
	m, err := model.Read(t.Context(), "m.prism", strings.NewReader(source), model.Options{})
	if err != nil {
		t.Fatal(err)
	}
	solves := 0
	s := mask.Settings{Pool: &parallel.Pool{Stats: func(p parallel.Phase) { solves += min(p.Iterations, 1) }}}
	plans, err := m.Plans(t.Context(), s)
	if err != nil || len(plans) != 1 || plans[0].Method != solve.Iterative {
		t.Fatalf("got the plans %+v, %v", plans, err)
	}
	answers, err := m.Answers(t.Context(), s)
	if err != nil || len(answers) != 1<<switches || solves != 1 {
		t.Fatalf("got %d answers by %d solves: %v", len(answers), solves, err)
	}
	names := 0
	for _, a := range answers {
		on := float64(strings.Count(a.Name, "true"))
		want := math.Pow(0.1, on) * math.Pow(0.9, switches-on)
		tight := a.Bound <= 1e-10*want+1e-16
		if !check.Within(a.Value, want, a.Bound+1e-14*want) || !tight || a.Method != solve.Iterative {
			t.Fatalf("got %+v, want %v", a, want)
		}
		names += len(a.Name)
	}
	if !(plans[0].Memory > float64(names)) {
		t.Errorf("%g bytes are predicted, but the names alone take %d", plans[0].Memory, names)
	}
}
