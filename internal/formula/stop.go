package formula

import (
	"errors"
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// maxJointPlayers bounds the players of a joint stop rule, which reads them all.
const maxJointPlayers = 1 << 20

// Finish returns g with the rule that it ends where stop is true. The leaves of
// stop must be State leaves; their Side does not matter.
//
// A rule that says "some player is in its set" or "all are" becomes the players'
// own Stop, so that they stay independent. Any other becomes the joint Stop.
func Finish(stop Expr, g solve.Game) (solve.Game, error) {
	if err := Check(stop, g); err != nil {
		return g, err
	}
	if g.Len() == 1 {
		return finishEach(g, Or, []Expr{stop})
	}
	for _, op := range []Op{Or, And} {
		if parts, ok := clauses(stop, op, g); ok {
			return finishEach(g, op, parts)
		}
	}
	var err error
	g.Stop, err = Predicate(stop, g)
	return g, err
}

// Predicate returns whether e is true at a joint state of g, which both sides of
// its leaves stand for. Goroutines may share the function.
func Predicate(e Expr, g solve.Game) (func(states []int) bool, error) {
	if g.Len() > maxJointPlayers {
		return nil, fmt.Errorf("%w: a joint rule for %d players; any(…) or all(…) of one player's state serves any number", solve.ErrOutOfReach, g.Len())
	}
	rule, err := compileScalar(e, g)
	return func(states []int) bool { return rule(states, 0) != 0 }, err
}

// Check returns an error if e cannot be evaluated for the players of g.
func Check(e Expr, g solve.Game) error {
	if e.n == nil {
		return errors.New("it is empty: make it with a constructor")
	}
	if e.n.size == maxSize {
		return fmt.Errorf("written out, it has more than %d parts: simplify it", maxSize)
	}
	players := g.Len()
	for _, player := range e.Players() {
		switch {
		case player == Each && players > 1:
			return fmt.Errorf("it reads one player's move, but there are %d players: name one, or take the sum, product, any, all, max or min over them", players)
		case player >= players || player < Each:
			return fmt.Errorf("it reads player %d, counting from 0, but there are only %d", player, players)
		}
	}
	return nil
}

// clauses writes e as one-player conditions joined by op, which is Or or And. A
// condition on Each stands for one on every player.
func clauses(e Expr, op Op, g solve.Game) ([]Expr, bool) {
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
	for _, p := range g.Players {
		onStates, err := OnStates(fold.Args()[0], p.Chain)
		if err != nil {
			return nil, false // compiling the joint rule reports it
		}
		values = append(values, onStates...)
	}
	slices.Sort(values)
	values = slices.Compact(values)
	for i, v := range values {
		values[i] = Ne.Binary(e.At(fold, v), 0)
	}
	if greatest := fold.Op() == Max || fold.Op() == Or; greatest != (op == Or) {
		slices.Reverse(values)
	}
	return []Expr{e.Replace(fold, fold.Args()[0])}, slices.IsSorted(values)
}

// PerPlayer reports whether an Over node folds a term that reads Each alone.
func (e Expr) PerPlayer() bool { return len(e.Players()) == 0 && !e.Args()[0].Global() }

// finishEach gives every player the Stop that the conditions on it make.
func finishEach(g solve.Game, op Op, conditions []Expr) (solve.Game, error) {
	var named []int
	for _, c := range conditions {
		named = append(named, c.Players()...)
	}
	slices.Sort(named)
	named = slices.Compact(named)

	var players []solve.Player
	first := 0
	for _, p := range g.Players {
		for end := first + max(p.Count, 1); first < end; first += p.Count {
			p.Count = end - first
			if k, found := slices.BinarySearch(named, first); found {
				p.Count = 1
			} else if k < len(named) {
				p.Count = min(p.Count, named[k]-first)
			}
			var err error
			if p.Stop, err = stopSet(p.Chain, first, op, conditions); err != nil {
				return g, err
			}
			players = append(players, p)
		}
	}
	g.Players, g.Until, g.Stop = players, solve.First, nil
	if op == And {
		g.Until = solve.All
	}
	return g, nil
}

func stopSet(c *sparse.Chain, player int, op Op, conditions []Expr) ([]bool, error) {
	rule := Const(Eq.Binary(float64(op), float64(And)))
	for _, condition := range conditions {
		if who := condition.Players(); len(who) == 0 || who[0] == Each || who[0] == player {
			rule = Binary(op, rule, condition)
		}
	}
	values, err := OnStates(rule, c)
	stop := make([]bool, len(values))
	for j, v := range values {
		stop[j] = v != 0
	}
	return stop, err
}

// scalar evaluates a tree at one joint state, with each as the player Each.
type scalar func(states []int, each int) float64

func compileScalar(e Expr, g solve.Game) (scalar, error) {
	if e.Local() {
		return lookUp(e, g)
	}
	args := make([]scalar, len(e.Args()))
	for i, arg := range e.Args() {
		var err error
		if args[i], err = compileScalar(arg, g); err != nil {
			return nil, err
		}
	}
	switch op := e.Op(); e.Kind() {
	case KindConst:
		return func([]int, int) float64 { return e.n.value }, nil
	case KindJoint:
		return func(s []int, _ int) float64 { return e.n.joint(s, s) }, nil
	case KindUnary:
		return func(s []int, each int) float64 { return op.Unary(args[0](s, each)) }, nil
	case KindBinary:
		return func(s []int, each int) float64 { return e.n.operation.Scalar(args[0](s, each), args[1](s, each)) }, nil
	case KindCond:
		return func(s []int, each int) float64 {
			if args[0](s, each) != 0 {
				return args[1](s, each)
			}
			return args[2](s, each)
		}, nil
	case KindOver:
		return func(s []int, _ int) float64 {
			v := args[0](s, 0)
			for each := 1; each < len(s); each++ {
				v = op.Binary(v, args[0](s, each))
			}
			return v
		}, nil
	}
	return nil, errors.New("this rule reads states, not moves: write it in terms of state")
}

// lookUp tabulates a one-player term for every player whom it may be read for.
func lookUp(e Expr, g solve.Game) (scalar, error) {
	player := e.Players()[0]
	var tables [][]float64
	for _, p := range g.Players {
		var values []float64
		count := max(p.Count, 1)
		if player == Each || player >= len(tables) && player < len(tables)+count {
			var err error
			if values, err = OnStates(e, p.Chain); err != nil {
				return nil, err
			}
		}
		tables = append(tables, slices.Repeat([][]float64{values}, count)...)
	}
	if player == Each {
		return func(s []int, each int) float64 { return tables[each][s[each]] }, nil
	}
	values := tables[player]
	return func(s []int, _ int) float64 { return values[s[player]] }, nil
}
