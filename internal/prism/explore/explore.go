// Package explore lists the states that a program can reach, and the moves between them.
//
// The search is breadth-first, a batch of states at a time. Workers expand the batch by chunks, and
// then look up its targets by shards of a hash table. States are numbered in the order in which a
// search by one worker would find them.
package explore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"runtime/debug"
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

const (
	// MaxStates keeps the number of a state in 31 bits.
	MaxStates = math.MaxInt32 - 1

	// pageMoves is the most moves that are kept in one piece until the search ends.
	pageMoves = 1 << 18

	// While a chain is built and then classified, it takes so many bytes for each state, beside its
	// key, for each move, and for each move of the patterns, which states share.
	stateBytes, moveBytes, weightBytes = 100, 16, 24
	// tableBytes is the most that the table takes for each state.
	tableBytes = 24
)

// Graph is the reachable states of a system. It is a program.States.
type Graph struct {
	*program.Program

	// Moves has those out of each state in ascending order of their targets, one for each action.
	// A state with no enabled command has a loop of weight 0.
	Moves compact.Lists

	Depth    int           // the most moves that it takes to reach a state
	Rounding float64       // of a weight
	Notes    program.Notes // of all the Steppers of the search

	actions   []uint16 // laid out as Moves.Value
	owners    []int32  // the first state to have each list of weights and actions
	keys      []uint64
	initial   int
	deadlocks []int
}

// Len returns the number of states.
func (g *Graph) Len() int { return len(g.keys) / g.Words }

// Initial returns the number of initial states.
func (g *Graph) Initial() int { return g.initial }

// Key returns a packed state.
func (g *Graph) Key(_ []uint64, j int) []uint64 { return g.keys[j*g.Words:][:g.Words] }

// Deadlock reports whether no command is enabled in a state.
func (g *Graph) Deadlock(j int) bool {
	_, is := slices.BinarySearch(g.deadlocks, j)
	return is
}

// Warnings returns those about the program and what the search met.
func (g *Graph) Warnings() []string {
	var deadlock []uint64
	if len(g.deadlocks) > 0 {
		deadlock = g.Key(nil, g.deadlocks[0])
	}
	return g.Program.Warnings(g.Notes, len(g.deadlocks), deadlock)
}

// Out returns the targets, weights and actions of the moves out of a state.
func (g *Graph) Out(j int) (to []int32, weights []float64, actions []uint16) {
	to, weights = g.Moves.Of(j)
	return to, weights, g.actions[g.Moves.At[j]:][:len(to)]
}

// Shares appends the weights with which a state takes its actions.
func (g *Graph) Shares(dst []program.Share, j int) []program.Share {
	if g.Deadlock(j) {
		return dst
	}
	_, weights, actions := g.Out(j)
	for k, action := range actions {
		if k == 0 || action != actions[k-1] {
			dst = append(dst, program.Share{Action: int(action)})
		}
		dst[len(dst)-1].Weight += weights[k]
	}
	return dst
}

// Chain returns the chain of a graph, with which it then shares its Moves.
func (g *Graph) Chain(pool *parallel.Pool) (*sparse.Chain, error) {
	for _, j := range g.deadlocks {
		if !g.Continuous {
			g.Moves.Value[g.Moves.At[j]] = 1
		}
	}
	c, err := compact.Build[sparse.Chain](compact.Source{Lists: g.Moves, Rates: g.Continuous, Owners: g.owners}, pool)
	if bad, ok := errors.AsType[*compact.Fault](err); ok {
		format := "a probability out of the state %s is %g, too near the limits of float64: let fewer unlikely updates happen together"
		if g.Continuous {
			format = "a rate out of the state %s is %g, too near the limits of float64: choose another unit of time"
		}
		err = fmt.Errorf(format, g.Brief(g.Key(nil, bad.State)), bad.Value)
	}
	if err != nil {
		return nil, err
	}
	compact.Of(c).Widen(g.Rounding)
	return c, nil
}

