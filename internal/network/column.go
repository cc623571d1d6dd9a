package network

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/network/automata"
	"github.com/kronmask/kronmask/parallel"
)

// wellShared is the number of rows from which their common values are always kept.
const wellShared = 8

// Column is the values of an expression on the states, with NaN where it has a fault. The rows that have one
// set, and agree on the keys of the expression, share theirs. Goroutines may share it.
type Column struct {
	network *Network
	expr    *automata.Expr
	runs    [][]float64 // by row; nil if it is not kept

	// Kept has the different runs that are, and Whole tells that those are all.
	Kept  [][]float64
	Whole bool
}

// Tabulate returns the column of an expression of the variables. It keeps every run if they have at most so
// many values, and else those that many rows share.
func (n *Network) Tabulate(ctx context.Context, pool *parallel.Pool, e *automata.Expr, room int) (*Column, error) {
	classes := n.classesOf(e)
	size := 0
	for _, rows := range classes {
		size += n.rows[rows[0]].len()
	}
	c := &Column{network: n, expr: e, runs: make([][]float64, len(n.rows)), Whole: true}
	if size > room {
		all := len(classes)
		classes = slices.DeleteFunc(classes, func(rows []int32) bool { return len(rows) < wellShared })
		c.Whole = len(classes) == all
	}
	c.Kept = make([][]float64, len(classes))
	readers := make([]*Reader, pool.Size())
	return c, pool.Run(ctx, len(classes), func(worker, k int) error {
		if readers[worker] == nil {
			readers[worker] = c.NewReader()
		}
		c.Kept[k] = slices.Clone(readers[worker].Run(int(classes[k][0])))
		for _, row := range classes[k] {
			c.runs[row] = c.Kept[k]
		}
		return nil
	})
}

// classesOf groups the rows in which an expression has the same values.
func (n *Network) classesOf(e *automata.Expr) (classes [][]int32) {
	type class struct {
		set *members
		key string
	}
	numbers, keys, s := map[class]int{}, n.keysOf(nil, e), n.NewState(0)
	var key []byte
	for i, r := range n.rows {
		n.outer.load(s.Values, int32(i))
		key = appendKeys(key[:0], keys, s)
		k, known := numbers[class{r, string(key)}]
		if !known {
			k, classes = len(classes), append(classes, nil)
			numbers[class{r, string(key)}] = k
		}
		classes[k] = append(classes[k], int32(i))
	}
	return classes
}

// Reader reads a Column, and works out what that has not kept. Each goroutine needs its own.
type Reader struct {
	*Column
	state *automata.State
	row   int // that run is of, unless that is empty
	run   []float64
}

// NewReader returns a reader of c.
func (c *Column) NewReader() *Reader { return &Reader{Column: c, state: c.network.NewState(0)} }

// Run returns the values of a row, which must not be modified. They are valid until the next call.
func (r *Reader) Run(row int) []float64 {
	if run := r.runs[row]; run != nil {
		return run
	}
	if r.row == row && r.run != nil {
		return r.run
	}
	n := r.network
	n.outer.load(r.state.Values, int32(row))
	r.row, r.run = row, r.run[:0]
	for place, inner := range n.rows[row].list {
		if place > 0 && n.isOuter(r.expr) {
			r.run = append(r.run, r.run[0])
			continue
		}
		n.inner.load(r.state.Values, inner)
		r.run = append(r.run, r.expr.At(r.state))
	}
	return r.run
}

// At returns the value in one state.
func (r *Reader) At(s State) float64 {
	if run := r.runs[s.Row]; run != nil {
		return run[s.Place]
	}
	r.network.Load(r.state.Values, s)
	return r.expr.At(r.state)
}

// Witness returns the first state in which an expression is neither 0 nor faulty, and whether there is one.
func (n *Network) Witness(ctx context.Context, pool *parallel.Pool, e *automata.Expr) (State, bool, error) {
	c := &Column{network: n, expr: e, runs: make([][]float64, len(n.rows))}
	for classes := range slices.Chunk(n.classesOf(e), 256) {
		places := make([]int, len(classes))
		err := pool.Run(ctx, len(classes), func(_, k int) error {
			run := c.NewReader().Run(int(classes[k][0]))
			places[k] = slices.IndexFunc(run, func(v float64) bool { return v > 0 || v < 0 })
			return nil
		})
		if err != nil {
			return State{}, false, err
		}
		if k := slices.IndexFunc(places, func(place int) bool { return place >= 0 }); k >= 0 {
			return State{classes[k][0], int32(places[k])}, true, nil
		}
	}
	return State{}, false, nil
}
