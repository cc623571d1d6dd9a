package formula

import (
	"errors"
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/column"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/sparse"
)

// Table gives a number for each state, or each move, of a player's chain. It is
// called several times for a chain, so a large table should be kept, not
// rebuilt. It is never modified.
type Table func(*sparse.Chain) ([]float64, error)

// Column is a Table whose numbers need not be stored.
type Column func(*sparse.Chain) (*column.Numbers, error)

// column returns the Column of a table, which must have an entry for each state or each move.
func (t Table) column(item string, count func(*sparse.Chain) int, optional bool) Column {
	return func(c *sparse.Chain) (*column.Numbers, error) {
		values, err := t(c)
		if err == nil && len(values) != count(c) && (values != nil || !optional) {
			err = fmt.Errorf("there are %d values for a chain of %d %ss: give one for each %[3]s", len(values), count(c), item)
		}
		return column.Of(values), err
	}
}

// Side is the state before or after a move.
type Side bool

// The sides of a move.
const (
	From Side = false
	To   Side = true
)

// batch is a run of consecutive moves of one chain, from position first.
type batch struct {
	first    int
	from, to []int
}

// reader overwrites dst with a value for each move of a batch.
type reader func(dst []float64, b batch)

// binder prepares a leaf for one chain.
type binder func(*sparse.Chain) (reader, error)

func leaf(player int, bind binder) Expr {
	return Expr{&node{kind: KindLeaf, leaf: bind, readsMove: true, players: []int{player}}}
}

// reading marks a leaf as one that reads a move, with its value for a player who made none.
func (e Expr) reading(resting float64) Expr {
	e.n.resting = &resting
	return e
}

// rebound returns a leaf like e for a player and a binder.
func (e Expr) rebound(player int, bind binder) Expr {
	other := leaf(player, bind)
	other.n.resting, other.n.last, other.n.readsMove = e.n.resting, e.n.last, e.n.readsMove
	other.n.meaning = e.n.meaning
	return other
}

// State returns the entry of table for a player's state. If table is nil, or
// gives nil, it returns the state's index.
func State(side Side, player int, table Table) Expr {
	if table != nil {
		return StateOf(side, player, table.column("state", (*sparse.Chain).Len, true))
	}
	none := func(*sparse.Chain) (*column.Numbers, error) { return nil, nil }
	return StateOf(side, player, none).Meaning(StateNumber{side})
}

// StateOf is State for a Column that is not nil.
func StateOf(side Side, player int, of Column) Expr {
	e := leaf(player, func(c *sparse.Chain) (reader, error) {
		numbers, err := of(c)
		if err != nil {
			return nil, err
		}
		numbers = numbers.Kept(c.Len())
		return func(dst []float64, b batch) {
			states := b.from
			if side == To {
				states = b.to
			}
			if numbers != nil {
				numbers.Gather(dst, states)
				return
			}
			for i, state := range states {
				dst[i] = float64(state)
			}
		}, nil
	})
	e.n.readsMove = side == To
	return e
}

// Move returns the entry of table for a player's move, by its position in the
// chain's Moves.
func Move(player int, table Table) Expr {
	return MoveOf(player, table.column("move", func(c *sparse.Chain) int { return compact.CountMoves(c) }, false))
}

// MoveOf is Move for a Column.
func MoveOf(player int, of Column) Expr {
	return leaf(player, func(c *sparse.Chain) (reader, error) {
		numbers, err := of(c)
		if err != nil {
			return nil, err
		}
		numbers = numbers.Kept(compact.CountMoves(c))
		return func(dst []float64, b batch) { numbers.Copy(dst, b.first) }, nil
	}).reading(0)
}

// Func returns f of a player's states before and after a move. If check is not
// nil, it is first asked whether f suits the player's chain.
func Func(player int, f func(from, to int) float64, check func(*sparse.Chain) error) Expr {
	if f == nil {
		return incomplete()
	}
	return leaf(player, func(c *sparse.Chain) (reader, error) {
		if check != nil {
			if err := check(c); err != nil {
				return nil, err
			}
		}
		return callEach(f), nil
	})
}

func callEach(f func(from, to int) float64) reader {
	return func(dst []float64, b batch) {
		for i := range dst {
			dst[i] = f(b.from[i], b.to[i])
		}
	}
}

// Prob returns the probability of a player's transition: T[to, from], in which
// repeated moves add up.
func Prob(player int) Expr {
	return leaf(player, func(c *sparse.Chain) (reader, error) {
		if prob := c.Moves().Prob; len(prob) == len(c.Entries().Prob) {
			return func(dst []float64, b batch) { copy(dst, prob[b.first:]) }, nil
		}
		read, targets := entriesOf(c), c.Moves().To // a meeting may end the move elsewhere
		return func(dst []float64, b batch) { read(dst, batch{b.first, b.from, targets[b.first:]}) }, nil
	}).reading(1).Meaning(Probability{})
}

func entriesOf(c *sparse.Chain) reader {
	return callEach(func(from, to int) float64 { return c.At(to, from) })
}

// JointProb returns the probability of the transition that all players of g
// make together: Σₑ Weightₑ·Πᵢ Fᵢₑ[to, from].
func JointProb(g *game.Game) Expr {
	if !g.Coupled() {
		return Over(Mul, Prob(Each))
	}
	total := Const(0)
	for _, t := range g.Terms {
		inTerm := leaf(Each, func(c *sparse.Chain) (reader, error) {
			kind := slices.IndexFunc(g.Kinds, func(k *game.Kind) bool { return k.Chain == c })
			if kind < 0 {
				return nil, errors.New("it was compiled for a game with other chains")
			}
			return entriesOf(t.Factors[kind].Chain), nil
		})
		total = Binary(Add, total, Binary(Mul, Const(t.Weight), Over(Mul, inTerm)))
	}
	return total
}