// search is a graph that is being made.
type search struct {
	*Graph
	ctx      context.Context
	pool     *parallel.Pool
	system   *program.System
	limit    int
	table    table
	patterns patterns
	chunks   []*chunk
	steppers []*program.Stepper // by worker
	pages    []*page
	moves    int
	room     int  // for the moves of a chunk of the next batch
	merged   int  // the most moves that were added up to one
	bare     bool // no move is kept
}

// page is the moves out of some consecutive states.
type page struct {
	to       []int32
	patterns []int32 // by state
}

// Search returns the graph of a system, or an error if it has over limit states or outgrows memory.
func Search(ctx context.Context, system *program.System, limit int, pool *parallel.Pool) (*Graph, error) {
	s := newSearch(ctx, system, limit, pool)
	if err := s.run(); err != nil {
		return nil, err
	}
	return s.Graph, s.join()
}

// Number is Search with no move kept, so the graph has no Moves, Out, Actions or Chain.
func Number(ctx context.Context, system *program.System, limit int, pool *parallel.Pool) (*Graph, error) {
	s := newSearch(ctx, system, limit, pool)
	s.bare = true
	if err := s.run(); err != nil {
		return nil, err
	}
	s.keys = slices.Clone(s.keys) // without the room to grow
	return s.Graph, nil
}

func newSearch(ctx context.Context, system *program.System, limit int, pool *parallel.Pool) *search {
	return &search{
		Graph: &Graph{Program: system.Program}, ctx: ctx, pool: pool, system: system,
		limit: min(limit, MaxStates), steppers: make([]*program.Stepper, pool.Size()),
	}
}

// run finds all the states.
func (s *search) run() error {
	g, pool := s.Graph, s.pool
	task := progress.Start(pool, "exploring", "states")
	defer task.End()
	s.room = s.usualRoom()
	if err := s.addInitial(); err != nil {
		return err
	}
	for done, levelEnd := 0, g.Len(); done < g.Len(); {
		if done == levelEnd {
			g.Depth, levelEnd = g.Depth+1, g.Len()
		}
		moves := s.moves
		next, err := s.advance(done, levelEnd)
		if err != nil {
			return err
		}
		if s.moves>>10 != moves>>10 {
			task.Count(next)
		}
		done = next
	}
	g.Rounding = s.system.Rounding() + rounding.Gamma(s.merged)
	return nil
}

// fit returns an error if the graph so far is too large.
func (s *search) fit(states int) error {
	if states > s.limit {
		return fmt.Errorf("%w: the model has over %d states: choose smaller constants", solver.ErrOutOfReach, s.limit)
	}
	if uint64(len(s.patterns.weights)) > math.MaxUint32 {
		return fmt.Errorf("%w: the states of the model have over 2³² moves that are not alike: choose smaller constants", solver.ErrOutOfReach)
	}
	need, doing := float64(states)*float64(tableBytes+24*s.Words), "numbering" // the keys are copied as they grow
	if !s.bare {
		listing := listingBytes(s.Program, states, float64(s.moves), float64(len(s.patterns.weights)))
		need, doing = max(need+s.movesBytes(), listing), "listing"
	}
	if err := budget.FitRest(s.pool, need+s.batchBytes(), s.held(), "", "choose smaller constants, or raise Pool.Memory"); err != nil {
		tooLarge, _ := errors.AsType[*parallel.MemoryError](err)
		tooLarge.Job = fmt.Sprintf("%s the first %s states of the model", doing, text.Count(float64(states)))
		return err
	}
	return s.ctx.Err()
}

// held returns the bytes that the search has allocated for the graph so far.
func (s *search) held() float64 {
	words := cap(s.keys)
	for i := range s.table {
		words += len(s.table[i].slots)
	}
	return 8*float64(words) + s.movesBytes()
}

// movesBytes returns those of the pages and the patterns.
func (s *search) movesBytes() float64 {
	if s.bare {
		return 0
	}
	return 4*float64(s.moves) + 10*float64(cap(s.patterns.weights))
}

