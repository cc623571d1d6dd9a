package property

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
)

// Result is the value of a property. A truth is 1 or 0.
type Result struct {
	Name    string
	Average bool // it is one of the long run
	solver.Result
}

// results answers the question. A number that differs among several initial states gives two.
func (s *restatement) results(ctx context.Context, starts []int) (_ []Result, err error) {
	if s.watched, err = s.marks(ctx, s.states, s.Filter != ""); err != nil {
		return nil, err
	}
	if s.Filter == "" {
		for _, j := range starts {
			s.watched[j] = true
		}
	}
	watched := s.whole.Members(s.watched)
	if some, err := s.whole.Split.Any(ctx, watched != nil); err != nil {
		return nil, err
	} else if !some {
		return nil, s.States.Errorf("no reachable state meets this filter: weaken it")
	}
	all, err := s.standIns(ctx)
	if all.Mid == nil && err == nil {
		all, err = s.values(ctx)
	}
	if err != nil {
		return nil, err
	}
	values, err := s.gather(ctx, all, watched)
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(values, func(v ball.Ball) bool { return math.IsNaN(v.Mid + v.Rad) }) {
		return nil, s.Errorf("it has no value: a run may go on for ever, and earn rewards of both signs; ask for them apart")
	}
	r := Result{Name: s.Name, Average: s.Average(), Result: solver.Result{Method: s.method}}
	least, most := extreme(values, -1), extreme(values, 1)
	switch {
	case s.Relation != "":
		r.Ball, r.Note = s.compare(values)
	case s.Filter == "min":
		r.Ball = least
	case s.Filter == "avg":
		r.Ball = mean(values)
	case s.Filter == "max", least == most:
		r.Ball = most
	case most.Mid-least.Mid <= least.Rad+most.Rad:
		r.Ball = ball.Ball{Mid: most.Mid, Rad: most.Rad + 2*least.Rad + (most.Mid - least.Mid)}
	default:
		lo, hi := r, r
		lo.Name, lo.Ball, hi.Name, hi.Ball = r.Name+" (min)", least, r.Name+" (max)", most
		return []Result{s.explain(lo), s.explain(hi)}, nil
	}
	return []Result{s.explain(r)}, nil
}

// gather returns the entries of a vector in some states of each rank.
func (s *restatement) gather(ctx context.Context, v ball.Vector, states []int) (values []ball.Ball, err error) {
	own := make([]float64, 0, 2*len(states))
	for _, j := range states {
		own = append(own, v.Mid[j], v.At(j).Rad)
	}
	all, err := s.whole.Split.Concat(ctx, own)
	for pair := range slices.Chunk(all, 2) {
		values = append(values, ball.Ball{Mid: pair[0], Rad: pair[1]})
	}
	return values, err
}

func (s *restatement) explain(r Result) Result {
	if s.isChance() {
		r.Ball = r.Within(0, 1)
	}
	switch {
	case !math.IsInf(r.Mid, 0):
	case s.Right != nil:
		r.Note = "the run may never reach its goal"
	default:
		r.Note = "the run may go on earning for ever"
	}
	return r
}

// extreme returns the greatest of some values, or with the sign −1 the least.
func extreme(values []ball.Ball, sign float64) ball.Ball {
	best := slices.MaxFunc(values, func(a, b ball.Ball) int { return cmp.Compare(sign*a.Mid, sign*b.Mid) })
	for _, v := range values {
		if beyond := v.Rad - math.Abs(best.Mid-v.Mid); beyond > best.Rad {
			best.Rad = v.Rad
		}
	}
	return best
}

func mean(values []ball.Ball) ball.Ball {
	var sum ball.Sum
	for _, v := range values {
		if math.IsInf(v.Mid, 0) {
			return v
		}
		sum.Add(v)
	}
	return sum.Value().Div(ball.Exact(float64(len(values))))
}

// compare returns whether all the values stand in the question's relation to its threshold. If their
// bounds leave that open, it returns what their midpoints say, with the radius 1 and a note.
func (q *Question) compare(values []ball.Ball) (truth ball.Ball, note string) {
	truth = ball.Exact(1)
	for _, v := range values {
		holds := q.holds(v.Mid)
		if v.Rad == 0 || math.Abs(v.Mid-q.threshold) > v.Rad+rounding.Unit*math.Abs(q.threshold) {
			if !holds {
				return ball.Ball{}, ""
			}
			continue
		}
		if note == "" {
			note = fmt.Sprintf("undecided: the value is within its error bound, %.1e, of the threshold", v.Rad)
		}
		truth.Rad = 1
		if !holds {
			truth.Mid = 0
		}
	}
	return truth, note
}

func (q *Question) holds(value float64) bool {
	switch q.Relation {
	case "<":
		return value < q.threshold
	case "<=":
		return value <= q.threshold
	case ">":
		return value > q.threshold
	}
	return value >= q.threshold
}
