package separable

import (
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/sparse"
)

// tables evaluates one-player terms for the kinds of player in a game.
type tables struct {
	game   *game.Game
	roles  [][]game.Role // by kind
	states [][]int       // by kind: those that a counted round may begin in

	known       map[tableKey][]float64
	knownCounts map[formula.Expr]*counts

	term   int          // of the descriptor, for which groups are being made
	groups [][]*weighed // by kind
	err    error        // the first, after which tables are zero
}

type tableKey struct {
	expr  formula.Expr
	chain *sparse.Chain
}

func newTables(c *game.Counted) *tables {
	return &tables{
		game: c.Game, roles: c.Roles, states: c.States(),
		known: map[tableKey][]float64{}, knownCounts: map[formula.Expr]*counts{}, groups: make([][]*weighed, len(c.Roles)),
	}
}

// moves returns a kind's moves with their probabilities under the term in hand, and
// the relative error of those.
func (t *tables) moves(kind int) (_ sparse.Columns, rounding float64) {
	c, factor := t.game.Kinds[kind].Chain, t.game.Terms[t.term].Factors[kind]
	moves := c.Moves()
	if factor.Chain != c {
		moves.Prob = make([]float64, len(moves.To))
		for k, p := range factor.Chain.Moves().Prob {
			moves.Prob[compact.Position(factor, k)] = p
		}
	}
	return moves, factor.Chain.Rounding()
}

// onMoves returns e on each move of a kind of player.
func (t *tables) onMoves(e formula.Expr, kind int) []float64 {
	c := t.game.Kinds[kind].Chain
	table, ok := t.known[tableKey{e, c}]
	if !ok {
		var err error
		if table, err = formula.OnMoves(e, c); err != nil {
			table, t.err = make([]float64, compact.CountMoves(c)), err
		}
		t.known[tableKey{e, c}] = table
	}
	return table
}

// counted appends the entries of a table for the moves that may be counted.
func (t *tables) counted(values, table []float64, kind int) []float64 {
	start := t.game.Kinds[kind].Chain.Moves().Start
	for _, j := range t.states[kind] {
		values = append(values, table[start[j]:start[j+1]]...)
	}
	return values
}

// taken returns every value, with repeats, that a one-player term takes.
func (t *tables) taken(e formula.Expr) []float64 {
	var values []float64
	for kind := range t.game.Kinds {
		if who := e.Players(); len(who) == 0 || who[0] == formula.Each || t.game.KindOf(who[0]) == kind {
			values = t.counted(values, t.onMoves(e, kind), kind)
		}
	}
	return values
}

// values returns, in ascending order, the values of a term in one named player
// or of an extreme over all. It returns nil if one is NaN.
func (t *tables) values(e formula.Expr) []float64 {
	switch {
	case e.Kind() == formula.KindOver && e.Boolean():
		return []float64{0, 1}
	case e.Kind() == formula.KindOver:
		e = e.Args()[0]
	case e.Players()[0] == formula.Each:
		return nil
	}
	return distinct(t.taken(e))
}

func distinct(values []float64) []float64 {
	slices.Sort(values)
	if len(values) > 0 && math.IsNaN(values[0]) {
		return nil
	}
	return slices.Compact(values)
}

// finite reports whether p is a polynomial that is surely never NaN or infinite.
func (t *tables) finite(p polynomial) bool {
	for _, term := range p {
		for _, e := range slices.Concat(term.named, term.every, term.sums, term.statistics) {
			if !t.finiteFactor(e) {
				return false
			}
		}
	}
	return p != nil
}

func (t *tables) finiteFactor(e formula.Expr) bool {
	switch kind := e.Kind(); {
	case e.Boolean() || isRace(e):
		return true
	case e.Local() || kind == formula.KindConst:
		return !slices.ContainsFunc(t.taken(e), func(v float64) bool { return !rounding.Finite(v) })
	case kind == formula.KindJoint || slices.Contains([]formula.Op{formula.Div, formula.Mod, formula.Pow, formula.Custom, formula.Sqrt, formula.Log, formula.Exp}, e.Op()):
		return false
	}
	return !slices.ContainsFunc(e.Args(), func(arg formula.Expr) bool { return !t.finiteFactor(arg) })
}

// reweighs reports whether a term's other factors can be taken as a weight on
// each player's law, which the formulas for its statistic allow.
func (t *tables) reweighs(term term) bool {
	return !slices.ContainsFunc(slices.Concat(term.named, term.every), func(e formula.Expr) bool { return len(e.Players()) > 1 || t.signed(e) })
}

// signed reports whether a one-player term may be negative or NaN.
func (t *tables) signed(e formula.Expr) bool {
	return slices.ContainsFunc(t.taken(e), func(v float64) bool { return !(v >= 0) })
}

func isExtreme(e formula.Expr) bool {
	return e.Kind() == formula.KindOver && (e.Op() == formula.Max || e.Op() == formula.Min || e.Op() == formula.Or) && e.PerPlayer()
}

func isRace(e formula.Expr) bool {
	return e.Kind() == formula.KindLead || e.Kind() == formula.KindOvertakes
}

func isEvery(e formula.Expr) bool {
	return e.Kind() == formula.KindOver && e.Op() == formula.And && e.PerPlayer()
}

func (t *tables) isStatistic(e formula.Expr) bool {
	if isRace(e) {
		return true
	}
	if inputs := e.Inputs(); len(inputs) == 1 && isExtreme(inputs[0]) {
		return t.values(inputs[0]) != nil
	}
	return t.countsOf(e) != nil
}
