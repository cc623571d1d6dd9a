package chain

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain/class"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/sparse"
)

// Averages finds long-run averages on a chain that has one closed class.
type Averages struct {
	states   []int
	closed   *class.Closed
	settings Settings
}

// Rates are those at which the states of a chain are left, each within a relative error. None mean steps.
type Rates struct {
	Exit []float64
	Rel  float64
}

// NewAverages prepares for the closed class, which must have several states.
func NewAverages(
	ctx context.Context, c *sparse.Chain, classes *sparse.Classes, rates Rates, s Settings,
) (*Averages, error) {
	f := newFactorization(c, classes, s)
	closed := f.closedComponents()
	if len(closed) != 1 || classes.Len() != classes.Transient()+1 {
		return nil, errors.New("chain: averages need one closed class of several states")
	}
	m := new(lu.Matrix)
	if err := f.extract(ctx, s.Pool, m, closed[0].lo, closed[0].hi); err != nil {
		return nil, err
	}
	a := &Averages{states: classes.Order()[closed[0].lo:closed[0].hi], settings: s}
	if rates.Exit != nil {
		m.Rounding += (rates.Rel + rounding.Unit) * (1 + 2*m.Rounding + 2*rates.Rel)
		divide.Pass(s.Pool, m.Len(), func(lo, hi int) {
			for k := lo; k < hi; k++ {
				_, prob := m.Out.Of(k)
				kernel.Mul.Right(prob, prob, rates.Exit[a.states[k]])
			}
		})
	}
	var err error
	if a.closed, err = class.NewClosed(ctx, m, s); err != nil {
		return nil, err
	}
	return a, nil
}

// Of returns the average of a flow, as the one entry of a solution.
func (a *Averages) Of(ctx context.Context, flow ball.Vector, tol float64) (*solver.Solution, error) {
	own := ball.NewVector(len(a.states))
	divide.Pass(a.settings.Pool, len(a.states), func(lo, hi int) {
		for k := lo; k < hi; k++ {
			own.Set(k, flow.At(a.states[k]))
		}
	})
	gain, err := a.closed.Gain(ctx, own, class.Request{Tol: tol, Pool: a.settings.Pool})
	if err == nil && math.IsInf(gain.Rad[0], 1) {
		err = fmt.Errorf("%w: %w on a long-run average", solver.ErrNoConvergence, class.ErrUnproved)
	}
	return &solver.Solution{X: gain.Mid, Abs: gain.Rad[0], Method: gain.Method, Iterations: gain.Products}, err
}
