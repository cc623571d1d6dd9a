// Package game compiles a game into the one form that the solvers, the masks and
// the simulator read: kinds of player, the terms of a Kronecker descriptor
//
//	T = Σₑ Weightₑ · F₁ₑ ⊗ … ⊗ Fₚₑ,
//
// an end rule and a clock. See Stewart, Introduction to the Numerical Solution of
// Markov Chains (1994), ch. 9, for descriptors.
package game

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/sparse"
)

// Game is a valid game with its defaults filled in. It never changes, and
// goroutines may share it. What takes a search of the chains is found on first use.
type Game struct {
	Players int
	Kinds   []*Kind
	Entries []Entry // as the players were given
	Terms   []Term
	Clock   Clock

	// Steps, if not nil, gives the joint moves in place of the Terms.
	Steps Steps

	// Implicit, if not nil, is the one player, in place of the Kinds. Such a game is Listed before
	// anything but its process is asked of it.
	Implicit Implicit

	// Returns is set if the end rule is not applied to the start. Such a game is
	// Unrolled before it is solved or played.
	Returns bool

	stated    Spec                       // for Export and Digest
	spec      Spec                       // the same, resolved
	apart     []int                      // players who share no kind
	originals map[*sparse.Chain]Original // of the chains that are twins

	findEnd, findRoles sync.Once
	end                End
	jointEnd           bool
	waiting            *Game
}

// Kind is some interchangeable players: they have one chain, start and stop set.
type Kind struct {
	Chain *sparse.Chain // which such a player, seen alone, follows
	Count int

	Start    []float64
	StartRel float64 // the relative error of each entry of Start

	game  *Game
	given Player
	kindEnd
}

// Entry is some consecutive players of one kind.
type Entry struct{ Kind, First, Count int }

// Term is a Kronecker product in the descriptor. Independent players make one
// term, and a shared draw one for each outcome.
type Term struct {
	Weight float64

	// Factors has each kind's moves, whose Position is that in the kind's Chain.
	Factors []sparse.Term
}

// Compile returns the compiled form of a Spec or a solve.Game, or its first fault.
// Its cost is that of reading the starts.
func Compile[P ~player, U ~int](raw Form[P, U]) (*Game, error) {
	if raw.Unlisted != nil {
		return compileUnlisted(SpecOf(raw))
	}
	s, err := completed(SpecOf(raw))
	if err != nil {
		return nil, err
	}
	return compile(s), nil
}

// MustCompile is Compile for a game that is known to be valid, as a model's is.
func MustCompile[P ~player, U ~int](raw Form[P, U]) *Game {
	g, err := Compile(raw)
	if err != nil {
		panic(err)
	}
	return g
}

func compile(s Spec) *Game { return compileApart(s, nil) }

// compileApart compiles a game in which some players, who are entries, share no kind.
func compileApart(stated Spec, apart []int) *Game {
	s := resolved(stated)
	g := &Game{stated: stated, spec: s, apart: apart, Clock: clockOf(s), Returns: s.Return}
	byChain := map[*sparse.Chain][]int{}
	for _, p := range s.Players {
		alike := byChain[p.Chain]
		kind := len(g.Kinds)
		if slices.Contains(apart, g.Players) {
			g.Kinds = append(g.Kinds, g.newKind(p))
		} else if k := slices.IndexFunc(alike, func(kind int) bool { return g.Kinds[kind].given.isLike(p) }); k >= 0 {
			kind = alike[k]
		} else {
			g.Kinds, byChain[p.Chain] = append(g.Kinds, g.newKind(p)), append(alike, kind)
		}
		g.Entries = append(g.Entries, Entry{Kind: kind, First: g.Players, Count: p.count()})
		g.Kinds[kind].Count += p.count()
		g.Players += p.count()
	}
	if g.setTerms(); s.Operator != nil {
		g.Steps = newDescriptor(s)
	}
	return g
}

func (p Player) isLike(q Player) bool {
	return p.StartState == q.StartState && slices.Equal(p.Start, q.Start) && slices.Equal(p.Stop, q.Stop)
}

// scaledStart is the relative error of an entry of a start: two roundings to write it, as many in its
// sum, and two to scale it.
var scaledStart = rounding.Gamma(6)

func (g *Game) newKind(p Player) *Kind {
	k := &Kind{Chain: p.Chain, Start: make([]float64, p.Chain.Len()), game: g, given: p}
	if p.Start == nil {
		k.Start[p.StartState] = 1
		return k
	}
	sum := rounding.Total(p.Start)
	for j, x := range p.Start {
		if x == 0 {
			continue
		}
		if k.Start[j] = x / sum; x != sum {
			k.StartRel = scaledStart
		}
	}
	return k
}

// Starts returns, in ascending order, the states in which the player may start.
func (k *Kind) Starts() (states []int) {
	for j, chance := range k.Start {
		if chance > 0 {
			states = append(states, j)
		}
	}
	return states
}

