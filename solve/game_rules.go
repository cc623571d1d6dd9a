package solve

import (
	"errors"
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/sparse"
)

// Role is what a player's state means for the game. A joint state is live, so
// that a round which begins there is counted, if no player is Stopped and some
// player is Running.
type Role uint8

// The roles of a state.
const (
	Running Role = iota // the player keeps the game going
	Idle                // the player moves on, but is never Running again
	Stopped             // the game is over
)

// ErrNotFactored is wrapped by the error of NewSeries and NewLimitSeries for a
// game that is sound but has no series. A System serves it.
var ErrNotFactored = errors.New("the factored method cannot serve this game")

var errNoTransient = errors.New("no state is transient, so a total has no end: say where counting ends (--stop), or ask for a long-run average (--average)")

// rules is a valid game with its defaults filled in and its end worked out.
type rules struct {
	kinds    []*kind
	players  int
	until    Until
	coupled  bool
	horizon  int     // 0 for none
	discount float64 // 1 for none

	// stop is the end of a game that the players' roles cannot express. All
	// roles are then Running.
	stop func(states []int) bool
}

// kind is a Player under the rules of a game.
type kind struct {
	chain    *sparse.Chain
	count    int
	start    []float64
	startRel float64 // relative error of start

	finish  []bool          // nil if the player never finishes
	halt    []bool          // finish, if finishing ends the game; else nil
	classes *sparse.Classes // from start, up to halt
	roles   []Role
	strays  bool // it can enter a closed class that it never finishes in
}

func newRules(g Game) (*rules, error) {
	if err := g.Validate(); err != nil {
		return nil, err
	}
	r := &rules{players: g.Len(), until: g.Until, coupled: g.Coupled(), horizon: g.Horizon, discount: g.Discount}
	if r.discount == 0 {
		r.discount = 1
	}
	for _, p := range g.Players {
		r.kinds = append(r.kinds, newKind(p))
	}
	if err := r.setFinish(g); err != nil {
		return nil, err
	}
	for _, k := range r.kinds {
		if r.until == First {
			k.halt = k.finish
		}
		if k.classes == nil || k.halt != nil && !absorbing(k.classes) {
			k.classes = k.chain.ClassesFrom(k.start, k.halt)
		}
	}
	if r.until == All {
		r.settleAll()
	}
	for _, k := range r.kinds {
		k.setRoles(r.cutShort() || r.stop != nil)
	}
	return r, nil
}

func newKind(p Player) *kind {
	k := &kind{chain: p.Chain, count: p.count(), start: make([]float64, p.Chain.Len())}
	if p.Start == nil {
		k.start[0] = 1
		return k
	}
	sum := rounding.Total(p.Start)
	for j, x := range p.Start {
		k.start[j] = x / sum
		if x != 0 && x != sum {
			k.startRel = rounding.Gamma(6) // two to write it, as many in its sum, two to scale it
		}
	}
	return k
}

// cutShort reports whether a horizon or a discount makes every total finite.
func (r *rules) cutShort() bool { return r.horizon > 0 || r.discount < 1 }

// setFinish finds each player's finishing states, or the joint stop.
func (r *rules) setFinish(g Game) error {
	switch {
	case g.Stop != nil && r.players > 1:
		r.until, r.stop = Never, g.Stop
		return nil
	case g.Stop != nil:
		state := make([]int, 1)
		r.until = First
		r.kinds[0].finish = marks(r.kinds[0].chain.Len(), func(j int) bool { state[0] = j; return g.Stop(state) })
		return nil
	case g.Until == Never:
		return nil
	case slices.ContainsFunc(g.Players, func(p Player) bool { return p.Stop != nil }):
		for i, k := range r.kinds {
			k.finish = g.Players[i].Stop
		}
	case r.classify():
		for _, k := range r.kinds {
			k.finish = marks(k.chain.Len(), k.classes.Recurrent)
		}
	case r.cutShort():
		r.until = Never
	default:
		return errNoTransient
	}
	if r.players == 1 && r.until == All {
		r.until = First
	}
	return nil
}

