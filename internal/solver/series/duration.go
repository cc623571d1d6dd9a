package series

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
)

// timeTol is the accuracy asked of a time that only scales an error bound.
const timeTol = 1e-3

// runningTimes returns, for each state, an upper bound on the expected number
// of rounds that the player begins in transient, unfinished states. It returns
// nil if that cannot be computed.
func runningTimes(ctx context.Context, k *game.Kind, s solver.Settings) ([]float64, error) {
	classes := k.RunningClasses()
	n := k.Chain.Len()
	if classes.Transient() == 0 {
		return make([]float64, n), nil
	}
	var h *solver.Solution
	rough := solver.Settings{Tol: timeTol, Pool: s.Pool}
	f, err := chain.Factorize(ctx, k.Chain, classes, chain.Settings{Settings: rough})
	if err == nil {
		h, err = f.Adjoint(ctx, slices.Repeat([]float64{1}, n))
	}
	if solver.Unanswered(err) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	for j, time := range h.X {
		if classes.Of(j) < 0 || classes.Recurrent(j) {
			h.X[j] = 0
		} else if h.X[j] = (time*(1+h.Rel) + h.Abs) * (1 + rounding.Gamma(4)); !rounding.Finite(h.X[j]) {
			return nil, nil
		}
	}
	return h.X, nil
}

// Duration bounds how long a game can still last, from one player's chain at a
// time. That holds for coupled players too, since each alone follows its chain.
type Duration struct {
	// Tau bounds ‖(I − A)⁻¹‖₁, the expected, discounted rounds from any state. It
	// is +Inf if the players' own chains prove no bound.
	Tau float64

	game   *game.Game
	quorum int         // as in a game.Counted
	times  [][]float64 // by kind: rounds spent Running, from each state; nil if unbounded
}

// NewDuration takes one adjoint solve for each kind of player.
func NewDuration(ctx context.Context, g *game.Game, s solver.Settings) (*Duration, error) {
	counted, _ := g.Counted((*game.Kind).Roles)
	return newDuration(ctx, &counted, s)
}

func newDuration(ctx context.Context, counted *game.Counted, s solver.Settings) (*Duration, error) {
	g := counted.Game
	d := &Duration{game: g, quorum: counted.Quorum, times: make([][]float64, len(g.Kinds))}
	for i, k := range g.Kinds {
		needless := k.Chain.Len() > solver.SmallStates && g.Clock.Remaining(0) <= solver.SlowRounds // not worth a large solve
		if g.JointEnd() || k.Strays() && g.Clock.Bounded() || needless {
			continue
		}
		var err error
		if d.times[i], err = runningTimes(ctx, k, s); err != nil {
			return nil, err
		}
	}
	d.Tau = min(d.combine(func(i int) float64 { return slices.Max(d.times[i]) }), g.Clock.Remaining(0))
	return d, nil
}

// endsWithFirst reports whether one player's finishing ends the game.
func (d *Duration) endsWithFirst() bool { return d.game.End().Quorum == 1 }

// combine bounds the rounds still to be counted, given such a bound on those in
// which one player of each kind is Running. A counted round has some player
// Running, and if the first to finish ends the game, every player who cannot stray is.
func (d *Duration) combine(running func(kind int) float64) float64 {
	some, every := 0.0, math.Inf(1)
	for i, k := range d.game.Kinds {
		time := math.Inf(1)
		if d.times[i] != nil {
			time = running(i)
		}
		some += float64(k.Count) * time
		if d.endsWithFirst() && !k.Strays() {
			every = min(every, time)
		}
	}
	if d.quorum > 0 && !d.game.MayNotEnd() { // so many are Running in each counted round
		some *= (1 + rounding.Gamma(2)) / float64(d.game.Players-d.quorum+1)
	}
	return min(some, every)
}

// Forecast estimates how many rounds bring the rest of the game below tol.
func (d *Duration) Forecast(tol float64) float64 {
	folds := math.Log(1 / min(tol, 0.1))
	var rate, slowest, warmUp float64
	for i, k := range d.game.Kinds {
		time := math.Inf(1)
		if d.times[i] != nil {
			time = max(slices.Max(d.times[i]), 1)
			warmUp = max(warmUp, min(time, float64(k.Chain.Len()))/2)
		}
		slowest = max(slowest, time)
		if d.endsWithFirst() && !k.Strays() {
			rate += float64(k.Count) / time
		}
	}
	if rate == 0 && d.quorum > 0 && !d.game.MayNotEnd() {
		running := float64(d.game.Players - d.quorum + 1)
		rate, warmUp = running/slowest, warmUp+slowest*math.Log(float64(d.game.Players)/running)
	} else if rate == 0 {
		rate = 1 / slowest
		folds += math.Log(float64(d.game.Players))
	}
	rounds := math.Ceil(folds/(rate-rounding.Log(d.game.Clock.Discount)) + warmUp)
	if d.game.Clock.Limited() {
		return min(rounds, float64(d.game.Clock.Rounds()))
	}
	return rounds
}
