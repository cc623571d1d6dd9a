package network

import (
	"encoding/binary"
	"slices"
)

// dictionary numbers the values that some slots have together, in the order in which they are met.
type dictionary struct {
	slots   []int
	values  []int32 // by number and slot
	numbers map[string]int32
	count   int
	name    []byte // scratch space
}

func newDictionary(slots []int) *dictionary {
	return &dictionary{slots: slots, numbers: map[string]int32{}}
}

// number returns that of the slots' values, which it adds if they are new.
func (d *dictionary) number(values []float64) int32 {
	d.name = d.name[:0]
	for _, slot := range d.slots {
		d.name = binary.AppendVarint(d.name, int64(values[slot]))
	}
	if i, known := d.numbers[string(d.name)]; known {
		return i
	}
	for _, slot := range d.slots {
		d.values = append(d.values, int32(values[slot]))
	}
	d.numbers[string(d.name)] = int32(d.count)
	d.count++
	return int32(d.count - 1)
}

func (d *dictionary) entry(i int32) []int32 { return d.values[int(i)*len(d.slots):][:len(d.slots)] }

// load overwrites the slots with the values of a number.
func (d *dictionary) load(values []float64, i int32) {
	for k, v := range d.entry(i) {
		values[d.slots[k]] = float64(v)
	}
}

func (d *dictionary) bytes() float64 { return float64(d.count * (64 + 10*len(d.slots))) }

// sorted returns the numbers in lexicographic order of their values.
func (d *dictionary) sorted() []int32 {
	order := make([]int32, d.count)
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortFunc(order, func(a, b int32) int { return slices.Compare(d.entry(a), d.entry(b)) })
	return order
}

// reordered returns a dictionary with some of the entries, that serves only to load them.
func (d *dictionary) reordered(order []int32) *dictionary {
	other := &dictionary{slots: d.slots, values: make([]int32, 0, len(order)*len(d.slots)), count: len(order)}
	for _, i := range order {
		other.values = append(other.values, d.entry(i)...)
	}
	return other
}
