package network

import (
	"context"
	"maps"
	"math/big"
	"slices"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/network/automata"
	"github.com/kronmask/kronmask/internal/testkit/exact"
	"github.com/kronmask/kronmask/internal/testkit/rankstest"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
)

// fold returns an operation on whole numbers.
func fold(op string, f func(a, b float64) float64, args ...*automata.Expr) *automata.Expr {
	eval := func(s *automata.State) float64 {
		v := args[0].Eval(s)
		for _, arg := range args[1:] {
			v = f(v, arg.Eval(s))
		}
		return v
	}
	whole := !slices.ContainsFunc(args, func(e *automata.Expr) bool { return !e.Whole })
	return automata.Apply(op, whole, eval, args...)
}

func sum(args ...*automata.Expr) *automata.Expr {
	return fold("+", func(a, b float64) float64 { return a + b }, args...)
}

func times(args ...*automata.Expr) *automata.Expr {
	return fold("*", func(a, b float64) float64 { return a * b }, args...)
}

func differs(e *automata.Expr, v int) *automata.Expr {
	truth := map[bool]float64{true: 1}
	return fold("!=", func(a, b float64) float64 { return truth[a != b] }, e, automata.Number(float64(v)))
}

func modulo(e *automata.Expr, n int) *automata.Expr {
	return fold("mod", func(a, b float64) float64 { return float64(int(a) % int(b)) }, e, automata.Number(float64(n)))
}

// startAt returns the Initial of some states, which are in order.
func startAt(states ...[]float64) func(context.Context, func([]float64) error) error {
	return func(_ context.Context, visit func([]float64) error) error {
		for _, s := range states {
			if err := visit(s); err != nil {
				return err
			}
		}
		return nil
	}
}

// drawModel returns a network whose moves read their own variable, another, or a sum of several. Its weights and
// their products are exact.
func drawModel(t *rapid.T, most int) *automata.Network {
	m := &automata.Network{Continuous: rapid.Bool().Draw(t, "rates")}
	n := rapid.IntRange(1, most).Draw(t, "variables")
	for v := range n {
		m.Variables = append(m.Variables, automata.Variable{Hi: rapid.SampledFrom([]int{1, 1, 2}).Draw(t, "hi"), Module: v})
	}
	some := rapid.SliceOfNDistinct(rapid.IntRange(0, n-1), 1, n, rapid.ID)
	for action := range rapid.IntRange(1, 5).Draw(t, "events") {
		event, movers := automata.Event{Action: action}, some.Draw(t, "movers")
		together := action == 0 && rapid.Bool().Draw(t, "together")
		if together {
			movers = rapid.Permutation(identity(n)).Draw(t, "all")
		}
		for _, v := range movers {
			event.Factors = append(event.Factors, drawFactor(t, m, v, some, together))
		}
		m.Events = append(m.Events, event)
	}
	first, second := make([]float64, n), make([]float64, n)
	second[rapid.IntRange(0, n-1).Draw(t, "start")] = 1
	m.Initial = startAt([][]float64{first, second}[:rapid.IntRange(1, 2).Draw(t, "starts")]...)
	return m
}

func identity(n int) (all []int) {
	for v := range n {
		all = append(all, v)
	}
	return all
}

// drawFactor returns moves of one variable. If wide, it claims so many that its event is taken in stages.
func drawFactor(t *rapid.T, m *automata.Network, v int, some *rapid.Generator[[]int], wide bool) automata.Factor {
	read := func() *automata.Expr {
		if rapid.IntRange(0, 2).Draw(t, "own") > 0 {
			return automata.Value(v)
		}
		terms := []*automata.Expr{automata.Number(0)}
		for _, other := range some.Draw(t, "others") {
			terms = append(terms, automata.Value(other))
		}
		return sum(terms...)
	}
	f := automata.Factor{Module: v, Width: rapid.IntRange(1, 3).Draw(t, "moves")}
	for range f.Width {
		weight := automata.Number(rapid.SampledFrom([]float64{0.5, 1, 3}).Draw(t, "weight"))
		if rapid.Bool().Draw(t, "functional") {
			weight = times(weight, sum(read(), automata.Number(float64(rapid.IntRange(0, 1).Draw(t, "least")))))
		}
		shift := automata.Number(float64(rapid.IntRange(0, 2).Draw(t, "shift")))
		f.Moves = append(f.Moves, automata.Move{
			Guard:   []*automata.Expr{differs(read(), rapid.IntRange(0, 4).Draw(t, "barred"))},
			Weight:  weight,
			Updates: []automata.Update{{Variable: v, Value: modulo(sum(read(), shift), m.Variables[v].Hi+1)}},
		})
	}
	if wide {
		f.Width = 1 << 6
	}
	return f
}

// values is those of the variables in a state.
type values [8]float64

// listing is a network's chain by its definition, with the states in lexicographic order.
type listing struct {
	states  []values
	initial []int
	weights [][]float64 // by source, then target
}

