package mask_test

import (
	"errors"
	"math"
	"testing"

	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// Two players go round a ring, a place in each round, so each leaves each of the first places once.
// The budget holds the tables of only a few masks at a time.
func TestMoreMasksThanFitAtOnce(t *testing.T) {
	const places, rounds = 20_000, 60
	moves := sparse.Columns{Start: []int{0}}
	for j := range places {
		moves.Start, moves.To, moves.Prob = append(moves.Start, j+1), append(moves.To, (j+1)%places), append(moves.Prob, 1)
	}
	ring, err := sparse.FromColumns(moves, nil)
	if err != nil {
		t.Fatal(err)
	}
	g := solve.Game{Players: []solve.Player{{Chain: ring, Count: 2}}, Horizon: rounds}
	leaving := func(place int, weight float64) mask.Mask {
		return mask.Sum(mask.Func(func(from, _ int) float64 {
			if from == place {
				return weight
			}
			return 0
		}))
	}
	var masks []mask.Mask
	for place := range rounds {
		masks = append(masks, leaving(place, float64(place)))
	}
	s := mask.Settings{Pool: &parallel.Pool{Memory: 8 << 20}}
	results, err := mask.Totals(t.Context(), g, s, masks...)
	estimates, simulated := mask.Simulation{Games: 2, Pool: s.Pool}.Totals(t.Context(), g, masks...)
	plan, planned := mask.PlanTotals(t.Context(), g, s, masks...)
	if err := errors.Join(err, simulated, planned); err != nil || len(plan.Streamed) != rounds {
		t.Fatalf("error %v, and a plan for %d masks", err, len(plan.Streamed))
	}
	for place := range rounds {
		want := 2 * float64(place)
		if r := results[place]; !(math.Abs(r.Value-want) <= r.Bound && r.Bound < 1e-9) || estimates[place].Value != want {
			t.Errorf("mask %d has %+v and %+v, want %v", place, r, estimates[place], want)
		}
	}
	_, err = mask.Totals(t.Context(), g, s, append(masks, leaving(0, math.NaN()))...)
	if fault, ok := errors.AsType[*mask.Error](err); !ok || fault.Index != rounds {
		t.Errorf("got %v, want an error about mask %d", err, rounds)
	}
}
