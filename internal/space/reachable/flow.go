package reachable

import (
	"context"
	"errors"
	"maps"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/network"
	"github.com/kronmask/kronmask/internal/network/automata"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

// partition sorts the targets of moves into classes, so that some parts of a mask are a function of the source
// alone on the moves into each.
type partition struct {
	network.Partition
	parts []map[*term]*automata.Expr // by value of the key
}

// summation adds up the flow of a mask.
type summation struct {
	*Chain
	pool *parallel.Pool
	flow network.Flow

	task     *progress.Task
	products int
}

// AddFlow is as in stream.Summer. It takes a sum term by term. A term that reads the moves of few players, or few
// values of the target, tells apart few classes of targets.
func (s source) AddFlow(ctx context.Context, pool *parallel.Pool, flow ball.Vector, mask formula.Expr) (bool, error) {
	if s.listed != nil || !s.clearOfLimits() {
		return false, nil
	}
	whole, err := s.termOf(mask, formula.Each)
	if errors.Is(err, errNoStructure) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	summands, roundings := whole.summands(nil, 1)
	sum := &summation{Chain: s.Chain, pool: pool}
	sum.flow = network.Flow{Vector: flow, Rounding: s.Rounding() + rounding.Gamma(roundings+2)}
	partitions, left := make([][]partition, len(summands)), s.ClassesInPass(1)*passShare
	for i, t := range summands {
		var products float64
		partitions[i], products, err = sum.partitionsOf(ctx, t.term, left)
		left -= products
		if left < 0 || err != nil {
			return false, err
		}
	}
	sum.task = progress.Start(pool, "weighing by classes", "products")
	defer sum.task.End()
	for i, t := range summands {
		if err := sum.addClasses(ctx, t, partitions[i]); err != nil {
			return false, err
		}
	}
	return !sum.flow.Faulty(), nil
}

// passShare is how much longer a pass takes here than the network expects, since it writes out each player's move.
const passShare = 2

// partitionsOf returns those that leave a term a function of the source, and the number of their joint classes.
// That is +Inf once it is known to be above most.
func (s *summation) partitionsOf(ctx context.Context, t *term, most float64) ([]partition, float64, error) {
	leaves := make([][]*term, s.game.Players)
	var wide []*term // the parts that read the targets of several players
	var survey func(t *term)
	survey = func(t *term) {
		switch {
		case t.ofSource:
		case t.kind == formula.KindLeaf:
			leaves[t.player] = append(leaves[t.player], t)
		case t.ofTarget:
			wide = append(wide, t)
		default:
			for _, arg := range t.args {
				survey(arg)
			}
		}
	}
	survey(t)
	var all []partition
	classes := 1.0
	note := func(p partition) {
		all = append(all, p)
		classes *= float64(len(p.Values))
	}
	for player, own := range leaves {
		if own == nil {
			continue
		}
		p, few := s.byColours(player, own, most/classes)
		if !few {
			return nil, math.Inf(1), nil
		}
		note(p)
	}
	for _, part := range wide {
		p, few, err := s.byValues(ctx, part, most/classes)
		if !few || err != nil {
			return nil, math.Inf(1), err
		}
		note(p)
	}
	return all, classes, nil
}

// byValues returns the partition by the values of a part that reads only the target, if they are few enough.
func (s *summation) byValues(ctx context.Context, t *term, most float64) (p partition, few bool, _ error) {
	p.Key = t.compile(nil)
	column, err := s.Tabulate(ctx, s.pool, p.Key, math.MaxInt)
	if err != nil {
		return p, false, err
	}
	p.Values, few = column.Distinct(most)
	for _, v := range p.Values {
		p.parts = append(p.parts, map[*term]*automata.Expr{t: automata.Number(v)})
	}
	return p, few, nil
}

// byColours returns a partition of one player's states, if it has few enough classes. Two states have one colour
// only if some leaves are the same on the moves to them from any state. Each takes the first that it can.
func (s *summation) byColours(player int, leaves []*term, most float64) (p partition, few bool) {
	moves := s.game.Player(player).Chain.Moves()
	n := len(moves.Start) - 1
	type move struct{ from, position int }
	into := make([][]move, n)
	for from := range n {
		for k := moves.Start[from]; k < moves.Start[from+1]; k++ {
			into[moves.To[k]] = append(into[moves.To[k]], move{from, k})
		}
	}
	var samples [][]int // by colour and source: the position of a move into the colour, or −1
	colours := make([]float64, n)
	for to, entering := range into {
		suits := func(sample []int) bool {
			clashes := func(m move) bool { return differ(leaves, sample[m.from], m.position) }
			return !slices.ContainsFunc(entering, clashes)
		}
		colour := slices.IndexFunc(samples, suits)
		if colour < 0 {
			colour = len(samples)
			samples = append(samples, slices.Repeat([]int{-1}, n))
		}
		if float64(len(samples)) > most {
			return p, false
		}
		colours[to] = float64(colour)
		for _, m := range entering {
			samples[colour][m.from] = m.position
		}
	}
	p.Key = lookUp(colours, player)
	for colour, sample := range samples {
		p.Values = append(p.Values, float64(colour))
		p.parts = append(p.parts, onSample(leaves, sample))
	}
	return p, true
}

// differ reports whether some leaf differs between two moves, of which the first is −1 for none.
func differ(leaves []*term, first, second int) bool {
	differs := func(t *term) bool { return !same(t.moves[first], t.moves[second]) }
	return first >= 0 && slices.ContainsFunc(leaves, differs)
}

// onSample returns each leaf as a function of the source, given a move out of each state or −1.
func onSample(leaves []*term, sample []int) map[*term]*automata.Expr {
	parts := map[*term]*automata.Expr{}
	for _, t := range leaves {
		table := make([]float64, len(sample))
		for from, position := range sample {
			if position >= 0 {
				table[from] = t.moves[position]
			}
		}
		parts[t] = lookUp(table, t.player)
	}
	return parts
}

// addClasses adds the flow of a summand into each joint class of some partitions.
func (s *summation) addClasses(ctx context.Context, t summand, partitions []partition) error {
	var keys []network.Partition
	for _, p := range partitions {
		keys = append(keys, p.Partition)
	}
	parts := map[*term]*automata.Expr{}
	for class := range network.Classes(keys) {
		for i, p := range partitions {
			maps.Copy(parts, p.parts[class.Choice[i]])
		}
		if err := s.addClass(ctx, binary(kernel.Mul, t.compile(parts), automata.Number(t.factor)), class); err != nil {
			return err
		}
	}
	return nil
}

// addClass adds a function of the source, times the weight of the moves into a class.
func (s *summation) addClass(ctx context.Context, ofSource *automata.Expr, class network.Class) error {
	values, err := s.Tabulate(ctx, s.pool, ofSource, keptValues)
	if err != nil {
		return err
	}
	weighs := func(run []float64) bool { return kernel.AbsSum(run) != 0 }
	if values.Whole && !slices.ContainsFunc(values.Kept, weighs) {
		return nil
	}
	targets, err := s.Indicator(ctx, s.pool, class)
	if err != nil {
		return err
	}
	s.products++
	s.task.Count(s.products)
	return s.part.Weigh(ctx, s.pool, targets, anyAction, func() network.RowVisitor {
		reader := values.NewReader()
		return func(row, lo int, weights []float64) {
			s.clearStops(weights, lo)
			if weighs(weights) {
				s.flow.Add(lo, weights, reader.Run(row))
			}
		}
	})
}

// clearStops sets to 0 the entries of the stops, in a range of a vector that begins at lo.
func (c *Chain) clearStops(x []float64, lo int) {
	if c.stops == nil {
		return
	}
	for k, stops := range c.stops[lo:][:len(x)] {
		if stops {
			x[k] = 0
		}
	}
}
