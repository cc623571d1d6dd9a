// Package counted holds a program in the PRISM language by the counts of its like modules, where that pays.
package counted

import (
	"context"
	"errors"
	"sync"

	"github.com/kronmask/kronmask/internal/network/alike"
	"github.com/kronmask/kronmask/internal/network/automata"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// A program with fewer than fewMoves is listed in a moment.
	fewMoves = 1 << 16

	// From vastGain on, a search of the program's own states would not get as far as one of their counts.
	vastGain = 1e4
)

// Program is one with its chains of counts, which it lists on demand. Goroutines may share it.
type Program struct {
	program *program.Program

	mu      sync.Mutex
	looked  bool
	own     *alike.Symmetry   // of the program with no question; nil if it has none that pays
	network *automata.Network // nil without that
	listed  []listed
}

// listed is what came of a symmetry.
type listed struct {
	symmetry *alike.Symmetry
	chain    *Chain
	err      error
}

// New returns a program of which nothing is known yet.
func New(p *program.Program) *Program { return &Program{program: p} }

// Symmetry returns that of the program under a question, or nil if it has none that is worth a listing.
func (p *Program) Symmetry(ctx context.Context, question ...alike.Reading) (*alike.Symmetry, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.looked {
		network := p.program.Network()
		own, err := find(ctx, network, nil)
		if err != nil {
			return nil, err
		}
		p.looked = true
		if own != nil {
			p.own, p.network = own, network
		}
	}
	if p.own == nil || question == nil {
		return p.own, nil
	}
	return find(ctx, p.network, question)
}

func find(ctx context.Context, n *automata.Network, question []alike.Reading) (*alike.Symmetry, error) {
	s, err := alike.Find(ctx, n, question)
	if err != nil || s == nil || s.Gain() < alike.MinGain {
		return nil, err
	}
	return s, nil
}

// List returns the chain of a Symmetry, which is kept. It returns nil for none, and wherever the program's own
// states serve as well. That includes a fault which a search of those would find.
func (p *Program) List(ctx context.Context, pool *parallel.Pool, s *alike.Symmetry) (*Chain, error) {
	if s == nil {
		return nil, nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, l := range p.listed {
		if l.symmetry.SameChain(s) {
			return l.chain, l.err
		}
	}
	for _, l := range p.listed { // a question that names many modules is told at once
		if l.symmetry == p.own && l.chain != nil && l.chain.LeastBytes(s) > pool.Budget() {
			return nil, nil
		}
	}
	chain, err := p.list(ctx, pool, s)
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	p.listed = append(p.listed, listed{s, chain, err})
	return chain, err
}

func (p *Program) list(ctx context.Context, pool *parallel.Pool, s *alike.Symmetry) (*Chain, error) {
	defer progress.Begin(pool, "listing counts").End("", 0)
	c, err := s.List(ctx, pool)
	switch {
	case err == nil && c.Original >= max(fewMoves, alike.MinGain*float64(len(c.Actions))):
		return &Chain{Chain: c, program: p.program}, nil
	case err == nil || s.Gain() < vastGain || errors.Is(err, alike.ErrNoGain):
		return nil, nil
	case errors.Is(err, alike.ErrFault):
		return nil, p.word(err)
	}
	return nil, err
}

// word returns the error that a Stepper gives for a fault, or nil if it gives none.
func (p *Program) word(fault error) error {
	at, placed := errors.AsType[*alike.StateError](fault)
	if !placed {
		return nil
	}
	return p.program.FaultIn(at.Values)
}
