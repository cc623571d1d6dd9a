package factor

import (
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// maxCounted bounds the players for whom a function of a count is tabulated,
// and maxCount the greatest count at which it may still change.
const (
	maxCounted = 1 << 22
	maxCount   = 2048
)

// tables evaluates one-player terms for the kinds of player in a game.
type tables struct {
	roster *formula.Roster
	roles  [][]solve.Role // by kind
	states [][]int        // by kind: those that a counted round may begin in

	known  map[tableKey][]float64
	groups [][]*weighed // by kind
	err    error        // the first, after which tables are zero
}

type tableKey struct {
	expr  formula.Expr
	chain *sparse.Chain
}

func newTables(r *formula.Roster, roles [][]solve.Role, states [][]int) *tables {
	return &tables{roster: r, roles: roles, states: states, known: map[tableKey][]float64{}, groups: make([][]*weighed, len(roles))}
}

// onMoves returns e on each move of a kind of player.
func (t *tables) onMoves(e formula.Expr, kind int) []float64 {
	c := t.roster.Kinds[kind].Chain
	table, ok := t.known[tableKey{e, c}]
	if !ok {
		var err error
		if table, err = formula.OnMoves(e, c); err != nil {
			table, t.err = make([]float64, len(c.Moves().To)), err
		}
		t.known[tableKey{e, c}] = table
	}
	return table
}

// counted appends the entries of a table for the moves that may be counted.
func (t *tables) counted(values, table []float64, kind int) []float64 {
	start := t.roster.Kinds[kind].Chain.Moves().Start
	for _, j := range t.states[kind] {
		values = append(values, table[start[j]:start[j+1]]...)
	}
	return values
}

// taken returns every value, with repeats, that a one-player term takes.
func (t *tables) taken(e formula.Expr) []float64 {
	var values []float64
	for kind := range t.roster.Kinds {
		if who := e.Players(); len(who) == 0 || who[0] == formula.Each || t.roster.Kind(who[0]) == kind {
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
	case e.Boolean() || kind == formula.KindLead || kind == formula.KindOvertakes:
		return true
	case e.Local() || kind == formula.KindConst:
		return !slices.ContainsFunc(t.taken(e), func(v float64) bool { return !formula.Finite(v) })
	case kind == formula.KindJoint || slices.Contains([]formula.Op{formula.Div, formula.Mod, formula.Pow, formula.Custom, formula.Sqrt, formula.Log, formula.Exp}, e.Op()):
		return false
	}
	return !slices.ContainsFunc(e.Args(), func(arg formula.Expr) bool { return !t.finiteFactor(arg) })
}

// reweighs reports whether a term's other factors can be taken as a weight on
// each player's law, which the formulas for its statistic allow.
func (t *tables) reweighs(term term) bool {
	return !slices.ContainsFunc(slices.Concat(term.named, term.every), func(e formula.Expr) bool {
		return len(e.Players()) > 1 || slices.ContainsFunc(t.taken(e), func(v float64) bool { return !(v >= 0) })
	})
}

func isExtreme(e formula.Expr) bool {
	return e.Kind() == formula.KindOver && (e.Op() == formula.Max || e.Op() == formula.Min || e.Op() == formula.Or) && e.PerPlayer()
}

func isEvery(e formula.Expr) bool {
	return e.Kind() == formula.KindOver && e.Op() == formula.And && e.PerPlayer()
}

func (t *tables) isStatistic(e formula.Expr) bool {
	if e.Kind() == formula.KindLead || e.Kind() == formula.KindOvertakes {
		return true
	}
	inputs := e.Inputs()
	switch fold := inputs[0]; {
	case len(inputs) > 1 || fold.Kind() != formula.KindOver || !fold.PerPlayer():
		return false
	case isExtreme(fold):
		return t.values(fold) != nil
	default:
		return fold.Op() == formula.Add && t.byCount(e) != nil
	}
}

// byCount returns f(0), f(1), …, for a function e of how many players meet a
// condition, up to the count from which it is constant. It returns nil if e is
// not such a function.
func (t *tables) byCount(e formula.Expr) []float64 {
	fold := e.Inputs()[0]
	if t.roster.Players > maxCounted || slices.ContainsFunc(t.taken(fold.Args()[0]), func(v float64) bool { return v != 0 && v != 1 }) {
		return nil
	}
	last := t.roster.Players
	for end := e.At(fold, float64(last)); last > 1 && e.At(fold, float64(last-1)) == end; {
		last--
	}
	if last > maxCount {
		return nil
	}
	f := make([]float64, last+1)
	for count := range f {
		f[count] = e.At(fold, float64(count))
	}
	return f
}
