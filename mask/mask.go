package mask

import (
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/kron"
	"github.com/kronmask/kronmask/sparse"
)

// Mask is a weight for every transition. Masks never change, and goroutines may
// share them. The zero Mask is empty: a call that is given it, or a mask built from
// it or from a nil function, returns an *Error.
//
// A one-player mask, such as Func or Arrivals, serves a single chain as it is.
// In a game of several players, say whose moves it reads with Of, or range over
// them all with Sum, Prod, Any, All, Max or Min.
//
// Functions that a mask is made from are called from many goroutines at once,
// and perhaps for transitions that are never counted.
type Mask formula.Expr

func (m Mask) expr() formula.Expr { return formula.Expr(m) }

// Const returns the mask that gives every round the same weight.
func Const(weight float64) Mask { return Mask(formula.Const(weight)) }

// Func returns the one-player mask with the given weight for each move.
func Func(weight func(from, to int) float64) Mask {
	return Mask(formula.Func(formula.Each, weight, nil))
}

// Matrix returns the one-player mask whose weights are the entries of m.
func Matrix(m mat.Matrix, orientation sparse.Orientation) Mask {
	if m == nil {
		return Func(nil)
	}
	weight := m.At
	if orientation == sparse.ByColumns {
		weight = func(from, to int) float64 { return m.At(to, from) }
	}
	return Mask(formula.Func(formula.Each, weight, func(c *sparse.Chain) error {
		if rows, cols := m.Dims(); rows != c.Len() || cols != c.Len() {
			return fmt.Errorf("its matrix is %d×%d, but the chain has %d states", rows, cols, c.Len())
		}
		return nil
	}))
}

// Kron returns the mask whose weight for a joint move is the entry m[to, from]. Each term
// of m must have one factor for each player, of the size of its chain. The entries of the
// product are never formed.
func Kron(m *kron.Matrix) Mask {
	if m == nil {
		return Func(nil)
	}
	sum := Const(0)
	for weight, factors := range m.Terms() {
		product := Mask(formula.Whole(len(factors))).Scale(weight)
		for player, f := range factors {
			product = product.Times(Matrix(f, sparse.ByColumns).Of(player))
			if _, rate := f.Function(); rate != nil {
				product = product.Times(rateOf(f, player))
			}
		}
		sum = sum.Plus(product)
	}
	return sum
}

// rateOf returns the mask of the Rate of a player's factor, which is 0 where its pattern is.
func rateOf(f *kron.Matrix, player int) Mask {
	reads, rate := f.Function()
	return Joint(func(from, to []int) float64 {
		if f.At(to[player], from[player]) == 0 {
			return 0
		}
		states := make([]int, len(reads))
		for k, other := range reads {
			states[k] = from[other]
		}
		return rate(from[player], to[player], states)
	})
}

// Pair returns the mask with the given weight for the moves of players a and b,
// whose states are passed in that order. It serves any number of players.
func Pair(a, b int, weight func(from, to [2]int) float64) Mask {
	if weight == nil {
		return Func(nil)
	}
	// A move travels as one number, from·2²⁶ + to, which a float64 holds exactly.
	const shift = 26
	move := func(player int) formula.Expr {
		return formula.Func(player, func(from, to int) float64 { return float64(from<<shift | to) }, func(c *sparse.Chain) error {
			if c.Len() > 1<<shift {
				return fmt.Errorf("a pair of chains with %d states is too large to weigh", c.Len())
			}
			return nil
		})
	}
	return Mask(formula.Call(func(x, y float64) float64 {
		const low = 1<<shift - 1
		return weight([2]int{int(x) >> shift, int(y) >> shift}, [2]int{int(x) & low, int(y) & low})
	}, move(a), move(b)))
}

// Joint returns the mask with the given weight for the moves of all players. The
// function must not keep or modify the slices. Such a mask has no structure, so
// it is called for every transition of the game.
func Joint(weight func(from, to []int) float64) Mask { return Mask(formula.Joint(weight, false)) }

// Symmetric is Joint with the promise that reordering the players does not change
// the weight. For p identical players that saves up to p! of the calls.
func Symmetric(weight func(from, to []int) float64) Mask { return Mask(formula.Joint(weight, true)) }

// Of returns the one-player mask m applied to the given player, from 0.
func (m Mask) Of(player int) Mask { return Mask(m.expr().For(player)) }

// Plus returns the sum of two masks.
func (m Mask) Plus(other Mask) Mask {
	return Mask(formula.Binary(formula.Add, m.expr(), other.expr()))
}

// Times returns the product of two masks, transition by transition.
func (m Mask) Times(other Mask) Mask {
	return Mask(formula.Binary(formula.Mul, m.expr(), other.expr()))
}

// Scale returns m with every weight multiplied by a factor.
func (m Mask) Scale(factor float64) Mask { return m.Times(Const(factor)) }

// Map returns m with f applied to every weight. A function of one Max, Min, Any
// or All, or of a Sum of weights 0 and 1, keeps its structure.
func (m Mask) Map(f func(weight float64) float64) Mask {
	if f == nil {
		return Func(nil)
	}
	return Mask(formula.Call(func(x, _ float64) float64 { return f(x) }, m.expr(), formula.Const(0)))
}

// Sum returns the sum over the players of a one-player mask.
func Sum(m Mask) Mask { return Mask(formula.Over(formula.Add, m.expr())) }

// Prod returns the product over the players of a one-player mask.
func Prod(m Mask) Mask { return Mask(formula.Over(formula.Mul, m.expr())) }

// Any returns 1 for a round in which m is not 0 for some player, and else 0.
func Any(m Mask) Mask { return Mask(formula.Over(formula.Or, m.expr())) }

// All returns 1 for a round in which m is 0 for no player, and else 0.
func All(m Mask) Mask { return Mask(formula.Over(formula.And, m.expr())) }

// Max returns the greatest weight that a one-player mask gives any player.
func Max(m Mask) Mask { return Mask(formula.Over(formula.Max, m.expr())) }

// Min returns the least weight that a one-player mask gives any player.
func Min(m Mask) Mask { return Mask(formula.Over(formula.Min, m.expr())) }
