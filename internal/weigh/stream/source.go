package stream

import (
	"context"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/parallel"
)

// Source is some states, and the transitions out of them.
type Source interface {
	Len() int
	Continuous() bool

	// Transitions returns their number, Longest the most out of one state, and Rounding the
	// relative error of the probability or the rate of one.
	Transitions() float64
	Longest() float64
	Rounding() float64

	// Walk is Pass.Run.
	Walk(ctx context.Context, p Pass, visit Visitor) ([]float64, error)

	// OnStates returns a term that reads only the state, for one player.
	OnStates(ctx context.Context, pool *parallel.Pool, e formula.Expr) ([]float64, error)

	// Predicate returns whether such a term is true, given the players' states.
	Predicate(ctx context.Context, pool *parallel.Pool, e formula.Expr) (func(states []int) bool, error)

	// EachStart calls visit for each state that a run may start in, whose number is −1 if it is left
	// out. Its chance may have underflowed to 0.
	EachStart(visit func(states []int, j int, chance float64))

	// EachState calls visit for the states in turn, until it returns false.
	EachState(visit func(j int, states []int) bool)
}

// Summer is a Source that may find a flow with no pass over its transitions.
type Summer interface {
	// AddFlow adds Σᵢ R[j → i]·M[j → i] to each entry of a flow. If it reports false, the flow is spoilt, and
	// a pass is needed: it would be quicker, or must find a weight that is not finite.
	AddFlow(ctx context.Context, pool *parallel.Pool, flow ball.Vector, mask formula.Expr) (done bool, err error)
}

// Batch is some transitions, valid during one call of a Visitor.
type Batch struct {
	Shard    int
	From, To []int       // To is −1 for a state that is left out
	Prob     []float64   // or the rates
	Weights  [][]float64 // by mask

	// Move returns where a player's move in a transition stands in its chain's Moves, if those are listed.
	Move func(player, transition int) int

	// Refuse returns the error for a weight that is not finite.
	Refuse func(mask, transition int) error
}

// Refusal returns the error for a weight on a move of one chain that is not finite.
func Refusal(mask, from, to int, weight float64) error {
	return &formula.MaskError{Mask: mask, Err: &formula.WeightError{From: []int{from}, To: []int{to}, Weight: weight}}
}

// Visitor is called for each batch, and may add to its shard's part of some sums.
type Visitor func(b *Batch, part []float64) error

// Pass goes through every transition of a Source. All those out of one state come to the same shard,
// in a fixed order, so a Visitor can write to its entries of a vector.
type Pass struct {
	Source Source
	Masks  []formula.Expr // with no Dt
	Sums   int            // how many the Visitor adds to
	Pool   *parallel.Pool
}

// partValues bounds the numbers in the parts of all shards.
const partValues = 1 << 24

// Shards returns a bound on the Shard of every batch.
func (p Pass) Shards() int {
	return int(min(p.Source.Transitions()/shardMoves+1, maxShards, float64(partValues/(p.Sums+1)+1)))
}

// Run makes the pass and returns the sums.
func (p Pass) Run(ctx context.Context, visit Visitor) ([]float64, error) {
	return p.Source.Walk(ctx, p, visit)
}