// addInitial numbers the initial states, as if they were the targets of some moves.
func (s *search) addInitial() error {
	task := progress.Start(s.pool, "finding the initial states", "states")
	defer task.End()
	s.chunks = []*chunk{{}}
	c := s.chunks[0]
	flush := func() error {
		c.sort(s.Words)
		defer c.Reset()
		task.Count(s.Len())
		return s.number(s.chunks[:1])
	}
	err := s.Program.Initial(s.ctx, func(key []uint64) error {
		if c.Keys = append(c.Keys, key...); len(c.Keys) < pageMoves {
			return nil
		}
		return flush()
	})
	err = cmp.Or(err, flush())
	s.initial = s.Len()
	return err
}

// count notes what a chunk shows beside its moves.
func (s *search) count(c *chunk) {
	lo := 0
	for i, hi := range c.ends {
		if lo == hi {
			s.deadlocks = append(s.deadlocks, c.first+i)
		}
		lo = hi
	}
	s.moves += lo
	s.Notes.Add(c.notes)
}

// keep appends to the pages the moves of a chunk.
func (s *search) keep(c *chunk) {
	lo := 0
	for i, hi := range c.ends {
		if c.patterns[i] < 0 {
			c.patterns[i] = s.patterns.add(c.out.weights[lo:hi], c.out.actions[lo:hi], c.first+i)
		}
		lo = hi
	}
	n := len(c.out.to)
	if len(s.pages) == 0 || !s.pages[len(s.pages)-1].holds(n, len(c.ends)) {
		size := max(n, min(s.moves, pageMoves), 64)
		s.pages = append(s.pages, &page{make([]int32, 0, size), make([]int32, 0, size/n*len(c.ends))})
	}
	p := s.pages[len(s.pages)-1]
	p.to, p.patterns = append(p.to, c.out.to...), append(p.patterns, c.patterns...)
	s.moves, s.merged, s.deadlocks = s.moves+n, max(s.merged, c.merged), append(s.deadlocks, c.deadlocks...)
	s.Notes.Add(c.notes)
}

func (p *page) holds(moves, states int) bool {
	return len(p.to)+moves <= cap(p.to) && len(p.patterns)+states <= cap(p.patterns)
}

// join makes one list of the pages.
func (s *search) join() error {
	if err := s.fit(s.Len()); err != nil {
		return err
	}
	if s.table, s.chunks = (table{}), nil; s.moves > 1<<21 {
		runtime.GC() // so that the lists take the place of the table
		s.keys = slices.Clone(s.keys)
		debug.FreeOSMemory()
	}
	all, n := &s.patterns, s.Len()
	s.Moves = compact.Lists{Start: kernel.Make[int](n + 1), At: kernel.Make[uint32](n), Index: kernel.Make[int32](s.moves), Value: all.weights}
	s.actions, s.owners = all.actions, all.owners
	firsts := make([]struct{ state, move int }, len(s.pages)+1)
	for i, p := range s.pages {
		firsts[i+1].state, firsts[i+1].move = firsts[i].state+len(p.patterns), firsts[i].move+len(p.to)
	}
	return s.pool.Run(s.ctx, len(s.pages), func(_, i int) error {
		state, move := firsts[i].state, firsts[i].move
		copy(s.Moves.Index[move:], s.pages[i].to)
		for k, pattern := range s.pages[i].patterns {
			lo, hi := all.extent(pattern)
			move += hi - lo
			s.Moves.At[state+k], s.Moves.Start[state+k+1] = uint32(lo), move
		}
		s.pages[i] = nil
		return nil
	})
}

// ListingBytes returns the most memory that it takes to list so many states and moves of a program.
func ListingBytes(p *program.Program, states int, moves float64) float64 {
	return listingBytes(p, states, moves, moves)
}

// listingBytes is ListingBytes for moves that share so many weights.
func listingBytes(p *program.Program, states int, moves, weights float64) float64 {
	return float64(states)*float64(stateBytes+8*p.Words) + moves*moveBytes + weights*weightBytes
}
