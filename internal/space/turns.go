package space

import (
	"context"
	"iter"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/kron"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// turns is the joint states of players who move one at a time: the full product once for
// each phase, which is slowest. It is never divided among ranks.
type turns struct {
	*product // over the axes alone
	steps    *game.InTurn
	size     int     // of the product
	offsets  [][]int // by player and move: what its target adds to a row-major number
}

func newTurns(g *game.Game, steps *game.InTurn) *turns {
	byKind, axes := axesOf(g), make([]Axis, g.Players)
	for player := range axes {
		axes[player] = byKind[g.KindOf(player)]
	}
	t := &turns{product: newProduct(descriptor{game: g, layout: layoutOf(g, game.Symmetry{}), axes: axes}), steps: steps}
	for player, axis := range axes {
		offsets := slices.Clone(g.Player(player).Chain.Moves().To)
		for k, to := range offsets {
			offsets[k] = axis.Place(to) * t.strides[player]
			if offsets[k] < 0 {
				offsets[k] = offAxis
			}
		}
		t.offsets = append(t.offsets, offsets)
	}
	t.size = t.split.Len()
	t.split = ranks.Split{Slabs: steps.Phases(), SlabLen: t.size}
	return t
}

func (t *turns) phase(j int) int            { return j / t.size }
func (t *turns) locate(phase, code int) int { return phase*t.size + code }

func (t *turns) Runs(lo, hi int) iter.Seq[Run] {
	return func(yield func(Run) bool) {
		for first := lo / t.size * t.size; first < hi; first += t.size {
			for run := range t.product.Runs(max(lo-first, 0), min(hi-first, t.size)) {
				if run.Index += first; !yield(run) {
					return
				}
			}
		}
	}
}

// Cycle is an Operator whose phases follow one another in a fixed order.
type Cycle interface {
	Operator

	// Step multiplies by the block that leads from a phase to the next, or by its
	// transpose. The vectors are those of one phase.
	Step(ctx context.Context, dst, x []float64, phase int, transposed bool) error

	// StepBack is a quicker transposed Step, which may overwrite x.
	StepBack(ctx context.Context, dst, x []float64, phase int) error
}

// Phases returns how many the Operator of a game has if it is a Cycle, and else 1.
func Phases(g *game.Game) int {
	if t, ok := g.Steps.(*game.InTurn); ok && !t.Repeats() {
		return t.Phases()
	}
	return 1
}

// inTurn multiplies by the moves of one player at a time. Each is a product along one axis,
// with a correction where the mover lands on another player.
type inTurn struct {
	*turns
	pool   *parallel.Pool
	blocks []*block // for each mover, those after which the next moves first
	spare  []float64
}

// block is the moves of one player that lead from one phase to another.
type block struct {
	from, to int // phases
	along    *kron.Operator
	meetings *meetings // nil if there are none
}

// operator returns the product with scale times the moves, or with their pattern.
func (t *turns) operator(pool *parallel.Pool, scale float64, pattern bool) (Operator, error) {
	m, players := &inTurn{turns: t, pool: pool}, t.game.Players
	if t.steps.Random && !pattern {
		scale /= float64(players)
	}
	for _, again := range []bool{false, true} {
		for mover := range players {
			seat, b := t.steps.Seats[t.game.KindOf(mover)], &block{}
			if again && seat.Again == nil {
				continue
			}
			if !t.steps.Random {
				if b.from, b.to = mover, (mover+1)%players; again {
					b.to = mover
				}
			}
			// chance returns that of a move of the chain, if as a move of the twin it is in the block.
			chance := func(move int, twin uint32) float64 {
				switch {
				case seat.MovesAgain(twin) != again:
					return 0
				case pattern:
					return 1
				}
				return scale * seat.Chain.Moves().Prob[move]
			}
			var err error
			if b.along, err = t.along(mover, seat, chance, pool); err != nil {
				return nil, err
			}
			if t.steps.Meeting != nil {
				b.meetings = t.newMeetings(mover, seat, chance)
			}
			m.blocks = append(m.blocks, b)
		}
	}
	return m, nil
}

// along returns the product with a player's moves as if it met nobody.
func (t *turns) along(mover int, seat *game.Seat, chance func(move int, twin uint32) float64, pool *parallel.Pool) (*kron.Operator, error) {
	factors := make([]mat.Matrix, len(t.axes))
	for player, axis := range t.axes {
		f := Factor{Columns: sparse.Columns{Start: []int{0}}}
		for place := range axis.Len() {
			if player != mover {
				f.To, f.Prob = append(f.To, place), append(f.Prob, 1)
			}
			moves := seat.Chain.Moves()
			for k, j := 0, axis.State(place); player == mover && k < moves.Start[j+1]-moves.Start[j]; k++ {
				if move := moves.Start[j] + k; axis.Place(moves.To[move]) >= 0 {
					f.To, f.Prob = append(f.To, axis.Place(moves.To[move])), append(f.Prob, chance(move, seat.Plain[move]))
				}
			}
			f.Start = append(f.Start, len(f.To))
		}
		factors[player] = f.Matrix()
	}
	product, err := kron.Product(factors...)
	if err != nil {
		return nil, err
	}
	return kron.NewOperator(product, pool)
}

func (m *inTurn) Apply(ctx context.Context, dst, x []float64) error {
	return m.apply(ctx, dst, x, false)
}

func (m *inTurn) ApplyTranspose(ctx context.Context, dst, x []float64) error {
	return m.apply(ctx, dst, x, true)
}

func (m *inTurn) apply(ctx context.Context, dst, x []float64, transposed bool) error {
	written := make([]bool, m.steps.Phases())
	for _, b := range m.blocks {
		from, to := b.from, b.to
		if transposed {
			from, to = to, from
		}
		in, out := x[from*m.size:][:m.size], dst[to*m.size:][:m.size]
		if !written[to] {
			written[to] = true
			if err := b.apply(ctx, m.pool, out, in, transposed); err != nil {
				return err
			}
			continue
		}
		if m.spare == nil {
			m.spare = kernel.Floats(m.size)
		}
		err := b.apply(ctx, m.pool, m.spare, in, transposed)
		if err == nil {
			err = divide.Ranges(ctx, m.pool, m.size, 2*shardStates, func(lo, hi int) { kernel.Axpy(1, m.spare[lo:hi], out[lo:hi]) })
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (m *inTurn) Step(ctx context.Context, dst, x []float64, phase int, transposed bool) error {
	return m.blocks[phase].apply(ctx, m.pool, dst, x, transposed)
}

func (m *inTurn) StepBack(ctx context.Context, dst, x []float64, phase int) error {
	b := m.blocks[phase]
	if b.meetings == nil {
		return b.along.ApplyTranspose(ctx, dst, x)
	}
	if err := b.meetings.redirect(ctx, m.pool, x); err != nil {
		return err
	}
	if err := b.along.ApplyTranspose(ctx, dst, x); err != nil {
		return err
	}
	return b.meetings.correctTranspose(ctx, m.pool, dst, x, true)
}

func (b *block) apply(ctx context.Context, pool *parallel.Pool, dst, x []float64, transposed bool) error {
	apply := b.along.Apply
	if transposed {
		apply = b.along.ApplyTranspose
	}
	if err := apply(ctx, dst, x); err != nil || b.meetings == nil {
		return err
	}
	if transposed {
		return b.meetings.correctTranspose(ctx, pool, dst, x, false)
	}
	return b.meetings.correct(ctx, pool, dst, x)
}

// Rounding is relative to the largest entry for the transpose, whose correction subtracts.
func (m *inTurn) Rounding() (rel float64) {
	for _, b := range m.blocks {
		own := b.along.Rounding()
		if b.meetings != nil {
			own += b.meetings.rounding()
		}
		rel = max(rel, own)
	}
	return rel + rounding.Gamma(len(m.blocks)+3)
}

// sharedAxis returns the states that some player can be in while a game with meetings goes
// on. All players have it, so that a place means the same state for each.
func sharedAxis(axes []Axis) Axis {
	var states []int
	for _, axis := range axes {
		states = append(states, axis.States()...)
	}
	slices.Sort(states)
	states = slices.Compact(states)
	return Axis{len(states), states}
}
