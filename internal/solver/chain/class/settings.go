package class

import "github.com/kronmask/kronmask/internal/solver"

// Settings say how to solve, and what is known of the solves to come.
type Settings struct {
	solver.Settings

	// FewSolves tells that a factorization would serve only a solve or two, which need their digits in norm.
	FewSolves bool

	// OneSolve tells further that one adjoint solve is likely to be all.
	OneSolve bool
	// Parts, if positive, is the number of sums that the entries will be divided into. An iteration bounds
	// the whole vector, so it aims at that share of the tolerance, as far as rounding lets it.
	Parts int
}
