package lister_test

import (
	"cmp"
	"errors"
	"reflect"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/space/lister"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/sparse"
)

// The matrix is added up densely beside the listing. A move's weight is its value as given.
func TestListingIsTheDenseSum(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(1, 6).Draw(t, "states")
		o := lister.Options{Rates: rapid.Bool().Draw(t, "rates"), Masks: 1, Sink: n - 1}
		if o.Rates {
			o.Decay = rapid.SampledFrom([]float64{0, 3}).Draw(t, "decay")
		} else {
			o.Discount = rapid.SampledFrom([]float64{0, 0.75, 1}).Draw(t, "discount")
		}
		l, discount := lister.New(o), cmp.Or(o.Discount, 1)
		var values, flows [6][6]float64 // by source and target
		for j := range n {
			sixteenths := rapid.SampledFrom([][]float64{nil, {16}, {3, 13}, {8, 1, 4, 1, 2}}).Draw(t, "moves")
			for _, share := range sixteenths {
				to, value := rapid.IntRange(-1, n-1).Draw(t, "to"), share/16
				l.Add(to, value, value)
				values[j][(to+n)%n] += discount * value
				flows[j][(to+n)%n] += discount * value * value
			}
			switch {
			case o.Rates:
				l.Add(j, 0, 9)
				values[j][o.Sink] += o.Decay
			case sixteenths == nil:
				values[j][j] = 1
			default:
				values[j][o.Sink] += 1 - discount
			}
			if err := l.End(); err != nil {
				t.Fatal(err)
			}
		}
		c, weights, err := l.Chain(1e-9, nil)
		if err != nil || c.Len() != n || c.Continuous() != o.Rates || !check.Within(c.Rounding(), 1e-9, 1e-14) {
			t.Fatalf("got %v and %v", c, err)
		}
		var gotValues, gotFlows [6][6]float64
		moves := c.Rates()
		for j := range n {
			for k := moves.Start[j]; k < moves.Start[j+1]; k++ {
				gotValues[j][moves.To[k]] += moves.Prob[k]
				gotFlows[j][moves.To[k]] += moves.Prob[k] * weights[0][k]
			}
		}
		if gotValues != values || gotFlows != flows {
			t.Fatalf("got %v and the flows %v, want %v and %v", gotValues, gotFlows, values, flows)
		}
		if _, err := sparse.FromRateColumns(moves, nil); err != nil {
			t.Fatal(err)
		}
	})
}

// twoStates lists moves from state 0 to the states 0, 1, …, and lets state 1 absorb.
func twoStates(o lister.Options, values ...float64) (*sparse.Chain, error) {
	l := lister.New(o)
	for to, value := range values {
		l.Add(to, value)
	}
	if err := cmp.Or(l.End(), l.End()); err != nil {
		return nil, err
	}
	c, _, err := l.Chain(0, nil)
	return c, err
}

func TestUnderflowIsRefusedUnlessBoundsAreAbsolute(t *testing.T) {
	for _, tc := range []struct {
		rare, discount float64
		moves          int
	}{{0, 1, 2}, {1e-310, 1, 3}, {1e-299, 0.01, 4}} {
		o := lister.Options{Discount: tc.discount, Sink: 1}
		if _, err := twoStates(o, 1, tc.rare); !errors.Is(err, solver.ErrOutOfReach) {
			t.Errorf("%+v: got %v", tc, err)
		}
		o.Absolute = true
		c, err := twoStates(o, 1, tc.rare)
		if err != nil || len(c.Moves().To) != tc.moves {
			t.Errorf("%+v, with absolute bounds: got %v and %v", tc, c, err)
		}
	}
}

func TestFaultsAreThoseOfPackageSparse(t *testing.T) {
	_, err := twoStates(lister.Options{}, 0.5, 0.25)
	if !reflect.DeepEqual(err, &sparse.MassError{State: 0, Sum: 0.75}) {
		t.Errorf("for a sum of 0.75, got %v", err)
	}
	_, err = twoStates(lister.Options{Rates: true}, 1, 1e200)
	if !reflect.DeepEqual(err, &sparse.RateError{From: 0, To: 1, Rate: 1e200}) {
		t.Errorf("for a rate of 1e200, got %v", err)
	}
}
