package chainfile

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/prism/explore"
	"github.com/kronmask/kronmask/internal/prism/program"
)

// Attribute is a variable, a label or a formula of a Source.
type Attribute struct {
	Term program.Term

	// Values returns it for each state of the listing, which must have been made. A value that
	// has a fault is NaN, which a mask refuses where it counts.
	Values func() []float64
}

// namedAttribute is an Attribute and its name. A formula has no Attribute until it is used.
type namedAttribute struct {
	Attribute
	name, formula string
}

// nameAttributes gives the variables their names, and then the labels and the formulas theirs, with
// a prefix if that is taken.
func (s *Source) nameAttributes() {
	p, taken := s.Program, map[string]bool{}
	add := func(prefix string, a namedAttribute) {
		if taken[a.name] {
			a.name = prefix + a.name
		}
		taken[a.name] = true
		s.attributes = append(s.attributes, a)
	}
	inSlot := func(name string, slot int) namedAttribute {
		return namedAttribute{Attribute: s.newAttribute(p.InSlot(slot)), name: name}
	}
	for slot, v := range p.Variables {
		add("", inSlot(v.Name, slot))
	}
	for _, label := range p.Labels {
		add("label_", namedAttribute{Attribute: s.newAttribute(label.Term), name: label.Name})
	}
	add("label_", inSlot("init", p.Init))
	add("label_", inSlot("deadlock", p.Deadlock))
	for _, name := range p.Formulas() {
		add("formula_", namedAttribute{name: name, formula: name})
	}
	s.defined = map[string]Attribute{}
}

func (s *Source) newAttribute(t program.Term) Attribute {
	return Attribute{t, sync.OnceValue(func() []float64 {
		values := kernel.Floats(s.Listed().States.Len())
		s.each(t.Reads, func(j int, state *program.State) { values[j] = unlessFault(t.Eval(state), state) })
		return values
	})}
}

// Formulas returns the names that the formulas have as attributes.
func (s *Source) Formulas() (names []string) {
	for _, a := range s.attributes {
		if a.formula != "" {
			names = append(names, a.name)
		}
	}
	return names
}

// Attribute returns the one with a name, and reports whether there is one. A formula is compiled
// when it is first asked for, and may then prove faulty.
func (s *Source) Attribute(name string) (Attribute, bool, error) {
	i := slices.IndexFunc(s.attributes, func(a namedAttribute) bool { return a.name == name })
	switch {
	case i < 0:
		return Attribute{}, false, nil
	case s.attributes[i].formula == "":
		return s.attributes[i].Attribute, true, nil
	}
	a, err := s.Definition(s.attributes[i].formula)
	return a, true, err
}

// Definition returns one of the program's constants or formulas.
func (s *Source) Definition(name string) (Attribute, error) {
	s.compiling.Lock()
	defer s.compiling.Unlock()
	if a, ok := s.defined[name]; ok {
		return a, nil
	}
	t, err := s.Program.Named(name)
	if err != nil {
		return Attribute{}, err
	}
	s.defined[name] = s.newAttribute(t)
	return s.defined[name], nil
}

// each calls visit for every state of the listing, with some slots filled in.
func (s *Source) each(slots []int, visit func(j int, state *program.State)) {
	// Nothing can fail: the context has no end, and visit clears its faults.
	_ = s.Program.Each(context.Background(), s.pool, s.Listed().Explored, slots, visit)
}

func unlessFault(v float64, s *program.State) float64 {
	if s.Fault != nil {
		s.Fault, v = nil, math.NaN()
	}
	return v
}

// actions returns that of each move of the listing.
func (s *Source) actions() []float64 {
	g := s.Listed().Explored
	values := kernel.Floats(len(g.Moves.Index))
	for k, action := range g.Actions() {
		values[k] = float64(action)
	}
	return values
}

// rewards returns the tables of a reward structure on the listing.
func (s *Source) rewards(r program.Rewards) (state, move []float64) {
	g := s.Listed().Explored
	if r.State != nil {
		state = kernel.Floats(g.Len())
	}
	if r.Move != nil {
		move = kernel.Floats(len(g.Moves.Index))
	}
	s.each(r.Reads(), func(j int, at *program.State) { earn(g, r, j, at, state, move) })
	return state, move
}

// earn adds the rewards of a state and of its moves to their tables.
func earn(g *explore.Graph, r program.Rewards, j int, s *program.State, state, move []float64) {
	for _, item := range r.State {
		state[j] += unlessFault(item.At(s), s)
	}
	if g.Deadlock(j) {
		return
	}
	_, _, actions := g.Out(j)
	for _, item := range r.Move {
		v := unlessFault(item.At(s), s)
		for k := 0; k < len(actions) && v != 0; k++ {
			if int(actions[k]) == item.Action {
				move[g.Moves.Start[j]+k] += v
			}
		}
	}
}
