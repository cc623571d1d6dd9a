package simulate

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/formula/lanes"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/parallel"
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

// setup is a game made ready to play. Workers share it.
type setup struct {
	rules   *game.Game
	end     game.End
	pool    *parallel.Pool
	chains  []*sparse.Chain // the distinct ones
	kinds   []*kind
	players []*kind

	draw *aliasTable // of the descriptor's terms; nil if there is one

	counted, played int // rounds, at most; math.MaxInt for no limit
	lanes           int // games that a worker plays side by side
}

// kind is what identical players share.
type kind struct {
	*game.Kind
	chain   int // in setup.chains
	start   *aliasTable
	terms   []*aliasTable // by term, or one for all
	signals []signal      // by state
}

func newSetup(ctx context.Context, g *game.Game, o Options) (*setup, error) {
	if g.Players > maxPlayers {
		return nil, fmt.Errorf("%w: a simulation moves every player in every round, and takes %d at most; the exact answer costs the same for any number", solver.ErrOutOfReach, maxPlayers)
	}
	s := &setup{rules: g, end: g.End(), pool: o.Pool, chains: g.Chains(), counted: countedRounds(g.Clock), lanes: lanesFor(g.Players)}
	if s.played = s.counted; o.Given != nil { // a run ends where the rules say, whatever the clock
		s.played, g = math.MaxInt, g.WithClock(game.Unbounded)
	}
	check := g.CheckEnd
	if g.Continuous() {
		check = g.CheckHasEnd
	}
	if err := check(); err != nil {
		return nil, err
	}
	for _, k := range g.Kinds {
		s.kinds = append(s.kinds, &kind{Kind: k, chain: slices.Index(s.chains, k.Chain), signals: s.signalsOf(k)})
	}
	for player := range g.Players {
		s.players = append(s.players, s.kinds[g.KindOf(player)])
	}
	return s, ctx.Err()
}

// countedRounds returns the rounds that count. A discount leaves out those whose
// weights add up to less than a rounding of the earlier ones'.
func countedRounds(c game.Clock) int {
	rounds := c.Rounds()
	if c.Duration > 0 { // any limit will do to tell that there is one
		rounds--
	}
	if c.Discounted() {
		rounds = min(rounds, int(min(-54/math.Log2(c.Discount), math.MaxInt/2))+1)
	}
	return rounds
}

// lanesFor keeps the players' states in a second-level cache, as far as that leaves
// a useful length of vector.
func lanesFor(players int) int { return min(max(1<<15/players, 32), 512, 1<<21/players) }

func (s *setup) signalsOf(k *game.Kind) []signal {
	signals, classes, finish := make([]signal, k.Chain.Len()), k.Classes(), k.Finish()
	finishes := func(j int) bool { return finish != nil && finish[j] }
	first := classes.Transient()
	if s.rules.Steps != nil { // a player's own classes tell nothing, so any state may be in a trap
		signals, first = slices.Repeat([]signal{settled}, len(signals)), classes.Len()
	}
	for class := first; class < classes.Len(); class++ {
		members, sig := classes.Members(class), settled
		if s.end.Stop == nil && !slices.ContainsFunc(members, finishes) || s.end.Stop != nil && len(members) == 1 {
			sig += stuck
		}
		for _, j := range members {
			signals[j] = sig
		}
	}
	for j := range signals {
		if finishes(j) {
			signals[j] += finished
		}
	}
	return signals
}

// status judges a game by the sum of its players' signals. A joint stop rule is
// left to the caller. Before a horizon, rounds in a trap count like any others.
func (s *setup) status(sig signal) status {
	players := len(s.players)
	switch {
	case s.end.Quorum > 0 && sig.count(finished) >= s.end.Quorum:
		return over
	case s.played < math.MaxInt || s.rules.Steps != nil || sig.count(settled) < players:
		return live
	case sig.count(stuck) == players || s.end.Stop == nil && sig.count(stuck) > players-max(s.end.Quorum, 1) || s.end.Quorum == 0 && s.end.Stop == nil:
		return trapped
	}
	return live
}

// compile prepares a game for play, and masks for weighing its rounds.
func compile(ctx context.Context, g *setup, masks []formula.Expr) (*lanes.Program, error) {
	p := lanes.New(g.rules, masks)
	if err := g.prepare(ctx, p.Tables, p.Nodes+4*len(masks)); err != nil {
		return nil, err
	}
	return p, p.Tabulate(ctx, g.pool)
}

// prepare makes the tables to draw from, if they fit in memory with so many
// numbers for each move and for each game in play.
func (s *setup) prepare(ctx context.Context, perMove, perGame int) (err error) {
	bytes := float64(s.pool.Size()) * float64(s.lanes) * float64(24*len(s.players)+8*perGame)
	for _, c := range s.chains {
		moves := float64(compact.CountMoves(c))
		if moves > math.MaxUint32 {
			return fmt.Errorf("%w: a simulation takes a chain of at most 2³² moves", solver.ErrOutOfReach)
		}
		bytes += moves * float64(slotBytes+8*perMove)
	}
	if err := budget.Fit(s.pool, bytes, "the simulation", "ask for fewer events, or raise Pool.Memory"); err != nil {
		return err
	}
	if s.rules.Coupled() {
		var weights []float64
		for _, t := range s.rules.Terms {
			weights = append(weights, t.Weight)
		}
		if s.draw, err = newDrawTable(ctx, weights); err != nil {
			return err
		}
	}
	terms := make([][]*aliasTable, len(s.chains))
	for i, k := range s.kinds {
		factors := s.rules.Factors(i)
		for _, factor := range factors[len(terms[k.chain]):] { // kinds with one chain share their tables
			table, err := newAliasTable(ctx, s.pool, factor.Chain.Moves(), factor)
			if err != nil {
				return err
			}
			terms[k.chain] = append(terms[k.chain], table)
		}
		k.terms = terms[k.chain]
		if k.start, err = newDrawTable(ctx, k.Start); err != nil {
			return err
		}
	}
	return nil
}

// closed calls visit for each closed class that some player can enter.
func (s *setup) closed(visit func(classes *sparse.Classes, class int)) {
	for _, k := range s.kinds {
		for class := k.Classes().Transient(); class < k.Classes().Len(); class++ {
			visit(k.Classes(), class)
		}
	}
}
