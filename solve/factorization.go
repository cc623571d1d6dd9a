package solve

import (
	"context"

	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/sparse"
)

// Factorization is the fundamental matrix (I − A)⁻¹ of one chain, ready to be
// applied to any number of starts and weights. Goroutines may share it.
//
// Classes are solved one after another: a single state by substitution, and a
// larger class by subtraction-free elimination or by a preconditioned iteration.
type Factorization struct{ factors *chain.Factorization }

// Factorize prepares to solve with I − A on the transient states of classes,
// which must come from c's Classes or ClassesFrom; nil means Classes. The method
// may be Auto, Direct, Iterative or Dense.
func Factorize(ctx context.Context, c *sparse.Chain, classes *sparse.Classes, s Settings) (*Factorization, error) {
	factors, err := chain.Factorize(ctx, c, classes, chain.Settings{Settings: solver.ImportSettings(s)})
	if err != nil {
		return nil, err
	}
	return &Factorization{factors}, nil
}

// Visits returns ν = (I − A)⁻¹·start, the expected number of departures from each
// transient state, and 0 for the other states. The start may have any sum and
// sign, but no mass on states that the classes leave out.
//
// A state that is visited more often than a float64 can count has an infinite
// entry, and the other entries keep their bounds.
func (f *Factorization) Visits(ctx context.Context, start []float64) (*Solution, error) {
	return solution(f.factors.Visits(ctx, start))
}

// Adjoint returns h = (I − A)⁻ᵀw: for each transient state, the expected total of
// w over the transient states that a run from there departs from. It is 0 for the
// other states, whose weights are ignored. A total beyond the range of a float64
// is an error that wraps ErrOutOfReach.
func (f *Factorization) Adjoint(ctx context.Context, w []float64) (*Solution, error) {
	return solution(f.factors.Adjoint(ctx, w))
}

// Limit returns G·start, where G is the Cesàro limit of Tᵏ: the share of its time
// that a long run spends in each state. That is the stationary vector of each
// closed class, periodic or not, times the mass that ends there. A stop state
// keeps the mass that reaches it. The start is as for Visits.
func (f *Factorization) Limit(ctx context.Context, start []float64) (*Solution, error) {
	return solution(f.factors.Limit(ctx, start))
}
