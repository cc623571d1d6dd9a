// Package alike finds the like members of a network of automata, and lists the chain of their counts
// (Kemeny and Snell, Finite Markov Chains, §6.3).
//
// A member is some variables, as a rule those of a module. Members are of one kind if the network and the
// question, with their sums and conjunctions sorted, are unchanged by swapping the first two and by rotating
// them all. Those two permutations generate every other. One whom the question names stays apart.
package alike

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/network/automata"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/space"
)

// Proofs may take so many passes over the graph, and so much work beside: some milliseconds.
const (
	proofPasses = 64
	proofWork   = 1 << 21
)

// Reading is something that a question reads. Like members must leave each as it is. Its operations need
// no Eval. It may read the state After a move too, if the members move OneAtATime.
type Reading struct {
	Expr     *automata.Expr   // of a state; may be nil
	ByAction []*automata.Expr // of the state that a move leaves, by its action; may be nil, as may any entry

	// Loose is set if the reader allows for the ReadingRounding of the Symmetry.
	Loose bool
}

// Symmetry is the kinds of like members that a network has. Goroutines may share it.
type Symmetry struct {
	// ReadingRounding is the relative error of a Loose reading, or of each term of one that is Unordered,
	// if one state stands for all that have its counts.
	ReadingRounding float64

	network         *automata.Network
	start           []float64
	kinds           []kind
	moved           []bool // by event: some exchange of like members turns it into another
	weightRoundings int
}

// kind has the variables of each of several members, in matching order.
type kind [][]int

// Find returns the symmetry of a network under a question. It returns nil if it proves none, or if there
// are several initial states. The cost is linear in the size of the network.
func Find(ctx context.Context, n *automata.Network, question []Reading) (*Symmetry, error) {
	start, err := onlyStart(ctx, n)
	if start == nil {
		return nil, err
	}
	colours := shapes(n, start)
	if distinct(colours) == len(colours) {
		return nil, nil
	}
	g := newGraph(n, question)
	g.refine(colours)
	p := &prover{graph: g, start: start, colours: colours, taken: make([]bool, len(colours))}
	p.image, p.moved = make([]id, len(g.nodes)), make([]bool, len(n.Events))
	p.work = proofPasses*(len(g.nodes)+g.edges) + proofWork
	p.search()
	if p.kinds == nil {
		return nil, ctx.Err()
	}
	slices.SortFunc(p.kinds, func(a, b kind) int { return a[0][0] - b[0][0] })
	s := &Symmetry{network: n, start: start, kinds: p.kinds, moved: p.moved, weightRoundings: 2 * g.weightRoundings}
	s.ReadingRounding = rounding.Gamma(2 * g.readingRoundings)
	return s, ctx.Err()
}

// onlyStart returns the initial state, or nil unless there is just one.
func onlyStart(ctx context.Context, n *automata.Network) (start []float64, err error) {
	errSeveral := errors.New("several initial states")
	err = n.Initial(ctx, func(values []float64) error {
		if start != nil {
			return errSeveral
		}
		start = slices.Clone(values)
		return nil
	})
	if err != nil {
		return nil, ctx.Err()
	}
	return start, nil
}

// Members returns the number in each kind.
func (s *Symmetry) Members() (sizes []int) {
	for _, k := range s.kinds {
		sizes = append(sizes, len(k))
	}
	return sizes
}

// Gain returns the valuations of the variables for each way to count them, which may be +Inf.
func (s *Symmetry) Gain() float64 {
	gain := 1.0
	for _, k := range s.kinds {
		states := 1.0
		for _, v := range k[0] {
			states = min(states*float64(width(s.network.Variables[v])), 1e100)
		}
		for i := range k { // statesⁿ / C(states + n − 1, n)
			gain *= states * float64(i+1) / (states + float64(i))
		}
	}
	return gain
}

// Orders returns the logarithm of the number of ways in which the members can be exchanged.
func (s *Symmetry) Orders() (log float64) {
	for _, k := range s.kinds {
		factorial, _ := math.Lgamma(float64(len(k) + 1))
		log += factorial
	}
	return log
}

// OneAtATime reports whether no event changes two members of one kind.
func (s *Symmetry) OneAtATime() bool {
	seats := s.newSeating()
	for _, e := range slices.Concat(seats.arrange(s)...) {
		for i := 1; i < len(e.changes); i++ {
			if seats.members[e.changes[i]].group == seats.members[e.changes[i-1]].group {
				return false
			}
		}
	}
	return true
}

// SameChain reports whether two symmetries of one network have the same chain of counts.
func (s *Symmetry) SameChain(other *Symmetry) bool {
	return slices.EqualFunc(s.kinds, other.kinds, func(a, b kind) bool { return slices.EqualFunc(a, b, slices.Equal) })
}

// choose returns the binomial coefficient, within 2k roundings.
func choose(n, k int) float64 { return space.Multisets(n-k+1, k) }
