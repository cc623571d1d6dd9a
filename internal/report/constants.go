package report

import (
	"slices"

	"github.com/kronmask/kronmask/model"
)

// shownConstants is the most under one heading.
const shownConstants = 200

// Constants returns the given constants and the defined ones, for each kind of player if they differ.
func (s Study) Constants() (lists []Constants) {
	kinds := s.kinds()
	first := s.model.Constants(0)
	differs := func(k kind) bool { return !slices.Equal(s.model.Constants(k.first), first) }
	if !slices.ContainsFunc(kinds[1:], differs) {
		kinds = []kind{{}}
	}
	add := func(heading string, all []model.Constant, given bool) {
		own := slices.DeleteFunc(slices.Clone(all), func(c model.Constant) bool { return c.Given != given })
		if len(own) > 0 {
			shown := min(len(own), shownConstants)
			lists = append(lists, Constants{heading, own[:shown], len(own) - shown})
		}
	}
	for _, k := range kinds[:min(len(kinds), shownKinds)] {
		all := s.model.Constants(k.first)
		add("Given constants"+k.whose, all, true)
		add("Defined constants"+k.whose, all, false)
	}
	return lists
}
