package modelfile

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/file/chainfile"
	"github.com/kronmask/kronmask/internal/file/document"
	"github.com/kronmask/kronmask/internal/num/column"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/sparse"
)

// maxParts bounds the chains of a mixture, which nesting can multiply.
const maxParts = 1000

// part is one outcome of a mixture's draw.
type part struct {
	weight float64
	*chainfile.Data
}

func (rd *reader) mixture(n document.Node) (*chain, error) {
	parts, err := rd.readParts(n)
	if err != nil {
		return nil, err
	}
	weights, chains, moves := make([]float64, len(parts)), make([]*sparse.Chain, len(parts)), 0
	for _, p := range parts {
		if moves += compact.CountMoves(p.Chain); p.Chain.Continuous() {
			return nil, n.Errorf("a mixture draws a chain for each step, and a chain of rates has no steps: list all the rates in one chain")
		}
	}
	bytesPerMove := 96 + 8*float64(countTables(parts)) // the parts reordered, their sum, and its merged entries
	if err := rd.reserve(bytesPerMove*float64(moves), "the mixture", "mix fewer or smaller chains, or raise Pool.Memory"); err != nil {
		return nil, n.Errorf("%w", err)
	}
	first := parts[0].Data
	aligned := make([]alignment, len(parts))
	for r, p := range parts {
		if aligned[r], err = align(p.Data, first.States); err != nil {
			return nil, n.Errorf("the chains of a mixture must have the same states, but %w", err)
		}
		weights[r], chains[r] = p.weight, aligned[r].chain
	}
	mixed, err := sparse.Mix(weights, chains)
	if err != nil {
		return nil, n.Errorf("%w", err)
	}
	data := &chainfile.Data{Chain: mixed, States: first.States, Initial: first.Initial, Orientation: first.Orientation}
	edgeLevels, rewards := map[string]*levels{}, map[string][]float64{}
	for r, term := range mixed.Terms() {
		aligned[r].position = func(move int) int { return compact.Position(term, move) }
		aligned[r].copyAttributes(data, rd.shelf)
		aligned[r].copyRewards(data, rewards)
		if err := aligned[r].copyEdges(data, edgeLevels); err != nil {
			return nil, n.Errorf("%w", err)
		}
	}
	c := rd.register(data)
	c.parts, c.Jumps, rd.Boards[mixed] = parts, rd.Chains[first.Chain].Jumps, rd.Boards[first.Chain]
	return c, nil
}

// countTables returns the number of further columns and reward structures in the mixture of some parts.
func countTables(parts []part) int {
	edges, rewards := map[string]bool{}, map[string]bool{}
	for _, p := range parts {
		for _, c := range p.Edges {
			edges[c.Name] = true
		}
		for _, r := range p.Rewards {
			rewards[r.Name] = true
		}
	}
	return len(edges) + len(rewards)
}

// readParts reads a list of {weight, chain}, and leaves out those of weight 0.
func (rd *reader) readParts(n document.Node) (parts []part, err error) {
	entries, err := n.List("mixture", "a list of {weight, chain}")
	if err != nil {
		return nil, err
	}
	var weightNodes, chainNodes []document.Node
	for _, entry := range entries {
		keys, err := entry.Fields("a part of the mixture", "weight", "chain")
		if err != nil {
			return nil, err
		}
		if len(keys) < 2 {
			return nil, entry.Errorf("each part of a mixture needs both weight and chain: add the missing one")
		}
		weightNodes, chainNodes = append(weightNodes, keys["weight"]), append(chainNodes, keys["chain"])
	}
	weights, err := rd.distribution(n, "the weights of the mixture", weightNodes)
	if err != nil {
		return nil, err
	}
	for r, weight := range weights {
		c, err := rd.chain(chainNodes[r])
		if err != nil {
			return nil, err
		}
		inner := c.parts
		if inner == nil {
			inner = []part{{1, c.Data}}
		}
		for _, p := range inner {
			if p.weight *= weight; p.weight > 0 {
				parts = append(parts, p)
			}
		}
		if len(parts) > maxParts {
			return nil, n.Errorf("the mixture is over the limit of %d chains: join those that are alike", maxParts)
		}
	}
	return parts, nil
}

// alignment is a part of a mixture with its states in the mixture's order.
type alignment struct {
	given    *chainfile.Data
	chain    *sparse.Chain
	state    []int              // for each state of chain, the same one in given
	move     []int              // for each move of chain, the same one in given
	position func(move int) int // for each move of chain, the same one in the mixture
}

