package report

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/solve"
)

// duration is Length for a game in continuous time.
func (s Study) duration(ctx context.Context) Section {
	const points, spreads = 40, 4
	heading := Section{ID: "length", Title: "Length", Text: "The distribution of the time until the game ends."}
	s.dropCondition(&heading)
	return s.attempt(ctx, heading, "estimate its mean and spread with kronmask simulate --event length=dt", func(ctx context.Context, section *Section) error {
		within := func(t float64) solve.Game {
			return game.Export[solve.Player, solve.Until](s.game.WithClock(game.Clock{Duration: t, Discount: 1}))
		}
		if !s.game.Absorbs() {
			return errEndless
		}
		last, ok := formula.LastRound(s.game)
		if !ok {
			last = formula.Joint(func(_, to []int) float64 {
				if s.game.Over(to) {
					return 1
				}
				return 0
			}, s.game.Symmetry().Equal(game.Symmetry{Holds: true}))
		}
		horizon, whole := s.game.Clock.Time(), within(0)
		if s.game.Clock.Limited() {
			whole = within(horizon)
		}
		mean, err := mask.Totals(ctx, whole, s.settings, mask.Time())
		if err != nil {
			return err
		} else if t := mean[0].Value; t == 0 || math.IsInf(t, 0) {
			return errors.New("the game is over at once, or may never end; choose another --start, or give a --horizon")
		}
		variance, err := mask.Variances(ctx, whole, s.settings, mask.Time())
		if err != nil {
			return err
		}
		spread := math.Sqrt(variance[0].Value)
		section.Tables = []Table{{Headings: []string{"mean", "std dev"}, Rows: [][]string{{fmt.Sprintf("%.6g", mean[0].Value), brief(spread)}}}}
		x, y, bound := []float64{0}, []float64{0}, math.SmallestNonzeroFloat64
		for k := 1; k <= points; k++ {
			t := min(mean[0].Value+spreads*spread, horizon) * float64(k) / points
			ended, err := mask.Totals(ctx, within(t), s.settings, mask.Mask(last))
			if err != nil {
				return err
			}
			x, y, bound = append(x, t), append(y, ended[0].Value), max(bound, ended[0].Bound)
		}
		ch := newChart("time", x, y)
		if x[points] > rounding.Tiny { // a time need not be whole
			ch.X.Max, ch.X.Tick.Marker = x[points], roundTicks(0)
		}
		section.Figures = []Figure{ch.figure("The chance of having ended by each time", figureWidth, 220, ch.curve())}
		section.Notes = []string{fmt.Sprintf("The error of each point is less than %.1e.", 1.05*bound)}
		return nil
	})
}
