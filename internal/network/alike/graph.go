package alike

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/network/automata"
)

// id is the number of a node. That of a variable is the variable's, and operands precede their operation.
type id = int32

// node is an operation on other nodes.
type node struct {
	op     string
	value  uint64 // tells apart those with the same op and args
	args   []id
	sorted bool // the order of the args does not matter, and they ascend
}

// graph holds a network and a question as trees in a canonical form, with equal subtrees stored once.
// A permutation of the variables changes nothing if it leads from the root back to the root.
type graph struct {
	variables []automata.Variable
	nodes     []node
	numbers   map[string]id // by key
	edges     int
	events    []id
	root      id

	// The most roundings in which a weight, or a loose Reading, depends on the order of a sum.
	weightRoundings, readingRoundings int

	known  map[use]term
	ranges map[id][]float64 // see values
	calls  uint64
	state  automata.State
	key    []byte
}

// use is an expression, and whether a few roundings in its value can be allowed for.
type use struct {
	*automata.Expr
	loose bool
}

// term is the node of a use. Two that have the same node are each within so many roundings of one value.
type term struct {
	id
	roundings int
}

func newGraph(n *automata.Network, question []Reading) *graph {
	g := &graph{variables: n.Variables, numbers: map[string]id{}, known: map[use]term{}, ranges: map[id][]float64{}}
	g.state.Values = make([]float64, len(n.Variables))
	for v := range n.Variables {
		g.add(node{op: automata.Read, value: uint64(v)})
	}
	for _, e := range n.Events {
		g.events = append(g.events, g.event(e, question))
	}
	all := []id{g.set("events", slices.Clone(g.events))}
	for _, r := range question {
		all = append(all, g.reading(r.Expr, r.Loose))
	}
	g.root = g.list("question", all...)
	g.prune()
	return g
}

// prune drops what was needed only to build the graph, and cuts off the nodes that are not below the root.
func (g *graph) prune() {
	g.known, g.ranges = nil, nil
	used := make([]bool, len(g.nodes))
	used[g.root] = true
	for i := range slices.Backward(g.nodes) {
		if !used[i] {
			g.nodes[i].args = nil
		}
		for _, arg := range g.nodes[i].args {
			used[arg] = true
		}
		g.edges += len(g.nodes[i].args)
	}
}

// keyOf returns that of a node, which is valid until the next call.
func (g *graph) keyOf(n node) []byte {
	g.key = append(append(g.key[:0], n.op...), 0)
	g.key = binary.AppendUvarint(g.key, n.value)
	for _, arg := range n.args {
		g.key = binary.AppendUvarint(g.key, uint64(arg))
	}
	if n.sorted {
		return append(g.key, 1)
	}
	return append(g.key, 0)
}

// add returns the number of a node, whose args it takes over.
func (g *graph) add(n node) id {
	if n.sorted {
		slices.Sort(n.args)
	}
	key := g.keyOf(n)
	number, known := g.numbers[string(key)]
	if !known {
		number = id(len(g.nodes))
		g.numbers[string(key)] = number
		g.nodes = append(g.nodes, n)
	}
	return number
}

func (g *graph) list(op string, args ...id) id { return g.add(node{op: op, args: args}) }
func (g *graph) set(op string, args []id) id   { return g.add(node{op: op, args: args, sorted: true}) }

// event leaves out the names of the action and of the modules, and keeps what the question sees of them.
func (g *graph) event(e automata.Event, question []Reading) id {
	factors := make([]id, len(e.Factors))
	for i, f := range e.Factors {
		moves := make([]id, len(f.Moves))
		for k, m := range f.Moves {
			moves[k] = g.move(m)
		}
		factors[i] = g.set("factor", moves)
	}
	parts := []id{g.set("factors", factors)}
	for _, r := range question {
		if r.ByAction != nil {
			parts = append(parts, g.reading(r.ByAction[e.Action], r.Loose))
		}
	}
	return g.list("event", parts...)
}

func (g *graph) move(m automata.Move) id {
	var guard, updates []id
	for _, condition := range m.Guard {
		guard = append(guard, g.exact(condition))
	}
	for _, u := range m.Updates {
		updates = append(updates, g.list("update", id(u.Variable), g.exact(u.Value)))
	}
	weight := g.term(use{m.Weight, true})
	g.weightRoundings = max(g.weightRoundings, weight.roundings)
	return g.list("move", g.set("guard", guard), weight.id, g.set("updates", updates))
}

func (g *graph) reading(e *automata.Expr, loose bool) id {
	if e == nil {
		return g.list("nothing")
	}
	t := g.term(use{e, loose})
	g.readingRoundings = max(g.readingRoundings, t.roundings)
	return t.id
}

func (g *graph) exact(e *automata.Expr) id { return g.term(use{Expr: e}).id }

func (g *graph) term(u use) term {
	switch {
	case u.Op == automata.Read && int(u.First) < len(g.variables):
		return term{id: u.First}
	case u.Op == automata.Read: // a label such as deadlock, which follows from the network
		return term{id: g.add(node{op: u.Op, value: uint64(u.First)})}
	case u.Op == automata.Constant:
		return term{id: g.add(node{op: u.Op, value: math.Float64bits(u.Eval(&g.state))})}
	}
	t, known := g.known[u]
	if !known {
		t = g.operation(u)
		g.known[u] = t
	}
	return t
}

// unchanged reports whether the root is its own image, given those of the variables, which image begins
// with. It also returns the work that it took to tell.
func (g *graph) unchanged(image []id) (same bool, work int) {
	var args []id
	for i := len(g.variables); i < len(g.nodes); i++ {
		n := g.nodes[i]
		work += 1 + len(n.args)
		image[i] = id(i)
		if !slices.ContainsFunc(n.args, func(arg id) bool { return image[arg] != arg }) {
			continue
		}
		args = args[:0]
		for _, arg := range n.args {
			args = append(args, image[arg])
		}
		if n.sorted {
			slices.Sort(args)
		}
		n.args = args
		number, known := g.numbers[string(g.keyOf(n))]
		if !known {
			return false, work
		}
		image[i] = number
	}
	return image[g.root] == g.root, work
}
