package simulate

import "github.com/kronmask/kronmask/internal/game"

// uniform draws from [0, 1).
func (c *cohort) uniform() float64 {
	var random uint64
	c.rng, random = c.rng.next()
	return float64(random>>11) * 0x1p-53
}

// stepOneByOne plays one step of every game in turns, by drawing among the moves out
// of its state. A mover who is drawn is drawn first, so that only its moves are listed.
func (c *cohort) stepOneByOne() {
	steps, players := c.rules.Steps, len(c.players)
	turns, _ := steps.(*game.InTurn)
	if c.choices == nil {
		c.choices = game.NewExpansion(c.rules, 0)
		for _, kind := range c.players {
			c.targets = append(c.targets, kind.Chain.Moves().To)
		}
	}
	e := c.choices
	for lane := range c.N {
		for player := range players {
			c.joint[player] = int(c.Left[player*c.Lanes+lane])
		}
		if e.N = 0; turns != nil && turns.Random {
			turns.ExpandMover(e, int(c.uniform()*float64(players)), 0, 1, c.joint)
		} else {
			steps.Expand(e, c.phases[lane], c.joint)
		}
		k := 0
		for u := c.uniform(); k+1 < e.N && u >= e.Prob[k]; k++ {
			u -= e.Prob[k]
		}
		for player, to := range c.targets {
			move := e.Moves[player*e.Lanes+k]
			c.Moves[player*c.Lanes+lane], c.States[player*c.Lanes+lane] = move, uint32(to[move])
		}
		c.phases[lane] = e.Phase[k]
	}
}
