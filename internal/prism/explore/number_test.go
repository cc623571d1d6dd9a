package explore

import (
	"slices"
	"testing"

	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/prismtest"
	"github.com/kronmask/kronmask/parallel"
	"pgregory.net/rapid"
)

func TestNumberIsSearchWithoutMoves(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		m := prismtest.Draw(t, rapid.Bool().Draw(t, "separate"))
		p := prismtest.Must(t, m.String())
		system := p.System()
		want, err := Search(t.Context(), system, MaxStates, nil)
		if err != nil {
			t.Fatal(err)
		}
		got, err := Number(t.Context(), system, MaxStates, &parallel.Pool{Workers: 3})
		if err != nil {
			t.Fatal(err)
		}
		same := slices.Equal(got.keys, want.keys) && slices.Equal(got.deadlocks, want.deadlocks)
		if !same || got.Depth != want.Depth || !slices.Equal(got.Warnings(), want.Warnings()) || got.Moves.Index != nil {
			t.Fatalf("graph %+v, want %+v with no moves, in\n%v", got, want, m)
		}
	})
}
