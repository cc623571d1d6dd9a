package chainfile

import (
	"context"
	"errors"
	"io"
	"math"
	"slices"
	"sync"

	"github.com/kronmask/kronmask/internal/file/chainfile/input"
	"github.com/kronmask/kronmask/internal/file/chainfile/listing"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/prism/explore"
	"github.com/kronmask/kronmask/internal/prism/lang"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

// readProgram compiles a model in the PRISM language.
func readProgram(lines *input.Lines, path string, opts Options) (*program.Program, error) {
	source, err := io.ReadAll(io.LimitReader(lines.Rest(), lang.MaxBytes+1))
	if err != nil {
		return nil, err
	}
	m, err := lang.Parse(nameOf(path), string(source))
	switch {
	case err != nil:
		return nil, err
	case opts.Normalize || opts.Missing != "" || opts.Observations || opts.Rates && !m.Continuous:
		return nil, errors.New("a model in the PRISM language says what its numbers are: leave out ChainOptions.Normalize, ChainOptions.Missing, ChainOptions.Observations and ChainOptions.Rates")
	}
	return program.Compile(m, opts.Constants)
}

// Explore lists the chain of a program. Its variables, labels, rewards and actions become columns
// when they are first used.
func Explore(ctx context.Context, p *program.Program, pool *parallel.Pool) (*Data, error) {
	phase := progress.Begin(pool, "exploring")
	defer phase.End("", 0)
	g, err := explore.Search(ctx, p.System(0, len(p.Modules)), explore.MaxStates, pool)
	if err != nil {
		return nil, err
	}
	d := &Data{States: listing.Described(g.Len(), func(j int) string { return p.Describe(g.Key(nil, j)) }), Explored: g, Warnings: g.Warnings}
	if d.Chain, err = g.Chain(pool); err != nil {
		return nil, err
	}
	for j := range g.Initial() {
		d.Initial = append(d.Initial, j)
	}
	// A value that has a fault is NaN, which a mask refuses where it counts.
	each := func(slots []int, visit func(j int, s *program.State)) {
		_ = p.Each(context.WithoutCancel(ctx), pool, g, slots, func(j int, s *program.State) { visit(j, s); s.Fault = nil })
	}
	add := func(name string, slots []int, value func(*program.State) float64) {
		if slices.ContainsFunc(d.Attributes, func(c Column) bool { return c.Name == name }) {
			name = "label_" + name
		}
		d.Attributes = append(d.Attributes, Column{Name: name, Compute: sync.OnceValue(func() []float64 {
			values := kernel.Floats(g.Len())
			each(slots, func(j int, s *program.State) { values[j] = unlessFault(value(s), s) })
			return values
		})})
	}
	for slot, v := range p.Variables {
		add(v.Name, []int{slot}, func(s *program.State) float64 { return s.Values[slot] })
	}
	for _, label := range p.Labels {
		add(label.Name, label.Reads, label.Eval)
	}
	add("init", []int{p.Init}, func(s *program.State) float64 { return s.Values[p.Init] })
	add("deadlock", []int{p.Deadlock}, func(s *program.State) float64 { return s.Values[p.Deadlock] })
	for _, r := range p.Rewards {
		d.Rewards = append(d.Rewards, Reward{Name: r.Name, Compute: sync.OnceValues(func() (state, move []float64) {
			if r.State != nil {
				state = kernel.Floats(g.Len())
			}
			if r.Move != nil {
				move = kernel.Floats(len(g.Moves.Index))
			}
			each(r.Reads(), func(j int, s *program.State) { earn(g, r, j, s, state, move) })
			return state, move
		})})
	}
	d.Edges = []Column{{Name: "action", Levels: p.Actions, Compute: sync.OnceValue(func() []float64 {
		values := kernel.Floats(len(g.Moves.Index))
		for k, action := range g.Actions() {
			values[k] = float64(action)
		}
		return values
	})}}
	return d, nil
}

func unlessFault(v float64, s *program.State) float64 {
	if s.Fault != nil {
		s.Fault, v = nil, math.NaN()
	}
	return v
}

// earn adds the rewards of a state and of its moves to their tables.
func earn(g *explore.Graph, r program.Rewards, j int, s *program.State, state, move []float64) {
	for _, item := range r.State {
		state[j] += unlessFault(item.At(s), s)
	}
	if g.Deadlock(j) {
		return
	}
	_, _, actions := g.Out(j)
	for _, item := range r.Move {
		v := unlessFault(item.At(s), s)
		for k := 0; k < len(actions) && v != 0; k++ {
			if int(actions[k]) == item.Action {
				move[g.Moves.Start[j]+k] += v
			}
		}
	}
}
