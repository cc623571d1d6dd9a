package solver

import (
	"math"

	"github.com/kronmask/kronmask/internal/num/rounding"
)

// maxAttempts bounds the solves for one answer. Each either reaches the tolerance or learns
// the size of the answer.
const maxAttempts = 4

// Attempt is how a solve has served the answers that are read off it.
type Attempt struct {
	// Excess is the factor by which the error of the solve must fall for every answer to
	// meet its tolerance. It is at most 1 if they all do, or if no solve can do better.
	Excess float64

	// Error is the error of the solve, by any measure that stays the same between attempts.
	Error float64

	// Reached, if positive, is the least tolerance that would have given the same solve.
	Reached float64
}

// Sharpen calls solve with tol, and then with smaller tolerances for as long as that is needed
// and helps. A solve bounds the error of a whole vector, which may hide a small answer. The
// caller keeps the best of each answer, so a later solve that is Unanswered is no error.
func Sharpen(tol float64, solve func(tol float64) (Attempt, error)) error {
	const leastShare = 1e-30 // of a tolerance, for the next
	previous := math.Inf(1)
	for attempt := range maxAttempts {
		a, err := solve(tol)
		if attempt > 0 && Unanswered(err) {
			return nil
		}
		if err != nil || !(a.Excess > 1 && a.Error < previous) {
			return err
		}
		if a.Reached > 0 {
			tol = min(tol, a.Reached)
		}
		tol = max(tol*max(0.25/a.Excess, leastShare), rounding.Tiny)
		previous = a.Error / 2
	}
	return nil
}
