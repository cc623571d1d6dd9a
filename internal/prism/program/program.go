package program

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"slices"
	"strings"

	"github.com/kronmask/kronmask/internal/prism/lang"
	"github.com/kronmask/kronmask/internal/text"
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

	pos  lang.Pos // of the first module
	init []Term   // the conjuncts of init … endinit; nil if there is none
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
}

type command struct {
	lang.Pos
	module, action int
	guard          []Term // its conjuncts
	updates        []update
}

type update struct {
	weight      Term
	assignments []assignment
}

type assignment struct {
	lang.Pos
	slot  int
	value Term
}

// Label is a named set of states.
type Label struct {
	Name string
	Term
}

// Rewards is a reward structure.
type Rewards struct {
	Name        string
	State, Move []Reward
}

// Reward is an item of a structure.
type Reward struct {
	lang.Pos
	Action       int // of a reward on moves
	Guard, Value Term
}

// At returns the reward in a state, and sets its Fault if that is not finite.
func (r Reward) At(s *State) float64 {
	if r.Guard.Eval(s) == 0 {
		return 0
	}
	v := r.Value.Eval(s)
	if v-v != 0 {
		s.Fault = cmp.Or(s.Fault, r.Errorf("this reward is %v: guard it against a division by 0", v))
	}
	return v
}

// Compile checks a model, with values as text for its open constants.
func Compile(m *lang.Model, given map[string]string) (*Program, error) {
	p := &Program{Scope: NewScope(given), Continuous: m.Continuous, Actions: []string{""}, pos: m.Modules[0].Pos}
	if err := cmp.Or(p.Define(m.Definitions), p.CheckGiven()); err != nil {
		return nil, err
	}
	modules, err := copies(m.Modules)
	if err == nil {
		err = p.declare(m, modules)
	}
	actions := map[string]int{"": 0}
	for i := 0; i < len(modules) && err == nil; i++ {
		err = p.compileModule(modules[i], actions)
	}
	if err == nil && m.Init != nil {
		p.init, err = (&compiler{Scope: p.Scope}).conjuncts(m.Init)
	}
	for i := 0; i < len(m.Rewards) && err == nil; i++ {
		err = p.compileRewards(m.Rewards[i], actions)
	}
	if err != nil {
		return nil, err
	}
	for _, d := range m.Labels {
		t, err := p.Compile(d.Value, lang.Bool)
		if d.Name == "init" || d.Name == "deadlock" {
			err = d.Errorf("the label %q is built in: rename this one", d.Name)
		}
		if p.Labels = append(p.Labels, Label{d.Name, t}); err != nil {
			return nil, err
		}
	}
	p.Init, p.Deadlock = p.Slot("", "init", lang.Bool), p.Slot("", "deadlock", lang.Bool)
	return p, nil
}

// copies gives each renamed module the variables and the commands of its base.
func copies(declared []lang.Module) ([]lang.Module, error) {
	modules, byName := slices.Clone(declared), map[string]int{}
	for i, m := range declared {
		if _, twice := byName[m.Name]; twice {
			return nil, m.Errorf("there are two modules %s: rename one", m.Name)
		}
		byName[m.Name] = i
	}
	for i, m := range declared {
		if m.Base == "" {
			continue
		}
		base, known := byName[m.Base]
		if !known || declared[base].Base != "" {
			return nil, m.Errorf("there is no module %s to copy: name one that is written out", m.Base)
		}
		modules[i].Variables, modules[i].Commands = declared[base].Variables, declared[base].Commands
		for _, v := range modules[i].Variables {
			if m.Renames[v.Name] == "" {
				return nil, m.Errorf("the variable %s of %s keeps its name: rename it too", v.Name, m.Base)
			}
		}
	}
	return modules, nil
}

// declare gives each variable its slot, its range and its place in a packed state.
func (p *Program) declare(m *lang.Model, modules []lang.Module) error {
	used := 0 // bits of the last word
	for i, module := range append([]lang.Module{{Variables: m.Globals}}, modules...) {
		c := &compiler{Scope: p.Scope, renames: module.Renames}
		for _, d := range module.Variables {
			v, err := c.variable(d, m.Init != nil)
			if err != nil {
				return err
			}
			size := bits.Len64(uint64(v.Hi - v.Lo))
			if used+size > 64 {
				p.Words, used = p.Words+1, 0
			}
			v.Module, v.word, v.shift, v.mask = i-1, p.Words, used%64, 1<<size-1
			p.Variables, used = append(p.Variables, v), used+size
			p.Slot(v.Name, "", v.kind())
		}
	}
	p.Words++
	return nil
}

func (v *Variable) kind() lang.Type {
	if v.Bool {
		return lang.Bool
	}
	return lang.Int
}

func (c *compiler) variable(d lang.Variable, hasInit bool) (v Variable, err error) {
	v = Variable{Name: c.renamed(d.Name), Hi: 1, Bool: d.Lo == nil}
	read := func(dst *int, e *lang.Expr) {
		if e == nil || err != nil {
			return
		}
		var t Term
		if t, err = c.constant(e, v.kind()); err == nil && math.Abs(t.value) > math.MaxInt32 {
			err = e.Errorf("%v is beyond the range of a variable: keep within ±%d", t.value, math.MaxInt32)
		}
		*dst = int(t.value)
	}
	read(&v.Lo, d.Lo)
	read(&v.Hi, d.Hi)
	v.start = v.Lo
	switch read(&v.start, d.Init); {
	case err != nil:
	case c.names[v.Name] != nil:
		err = d.Errorf("%s is defined twice: rename one", v.Name)
	case v.Hi < v.Lo:
		err = d.Errorf("the range of %s, [%d..%d], is empty: raise its upper end", v.Name, v.Lo, v.Hi)
	case v.start < v.Lo || v.start > v.Hi:
		err = d.Errorf("%s starts at %d, outside its range [%d..%d]: change one", v.Name, v.start, v.Lo, v.Hi)
	case hasInit && d.Init != nil:
		err = d.Errorf("%s has its own init beside init … endinit: keep one", v.Name)
	}
	return v, err
}

