package population

import (
	"cmp"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/space/counts"
	"github.com/kronmask/kronmask/sparse"
)

// Weight is a mask A + B·dt, compiled for the counts. Goroutines may share it.
type Weight struct{ jump, stay term }

// Jump returns A on a transition.
func (w Weight) Jump(t Transition) float64 { return w.jump(t, 0) }

// Stay returns B in a joint state.
func (w Weight) Stay(c counts.Counts) float64 { return w.stay(Transition{c, -1, 0}, 0) }

// term evaluates a tree on a transition, with the players of one part as Each. The parts are
// the cells, without the mover, and then the mover.
type term = formula.Scalar[Transition]

// part returns the cell of some players, and whether it is the mover's own.
func (t Transition) part(i int) (cell counts.Cell, moves bool) {
	if i == len(t.Counts) {
		cell = t.Counts[t.Mover]
		cell.Count = 1
		return cell, true
	}
	if cell = t.Counts[i]; i == t.Mover {
		cell.Count--
	}
	return cell, false
}

// parts yields those that have players, and how many.
func (t Transition) parts(yield func(part, count int) bool) {
	for i := range len(t.Counts) + min(t.Mover+1, 1) {
		if cell, _ := t.part(i); cell.Count > 0 && !yield(i, cell.Count) {
			return
		}
	}
}

// Compile returns the weight of a mask that has the symmetry of the groups.
func (p *Players) Compile(mask formula.Expr) (w Weight, err error) {
	jump, stay, err := formula.SplitTime(mask)
	if err == nil {
		w.jump, err = formula.NewScalar(jump, p.input)
	}
	if err == nil {
		w.stay, err = formula.NewScalar(stay, p.input)
	}
	return w, err
}

// input compiles a node that reads the players, and returns nil for any other.
func (p *Players) input(e formula.Expr) (term, error) {
	switch {
	case e.Local():
		return p.lookUp(e)
	case e.Kind() == formula.KindJoint:
		return p.call(e.Func()), nil
	case e.Kind() == formula.KindMover:
		return func(t Transition, _ int) float64 { return float64(p.Groups[t.Counts[t.Mover].Group].First + 1) }, nil
	case e.Kind() == formula.KindOver:
		x, err := formula.NewScalar(e.Args()[0], p.input)
		return fold(e.Op(), x), err
	case e.Kind() == formula.KindLead:
		return p.byRanks(e, leadChanges)
	case e.Kind() == formula.KindOvertakes:
		return p.byRanks(e, overtakes)
	}
	return nil, nil
}

// byRanks compiles a node whose operands are the ranks before and after a move.
func (p *Players) byRanks(e formula.Expr, of func(before, after term) term) (term, error) {
	before, beforeErr := formula.NewScalar(e.Args()[0], p.input)
	after, afterErr := formula.NewScalar(e.Args()[1], p.input)
	return of(before, after), cmp.Or(beforeErr, afterErr)
}

// lookUp tabulates a one-player term on the moves, and for a player who rests on the states.
func (p *Players) lookUp(e formula.Expr) (term, error) {
	type table struct{ moves, states []float64 }
	named, tables, byChain := -1, make([]table, len(p.Groups)), map[*sparse.Chain]table{}
	if player := e.Players()[0]; player != formula.Each {
		named = p.GroupOf(player)
	}
	for group := range p.Groups {
		c := p.Kind(group).Chain
		if _, known := byChain[c]; !known && (named < 0 || named == group) {
			moves, movesErr := formula.OnMoves(e, c)
			states, statesErr := formula.OnStates(e.Resting(), c)
			if err := cmp.Or(movesErr, statesErr); err != nil {
				return nil, err
			}
			byChain[c] = table{moves, states}
		}
		tables[group] = byChain[c]
	}
	return func(t Transition, each int) float64 {
		if named >= 0 {
			each = t.First(named)
		}
		if each == t.Mover && t.Counts[each].Count == 1 || each == len(t.Counts) {
			return tables[t.Counts[t.Mover].Group].moves[t.Move]
		}
		return tables[t.Counts[each].Group].states[t.Counts[each].State]
	}, nil
}

func fold(op formula.Op, x term) term {
	return func(t Transition, _ int) (value float64) {
		first := true
		for part, count := range t.parts {
			v := op.Repeat(x(t, part), count)
			if !first {
				v = op.Binary(value, v)
			}
			value, first = v, false
		}
		return value
	}
}

func (p *Players) call(weight func(from, to []int) float64) term {
	return func(t Transition, _ int) float64 {
		from, cell := p.Seat(t.Counts), t.Counts[t.Mover]
		to := slices.Clone(from)
		for player, state := range from {
			if state == cell.State && p.GroupOf(player) == cell.Group {
				to[player] = p.Target(t)
				break
			}
		}
		return weight(from, to)
	}
}

func leadChanges(before, after term) term {
	return func(t Transition, _ int) float64 {
		top, newTop := math.Inf(-1), math.Inf(-1)
		for part := range t.parts {
			top, newTop = max(top, before(t, part)), max(newTop, after(t, part))
		}
		someStay, allStay := 0.0, 1.0
		for part := range t.parts {
			if led, leads := before(t, part) == top, after(t, part) == newTop; led && leads {
				someStay = 1
			} else if led || leads {
				allStay = 0
			}
		}
		return 1 - (someStay+allStay)/2
	}
}

// overtakes adds up the pairs that the mover is in, since no other changes.
func overtakes(before, after term) term {
	return func(t Transition, _ int) (sum float64) {
		from, to := before(t, len(t.Counts)), after(t, len(t.Counts))
		for part, count := range t.parts {
			if rank := before(t, part); part < len(t.Counts) {
				sum += float64(count) * math.Abs(float64(cmp.Compare(from, rank)-cmp.Compare(to, rank))) / 2
			}
		}
		return sum
	}
}