// classify finds the classes that each player can reach, and reports whether
// any chain has a transient state.
func (r *rules) classify() bool {
	for _, k := range r.kinds {
		k.classes = k.chain.ClassesFrom(k.start, nil)
	}
	return slices.ContainsFunc(r.kinds, func(k *kind) bool {
		return k.classes.Transient() > 0 || k.chain.Classes().Transient() > 0
	})
}

// absorbing reports whether every closed class is one state, so that stopping
// in them changes no class.
func absorbing(classes *sparse.Classes) bool {
	for class := classes.Transient(); class < classes.Len(); class++ {
		if len(classes.Members(class)) > 1 {
			return false
		}
	}
	return true
}

func marks(n int, is func(j int) bool) []bool {
	marked := make([]bool, n)
	for j := range marked {
		marked[j] = is(j)
	}
	return marked
}

// settleAll restates the rule All where finished players cannot just be Idle.
// If someone cannot finish, the game has no end. If a player can leave the
// finishing states, or can still pass through transient ones while another has
// strayed, only a joint stop tells which rounds count.
func (r *rules) settleAll() {
	var hopeless, leaves, lingers, strays bool
	for _, k := range r.kinds {
		hopeless = hopeless || !slices.ContainsFunc(k.classes.Order(), k.finishes)
		for _, j := range k.classes.Order() {
			if !k.finishes(j) {
				strays = strays || k.classes.Recurrent(j)
				continue
			}
			to, _ := k.chain.Entries().Column(j)
			leaves = leaves || slices.ContainsFunc(to, func(i int) bool { return !k.finish[i] })
			lingers = lingers || !k.classes.Recurrent(j)
		}
	}
	if !hopeless && !leaves && (!lingers || !strays || r.cutShort()) {
		return
	}
	if !hopeless {
		r.stop = r.allFinished()
	}
	r.until = Never
	for _, k := range r.kinds {
		k.finish = nil
	}
}

// allFinished returns the joint stop at which every player is in a finishing state.
func (r *rules) allFinished() func(states []int) bool {
	finish := make([][]bool, len(r.kinds))
	for i, k := range r.kinds {
		finish[i] = k.finish
	}
	return func(states []int) bool {
		for i, k := range r.kinds {
			if slices.ContainsFunc(states[:k.count], func(j int) bool { return !finish[i][j] }) {
				return false
			}
			states = states[k.count:]
		}
		return true
	}
}

func (k *kind) finishes(j int) bool { return k.finish != nil && k.finish[j] }

// setRoles assigns the roles. A closed class in which the player never finishes
// is Idle, unless the rounds spent in it count like any others.
func (k *kind) setRoles(straysRun bool) {
	k.roles = make([]Role, k.chain.Len())
	for j := range k.roles {
		switch {
		case k.halt != nil && k.halt[j]:
			k.roles[j] = Stopped
		case k.finishes(j):
			k.roles[j] = Idle
		case k.classes.Recurrent(j):
			k.strays = true
			if !straysRun {
				k.roles[j] = Idle
			}
		}
	}
}

// endless reports whether the game, left to run, may never end. For players who
// are coupled or have a joint stop, true means only that it cannot be ruled out.
func (r *rules) endless() bool {
	if r.until == All {
		return slices.ContainsFunc(r.kinds, func(k *kind) bool { return k.strays })
	}
	return !slices.ContainsFunc(r.kinds, func(k *kind) bool { return !k.strays })
}

// factored returns an error unless each round's law is a Kronecker product.
func (r *rules) factored() error {
	switch {
	case r.coupled:
		return fmt.Errorf("%w: its players share the draw of a mixture; use the solver auto or iterative", ErrNotFactored)
	case r.stop != nil:
		return fmt.Errorf("%w: its end depends on the players' states jointly; use the solver auto or iterative", ErrNotFactored)
	}
	return nil
}
