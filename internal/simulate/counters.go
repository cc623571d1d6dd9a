package simulate

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"
)

// classifier numbers the distinct lists of weights that masks give to a round.
// Class 0 weighs nothing.
type classifier struct {
	weights [][]float64 // by class, then by mask
	index   map[string]uint32
	key     []byte
}

func newClassifier(masks int) *classifier {
	return &classifier{weights: matrix(1, masks), index: map[string]uint32{string(make([]byte, 8*masks)): 0}}
}

// of returns the class of one lane of the masks' weights.
func (c *classifier) of(columns [][]float64, lane int) uint32 {
	c.key = c.key[:0]
	for _, column := range columns {
		c.key = binary.LittleEndian.AppendUint64(c.key, math.Float64bits(column[lane]))
	}
	class, known := c.index[string(c.key)]
	if !known {
		class = uint32(len(c.weights))
		weights := make([]float64, len(columns))
		for mask, column := range columns {
			weights[mask] = column[lane]
		}
		c.index[string(c.key)], c.weights = class, append(c.weights, weights)
	}
	return class
}

const (
	fieldBits   = 16
	packFields  = 8
	maxFields   = 8 * packFields
	maxMultiple = 63 // of a field's unit in one round

	// safeRounds is how many rounds no field can overflow in.
	safeRounds = (1<<fieldBits - 1) / maxMultiple
)

// pack is eight small counters, which two additions advance.
type pack struct{ lo, hi uint64 }

// counters write the weights of each class as whole multiples of a few units, so
// that a game's totals are kept in integers, side by side.
type counters struct {
	fields []field
	steps  [][1 << classBits]pack // for each eight fields, by class
}

// field counts a mask's weight in some unit.
type field struct {
	mask int
	unit float64
}

// newCounters returns nil if the weights, by class and mask, need too many units.
func newCounters(weights [][]float64) *counters {
	c := &counters{steps: make([][1 << classBits]pack, maxFields/packFields)}
	classes := make([]int, len(weights))
	for class := range classes {
		classes[class] = class
	}
	for mask := range weights[0] {
		slices.SortFunc(classes, func(a, b int) int { return cmp.Compare(math.Abs(weights[a][mask]), math.Abs(weights[b][mask])) })
		for _, class := range classes {
			if w := weights[class][mask]; w != 0 && !c.count(class, mask, w) {
				return nil
			}
		}
	}
	c.steps = c.steps[:(len(c.fields)+packFields-1)/packFields]
	return c
}

// count makes a class add a weight to a mask, and reports whether there is room.
func (c *counters) count(class, mask int, weight float64) bool {
	i := slices.IndexFunc(c.fields, func(f field) bool {
		multiple := math.Round(weight / f.unit)
		return f.mask == mask && 0 < multiple && multiple <= maxMultiple && multiple*f.unit == weight
	})
	if i < 0 {
		if i = len(c.fields); i == maxFields {
			return false
		}
		c.fields = append(c.fields, field{mask, weight})
	}
	step, multiple := &c.steps[i/packFields][class], uint64(math.Round(weight/c.fields[i].unit))
	if shift := i % packFields * fieldBits; shift < 64 {
		step.lo |= multiple << shift
	} else {
		step.hi |= multiple << (shift - 64)
	}
	return true
}
