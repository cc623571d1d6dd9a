// Package prismtest draws small models in the PRISM language, and works out their moves from the
// rules of the language, with no parser.
package prismtest

import (
	"fmt"
	"math/big"
	"slices"
	"strings"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/prism/lang"
	"github.com/kronmask/kronmask/internal/prism/program"
)

// Values is the number of values of a variable. Module i has the one variable xi.
const Values = 3

// State has the value of each variable, and 0 beyond the modules.
type State [4]int

// Model is a drawn model. Its rewards are x0 in each state, and 2 for the action a.
type Model struct {
	Continuous bool
	modules    [][]command
}

// command is [action] x_reads != barred -> Σ weight : (own' = mod(x_reads + shift, Values)).
type command struct {
	action        string
	reads, barred int
	weights       []float64
	shifts        []int
}

// Draw returns a model, whose modules read only their own variables if separate is set.
func Draw(t *rapid.T, separate bool) Model {
	m := Model{rapid.Bool().Draw(t, "ctmc"), make([][]command, rapid.IntRange(2, len(State{})).Draw(t, "modules"))}
	for i := range m.modules {
		for k := range rapid.IntRange(1, 4).Draw(t, "commands") {
			c := command{action: rapid.SampledFrom([]string{"", "", "a", "b"}).Draw(t, "action"), reads: i, barred: rapid.IntRange(0, Values).Draw(t, "barred")}
			if i+k == 0 {
				c.action = "a"
			}
			if !separate {
				c.reads = rapid.IntRange(0, len(m.modules)-1).Draw(t, "reads")
			}
			c.weights = rapid.SampledFrom([][]float64{{1}, {0.25, 0.75}, {0.5, 0, 0.5}}).Draw(t, "weights")
			if m.Continuous {
				c.weights = rapid.SliceOfN(rapid.SampledFrom([]float64{0.5, 2, 3}), 1, 2).Draw(t, "rates")
			}
			c.shifts = rapid.SliceOfN(rapid.IntRange(0, Values-1), len(c.weights), len(c.weights)).Draw(t, "shifts")
			m.modules[i] = append(m.modules[i], c)
		}
	}
	return m
}

func (m Model) String() string {
	var s strings.Builder
	s.WriteString(map[bool]string{false: "dtmc\n", true: "ctmc\n"}[m.Continuous])
	for i, commands := range m.modules {
		fmt.Fprintf(&s, "module m%d x%[1]d : [0..%d];\n", i, Values-1)
		for _, c := range commands {
			var updates []string
			for k, w := range c.weights {
				updates = append(updates, fmt.Sprintf("%v : (x%d'=mod(x%d+%d, %d))", w, i, c.reads, c.shifts[k], Values))
			}
			fmt.Fprintf(&s, "  [%s] x%d != %d -> %s;\n", c.action, c.reads, c.barred, strings.Join(updates, " + "))
		}
		s.WriteString("endmodule\n")
	}
	return s.String() + "rewards true : x0; [a] true : 2; endrewards\n"
}

// Move is a transition.
type Move struct {
	To     State
	Action string
	Weight float64
	Exact  *big.Rat // the Weight before it is rounded
}

// Moves returns those out of a state.
func (m Model) Moves(from State) (moves []Move) {
	choices := 0
	// take returns the moves after a module has joined some, and its enabled commands.
	take := func(before []Move, module int, action string) (after []Move, enabled int) {
		for _, c := range m.modules[module] {
			if c.action != action || from[c.reads] == c.barred {
				continue
			}
			enabled++
			for k, w := range c.weights {
				for _, move := range before {
					move.To[module], move.Weight = (from[c.reads]+c.shifts[k])%Values, move.Weight*w
					after = append(after, move)
				}
			}
		}
		return after, enabled
	}
	for module := range m.modules {
		own, enabled := take([]Move{{To: from, Weight: 1}}, module, "")
		moves, choices = append(moves, own...), choices+enabled
	}
	for _, action := range []string{"a", "b"} {
		joint, ways, used := []Move{{To: from, Action: action, Weight: 1}}, 1, false
		for module, commands := range m.modules {
			if slices.ContainsFunc(commands, func(c command) bool { return c.action == action }) {
				var enabled int
				joint, enabled = take(joint, module, action)
				ways, used = ways*enabled, true
			}
		}
		if used {
			moves, choices = append(moves, joint...), choices+ways
		}
	}
	if m.Continuous {
		choices = 1
	}
	for k := range moves {
		move := &moves[k]
		move.Exact = new(big.Rat).SetFloat64(move.Weight) // products of the drawn weights are not rounded
		move.Exact.Quo(move.Exact, big.NewRat(int64(choices), 1))
		move.Weight /= float64(choices)
	}
	return slices.DeleteFunc(moves, func(move Move) bool { return move.Weight == 0 })
}

// Reachable returns the states that the initial one leads to, that one first.
func (m Model) Reachable() []State {
	states := []State{{}}
	for j := 0; j < len(states); j++ {
		for _, move := range m.Moves(states[j]) {
			if !slices.Contains(states, move.To) {
				states = append(states, move.To)
			}
		}
	}
	return states
}

// Compile returns the program of a text, or its first fault.
func Compile(source string, constants map[string]string) (*program.Program, error) {
	m, err := lang.Parse("m.prism", source)
	if err != nil {
		return nil, err
	}
	return program.Compile(m, constants, nil)
}

// Must returns the program of a text that has no fault.
func Must(t rapid.TB, source string) *program.Program {
	p, err := Compile(source, nil)
	if err != nil {
		t.Fatalf("%v in\n%s", err, source)
	}
	return p
}

// Unpack returns a state of a drawn model's program.
func Unpack(p *program.Program, states program.States, j int) (s State) {
	key := states.Key(make([]uint64, p.Words), j)
	for i := range p.Variables {
		s[i] = p.Variables[i].Value(key)
	}
	return s
}
