package network

import "slices"

// dictionary numbers the values that some slots have together, in the order in which they are met. It is a hash
// table with linear probing, which allocates nothing for an entry, as a map of strings would.
type dictionary struct {
	slots  []int
	values []int32 // by number and slot
	table  []int32 // numbers plus 1; its length is a power of 2, and at least twice the count
	count  int
}

func newDictionary(slots []int) *dictionary {
	return &dictionary{slots: slots, table: make([]int32, 16)}
}

// number returns that of the slots' values, which it adds if they are new.
func (d *dictionary) number(values []float64) int32 {
	end := len(d.values)
	for _, slot := range d.slots {
		d.values = append(d.values, int32(values[slot]))
	}
	cell := d.cellOf(d.values[end:])
	if *cell > 0 {
		d.values = d.values[:end]
		return *cell - 1
	}
	d.count++
	*cell = int32(d.count)
	if 2*d.count > len(d.table) {
		d.table = make([]int32, 2*len(d.table))
		for i := range int32(d.count) {
			*d.cellOf(d.entry(i)) = i + 1
		}
	}
	return int32(d.count - 1)
}

// cellOf returns the cell of the table that has an entry, or else the empty one where it belongs.
func (d *dictionary) cellOf(entry []int32) *int32 {
	var hash uint64
	for _, v := range entry {
		hash = (hash + uint64(v)) * 0x9e3779b97f4a7c15
	}
	for at := int(hash >> 33); ; at++ {
		cell := &d.table[at&(len(d.table)-1)]
		if *cell == 0 || slices.Equal(d.entry(*cell-1), entry) {
			return cell
		}
	}
}

func (d *dictionary) entry(i int32) []int32 { return d.values[int(i)*len(d.slots):][:len(d.slots)] }

// load overwrites the slots with the values of a number.
func (d *dictionary) load(values []float64, i int32) {
	for k, v := range d.entry(i) {
		values[d.slots[k]] = float64(v)
	}
}

func (d *dictionary) bytes() float64 { return float64(d.count * (24 + 10*len(d.slots))) }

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
