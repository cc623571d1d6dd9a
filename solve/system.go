package solve

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/hugepage"
	"github.com/kronmask/kronmask/internal/joint"
	"github.com/kronmask/kronmask/internal/ranks"
	"github.com/kronmask/kronmask/internal/units"
)

// maxAxes is the number of players that a System can have. Beyond it, even
// players with two states have more joint states than an int can number.
const maxAxes = 62

// System is a game on its full joint state space. It serves every game that
// fits in memory, at a cost that grows with the number of joint states. It
// keeps what it has worked out, so later solves are cheaper than the first.
// One goroutine uses it at a time.
//
// Vectors are in row-major order over the Axes, with player 0 slowest. A joint
// state is live if a run can reach it, the game is not over there, and it is
// not one of the Traps. A is the part of the joint chain among the live states,
// times the discount.
type System struct {
	*rules
	settings Settings
	seats    []*kind // by player
	axes     [][]int
	size     int
	space    *joint.Space // nil for one player without a discount

	split ranks.Split

	// These are made on first use.
	undivided *System
	outlook   *outlook
	layout    layout
	implicit  *implicit
	listed    *listed
}

// NewSystem returns the system of a game. It does no work that grows with the
// number of joint states, and refuses a game whose vectors cannot fit in memory.
func NewSystem(ctx context.Context, g Game, settings Settings) (*System, error) {
	return newSystem(ctx, g, settings, ranks.Group{})
}

func newSystem(ctx context.Context, g Game, settings Settings, group ranks.Group) (*System, error) {
	r, err := newRules(g)
	if err != nil {
		return nil, err
	}
	s := &System{rules: r, settings: settings}
	if err := s.checkMethod(); err != nil {
		return nil, err
	}
	axes, states := make([][]int, len(r.kinds)), 1.0
	for i, k := range r.kinds {
		axes[i] = k.axis(r.players == 1)
		states *= math.Pow(float64(k.axisLen(axes[i])), float64(k.count))
	}
	job := fmt.Sprintf("a game on %s joint states", units.Count(states))
	held := states
	if !group.Alone() && s.worthDividing(states) {
		s.split = ranks.Split{Group: group, Slabs: len(axes[0]), SlabLen: 1}
		held, job = states/float64(s.split.Slabs)*float64(s.split.Widest()), "each rank's part of "+job
	}
	if err := settings.Pool.Fit(s.leastVectors()*8*held, job, s.cure()); err != nil {
		return nil, err
	}
	if r.players > maxAxes || states > math.MaxInt/64 {
		return nil, fmt.Errorf("%w: %d players are too many to follow jointly: %s", ErrOutOfReach, r.players, s.cure())
	}
	s.size = 1
	for i, k := range r.kinds {
		for range k.count {
			s.seats, s.axes = append(s.seats, k), append(s.axes, axes[i])
			s.size *= k.axisLen(axes[i])
		}
	}
	if r.players > 1 || r.discount < 1 {
		s.space = s.newSpace()
		s.split = s.space.Split()
	} else {
		s.split = ranks.Whole(s.size)
	}
	return s, ctx.Err()
}

func (s *System) checkMethod() error {
	switch m := s.settings.Method; {
	case m == Factored:
		return errors.New("the factored method gives a series, not a vector over all joint states: use the solver auto")
	case m < Auto || m > Dense:
		return fmt.Errorf("unknown solver %v", m)
	case s.horizon > 0 && (m == Direct || m == Dense):
		return fmt.Errorf("the %v solver cannot stop at a horizon: use the solver auto", m)
	}
	return nil
}

// cure says what to try when the game is too large.
func (s *System) cure() string {
	switch {
	case s.players == 1:
		return "raise --memory"
	case s.divided():
		return fmt.Sprintf("use more ranks, up to the %d states of the first player, or fewer players, or simulate", s.split.Slabs)
	case s.factored() == nil:
		return "these players are independent, so the factored solver needs no such vector; or use fewer players, or simulate"
	}
	return "use fewer players, more memory, or simulate"
}

// axis returns the states in which the player can be while the game goes on, or
// one state if there is none. A player alone has all its states, and a nil axis.
func (k *kind) axis(alone bool) []int {
	if alone {
		return nil
	}
	var axis []int
	for j, role := range k.roles {
		if role != Stopped && k.classes.Of(j) >= 0 {
			axis = append(axis, j)
		}
	}
	if axis == nil {
		return k.classes.Order()[:1:1]
	}
	return axis
}

func (k *kind) axisLen(axis []int) int {
	if axis == nil {
		return k.chain.Len()
	}
	return len(axis)
}

