package reachable

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/network/automata"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/sparse"
)

// restatement is a game as a network of automata, with a variable for the state of each player.
type restatement struct {
	automata.Network
	game *game.Game

	fault atomic.Pointer[error] // the latest of a Rate
}

func restate(g *game.Game) *restatement {
	d := g.Descriptor()
	r := &restatement{game: g}
	r.Continuous, r.Rounding = d.Rates, d.Rounding()
	r.Initial, r.Stop = r.eachInitial, stopOf(g)
	for player := range g.Players {
		r.Variables = append(r.Variables, automata.Variable{Hi: g.Player(player).Chain.Len() - 1, Module: player})
	}
	for i := range d.Events {
		r.addEvents(&d.Events[i])
	}
	return r
}

// A factor has as many moves as its widest column has entries, and each is tried in every state. So the columns
// with over hubEntries times the mean make an event of their own, for up to mostHubs factors of a term.
const hubEntries, mostHubs = 64, 4

// addEvents adds those of a term: one for each choice of wide or narrow columns.
func (r *restatement) addEvents(e *game.Event) {
	parts := e.Parts
	var hubs []int
	for i := range parts {
		if len(hubs) < mostHubs && parts[i].Widest() > narrowEntries(&parts[i]) {
			hubs = append(hubs, i)
		}
	}
	for wide := range 1 << len(hubs) {
		own := slices.Clone(parts)
		var gates []automata.Factor
		for bit, i := range hubs {
			own[i] = columnsOf(parts[i], wide>>bit&1 == 1)
			gates = append(gates, gateOf(&own[i]))
		}
		r.Events = append(r.Events, automata.Event{Factors: append(gates, r.factorsOf(e, own)...)})
	}
}

// narrowEntries returns the most that a column of a part has if it is not wide.
func narrowEntries(p *game.Part) int { return hubEntries * (1 + len(p.To)/len(p.Start)) }

// columnsOf returns a part with only its wide columns, or only the others.
func columnsOf(p game.Part, wide bool) game.Part {
	kept, most := sparse.Columns{Start: []int{0}}, narrowEntries(&p)
	for from := range len(p.Start) - 1 {
		to, entries := p.Column(from)
		if len(to) > most == wide {
			kept.To = append(kept.To, to...)
			kept.Prob = append(kept.Prob, entries...)
		}
		kept.Start = append(kept.Start, len(kept.To))
	}
	return game.Part{Player: p.Player, Columns: kept, Rate: p.Rate, Reads: p.Reads}
}

// gateOf returns the factor that bars the empty columns of a part, before any of its moves is tried.
func gateOf(p *game.Part) automata.Factor {
	passes := make([]float64, len(p.Start)-1)
	for from := range passes {
		passes[from] = truth(p.Start[from] < p.Start[from+1])
	}
	return automata.Factor{Module: p.Player, Moves: []automata.Move{{Weight: lookUp(passes, p.Player)}}, Width: 1}
}

// factorsOf puts the guards last. Stages begin there, so no later one works for the states that they bar.
func (r *restatement) factorsOf(e *game.Event, parts []game.Part) []automata.Factor {
	weight := automata.Factor{Moves: []automata.Move{{Weight: automata.Number(e.Weight)}}, Width: 1}
	var free, guards []automata.Factor
	for i := range parts {
		p := &parts[i]
		hasEmptyColumn := len(slices.Compact(slices.Clone(p.Start))) < len(p.Start)
		if hasEmptyColumn {
			guards = append(guards, r.factorOf(e, p))
		} else {
			free = append(free, r.factorOf(e, p))
		}
	}
	return append(slices.Concat(free, guards), weight)
}

// factorOf returns one with a move for each rank that an entry has in its column.
func (r *restatement) factorOf(e *game.Event, p *game.Part) automata.Factor {
	f := automata.Factor{Module: p.Player, Width: p.Widest()}
	stays := isDiagonal(p)
	for rank := range f.Width {
		move := automata.Move{Weight: r.weightOf(e, p, rank)}
		if !stays {
			move.Updates = updatesOf(p, rank)
		}
		f.Moves = append(f.Moves, move)
	}
	return f
}

