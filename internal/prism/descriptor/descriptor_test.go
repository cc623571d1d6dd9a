package descriptor

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/internal/testkit/prismtest"
)

func TestProductFollowsTheRulesOfTheLanguage(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		m := prismtest.Draw(t, true)
		p, reachable := prismtest.Must(t, m.String()), m.Reachable()
		d, err := New(t.Context(), p, nil)
		if err != nil || d.Len() != len(reachable) || prismtest.Unpack(p, d, 0) != reachable[0] {
			t.Fatalf("%v, or not %d states, in\n%v", err, len(reachable), m)
		}
		value := func(s prismtest.State) float64 { return float64(1 + slices.Index(reachable, s)) }
		n := d.Len()
		x, product, exit := make([]float64, n), make([]float64, n), make([]float64, n)
		for j := range x {
			x[j] = value(prismtest.Unpack(p, d, j))
		}
		for block := range d.Blocks() {
			d.Mul(product, x, block)
			d.Mul(exit, slices.Repeat([]float64{1}, n), block)
		}
		for j := range x {
			var want, onA float64
			moves := m.Moves(prismtest.Unpack(p, d, j))
			for _, move := range moves {
				if want += move.Weight * value(move.To); move.Action == "a" {
					onA += move.Weight
				}
			}
			if !m.Continuous && exit[j] > 0 {
				product[j] /= exit[j]
			}
			taken := 0.0
			for _, share := range d.Shares(nil, j) {
				if share.Action == 1 {
					taken += share.Weight
				}
			}
			if !check.Close(product[j], want, 1e-13) || !check.Close(taken, onA, 1e-13) || d.Deadlock(j) != (len(moves) == 0) {
				t.Fatalf("state %d: product %v, want %v; action %v, want %v; in\n%v", j, product[j], want, taken, onA, m)
			}
		}
	})
}

func TestModulesThatReadOthersAreDeclined(t *testing.T) {
	p := prismtest.Must(t, "ctmc module a x : bool; [] !y -> (x'=true); endmodule module b = a [x=y, y=x] endmodule")
	if _, err := New(t.Context(), p, nil); !errors.Is(err, ErrUnsuited) {
		t.Errorf("error %v", err)
	}
}

func TestTooManyModulesAreDeclined(t *testing.T) {
	for modules, want := range map[int]error{maxModules: nil, maxModules + 1: ErrUnsuited} {
		var source strings.Builder
		for i := range modules {
			fmt.Fprintf(&source, "module m%d x%[1]d : bool; [go] true -> (x%[1]d'=!x%[1]d); endmodule\n", i)
		}
		p := prismtest.Must(t, "dtmc\n"+source.String())
		if _, err := New(t.Context(), p, nil); !errors.Is(err, want) {
			t.Errorf("%d modules: error %v, want %v", modules, err, want)
		}
	}
}
