// Package reachable holds a game that is given as an operator on the joint states that a run can come to, in
// row-major order. The operator is restated as a network of automata, so no move is stored, and players who
// move together are taken a few at a time.
package reachable

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/network"
	"github.com/kronmask/kronmask/internal/network/automata"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/digest"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

const (
	// leastStateBytes is what any question takes for each state.
	leastStateBytes = 32

	// keptValues is the most that are tabulated of an expression whose rows share little.
	keptValues = 1 << 20

	cure = "use fewer or smaller factors, raise Pool.Memory, or simulate"
)

// Chain is the reachable states of a game with a Descriptor, and the moves between them. It serves that game
// under any clock. One goroutine uses it at a time.
type Chain struct {
	*network.Network
	game     *game.Game
	part     *network.Part
	operator process.Operator

	stops   []bool        // nil if there are none
	gap     float64       // in steps, the most by which a column misses 1, unless it is a stop's
	listing *sparse.Chain // made on first use
	index   *index        // the same
}

// New finds the states of a game, and checks each column that a run can come to. That costs about a product,
// and a call of the game's Stop function for each state, if it has one.
func New(ctx context.Context, g *game.Game, pool *parallel.Pool) (*Chain, error) {
	defer progress.Begin(pool, "describing").End("", 0)
	starts := g.Product(func(kind int) float64 { return float64(len(g.Kinds[kind].Starts())) })
	if err := fit(pool, starts, 0); err != nil {
		return nil, err
	}
	r := restate(g)
	n, err := network.New(ctx, pool, &r.Network, true)
	if err != nil {
		return nil, r.explain(err)
	}
	c := &Chain{Network: n, game: g, part: n.Part(ranks.Group{})}
	if err := fit(pool, float64(n.Len()), c.part.Size().Scratch); err != nil {
		return nil, err
	}
	if err := c.findStops(ctx, pool, r.Stop); err != nil {
		return nil, err
	}
	if g.Continuous() {
		err = c.checkRates()
	} else {
		err = c.checkColumns(ctx, pool)
	}
	if err != nil {
		return nil, err
	}
	c.operator = process.Described(process.Implicit(matrix{c.part, c}, g.Continuous()), solver.Iterative, c.name(), cure)
	return c, nil
}

func fit(pool *parallel.Pool, states, scratch float64) error {
	job := "a game on at least " + text.Count(states) + " reachable states"
	return budget.Fit(pool, leastStateBytes*states+scratch, job, cure)
}

func (c *Chain) name() string { return fmt.Sprintf("a game on %d joint states", c.Len()) }

// explain words an error of the search in terms of the game.
func (r *restatement) explain(err error) error {
	if errors.Is(err, network.ErrIrregular) {
		return fmt.Errorf("%w: %w: %s", solver.ErrOutOfReach, err, cure)
	}
	fault, isFault := errors.AsType[*network.Fault](err)
	if !isFault {
		return err
	}
	if fault.State != nil {
		states := statesOf(&automata.State{Values: fault.State}, upTo(r.game.Players))
		if err := r.game.Descriptor().NewColumn().Load(states); err != nil {
			return err
		}
	} else if latest := r.fault.Load(); latest != nil {
		return *latest
	}
	return errors.New("a product of the operator's entries is beyond the range of float64: scale them down")
}

// findStops marks the states in which a rule holds, or with none those that absorb, unless the game has no end.
func (c *Chain) findStops(ctx context.Context, pool *parallel.Pool, rule *automata.Expr) error {
	if c.game.NeverOver() {
		return nil
	}
	defer progress.Start(pool, "finding where the game ends", "").End()
	c.stops = slices.Repeat([]bool{true}, c.Len())
	if rule == nil {
		return c.part.KeepAbsorbing(ctx, pool, c.stops)
	}
	holds, err := c.Tabulate(ctx, pool, rule, keptValues)
	if err != nil {
		return err
	}
	return c.part.EachRow(ctx, pool, func() network.RowVisitor {
		reader := holds.NewReader()
		return func(row, lo int, _ []float64) {
			for k, v := range reader.Run(row) {
				c.stops[lo+k] = v != 0
			}
		}
	})
}

func (c *Chain) isStop(j int) bool { return c.stops != nil && c.stops[j] }

// clearOfLimits reports whether no weight is near to underflow or overflow.
func (c *Chain) clearOfLimits() bool {
	least, most := c.Range()
	return least >= rounding.Tiny && most <= 1/rounding.Tiny
}

func (c *Chain) checkRates() error {
	if c.clearOfLimits() {
		return nil
	}
	const format = "%w: the operator's rates may lie outside %.0e to %.0e: use another unit of time"
	return fmt.Errorf(format, solver.ErrOutOfReach, rounding.Tiny, 1/rounding.Tiny)
}

