package stream

import (
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/sparse"
)

// compiler turns masks into a program for one walk. Parts that read only the
// inner loops are evaluated here, once; parts that read only outer loops become
// scalar steps; what is left is done on batches.
type compiler struct {
	program
	walk *walk

	loopOf []int // by player
	known  map[binding]*value
	tables map[tableKey][]float64
	loaded [][]loaded // by loop
	err    error
}

type loaded struct {
	table []float64
	value *value
}

// binding is a tree with the loop that its free Each stands for.
type binding struct {
	expr formula.Expr
	each int
}

type tableKey struct {
	expr  formula.Expr
	chain *sparse.Chain
}

func compile(w *walk, masks []formula.Expr) (*program, error) {
	c := &compiler{walk: w, loopOf: make([]int, len(w.loops)), known: map[binding]*value{}, tables: map[tableKey][]float64{}}
	c.loaded = make([][]loaded, len(w.loops))
	c.width = len(w.inner.prob)
	c.shared = map[step]*value{}
	for i, s := range w.loops {
		c.loopOf[s.player] = i
	}
	for m, mask := range masks {
		c.output(m, c.expr(mask, 0))
		if c.err != nil {
			return nil, &formula.MaskError{Mask: m, Err: c.err}
		}
	}
	c.assignRegisters()
	return &c.program, nil
}

func (c *compiler) expr(e formula.Expr, each int) *value {
	key := binding{e, each}
	if !slices.Contains(e.Players(), formula.Each) {
		key.each = 0
	}
	v, ok := c.known[key]
	if !ok {
		v = c.node(e, each)
		c.known[key] = v
	}
	return v
}

func (c *compiler) node(e formula.Expr, each int) *value {
	if e.Local() {
		if player := e.Players()[0]; player != formula.Each {
			each = c.loopOf[player]
		}
		return c.local(e, each)
	}
	args := e.Args()
	switch e.Kind() {
	case formula.KindJoint:
		return c.joint(e.Func())
	case formula.KindUnary:
		return c.unary(e.Op(), c.expr(args[0], each))
	case formula.KindBinary:
		return c.apply(e.Op(), e.Operation(), c.expr(args[0], each), c.expr(args[1], each))
	case formula.KindCond:
		return c.cond(c.expr(args[0], each), c.expr(args[1], each), c.expr(args[2], each))
	case formula.KindOver:
		return c.fold(e.Op(), c.everyone(args[0]))
	case formula.KindLead:
		return c.leadChanges(c.everyone(args[0]), c.everyone(args[1]))
	case formula.KindOvertakes:
		return c.overtakes(c.everyone(args[0]), c.everyone(args[1]))
	}
	v, _ := e.Constant()
	return c.constant(v)
}

// local tabulates a one-player term over the moves of a loop.
func (c *compiler) local(e formula.Expr, at int) *value {
	s := &c.walk.loops[at]
	table, ok := c.tables[tableKey{e, s.chain}]
	if !ok {
		var err error
		if table, err = formula.OnMoves(e, s.chain); err != nil {
			c.err = err
			return c.constant(0)
		}
		c.tables[tableKey{e, s.chain}] = table
	}
	// Masks often repeat a term, and then can share the steps that follow from it.
	for _, earlier := range c.loaded[at] {
		if slices.Equal(earlier.table, table) {
			return earlier.value
		}
	}
	v := c.gather(table, at)
	c.loaded[at] = append(c.loaded[at], loaded{table, v})
	return v
}

// gather returns the entries of a table for the moves of a loop.
func (c *compiler) gather(table []float64, at int) *value {
	s := &c.walk.loops[at]
	if inner := at - len(c.walk.outer.loops); inner >= 0 {
		gathered := make([]float64, c.width)
		for k, move := range c.walk.inner.moves[inner] {
			gathered[k] = table[move]
		}
		return c.table(gathered)
	}
	span := empty
	for x := range s.states {
		for lo, hi := s.span(x); lo < hi; lo++ {
			span = span.with(table[compact.Position(s.term, lo)])
		}
	}
	return c.load(at, table, span)
}

// everyone returns e for each loop.
func (c *compiler) everyone(e formula.Expr) []*value {
	values := make([]*value, len(c.walk.loops))
	for i := range values {
		values[i] = c.expr(e, i)
	}
	return values
}

// fold combines values by an associative, commutative op. Values of one class
// are combined first, which leaves the fewest steps on batches.
func (c *compiler) fold(op formula.Op, values []*value) *value {
	var byClass [classes]*value
	join := func(total, v *value) *value {
		if total == nil {
			return v
		}
		return c.binary(op, total, v)
	}
	for _, v := range values {
		byClass[v.class] = join(byClass[v.class], v)
	}
	var total *value
	for _, v := range byClass {
		if v != nil {
			total = join(total, v)
		}
	}
	return total
}

// overtakes gives a pair ½ for each of "a is ahead" and "a is behind" that the
// round changes.
func (c *compiler) overtakes(from, to []*value) *value {
	changes := []*value{c.constant(0)}
	for a := range from {
		for b := range a {
			for _, order := range []formula.Op{formula.Gt, formula.Lt} {
				changes = append(changes, c.binary(formula.Ne, c.binary(order, from[a], from[b]), c.binary(order, to[a], to[b])))
			}
		}
	}
	if len(changes) > 1 {
		changes = changes[1:]
	}
	return c.binary(formula.Mul, c.fold(formula.Add, changes), c.constant(0.5))
}

// lead describes the leaders of some players before and after a round.
type lead struct {
	from, to    *value // the greatest ranks
	meets, same *value // whether the two sets of leaders meet, and are equal
}

func (c *compiler) leadChanges(from, to []*value) *value {
	if len(from) <= 2 {
		return c.overtakes(from, to)
	}
	among := func(lo, hi int) lead {
		l := lead{from[lo], to[lo], c.constant(1), c.constant(1)}
		for i := lo + 1; i < hi; i++ {
			l = c.mergeLeads(l, lead{from[i], to[i], c.constant(1), c.constant(1)})
		}
		return l
	}
	outer := len(c.walk.outer.loops)
	l := c.mergeLeads(among(0, outer), among(outer, len(from)))
	kept := c.binary(formula.Mul, c.binary(formula.Add, l.meets, l.same), c.constant(0.5))
	return c.binary(formula.Sub, c.constant(1), kept)
}

// mergeLeads returns the lead of two disjoint sets of players together. A set
// shares in the lead where its greatest rank is not below the other's.
func (c *compiler) mergeLeads(a, b lead) lead {
	side := func(a, b lead) (meets, same *value) {
		before, after := c.binary(formula.Ge, a.from, b.from), c.binary(formula.Ge, a.to, b.to)
		both := c.binary(formula.And, before, after)
		neither := c.unary(formula.Not, c.binary(formula.Or, before, after))
		return c.both(both, a.meets), c.binary(formula.Or, c.both(both, a.same), neither)
	}
	aMeets, aSame := side(a, b)
	bMeets, bSame := side(b, a)
	return lead{
		from:  c.binary(formula.Max, a.from, b.from),
		to:    c.binary(formula.Max, a.to, b.to),
		meets: c.binary(formula.Or, aMeets, bMeets),
		same:  c.binary(formula.And, aSame, bSame),
	}
}

// both returns x and y, of which each is 0 or 1.
func (c *compiler) both(x, y *value) *value {
	if y == c.constant(1) {
		return x
	}
	return c.binary(formula.And, x, y)
}
