package game

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/work/digest"
	"github.com/kronmask/kronmask/kron"
	"github.com/kronmask/kronmask/sparse"
)

// Descriptor is the Steps of a game that is given as a sum of Kronecker products, whose
// factors may be guards, the identity or functions of other players. It has one phase.
type Descriptor struct {
	Events []Event
	Rates  bool

	moves []sparse.Columns // of each player's Chain
	stay  [][]uint32       // by player and state: the position of the loop in those

	columns sync.Pool // of *Column
}

// Event is a term of a Descriptor.
type Event struct {
	Term   int // its number in the operator
	Weight float64
	Parts  []Part // the factors that are not the identity
}

// Part is what one player does in an Event. Its columns may sum to anything.
type Part struct {
	Player int
	sparse.Columns

	// Rate, if not nil, multiplies the entries. It is given the states of the players in Reads.
	Rate  kron.Rate
	Reads []int

	positions []uint32 // of the entries, among the Moves of the player's Chain
}

// Descriptor returns that of a game with an operator, and else nil.
func (g *Game) Descriptor() *Descriptor {
	d, _ := g.Steps.(*Descriptor)
	return d
}

// eventsOf returns the terms of an operator, and the size of each factor.
func eventsOf(s Spec) (events []Event, sizes []int, err error) {
	for weight, factors := range s.Operator.Terms() {
		e := Event{Term: len(events), Weight: weight}
		for player, f := range factors {
			rows, cols := f.Dims()
			if events == nil {
				sizes = append(sizes, cols)
			}
			if len(factors) != len(sizes) && events != nil || rows != cols || cols != sizes[player] {
				return nil, nil, fmt.Errorf("term %d of the operator has another shape than the first, or a factor "+
					"that is not square: give each term one square factor for each player", e.Term)
			}
			part, identity := partOf(player, f)
			if weight < 0 || slices.ContainsFunc(part.Prob, func(p float64) bool { return p < 0 }) {
				return nil, nil, negativeTerm(e.Term, s.Rates)
			}
			if !identity {
				e.Parts = append(e.Parts, part)
			}
		}
		events = append(events, e)
	}
	return slices.DeleteFunc(events, func(e Event) bool { return e.Weight == 0 }), sizes, nil
}

func negativeTerm(term int, rates bool) error {
	cure := "write each case as a term of its own, with guards"
	if rates {
		cure = "leave out the generator's diagonal, and " + cure
	}
	const format = "term %d of the operator has a negative weight or entry, whose cancellation no bound covers: %s"
	return fmt.Errorf(format, term, cure)
}

// partOf lists a factor, which kron gives column by column.
func partOf(player int, f *kron.Matrix) (p Part, identity bool) {
	n, _ := f.Dims()
	p, identity = Part{Player: player, Columns: sparse.Columns{Start: make([]int, n+1)}}, true
	f.DoNonZero(func(i, j int, v float64) {
		p.To, p.Prob, identity = append(p.To, i), append(p.Prob, v), identity && i == j && v == 1
		p.Start[j+1]++
	})
	for j := range n {
		p.Start[j+1] += p.Start[j]
	}
	p.Reads, p.Rate = f.Function()
	return p, identity && len(p.To) == n && p.Rate == nil
}

