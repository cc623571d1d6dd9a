package property

import (
	"math"
	"math/big"
	"slices"

	"github.com/kronmask/kronmask/internal/num/precise"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/prism/lang"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/internal/text"
)

// Question is a compiled property.
type Question struct {
	lang.Property

	// Err, if not nil, tells why it could not be read or compiled. It then has nothing but its Property.
	Err                 error
	left, right, states *program.Term // nil for true

	rewards   int
	threshold float64
	from      float64 // the time at which the interval begins
	span      float64 // its length, or +Inf
}

func (q *Question) isChance() bool { return q.Operator == "P" || q.Operator == "S" }

// beginsNow reports whether the interval holds the time 0.
func (q *Question) beginsNow() bool { return q.from == 0 && (!q.Open || q.From == nil) }

// compiler compiles the properties of one model. It keeps the first fault of the latest.
type compiler struct {
	scope      *program.Scope
	continuous bool
	rewards    []string // the names of the structures
	err        error
}

func (c *compiler) fail(at lang.Pos, format string, args ...any) {
	if c.err == nil {
		c.err = at.Errorf(format, args...)
	}
}

func (c *compiler) compile(p lang.Property) *Question {
	if p.Fault != nil {
		return faulty(p, p.Fault)
	}
	c.err = nil
	q := &Question{Property: p, left: c.condition(p.Left), right: c.condition(p.Right), states: c.condition(p.States), span: math.Inf(1)}
	if p.Bound != nil {
		q.threshold = thresholdOf(c.number(p.Bound, lang.Double))
		if q.isChance() && (q.threshold < 0 || q.threshold > 1) {
			c.fail(p.Bound.Pos, "the bound is %v: a probability lies between 0 and 1", q.threshold)
		}
	}
	if p.Operator == "R" {
		q.rewards = c.structure(p)
	}
	c.interval(q)
	if c.err != nil {
		return faulty(p, c.err)
	}
	return q
}

func faulty(p lang.Property, err error) *Question {
	q := &Question{Property: p}
	q.Err = q.Explain(err)
	return q
}

// thresholdOf rounds a bound, but to 0 or 1 only if it is just that.
func thresholdOf(bound *big.Float) float64 {
	x := precise.Round(bound)
	if x != 0 && x != 1 {
		return x
	}
	side := precise.Sub(bound, precise.Of(x)).Sign()
	return math.Nextafter(x, x+float64(side))
}

func (c *compiler) condition(e *lang.Expr) *program.Term {
	if e == nil || c.err != nil {
		return nil
	}
	t, err := c.scope.Compile(e, lang.Bool)
	c.err = err
	return &t
}

func (c *compiler) number(e *lang.Expr, want lang.Type) *big.Float {
	if c.err == nil {
		var t program.Term
		if t, c.err = c.scope.Constant(e, want); c.err == nil && t.Precise() != nil && rounding.Finite(precise.Round(t.Precise())) {
			return t.Precise()
		}
		c.fail(e.Pos, "this is not a finite number: guard it against a division by 0")
	}
	return precise.Of(0)
}

func (c *compiler) structure(p lang.Property) int {
	switch {
	case len(c.rewards) == 0:
		c.fail(p.Pos, "the model has no rewards: add rewards … endrewards, or ask for the time with T=?")
	case p.Rewards == nil:
	case p.Rewards.Op == lang.Label:
		i := slices.Index(c.rewards, p.Rewards.Text)
		if i < 0 {
			c.fail(p.Rewards.Pos, "there are no rewards %s: %s", text.Quote(p.Rewards.Text), text.Suggest(p.Rewards.Text, c.rewards))
		}
		return i
	default:
		i, _ := c.number(p.Rewards, lang.Int).Float64()
		if i < 1 || i > float64(len(c.rewards)) {
			c.fail(p.Rewards.Pos, "there is no reward structure %v: choose from 1 to %d", i, len(c.rewards))
		}
		return int(i) - 1
	}
	return 0
}

// interval sets the times of a question. In discrete time, < and > are a step short of their bounds.
func (c *compiler) interval(q *Question) {
	kind, short := lang.Double, precise.Of(0)
	if !c.continuous {
		kind = lang.Int
	}
	if !c.continuous && q.Open {
		short = precise.Of(1)
	}
	from := precise.Of(0)
	if q.From != nil {
		from = precise.Add(c.number(q.From, kind), short)
	}
	q.from = c.time(q, from)
	if q.To != nil {
		to := precise.Sub(c.number(q.To, kind), short)
		q.span = c.time(q, precise.Sub(to, from))
	}
	if q.from < 0 || q.span < 0 || c.continuous && q.Open && q.span == 0 {
		c.fail(q.Pos, "its interval of time is empty or begins before 0: change its bounds")
	}
}

// time rounds one. A number of steps must stay as it is, since a periodic chain tells them apart.
func (c *compiler) time(q *Question, t *big.Float) float64 {
	rounded, accuracy := t.Float64()
	switch {
	case c.continuous:
	case rounded >= math.MaxInt64:
		c.fail(q.Pos, "its bound is %.3g steps: give fewer than 2^63, or drop it", rounded)
	case accuracy != big.Exact:
		c.fail(q.Pos, "its bounds make %.0f steps, and an int above 2^53 is exact here only if a float64 holds it: "+
			"make them %.0f, say", t, rounded)
	}
	return rounded
}
