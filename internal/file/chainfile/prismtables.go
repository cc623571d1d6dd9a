package chainfile

import (
	"math"
	"slices"
	"sync"

	"github.com/kronmask/kronmask/internal/num/column"
	"github.com/kronmask/kronmask/internal/prism/explore"
	"github.com/kronmask/kronmask/internal/prism/program"
)

// Attribute is a variable, a label or a formula of a Source.
type Attribute struct {
	Term program.Term

	// Values has it for each state of the listing, which must have been made. A value that
	// has a fault is NaN, which a mask refuses where it counts.
	Values *column.Numbers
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
		add("", namedAttribute{Attribute: s.variable(slot), name: v.Name})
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
	return Attribute{t, s.shelf.Computed(func() column.Cursor {
		g, at := s.Listed().Explored, s.Program.NewState()
		return func(j int) float64 {
			s.Program.Fill(at, t.Reads, g, j, nil)
			return unlessFault(t.Eval(at), at)
		}
	})}
}

// variable needs no program.State, so that a cursor for each of very many is cheap.
func (s *Source) variable(slot int) Attribute {
	return Attribute{s.Program.InSlot(slot), s.shelf.Computed(func() column.Cursor {
		g, v := s.Listed().Explored, s.Program.Variables[slot]
		return func(j int) float64 { return float64(v.Value(g.Key(nil, j))) }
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

func unlessFault(v float64, s *program.State) float64 {
	if s.Fault != nil {
		s.Fault, v = nil, math.NaN()
	}
	return v
}

// actions returns that of each move of the listing.
func (s *Source) actions() *column.Numbers {
	return s.shelf.Computed(func() column.Cursor {
		at := mover{Graph: s.Listed().Explored}
		return func(k int) float64 {
			at.seek(k)
			return float64(at.action(k))
		}
	})
}

// rewards returns a reward structure on the listing.
func (s *Source) rewards(r program.Rewards) Reward {
	reward := Reward{Name: r.Name}
	if r.State != nil {
		reward.State = s.stateRewards(r.State)
	}
	if r.Move != nil {
		reward.Move = s.moveRewards(r)
	}
	return reward
}

func (s *Source) stateRewards(items *program.Items) *column.Numbers {
	return s.shelf.Computed(func() column.Cursor {
		g, at := s.Listed().Explored, s.Program.NewState()
		return func(j int) float64 {
			s.Program.Fill(at, items.Reads(), g, j, nil)
			return unlessFault(items.At(at), at)
		}
	})
}

// moveRewards gives none to the loop of a deadlock.
func (s *Source) moveRewards(r program.Rewards) *column.Numbers {
	byAction := sync.OnceValue(func() []*program.Items { return r.ByAction(s.Program) })
	return s.shelf.Computed(func() column.Cursor {
		m, at, all := mover{Graph: s.Listed().Explored}, s.Program.NewState(), byAction()
		var latest *program.Items // which gave earned in this state
		var earned float64
		return func(k int) float64 {
			if m.seek(k) {
				latest, earned = nil, 0
			}
			items := all[m.action(k)]
			if items == nil || m.Deadlock(m.state) {
				return 0
			}
			if items != latest {
				s.Program.Fill(at, items.Reads(), m.Graph, m.state, nil)
				latest, earned = items, unlessFault(items.At(at), at)
			}
			return earned
		}
	})
}

// mover is a state of a graph, found by one of its moves.
type mover struct {
	*explore.Graph
	state, first int // and its first move
	actions      []uint16
}

// seek goes to the state that move k leaves, and reports whether that is another.
func (m *mover) seek(k int) bool {
	switch end := m.first + len(m.actions); {
	case m.first <= k && k < end:
		return false
	case k == end && end > 0:
		m.state++
	default:
		next, _ := slices.BinarySearch(m.Moves.Start, k+1)
		m.state = next - 1
	}
	m.first = m.Moves.Start[m.state]
	_, _, m.actions = m.Out(m.state)
	return true
}

// action returns that of move k, which leaves the state.
func (m *mover) action(k int) uint16 { return m.actions[k-m.first] }
