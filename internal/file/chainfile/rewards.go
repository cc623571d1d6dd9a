package chainfile

import (
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/file/chainfile/checker"
	"github.com/kronmask/kronmask/internal/num/column"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/budget"
)

// addRewards aligns the rewards of a model checker's files with the chain.
func (d *Data) addRewards(m *checker.Model, opts Options) error {
	shelf, held := column.NewShelf(opts.Pool), 0
	keep := func(values []float64) *column.Numbers {
		numbers, bytes := shelf.Compact(values)
		held += bytes
		return numbers
	}
	for _, listed := range m.Rewards {
		need := held + 8*d.Chain.Len() + 12*compact.CountMoves(d.Chain)*min(len(listed.Moves), 1)
		err := budget.FitRest(opts.Pool, float64(need), float64(held), "keeping the rewards",
			"choose fewer with ChainOptions.Rewards")
		if err != nil {
			return err
		}
		r := Reward{Name: listed.Name}
		if len(listed.States) > 0 {
			r.State = keep(d.stateRewards(listed))
		}
		if len(listed.Moves) > 0 {
			values, err := d.moveRewards(listed, m.HasZeros)
			if err != nil {
				return fmt.Errorf("%s: %w", listed.MoveFile, err)
			}
			r.Move = keep(values)
		}
		d.Rewards = append(d.Rewards, r)
	}
	return nil
}

func (d *Data) stateRewards(listed checker.Reward) []float64 {
	rewards := make([]float64, d.Chain.Len())
	for _, b := range listed.States {
		for k, state := range b.From {
			rewards[state] += b.Value[k]
		}
	}
	return rewards
}

// moveRewards gives the rewards of a repeated pair to its moves in order.
func (d *Data) moveRewards(listed checker.Reward, lenient bool) ([]float64, error) {
	moves := &compact.Of(d.Chain).Moves
	rewards := make([]float64, len(moves.Index))
	given := make([]int32, len(moves.Index)) // at the first move of each pair
	var repeated [][2]int
	for _, b := range listed.Moves {
		for k, from := range b.From {
			lo, hi := moves.Span(int(from), int(b.To[k]))
			_, isDeadEnd := slices.BinarySearch(d.deadEnds, from)
			switch {
			case isDeadEnd, lo == hi && (lenient || b.Value[k] == 0):
				continue
			case lo == hi:
				return nil, fmt.Errorf("there is a reward for the move from %d to %d, which the chain does not have", from, b.To[k])
			case int(given[lo]) == hi-lo:
				return nil, fmt.Errorf("the move from %d to %d is listed more often than in the transitions", from, b.To[k])
			case given[lo] == 0 && hi-lo > 1:
				repeated = append(repeated, [2]int{int(from), int(b.To[k])})
			}
			rewards[lo+int(given[lo])] = b.Value[k]
			given[lo]++
		}
	}
	// PRISM leaves out rewards of 0, so with fewer rewards than moves the file
	// does not say which move earns them. That matters unless all are as likely.
	warned := false
	for _, pair := range repeated {
		lo, hi := moves.Span(pair[0], pair[1])
		_, prob := moves.Of(pair[0])
		if prob = prob[lo-moves.Start[pair[0]]:][:hi-lo]; int(given[lo]) == hi-lo || slices.Min(prob) == slices.Max(prob) {
			continue
		}
		if !warned {
			warned, d.Warnings = true, append(d.Warnings, fmt.Sprintf(
				"%s does not say which of the %d moves from %d to %d earn a reward, so it is NaN on such moves: list one for each, 0 included",
				text.Printable(listed.MoveFile), hi-lo, pair[0], pair[1]))
		}
		for k := lo; k < hi; k++ {
			rewards[k] = math.NaN()
		}
	}
	return rewards, nil
}
