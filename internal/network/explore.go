package network

import (
	"context"
	"encoding/binary"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/network/automata"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

// noWeight is that of a move with a fault.
var noWeight = []*automata.Expr{automata.Number(math.NaN())}

// builder finds the reachable states for one cut, a whole row at a time. A row waits to be expanded whenever
// its set has grown (compare Buchholz and Kemper, 2004; Ciardo, Lüttgen and Siminiceanu, 2001).
type builder struct {
	cut
	effort
	model  *automata.Network
	phases []phase
	rules  [][]*rule // by phase
	stop   *stopRule // nil if there is none

	outer, inner *dictionary // the first has the phase too, and numbers the rows
	sets         *sets
	rows         []*growingRow
	waiting      []int32
	variants     []*variant
	relations    int
	closures     map[string]set

	// The row that is being expanded is loaded in state, beside some inner state.
	state  automata.State
	loaded int32

	// Scratch space.
	next, entered     []float64
	key, kinds, label []byte
	choices           [][]choice
	chosen            []choice
	targets           []bitset
	links             []link
	uses              []use
}

// growingRow is a row whose set may still grow.
type growingRow struct {
	set, initial set
	live         set // the states of set that are no stops
	phase        int32
	waits        bool
	linked       bool

	links []link
	uses  []use // with which the links were made
}

// link leads to another row, or to the same.
type link struct {
	relation   *relation // nil if the inner state stays
	scale      float64
	to, action int32
}

// use is a variant of a row, and how many of its relations have a move there.
type use struct {
	*variant
	active int
}

func newBuilder(ctx context.Context, pool *parallel.Pool, model *automata.Network, phases []phase, at int) *builder {
	n := len(model.Variables)
	b := &builder{cut: cut{model.Variables, int32(at)}, model: model, phases: phases, sets: newSets(), loaded: -1}
	b.ctx, b.pool, b.closures = ctx, pool, map[string]set{}
	var ghosts []int
	for _, p := range phases {
		var rules []*rule
		for _, s := range p.steps {
			rules = append(rules, b.ruleOf(s))
			for _, f := range s.Factors {
				ghosts = append(ghosts, slices.DeleteFunc(usageOf(f).writes, func(slot int) bool { return slot < n })...)
			}
		}
		b.rules = append(b.rules, rules)
	}
	ghosts = distinct(ghosts)
	outerGhosts, _ := slices.BinarySearch(ghosts, n+at)
	b.outer = newDictionary(slices.Concat(upTo(0, at), ghosts[:outerGhosts], []int{b.phaseSlot()}))
	b.inner = newDictionary(slices.Concat(ghosts[outerGhosts:], upTo(at, n)))
	b.state.Values = make([]float64, 2*n+1)
	for slot, v := range model.Variables {
		b.state.Values[n+slot] = float64(v.Lo)
	}
	b.next, b.entered = slices.Clone(b.state.Values), slices.Clone(b.state.Values)
	if model.Stop != nil {
		b.stop = b.newStopRule(model.Stop)
	}
	return b
}

func upTo(lo, hi int) (all []int) {
	for i := lo; i < hi; i++ {
		all = append(all, i)
	}
	return all
}

func (b *builder) phaseSlot() int { return 2 * len(b.variables) }

// explore finds the sets of all rows.
func (b *builder) explore() error {
	task := progress.Start(b.pool, "finding the reachable states", "states")
	defer task.End()
	if err := b.addInitial(); err != nil {
		return err
	}
	for expanded := 0; len(b.waiting) > 0 && !b.gaveUp(); expanded++ {
		row := b.waiting[0]
		b.waiting = b.waiting[1:]
		b.expand(row)
		if expanded%256 == 0 {
			task.Count(b.states)
		}
	}
	return b.err
}

// addInitial takes the initial states, of which those of a row come together.
func (b *builder) addInitial() error {
	row, members := int32(-1), bitset(nil)
	flush := func() {
		if row >= 0 {
			b.rows[row].initial = b.sets.number(members)
			b.grow(row, b.rows[row].initial)
		}
	}
	err := b.model.Initial(b.ctx, func(values []float64) error {
		if row < 0 || !slices.Equal(values[:b.at], b.next[:b.at]) {
			flush()
			copy(b.next, values)
			row, members = b.rowOf(b.next), members[:0]
		}
		copy(b.next[b.at:], values[b.at:])
		members.add(b.inner.number(b.next))
		b.gaveUp()
		return b.err
	})
	flush()
	return err
}

// rowOf returns the row with some outer values and phase, which it adds if it is new.
func (b *builder) rowOf(values []float64) int32 {
	row := b.outer.number(values)
	if int(row) == len(b.rows) {
		b.rows = append(b.rows, &growingRow{phase: int32(values[b.phaseSlot()])})
		b.stored += 160
	}
	return row
}

// grow adds some states to a row.
func (b *builder) grow(row int32, more set) {
	r := b.rows[row]
	grown := b.sets.union(r.set, more)
	if grown == r.set {
		return
	}
	added := b.sets.sizes[grown] - b.sets.sizes[r.set]
	b.found += added
	if r.phase == 0 {
		b.states += added
	}
	r.set = grown
	if !r.waits {
		r.waits, b.waiting = true, append(b.waiting, row)
	}
}

// expand closes the set of a row under its own moves, and adds what its other links lead to.
func (b *builder) expand(row int32) {
	r := b.rows[row]
	b.outer.load(b.state.Values, row)
	live := b.live(r)
	for ; live != empty && b.err == nil; live = b.live(r) {
		if !r.linked || slices.ContainsFunc(r.uses, func(u use) bool { return u.active != b.active(u.variant, live) }) {
			b.link(r, live)
		}
		escapes := func(l link) bool { return l.to == row && b.sets.union(r.set, b.imageOf(l, live).set) != r.set }
		if !slices.ContainsFunc(r.links, escapes) {
			break
		}
		b.grow(row, b.closure(row))
	}
	r.waits, r.live = false, live
	b.sources += b.sets.sizes[live]
	for _, l := range r.links {
		image := b.imageOf(l, live)
		b.moves += image.moves
		b.grow(l.to, image.set)
	}
	b.work += len(r.links)
}

func (b *builder) imageOf(l link, from set) image {
	if l.relation == nil {
		return image{from, b.sets.sizes[from]}
	}
	if images := b.images(l.relation.variant, from); int(l.relation.index) < len(images) {
		return images[l.relation.index]
	}
	return image{}
}

// active returns the number of a variant's relations that have a move from a set.
func (b *builder) active(v *variant, from set) (count int) {
	for _, image := range b.images(v, from) {
		if image.moves > 0 {
			count++
		}
	}
	return count
}

// link makes the links of the row that is loaded, for the moves out of some of its states.
func (b *builder) link(r *growingRow, from set) {
	b.stored -= linkBytes * len(r.links)
	r.links, r.uses = b.links[:0], b.uses[:0]
	taken := make([]*move, 0, 8)
	for _, rule := range b.rules[r.phase] {
		b.work++
		if slices.ContainsFunc(rule.outer, b.bars) {
			continue
		}
		if rule.inner == nil {
			b.linkOuter(r, rule, nil, taken)
			continue
		}
		v := b.variantOf(rule)
		if v == nil {
			continue
		}
		r.uses = append(r.uses, use{v, b.active(v, from)})
		for i, image := range b.images(v, from) {
			if image.moves > 0 {
				b.linkOuter(r, rule, v.relations[i], taken)
			}
		}
	}
	b.links, b.uses = r.links, r.uses
	r.links, r.uses, r.linked = slices.Clone(r.links), slices.Clone(r.uses), true
	b.stored += linkBytes * len(r.links)
}

// linkBytes is the memory of a link, with its use and its terms.
const linkBytes = 96

// bars reports whether the row allows no move of a factor.
func (b *builder) bars(moves []*move) bool {
	return !slices.ContainsFunc(moves, func(m *move) bool { return weigh(m.outerGuard, m.scale, &b.state) != 0 })
}

// linkOuter adds a link with a relation for each way to choose from the outer factors that are left.
func (b *builder) linkOuter(r *growingRow, rule *rule, inner *relation, chosen []*move) {
	if len(chosen) < len(rule.outer) {
		for _, m := range rule.outer[len(chosen)] {
			if weigh(m.outerGuard, m.scale, &b.state) != 0 && !b.gaveUp() {
				b.linkOuter(r, rule, inner, append(chosen, m))
			}
		}
		return
	}
	for _, slot := range b.outer.slots {
		b.entered[slot] = b.state.Values[slot]
	}
	b.entered[b.phaseSlot()] = float64(rule.next)
	scale := 1.0
	for _, m := range chosen {
		scale *= m.onRow(b.entered, &b.state)
	}
	if inner != nil {
		scale *= inner.onRow(b.entered, b)
	}
	if !rounding.Finite(scale) {
		b.fail(r, inner)
		return
	}
	r.links = append(r.links, link{inner, rounding.Possible(scale), b.rowOf(b.entered), rule.action})
	b.work += 2
}

// fail ends the search at a fault of a relation, which may be nil, in the row that is loaded.
func (b *builder) fail(r *growingRow, faulty *relation) {
	fault := new(Fault)
	for inner := range b.sets.bits[b.live(r)].all {
		has := func(o outcome) bool { return o.relation == faulty.index }
		if r.phase == 0 && (faulty == nil || slices.ContainsFunc(faulty.known(inner), has)) {
			fault.State = slices.Clone(b.state.Values)
			b.inner.load(fault.State, inner)
			fault.State = fault.State[:len(b.variables)]
			break
		}
	}
	if b.err == nil {
		b.err = fault
	}
}

// closure returns the states that the links of a row to itself lead to from its set, in any number of moves.
func (b *builder) closure(row int32) set {
	r := b.rows[row]
	name := binary.AppendUvarint(nil, uint64(r.set))
	var own []*relation
	for _, l := range r.links {
		if l.to == row && l.relation != nil {
			own, name = append(own, l.relation), binary.AppendUvarint(name, uint64(l.relation.number))
		}
	}
	stops := b.stopsOf(r)
	if stops != nil {
		name = binary.AppendUvarint(name, uint64(stops.number))
	}
	if closed, known := b.closures[string(name)]; known {
		return closed
	}
	members := slices.Clone(b.sets.bits[r.set])
	for pending := slices.Collect(members.all); len(pending) > 0 && !b.gaveUp(); pending = pending[1:] {
		if stops != nil && b.stopsAt(stops, pending[0]) {
			continue
		}
		b.sources++
		b.work += len(own) / 4
		for _, relation := range own {
			for _, o := range b.outcomes(relation.variant, pending[0]) {
				if o.relation != relation.index {
					continue
				}
				b.moves++
				if !members.has(o.to) {
					members.add(o.to)
					pending = append(pending, o.to)
				}
			}
		}
	}
	b.closures[string(name)] = b.sets.number(members)
	return b.closures[string(name)]
}
