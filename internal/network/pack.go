package network

import (
	"cmp"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/kernel"
)

// A long piece takes as long as longWorth short ones, and a short piece as one entry by itself.
const longWorth = 2

// packer sorts the entries of a block into pieces of diagonals and singles. Each list has the first of every
// state before any second, so that a sum need not wait for the one before.
type packer struct {
	*kernel.Diagonals
	long, short ranked[kernel.Piece]
	singles     ranked[entry]

	recent [128]uint32 // where some weights stand in the Values, by their hash
}

// ranked is lists of the first things that some states have, of the second, and so on.
type ranked[T any] struct {
	lists [][]T
	count [kernel.LongLen]int // by state of the current group
}

func (r *ranked[T]) add(lane int, v T) {
	r.lists = appendAt(r.lists, r.count[lane], v)
	r.count[lane]++
}

func appendAt[T any](lists [][]T, i int, v T) [][]T {
	if i == len(lists) {
		lists = append(lists, nil)
	}
	lists[i] = append(lists[i], v)
	return lists
}

func (e entry) diagonal() int { return int(e.to) - int(e.from) }

// pack sets the pieces and the singles of a block.
func (b *block) pack(rows, cols int) {
	b.pieces = kernel.Diagonals{Rows: rows, Cols: cols}
	p := packer{Diagonals: &b.pieces}
	var group []entry
	for first := 0; first < rows; first += kernel.LongLen {
		group = append(group[:0], b.entries[b.start[first]:b.start[min(first+kernel.LongLen, rows)]]...)
		slices.SortFunc(group, func(a, b entry) int { return cmp.Or(a.diagonal()-b.diagonal(), int(a.from)-int(b.from)) })
		clear(p.long.count[:])
		clear(p.short.count[:])
		clear(p.singles.count[:])
		for left := group; len(left) > 0; {
			n := leading(left, func(e entry) bool { return e.diagonal() == left[0].diagonal() })
			p.packDiagonal(left[:n])
			left = left[n:]
		}
	}
	p.Long, p.Short, b.singles = slices.Concat(p.long.lists...), slices.Concat(p.short.lists...), slices.Concat(p.singles.lists...)
}

// leading returns how many of some entries pass a test before one fails.
func leading(entries []entry, passes func(entry) bool) (n int) {
	for n < len(entries) && passes(entries[n]) {
		n++
	}
	return n
}

// packDiagonal takes the entries of one diagonal among the states of a long piece.
func (p *packer) packDiagonal(entries []entry) {
	shorts := 1
	for k := 1; k < len(entries); k++ {
		if entries[k].from/kernel.ShortLen != entries[k-1].from/kernel.ShortLen {
			shorts++
		}
	}
	if shorts > longWorth && p.tryPiece(&p.long, entries, kernel.LongLen) {
		return
	}
	for len(entries) > 0 {
		n := leading(entries, func(e entry) bool { return e.from/kernel.ShortLen == entries[0].from/kernel.ShortLen })
		if n == 1 || !p.tryPiece(&p.short, entries[:n], kernel.ShortLen) {
			for _, e := range entries[:n] {
				p.singles.add(int(e.from%kernel.LongLen), e)
			}
		}
		entries = entries[n:]
	}
}

// tryPiece adds the piece with some entries to a list, unless that would reach out of the block.
func (p *packer) tryPiece(list *ranked[kernel.Piece], entries []entry, length int) bool {
	row := int(entries[0].from) / length * length
	column := row + entries[0].diagonal()
	if row+length > p.Rows || column < 0 || column+length > p.Cols {
		return false
	}
	var weights [kernel.LongLen]float64
	for _, e := range entries {
		weights[int(e.from)-row] = e.weight
	}
	list.add(row%kernel.LongLen, kernel.Piece{Row: uint32(row), Column: uint32(column), Index: p.indexOf(weights[:length])})
	return true
}

// indexOf returns where some weights stand in the Values. Few differ, so those stay in the nearest cache.
func (p *packer) indexOf(weights []float64) uint32 {
	var hash uint64
	for _, w := range weights {
		hash = (hash>>7 ^ math.Float64bits(w) + 1) * 0x9e3779b97f4a7c15
	}
	at := &p.recent[hash>>57]
	if known := p.Values[*at:]; len(known) < len(weights) || !slices.Equal(known[:len(weights)], weights) {
		*at = uint32(len(p.Values))
		p.Values = append(p.Values, weights...)
	}
	return *at
}
