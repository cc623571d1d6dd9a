package solve

import (
	"context"
	"fmt"
	"math"
	"math/big"

	"github.com/kronmask/kronmask/internal/power"
	"github.com/kronmask/kronmask/internal/quadrature"
)

const (
	// leapError is the error allowed in a stretch, over its rounds and the chance
	// that the game is still on. It is so small that a mask which weighs only the
	// last of 1e12 rounds still gets ten digits.
	leapError = 1e-24

	// negligible is the error, over a player's running mass, that counts as
	// absolute. A dying entry's relative error grows, and must not set Rel.
	negligible = 1e-28

	// plainStretch is the length of a stretch that is too rough for a rule.
	plainStretch = 256
)

// leap makes the terms of a slow game, a stretch of rounds at a time.
//
// Let B be the joint operator for a stride of d rounds. In a stretch, every dth
// round makes a sequence g(m) = Bᵐg(0). The players' own drifts give a δ such
// that ‖Δᴶg‖ is at most δᴶ times the live mass of an earlier round. A quadrature
// rule then sums some 10/δ terms of g with J of them.
type leap struct {
	*rounds
	ladders []*power.Ladder // by kind
	first   *big.Int        // the stretch's first round
	points  []power.Point   // by kind, at that round
	past    []waypoint      // of some recent stretches; the first is from at most half as many rounds
	stretch
}

// stretch is a run of rounds, with a term for each node and each residue.
type stretch struct {
	stride  int
	level   int // of the rule; 0 for one node of weight 1
	weights []float64
	abs     float64 // the error of the rule
	rest    float64 // the Tail before the stretch
	emitted int
}

// length returns the number of rounds in the stretch.
func (s *stretch) length() *big.Int {
	return new(big.Int).Lsh(big.NewInt(int64(s.stride)), uint(s.level))
}

// waypoint is the state of the game at some round.
type waypoint struct {
	round   float64
	weight  float64
	live    float64   // the chance that the round is live
	running []float64 // by kind
}

// planLeaps predicts the cost of leaping over so many rounds.
func (z *rounds) planLeaps(count float64) Plan {
	levels := math.Log2(count)
	stretches := 2 * levels
	if z.until != First {
		stretches += float64(z.players) // the joint law changes whenever any player's does
	}
	plan := Plan{Method: Factored, Rounds: quadrature.Nodes*stretches + 4*plainStretch, Memory: z.walkBytes()}
	plan.Work = plan.Rounds * z.roundWork()
	for _, k := range z.kinds {
		n := len(k.classes.Order())
		plan.Work += (levels + 2*plan.Rounds/float64(n)) * power.RungWork(n)
		plan.Memory += (levels + 4) * power.RungBytes(n)
	}
	return plan
}

func (z *rounds) startLeaping(ctx context.Context) error {
	l := &leap{rounds: z, first: big.NewInt(int64(z.round)), points: make([]power.Point, len(z.kinds))}
	start := waypoint{weight: 1, live: 1}
	for _, k := range z.kinds {
		l.ladders = append(l.ladders, power.NewLadder(k.chain, k.classes.Order(), k.halt, k.start, k.startRel, z.settings.Pool))
		start.running = append(start.running, 1)
	}
	l.past, z.leap = []waypoint{start}, l
	return l.arrive(ctx, new(Term))
}

func (l *leap) fill(ctx context.Context, t *Term) error {
	if l.emitted == 0 {
		if err := l.choose(ctx); err != nil {
			return err
		}
	}
	node, residue := l.emitted/l.stride, l.emitted%l.stride
	if residue == 0 {
		offset := new(big.Int)
		if l.level > 0 {
			offset.Mul(quadrature.Node(l.level, node), big.NewInt(int64(l.stride)))
		}
		if err := l.place(ctx, offset); err != nil {
			return err
		}
	}
	if err := l.emit(ctx, t, l.weights[node]); err != nil {
		return err
	}
	if l.emitted == 0 {
		t.Abs += l.abs
	}
	if l.emitted++; l.emitted < l.stride*len(l.weights) {
		t.Tail = l.rest + l.abs
		return nil
	}
	l.first.Add(l.first, l.length())
	if l.horizon > 0 && l.first.Cmp(big.NewInt(int64(l.horizon))) == 0 {
		t.Tail = 0
		return nil
	}
	return l.arrive(ctx, t)
}

// place moves the walks to so many rounds after the stretch's first.
func (l *leap) place(ctx context.Context, offset *big.Int) error {
	for i, ladder := range l.ladders {
		if err := ladder.Place(ctx, l.walks[i], l.points[i], offset, negligible*l.masses[i].running); err != nil {
			return err
		}
	}
	l.round, _ = offset.Add(offset, l.first).Float64()
	return nil
}

// arrive takes stock at the first round of a stretch, and sets the Tail of the
// term before it.
func (l *leap) arrive(ctx context.Context, t *Term) (err error) {
	if l.first.BitLen() > power.MaxLevel-32 {
		return fmt.Errorf("%w: the game lasts more than %.0e rounds: try the solver direct", ErrOutOfReach, l.round)
	}
	for i, ladder := range l.ladders {
		if l.points[i], err = ladder.At(ctx, l.first); err != nil {
			return err
		}
	}
	if err := l.place(ctx, new(big.Int)); err != nil {
		return err
	}
	l.conclude(t)
	l.stretch = stretch{rest: t.Tail}

	live, _ := l.chance(l.masses)
	weight, _ := l.weight(l.round)
	here := waypoint{round: l.round, weight: weight, live: live + l.lost()}
	for i, m := range l.masses {
		here.running = append(here.running, min(m.running+l.walks[i].Lost, 1))
	}
	if l.round > 1.05*l.past[len(l.past)-1].round {
		l.past = append(l.past, here)
	}
	for len(l.past) > 1 && l.past[1].round <= l.round/2 {
		l.past = l.past[1:]
	}
	return nil
}

// choose makes the stretch as long as the error and the horizon allow.
func (l *leap) choose(ctx context.Context) error {
	stride, delta, err := l.roughness(ctx)
	if err != nil {
		return err
	}
	room := new(big.Int).Lsh(l.first, 10) // a longer lag may serve better by then
	if l.horizon > 0 {
		if left := new(big.Int).Sub(big.NewInt(int64(l.horizon)), l.first); left.Cmp(room) < 0 {
			room = left
		}
	}
	level := new(big.Int).Quo(room, big.NewInt(int64(stride))).BitLen() - 1
	for level >= quadrature.MinLevel && !(quadrature.Error(level, delta) <= leapError) {
		level--
	}
	if level < quadrature.MinLevel {
		l.stride, l.weights = plainStretch, []float64{1}
		if room.Cmp(l.length()) < 0 {
			l.stride = int(room.Int64())
		}
		return nil
	}
	l.stride, l.level, l.weights = stride, level, quadrature.Weights(level)
	l.abs = math.Ldexp(float64(stride), level) * quadrature.Error(level, delta) * l.past[0].weight * l.past[0].live
	if l.moment {
		l.abs *= l.round + math.Ldexp(float64(stride), level) + 1
	}
	return nil
}
