package report

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/plan"
	"github.com/kronmask/kronmask/internal/simulate"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
	"github.com/kronmask/kronmask/solve"
)

// The exact distribution is computed if a round costs at most fewMoves, or if the
// longest of pilotGames simulated games would cost at most exactMoves. Otherwise
// it is estimated by simulating about playedMoves moves.
const (
	fewMoves    = 1e4
	exactMoves  = 3e8
	playedMoves = 1e8

	pilotGames, leastGames, mostGames = 64, 1000, 1e6
)

// Length shows the distribution of the number of rounds.
func (s Study) Length(ctx context.Context) Section {
	if s.game.Continuous() {
		return s.duration(ctx)
	}
	heading := Section{ID: "length", Title: "Length", Text: "The distribution of the number of rounds until the game ends."}
	instead := "estimate its mean and spread with kronmask simulate --event length=1"
	return s.attempt(ctx, heading, instead, func(ctx context.Context, section *Section) error {
		g := s.game.WithClock(game.Clock{Horizon: s.game.Clock.Horizon, Discount: 1})
		if endless(g) {
			return errEndless
		}
		law, games, err := s.lengthLaw(ctx, g)
		if err != nil {
			return err
		}
		least, note := 1e-6, fmt.Sprintf("The errors of all the probabilities add up to less than %.1e.", 1.05*law.Bound+math.SmallestNonzeroFloat64)
		if games > 0 {
			least, note = min(20/float64(games), 0.5), fmt.Sprintf("These are estimates from %d simulated games, since the exact distribution would take long. "+
				"kronmask run --distribution computes it where it is in reach.", games)
		}
		section.Figures = []Figure{drawLaw(law)}
		if len(law.Values) > 2 {
			section.Figures = append(section.Figures, drawTail(law, least))
		}
		section.Tables = []Table{summarize(law)}
		section.Notes = []string{note}
		return nil
	})
}

// lengthLaw returns the exact law of the length, if a few games show that to be
// quick. Otherwise it returns that of many games, and their number.
func (s Study) lengthLaw(ctx context.Context, g *game.Game) (mask.Law, int, error) {
	solving := solver.Settings{Method: solver.Method(s.settings.Method)}
	moves := plan.LengthLawMoves(g, plan.Settings{Settings: solving, Given: formula.Expr(s.settings.Given)})
	if moves > fewMoves {
		lengths, err := s.play(ctx, g, pilotGames)
		if err != nil {
			return mask.Law{}, 0, err
		}
		if longest := float64(lengths[len(lengths)-1] + 1); moves*longest > exactMoves {
			games := min(max(playedMoves/longest/float64(g.Players), leastGames), mostGames)
			if lengths, err = s.play(ctx, g, int(games)); err != nil {
				return mask.Law{}, 0, err
			}
			return frequencies(lengths), len(lengths), nil
		}
	}
	law, err := mask.Distribution(ctx, game.Export[solve.Player, solve.Until](g), s.settings, mask.Steps())
	return law, 0, s.model.Explain(err, model.Event{Definition: model.Definition{Name: "length"}})
}

// play returns the lengths of some games, in ascending order. There is at least one.
func (s Study) play(ctx context.Context, g *game.Game, games int) (lengths []int, err error) {
	options := simulate.Options{Games: games, Seed: 1, MaxRounds: 10 * mask.DefaultMaxRounds, Pool: s.settings.Pool}
	if s.settings.Given != (mask.Mask{}) {
		if options.Given, err = formula.Predicate(formula.Expr(s.settings.Given), g); err != nil {
			return nil, err
		}
	}
	lengths, counts, err := simulate.Lengths(ctx, g, options)
	switch {
	case err != nil:
		return nil, err
	case counts.Capped+counts.Endless > 0:
		return nil, fmt.Errorf("some games do not end within %d rounds; give a --horizon", options.MaxRounds)
	case len(lengths) == 0:
		return nil, errors.New("the condition is too rare to simulate; kronmask run --distribution may serve")
	}
	return lengths, nil
}

// frequencies returns the law of an ascending sample.
func frequencies(sample []int) (law mask.Law) {
	for i, value := range sample {
		if i == 0 || value != sample[i-1] {
			law.Values, law.Probs = append(law.Values, int64(value)), append(law.Probs, 0)
		}
		law.Probs[len(law.Probs)-1] += 1 / float64(len(sample))
	}
	return law
}

// drawLaw draws all but the last thousandth of a law.
func drawLaw(law mask.Law) Figure {
	const margin = 2 // so that a certain length is not one block
	first, last := max(law.Quantile(1e-9)-margin, 0), law.Quantile(0.999)+margin
	run := (last-first)/maxBins + 1
	heights := make([]float64, (last-first)/run+1)
	for i, value := range law.Values {
		if bin := (value - first) / run; value >= first && bin < int64(len(heights)) {
			heights[bin] += law.Probs[i]
		}
	}
	caption := "The chance of each length"
	if run > 1 {
		caption = fmt.Sprintf("The chance of each run of %d lengths", run)
	}
	return histogram(caption, "rounds", float64(first), float64(run), heights)
}

// drawTail draws the chance of lasting at least so long, down to the least.
func drawTail(law mask.Law, least float64) Figure {
	const points = 400
	var x, y []float64
	end, _ := slices.BinarySearch(law.Values, law.Quantile(1-least))
	tail := 1.0
	for i := 0; i <= end && tail >= least; i++ {
		if i%(end/points+1) == 0 || i == end {
			x, y = append(x, float64(law.Values[i])), append(y, tail)
		}
		tail -= law.Probs[i]
	}
	ch := newChart("rounds", x, y)
	logarithmic(&ch.Y)
	ch.Y.Min, ch.Y.Max = min(y[len(y)-1], 0.1), 1
	return ch.figure("The chance of lasting at least so long", figureWidth, 220, ch.curve())
}

func summarize(law mask.Law) Table {
	var mean, variance float64
	for i, value := range law.Values {
		mean += law.Probs[i] * float64(value)
	}
	for i, value := range law.Values {
		variance += law.Probs[i] * (float64(value) - mean) * (float64(value) - mean)
	}
	t := Table{Headings: []string{"mean", "std dev"}, Rows: [][]string{{fmt.Sprintf("%.6g", mean), brief(math.Sqrt(variance))}}}
	for _, percent := range []float64{25, 50, 75, 95, 99} {
		t.Headings = append(t.Headings, fmt.Sprintf("%g%%", percent))
		t.Rows[0] = append(t.Rows[0], strconv.FormatInt(law.Quantile(percent/100), 10))
	}
	return t
}