// checkColumns finds the gap, or the first column that does not sum to 1.
func (c *Chain) checkColumns(ctx context.Context, pool *parallel.Pool) error {
	defer progress.Start(pool, "checking the columns", "").End()
	gaps, faults := make([]float64, c.Rows()), make([]error, c.Rows())
	err := c.part.Weigh(ctx, pool, nil, anyAction, func() network.RowVisitor {
		return func(row, lo int, sums []float64) {
			gap := 0.0
			for k, sum := range sums {
				if c.isStop(lo + k) {
					continue
				}
				if !game.SumsToOne(sum) {
					faults[row] = game.SumError(c.newDecoder().states(c.StateOf(lo+k)), sum)
					return
				}
				gap = max(gap, math.Abs(sum-1))
			}
			gaps[row] = gap
		}
	})
	c.gap = slices.Max(gaps)
	return cmp.Or(err, cmp.Or(faults...))
}

// anyAction stands for all the events of the network.
const anyAction = -1

// matrix is the network of a Chain, whose entries are taken to be within the gap of those that are meant.
type matrix struct {
	*network.Part
	chain *Chain
}

func (m matrix) Rounding() float64 { return m.Part.Rounding() + m.chain.gap }

func (m matrix) Product(ctx context.Context, pool *parallel.Pool, d process.Direction) (process.Product, error) {
	product, err := m.Part.Product(ctx, pool, d)
	product.Rounding += m.chain.gap
	return product, err
}

// Sums returns in steps those that are meant, so that no product divides by them. The moves of a stop are never read.
func (m matrix) Sums(ctx context.Context, pool *parallel.Pool) ([]float64, error) {
	if m.chain.game.Continuous() {
		return m.Part.Sums(ctx, pool)
	}
	sums := kernel.Floats(m.Len())
	divide.Pass(pool, len(sums), func(lo, hi int) { kernel.Fill(sums[lo:hi], 1) })
	return sums, nil
}

// Digest tells apart the games that one checkpoint may hold.
func (m matrix) Digest() digest.Key {
	return digest.New(m.Part.Digest(), m.chain.game.Digest().Key()).Key()
}

// Process returns that of the game under a clock.
func (c *Chain) Process(clock game.Clock, s process.Settings) *process.Process {
	rules := process.Rules{Start: c.start, StartRel: c.game.StartRounding(), Clock: clock, AllOpen: true}
	rules.Stop = process.StopAt(c.stops)
	return process.New(c.operator, rules, s)
}

func (c *Chain) start() []float64 {
	mu := kernel.MostlyZero(c.Len())
	c.eachStart(func(_ []int, j int, chance float64) { mu[j] = chance })
	return mu
}

func (c *Chain) eachStart(visit func(states []int, j int, chance float64)) {
	var starts [][]float64
	for player := range c.game.Players {
		starts = append(starts, c.game.Player(player).Start)
	}
	d := c.newDecoder()
	for j := range c.Initial() {
		states, chance := d.states(c.StateOf(j)), 1.0
		for player, state := range states {
			chance *= starts[player][state]
		}
		visit(states, j, rounding.Possible(chance))
	}
}

// Marginals sums a vector over the joint states, by the state of each player.
func (c *Chain) Marginals(at func(j int) float64) [][]float64 {
	sums := make([][]rounding.Sum, c.game.Players)
	for player := range sums {
		sums[player] = make([]rounding.Sum, c.game.Player(player).Chain.Len())
	}
	c.eachState(func(j int, states []int) bool {
		x := at(j)
		for player, state := range states {
			sums[player][state].Add(x)
		}
		return true
	})
	marginals := make([][]float64, len(sums))
	for player, own := range sums {
		for _, sum := range own {
			marginals[player] = append(marginals[player], sum.Value())
		}
	}
	return marginals
}

func (c *Chain) eachState(visit func(j int, states []int) bool) {
	d := c.newDecoder()
	for j, at := range c.between(0, c.Len()) {
		if !visit(j, d.states(at)) {
			return
		}
	}
}

// between yields the states numbered lo ≤ j < hi.
func (c *Chain) between(lo, hi int) iter.Seq2[int, network.State] {
	return func(yield func(int, network.State) bool) {
		for j := lo; j < hi; {
			at := c.StateOf(j)
			_, end := c.Span(int(at.Row))
			for ; j < min(end, hi); j++ {
				if !yield(j, at) {
					return
				}
				at.Place++
			}
		}
	}
}

// decoder reads the players' states off a joint one. Each goroutine needs its own.
type decoder struct {
	network *network.Network
	values  []float64
	players []int
}

func (c *Chain) newDecoder() *decoder {
	return &decoder{c.Network, c.NewState(0).Values, make([]int, c.game.Players)}
}

// states returns those of the players, which are valid until the next call.
func (d *decoder) states(at network.State) []int {
	d.network.Load(d.values, at)
	for player := range d.players {
		d.players[player] = int(d.values[player])
	}
	return d.players
}
