package report

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/kronmask/kronmask/mask"
)

// Length shows the distribution of the number of rounds.
func (s Study) Length(ctx context.Context) Section {
	heading := Section{ID: "length", Title: "Length", Text: "The distribution of the number of rounds until the game ends."}
	instead := "estimate its mean and spread with kronmask simulate --event length=1"
	return s.attempt(ctx, heading, instead, func(ctx context.Context, section *Section) error {
		game := s.Model.Game()
		if game.Discount = 0; endless(game) {
			return errEndless
		}
		law, err := mask.Distribution(ctx, game, s.Settings, mask.Steps())
		if err != nil {
			return err
		}
		section.Figures = []Figure{drawLaw(law)}
		if len(law.Values) > 2 {
			section.Figures = append(section.Figures, drawTail(law))
		}
		section.Tables = []Table{summarize(law)}
		section.Notes = []string{fmt.Sprintf("The errors of all the probabilities add up to less than %.1e.", 1.05*law.Bound+math.SmallestNonzeroFloat64)}
		return nil
	})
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

// drawTail draws the chance of lasting at least so long, down to one in a million.
func drawTail(law mask.Law) Figure {
	const least, points = 1e-6, 400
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
	for _, percent := range []float64{5, 25, 50, 75, 95, 99} {
		t.Headings = append(t.Headings, fmt.Sprintf("%g%%", percent))
		t.Rows[0] = append(t.Rows[0], strconv.FormatInt(law.Quantile(percent/100), 10))
	}
	return t
}
