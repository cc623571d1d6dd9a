package sparse

// Widen returns a chain with the same moves whose Rounding is greater by rel.
// It is for probabilities that were computed, and so carry errors of their own:
// every error bound then allows for those. The chains share their storage.
func (c *Chain) Widen(rel float64) *Chain {
	return &Chain{matrix: c.matrix, moves: c.moves, terms: c.terms, rounding: c.rounding + max(rel, 0)*(1+c.rounding)}
}