// setTerms makes a term for each outcome of the draw that two or more players
// share. A mixture that one player follows is a chain like any other.
func (g *Game) setTerms() {
	draw := []sparse.Term{{Weight: 1}}
	if SharesDraw(g.spec) {
		draw = g.Kinds[slices.IndexFunc(g.Kinds, func(k *Kind) bool { return len(k.Chain.Terms()) > 1 })].Chain.Terms()
	}
	for r, outcome := range draw {
		t := Term{Weight: outcome.Weight}
		for _, k := range g.Kinds {
			factor := sparse.Term{Chain: k.Chain}
			if parts := k.Chain.Terms(); len(draw) > 1 && len(parts) > 1 {
				factor = parts[r]
			}
			t.Factors = append(t.Factors, factor)
		}
		g.Terms = append(g.Terms, t)
	}
}

// Coupled reports whether the players share a draw.
func (g *Game) Coupled() bool { return len(g.Terms) > 1 }

// Independent reports whether the law of every round, restricted to the runs that
// go on, is a Kronecker product but for the joint states in which all are Idle.
// The series and the Schur forms serve just these games.
func (g *Game) Independent() bool { return !g.Coupled() && !g.JointEnd() }

// Factors returns the factor of a kind in each term, or just one if they are alike.
func (g *Game) Factors(kind int) (factors []sparse.Term) {
	for _, t := range g.Terms {
		if factors = append(factors, t.Factors[kind]); factors[0].Chain == g.Kinds[kind].Chain {
			break
		}
	}
	return factors
}

// KindOf returns the index in Kinds of a player.
func (g *Game) KindOf(player int) int {
	entry, _ := slices.BinarySearchFunc(g.Entries, player+1, func(e Entry, end int) int { return cmp.Compare(e.First+e.Count, end) })
	return g.Entries[entry].Kind
}

// Player returns the kind of a player.
func (g *Game) Player(player int) *Kind { return g.Kinds[g.KindOf(player)] }

// Chains returns the distinct chains, in the order of the players.
func (g *Game) Chains() (chains []*sparse.Chain) {
	seen := map[*sparse.Chain]bool{}
	for _, k := range g.Kinds {
		if !seen[k.Chain] {
			seen[k.Chain], chains = true, append(chains, k.Chain)
		}
	}
	return chains
}

// Others returns how many players of a kind are not among named, and the first of
// them, or −1.
func (g *Game) Others(kind int, named []int) (count, first int) {
	count = g.Kinds[kind].Count
	for _, player := range named {
		if g.KindOf(player) == kind {
			count--
		}
	}
	for _, e := range g.Entries {
		for first = e.First; e.Kind == kind && first < e.First+e.Count; first++ {
			if !slices.Contains(named, first) {
				return count, first
			}
		}
	}
	return 0, -1
}

// Product returns the product over the players of f of their kinds.
func (g *Game) Product(f func(kind int) float64) float64 {
	product := 1.0
	for i, k := range g.Kinds {
		product *= math.Pow(f(i), float64(k.Count))
	}
	return product
}

// LeastMove returns the product of the least chances of the players' moves, which may underflow.
func (g *Game) LeastMove() float64 {
	return g.Product(func(kind int) float64 { return slices.Min(compact.Of(g.Kinds[kind].Chain).Moves.Value) })
}

// LongestColumn bounds the joint moves out of one joint state.
func (g *Game) LongestColumn() float64 {
	if g.Steps != nil {
		most, _ := g.Steps.Moves()
		return float64(most)
	}
	return float64(len(g.Terms)) * g.Product(func(kind int) float64 { return float64(LongestColumn(g.Kinds[kind].Chain)) })
}

// LongestColumn returns the most moves out of one state of a chain.
func LongestColumn(c *sparse.Chain) int { return compact.Of(c).Moves.Longest() }

// Rounding returns the relative distance of the entries of T, were they formed
// exactly from the factors, from those of the exact chain.
func (g *Game) Rounding() float64 {
	if g.Steps != nil {
		return g.Steps.Rounding()
	}
	var sum float64
	for _, k := range g.Kinds {
		sum += float64(k.Count) * k.Chain.Rounding()
	}
	if g.Coupled() {
		sum += DrawRounding
	}
	return math.Expm1(sum)
}

// StartRounding returns the relative error of a product of the players' starts.
func (g *Game) StartRounding() (rel float64) {
	if g.Implicit != nil && (g.Implicit.HasStart() || g.StartsEverywhere()) {
		return scaledStart
	}
	for _, k := range g.Kinds {
		if k.StartRel > 0 {
			rel += float64(k.Count) * (k.StartRel + 3.01*rounding.Unit) // with a count of orderings
		}
	}
	return rel
}
