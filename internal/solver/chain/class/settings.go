package class

import "github.com/kronmask/kronmask/internal/solver"

// Settings say how to solve, and what is known of the solves to come.
type Settings struct {
	solver.Settings

	// FewSolves tells that a factorization would serve only a solve or two, which need their digits in norm.
	FewSolves bool

	// OneSolve tells further that one adjoint solve is likely to be all.
	OneSolve bool
}
