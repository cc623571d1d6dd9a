package model

import (
	"fmt"

	"github.com/kronmask/kronmask/internal/chainfile"
	"github.com/kronmask/kronmask/internal/document"
	"github.com/kronmask/kronmask/solve"
)

type startKey struct {
	chain *chain
	start contentKey
}

// player returns one player of a chain. The options come before the model's
// start, which comes before the chain's initial states.
func (l *loader) player(c *chain, start document.Node) (solve.Player, error) {
	if l.opts.Start != "" || l.opts.StartFile != "" {
		start = document.Node{}
	}
	key := startKey{c, start.Digest()}
	dist, ok := l.starts[key]
	if !ok {
		if err := l.reserve(8*float64(c.Chain.Len()), "the players' starts", "use fewer different starts, or raise --memory"); err != nil {
			return solve.Player{}, err
		}
		var err error
		if dist, err = l.start(c, start); err != nil {
			return solve.Player{}, err
		}
		l.starts[key] = dist
	}
	return solve.Player{Chain: c.Chain, Start: dist, Count: 1}, nil
}

func (l *loader) start(c *chain, n document.Node) ([]float64, error) {
	switch {
	case l.opts.StartFile != "":
		dist, warnings, err := chainfile.ReadStart(l.ctx, l.opts.StartFile, c.Data, chainfile.Options{Pool: l.opts.Pool})
		l.warnings = append(l.warnings, warnings...)
		return dist, err
	case l.opts.Start != "":
		dist, err := startAt(c, l.opts.Start)
		if err != nil {
			return nil, fmt.Errorf("--start: %w", err)
		}
		return dist, nil
	case n.IsMap():
		return l.startMap(c, n)
	case n.Present():
		if n.String() == "" {
			return nil, n.Mismatch("start", "a state, uniform, {state: probability} or {file: PATH}")
		}
		dist, err := startAt(c, n.String())
		if err != nil {
			return nil, n.Errorf("start: %w", err)
		}
		return dist, nil
	case len(c.Initial) > 1:
		l.warnings = append(l.warnings, fmt.Sprintf("the chain has %d initial states, so the start is uniform over them: choose one with --start", len(c.Initial)))
	}
	return uniformOver(c, c.Initial...), nil
}

// startAt returns the start that a word stands for: uniform, or a state.
func startAt(c *chain, word string) ([]float64, error) {
	if word != "uniform" {
		state, err := c.Find(word)
		return uniformOver(c, state), err
	}
	dist := make([]float64, c.Chain.Len())
	for state := range dist {
		dist[state] = 1 / float64(len(dist))
	}
	return dist, nil
}

// uniformOver returns equal chances for some states, or nil for the default,
// which is state 0.
func uniformOver(c *chain, states ...int) []float64 {
	if len(states) == 0 || len(states) == 1 && states[0] == 0 {
		return nil
	}
	dist := make([]float64, c.Chain.Len())
	for _, state := range states {
		dist[state] = 1 / float64(len(states))
	}
	return dist
}

// startMap reads {state: probability} or {file: PATH}.
func (l *loader) startMap(c *chain, n document.Node) ([]float64, error) {
	pairs, err := n.Pairs("start", "a map")
	if err != nil {
		return nil, err
	}
	for _, p := range pairs {
		if _, isNumber := probability(p.Value); p.Key.String() == "file" && !isNumber {
			return l.startFile(c, n)
		}
	}
	chances, err := l.distribution(n, "the probabilities of start", valuesOf(pairs))
	if err != nil {
		return nil, err
	}
	dist := make([]float64, c.Chain.Len())
	for i, p := range pairs {
		state, err := c.Find(p.Key.String())
		if err != nil {
			return nil, p.Key.Errorf("start: %w", err)
		}
		dist[state] += chances[i]
	}
	return dist, nil
}

func (l *loader) startFile(c *chain, n document.Node) ([]float64, error) {
	keys, err := n.Fields("start", "file", "sheet", "normalize")
	if err != nil {
		return nil, err
	}
	path, opts, err := l.file(keys)
	if err != nil {
		return nil, err
	}
	dist, warnings, err := chainfile.ReadStart(l.ctx, path, c.Data, opts)
	if err != nil {
		return nil, n.Errorf("start: %w", err)
	}
	l.warnAt(n, warnings...)
	return dist, nil
}

// file reads the key file and the options beside it.
func (l *loader) file(keys map[string]document.Node) (path string, opts chainfile.Options, err error) {
	if path, err = l.path(keys["file"], "file"); err == nil {
		opts, err = l.fileOptions(keys)
	}
	return path, opts, err
}
