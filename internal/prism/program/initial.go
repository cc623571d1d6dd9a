package program

import (
	"context"
	"slices"
)

// maxTrials is the most values, a minute's worth, that are tried in looking for the initial states.
const maxTrials = 1 << 31

// Initial calls visit with each initial state, packed, until that returns an error. For init … endinit
// it sets the variables in turn, and tests each conjunct once all that it reads are set.
func (p *Program) Initial(ctx context.Context, visit func(key []uint64) error) error {
	if p.init == nil {
		return visit(p.Start())
	}
	key := make([]uint64, p.Words)
	ready := make([][]Term, len(p.Variables)+1) // by the number of variables that are set
	for _, t := range p.init {
		last := slices.Max(append([]int{-1}, t.Reads...))
		ready[last+1] = append(ready[last+1], t)
	}
	s, trials, found := p.NewState(), 0, false
	var extend func(slot int) error
	extend = func(slot int) error {
		if trials++; trials > maxTrials {
			return p.pos.Errorf("init … endinit leaves over %d valuations to try: write it as conditions on single variables, joined by &", maxTrials)
		} else if trials%(1<<16) == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		if slices.ContainsFunc(ready[slot], func(t Term) bool { return t.Eval(s) == 0 }) || s.Fault != nil {
			return s.Fault
		}
		if slot == len(p.Variables) {
			found = true
			return visit(key)
		}
		for v, value := &p.Variables[slot], p.Variables[slot].Lo; value <= v.Hi; value++ {
			v.set(key, value)
			s.Values[slot] = float64(value)
			if err := extend(slot + 1); err != nil {
				return err
			}
		}
		return nil
	}
	if err := extend(0); err != nil || found {
		return err
	}
	return p.pos.Errorf("no state meets init … endinit: weaken its condition")
}

// Start returns the initial state, packed, of a program with no init … endinit.
func (p *Program) Start() []uint64 {
	key := make([]uint64, p.Words)
	for _, v := range p.Variables {
		v.set(key, v.start)
	}
	return key
}