// withChains returns s with a Chain for each player of its Operator, or its first fault.
func withChains(s Spec) (Spec, error) {
	events, sizes, err := eventsOf(s)
	switch {
	case err != nil:
		return s, err
	case s.Order != Together || s.Meet != nil || s.Again != nil || s.Return:
		return s, errors.New("an operator states every move: leave out Game.Order, Game.Meet, Game.Again and Game.Return")
	case len(sizes) < 2:
		return s, errors.New("the operator has one factor: give it as the Chain of a player")
	case s.Players == nil:
		s.Players = make([]Player, len(sizes))
	case len(s.Players) != len(sizes) || slices.ContainsFunc(s.Players, func(p Player) bool { return p.Chain != nil || p.Count > 1 }):
		return s, fmt.Errorf("the operator has %d factors: give one player for each, with no Chain and no Count, or none at all", len(sizes))
	}
	s.Players = slices.Clone(s.Players)
	for player, n := range sizes {
		start, targets := []int{0}, []int{}
		for j := range n {
			to := []int{j}
			for _, e := range events {
				if k := slices.IndexFunc(e.Parts, func(p Part) bool { return p.Player == player }); k >= 0 {
					more, _ := e.Parts[k].Column(j)
					to = append(to, more...)
				}
			}
			slices.Sort(to)
			targets = append(targets, slices.Compact(to)...)
			start = append(start, len(targets))
		}
		if s.Players[player].Chain, err = listing(start, targets); err != nil {
			return s, err
		}
	}
	return s, nil
}

// newDescriptor returns the Steps of a game that is withChains.
func newDescriptor(s Spec) *Descriptor {
	d := &Descriptor{Rates: s.Rates}
	d.Events, _, _ = eventsOf(s)
	d.columns.New = func() any { return d.NewColumn() }
	for player, p := range s.Players {
		d.moves = append(d.moves, p.Chain.Moves())
		stay := make([]uint32, p.Chain.Len())
		for j := range stay {
			stay[j] = d.search(player, j, j)
		}
		d.stay = append(d.stay, stay)
	}
	for _, e := range d.Events {
		for i := range e.Parts {
			d.locate(&e.Parts[i])
		}
	}
	return d
}

// locate sets the positions of a part.
func (d *Descriptor) locate(p *Part) {
	for from := range len(p.Start) - 1 {
		targets, _ := p.Column(from)
		for _, to := range targets {
			p.positions = append(p.positions, d.Position(p.Player, from, to))
		}
	}
}

// Position returns that of a player's move among the Moves of its Chain.
func (d *Descriptor) Position(player, from, to int) uint32 {
	if from == to {
		return d.stay[player][from]
	}
	return d.search(player, from, to)
}

func (d *Descriptor) search(player, from, to int) uint32 {
	targets, _ := d.moves[player].Column(from)
	k, _ := slices.BinarySearch(targets, to)
	return uint32(d.moves[player].Start[from] + k)
}

// Widest returns the most entries of a column.
func (p *Part) Widest() (widest int) {
	for j := range len(p.Start) - 1 {
		widest = max(widest, p.Start[j+1]-p.Start[j])
	}
	return widest
}

// Phases is as in Steps.
func (*Descriptor) Phases() int { return 1 }

// Moves is as in Steps.
func (d *Descriptor) Moves() (int, float64) {
	var most, usual float64
	for _, e := range d.Events {
		longest, mean := 1.0, 1.0
		for _, p := range e.Parts {
			longest *= float64(p.Widest())
			mean *= float64(len(p.To)) / float64(len(p.Start)-1)
		}
		most += longest
		usual += mean
	}
	return int(min(most, math.MaxInt/2)), max(usual, 1)
}

// Rounding is as in Steps, but for the sums of the columns. Each entry, and each value of a Rate, is
// taken to have been written with two roundings.
func (d *Descriptor) Rounding() float64 {
	most := 0
	for _, e := range d.Events {
		numbers := len(e.Parts)
		for _, p := range e.Parts {
			if p.Rate != nil {
				numbers++
			}
		}
		most = max(most, numbers)
	}
	return rounding.Gamma(3*most + 4)
}

// Digest is as in Steps. Of a Rate it can tell only what it reads.
func (d *Descriptor) Digest(h digest.Hash) {
	if d.Rates {
		h.Add("rates")
	}
	for _, e := range d.Events {
		h.Add("event", e.Weight)
		for _, p := range e.Parts {
			h.Add(p.Player, p.Columns)
			if p.Rate != nil {
				h.Add("reads", p.Reads)
			}
		}
	}
}
