package lang

import (
	"cmp"
	"slices"
	"strings"
)

// Type is that of a value.
type Type uint8

// The types. Either is that of a table's column, which may serve as a number or as a truth.
const (
	Int Type = iota
	Double
	Bool
	Either
)

func (t Type) String() string { return [...]string{"an int", "a double", "a bool", "a number"}[t] }

// Model is a parsed model of a chain.
type Model struct {
	Continuous bool
	Definitions
	Globals []Variable
	Modules []Module
	Rewards []Rewards
	Init    *Expr // nil unless there is init … endinit

	Warnings []string
}

// Definitions are the names that a model or a file of properties gives to expressions.
type Definitions struct{ Constants, Formulas, Labels []Definition }

// Definition names an expression.
type Definition struct {
	Pos
	Name  string
	Type  Type  // of a constant
	Value *Expr // nil for a constant that is left open
}

// Variable declares a variable.
type Variable struct {
	Pos
	Name         string
	Lo, Hi, Init *Expr // no range for a bool, and no Init for the default
}

// Module declares a module, perhaps as another with some names changed.
type Module struct {
	Pos
	Name      string
	Variables []Variable
	Commands  []Command

	Base    string
	Renames map[string]string
}

// Command is [Action] Guard -> Updates.
type Command struct {
	Pos
	Action  string
	Guard   *Expr
	Updates []Update
}

// Update is one outcome of a command.
type Update struct {
	Weight      *Expr // nil for 1
	Assignments []Definition
}

// Rewards is a reward structure.
type Rewards struct {
	Pos
	Name  string
	Items []Reward
}

// Reward is earned in the states that meet Guard or, if OnMove is set, on taking Action from them.
type Reward struct {
	Pos
	OnMove       bool
	Action       string
	Guard, Value *Expr
}

// modelTypes gives each keyword for a type of model the name of that type.
var modelTypes = map[string]string{
	"dtmc": "DTMC", "probabilistic": "DTMC", "ctmc": "CTMC", "stochastic": "CTMC", "mdp": "MDP", "nondeterministic": "MDP",
	"pta": "PTA", "pomdp": "POMDP", "popta": "POPTA", "smg": "SMG", "csg": "CSG", "lts": "LTS", "ma": "MA", "ctmdp": "CTMDP",
}

// openers begin the parts of a model, and keywords are never names.
var (
	openers  = []string{"const", "formula", "label", "global", "module", "rewards", "init"}
	keywords = append(strings.Fields("bool double int endinit endmodule endrewards system endsystem true false dtmc ctmc mdp"), openers...)
)

// Parse reads a model. The name of its file stands in errors.
func Parse(file, source string) (*Model, error) {
	p, m, kind := newParser(file, source), &Model{}, ""
	for p.ahead(0).kind != end {
		switch name := modelTypes[p.ahead(0).text]; {
		case name != "" && kind != "":
			p.fail("the type of the model is given twice: keep one")
		case name == "DTMC", name == "CTMC":
			kind = name
			p.next()
		case name != "":
			p.fail("a model of the type %s has choices or clocks, and only a dtmc or a ctmc is read", name)
		case p.definition(&m.Definitions):
		case p.accept("global"):
			m.Globals = append(m.Globals, p.variable())
		case p.sees("module"):
			m.Modules = append(m.Modules, p.module())
		case p.sees("rewards"):
			m.Rewards = append(m.Rewards, p.rewards())
		case p.sees("init") && m.Init != nil:
			p.fail("init … endinit is given twice: join the conditions with &")
		case p.accept("init"):
			m.Init = p.expr(conditional)
			p.expect("endinit")
		case p.seesOperator(), p.ahead(0).kind == quoted:
			p.fail("this is a property, not a part of a model: give a file of those as Options.PropertyFile")
		case p.sees("system"):
			p.fail("system … endsystem is not read: remove it, so that modules synchronise on the actions that they share")
		default:
			p.miss("dtmc, ctmc, " + strings.Join(openers[:len(openers)-1], ", ") + " or init")
		}
	}
	switch first := (Pos{file, 1, 1}); {
	case p.err != nil:
		return nil, p.err
	case m.Modules == nil:
		return nil, first.Errorf("the model has no module: add module … endmodule, or if these are properties give them as Options.PropertyFile")
	case kind == "":
		return nil, first.Errorf("the model names no type, so it is an MDP, which is not read: begin it with dtmc or ctmc")
	}
	m.Continuous = kind == "CTMC"
	if p.unweighted.Line > 0 {
		const warning = "this update is one of several, and has no weight: it is taken to be 1; write 1 : before it"
		m.Warnings = append(m.Warnings, p.unweighted.Errorf(warning).Error())
	}
	return m, nil
}