func (r *restatement) weightOf(e *game.Event, p *game.Part, rank int) *automata.Expr {
	eval := func(s *automata.State) float64 {
		from := int(s.Values[p.Player])
		k := p.Start[from] + rank
		if k >= p.Start[from+1] {
			return 0
		}
		if p.Rate == nil {
			return p.Prob[k]
		}
		entry, err := e.Entry(p, k, from, statesOf(s, p.Reads))
		if err != nil {
			r.fault.Store(new(err))
		}
		return entry
	}
	return call(eval, append([]int{p.Player}, p.Reads...)...)
}

// updatesOf returns those of the entries of some rank.
func updatesOf(p *game.Part, rank int) []automata.Update {
	eval := func(s *automata.State) float64 {
		targets, _ := p.Column(int(s.Values[p.Player]))
		if rank >= len(targets) {
			return s.Values[p.Player]
		}
		return float64(targets[rank])
	}
	return []automata.Update{{Variable: p.Player, Value: call(eval, p.Player)}}
}

// isDiagonal reports whether a part never moves its player.
func isDiagonal(p *game.Part) bool {
	for from := range len(p.Start) - 1 {
		targets, _ := p.Column(from)
		if slices.ContainsFunc(targets, func(to int) bool { return to != from }) {
			return false
		}
	}
	return true
}

// call returns a function of the states of some players.
func call(eval func(*automata.State) float64, players ...int) *automata.Expr {
	var args []*automata.Expr
	for _, player := range players {
		args = append(args, automata.Value(player))
	}
	return automata.Apply(automata.Call, false, eval, args...)
}

// lookUp returns the entry of a table for the state of a player.
func lookUp(table []float64, player int) *automata.Expr {
	return call(func(s *automata.State) float64 { return table[int(s.Values[player])] }, player)
}

// binary returns an operation on two expressions. In a chain that runs through the players in order, those of
// a row are one operand, so the rows that agree on it share their work.
func binary(op interface{ Scalar(x, y float64) float64 }, x, y *automata.Expr) *automata.Expr {
	eval := func(s *automata.State) float64 { return op.Scalar(x.Eval(s), y.Eval(s)) }
	return automata.Apply(automata.Call, false, eval, x, y)
}

// statesOf returns those of some players, which are valid until the next call for s.
func statesOf(s *automata.State, players []int) []int {
	states, _ := s.Scratch.(*[]int)
	if states == nil {
		states = new([]int)
		s.Scratch = states
	}
	*states = (*states)[:0]
	for _, player := range players {
		*states = append(*states, int(s.Values[player]))
	}
	return *states
}

// stopOf returns the rule that a game states for its end, or nil if it has none.
func stopOf(g *game.Game) *automata.Expr {
	if g.NeverOver() || !g.HasStop() {
		return nil
	}
	end := g.End()
	if end.Stop != nil {
		players := upTo(g.Players)
		return call(func(s *automata.State) float64 { return truth(end.Stop(statesOf(s, players))) }, players...)
	}
	finished := automata.Number(0)
	for player := range g.Players {
		k := g.Player(player)
		table := make([]float64, k.Chain.Len())
		for j, is := range k.Finish() {
			table[j] = truth(is)
		}
		finished = binary(kernel.Add, finished, lookUp(table, player))
	}
	return binary(kernel.Ge, finished, automata.Number(float64(end.Quorum)))
}

func truth(is bool) float64 {
	if is {
		return 1
	}
	return 0
}

// upTo returns 0 to n−1.
func upTo(n int) []int {
	all := make([]int, n)
	for i := range all {
		all[i] = i
	}
	return all
}

// eachInitial is the Initial of the network.
func (r *restatement) eachInitial(_ context.Context, visit func(values []float64) error) error {
	var starts [][]int
	for player := range r.game.Players {
		starts = append(starts, r.game.Player(player).Starts())
	}
	values := make([]float64, len(starts))
	var extend func(player int) error
	extend = func(player int) error {
		if player == len(values) {
			return visit(values)
		}
		for _, state := range starts[player] {
			values[player] = float64(state)
			if err := extend(player + 1); err != nil {
				return err
			}
		}
		return nil
	}
	return extend(0)
}
