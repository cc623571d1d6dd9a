package modelfile

import (
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/file/chainfile"
	"github.com/kronmask/kronmask/internal/file/document"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/solve"
)

type startKey struct {
	chain *chain
	start contentKey
}

// player returns one player of a chain. The options come before the model's
// start, which comes before the chain's initial states.
func (rd *reader) player(c *chain, start document.Node) (solve.Player, error) {
	if rd.opts.Start != "" || rd.opts.StartFile != "" {
		start = document.Node{}
	}
	key := startKey{c, start.Digest()}
	dist, ok := rd.starts[key]
	if !ok {
		if err := rd.reserveStart(c, start); err != nil {
			return solve.Player{}, err
		}
		var err error
		if dist, err = rd.start(c, start); err != nil {
			return solve.Player{}, err
		}
		rd.starts[key] = dist
	}
	return solve.Player{Chain: c.Chain, Start: dist, Count: 1}, nil
}

// reserveStart checks that a start fits in memory. That in the one initial state of a program takes none.
func (rd *reader) reserveStart(c *chain, n document.Node) error {
	given := rd.opts.StartFile != "" || rd.opts.Start != "" || n.Present()
	switch {
	case c.Chain == nil && !given && len(c.Initial) == 1:
		return nil
	case c.Chain == nil && c.Source.Unlistable != nil:
		return c.Source.Unlistable
	}
	const cure = "use fewer different starts, or raise Pool.Memory"
	return rd.reserve(8*float64(c.States.Len()), "the players' starts", cure)
}

func (rd *reader) start(c *chain, n document.Node) ([]float64, error) {
	if rd.opts.StartFile != "" || rd.opts.Start != "" || n.Present() {
		rd.startGiven = true
		if err := rd.number(c.Vocabulary); err != nil {
			return nil, err
		}
	}
	switch {
	case rd.opts.StartFile != "":
		dist, warnings, err := chainfile.ReadStart(rd.ctx, rd.opts.StartFile, c.Data, chainfile.Options{Pool: rd.opts.Pool})
		rd.Warnings = append(rd.Warnings, warnings...)
		return dist, err
	case rd.opts.Start != "":
		dist, err := startAt(c, rd.opts.Start)
		if err != nil {
			return nil, fmt.Errorf("Options.Start: %w", err)
		}
		return dist, nil
	case n.IsMap():
		return rd.startMap(c, n)
	case n.Present():
		if n.String() == "" {
			return nil, n.Mismatch("start", "a state, uniform, {state: probability} or {file: PATH}")
		}
		dist, err := startAt(c, n.String())
		if err != nil {
			return nil, n.Errorf("start: %w", err)
		}
		return dist, nil
	case len(rd.Properties.List) > 0 && len(rd.Questions)+len(rd.opts.Events) == 0:
	case len(c.Initial) > 1:
		rd.Warnings = append(rd.Warnings, fmt.Sprintf("the chain has %d initial states, so the start is uniform over them: choose one with Options.Start", len(c.Initial)))
	case c.Chain != nil:
		rd.warnOfUnusedStart(c)
	}
	return uniformOver(c, c.Initial...), nil
}

// warnOfUnusedStart tells if the default start is a state that nothing leaves or
// enters, like the class "no data" in a table of land use.
func (rd *reader) warnOfUnusedStart(c *chain) {
	start := 0
	if len(c.Initial) == 1 {
		start = c.Initial[0]
	}
	moves, own := &compact.Of(c.Chain).Moves, int32(start)
	before, after := moves.Index[:moves.Start[start]], moves.Index[moves.Start[start+1]:]
	if c.Chain.Len() == 1 || slices.ContainsFunc(moves.Targets(start), func(to int32) bool { return to != own }) || slices.Contains(before, own) || slices.Contains(after, own) {
		return
	}
	rd.Warnings = append(rd.Warnings, fmt.Sprintf("the default start is state %s, which no move leaves or enters, so nothing happens: choose another with Options.Start", c.States.Quote(start)))
}

// startAt returns the start that a word stands for: uniform, or a state.
func startAt(c *chain, word string) ([]float64, error) {
	if word != "uniform" {
		state, err := c.Find(word)
		return uniformOver(c, state), err
	}
	dist := make([]float64, c.States.Len())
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
	dist := make([]float64, c.States.Len())
	for _, state := range states {
		dist[state] = 1 / float64(len(states))
	}
	return dist
}

// startMap reads {state: probability} or {file: PATH}.
func (rd *reader) startMap(c *chain, n document.Node) ([]float64, error) {
	pairs, err := n.Pairs("start", "a map")
	if err != nil {
		return nil, err
	}
	for _, p := range pairs {
		if _, isNumber := probability(p.Value); p.Key.String() == "file" && !isNumber {
			return rd.startFile(c, n)
		}
	}
	chances, err := rd.distribution(n, "the probabilities of start", valuesOf(pairs))
	if err != nil {
		return nil, err
	}
	dist := make([]float64, c.States.Len())
	for i, p := range pairs {
		state, err := c.Find(p.Key.String())
		if err != nil {
			return nil, p.Key.Errorf("start: %w", err)
		}
		dist[state] += chances[i]
	}
	return dist, nil
}

func (rd *reader) startFile(c *chain, n document.Node) ([]float64, error) {
	keys, err := n.Fields("start", "file", "sheet", "normalize")
	if err != nil {
		return nil, err
	}
	path, opts, err := rd.file(keys)
	if err != nil {
		return nil, err
	}
	dist, warnings, err := chainfile.ReadStart(rd.ctx, path, c.Data, opts)
	if err != nil {
		return nil, n.Errorf("start: %w", err)
	}
	rd.warnAt(n, warnings...)
	return dist, nil
}

// file reads the key file and the options beside it.
func (rd *reader) file(keys map[string]document.Node) (path string, opts chainfile.Options, err error) {
	if path, err = rd.path(keys["file"], "file"); err == nil {
		opts, err = rd.fileOptions(keys)
	}
	return path, opts, err
}
