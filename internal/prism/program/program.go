package program

import (
	"errors"
	"fmt"
	"strings"

	"github.com/kronmask/kronmask/internal/network/automata"
	"github.com/kronmask/kronmask/internal/prism/lang"
)

// MaxActions is the most actions that a model can have, the empty one included.
const MaxActions = 1 << 16

// Program is a compiled model. Goroutines may share it, but for its Scope.
type Program struct {
	*Scope
	Continuous bool
	Variables  []Variable // by slot
	Modules    []Module
	Actions    []string // the first is that of the commands with none
	Labels     []Label
	Rewards    []Rewards

	// Words is the length of a packed state.
	Words int

	// Init and Deadlock are the slots of the built-in labels, which whoever holds the states fills.
	Init, Deadlock int
	startsIn       func(key []uint64) bool // set by Restart

	init     *initBlock // nil if there is none
	warnings []string   // about the text
}

// Variable is a field of a packed state, which holds its value less Lo.
type Variable struct {
	Name   string
	Lo, Hi int
	Bool   bool
	Module int // −1 for a global

	start       int
	word, shift int
	mask        uint64 // before the shift
}

// Module is some commands.
type Module struct {
	Name     string
	commands []command
	reads    []int // the slots that they depend on
}

type command struct {
	lang.Pos
	module, action int
	guard          guard
	updates        []update
}

type update struct {
	weight      *automata.Expr
	assignments []assignment
}

type assignment struct {
	lang.Pos
	slot  int
	value *automata.Expr
}

// Label is a named set of states.
type Label struct {
	Name string
	Term
}

func (v *Variable) kind() lang.Type {
	if v.Bool {
		return lang.Bool
	}
	return lang.Int
}

func (v *Variable) interval() interval { return interval{float64(v.Lo), float64(v.Hi)} }

// Value returns that of the variable in a packed state.
func (v *Variable) Value(key []uint64) int { return int(key[v.word]>>(v.shift&63)&v.mask) + v.Lo }

func (v *Variable) set(key []uint64, value int) {
	key[v.word] = key[v.word]&^(v.mask<<(v.shift&63)) | uint64(value-v.Lo)<<(v.shift&63)
}

// Describe writes out a packed state, as in (x=1,done=false).
func (p *Program) Describe(key []uint64) string {
	parts := make([]string, len(p.Variables))
	for i, v := range p.Variables {
		if parts[i] = fmt.Sprint(v.Name, "=", v.Value(key)); v.Bool {
			parts[i] = fmt.Sprint(v.Name, "=", v.Value(key) != 0)
		}
	}
	return "(" + strings.Join(parts, ",") + ")"
}

// Brief is Describe for a message, in which an ellipsis stands for the rest of a long state.
func (p *Program) Brief(key []uint64) string {
	const longest = 400
	state := p.Describe(key)
	if len(state) <= longest {
		return state
	}
	cut := strings.LastIndex(state[:longest], ",")
	return state[:max(cut, 0)+1] + "…)"
}

// InState adds to a *lang.Error the state that it came of.
func (p *Program) InState(err error, key []uint64) error {
	if e, ok := errors.AsType[*lang.Error](err); ok {
		return e.Errorf("in the state %s, %s", p.Brief(key), e.Message)
	}
	return err
}
