package compact

// Places is embedded in sparse.Term, and exports nothing there.
type Places struct {
	positions []int // nil for a chain that is its own only term
}

// PlacesAt returns the Places of a term whose move k stands at positions[k] in its mixture.
func PlacesAt(positions []int) Places { return Places{positions} }

func (p Places) inMixture() []int { return p.positions }

// Position returns where one of the moves of a sparse.Term's chain stands among those of the mixture.
func Position(term interface{ inMixture() []int }, move int) int {
	positions := term.inMixture()
	if positions == nil {
		return move
	}
	return positions[move]
}
