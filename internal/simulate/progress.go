package simulate

import (
	"sync/atomic"

	"github.com/kronmask/kronmask/internal/work/progress"
)

// pulseMoves is the moves of single players between two reports of a worker: some milliseconds' worth.
const pulseMoves = 1 << 20

// meter tells how far this rank is with a batch, which ends with its last game or with too many that are capped.
type meter struct {
	task             *progress.Task
	games, maxCapped float64

	rounds, played, capped atomic.Int64
}

// pulse is a shard's part of a meter. A nil pulse reports nothing.
type pulse struct {
	meter  *meter
	counts *Counts

	rounds   int // since the last report
	reported Counts
}

// beat counts rounds that each cost as much as the moves of so many players.
func (p *pulse) beat(rounds, players int) {
	if p == nil {
		return
	}
	p.rounds += rounds
	if p.rounds*players >= pulseMoves {
		p.report()
	}
}

func (p *pulse) report() {
	m := p.meter
	played := m.played.Add(int64(p.counts.Played - p.reported.Played))
	capped := m.capped.Add(int64(p.counts.Capped - p.reported.Capped))
	if played > 0 {
		m.task.Reach(max(float64(played)/m.games, float64(capped)/m.maxCapped))
	}
	m.task.Count(int(m.rounds.Add(int64(p.rounds))))
	p.rounds, p.reported = 0, *p.counts
}
