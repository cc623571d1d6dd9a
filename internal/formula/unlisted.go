package formula

// These are the meanings that leaves of this package have on a chain that is not listed.
type (
	// StateNumber is that of a State with no table.
	StateNumber struct{ Side Side }
	// Probability is that of Prob.
	Probability struct{}
	// AnyMove is that of Moved.
	AnyMove struct{}
)

// Meaning returns a leaf like e that also tells how it is read on a chain that is not listed. The
// meaning is for whoever holds that chain to interpret. On a listed chain it changes nothing.
func (e Expr) Meaning(meaning any) Expr {
	n := *e.n
	n.meaning = meaning
	return Expr{&n}
}

// Means returns the Meaning of a leaf, or nil if it has none.
func (e Expr) Means() any { return e.n.meaning }

// NeedsListing reports whether some part of e can be read only on a listed chain.
func (e Expr) NeedsListing() bool {
	needs := false
	e.Walk(func(x Expr) bool {
		switch x.n.kind {
		case KindLeaf:
			needs = needs || x.n.meaning == nil
		case KindJoint, KindLead, KindOvertakes:
			needs = true
		}
		return !needs
	})
	return needs
}

// EvaluatorOf returns an evaluator of e, which must need no listing, on moves that its caller
// holds. source returns the function that overwrites dst with a leaf on the caller's current moves.
// Only Current may be asked of the evaluator.
func EvaluatorOf(e Expr, source func(leaf Expr) func(dst []float64)) *Evaluator {
	ev := &Evaluator{root: e, readers: map[Expr]reader{}, width: BatchSize}
	e.Walk(func(x Expr) bool {
		if x.n.kind == KindLeaf && ev.readers[x] == nil {
			read := source(x)
			ev.readers[x] = func(dst []float64, _ batch) { read(dst) }
		}
		return true
	})
	return ev
}

// Current overwrites dst with the values on the current moves, of which there are at most BatchSize.
func (ev *Evaluator) Current(dst []float64) { ev.eval(dst, ev.root, batch{}, 0) }
