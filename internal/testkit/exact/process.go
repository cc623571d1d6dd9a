package exact

import (
	"math"
	"math/big"
	"slices"
)

// Move is a transition of a Process. In discrete time its Rate is a probability.
type Move struct {
	From, To     int
	Rate, Weight *big.Rat
}

// Process is a chain in discrete or continuous time that earns the weights of its moves. Its methods
// give a value from each state, in which nil stands for +Inf. A state with no move is never left.
type Process struct {
	States     int
	Continuous bool
	Moves      []Move

	// Stay, if not nil, is earned for each unit of continuous time in a state.
	Stay []*big.Rat

	// Discount, if not nil, is the factor γ of a step, or in continuous time the ρ of exp(−ρt).
	Discount *big.Rat
}

// Until returns the process that stays in the stop states, and earns nothing there.
func (p Process) Until(stop func(int) bool) Process {
	p.Moves = slices.DeleteFunc(slices.Clone(p.Moves), func(m Move) bool { return stop(m.From) })
	p.Stay = slices.Clone(p.Stay)
	for j := range p.Stay {
		if stop(j) {
			p.Stay[j] = new(big.Rat)
		}
	}
	return p
}

// kept returns the factor by which a move discounts what follows it.
func (p Process) kept() *big.Rat {
	if p.Continuous || p.Discount == nil {
		return Rat(1)
	}
	return p.Discount
}

// generator returns Q − kρI, or in discrete time γᵏ·P − I, with a row for each source.
func (p Process) generator(k int) matrix {
	g := newMatrix(p.States)
	kept := Product(slices.Repeat([]*big.Rat{p.kept()}, k)...)
	for _, m := range p.Moves {
		g.add(m.From, m.To, m.Rate, kept)
		g.add(m.From, m.From, m.Rate, Rat(-1))
	}
	if p.Continuous && p.Discount != nil {
		for j := range g {
			g.add(j, j, p.Discount, Rat(float64(-k)))
		}
	}
	return g
}

// Flow returns what each state earns for each step or unit of time.
func (p Process) Flow() []*big.Rat { return p.flow(slices.Repeat([]*big.Rat{Rat(1)}, p.States)) }

// flow is Flow with each weight times a factor of the state after it.
func (p Process) flow(after []*big.Rat) []*big.Rat {
	flow := Zeros(p.States)
	for j, weight := range p.Stay {
		flow[j].Mul(weight, after[j])
	}
	for _, m := range p.Moves {
		flow[m.From].Add(flow[m.From], Product(m.Rate, m.Weight, after[m.To]))
	}
	return flow
}

// reach tells in [j][i] whether j is i or can come to it.
type reach [][]bool

func (p Process) reach() reach {
	leads := make(reach, p.States)
	for j := range leads {
		leads[j] = make([]bool, p.States)
		leads[j][j] = true
	}
	for _, m := range p.Moves {
		leads[m.From][m.To] = leads[m.From][m.To] || m.Rate.Sign() > 0
	}
	for via := range leads {
		for j := range leads {
			for i := range leads {
				leads[j][i] = leads[j][i] || leads[j][via] && leads[via][i]
			}
		}
	}
	return leads
}

func (leads reach) transient(j int) bool {
	for i := range leads {
		if leads[j][i] && !leads[i][j] {
			return true
		}
	}
	return false
}

// Total returns the expected sum of a flow, which must not be negative where it goes on for ever.
func (p Process) Total(flow []*big.Rat) []*big.Rat { return p.total(1, flow) }

// total is Total under the k-th power of the discount.
func (p Process) total(k int, flow []*big.Rat) []*big.Rat {
	g := p.generator(k)
	if p.Discount != nil {
		return g.balance(func(j int) bool { return g[j][j].Sign() != 0 }, flow)
	}
	leads := p.reach()
	total := g.balance(leads.transient, flow)
	for i, earned := range flow {
		if earned.Sign() == 0 || leads.transient(i) {
			continue
		}
		for j := range total {
			if leads[j][i] {
				total[j] = nil
			}
		}
	}
	return total
}

