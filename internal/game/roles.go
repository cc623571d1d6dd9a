package game

import (
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/sparse"
)

// Role is what a player's state means for the game. Unless the game has a JointEnd,
// a round is counted if no player begins it Stopped and some player is Running.
//
// It has no String method, since checkpoints hash roles as they print.
type Role uint8

// The roles of a state.
const (
	Running Role = iota // the player keeps the game going
	Idle                // the player moves on, but is never Running again
	Stopped             // the game is over
)

// kindEnd is what the end rule means for one kind of player.
type kindEnd struct {
	finish  []bool
	classes *sparse.Classes
	roles   []Role
	retires bool // the player is Idle once it has finished
	strays  bool
}

// Classes returns the classes of the states that the player can reach before it
// halts the game.
func (k *Kind) Classes() *sparse.Classes {
	k.game.analyze()
	return k.classes
}

// RunningClasses is like Classes, but the player also stops where it becomes Idle
// by finishing. The transient states are then those in which it is Running.
func (k *Kind) RunningClasses() *sparse.Classes {
	if k.game.analyze(); k.retires {
		return k.Chain.ClassesFrom(k.Start, k.finish)
	}
	return k.classes
}

// Roles returns the role of each state that the player can reach.
func (k *Kind) Roles() []Role {
	k.game.analyze()
	return k.roles
}

// LimitRoles returns the roles in the long run, in which only the recurrent joint
// states where the game is not over are counted.
func (k *Kind) LimitRoles() []Role {
	roles := make([]Role, k.Chain.Len())
	for j, role := range k.Roles() {
		switch {
		case role == Stopped || !k.classes.Recurrent(j):
			roles[j] = Stopped
		case k.retires && k.finish[j]:
			roles[j] = Idle
		}
	}
	return roles
}

// States returns, in ascending order, the states that the player can reach and that
// are not Stopped by the given roles.
func (k *Kind) States(roles []Role) (states []int) {
	classes := k.Classes()
	for j, role := range roles {
		if role != Stopped && classes.Of(j) >= 0 {
			states = append(states, j)
		}
	}
	return states
}

// Strays reports whether the player can enter a closed class in which it does not
// finish.
func (k *Kind) Strays() bool {
	k.game.analyze()
	return k.strays
}

// JointEnd reports whether the roles cannot tell which rounds count, so that Over
// must be asked of each joint state. All roles are then Running.
func (g *Game) JointEnd() bool {
	g.analyze()
	return g.jointEnd
}

// Waiting returns the game that goes on until all have finished, if g ends when some
// but not all have, and they stay so. A round of that game is one of g if it begins
// with fewer than Quorum finished. For any other g it returns nil.
func (g *Game) Waiting() *Game {
	g.analyze()
	return g.waiting
}

// MayNotEnd reports whether a run may go on for ever, the clock apart. Unless the
// players are Independent, true means only that this cannot be ruled out. So it is for a
// game that Returns, which is not over in a start that halts and is never left.
func (g *Game) MayNotEnd() bool {
	if g.Steps != nil || g.Implicit != nil || g.Returns {
		return true
	}
	if waiting := g.Waiting(); waiting != nil {
		sure := 0
		for _, k := range waiting.Kinds {
			if !k.Strays() && k.retires {
				sure += k.Count
			}
		}
		return sure < g.End().Quorum
	}
	if g.End().Quorum > 1 {
		return slices.ContainsFunc(g.Kinds, (*Kind).Strays)
	}
	return !slices.ContainsFunc(g.Kinds, func(k *Kind) bool { return !k.Strays() })
}

// MayTrap reports whether there may be a trap: a joint state that a run returns to
// for ever, with no bounded clock to keep its totals finite.
func (g *Game) MayTrap() bool { return g.MayNotEnd() && !g.Clock.Bounded() }

func (g *Game) analyze() {
	g.findRoles.Do(func() {
		end := g.End()
		for _, k := range g.Kinds {
			if halt := k.Halt(); k.classes == nil || halt != nil && !absorbing(k.classes) {
				k.classes = k.Chain.ClassesFrom(k.roots(), halt)
			}
		}
		g.jointEnd = end.Stop != nil
		retire := false
		switch {
		case g.Steps != nil:
			g.jointEnd = true
		case end.Quorum <= 1:
		case end.Quorum == g.Players:
			retire, g.jointEnd = g.waitForAll()
		default:
			s := g.spec
			s.Until, s.Quorum, g.jointEnd = All, 0, true
			if all := g.derive(compileApart(s, g.apart), g.Clock, func(player int) int { return player }); !slices.ContainsFunc(g.Kinds, (*Kind).canLeave) && !all.JointEnd() {
				g.waiting = all
			}
		}
		for _, k := range g.Kinds {
			k.retires = retire
			k.setRoles(g.Clock.Bounded() || g.jointEnd)
		}
	})
}

// roots is not 0 in the states from which the player's Classes are sought: its starts, and in a game that
// Returns those after its first move, which it makes even from a state that halts.
func (k *Kind) roots() []float64 {
	if !k.game.Returns {
		return k.Start
	}
	roots := slices.Clone(k.Start)
	for _, j := range k.Starts() {
		for _, i := range compact.Of(k.Chain).Entries.Targets(j) {
			roots[i] = 1
		}
	}
	return roots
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

// waitForAll tells how to read a game that ends when all have finished: whether
// finished players can just be Idle, or the end is joint. It is neither if some
// player cannot finish, since the game then has no end.
func (g *Game) waitForAll() (retire, joint bool) {
	var transientFinish, mayNeverFinish bool
	for _, k := range g.Kinds {
		if !slices.ContainsFunc(k.classes.Order(), k.finishes) {
			return false, false
		}
		for _, j := range k.classes.Order() {
			if !k.finishes(j) {
				mayNeverFinish = mayNeverFinish || k.classes.Recurrent(j)
				continue
			}
			transientFinish = transientFinish || !k.classes.Recurrent(j)
		}
	}
	// A player who leaves its finishing states runs again. And while one player
	// never finishes, the rounds that another spends in transient finishing states
	// count, though both would be Idle; under a bounded clock the first is Running.
	joint = slices.ContainsFunc(g.Kinds, (*Kind).canLeave) || transientFinish && mayNeverFinish && !g.Clock.Bounded()
	return !joint, joint
}

// canLeave reports whether a player who has finished can be unfinished again.
func (k *Kind) canLeave() bool {
	return slices.ContainsFunc(k.classes.Order(), func(j int) bool {
		to, _ := k.Chain.Entries().Column(j)
		return k.finishes(j) && slices.ContainsFunc(to, func(i int) bool { return !k.finish[i] })
	})
}

// setRoles assigns the roles. A closed class in which the player never finishes
// is Idle, unless the rounds spent in it count like any others.
func (k *Kind) setRoles(straysRun bool) {
	halt := k.Halt()
	k.roles = make([]Role, k.Chain.Len())
	for j := range k.roles {
		switch {
		case halt != nil && halt[j]:
			k.roles[j] = Stopped
		case k.retires && k.finish[j]:
			k.roles[j] = Idle
		case k.classes.Recurrent(j):
			k.strays = true
			if !straysRun {
				k.roles[j] = Idle
			}
		}
	}
}
