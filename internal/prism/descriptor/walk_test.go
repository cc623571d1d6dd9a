package descriptor

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/big"
	"slices"
	"testing"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/prismtest"
	"pgregory.net/rapid"
)

// drawn returns a drawn model, its descriptor, and the descriptor's states.
func drawn(t *rapid.T) (prismtest.Model, *Descriptor, []prismtest.State) {
	m := prismtest.Draw(t, true)
	p := prismtest.Must(t, m.String())
	d, err := New(t.Context(), p, nil)
	if err != nil {
		t.Fatalf("%v in\n%v", err, m)
	}
	states := make([]prismtest.State, d.Len())
	for j := range states {
		states[j] = prismtest.Unpack(p, d, j)
	}
	return m, d, states
}

func apply(m process.Rows, x []float64) []float64 {
	dst := slices.Repeat([]float64{math.NaN()}, len(x))
	for block := range m.Blocks() {
		m.Mul(dst, x, block)
	}
	return dst
}

// The drawn weights are short binary fractions, so the products of unit vectors are exact.
func TestTransposedHasTheSameEntries(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		m, d, _ := drawn(t)
		into, err := d.Transposed(t.Context(), nil)
		if err != nil {
			t.Fatal(err)
		}
		var columns, rows [][]float64
		for j := range d.Len() {
			unit := make([]float64, d.Len())
			unit[j] = 1
			columns, rows = append(columns, apply(d, unit)), append(rows, apply(into, unit))
		}
		for j := range rows {
			for i := range columns {
				if rows[j][i] != columns[i][j] {
					t.Fatalf("%d → %d has the weight %v, want %v, in\n%v", j, i, rows[j][i], columns[i][j], m)
				}
			}
		}
	})
}

// Many states lead to one, so a sum into it is far longer than any sum out of a state.
func TestTransposedRoundingCoversALongColumn(t *testing.T) {
	const n = 1000
	p := prismtest.Must(t, fmt.Sprintf(`ctmc module a x : bool; [] true -> (x'=!x); endmodule
		module b y : [0..%d]; [] y < %[1]d -> (y'=y+1); [] y > 0 -> (y'=0); endmodule`, n))
	d, err := New(t.Context(), p, nil)
	if err != nil {
		t.Fatal(err)
	}
	into, err := d.Transposed(t.Context(), nil)
	if err != nil {
		t.Fatal(err)
	}
	got := apply(into, slices.Repeat([]float64{0.1}, d.Len()))[0]
	exact := new(big.Rat).Mul(new(big.Rat).SetFloat64(0.1), big.NewRat(n+1, 1))
	miss := game.Distance(got, exact)
	if miss <= d.Rounding() || miss > into.Rounding() {
		t.Errorf("the sum misses by %g, want over %g and at most %g", miss, d.Rounding(), into.Rounding())
	}
}

func TestWalkerFollowsTheRulesOfTheLanguage(t *testing.T) {
	type edge struct {
		from, to prismtest.State
		action   string
	}
	chaintest.Check(t, func(t *rapid.T) {
		m, d, states := drawn(t)
		size, cut := rapid.IntRange(1, 40).Draw(t, "size"), rapid.IntRange(0, d.Len()).Draw(t, "cut")
		got, loops, seen := map[edge]float64{}, 0, 0
		w := d.NewWalker(size)
		for _, span := range [][2]int{{0, cut}, {cut, d.Len()}} {
			w.Seek(span[0], span[1])
			for b := w.Next(); len(b.From) > 0; b = w.Next() {
				last := b.From[len(b.From)-1]
				if b.From[0] != seen || len(b.From) > size && last != seen || !slices.IsSorted(b.From) {
					t.Fatalf("after %d states, a batch of up to %d leaves %v", seen, size, b.From)
				}
				seen = last + 1
				for k, j := range b.From {
					if d.number(b.Before[k]) != j || d.number(b.After[k]) != b.To[k] {
						t.Fatalf("%d → %d has the halves %v → %v", j, b.To[k], b.Before[k], b.After[k])
					}
					if b.Action[k] == NoAction {
						loops++
						continue
					}
					got[edge{states[j], states[b.To[k]], d.first.Actions[b.Action[k]]}] += b.Weight[k]
				}
			}
		}

		want, deadlocks, lastDeadlock := map[edge]*big.Rat{}, 0, 0
		for j, from := range states {
			moves := m.Moves(from)
			if len(moves) == 0 {
				deadlocks, lastDeadlock = deadlocks+1, j
			}
			for _, move := range moves {
				e := edge{from, move.To, move.Action}
				want[e] = new(big.Rat).Add(cmp.Or(want[e], new(big.Rat)), move.Exact)
			}
		}
		near := func(x float64, exact *big.Rat) bool { return game.Distance(x, exact) <= d.WeightRounding() }
		if !maps.EqualFunc(got, want, near) {
			t.Fatalf("moves %v, want %v, in\n%v", got, want, m)
		}
		count, last := d.Deadlocks()
		if loops != deadlocks || count != deadlocks || last != lastDeadlock {
			t.Fatalf("%d loops and %d deadlocks to %d, want %d to %d, in\n%v", loops, count, last, deadlocks, lastDeadlock, m)
		}
	})
}

func TestIrreducibleIfAllStatesReturn(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		m, d, states := drawn(t)
		returns := map[prismtest.State]bool{states[0]: true}
		for before := 0; len(returns) > before; {
			before = len(returns)
			for _, from := range states {
				if slices.ContainsFunc(m.Moves(from), func(move prismtest.Move) bool { return returns[move.To] }) {
					returns[from] = true
				}
			}
		}
		got, err := d.Irreducible(t.Context())
		if err != nil || got != (len(returns) == len(states)) {
			t.Fatalf("%v, %v, where %d of %d states return, in\n%v", got, err, len(returns), len(states), m)
		}
	})
}
