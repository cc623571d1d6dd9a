package exact

import (
	"math"
	"math/big"
	"slices"
)

// Law returns P(Y = v and G) from a start for v from 0 to most, to 200 bits, with Y and G as in Moments. Time is
// discrete, the weights are whole and not negative, and with no horizon every run must end in a state with no move.
func (p Process) Law(horizon float64, start, chance []*big.Rat, most int64) []*big.Rat {
	var levels [][]*big.Rat // by value and state
	if math.IsInf(horizon, 1) {
		levels = p.levels(chance, most)
	} else {
		levels = p.levelsWithin(int(horizon), chance, most)
	}
	law := make([]*big.Rat, len(levels))
	for v, level := range levels {
		law[v] = Dot(start, level)
	}
	return law
}

// moving marks the states that have a move.
func (p Process) moving() []bool {
	marks := make([]bool, p.States)
	for _, m := range p.Moves {
		marks[m.From] = true
	}
	return marks
}

// stepBack returns the chance of the value v by a move into one of the given levels, or by no move.
func (p Process) stepBack(levels [][]*big.Rat, v int64, chance []*big.Rat) []*big.Rat {
	level := Zeros(p.States)
	for j, moves := range p.moving() {
		if v == 0 && !moves {
			level[j].Set(chance[j])
		}
	}
	for _, m := range p.Moves {
		rest := v - m.Weight.Num().Int64()
		if rest >= 0 && rest < int64(len(levels)) && levels[rest][m.To].Sign() != 0 {
			level[m.From].Add(level[m.From], Product(m.Rate, levels[rest][m.To]))
		}
	}
	return level
}

func (p Process) levelsWithin(horizon int, chance []*big.Rat, most int64) [][]*big.Rat {
	levels := slices.Repeat([][]*big.Rat{Zeros(p.States)}, int(most)+1)
	levels[0] = chance
	for range horizon {
		before := slices.Clone(levels)
		for v := range levels {
			levels[v] = p.stepBack(before, int64(v), chance)
		}
	}
	return levels
}

// levels finds each value's chances from those below it, by a solve over the moves of weight 0.
func (p Process) levels(chance []*big.Rat, most int64) (levels [][]*big.Rat) {
	free := newMatrix(p.States)
	for j := range free {
		free.add(j, j, Rat(-1))
	}
	for _, m := range p.Moves {
		if m.Weight.Sign() == 0 {
			free.add(m.From, m.To, m.Rate)
		}
	}
	for v := range most + 1 {
		level := free.balance(func(int) bool { return true }, p.stepBack(levels, v, chance))
		for _, x := range level {
			new(big.Float).SetPrec(keptBits).SetRat(x).Rat(x)
		}
		levels = append(levels, level)
	}
	return levels
}

// LawError returns the sum of the errors of some values' probabilities, and of the chances of all other values,
// given a Law that reaches the last of them and the chance of its condition. It is nil if one is not finite.
func LawError(values []int64, probs []float64, law []*big.Rat, chance *big.Rat) *big.Rat {
	want, rest := Zeros(len(values)), Rat(1)
	for i, v := range values {
		want[i].Quo(law[v], chance)
		rest.Sub(rest, want[i])
	}
	miss := Distance(probs, want)
	if miss == nil {
		return nil
	}
	return miss.Add(miss, rest.Abs(rest))
}
