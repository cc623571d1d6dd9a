package alike

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/space/counts"
	"github.com/kronmask/kronmask/internal/space/lister"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

// MinGain is how many of the network's moves take about as long to list as one of the counts.
const MinGain = 8

const (
	// stateBytes is the memory of a state in an index, with a short key.
	stateBytes = 160

	// checkWork is the states and moves after which a listing looks at its budget again.
	checkWork = 1 << 14

	// From trialMoves on, a listing goes on only while it has MinGain, and at most movesPerState for each state
	// of the network. Beyond that, vectors over those states take less memory than the moves.
	trialMoves    = 1 << 18
	movesPerState = 2

	// maxChoices is the most that the weights of a state may sum to in steps. It keeps the probability of each
	// action so far above counts.Raised that it has a relative error.
	maxChoices = 1e250
)

// ErrNoGain tells that the network's own states serve about as well as their counts.
var ErrNoGain = errors.New("the counts of the like members have too many moves")

// listing is a Chain that is being made.
type listing struct {
	ctx     context.Context
	pool    *parallel.Pool
	chain   *Chain
	stepper *stepper
	lister  *lister.Lister
	rates   bool

	states float64 // about how many of the network's have been stepped for
	latest []int   // by target: the position of the latest move to it, among those of some state
	sorted []move  // room for order
	merged int     // the most moves that have been added to others, in one state
}

// List writes out the counts that the network can reach. The cost of a state is that of one member of each
// cell, and for an action that they all take, of a convolution.
func (s *Symmetry) List(ctx context.Context, pool *parallel.Pool) (*Chain, error) {
	c := &Chain{seats: s.newSeating()}
	c.index.Add(c.seats.start())
	l := &listing{ctx: ctx, pool: pool, chain: c, rates: s.network.Continuous}
	l.stepper = newStepper(s, newConvolver(c.seats, &c.index, l.check))
	l.lister = lister.New(lister.Options{Rates: l.rates, Masks: 1})
	task := progress.Start(pool, "listing the counts", "states")
	defer task.End()
	for j, due := 0, 0; j < c.Len(); j++ {
		if j+l.lister.Moves() >= due {
			due = j + l.lister.Moves() + checkWork
			task.Count(c.Len())
			if err := l.check(); err != nil {
				return nil, err
			}
		}
		if err := l.add(c.index.Counts(j)); err != nil {
			return nil, err
		}
	}
	if err := l.finish(s); err != nil {
		return nil, err
	}
	return c, nil
}

// check returns the reason not to go on, if there is one.
func (l *listing) check() error {
	states, moves := float64(l.chain.Len()), float64(l.lister.Moves())
	if moves > trialMoves && (l.chain.Original < MinGain*moves || moves > movesPerState*l.states) {
		return ErrNoGain
	}
	held := states*stateBytes + l.stepper.bytes()
	job := fmt.Sprintf("listing %s or more counts of the like modules", text.Count(states))
	const cure = "use fewer modules, or raise Pool.Memory"
	return cmp.Or(l.ctx.Err(), budget.FitRest(l.pool, 2*held+moves*(solver.MoveBytes+8), held, job, cure))
}

// add lists the moves out of the next state.
func (l *listing) add(from counts.Counts) error {
	moves, err := l.stepper.step(from)
	if err != nil {
		return err
	}
	orbit := roughOrbit(from)
	l.states += orbit
	if len(moves) == 0 {
		l.chain.Deadlocks = append(l.chain.Deadlocks, l.lister.Len())
		return l.lister.End()
	}
	l.chain.Original += orbit * l.stepper.original
	moves = l.order(l.merge(moves))
	if !l.rates && !l.scale(moves) {
		return ErrFault
	}
	for _, m := range moves {
		if !(m.weight > 0 && m.weight <= math.MaxFloat64) {
			return ErrFault
		}
		l.lister.Add(m.to, m.weight, float64(m.action))
	}
	return l.lister.End()
}

// merge adds each move to the latest with its target, if that has its action too.
func (l *listing) merge(moves []move) []move {
	l.latest = append(l.latest, make([]int, l.chain.Len()-len(l.latest))...)
	kept := moves[:0]
	for _, m := range moves {
		k := l.latest[m.to]
		if k < len(kept) && kept[k].to == m.to && kept[k].action == m.action {
			kept[k].weight += m.weight
			continue
		}
		l.latest[m.to] = len(kept)
		kept = append(kept, m)
	}
	l.merged = max(l.merged, len(moves)-len(kept))
	return kept
}

// order returns merged moves by their targets if a pass over all states does that faster than the lister's sort.
func (l *listing) order(moves []move) []move {
	const statesPerMove = 32
	if len(l.latest) > statesPerMove*len(moves) {
		return moves
	}
	l.sorted = l.sorted[:0]
	for to, k := range l.latest {
		if k < len(moves) && moves[k].to == to {
			l.sorted = append(l.sorted, moves[k])
		}
	}
	if len(l.sorted) < len(moves) { // several actions have one target
		return moves
	}
	return l.sorted
}

// scale divides some weights by their sum, and raises those that are then too small. It reports whether
// the sum is within maxChoices.
func (l *listing) scale(moves []move) bool {
	var sum rounding.Sum
	for _, m := range moves {
		sum.Add(m.weight)
	}
	total := sum.Value()
	for k := range moves {
		moves[k].weight /= total
		if moves[k].weight < counts.Floor {
			moves[k].weight, l.chain.Raised = counts.Floor, true
		}
	}
	return total <= maxChoices
}

// roughOrbit returns about the number of states that have some counts.
func roughOrbit(c counts.Counts) float64 {
	orbit, seated := 1.0, 0
	for i, cell := range c {
		if i > 0 && cell.Group != c[i-1].Group {
			seated = 0
		}
		seated += cell.Count
		orbit *= choose(seated, cell.Count)
	}
	return orbit
}

func (l *listing) finish(s *Symmetry) error {
	c := l.chain
	c.Raised = c.Raised || l.stepper.tallies.Raised
	if c.Raised && l.rates {
		return ErrFault
	}
	factors := len(l.stepper.options)
	rel := math.Expm1(s.network.Rounding + rounding.Gamma(l.stepper.roundings+l.merged+factors*s.weightRoundings))
	if !l.rates {
		rel = math.Expm1(2*rel + rounding.Gamma(4)) // the sum has the error of its terms
	}
	moves, actions, err := l.lister.Chain(rel, l.pool)
	if err != nil {
		return ErrFault
	}
	c.Moves, c.Actions = moves, actions[0]
	return nil
}
