package network

import (
	"encoding/binary"
	"math"

	"github.com/kronmask/kronmask/internal/num/rounding"
)

// variant is the inner factors of a rule, in the rows that allow the same moves and agree on their keys. It is
// evaluated on an inner state when one of those rows is first found to have that.
type variant struct {
	factors [][]*move // the moves that the rows allow

	spans     []span // by inner state
	outcomes  []outcome
	relations []*relation
	labels    map[string]int32 // the numbers of the relations

	images map[set][]image // by relation
}

// span is the outcomes of an inner state. It is the zero value until they are known.
type span struct{ lo, hi int32 }

type outcome struct {
	relation, to int32
	weight       float64
}

// relation is the outcomes of a variant that do the same to the outer variables, and have the same scale.
type relation struct {
	*variant
	index  int32 // among the variant's
	number int   // among all

	moves  []*move   // those that touch the outer variables
	values []float64 // of their mixed updates
	faulty bool
}

// image is where a relation leads from some inner states, and by how many moves.
type image struct {
	set
	moves int
}

// choice is a move that an inner state allows.
type choice struct {
	*move
	index  int // in its factor
	weight float64
}

// variantOf returns that of a rule in the row that is loaded, or nil if the row allows no move of some factor.
func (b *builder) variantOf(r *rule) *variant {
	const barred, allowed, faulty = 0, 1, 2
	key, kinds := b.key[:0], b.kinds[:0]
	for _, moves := range r.inner {
		possible := false
		for _, m := range moves {
			kind := byte(barred)
			if scale := weigh(m.outerGuard, m.scale, &b.state); math.IsNaN(scale) {
				kind = faulty
			} else if scale > 0 {
				kind = allowed
			}
			kinds = append(kinds, kind)
			key = append(key, kind)
			if kind != barred {
				key = appendKeys(key, m.keys, &b.state)
				possible = true
			}
		}
		if !possible {
			return nil
		}
	}
	b.key, b.kinds = key, kinds
	if v := r.variants[string(key)]; v != nil {
		return v
	}
	v := &variant{outcomes: []outcome{{}}, labels: map[string]int32{}, images: map[set][]image{}}
	for _, moves := range r.inner {
		var kept []*move
		for i, m := range moves {
			switch kinds[i] {
			case allowed:
				kept = append(kept, m)
			case faulty:
				kept = append(kept, &move{guard: m.guard, weight: noWeight})
			}
		}
		v.factors, kinds = append(v.factors, kept), kinds[len(moves):]
	}
	r.variants[string(key)] = v
	b.variants = append(b.variants, v)
	b.stored += 512 + len(key)
	return v
}

// known returns the outcomes of an inner state, or none if they have not been needed.
func (v *variant) known(inner int32) []outcome {
	if int(inner) >= len(v.spans) {
		return nil
	}
	return v.outcomes[v.spans[inner].lo:v.spans[inner].hi]
}

// outcomes returns those of an inner state, for a variant of the row that is loaded.
func (b *builder) outcomes(v *variant, inner int32) []outcome {
	if more := b.inner.count - len(v.spans); int(inner) >= len(v.spans) {
		v.spans = append(v.spans, make([]span, more)...)
		b.stored += 12 * more
	}
	if v.spans[inner].hi == 0 {
		lo := len(v.outcomes)
		b.evaluate(v, inner)
		v.spans[inner] = span{int32(lo), int32(len(v.outcomes))}
		b.work += 1 + len(v.outcomes) - lo
		b.stored += 24 * (len(v.outcomes) - lo)
	}
	return v.known(inner)
}

// evaluate appends the outcomes of an inner state.
func (b *builder) evaluate(v *variant, inner int32) {
	if b.loaded != inner {
		b.inner.load(b.state.Values, inner)
		b.loaded = inner
	}
	for len(b.choices) < len(v.factors) {
		b.choices = append(b.choices, nil)
	}
	for f, moves := range v.factors {
		choices := b.choices[f][:0]
		for i, m := range moves {
			if w := weigh(m.guard, m.weight, &b.state); w != 0 {
				choices = append(choices, choice{m, i, w})
			}
		}
		b.choices[f] = choices
		if len(choices) == 0 {
			return
		}
	}
	b.combine(v, b.chosen[:0], 1)
}