// definition reads a constant, a formula or a label, if one comes next.
func (p *parser) definition(all *Definitions) bool {
	var d Definition
	var list *[]Definition
	switch {
	case p.sees("const"), p.sees("rate", "prob") && p.ahead(1).kind == word:
		p.accept("const")
		if typed := p.ahead(1).kind == word; typed && p.accept("double", "rate", "prob") {
			d.Type = Double
		} else if p.accept("bool") {
			d.Type = Bool
		} else {
			p.accept("int")
		}
		d.Pos = p.pos()
		d.Name, list = p.name("the name of a constant"), &all.Constants
	case p.accept("formula"):
		d.Pos = p.pos()
		d.Name, list = p.name("the name of a formula"), &all.Formulas
	case p.accept("label"):
		d.Pos = p.pos()
		d.Name, list = p.quoted("the name of a label"), &all.Labels
	default:
		return false
	}
	if list != &all.Constants || !p.sees(";") {
		p.expect("=")
		d.Value = p.expr(conditional)
	}
	p.expect(";")
	*list = append(*list, d)
	return true
}

func (p *parser) variable() Variable {
	v := Variable{Pos: p.pos()}
	v.Name = p.name("a variable, a command or endmodule")
	p.expect(":")
	switch {
	case p.sees("int", "clock", "double"):
		p.fail("%s is unbounded, and only bounded integers are read: give it a range, as in %[1]s : [0..10]", v.Name)
	case !p.accept("bool"):
		p.expect("[")
		v.Lo = p.expr(conditional)
		p.expect("..")
		v.Hi = p.expr(conditional)
		p.expect("]")
	}
	if p.accept("init") {
		v.Init = p.expr(conditional)
	}
	p.expect(";")
	return v
}

func (p *parser) module() Module {
	m := Module{Pos: p.pos()}
	p.next()
	if m.Name = p.name("the name of a module"); p.accept("=") {
		m.Base, m.Renames = p.name("the module to copy"), map[string]string{}
		p.expect("[")
		for more := true; more; more = p.accept(",") {
			if old := p.ahead(0).text; m.Renames[old] != "" {
				p.fail("%s is renamed twice: keep one", old)
			}
			old := p.name("a name to change")
			p.expect("=")
			m.Renames[old] = p.name("its new name")
		}
		p.expect("]")
	}
	for m.Base == "" && !p.sees("endmodule", "") {
		if p.sees("[") {
			m.Commands = append(m.Commands, p.command())
		} else {
			m.Variables = append(m.Variables, p.variable())
		}
	}
	p.expect("endmodule")
	return m
}

// action reads [] or [name].
func (p *parser) action() (name string) {
	if p.expect("["); !p.sees("]") {
		name = p.name("an action")
	}
	p.expect("]")
	return name
}

func (p *parser) command() Command {
	c := Command{Pos: p.pos()}
	c.Action, c.Guard = p.action(), p.expr(conditional)
	p.expect("->")
	for more := true; more; more = p.accept("+") {
		at, u := p.pos(), p.update()
		if u.Weight == nil && (c.Updates != nil || p.sees("+")) {
			p.unweighted = cmp.Or(p.unweighted, at)
		}
		c.Updates = append(c.Updates, u)
	}
	p.expect(";")
	return c
}

func (p *parser) update() (u Update) {
	assigns := p.sees("(") && p.ahead(2).text == "'"
	stays := p.sees("true") && slices.Contains([]string{";", "+"}, p.ahead(1).text)
	if p.sees("[") {
		p.fail("this is an interval, and only exact probabilities and rates are read")
	}
	if !assigns && !stays {
		u.Weight = p.expr(conditional)
		p.expect(":")
	}
	for more := !p.accept("true"); more; more = p.accept("&") {
		p.expect("(")
		a := Definition{Pos: p.pos()}
		a.Name = p.name("a variable")
		p.expect("'")
		p.expect("=")
		a.Value = p.expr(conditional)
		p.expect(")")
		u.Assignments = append(u.Assignments, a)
	}
	return u
}

func (p *parser) rewards() Rewards {
	r := Rewards{Pos: p.pos()}
	if p.next(); p.ahead(0).kind == quoted {
		r.Name = p.quoted("a name")
	}
	for !p.sees("endrewards", "") {
		item := Reward{Pos: p.pos(), OnMove: p.sees("[")}
		if item.OnMove {
			item.Action = p.action()
		}
		item.Guard = p.expr(conditional)
		p.expect(":")
		item.Value = p.expr(conditional)
		p.expect(";")
		r.Items = append(r.Items, item)
	}
	p.expect("endrewards")
	return r
}
