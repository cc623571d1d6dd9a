package lanes

import (
	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
)

// Rows is some joint moves side by side, each in a lane.
type Rows struct {
	N, Lanes int // in use, and in all

	// Each of these has a row of lanes for each player.
	Moves        []uint32 // positions in the Moves of its chain
	Left, States []uint32 // before and after

	// Round changes whenever the moves do.
	Round int

	program *Program
}

// NewRows returns rows of so many lanes, which the caller fills.
func (p *Program) NewRows(lanes int) *Rows {
	size := p.game.Players * lanes
	return &Rows{Lanes: lanes, Moves: make([]uint32, size), Left: make([]uint32, size), States: make([]uint32, size), program: p}
}

// RowsOf returns rows that share the moves of an expansion.
func (p *Program) RowsOf(e *game.Expansion) *Rows {
	r := p.NewRows(e.Lanes)
	r.Moves = e.Moves
	return r
}

// Row returns a player's part of the states or the moves.
func (r *Rows) Row(all []uint32, player int) []uint32 { return all[player*r.Lanes:][:r.N] }

// Set puts a joint move of a game with an operator into a lane.
func (r *Rows) Set(lane int, d *game.Descriptor, from, to []int) {
	for player, state := range from {
		at := player*r.Lanes + lane
		r.Left[at], r.States[at] = uint32(state), uint32(to[player])
		r.Moves[at] = d.Position(player, state, to[player])
	}
}

// Follow takes up so many new moves of an expansion.
func (r *Rows) Follow(n int) {
	if r.N, r.Round = n, r.Round+1; r.program.readsStates {
		r.fillStates()
	}
}

func (r *Rows) fillStates() {
	for player, chain := range r.program.chainOf {
		sources, targets := r.program.sources()[chain], r.program.chains[chain].Moves().To
		left, states := r.Row(r.Left, player), r.Row(r.States, player)
		for lane, move := range r.Row(r.Moves, player) {
			left[lane], states[lane] = sources[move], uint32(targets[move])
		}
	}
}

// transition overwrites from and to with the players' states in a lane.
func (r *Rows) transition(lane int, from, to []int) {
	for player := range from {
		from[player], to[player] = int(r.Left[player*r.Lanes+lane]), int(r.States[player*r.Lanes+lane])
	}
}

// Fault returns the error for a weight in a lane that is not finite.
func (r *Rows) Fault(lane int, weight float64) error {
	players := r.program.game.Players
	fault := &formula.WeightError{From: make([]int, players), To: make([]int, players), Weight: weight}
	r.fillStates()
	r.transition(lane, fault.From, fault.To)
	return fault
}
