package series

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/text"
)

const (
	// maxTreeWork is a few minutes of one worker, who walks the tree alone.
	maxTreeWork = 3e11

	// nodeWork is the operations for a node beside those on its states.
	nodeWork = 1500

	// maxDepth is the most rounds that a branch is followed for.
	maxDepth = 1 << 12

	// Up to probes random branches, which may take probeWork, size up a tree.
	probes    = 256
	probeWork = 2e7
)

// tree sums over the sequences of draws. A node is a sequence, and its term is its
// chance times the players' distributions after it.
//
// Each pass goes depth first through the nodes whose subtrees may hold more than a
// threshold, and yields those that no pass has before. The subtrees that it cuts are
// the Tail. Thresholds fall so that each pass is about twice as long as the last.
type tree struct {
	*Duration
	series *Series

	into    [][]*compact.Lists // by term and kind: the moves into each state
	stepRel float64
	masses  []mass

	path  []*node // the first depth+1 lead to the next node to yield
	depth int

	threshold, before          float64 // of this pass, and of the one before
	fall                       float64 // from that to this
	nodes, nodesBefore, budget float64
	cut, tail                  float64 // the subtrees cut in this pass, and in the one before
}

type node struct {
	x      [][]float64 // by kind
	chance float64
	bound  float64 // on the rounds of its subtree
	known  bool    // the pass before came here
	next   int     // the draw that is to be followed next
}

// HasTree reports whether NewTree serves a game.
func HasTree(g *game.Game) bool {
	return g.Coupled() && (!g.JointEnd() || g.Waiting() != nil) && !g.MayTrap()
}

// NewTree returns the series of a game that HasTree, for a goal up to Moment, or refuses
// one that is too large. Its terms are not in the order of their rounds.
func NewTree(ctx context.Context, g *game.Game, goal Goal, settings solver.Settings) (*Series, error) {
	s := &Series{Goal: goal, term: Term{X: make([][]float64, len(g.Kinds))}}
	s.Counted, _ = g.Counted((*game.Kind).Roles)
	g = s.Game
	d, err := newDuration(ctx, &s.Counted, settings)
	if err != nil {
		return nil, err
	}
	t := &tree{Duration: d, series: s, masses: make([]mass, len(g.Kinds)), fall: 16, before: math.Inf(1)}
	for _, term := range g.Terms {
		var into []*compact.Lists
		for kind, f := range term.Factors {
			moves := compact.Of(f.Chain).Into(g.Kinds[kind].Halt())
			for i := range f.Chain.Len() {
				t.stepRel = max(t.stepRel, f.Chain.Rounding()+rounding.Gamma(moves.Start[i+1]-moves.Start[i]+1))
			}
			into = append(into, moves)
		}
		t.into = append(t.into, into)
	}
	root := t.at(0)
	for kind, k := range g.Kinds {
		copy(root.x[kind], k.Start)
	}
	root.chance = 1
	t.bound(0)
	perNode := float64(len(g.Terms)) * (roundWork(g)/float64(len(g.Terms)) + nodeWork)
	nodes := t.estimate(settings.Tolerance()/16, perNode)
	s.Plan = solver.Plan{Method: solver.Factored, Rounds: nodes, Work: nodes * perNode, Memory: walkBytes(g) * float64(len(t.path)+1)}
	if !(s.Plan.Work <= maxTreeWork) {
		return nil, fmt.Errorf("%w: %d players who share a draw are summed over its sequences, and %s of those matter: use a shorter horizon, fewer players, or simulate",
			solver.ErrOutOfReach, g.Players, text.Count(nodes))
	}
	t.budget = min(max(8*s.Plan.Work, solver.QuickWork), 2*maxTreeWork) / perNode
	t.depth, t.tail, t.threshold, t.nodes, root.next = 0, root.bound, root.bound/t.fall, 1, 0
	s.Tau, s.fill = d.Tau, t.fill
	return s, ctx.Err()
}

// at returns the node of the path at a depth.
func (t *tree) at(depth int) *node {
	if depth == len(t.path) {
		n := &node{}
		for _, k := range t.game.Kinds {
			n.x = append(n.x, make([]float64, k.Chain.Len()))
		}
		t.path = append(t.path, n)
	}
	return t.path[depth]
}

// rel returns the relative error of a node's distributions, and of its chance.
func (t *tree) rel(depth int) (rel float64) {
	for _, k := range t.game.Kinds {
		rel = max(rel, k.StartRel)
	}
	return math.Expm1(rel + float64(depth)*t.stepRel)
}

// follow makes the node at a depth the one before it after a draw.
func (t *tree) follow(depth, draw int) *node {
	parent, n := t.path[depth-1], t.at(depth)
	for kind, into := range t.into[draw] {
		x := parent.x[kind]
		for i := range n.x[kind] {
			from, prob := into.Of(i)
			sum := 0.0
			for k, j := range from {
				sum += prob[k] * x[j]
			}
			if n.x[kind][i] = sum; sum < rounding.Tiny {
				n.x[kind][i] = 0
			}
		}
	}
	n.chance, n.next = parent.chance*t.game.Terms[draw].Weight, 0
	t.bound(depth)
	return n
}

