package formula

import (
	"errors"
	"fmt"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/sparse"
)

// maxJointPlayers bounds the players of a joint stop rule, which reads them all.
const maxJointPlayers = 1 << 20

// Predicate returns whether e is true at a joint state of g, which both sides of
// its leaves stand for. Goroutines may share the function.
func Predicate(e Expr, g *game.Game) (func(states []int) bool, error) {
	if g.Players > maxJointPlayers {
		return nil, fmt.Errorf("%w: a joint rule for %d players; any(…) or all(…) of one player's state serves any number", solver.ErrOutOfReach, g.Players)
	}
	rule, err := compileRule(e, g)
	return func(states []int) bool { return rule(states, 0) != 0 }, err
}

// compileRule compiles e for the joint states of g.
func compileRule(e Expr, g *game.Game) (Scalar[[]int], error) {
	return NewScalar(e, func(x Expr) (Scalar[[]int], error) {
		switch {
		case x.Local():
			return lookUp(x, g)
		case x.n.kind == KindJoint:
			return func(s []int, _ int) float64 { return x.n.joint(s, s) }, nil
		case x.n.kind == KindOver:
			return overPlayers(x, g)
		case x.n.kind == KindLeaf, x.n.kind > KindOver:
			return nil, errors.New("this rule reads states, not moves: write it in terms of state")
		}
		return nil, nil
	})
}

func overPlayers(e Expr, g *game.Game) (Scalar[[]int], error) {
	op := e.Op()
	term, err := compileRule(e.Args()[0], g)
	return func(s []int, _ int) float64 {
		v := term(s, 0)
		for each := 1; each < len(s); each++ {
			v = op.Binary(v, term(s, each))
		}
		return v
	}, err
}

// lookUp tabulates a one-player term for every player whom it may be read for.
func lookUp(e Expr, g *game.Game) (Scalar[[]int], error) {
	player := e.Players()[0]
	var tables [][]float64
	byChain := map[*sparse.Chain][]float64{}
	for other := range g.Players {
		c := g.Player(other).Chain
		if byChain[c] == nil && (player == Each || player == other) {
			values, err := OnStates(e, c)
			if err != nil {
				return nil, err
			}
			byChain[c] = values
		}
		tables = append(tables, byChain[c])
	}
	if player == Each {
		return func(s []int, each int) float64 { return tables[each][s[each]] }, nil
	}
	values := tables[player]
	return func(s []int, _ int) float64 { return values[s[player]] }, nil
}
