package plan

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/prism/explore"
	"github.com/kronmask/kronmask/internal/prism/unlisted"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

const (
	// A network is taken from manyStates on. A model with fewer states than its depth squared is like
	// a plane grid, and is listed, for elimination, if that fits.
	manyStates = 1 << 17

	// So is one with under fewMoves for each state, whose listing is small and mostly solved in one pass, and one
	// whose rows have under shortRow states. But a network is taken for any model that has wideMoves for each state and manyMoves in all.
	fewMoves, shortRow, wideMoves, manyMoves = 4, 8, 64, 1 << 21

	// Long-run averages to trialTol on trialStates or more are first tried on the network, for about half
	// the time that elimination would take: trialProducts, and one more for every trialDepth moves of depth.
	trialTol      = 1e-8
	trialStates   = 1 << 16
	trialProducts = 64
	trialDepth    = 3

	// Up to relistedMoves, a listing is made where it may serve better: for relistedSteps to a horizon,
	// and for a relative bound above looseBound.
	relistedMoves = 3e7
	relistedSteps = 1000
	looseBound    = 1e-7
)

// need is what some questions about a model in PRISM's language have in common.
type need struct {
	solver.Settings
	model *unlisted.Model // nil if only a listing serves

	averages  bool // all are of the long run
	hasSeries bool // the method Factored serves the listing too

	// A listing takes the steps to a horizon faster: it leaves out the stop states, and keeps the weights that
	// a second moment reads in every step. horizon is that of a question with stops, and +Inf for such a moment.
	horizon float64

	divides bool // ranks can share the work
}

// held is a network, on which questions are asked before any listing is made.
type held struct {
	*unlisted.Chain
	need
	fits  bool // a listing would
	trial bool // a listing takes over unless the network soon meets the tolerance

	part *held // this rank's, made on first use
}

var errNoNetwork = fmt.Errorf("%w: this question needs the transitions listed", solver.ErrOutOfReach)

// hold returns the network that serves a need, or nil for a listing. The method Factored asks
// for a network, and any other but Auto for a listing.
func (n need) hold(ctx context.Context) (*held, error) {
	if n.Method != solver.Auto && n.Method != solver.Factored {
		return nil, nil
	}
	c, err := n.describe(ctx)
	if err != nil && (n.Method == solver.Factored || ctx.Err() != nil) {
		return nil, err
	}
	if err != nil {
		return nil, nil
	}
	h := &held{Chain: c, need: n}
	h.fits = explore.ListingBytes(n.model.Program(), c.Len(), c.Moves()) < n.Pool.Budget()
	if n.Method == solver.Factored || !h.fits || h.beatsListing() {
		return h, nil
	}
	h.trial = n.averages && c.Len() >= trialStates && n.Tolerance() >= trialTol
	if !h.trial {
		return nil, nil
	}
	return h, nil
}

// beatsListing reports whether the network is predicted to be faster.
func (h *held) beatsListing() bool {
	states, moves, steps := float64(h.Len()), h.Moves(), h.horizon
	if h.Continuous() && steps > 0 {
		steps *= h.Fastest()
	}
	switch {
	case moves <= relistedMoves && steps >= relistedSteps && (!h.Staged() || math.IsInf(steps, 1)):
		return false
	case moves >= max(wideMoves*states, manyMoves):
		return true
	}
	return states >= manyStates && h.Len() >= h.Depth*h.Depth && moves >= fewMoves*states && h.Len() >= shortRow*h.Rows()
}

func (n need) describe(ctx context.Context) (*unlisted.Chain, error) {
	if n.model == nil || n.Method == solver.Auto && n.model.Tiny() {
		return nil, errNoNetwork
	}
	return n.model.Describe(ctx, n.Pool, n.Method == solver.Factored)
}

// onRanks answers with the vectors divided among the ranks, if there are several and that pays. Each rank then
// answers by itself what they cannot together.
func onRanks[A any](h *held, answer func(*held) (A, error)) (A, error) {
	group := ranks.Of(h.Pool)
	if !h.divides || group.Alone() || h.Len() <= process.ModestStates && h.Method == solver.Auto {
		return answer(h)
	}
	if h.part == nil {
		h.part = &held{Chain: h.Among(group), need: h.need, fits: h.fits, trial: h.trial}
	}
	found, err := answer(h.part)
	if errors.Is(err, process.ErrDivided) {
		return answer(h)
	}
	return found, err
}

// settings returns those of a process on the network.
func (h *held) settings(s chain.Settings) process.Settings {
	settings := planned(s)
	settings.Hasty = h.Method == solver.Auto && h.fits
	if h.trial {
		settings.MostProducts = trialProducts + h.Depth/trialDepth
	}
	return settings
}

// loose reports whether a listing is likely to prove more of a value, and soon enough.
func (h *held) loose(value ball.Ball) bool {
	size := math.Abs(value.Mid)
	if value.Rad <= h.Tolerance()*size {
		return false
	}
	return h.trial || value.Rad > looseBound*size && h.Moves() <= relistedMoves
}

