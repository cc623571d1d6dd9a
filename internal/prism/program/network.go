package program

import (
	"context"
	"errors"
	"math"

	"github.com/kronmask/kronmask/internal/network/automata"
)

// errBadSum stands for the fault of a command whose probabilities miss 1. A Stepper words it.
var errBadSum = errors.New("the probabilities of a command do not sum to 1")

// Network returns the program as a network of automata. An action that several modules take is an event
// with a factor for each, and any other command is an event of its own.
func (p *Program) Network() *automata.Network {
	system := p.arrange()
	n := &automata.Network{Continuous: p.Continuous, Rounding: system.Rounding(), Initial: p.initialValues}
	for _, v := range p.Variables {
		n.Variables = append(n.Variables, automata.Variable{Lo: v.Lo, Hi: v.Hi, Module: v.Module})
	}
	for i, c := range system.commands {
		if system.partners[i] == 1 || i == 0 || c.action != system.commands[i-1].action {
			n.Events = append(n.Events, automata.Event{Action: c.action})
		}
		e := &n.Events[len(n.Events)-1]
		if e.Factors == nil || e.Factors[len(e.Factors)-1].Module != c.module {
			e.Factors = append(e.Factors, automata.Factor{Module: c.module})
		}
		f := &e.Factors[len(e.Factors)-1]
		f.Moves = append(f.Moves, p.movesOf(c)...)
		f.Width = max(f.Width, len(c.updates))
	}
	return n
}

func (p *Program) initialValues(ctx context.Context, visit func(values []float64) error) error {
	values := make([]float64, len(p.Variables))
	return p.Initial(ctx, func(key []uint64) error {
		return visit(p.Unpack(values, key))
	})
}

// FaultIn returns the error that a Stepper gives in a state, or nil if it soon finds none.
func (p *Program) FaultIn(values []float64) error {
	const mostMoves = 1 << 16
	stepper := p.System().NewStepper()
	stepper.Room = mostMoves
	err := stepper.Step(new(Moves), p.Pack(make([]uint64, p.Words), values))
	if errors.Is(err, ErrNoRoom) {
		return nil
	}
	return err
}

// Unpack overwrites some values with those of the variables in a packed state, and returns them.
func (p *Program) Unpack(values []float64, key []uint64) []float64 {
	for slot := range p.Variables {
		values[slot] = float64(p.Variables[slot].Value(key))
	}
	return values
}

// Pack overwrites key with the state whose variables have some values, and returns it.
func (p *Program) Pack(key []uint64, values []float64) []uint64 {
	clear(key)
	for slot := range p.Variables {
		p.Variables[slot].set(key, int(values[slot]))
	}
	return key
}

func (p *Program) movesOf(c *command) (moves []automata.Move) {
	sum := c.sum()
	for _, u := range c.updates {
		m := automata.Move{Guard: c.guard.exprs(), Weight: u.weight}
		if !p.Continuous {
			m.Weight = share(u.weight, sum)
		}
		for _, a := range u.assignments {
			m.Updates = append(m.Updates, automata.Update{Variable: a.slot, Value: a.value})
		}
		moves = append(moves, m)
	}
	return moves
}

// sum returns that of the weights of a command, as a Stepper takes it.
func (c *command) sum() *automata.Expr {
	var weights []*automata.Expr
	for _, u := range c.updates {
		weights = append(weights, u.weight)
	}
	return folded(automata.Apply("+", false, func(s *State) (sum float64) {
		for _, w := range weights {
			sum += w.Eval(s)
		}
		return sum
	}, weights...))
}

// share returns a probability, scaled by the sum of its command's.
func share(weight, sum *automata.Expr) *automata.Expr {
	return folded(automata.Apply("share", false, func(s *State) float64 {
		total := sum.Eval(s)
		if !(math.Abs(total-1) <= sumMiss) {
			s.Fault = errBadSum
		}
		return weight.Eval(s) / total
	}, weight, sum))
}

// folded returns e, as a constant if it reads nothing.
func folded(e *automata.Expr) *automata.Expr {
	if e.Last >= 0 {
		return e
	}
	return automata.Number(e.At(&State{}))
}

func (g guard) exprs() (all []*automata.Expr) {
	for _, c := range g.conjuncts {
		all = append(all, c.Expr)
	}
	return all
}

// holds evaluates the guard.
func (g guard) holds(s *State) bool {
	for _, c := range g.conjuncts {
		if c.Eval(s) == 0 {
			return false
		}
	}
	return true
}

// expr returns the guard as one expression.
func (g guard) expr() *automata.Expr {
	return automata.Apply("&", true, func(s *State) float64 { return truth(g.holds(s)) }, g.exprs()...)
}
