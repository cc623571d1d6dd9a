package main

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"time"

	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/parallel"
)

// phase is a row of --stats.
type phase struct {
	Name       string  `json:"phase"`
	Method     string  `json:"method,omitempty"`
	Seconds    float64 `json:"seconds"`
	Iterations int     `json:"iterations"`
	Memory     int64   `json:"peak_memory_bytes"`
}

// tally merges the phases of the same name and method, in the order in which they are first seen.
type tally struct {
	began  time.Time
	phases []phase
}

func (t *tally) add(p parallel.Phase) {
	i := slices.IndexFunc(t.phases, func(seen phase) bool { return seen.Name == p.Name && seen.Method == p.Method })
	if i < 0 {
		i = len(t.phases)
		t.phases = append(t.phases, phase{Name: p.Name, Method: p.Method})
	}
	merged := &t.phases[i]
	merged.Seconds += p.Elapsed.Seconds()
	merged.Iterations += p.Iterations
	merged.Memory = max(merged.Memory, p.Memory)
}

// rows returns the phases and then their total, whose time includes what passed between them.
func (t *tally) rows() []phase {
	total := phase{Name: "total", Seconds: time.Since(t.began).Seconds()}
	for _, p := range t.phases {
		total.Iterations += p.Iterations
		total.Memory = max(total.Memory, p.Memory)
	}
	return append(slices.Clip(t.phases), total)
}

// stats gathers the phases of a command, if it is asked to.
type stats struct {
	asked       bool
	whole, game tally // the latter since the last game of a sweep ended
}

func (j *job) addStatsFlag() {
	const usage = "add the method, time, iterations and peak memory of each phase"
	j.cmd.Flags().BoolVar(&j.stats.asked, "stats", false, usage)
}

// start has the pool report its phases.
func (s *stats) start(pool *parallel.Pool) {
	if !s.asked {
		return
	}
	s.whole = tally{began: time.Now()}
	s.game = s.whole
	pool.Stats = func(p parallel.Phase) {
		s.whole.add(p)
		s.game.add(p)
	}
}

// endGame returns the rows for the game that has just been computed, or nil if none are asked for.
func (s *stats) endGame() []phase {
	if !s.asked {
		return nil
	}
	rows := s.game.rows()
	s.game = tally{began: time.Now()}
	return rows
}

// writeResults prints what emit does, and then the table of --stats, unless the results are JSON and hold
// their own. Beside CSV, which has room for one table, it goes to the standard error.
func (j *job) writeResults(asJSON, asCSV bool, emit func(io.Writer) error) error {
	if !j.stats.asked || asJSON {
		return write(j.cmd, emit)
	}
	rows := j.stats.whole.rows()
	if err := write(j.cmd, emit); err != nil {
		return err
	}
	if asCSV {
		_ = writeStats(j.cmd.ErrOrStderr(), rows) // like a warning, it cannot fail the run
		return nil
	}
	return write(j.cmd, func(w io.Writer) error {
		fmt.Fprintln(w)
		return writeStats(w, rows)
	})
}

func writeStats(w io.Writer, phases []phase) error {
	rows := [][]string{{"phase", "method", "time", "iterations", "peak memory"}}
	for _, p := range phases {
		iterations := ""
		if p.Iterations > 0 {
			iterations = strconv.Itoa(p.Iterations)
		}
		elapsed := fmt.Sprintf("%.3f s", p.Seconds)
		rows = append(rows, []string{p.Name, p.Method, elapsed, iterations, text.Bytes(float64(p.Memory))})
	}
	return writeRows(w, "", rows)
}
