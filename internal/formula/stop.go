package formula

import (
	"slices"

	"github.com/kronmask/kronmask/internal/game"
)

// Finish returns g with the rule that it ends where stop is true. The leaves of
// stop must be State leaves; their Side does not matter.
//
// A rule that says "some player is in its set" or "all are" becomes the players'
// own stop sets, so that they stay independent. Any other becomes a joint stop, with
// what its form shows: the players that it names, or that it is a count.
func Finish(stop Expr, g *game.Game) (*game.Game, error) {
	if err := Check(stop, g); err != nil {
		return nil, err
	}
	if g.Players == 1 {
		return finishEach(g, Or, []Expr{stop})
	}
	for _, op := range []Op{Or, And} {
		if parts, ok := clauses(stop, op, g); ok {
			return finishEach(g, op, parts)
		}
	}
	over, err := Predicate(stop, g)
	if err != nil {
		return nil, err
	}
	if quorum, sets := countRule(stop, g); quorum > 0 {
		return g.WithCountStop(over, quorum, sets), nil
	}
	return g.WithStop(over, SymmetryOf(stop)), nil
}

// countRule writes e as "at least quorum players are in the sets of their kinds". The
// quorum is 0 if e is no such rule.
func countRule(e Expr, g *game.Game) (quorum int, sets [][]bool) {
	inputs := e.Inputs()
	count := inputs[0]
	if len(inputs) > 1 || count.Kind() != KindOver || count.Op() != Add || !count.PerPlayer() {
		return 0, nil
	}
	at := e.OfInput(count)
	falls := at(0) != 0 // so those who are not counted finish
	for finished := range g.Players + 1 {
		counted := finished
		if falls {
			counted = g.Players - finished
		}
		holds := at(float64(counted)) != 0
		switch {
		case holds && finished == 0, !holds && quorum > 0:
			return 0, nil
		case holds && quorum == 0:
			quorum = finished
		}
	}
	for _, k := range g.Kinds {
		values, err := OnStates(count.Args()[0], k.Chain)
		if err != nil || slices.ContainsFunc(values, func(v float64) bool { return v != 0 && v != 1 }) {
			return 0, nil
		}
		sets = append(sets, game.Marks(len(values), func(j int) bool { return values[j] == 1 != falls }))
	}
	return quorum, sets
}

// clauses writes e as one-player conditions joined by op, which is Or or And. A
// condition on Each stands for one on every player.
func clauses(e Expr, op Op, g *game.Game) ([]Expr, bool) {
	switch {
	case !e.Global() && len(e.Players()) <= 1:
		return []Expr{e}, true
	case e.Kind() == KindBinary && e.Op() == op:
		left, leftOK := clauses(e.Args()[0], op, g)
		right, rightOK := clauses(e.Args()[1], op, g)
		return append(left, right...), leftOK && rightOK
	}
	// f(max x) is any(f(x)) if f rises with x and all(f(x)) if it falls.
	inputs := e.Inputs()
	fold := inputs[0]
	if len(inputs) > 1 || fold.Kind() != KindOver || !fold.PerPlayer() || fold.Op() == Add || fold.Op() == Mul {
		return nil, false
	}
	var values []float64
	for _, c := range g.Chains() {
		onStates, err := OnStates(fold.Args()[0], c)
		if err != nil {
			return nil, false // compiling the joint rule reports it
		}
		values = append(values, onStates...)
	}
	slices.Sort(values)
	values = slices.Compact(values)
	at := e.OfInput(fold)
	for i, v := range values {
		values[i] = Ne.Binary(at(v), 0)
	}
	if greatest := fold.Op() == Max || fold.Op() == Or; greatest != (op == Or) {
		slices.Reverse(values)
	}
	return []Expr{e.Replace(fold, fold.Args()[0])}, slices.IsSorted(values)
}

// PerPlayer reports whether an Over node folds a term that reads Each alone.
func (e Expr) PerPlayer() bool { return len(e.Players()) == 0 && !e.Args()[0].Global() }

// finishEach gives every player the stop set that the conditions on it make.
func finishEach(g *game.Game, op Op, conditions []Expr) (*game.Game, error) {
	var named []int
	for _, c := range conditions {
		named = append(named, c.Players()...)
	}
	slices.Sort(named)
	until, identity := game.First, Const(0)
	if op == And {
		until, identity = game.All, Const(1)
	}
	return g.WithStopSets(until, slices.Compact(named), func(player int) ([]bool, error) {
		rule := identity
		for _, condition := range conditions {
			if who := condition.Players(); len(who) == 0 || who[0] == Each || who[0] == player {
				rule = Binary(op, rule, condition)
			}
		}
		values, err := OnStates(rule, g.Player(player).Chain)
		return game.Marks(len(values), func(j int) bool { return values[j] != 0 }), err
	})
}