func movesOf(m *automata.Network, from values) map[values]float64 {
	all, s := map[values]float64{}, &automata.State{Values: from[:]}
	for _, event := range m.Events {
		joint := map[values]float64{from: 1}
		for _, f := range event.Factors {
			next := map[values]float64{}
			for _, move := range f.Moves {
				barred := slices.ContainsFunc(move.Guard, func(g *automata.Expr) bool { return g.Eval(s) == 0 })
				if barred || move.Weight.Eval(s) == 0 {
					continue
				}
				for to, weight := range joint {
					for _, u := range move.Updates {
						to[u.Variable] = u.Value.Eval(s)
					}
					next[to] += weight * move.Weight.Eval(s)
				}
			}
			joint = next
		}
		for to, weight := range joint {
			all[to] += weight
		}
	}
	return all
}

func list(t rapid.TB, m *automata.Network) (l listing) {
	var initial []values
	must(t, m.Initial(context.Background(), func(start []float64) error {
		var s values
		copy(s[:], start)
		initial = append(initial, s)
		return nil
	}))
	moves := map[values]map[values]float64{}
	for queue := slices.Clone(initial); len(queue) > 0; queue = queue[1:] {
		if s := queue[0]; moves[s] == nil {
			moves[s] = movesOf(m, s)
			queue = slices.AppendSeq(queue, maps.Keys(moves[s]))
		}
	}
	l.states = slices.SortedFunc(maps.Keys(moves), func(a, b values) int { return slices.Compare(a[:], b[:]) })
	for _, from := range l.states {
		var row []float64
		for _, to := range l.states {
			row = append(row, moves[from][to])
		}
		l.weights = append(l.weights, row)
	}
	for _, s := range initial {
		l.initial = append(l.initial, slices.Index(l.states, s))
	}
	return l
}

// exact returns the chain in fractions.
func (l listing) exact(continuous bool) exact.Process {
	p := exact.Process{States: len(l.states), Continuous: continuous}
	for from, row := range l.weights {
		total := exact.Dot(exact.Rats(row), exact.Rats(slices.Repeat([]float64{1}, len(row))))
		if total.Sign() == 0 {
			p.Moves = append(p.Moves, exact.Move{From: from, To: from, Rate: big.NewRat(1, 1), Weight: new(big.Rat)})
		}
		for to, weight := range row {
			if weight == 0 {
				continue
			}
			rate := exact.Rat(weight)
			if !continuous {
				rate.Quo(rate, total)
			}
			p.Moves = append(p.Moves, exact.Move{From: from, To: to, Rate: rate, Weight: new(big.Rat)})
		}
	}
	return p
}

func must(t rapid.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// buildAt returns a network whose outer variables are the first so many.
func buildAt(t rapid.TB, m *automata.Network, at int) *Network {
	phases, stages := phasesOf(m)
	b := newBuilder(context.Background(), nil, m, phases, at)
	b.patient = true
	must(t, b.explore())
	n, err := b.network(stages)
	must(t, err)
	return n
}

// drawn is a model, its listing, and its network with any cut, for any number of ranks.
type drawn struct {
	*Network
	listing
	ranks int
}

func draw(t *rapid.T, variables int) drawn {
	m := drawModel(t, variables)
	n := buildAt(t, m, rapid.IntRange(0, len(m.Variables)-1).Draw(t, "cut"))
	return drawn{n, list(t, m), rapid.IntRange(1, 3).Draw(t, "ranks")}
}

// onRanks joins what each rank finds for its part.
func onRanks[T any](t rapid.TB, n *Network, count int, find func(context.Context, *parallel.Pool, *Part) ([]T, error)) []T {
	parts, err := rankstest.Run(context.Background(), count, func(ctx context.Context, pool *parallel.Pool) ([]T, error) {
		return find(ctx, pool, n.Part(ranks.Of(pool)))
	})
	must(t, err)
	return slices.Concat(parts...)
}

// own returns a copy of a rank's part of a vector.
func own[T any](p *Part, x []T) []T {
	lo, hi := p.split.Own()
	return slices.Clone(x[lo:hi])
}

// ring returns so many spins, each of which goes up faster for each neighbour that is up. Its long-run
// distribution is proportional to 2^(pairs of neighbours that are up).
func ring(spins int) *automata.Network {
	m := &automata.Network{Continuous: true, Initial: startAt(make([]float64, spins))}
	one := automata.Number(1)
	for v := range spins {
		left, right := automata.Value((v+spins-1)%spins), automata.Value((v+1)%spins)
		flip := func(to int, weight *automata.Expr) automata.Move {
			return automata.Move{
				Guard:   []*automata.Expr{differs(automata.Value(v), to)},
				Weight:  weight,
				Updates: []automata.Update{{Variable: v, Value: automata.Number(float64(to))}},
			}
		}
		moves := []automata.Move{flip(1, times(sum(one, left), sum(one, right))), flip(0, one)}
		m.Variables = append(m.Variables, automata.Variable{Hi: 1, Module: v})
		m.Events = append(m.Events, automata.Event{Factors: []automata.Factor{{Module: v, Moves: moves, Width: 1}}})
	}
	return m
}