// labels returns the axes, with that of a player alone spelled out.
func (s *System) labels() [][]int {
	if s.players > 1 {
		return s.axes
	}
	all := make([]int, s.size)
	for j := range all {
		all[j] = j
	}
	return [][]int{all}
}

func (s *System) newSpace() *joint.Space {
	space := &joint.Space{Terms: []joint.Term{{Weight: 1}}, Group: s.split.Group}
	if s.coupled {
		mixed := s.kinds[slices.IndexFunc(s.kinds, func(k *kind) bool { return len(k.chain.Terms()) > 1 })]
		space.Terms = nil
		for _, t := range mixed.chain.Terms() {
			space.Terms = append(space.Terms, joint.Term{Weight: t.Weight})
		}
	}
	for i, axis := range s.labels() {
		space.Shape = append(space.Shape, len(axis))
		for r := range space.Terms {
			chain := s.seats[i].chain
			if terms := chain.Terms(); s.coupled && len(terms) > 1 {
				chain = terms[r].Chain
			}
			space.Terms[r].Factors = append(space.Terms[r].Factors, joint.Restrict(chain, axis))
		}
	}
	return space
}

// Axes returns, for each player, the states of its chain that joint states run
// over, in ascending order. Identical players have equal axes. A player alone
// has a nil axis, which stands for all states. The caller must not modify them.
func (s *System) Axes() [][]int { return s.axes }

// Visits returns ν = (I − A)⁻¹μ, or the sum of Aᵏμ up to the horizon. It is
// exactly 0 off the live states. tol is the relative error to prove; 0 means
// that of the Settings.
func (s *System) Visits(ctx context.Context, tol float64) (*Solution, error) {
	if s.horizon > 0 {
		return s.visitsToHorizon(ctx, s.tolerance(tol))
	}
	return s.solve(ctx, query{fromStart: true, tol: s.tolerance(tol)})
}

// Solve returns (I − A)⁻¹b. It ignores b off the live states, and serves no
// game with a horizon.
func (s *System) Solve(ctx context.Context, b []float64, tol float64) (*Solution, error) {
	return s.solveFor(ctx, query{b: b, tol: s.tolerance(tol)})
}

// Adjoint returns (I − A)⁻ᵀw, the expected total of w from every live state,
// and is otherwise like Solve.
func (s *System) Adjoint(ctx context.Context, w []float64, tol float64) (*Solution, error) {
	return s.solveFor(ctx, query{b: w, adjoint: true, tol: s.tolerance(tol)})
}

func (s *System) tolerance(tol float64) float64 {
	if tol > 0 {
		return tol
	}
	return s.settings.Tolerance()
}

func (s *System) solveFor(ctx context.Context, q query) (*Solution, error) {
	if s.horizon > 0 {
		return nil, errors.New("a game with a horizon is not a linear system: drop the horizon, or use a discount")
	}
	var fault error
	if own := s.split.OwnLen(); len(q.b) != own {
		fault = fmt.Errorf("the vector has %d entries and the game %d joint states", len(q.b), own)
	}
	if err := s.split.Agree(ctx, fault); err != nil {
		return nil, err
	}
	live, err := s.Live(ctx)
	if err != nil {
		return nil, err
	}
	q.b = slices.Clone(q.b)
	keep(q.b, live)
	if j := slices.IndexFunc(q.b, func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }); j >= 0 {
		fault = fmt.Errorf("entry %d of the vector is %v: it must be a finite number", j, q.b[j])
	}
	if err := s.split.Agree(ctx, fault); err != nil {
		return nil, err
	}
	return s.solve(ctx, q)
}

// keep sets x to 0 where it is not marked. Nil marks everything.
func keep(x []float64, marked []bool) {
	for j, is := range marked {
		if !is {
			x[j] = 0
		}
	}
}

// start returns μ on the joint states. It writes only the entries that are not
// 0, so most of its pages never take memory.
func (s *System) start() []float64 {
	if s.players == 1 {
		return append(hugepage.Floats(s.size)[:0], s.seats[0].start...)
	}
	lo, hi := s.split.Own()
	x := make([]float64, hi-lo)
	var place func(player, index int, mass float64)
	place = func(player, index int, mass float64) {
		if player == len(s.seats) {
			x[index-lo] = mass
			return
		}
		for m, j := range s.axes[player] {
			elsewhere := player == 0 && (m*s.split.SlabLen < lo || m*s.split.SlabLen >= hi)
			if p := s.seats[player].start[j]; p > 0 && !elsewhere {
				place(player+1, index*len(s.axes[player])+m, mass*p)
			}
		}
	}
	place(0, 0, 1)
	return x
}
