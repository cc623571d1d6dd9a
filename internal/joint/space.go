// Package joint holds the state space of several players who move at once, and
// finds its structure without listing its moves.
package joint

import (
	"context"
	"errors"
	"slices"

	bowman "github.com/james-bowman/sparse"
	"gonum.org/v1/gonum/mat"

	"github.com/kronmask/kronmask/internal/digest"
	"github.com/kronmask/kronmask/internal/ranks"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/kron"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// Factor is the part of a player's chain among the states of its axis.
type Factor struct {
	sparse.Columns
	Exit []float64 // by state: the probability of leaving the axis
}

// Restrict returns the factor of c on an ascending list of its states.
func Restrict(c *sparse.Chain, axis []int) Factor {
	place := make([]int, c.Len()) // from 1
	for m, j := range axis {
		place[j] = m + 1
	}
	f := Factor{Columns: sparse.Columns{Start: make([]int, len(axis)+1)}, Exit: make([]float64, len(axis))}
	for m, j := range axis {
		var exit rounding.Sum
		to, prob := c.Entries().Column(j)
		for k, i := range to {
			if place[i] == 0 {
				exit.Add(prob[k])
			} else {
				f.To, f.Prob = append(f.To, place[i]-1), append(f.Prob, prob[k])
			}
		}
		f.Start[m+1], f.Exit[m] = len(f.To), exit.Value()
	}
	return f
}

// Matrix returns the factor as a matrix that shares its storage.
func (f Factor) Matrix() mat.Matrix {
	return bowman.NewCSC(len(f.Exit), len(f.Exit), f.Start, f.To, f.Prob)
}

// Term is a Kronecker product with one factor for each player, and its weight.
type Term struct {
	Weight  float64
	Factors []Factor
}

// Space is the joint states of the players, in row-major order, with the moves
// Σ Weight·⊗Factors. The weights sum to 1, and the number of states fits an int.
type Space struct {
	Shape kron.Shape
	Terms []Term

	// Group is the ranks among which vectors and marks are divided. Those that
	// methods take and return are this rank's part.
	Group ranks.Group
}

// Split returns the division of the joint states along the first axis.
func (s *Space) Split() ranks.Split {
	return ranks.Split{Group: s.Group, Slabs: s.Shape[0], SlabLen: s.Len() / s.Shape[0]}
}

// Digest returns a name for the moves.
func (s *Space) Digest() digest.Key {
	h := digest.New()
	for _, t := range s.Terms {
		h.Add(t.Weight)
		for _, f := range t.Factors {
			h.Add(f.Columns)
		}
	}
	return h.Key()
}

// Len returns the number of joint states.
func (s *Space) Len() int {
	n, _ := s.Shape.Len()
	return n
}

// Moves returns the number of moves within the space.
func (s *Space) Moves() (moves float64) {
	for _, t := range s.Terms {
		product := 1.0
		for _, f := range t.Factors {
			product *= float64(len(f.To))
		}
		moves += product
	}
	return moves
}

// Operator multiplies by the moves, as a *kron.Operator does.
type Operator interface {
	Apply(ctx context.Context, dst, x []float64) error
	ApplyTranspose(ctx context.Context, dst, x []float64) error
	Rounding() float64
}

// Operator returns the product with discount times the moves.
func (s *Space) Operator(ctx context.Context, discount float64, pool *parallel.Pool) (Operator, error) {
	if !s.Group.Alone() {
		return newDivided(ctx, s, discount, pool)
	}
	weights, products := make([]float64, len(s.Terms)), make([]*kron.Matrix, len(s.Terms))
	for r, t := range s.Terms {
		factors := make([]mat.Matrix, len(t.Factors))
		for i, f := range t.Factors {
			factors[i] = f.Matrix()
		}
		var err error
		if products[r], err = kron.Product(factors...); err != nil {
			return nil, err
		}
		weights[r] = discount * t.Weight
	}
	sum, err := kron.Sum(weights, products)
	if err != nil {
		return nil, err
	}
	return kron.NewOperator(sum, pool)
}

// shardStates is the number of joint states in a shard of Mark.
const shardStates = 1 << 14

// Mark returns is(states) for every joint state, where states[i] is player i's
// entry of labels[i]. It calls is from many goroutines.
func (s *Space) Mark(ctx context.Context, pool *parallel.Pool, labels [][]int, is func(states []int) bool) ([]bool, error) {
	first, end := s.Split().Own()
	marked := make([]bool, end-first)
	err := pool.Run(ctx, (len(marked)+shardStates-1)/shardStates, func(_, shard int) error {
		places, states := make([]int, len(s.Shape)), make([]int, len(s.Shape))
		s.Shape.States(places, first+shard*shardStates)
		for j := shard * shardStates; j < min((shard+1)*shardStates, len(marked)); j++ {
			if j%256 == 0 && ctx.Err() != nil {
				break
			}
			for i, place := range places {
				states[i] = labels[i][place]
			}
			marked[j] = is(states)
			for i := len(places) - 1; i >= 0; i-- {
				if places[i]++; places[i] < s.Shape[i] {
					break
				}
				places[i] = 0
			}
		}
		return nil
	})
	return marked, err
}

// ErrUnderflow reports a joint move too unlikely for a float64.
var ErrUnderflow = errors.New("the probability of a joint move is below 1e-300")

// Chain lists the moves of a whole space. It has one more state, the last, which absorbs all
// that leaves the space and the share 1 − discount of every step. States marked
// over, which may be nil, absorb too. Each probability is a sum of products of
// the factors' entries, with no subtraction.
func (s *Space) Chain(ctx context.Context, over []bool, discount float64) (*sparse.Chain, error) {
	n := s.Len()
	edges := make([]sparse.Edge, 0, int(s.Moves())+(len(s.Terms)+1)*n+1)
	places := make([]int, len(s.Shape))
	var moves, longer []sparse.Edge
	for j := range n {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if over != nil && over[j] {
			edges = append(edges, sparse.Edge{From: j, To: j, Prob: 1})
			continue
		}
		s.Shape.States(places, j)
		for _, t := range s.Terms {
			moves = append(moves[:0], sparse.Edge{From: j, Prob: t.Weight * discount})
			var exit rounding.Sum
			for i, f := range t.Factors {
				to, prob := f.Column(places[i])
				longer = longer[:0]
				for _, e := range moves {
					if out := f.Exit[places[i]]; out > 0 && e.Prob*out < least || len(prob) > 0 && e.Prob*slices.Min(prob) < least {
						return nil, ErrUnderflow
					}
					exit.Add(e.Prob * f.Exit[places[i]])
					for k := range to {
						longer = append(longer, sparse.Edge{From: j, To: e.To*s.Shape[i] + to[k], Prob: e.Prob * prob[k]})
					}
				}
				moves, longer = longer, moves
			}
			edges = append(append(edges, moves...), sparse.Edge{From: j, To: n, Prob: exit.Value()})
		}
		edges = append(edges, sparse.Edge{From: j, To: n, Prob: 1 - discount})
	}
	return sparse.FromEdges(n+1, append(edges, sparse.Edge{From: n, To: n, Prob: 1}))
}

// least is the smallest probability that Chain lists.
const least = 1e-300