// align matches the states of a part with those of the mixture, by name.
func align(given *chainfile.Data, states *chainfile.States) (a alignment, err error) {
	const cure = "give every chain a row for every state, and boards the same feet of jumps"
	a = alignment{given: given, chain: given.Chain, state: make([]int, states.Len())}
	target := make([]int, given.States.Len())
	for j := range target {
		var ok bool
		if target[j], ok = states.Index(given.States.Name(j)); !ok {
			return a, fmt.Errorf("the first lacks %s: %s", given.States.Quote(j), cure)
		}
	}
	for j := range a.state {
		var ok bool
		if a.state[j], ok = given.States.Index(states.Name(j)); !ok {
			return a, fmt.Errorf("one lacks %s: %s", states.Quote(j), cure)
		}
	}
	old := given.Chain.Moves()
	moves := sparse.Columns{Start: make([]int, 1, len(old.Start))}
	for _, j := range a.state {
		first := len(a.move)
		for k := old.Start[j]; k < old.Start[j+1]; k++ {
			a.move = append(a.move, k)
		}
		slices.SortStableFunc(a.move[first:], func(x, y int) int { return cmp.Compare(target[old.To[x]], target[old.To[y]]) })
		moves.Start = append(moves.Start, len(a.move))
	}
	if slices.IsSorted(a.state) {
		return a, nil
	}
	for _, k := range a.move {
		moves.To, moves.Prob = append(moves.To, target[old.To[k]]), append(moves.Prob, old.Prob[k])
	}
	a.chain, err = sparse.FromColumns(moves, nil)
	return a, err
}

func columnIndex(columns []chainfile.Column, name string) int {
	return slices.IndexFunc(columns, func(c chainfile.Column) bool { return c.Name == name })
}

// copyAttributes adds the attributes of states that no earlier part has.
func (a alignment) copyAttributes(mixed *chainfile.Data, shelf *column.Shelf) {
	old := a.state
	for _, given := range a.given.Attributes {
		if columnIndex(mixed.Attributes, given.Name) >= 0 {
			continue
		}
		reordered := shelf.Computed(func() column.Cursor {
			at := given.Numbers().Cursor()
			return func(j int) float64 { return at(old[j]) }
		})
		mixed.Attributes = append(mixed.Attributes, chainfile.Column{Name: given.Name, Levels: given.Levels, Computed: reordered})
	}
}

// copyEdges puts the part's further columns on its moves. They are 0 on the
// moves of a part that lacks them. texts holds the levels of the text columns.
func (a alignment) copyEdges(mixed *chainfile.Data, texts map[string]*levels) error {
	for _, given := range a.given.Edges {
		i := columnIndex(mixed.Edges, given.Name)
		if i < 0 {
			i = len(mixed.Edges)
			mixed.Edges = append(mixed.Edges, chainfile.Column{Name: given.Name, Values: make([]float64, compact.CountMoves(mixed.Chain))})
			if given.Levels != nil {
				texts[given.Name] = new(levels)
			}
		}
		column, known := &mixed.Edges[i], texts[given.Name]
		if (known == nil) != (given.Levels == nil) {
			return fmt.Errorf("the column %q holds text in one chain of the mixture and numbers in another: make them agree", given.Name)
		}
		at := given.Numbers().Cursor()
		for k, old := range a.move {
			v := at(old)
			if known != nil {
				v = known.index(column, given.Levels[int(v)])
			}
			column.Values[a.position(k)] = v
		}
	}
	return nil
}

// copyRewards puts the part's rewards on its moves, those of states included,
// since they too are earned only when the part is drawn.
// tables has the values of those of the mixture, by name.
func (a alignment) copyRewards(mixed *chainfile.Data, tables map[string][]float64) {
	starts := a.chain.Moves().Start
	for _, given := range a.given.Rewards {
		earned := tables[given.Name]
		if earned == nil {
			earned = kernel.Floats(compact.CountMoves(mixed.Chain))
			tables[given.Name] = earned
			mixed.Rewards = append(mixed.Rewards, chainfile.Reward{Name: given.Name, Move: column.Of(earned)})
		}
		ofState, ofMove := cmp.Or(given.State, column.Zeros).Cursor(), cmp.Or(given.Move, column.Zeros).Cursor()
		for j, old := range a.state {
			onLeaving := ofState(old)
			for k := starts[j]; k < starts[j+1]; k++ {
				earned[a.position(k)] += onLeaving + ofMove(a.move[k])
			}
		}
	}
}
