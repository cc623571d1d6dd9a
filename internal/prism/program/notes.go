package program

import (
	"cmp"
	"fmt"
	"math/big"
	"slices"

	"github.com/kronmask/kronmask/internal/prism/lang"
)

// Notes is what a Stepper met that deserves a warning. The zero value is nothing.
type Notes struct {
	// overlap is the first command of a DTMC that was enabled beside an earlier one of its module and action.
	overlap lang.Pos

	rescaled rescaled
}

// rescaled is the first command whose probabilities missed 1 by more than rounding.
type rescaled struct {
	lang.Pos
	sum float64
}

// Add notes what was met later.
func (n *Notes) Add(later Notes) {
	n.overlap = cmp.Or(n.overlap, later.overlap)
	n.rescaled = cmp.Or(n.rescaled, later.rescaled)
}

// Covers reports whether n has each kind of note that another has.
func (n Notes) Covers(other Notes) bool {
	both := n
	both.Add(other)
	return both == n
}

// Warnings returns those about the text of a program, about what its commands were noted to do, and
// about so many states with no enabled command, given one of them.
func (p *Program) Warnings(n Notes, deadlocks int, key []uint64) []string {
	return p.WarningsOfMany(n, big.NewInt(int64(deadlocks)), key)
}

// WarningsOfMany is Warnings for any number of states.
func (p *Program) WarningsOfMany(n Notes, deadlocks *big.Int, key []uint64) []string {
	warnings := slices.Clone(p.warnings)
	switch deadlocks.Cmp(big.NewInt(1)) {
	case 0:
		const format = "no command is enabled in the state %s: it is taken to be absorbing"
		warnings = append(warnings, fmt.Sprintf(format, p.Brief(key)))
	case 1:
		const format = "no command is enabled in %d states, such as %s: they are taken to be absorbing"
		warnings = append(warnings, fmt.Sprintf(format, deadlocks, p.Brief(key)))
	}
	if n.overlap.Line > 0 {
		const warning = "this command can be enabled beside an earlier one of its module: each is then as likely"
		warnings = append(warnings, n.overlap.Errorf(warning).Error())
	}
	if n.rescaled.Line > 0 {
		const format = "the probabilities of this command sum to %.15g, and are scaled to sum to 1: " +
			"to choose where the rest goes, write the last as 1 less the others"
		warnings = append(warnings, n.rescaled.Errorf(format, n.rescaled.sum).Error())
	}
	return warnings
}