// chanceRel returns the relative error of a node's chance.
func (t *tree) chanceRel(depth int) float64 {
	return math.Expm1(float64(depth) * (game.DrawRounding + rounding.Unit))
}

func (t *tree) bound(depth int) {
	n, rel := t.path[depth], t.rel(depth)
	if n.bound = 0; depth >= t.game.Clock.Rounds() {
		return
	}
	for kind, x := range n.x {
		t.masses[kind] = t.measure(kind, x, rel)
	}
	n.bound = n.chance * t.Duration.tail(float64(depth), t.masses) // whose slack covers the chance's error
	if t.series.Goal == Moment {
		n.bound *= float64(depth) + t.Tau
	}
}

func (t *tree) fill(_ context.Context, term *Term) error {
	n, depth := t.path[t.depth], t.depth
	weight, rel := t.game.Clock.Weight(float64(depth))
	if t.series.Round = depth; t.series.Goal == Moment {
		weight *= float64(depth + 1)
	}
	t.series.Draws, t.series.Chance = t.series.Draws[:0], ball.Near(n.chance, t.chanceRel(depth))
	for _, before := range t.path[:depth] {
		t.series.Draws = append(t.series.Draws, before.next-1)
	}
	term.Weight, term.Rel, term.Abs = n.chance*weight, max(t.rel(depth), rel+t.chanceRel(depth)+rounding.Gamma(2)), 0
	for kind, x := range n.x {
		term.X[kind] = append(term.X[kind][:0], x...)
		// The masses that were dropped, here and in the subtrees that are cut.
		term.Abs += 2 * rounding.Tiny * float64(len(x)) * float64(t.game.Kinds[kind].Count) * float64(depth+1) * n.chance * (1 + t.Tau) * (float64(depth) + t.Tau)
	}
	for more := true; more && !t.seek(); {
		more = t.nextPass()
	}
	term.Tail = t.tail
	return nil
}

// seek goes on to the next node of the pass that is new, and reports whether there is one.
func (t *tree) seek() bool {
	for t.depth >= 0 {
		parent := t.path[t.depth]
		if parent.next == len(t.into) || t.depth+1 >= t.game.Clock.Rounds() {
			t.depth--
			continue
		}
		parent.next++
		n := t.follow(t.depth+1, parent.next-1)
		if !(n.bound > t.threshold) || t.depth+1 == maxDepth {
			t.cut += n.bound
			continue
		}
		t.depth, t.nodes = t.depth+1, t.nodes+1
		if n.known = (parent.known || t.depth == 1) && n.bound > t.before; !n.known {
			return true
		}
	}
	return false
}

// nextPass ends a pass, and begins another if that is worth its work.
func (t *tree) nextPass() bool {
	t.tail = t.cut * (1 + rounding.Gamma(len(t.into)*int(t.nodes)))
	if t.tail < rounding.Tiny || t.threshold < rounding.Tiny || 2*t.nodes > t.budget {
		t.series.exhausted = true
		return false
	}
	if growth := t.nodes / t.nodesBefore; growth < 1.5 {
		t.fall = min(t.fall*t.fall, 1e6)
	} else if growth > 3 {
		t.fall = max(math.Sqrt(t.fall), 2)
	}
	t.before, t.threshold = t.threshold, t.threshold/t.fall
	t.nodesBefore, t.nodes, t.cut, t.depth, t.path[0].next = t.nodes, 1, 0, 0, 0
	return true
}

// estimate predicts the nodes that bring the tail down to a target, from random branches
// (Knuth, Estimating the efficiency of backtrack programs, 1975). A node that a branch
// reaches with chance q stands for 1/q nodes.
func (t *tree) estimate(target, perNode float64) float64 {
	const steps = 160 // thresholds, each half the one before
	var nodes, tails [steps]float64
	random, draws := rand.New(rand.NewPCG(1, 1)), float64(len(t.into))
	branches := 0.0
	for work := 0.0; branches < probes && (work < probeWork || branches < 4); branches++ {
		// The branches go from drawing by the weights to drawing evenly.
		even := float64(int(branches)%3) / 2
		step, threshold, stands := 0, target, 1.0
		for depth := 0; step < steps; depth++ {
			for n := t.path[depth]; step < steps && (!(n.bound > threshold) || depth == maxDepth-1); step, threshold = step+1, threshold/2 {
				tails[step] += stands * n.bound
			}
			for later := step; later < steps; later++ {
				nodes[later] += stands
			}
			if step == steps || stands > 1e30 {
				for ; step < steps; step++ {
					tails[step] = math.Inf(1)
				}
				break
			}
			draw, q := -1, 0.0
			for u := random.Float64(); u >= 0 && draw+1 < len(t.into); u -= q {
				draw++
				q = (1-even)*t.game.Terms[draw].Weight + even/draws
			}
			t.follow(depth+1, draw)
			stands, work = stands/q, work+perNode/draws
		}
	}
	if step := slices.IndexFunc(tails[:], func(sum float64) bool { return sum <= target*branches }); step >= 0 {
		return max(nodes[step]/branches, 1)
	}
	return math.Inf(1)
}
