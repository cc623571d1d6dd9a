// Package networktest restates listed chains as networks, for the tests of methods that serve both.
package networktest

import (
	"context"
	"math"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/network"
	"github.com/kronmask/kronmask/internal/network/automata"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/sparse"
)

// Operator returns this rank's part of a chain as a network. Its variables are the two digits of a state's number.
func Operator(t rapid.TB, c *sparse.Chain, group ranks.Group) process.Operator {
	base := int(math.Ceil(math.Sqrt(float64(c.Len()))))
	digit := automata.Variable{Hi: base - 1}
	model := &automata.Network{Variables: []automata.Variable{digit, digit}, Continuous: c.Continuous(), Rounding: c.Rounding()}
	model.Initial = func(_ context.Context, visit func([]float64) error) (err error) {
		for j := 0; j < c.Len() && err == nil; j++ {
			err = visit([]float64{float64(j / base), float64(j % base)})
		}
		return err
	}
	moves := c.Rates()
	for j := range c.Len() {
		for rank := len(model.Events); rank < moves.Start[j+1]-moves.Start[j]; rank++ {
			factor := automata.Factor{Moves: []automata.Move{nthMove(moves, rank, base)}}
			model.Events = append(model.Events, automata.Event{Factors: []automata.Factor{factor}})
		}
	}
	n, err := network.New(context.Background(), nil, model, true)
	if err != nil {
		t.Fatal(err)
	}
	return process.Implicit(n.Part(group), c.Continuous())
}

// nthMove returns the move of some rank out of each state that has so many.
func nthMove(moves sparse.Columns, rank, base int) automata.Move {
	of := func(read func(k int) float64) *automata.Expr {
		eval := func(s *automata.State) float64 {
			j := int(s.Values[0])*base + int(s.Values[1])
			if k := moves.Start[j] + rank; k < moves.Start[j+1] {
				return read(k)
			}
			return 0
		}
		return automata.Apply(automata.Call, false, eval, automata.Value(0), automata.Value(1))
	}
	high := of(func(k int) float64 { return float64(moves.To[k] / base) })
	low := of(func(k int) float64 { return float64(moves.To[k] % base) })
	return automata.Move{
		Weight:  of(func(k int) float64 { return moves.Prob[k] }),
		Updates: []automata.Update{{Variable: 0, Value: high}, {Variable: 1, Value: low}},
	}
}