// combine appends an outcome for each way to choose from the factors that are left.
func (b *builder) combine(v *variant, chosen []choice, weight float64) {
	if len(chosen) < len(v.factors) {
		for _, c := range b.choices[len(chosen)] {
			b.combine(v, append(chosen, c), weight*c.weight)
		}
		return
	}
	b.chosen = chosen
	to, sound := b.target(chosen)
	r := b.relationOf(v, chosen, sound && rounding.Finite(weight))
	v.outcomes = append(v.outcomes, outcome{r.index, to, rounding.Possible(weight)})
}

// target makes the updates that read or write inner variables, and returns the inner state after them.
func (b *builder) target(chosen []choice) (inner int32, sound bool) {
	moved := false
	for _, c := range chosen {
		if len(c.updates) > 0 && !moved {
			b.inner.load(b.next, b.loaded)
			moved = true
		}
		for _, updates := range [...][]update{c.updates, c.mixedUpdates} {
			for i := range updates {
				if !updates[i].apply(b.next, &b.state) {
					return b.loaded, false
				}
			}
		}
	}
	if !moved {
		return b.loaded, true
	}
	return b.inner.number(b.next), true
}

// relationOf returns that of some choices, whose updates have been made.
func (b *builder) relationOf(v *variant, chosen []choice, sound bool) *relation {
	label, r := b.label[:0], relation{variant: v, faulty: !sound}
	for f, c := range chosen {
		if sound && c.touchesOuter() {
			label = binary.AppendUvarint(binary.AppendUvarint(label, uint64(f)), uint64(c.index))
			for _, u := range c.mixedUpdates {
				label = binary.AppendVarint(label, int64(b.next[u.slot]))
			}
		}
	}
	if !sound {
		label = append(label, 0) // which no pair is
	}
	b.label = label
	if index, known := v.labels[string(label)]; known {
		return v.relations[index]
	}
	for _, c := range chosen {
		if sound && c.touchesOuter() {
			r.moves = append(r.moves, c.move)
			for _, u := range c.mixedUpdates {
				r.values = append(r.values, b.next[u.slot])
			}
		}
	}
	return b.addRelation(r, string(label))
}

func (b *builder) addRelation(r relation, label string) *relation {
	r.index, r.number = int32(len(r.relations)), b.relations
	r.labels[label] = r.index
	r.relations = append(r.relations, &r)
	b.relations++
	b.stored += 256
	return &r
}

// images returns that of a set under each relation, for a variant of the row that is loaded. Those of the
// relations that are left out are empty.
func (b *builder) images(v *variant, from set) []image {
	if images, known := v.images[from]; known {
		return images
	}
	var images []image
	targets := b.targets[:0]
	for inner := range b.sets.bits[from].all {
		for _, o := range b.outcomes(v, inner) {
			for int(o.relation) >= len(images) {
				images, targets = append(images, image{}), append(targets, nil)
			}
			targets[o.relation].add(o.to)
			images[o.relation].moves++
		}
		if b.gaveUp() {
			return nil
		}
	}
	for i := range images {
		images[i].set = b.sets.number(targets[i])
	}
	v.images[from], b.targets = images, targets
	b.work += 4 + b.sets.sizes[from]/4
	b.stored += 64 + 16*len(images)
	return images
}

// onRow makes the relation's updates of the outer variables, and returns its scale, or NaN for a fault.
func (r *relation) onRow(next []float64, b *builder) float64 {
	if r.faulty {
		return math.NaN()
	}
	scale, values := 1.0, r.values
	for _, m := range r.moves {
		scale *= m.onRow(next, &b.state)
		for i, u := range m.mixedUpdates {
			next[u.slot] = values[i]
		}
		values = values[len(m.mixedUpdates):]
	}
	return scale
}
