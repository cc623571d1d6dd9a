package board

import (
	"errors"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/chaintest"
)

// walk moves a token one square at a time, as a child would, and reports false
// if its jumps never end.
func walk(b *Board, square, step int) (int, bool) {
	at, forward := square, true
	for range -step {
		at = max(at-1, 0)
	}
	for range step {
		if at == b.Squares && b.Overshoot == Stay {
			return square, true
		}
		if at == b.Squares && b.Overshoot == Win {
			break
		}
		if forward = forward && at < b.Squares || at == 0; forward {
			at++
		} else {
			at--
		}
	}
	for range len(b.Jumps) + 1 {
		head, jumps := b.Jumps[at]
		if !jumps {
			return at, true
		}
		at = head
	}
	return 0, false
}

func TestChainMatchesPlay(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		b := &Board{Squares: rapid.IntRange(1, 12).Draw(t, "squares"), Overshoot: Overshoot(rapid.IntRange(0, 2).Draw(t, "overshoot"))}
		if b.Squares > 1 {
			b.Jumps = rapid.MapOfN(rapid.IntRange(1, b.Squares-1), rapid.IntRange(0, b.Squares), 0, 4).Draw(t, "jumps")
		}
		total := 0.0
		for k, step := range rapid.SliceOfN(rapid.IntRange(-3, 30), 1, 6).Draw(t, "die") {
			b.Die, total = append(b.Die, Face{step, float64(k + 1)}), total+float64(k+1)
		}
		cyclic := false
		for foot := range b.Jumps {
			_, ends := walk(b, foot, 0)
			cyclic = cyclic || !ends
		}
		chain, squares, err := b.Chain()
		if _, refused := errors.AsType[*JumpError](err); refused != cyclic {
			t.Fatalf("error %v, but a cycle is %v", err, cyclic)
		}
		if cyclic {
			return
		}
		last := len(squares) - 1
		if last != b.Squares-len(b.Jumps) || chain.At(last, last) != 1 {
			t.Fatalf("the states are %v", squares)
		}
		for from, square := range squares[:last] {
			want := make([]float64, len(squares))
			for _, face := range b.Die {
				end, _ := walk(b, square, face.Step)
				want[slices.Index(squares, end)] += face.Weight / total
			}
			for to, p := range want {
				if got := chain.At(to, from); !(math.Abs(got-p) <= 1e-15) {
					t.Fatalf("P(%d → %d) = %v, want %v", square, squares[to], got, p)
				}
			}
		}
	})
}
