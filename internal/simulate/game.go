package simulate

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// signal counts players in three fields, so that one addition for each player
// tells how a game stands.
type signal uint64

const (
	finished signal = 1 << (signalBits * iota) // in a finishing state
	settled                                    // in a closed class
	stuck                                      // in one that the player cannot help to end the game from

	signalBits = 21
	maxPlayers = 1 << (signalBits - 1)
)

func (s signal) count(field signal) int { return int(s / field % (1 << signalBits)) }

// status is how a game stands between rounds.
type status uint8

const (
	live    status = iota
	over           // by its rules
	trapped        // it can never be over
)

// game is a solve.Game made ready to play. Workers share it.
type game struct {
	pool   *parallel.Pool
	chains []*sparse.Chain // the distinct ones
	kinds  []*kind
	seats  []*kind // by player

	weights []float64   // of the draw that couples the players, or just 1
	draw    *aliasTable // nil for independent players

	quorum   int // finished players who end the game
	stop     func(states []int) bool
	horizon  int // math.MaxInt for none
	discount float64
	lanes    int // games that a worker plays side by side
}

// kind is what identical players share.
type kind struct {
	solve.Player
	chain   int // in game.chains
	start   *aliasTable
	terms   []*aliasTable // by the outcome of the round's draw
	classes *sparse.Classes
	signals []signal // by state
}

func newGame(ctx context.Context, g solve.Game, o Options) (*game, error) {
	roster := formula.NewRoster(g)
	if roster.Players > maxPlayers {
		return nil, fmt.Errorf("%w: a simulation moves every player in every round, and takes %d at most; the exact answer costs the same for any number", solve.ErrOutOfReach, maxPlayers)
	}
	p := &game{pool: o.Pool, weights: formula.DrawWeights(g), stop: g.Stop, horizon: horizon(g), discount: g.Discount, lanes: lanes(roster.Players)}
	if o.Given != nil {
		p.horizon = math.MaxInt
	}
	if p.discount == 0 {
		p.discount = 1
	}
	for _, player := range roster.Kinds {
		if !slices.Contains(p.chains, player.Chain) {
			p.chains = append(p.chains, player.Chain)
		}
		if player.Start == nil {
			player.Start = make([]float64, player.Chain.Len())
			player.Start[0] = 1
		}
		p.kinds = append(p.kinds, &kind{Player: player, chain: slices.Index(p.chains, player.Chain)})
	}
	for player := range roster.Players {
		p.seats = append(p.seats, p.kinds[roster.Kind(player)])
	}
	if err := p.setFinish(g); err != nil {
		return nil, err
	}
	for _, k := range p.kinds {
		p.setSignals(k)
	}
	return p, ctx.Err()
}

// horizon returns the rounds that count. A discount leaves out those whose
// weights add up to less than a rounding of the earlier ones'.
func horizon(g solve.Game) int {
	rounds := math.MaxInt
	if g.Horizon > 0 {
		rounds = g.Horizon
	}
	if g.Discount > 0 && g.Discount < 1 {
		rounds = min(rounds, int(min(-54/math.Log2(g.Discount), math.MaxInt/2))+1)
	}
	return rounds
}

// lanes keeps the players' states in a second-level cache, as far as that leaves
// a useful length of vector.
func lanes(players int) int { return min(max(1<<15/players, 32), 512, 1<<21/players) }

// setFinish leaves each kind's finishing states in its Stop.
func (g *game) setFinish(rules solve.Game) error {
	g.quorum = 1
	if rules.Until == solve.All {
		g.quorum = len(g.seats)
	}
	switch {
	case g.stop != nil && len(g.seats) == 1:
		state := make([]int, 1)
		g.kinds[0].mark(func(j int) bool { state[0] = j; return rules.Stop(state) })
		g.stop = nil
	case g.stop != nil || rules.Until == solve.Never:
		for _, k := range g.kinds {
			k.Stop = nil
		}
	case slices.ContainsFunc(g.kinds, func(k *kind) bool { return k.Stop != nil }):
	case slices.ContainsFunc(g.chains, func(c *sparse.Chain) bool { return c.Classes().Transient() > 0 }):
		for _, k := range g.kinds {
			k.mark(k.Chain.Classes().Recurrent)
		}
	case g.horizon == math.MaxInt:
		return errors.New("no state is transient, so a game would never end: say where it does (--stop), or ask for a long-run average (--average)")
	}
	return nil
}

func (k *kind) mark(finishes func(state int) bool) {
	k.Stop = make([]bool, k.Chain.Len())
	for j := range k.Stop {
		k.Stop[j] = finishes(j)
	}
}

func (k *kind) finishes(state int) bool { return k.Stop != nil && k.Stop[state] }

func (g *game) setSignals(k *kind) {
	var halt []bool
	if g.quorum == 1 {
		halt = k.Stop
	}
	k.classes = k.Chain.ClassesFrom(k.Start, halt)
	k.signals = make([]signal, k.Chain.Len())
	for class := k.classes.Transient(); class < k.classes.Len(); class++ {
		members, s := k.classes.Members(class), settled
		if g.stop == nil && !slices.ContainsFunc(members, k.finishes) || g.stop != nil && len(members) == 1 {
			s += stuck
		}
		for _, j := range members {
			k.signals[j] = s
		}
	}
	for j := range k.signals {
		if k.finishes(j) {
			k.signals[j] += finished
		}
	}
}

// status judges a game by the sum of its players' signals. A joint stop rule is
// left to the caller. Before a horizon, rounds in a trap count like any others.
func (g *game) status(s signal) status {
	players := len(g.seats)
	switch {
	case s.count(finished) >= g.quorum:
		return over
	case g.horizon < math.MaxInt || s.count(settled) < players:
		return live
	case s.count(stuck) == players || g.stop == nil && s.count(stuck) > 0:
		return trapped
	}
	return live
}

// prepare makes the tables to draw from, if they fit in memory with so many
// numbers for each move and for each game in play.
func (g *game) prepare(ctx context.Context, perMove, perGame int) (err error) {
	bytes := float64(g.pool.Size()) * float64(g.lanes) * float64(24*len(g.seats)+8*perGame)
	for _, c := range g.chains {
		moves := float64(len(c.Moves().To))
		if moves > math.MaxUint32 {
			return fmt.Errorf("%w: a simulation takes a chain of at most 2³² moves", solve.ErrOutOfReach)
		}
		bytes += moves * float64(slotBytes+8*perMove)
	}
	if err := g.pool.Fit(bytes, "the simulation", "ask for fewer events with --only, or raise --memory"); err != nil {
		return err
	}
	if len(g.weights) > 1 {
		if g.draw, err = newLottery(ctx, g.weights); err != nil {
			return err
		}
	}
	terms := make([][]*aliasTable, len(g.chains))
	for i, c := range g.chains {
		parts := []sparse.Term{{Chain: c}}
		if g.draw != nil {
			parts = c.Terms()
		}
		terms[i] = make([]*aliasTable, len(parts))
		for r, part := range parts {
			if terms[i][r], err = newAliasTable(ctx, g.pool, part.Chain.Moves(), part.Position); err != nil {
				return err
			}
		}
	}
	for _, k := range g.kinds {
		k.terms = terms[k.chain]
		if k.start, err = newLottery(ctx, k.Start); err != nil {
			return err
		}
	}
	return nil
}

// closed calls visit for each closed class that some player can enter.
func (g *game) closed(visit func(classes *sparse.Classes, class int)) {
	for _, k := range g.kinds {
		for class := k.classes.Transient(); class < k.classes.Len(); class++ {
			visit(k.classes, class)
		}
	}
}
