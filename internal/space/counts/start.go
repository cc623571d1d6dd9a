package counts

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/space"
)

// Start is the law of the first joint state: a multinomial for each group.
type Start struct {
	Size float64 // the number of joint states that have a chance, up to 1e300
	Rel  float64 // the relative error of each chance, beside that of rounding.Possible

	players *Players
	origins [][]origin // by group, with those in which a player has finished first
}

// origin is a state that the players of a group may start in.
type origin struct {
	state         int
	chance, later float64 // for one player: of this origin, and of the group's later ones together
	finished      int     // 1 if the player has finished there, and else 0
}

// Start returns the law of the first joint state, without listing it.
func (p *Players) Start() *Start {
	s := &Start{Size: 1, players: p}
	for i, group := range p.Groups {
		s.origins = append(s.origins, p.origins(i))
		s.Size = min(s.Size*space.Multisets(len(s.origins[i]), group.Count), 1e300)
	}
	if s.Size > 1 {
		// A player brings up to six roundings, and as many to the sum that scales the chances.
		s.Rel = math.Expm1(2 * (p.Game.StartRounding() + rounding.Gamma(6*p.Game.Players+4)))
	}
	return s
}

func (p *Players) origins(group int) (origins []origin) {
	k := p.Kind(group)
	for _, j := range k.Starts() {
		o := origin{state: j, chance: k.Start[j]}
		if p.Finishes(group, j) {
			o.finished = 1
		}
		origins = append(origins, o)
	}
	slices.SortStableFunc(origins, func(a, b origin) int { return b.finished - a.finished })
	var later rounding.Sum
	for i, o := range slices.Backward(origins) {
		origins[i].later = later.Value()
		later.Add(o.chance)
	}
	return origins
}

// Law returns the chances of the classes 0, 1, … of joint states. locate gives the class of some counts, which
// are valid during the call. A class has a positive chance if and only if the players may start in it.
//
// If quorum is positive, the joint states in which so many have finished must be of one class. Most of them
// then cost nothing.
func (s *Start) Law(ctx context.Context, quorum int, locate func(Counts) int) ([]float64, error) {
	d := &deal{Start: s, ctx: ctx, quorum: quorum, locate: locate}
	d.group(0, wideOf(1))
	law := make([]float64, len(d.sums))
	for j := range law {
		law[j] = d.sums[j].Value()
	}
	kernel.Div.Right(law, law, rounding.Total(law))
	return law, ctx.Err()
}

// deal puts the players into their origins in every way.
type deal struct {
	*Start
	ctx    context.Context
	quorum int
	locate func(Counts) int

	counts   Counts // of the players so far
	finished int
	sums     []rounding.Sum // by class
}

// group deals the players of the groups from one on, given the chance of the counts so far.
func (d *deal) group(group int, chance wide) {
	if group < len(d.origins) {
		d.share(group, d.origins[group], d.players.Groups[group].Count, chance)
		return
	}
	j := d.locate(d.counts)
	d.sums = append(d.sums, make([]rounding.Sum, max(j+1-len(d.sums), 0))...)
	d.sums[j].Add(rounding.Possible(chance.float()))
}

// share deals the players of a group who are left to some origins, and then the later groups.
func (d *deal) share(group int, origins []origin, left int, chance wide) {
	if len(origins) == 1 || d.hasQuorum() {
		d.pile(group, origins[0], left, chance.times(wideOf(origins[0].chance+origins[0].later).power(left)))
		return
	}
	for i, o := range origins[:len(origins)-1] { // the first that gets a player
		each, later := wideOf(o.chance), wideOf(o.later)
		term, rest := chance, later.power(left)
		for n := 1; n <= left && d.ctx.Err() == nil; n++ {
			term = term.times(each).times(wideOf(float64(left-n+1) / float64(n))) // chance·C(left, n)·eachⁿ
			rest = rest.over(later)                                               // laterˡᵉᶠᵗ⁻ⁿ
			d.put(group, o, n)
			if n == left || i+2 == len(origins) || d.hasQuorum() {
				d.pile(group, origins[i+1], left-n, term.times(rest))
			} else {
				d.share(group, origins[i+1:], left-n, term)
			}
			d.put(group, o, -n)
		}
	}
	d.share(group, origins[len(origins)-1:], left, chance)
}

// pile puts all who are left of a group into one origin, and deals the later groups.
func (d *deal) pile(group int, o origin, left int, chance wide) {
	d.put(group, o, left)
	d.group(group+1, chance)
	d.put(group, o, -left)
}

func (d *deal) put(group int, o origin, players int) {
	if players != 0 {
		d.counts = d.counts.Add(group, o.state, players)
		d.finished += players * o.finished
	}
}

func (d *deal) hasQuorum() bool { return d.quorum > 0 && d.finished >= d.quorum }
