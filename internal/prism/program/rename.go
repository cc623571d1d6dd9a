package program

import (
	"maps"
	"slices"

	"github.com/kronmask/kronmask/internal/prism/lang"
)

// renaming gives some names others.
type renaming map[string]string

func (r renaming) renamed(name string) string {
	if other, ok := r[name]; ok {
		return other
	}
	return name
}

// then returns the renaming that is r followed by another.
func (r renaming) then(next renaming) renaming {
	both := maps.Clone(next)
	for old, name := range r {
		both[old] = next.renamed(name)
	}
	return both
}

// copies gives each renamed module the variables and the commands of the one that is written out,
// and all the renames that lead from there.
func (s *Scope) copies(declared []lang.Module) ([]lang.Module, error) {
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
		at, known := byName[m.Base]
		if !known || at >= i && declared[at].Base != "" {
			return nil, m.Errorf("there is no module %s to copy: name one that is written out, or an earlier copy", m.Base)
		}
		base := modules[at]
		if err := s.checkRenames(m, base); err != nil {
			return nil, err
		}
		modules[i].Variables, modules[i].Commands = base.Variables, base.Commands
		modules[i].Renames = renaming(base.Renames).then(m.Renames)
		if err := s.hold(renameBytes * len(modules[i].Renames)); err != nil {
			return nil, err
		}
	}
	return modules, nil
}

func (s *Scope) checkRenames(m, base lang.Module) error {
	for _, v := range base.Variables {
		name := renaming(base.Renames).renamed(v.Name)
		if m.Renames[name] == "" {
			return m.Errorf("the variable %s of %s keeps its name: rename it too", name, m.Base)
		}
	}
	for _, old := range slices.Sorted(maps.Keys(m.Renames)) {
		for _, name := range []string{old, m.Renames[old]} {
			if s.names[name].isFormula() {
				return m.Errorf("%s is a formula, which is written out before a module is copied, and so takes no "+
					"part in renaming: rename what it reads, or make it a constant", name)
			}
		}
	}
	return nil
}
