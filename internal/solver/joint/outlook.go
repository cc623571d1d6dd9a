package joint

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/series"
	"github.com/kronmask/kronmask/internal/space"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/progress"
)

// Outlook bounds the length of the game by the players' own chains. Where those tell nothing, a
// large game with Steps is followed for some rounds.
func (o *operator) Outlook(ctx context.Context) (process.Outlook, error) {
	if o.outlook != nil {
		return *o.outlook, nil
	}
	g := o.game
	found := process.Outlook{MayTrap: g.MayTrap(), Reached: g.JointEnd() && g.Steps == nil, Tau: math.Inf(1)}
	var err error
	switch {
	case !g.MayTrap() || g.Independent() && !g.NeverOver():
		if o.duration == nil {
			o.duration, err = series.NewDuration(ctx, g, o.process.Settings.Settings.Settings)
		}
		if err == nil {
			found.Tau, found.Rounds = o.duration.Tau, o.duration.Forecast
		}
	case g.Steps != nil && o.Part().Len() > process.ModestStates && !g.NeverOver():
		found.Tau, err = o.endsSoon(ctx)
		found.MayTrap = math.IsInf(found.Tau, 1)
	}
	if err != nil {
		return found, err
	}
	// Where only a discount bounds the length, a solve may prove much less.
	found.Rough = found.Tau > solver.SlowRounds*float64(space.Phases(g)) && g.MayNotEnd() && !g.Independent()
	if g.Steps == nil {
		found.Least = o.least
	}
	o.outlook = &found
	return found, nil
}

// least bounds the probability of a joint move from below.
func (o *operator) least() float64 {
	moves := o.game.Product(func(kind int) float64 { return slices.Min(compact.Of(o.game.Kinds[kind].Chain).Moves.Value) })
	return moves * o.game.Clock.Discount
}

// survivalRounds is the most rounds for which endsSoon waits.
const survivalRounds = 256

// endsSoon bounds τ for a game with Steps, or returns +Inf. If from every state a run lasts k
// steps with a chance of at most uₖ, and uₘ < 1, then τ ≤ (u₀ + … + uₘ₋₁)/(1 − uₘ), and there
// is no trap. That takes far fewer products than a search for traps and a solve.
func (o *operator) endsSoon(ctx context.Context) (float64, error) {
	over, err := o.process.Stops(ctx)
	if err != nil {
		return 0, err
	}
	pool := o.process.Pool()
	step, err := o.Product(ctx, pool, process.Back, o.game.Clock.Discount)
	if err != nil {
		return 0, err
	}
	var goesOn []bool
	if over != nil {
		goesOn = game.Marks(len(over), func(j int) bool { return !over[j] })
	}
	phases := space.Phases(o.game)
	size, back := o.Part().Len()/phases, step.Apply
	defer release(size)
	u := kernel.Floats(size)
	next := u
	if phases > 1 {
		between := inTwo(func(int) []float64 { return kernel.Floats(size) }, phases-1)
		whole := round{Cycle: o.moves.(space.Cycle), live: goesOn, pool: pool, size: size, between: between, times: 1, spoils: true}
		back = whole.ApplyTranspose
	} else {
		next = kernel.Floats(size)
	}
	restrict := func(lo, hi int) {
		if goesOn != nil {
			process.Keep(u[lo:hi], goesOn[lo:hi])
		}
	}
	divide.Pass(pool, size, func(lo, hi int) {
		kernel.Fill(u[lo:hi], 1)
		restrict(lo, hi)
	})
	rel := step.Rounding + o.game.Clock.Rel + rounding.Gamma(3)
	task := progress.Start(pool, "bounding the length of a run", "products")
	defer task.End()
	tau, sum, most := math.Inf(1), 0.0, 1.0
	for products := 1; products <= survivalRounds*o.game.Players/phases && most > 0.6; products++ {
		if err := back(ctx, next, u); err != nil {
			return 0, err
		}
		task.Count(products)
		u, next = next, u
		divide.Pass(pool, size, restrict)
		sum += most * float64(phases)
		if products%2 == 1 { // the last bound still holds
			continue
		}
		most = min(most, solver.NormBy(pool, u, true)+2*float64(products*phases)*rel)
		if most < 0.875 {
			tau = min(tau, sum/(1-most)+float64(phases))
		}
	}
	return tau, nil
}