// settle returns the expectation of a value, given in the closed classes, on entering one of them.
func (p Process) settle(value []*big.Rat) []*big.Rat {
	g, leads := p.generator(0), p.reach()
	entering := Zeros(p.States)
	for j := range entering {
		entering[j] = Dot(g[j], value)
	}
	expected := g.balance(leads.transient, entering)
	for j := range expected {
		expected[j].Add(expected[j], value[j])
	}
	return expected
}

// Chance returns that of ever being in a goal.
func (p Process) Chance(goal func(int) bool) []*big.Rat {
	return p.Until(goal).settle(Indicator(p.States, goal))
}

// Average returns the long-run mean of a flow. In a closed class, that is what is earned between two
// departures from its first state over the time between them.
func (p Process) Average(flow []*big.Rat) []*big.Rat {
	g, leads := p.generator(0), p.reach()
	gains := Zeros(p.States)
	for first, members := range leads {
		if leads.transient(first) || slices.Index(members, true) != first {
			continue
		}
		cycle := func(f []*big.Rat) *big.Rat {
			back := g.balance(func(j int) bool { return members[j] && j != first }, f)
			return new(big.Rat).Add(f[first], Dot(g[first], back))
		}
		time := cycle(slices.Repeat([]*big.Rat{Rat(1)}, p.States))
		gain := new(big.Rat).Quo(cycle(flow), time)
		for j, member := range members {
			if member {
				gains[j] = gain
			}
		}
	}
	return p.settle(gains)
}

// Within returns the expected sum of a flow up to the time t, plus final in the state at t.
// Either may be nil for 0. The result has 200 bits.
func (p Process) Within(t float64, flow, final []*big.Rat) []*big.Rat {
	n := p.States
	system := newMatrix(n + 1)
	for j, row := range p.generator(1) {
		copy(system[j], row)
	}
	for j, earned := range flow {
		system[j][n] = earned
	}
	x := append(Zeros(n), Rat(1))
	copy(x, final)
	return system.evolve(p.Continuous, t, x)[:n]
}

// Moments returns E[Y·G] and E[Y²·G], where Y is what is earned up to a horizon that may be +Inf, and
// G tells whether the run meets a condition, which has the given chance from each state.
// The totals must be finite.
func (p Process) Moments(horizon float64, chance []*big.Rat) (first, second []*big.Rat) {
	n := p.States
	// The second moment is the total of the flow squares + cross·first.
	squares, cross := Zeros(n), newMatrix(n)
	for _, m := range p.Moves {
		squares[m.From].Add(squares[m.From], Product(m.Rate, m.Weight, m.Weight, chance[m.To]))
		cross.add(m.From, m.To, Rat(2), m.Rate, m.Weight, p.kept())
	}
	for j, weight := range p.Stay {
		cross.add(j, j, Rat(2), weight)
	}
	flow := p.flow(chance)
	if math.IsInf(horizon, 1) {
		first = p.Total(flow)
		for j := range squares {
			squares[j].Add(squares[j], Dot(cross[j], first))
		}
		return first, p.total(2, squares)
	}
	system, once, twice := newMatrix(2*n+1), p.generator(1), p.generator(2)
	for j := range n {
		system[j] = slices.Concat(once[j], Zeros(n), flow[j:j+1])
		system[n+j] = slices.Concat(cross[j], twice[j], squares[j:j+1])
	}
	both := system.evolve(p.Continuous, horizon, append(Zeros(2*n), Rat(1)))
	return both[:n], both[n : 2*n]
}

// Given returns the mean and the variance of Y under a condition, from E[Y·G], E[Y²·G] and E[G].
func Given(first, second, chance *big.Rat) (mean, variance *big.Rat) {
	mean = new(big.Rat).Quo(first, chance)
	variance = new(big.Rat).Quo(second, chance)
	return mean, variance.Sub(variance, Product(mean, mean))
}