// conjuncts compiles the parts of a condition that & joins.
func (c *compiler) conjuncts(e *lang.Expr) (parts []Term, err error) {
	for pending := []*lang.Expr{e}; len(pending) > 0; {
		e, pending = pending[len(pending)-1], pending[:len(pending)-1]
		if e.Op == "&" {
			pending = append(pending, e.Args[1], e.Args[0])
			continue
		}
		t, err := c.typed(e, lang.Bool)
		if parts = append(parts, t); err != nil {
			return nil, err
		}
	}
	return parts, nil
}

func (p *Program) compileModule(m lang.Module, actions map[string]int) (err error) {
	c, module := &compiler{Scope: p.Scope, renames: m.Renames}, Module{Name: m.Name}
	for _, d := range m.Commands {
		name := c.renamed(d.Action)
		if _, known := actions[name]; !known && len(actions) == MaxActions {
			return d.Errorf("the model is over the limit of %d actions: leave those unnamed that do not synchronise", MaxActions-1)
		} else if !known {
			actions[name], p.Actions = len(actions), append(p.Actions, name)
		}
		cmd := command{Pos: d.Pos, module: len(p.Modules), action: actions[name], updates: make([]update, len(d.Updates))}
		cmd.guard, err = c.conjuncts(d.Guard)
		for i := 0; i < len(d.Updates) && err == nil; i++ {
			cmd.updates[i], err = p.compileUpdate(c, d.Updates[i], cmd)
		}
		if module.commands = append(module.commands, cmd); err != nil {
			return err
		}
	}
	p.Modules = append(p.Modules, module)
	return nil
}

func (p *Program) compileUpdate(c *compiler, d lang.Update, cmd command) (u update, err error) {
	if u.weight = constant(lang.Int, 1, nil); d.Weight != nil {
		if u.weight, err = c.typed(d.Weight, lang.Double); err != nil {
			return u, err
		}
	}
	for _, a := range d.Assignments {
		name := c.renamed(a.Name)
		sym := p.names[name]
		if sym == nil || sym.slot < 0 {
			return u, a.Errorf("%s is no variable: declare it, as in %[1]s : [0..9];", name)
		}
		v := p.Variables[sym.slot]
		value, err := c.typed(a.Value, v.kind())
		switch {
		case err != nil:
			return u, err
		case v.Module >= 0 && v.Module != cmd.module:
			return u, a.Errorf("%s belongs to another module, which alone may change it: synchronise with that on an action", name)
		case v.Module < 0 && cmd.action > 0:
			return u, a.Errorf("%s is global, and a command with an action may not change it: move it into a module", name)
		case slices.ContainsFunc(u.assignments, func(other assignment) bool { return other.slot == sym.slot }):
			return u, a.Errorf("%s is changed twice in one update: keep one", name)
		}
		u.assignments = append(u.assignments, assignment{a.Pos, sym.slot, value})
	}
	return u, nil
}

func (p *Program) compileRewards(d lang.Rewards, actions map[string]int) error {
	r := Rewards{Name: d.Name}
	if d.Name != "" && slices.ContainsFunc(p.Rewards, func(other Rewards) bool { return other.Name == d.Name }) {
		return d.Errorf("there are two reward structures %s: rename one", text.Quote(d.Name))
	}
	for _, item := range d.Items {
		guard, guardErr := p.Compile(item.Guard, lang.Bool)
		value, valueErr := p.Compile(item.Value, lang.Double)
		action, known := actions[item.Action]
		if err := cmp.Or(guardErr, valueErr); err != nil {
			return err
		} else if !known {
			return item.Errorf("no command has the action %s: %s", item.Action, text.Suggest(item.Action, p.Actions[1:]))
		}
		if reward := (Reward{item.Pos, action, guard, value}); item.OnMove {
			r.Move = append(r.Move, reward)
		} else {
			r.State = append(r.State, reward)
		}
	}
	p.Rewards = append(p.Rewards, r)
	return nil
}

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

// InState adds to a *lang.Error the state that it came of.
func (p *Program) InState(err error, key []uint64) error {
	if e, ok := errors.AsType[*lang.Error](err); ok {
		return e.Errorf("in the state %.400s, %s", p.Describe(key), e.Message)
	}
	return err
}

// Separate reports whether each module reads only its own variables, and there is one initial state.
func (p *Program) Separate() bool {
	own := func(module int, t Term) bool {
		return !slices.ContainsFunc(t.Reads, func(slot int) bool { return p.Variables[slot].Module != module })
	}
	separate := p.init == nil && !slices.ContainsFunc(p.Variables, func(v Variable) bool { return v.Module < 0 })
	for i, m := range p.Modules {
		for _, c := range m.commands {
			for _, t := range c.guard {
				separate = separate && own(i, t)
			}
			for _, u := range c.updates {
				separate = separate && own(i, u.weight) && !slices.ContainsFunc(u.assignments, func(a assignment) bool { return !own(i, a.value) })
			}
		}
	}
	return separate
}

// Uses reports whether one of the modules from lo up to hi has a command with an action.
func (p *Program) Uses(action, lo, hi int) bool {
	return slices.ContainsFunc(p.Modules[lo:hi], func(m Module) bool {
		return slices.ContainsFunc(m.commands, func(c command) bool { return c.action == action })
	})
}