// orListed answers on a network, which may be nil, and then on the listing if that may do better.
// values, if not nil, returns the figures of an answer whose digits matter.
func orListed[A any](h *held, values func(A) []ball.Ball, described, listed func() (A, error)) (A, error) {
	if h == nil {
		return listed()
	}
	first, err := described()
	loose := err == nil && values != nil && slices.ContainsFunc(values(first), h.loose)
	if (loose || solver.Unanswered(err)) && h.fits && (h.Method == solver.Auto || h.hasSeries) {
		second, failure := listed()
		if failure == nil || h.Method == solver.Auto && (!loose || !solver.Unanswered(failure)) {
			return second, failure
		}
	}
	if solver.Unanswered(err) && h.Method == solver.Factored {
		err = fmt.Errorf("%w; it needs the transitions listed: use the solver auto", err)
	}
	return first, err
}

// purpose is what is asked of some masks.
type purpose uint8

const (
	forTotals purpose = iota
	forAverages
	forVariances
)

func purposeOf(average bool) purpose {
	if average {
		return forAverages
	}
	return forTotals
}

// holdFor returns the network on which some masks of a game are first weighed, or nil.
func holdFor(ctx context.Context, g *game.Game, s Settings, asked purpose, masks []formula.Expr) (*held, error) {
	n := need{Settings: s.Settings, averages: asked == forAverages, hasSeries: !g.Continuous()}
	switch {
	case n.averages || !g.Clock.Limited():
	case asked == forVariances:
		n.horizon = math.Inf(1)
	case g.HasStop():
		n.horizon = g.Clock.Time()
	}
	n.divides = s.divides && !s.conditioned()
	if unlisted.Readable(masks...) && unlisted.Readable(s.Given) && (n.averages || !g.Returns) {
		n.model, _ = g.Implicit.(*unlisted.Model)
	}
	h, err := n.hold(ctx)
	if err != nil && ctx.Err() == nil && n.hasSeries {
		return nil, nil
	}
	return h, forFactored(err)
}

// forFactored adds the cure to the reason why there is no network.
func forFactored(err error) error {
	if errors.Is(err, unlisted.ErrUnsuited) || errors.Is(err, errNoNetwork) {
		return fmt.Errorf("the factored method takes a network, and %w: use the solver auto", err)
	}
	return err
}

// onHeld calls answer with a game. If that is not listed, it chooses between its network and its
// listing, as orListed does.
func onHeld[A any](ctx context.Context, g *game.Game, s Settings, asked purpose, masks []formula.Expr,
	values func(A) []ball.Ball, answer func(*game.Game, Settings) (A, error),
) (none A, err error) {
	if g.Descriptor() != nil && s.reached == nil {
		return onOperator(g, s, values, answer)
	}
	if g.Implicit == nil || s.held != nil {
		return answer(g, s)
	}
	h, err := holdFor(ctx, g, s, asked, masks)
	if err != nil {
		return none, err
	}
	described := func() (A, error) {
		return onRanks(h, func(h *held) (A, error) {
			s := s
			s.held = h
			return answer(g, s)
		})
	}
	return orListed(h, values, described, func() (A, error) {
		listed, err := g.Listed(ctx)
		if err != nil {
			return none, err
		}
		return answer(listed, s)
	})
}

// Holding tells how a chain is held.
type Holding struct {
	States      int
	Transitions float64
	Listed      bool
	Counts      int // if not 0, the Transitions are among so many counts of like modules
}

func (h *held) holding() Holding { return Holding{States: h.Split().Len(), Transitions: h.Moves()} }

func holdingOf(c *sparse.Chain) Holding {
	return Holding{States: c.Len(), Transitions: float64(compact.CountMoves(c)), Listed: true}
}

// HoldingOf returns the first choice for some masks of a game of one player. It lists the chain if
// that is the choice.
func HoldingOf(ctx context.Context, g *game.Game, s Settings, average bool, masks []formula.Expr) (Holding, error) {
	m, err := countModules(ctx, g, s, purposeOf(average), masks)
	if err != nil {
		return Holding{}, err
	}
	if m != nil {
		return holdingOfCounts(m.chain), nil
	}
	return onHeld(ctx, g, s, purposeOf(average), masks, nil, func(g *game.Game, s Settings) (Holding, error) {
		if s.held != nil {
			return s.held.holding(), nil
		}
		return holdingOf(g.Kinds[0].Chain), nil
	})
}

// Absorbs is that method of a game, also for one that is not listed. It lists the chain only if
// a network cannot tell.
func Absorbs(ctx context.Context, g *game.Game, pool *parallel.Pool) (bool, error) {
	if g.Implicit == nil || g.HasStop() {
		return g.Absorbs(), nil
	}
	m, err := countModules(ctx, g, Settings{Settings: solver.Settings{Pool: pool}}, forTotals, nil)
	if m != nil || err != nil {
		return err == nil && m.game.Absorbs(), err
	}
	n := need{Settings: solver.Settings{Pool: pool}}
	n.model, _ = g.Implicit.(*unlisted.Model)
	absorbs := false
	c, err := n.describe(ctx)
	if err == nil {
		absorbs, err = c.Absorbs(ctx, planned(chain.Settings{Settings: n.Settings}))
	}
	if err == nil || ctx.Err() != nil {
		return absorbs, err
	}
	listed, err := g.Listed(ctx)
	if err != nil {
		return false, err
	}
	return listed.Absorbs(), nil
}

// inOrder returns a vector of the job's one chain in the order in which users know its states.
func (j *job) inOrder(ctx context.Context, x []float64) ([]float64, error) {
	if j.held == nil {
		return x, nil
	}
	places, err := j.held.InOrder(ctx, j.Pool)
	return gather(x, places), err
}
