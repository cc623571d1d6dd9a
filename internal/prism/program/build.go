package program

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"github.com/kronmask/kronmask/internal/network/automata"
	"github.com/kronmask/kronmask/internal/prism/lang"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/parallel"
)

// maxNarrowed is the most variables in a conjunct of a guard that is used to narrow them.
const maxNarrowed = 8

// builder is a program that is being compiled.
type builder struct {
	*Program
	actions map[string]int
	box     *box      // has the whole range of each variable
	changed []*update // by slot: the latest to change it
	dropped lang.Pos  // of the first weight that underflows
}

// Compile checks a model, with values as text for its open constants. The pool, which may be nil,
// gives the budget.
func Compile(m *lang.Model, given map[string]string, pool *parallel.Pool) (*Program, error) {
	p := &Program{Scope: NewScope(given), Continuous: m.Continuous, Actions: []string{""}, warnings: m.Warnings}
	p.pool = pool
	if err := cmp.Or(p.Define(m.Definitions), p.CheckGiven()); err != nil {
		return nil, err
	}
	modules, err := p.copies(m.Modules)
	if err != nil {
		return nil, err
	}
	if err := p.declare(m, modules); err != nil {
		return nil, err
	}
	b := &builder{Program: p, actions: map[string]int{"": 0}, box: p.newBox(), changed: make([]*update, len(p.Variables))}
	for _, module := range modules {
		if err := b.addModule(module); err != nil {
			return nil, err
		}
	}
	for _, add := range []func(*lang.Model) error{b.addInit, b.addRewards, b.addLabels} {
		if err := add(m); err != nil {
			return nil, err
		}
	}
	if b.dropped.Line > 0 {
		const warning = "this weight is too small for a float64, so its update is taken never to happen"
		p.warnings = append(slices.Clip(p.warnings), b.dropped.Errorf(warning).Error())
	}
	p.Init, p.Deadlock = p.Slot("", "init", lang.Bool), p.Slot("", "deadlock", lang.Bool)
	return p, nil
}

// declare gives each variable its slot, its range and its place in a packed state.
func (p *Program) declare(m *lang.Model, modules []lang.Module) error {
	used := 0 // bits of the last word
	for i, module := range append([]lang.Module{{Variables: m.Globals}}, modules...) {
		c := &compiler{Scope: p.Scope, renaming: module.Renames}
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

func (c *compiler) variable(d lang.Variable, hasInit bool) (Variable, error) {
	v := Variable{Name: c.renamed(d.Name), Hi: 1, Bool: d.Lo == nil}
	err := c.hold(variableBytes)
	read := func(dst *int, e *lang.Expr) {
		if e == nil || err != nil {
			return
		}
		var t Term
		t, err = c.constant(e, v.kind())
		if err == nil && math.Abs(t.value) > math.MaxInt32 {
			err = e.Errorf("%v is beyond the range of a variable: keep within ±%d", t.value, math.MaxInt32)
		}
		*dst = int(t.value)
	}
	read(&v.Lo, d.Lo)
	read(&v.Hi, d.Hi)
	v.start = v.Lo
	read(&v.start, d.Init)
	switch {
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

// guard compiles a condition, and returns the slots that it reads, perhaps with repeats.
func (b *builder) guard(c *compiler, e *lang.Expr) (g guard, reads []int, err error) {
	defer b.box.undo(0)
	err = c.conjuncts(e, func(t Term) {
		part := conjunct{t.Expr(), -1}
		if len(t.Reads) == 1 {
			part.slot = t.Reads[0]
		}
		g.conjuncts = append(g.conjuncts, part)
		reads = append(reads, t.Reads...)
		if len(t.Reads) > maxNarrowed {
			return
		}
		for _, slot := range t.Reads {
			b.box.narrow(slot, t) // if it never holds, any extent is right
		}
	})
	var narrowed []int
	for _, before := range b.box.trail {
		narrowed = append(narrowed, before.slot)
	}
	for _, slot := range distinct(narrowed) {
		g.extents = append(g.extents, extent{slot, b.box.ranges[slot]})
	}
	return g, reads, err
}

func (b *builder) addModule(m lang.Module) error {
	c := &compiler{Scope: b.Scope, renaming: m.Renames}
	module := Module{Name: m.Name}
	for _, d := range m.Commands {
		cmd, reads, err := b.command(c, d)
		if err != nil {
			return err
		}
		module.commands = append(module.commands, cmd)
		module.reads = append(module.reads, distinct(reads)...)
	}
	module.reads = slices.Clone(distinct(module.reads))
	b.Modules = append(b.Modules, module)
	return nil
}

// action returns the number of one, which it adds if it is new.
func (b *builder) action(at lang.Pos, name string) (int, error) {
	if action, known := b.actions[name]; known {
		return action, nil
	}
	if len(b.Actions) == MaxActions {
		const format = "the model is over the limit of %d actions: leave those unnamed that do not synchronise"
		return 0, at.Errorf(format, MaxActions-1)
	}
	b.actions[name] = len(b.Actions)
	b.Actions = append(b.Actions, name)
	return b.actions[name], nil
}

// command compiles one of the next module, and returns the slots that it reads, perhaps with repeats.
func (b *builder) command(c *compiler, d lang.Command) (command, []int, error) {
	action, actionErr := b.action(d.Pos, c.renamed(d.Action))
	guard, reads, guardErr := b.guard(c, d.Guard)
	if err := cmp.Or(actionErr, guardErr, c.hold(commandBytes+updateBytes*len(d.Updates))); err != nil {
		return command{}, nil, err
	}
	cmd := command{d.Pos, len(b.Modules), action, guard, make([]update, len(d.Updates))}
	for i, declared := range d.Updates {
		u := &cmd.updates[i]
		u.weight = automata.Number(1)
		if declared.Weight != nil {
			weight, err := c.typed(declared.Weight, lang.Double)
			if err != nil {
				return cmd, nil, err
			}
			if weight.underflows() {
				b.dropped = cmp.Or(b.dropped, declared.Weight.Pos)
			}
			u.weight = weight.Expr()
			reads = append(reads, weight.Reads...)
		}
		for _, a := range declared.Assignments {
			read, err := b.assign(c, a, &cmd, u)
			if err != nil {
				return cmd, nil, err
			}
			reads = append(reads, read...)
		}
	}
	return cmd, reads, nil
}

// assign adds an assignment to an update of a command, and returns the slots that it reads.
func (b *builder) assign(c *compiler, a lang.Definition, cmd *command, u *update) ([]int, error) {
	name := c.renamed(a.Name)
	sym := b.names[name]
	if sym == nil || sym.slot < 0 {
		return nil, a.Errorf("%s is no variable: declare it, as in %[1]s : [0..9];", name)
	}
	v := &b.Variables[sym.slot]
	value, err := c.typed(a.Value, v.kind())
	switch {
	case err != nil:
		return nil, err
	case v.Module >= 0 && v.Module != cmd.module:
		return nil, a.Errorf("%s belongs to another module, which alone may change it: synchronise with that on an action", name)
	case v.Module < 0 && cmd.action > 0:
		return nil, a.Errorf("%s is global, and a command with an action may not change it: move it into a module", name)
	case b.changed[sym.slot] == u:
		return nil, a.Errorf("%s is changed twice in one update: keep one", name)
	}
	b.changed[sym.slot] = u
	u.assignments = append(u.assignments, assignment{a.Pos, sym.slot, value.Expr()})
	return value.Reads, c.hold(assignmentBytes)
}

func (b *builder) addInit(m *lang.Model) error {
	if m.Init == nil {
		return nil
	}
	b.init = &initBlock{Pos: m.Init.Pos}
	before := b.nodes
	err := (&compiler{Scope: b.Scope}).conjuncts(m.Init, func(t Term) { b.init.conjuncts = append(b.init.conjuncts, t) })
	b.init.size = b.nodes - before
	return err
}

func (b *builder) addRewards(m *lang.Model) error {
	taken := map[string]bool{}
	for _, d := range m.Rewards {
		if d.Name != "" && taken[d.Name] {
			return d.Errorf("there are two reward structures %s: rename one", text.Quote(d.Name))
		}
		taken[d.Name] = true
		r, err := b.rewards(d)
		if err != nil {
			return err
		}
		b.Rewards = append(b.Rewards, r)
	}
	return nil
}

func (b *builder) addLabels(m *lang.Model) error {
	for _, d := range m.Labels {
		if d.Name == "init" || d.Name == "deadlock" {
			return d.Errorf("the label %q is built in: rename this one", d.Name)
		}
		t, err := b.Compile(d.Value, lang.Bool)
		if err := cmp.Or(err, b.hold(variableBytes)); err != nil {
			return err
		}
		b.Labels = append(b.Labels, Label{d.Name, t})
	}
	return nil
}
