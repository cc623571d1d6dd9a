package chainfile

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"

	"github.com/kronmask/kronmask/internal/file/chainfile/listing"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/sparse"
)

// negligibleMiss is the distance of a sum from 1 that is not worth a warning.
const negligibleMiss = 1e-12

// collectAbove is the number of entries from which each stage's garbage is freed
// at once, so that the next stage reuses its memory instead of adding to it.
const collectAbove = 1 << 21

// assembly holds the state of turning a listing into a chain.
type assembly struct {
	*listing.Listing
	scaleAll bool
	unit     float64 // what the entries of a state should sum to: 1 or 100
	sink     int     // the state that takes missing mass, or −1
	lacking  []bool  // by state: whether a move to the sink was added
}

// assemble applies the rules that all formats share, and uses up l.
func assemble(ctx context.Context, l *listing.Listing, opts Options) (*Data, error) {
	if err := checkListing(l, opts); err != nil {
		return nil, err
	}
	if l.Continuous || opts.Rates {
		return assembleRates(ctx, l, opts)
	}
	isLarge := l.Len() > collectAbove
	if isLarge && !l.States.Numbered() {
		runtime.GC()
	}
	orientation, sums, err := orient(ctx, l, opts)
	if err != nil {
		return nil, err
	}
	a := assembly{Listing: l, scaleAll: opts.Normalize || l.Kind == listing.Counts, sink: -1}
	listed := len(sums)
	a.chooseUnit(sums, opts)
	deadEnds := a.closeDeadEnds(sums)
	warnOfSpellings(l, deadEnds)
	if opts.Missing != "" {
		if err := a.addSink(sums, opts.Missing); err != nil {
			return nil, err
		}
	}
	moves, err := l.Take(ctx, opts.Pool)
	if err != nil {
		return nil, err
	}
	if isLarge {
		runtime.GC()
	}
	if err := a.scale(ctx, moves, opts); err != nil {
		return nil, err
	}
	chain, err := compact.Build[sparse.Chain](compact.Source{Lists: moves.Lists}, opts.Pool)
	if err != nil {
		return nil, err
	}
	d := newData(chain, l, moves, orientation, deadEnds)
	d.sink = a.sink == listed
	return d, nil
}

func newData(chain *sparse.Chain, l *listing.Listing, moves *listing.Grouped, orientation sparse.Orientation, deadEnds []int32) *Data {
	d := &Data{Chain: chain, States: l.States, Initial: l.Initial, Orientation: orientation, Attributes: l.Attributes, Warnings: l.Warnings, deadEnds: deadEnds}
	for c, column := range l.Extra {
		d.Edges = append(d.Edges, Column{Name: column.Name, Values: moves.Extra[c], Levels: column.Levels})
	}
	return d
}

// checkListing refuses a listing that cannot become a chain, or cannot fit.
func checkListing(l *listing.Listing, opts Options) error {
	n, entries := l.States.Len(), l.Len()
	switch {
	case opts.Observations && !l.Observed:
		return errors.New("ChainOptions.Observations is for a table of records, sequences or paths, which this is not")
	case opts.Normalize && opts.Missing != "":
		return errors.New("ChainOptions.Normalize leaves nothing for ChainOptions.Missing to take: give one of them")
	case l.Kind == listing.Counts && opts.Missing != "":
		return errors.New("the entries are counts, which are scaled, so nothing is left for ChainOptions.Missing to take")
	case l.Rows != l.Cols && l.SumsHint != "":
		return fmt.Errorf("the matrix has %d rows and %d columns: without labels it must be square; %s", l.Rows, l.Cols, l.SumsHint)
	case l.Rows != l.Cols:
		return fmt.Errorf("the matrix has %d rows and %d columns: without labels it must be square", l.Rows, l.Cols)
	case n == 0:
		return errors.New("there are no states: a chain needs at least one")
	}
	perEntry := 16 + 8*len(l.Extra) // once as listed and once as grouped
	held := perEntry * entries
	need := held + perEntry*entries + 24*n + 2*perEntry*max(0, n-entries)
	job := fmt.Sprintf("a chain of %d states and %d transitions", n, entries)
	return budget.FitRest(opts.Pool, float64(need), float64(held), job,
		"raise the limit with Pool.Memory, or use a larger machine")
}

func (a *assembly) chooseUnit(sums []float64, opts Options) {
	a.unit = 1
	if a.scaleAll || a.Kind == listing.Checker {
		return
	}
	ones, _ := listing.CountSums(sums, 1)
	if hundreds, _ := listing.CountSums(sums, 100); hundreds > ones {
		a.unit = 100
	} else if opts.Missing != "" {
		a.unit = partialUnit(sums)
	}
}

// closeDeadEnds makes the states with no moves out absorbing, and returns them.
func (a *assembly) closeDeadEnds(sums []float64) []int32 {
	const named = 5
	var loops listing.Block
	var names []string
	for j, sum := range sums {
		if sum == 0 {
			if loops.Add(j, j, a.unit); len(names) < named {
				names = append(names, a.States.Quote(j))
			}
		}
	}
	a.Blocks = append(a.Blocks, loops)
	switch count := len(loops.From); {
	case count == 1:
		a.Warn("state %s has no moves out: it is taken to be absorbing", names[0])
	case count > named:
		names = append(names, "…")
		fallthrough
	case count > 1:
		a.Warn("%d states have no moves out (%s): they are taken to be absorbing", count, strings.Join(names, ", "))
	}
	return loops.From
}

// addSink sends the probability that each state lacks of 1 to the named state,
// which is new unless an absorbing one has that name.
func (a *assembly) addSink(sums []float64, name string) error {
	var added listing.Block
	sink, exists := a.States.Index(name)
	if exists && a.leaves(sink) {
		return fmt.Errorf("ChainOptions.Missing names state %s, which is not absorbing: choose a new name", text.Quote(name))
	}
	if !exists {
		sink, a.States = len(sums), a.States.With(name)
		added.Add(sink, sink, a.unit)
	}
	a.sink, a.lacking = sink, make([]bool, a.States.Len())
	for j, sum := range sums {
		if sum > 0 && sum < a.unit*(1-negligibleMiss) {
			added.Add(j, sink, a.unit-sum)
			a.lacking[j] = true
		}
	}
	a.Blocks = append(a.Blocks, added)
	return nil
}

// leaves reports whether state j has a move to another.
func (a *assembly) leaves(j int) bool {
	return slices.ContainsFunc(a.Blocks, func(b listing.Block) bool {
		for k, from := range b.From {
			if int(from) == j && b.To[k] != from && b.Value[k] != 0 {
				return true
			}
		}
		return false
	})
}

// sumError describes, among some states, the sum that is furthest from 1.
type sumError struct {
	state     int
	sum, size float64
	count     int // of the states that miss by more than is negligible
}

func (m *sumError) merge(other sumError) {
	other.count += m.count
	if m.count = other.count; other.size > m.size {
		*m = other
	}
}

// scale makes the moves of each state sum to 1, or explains why it may not.
func (a *assembly) scale(ctx context.Context, moves *listing.Grouped, opts Options) error {
	misses := make([]sumError, moves.Shards())
	err := moves.EachShard(ctx, opts.Pool, func(shard, first, end int) error {
		for j := first; j < end; j++ {
			to, prob := moves.Of(j)
			if a.lacking != nil && a.lacking[j] {
				last, _ := slices.BinarySearch(to, int32(a.sink+1))
				roundRemainder(prob, last-1, a.unit)
			}
			if a.unit == 1 && sumsToOne(prob) {
				continue
			}
			sum := rounding.Total(prob)
			size := math.Abs(sum-a.unit) / a.unit
			if math.IsInf(sum, 0) || !a.scaleAll && size > listing.RoundingMiss {
				return a.massError(j, sum, opts)
			}
			if size > negligibleMiss {
				misses[shard].merge(sumError{state: j, sum: sum, size: size, count: 1})
			} else if sum = a.unit; sum == 1 {
				continue // the chain mends a negligible miss, and keeps the bits if it can
			}
			for k := range prob {
				if prob[k] /= sum; prob[k] == 0 {
					return fmt.Errorf("a move out of state %s is too unlikely for float64 once it is scaled", a.States.Quote(j))
				}
			}
		}
		return nil
	})
	var worst sumError
	for _, m := range misses {
		worst.merge(m)
	}
	if worst.count > 0 && !a.scaleAll {
		a.Warn("sums that miss %g by rounding were scaled (%d of %d states); the worst is that of state %s, %.13g",
			a.unit, worst.count, a.States.Len(), a.States.Quote(worst.state), worst.sum)
	}
	return err
}

// sumsToOne reports whether plain addition shows the sum to be within
// negligibleMiss of 1. If not, the caller needs the slower compensated sum.
func sumsToOne(prob []float64) bool {
	sum := 0.0
	for _, p := range prob {
		sum += p
	}
	return math.Abs(sum-1)+float64(2*len(prob))*rounding.Unit <= negligibleMiss
}

// roundRemainder sets prob[k] to unit minus the other entries. Subtraction
// magnifies their rounding errors, so a short decimal within that error is preferred:
// 0.999999 lacks 1e-6, not 1.00000000003e-6.
func roundRemainder(prob []float64, k int, unit float64) {
	var lack rounding.Sum
	lack.Add(unit)
	for i, p := range prob {
		if i != k {
			lack.Add(-p)
		}
	}
	exact, grid := lack.Value(), 1e14/unit
	if short := math.Round(exact*grid) / grid; short > 0 && math.Abs(short-exact) <= rounding.Unit*unit {
		prob[k] = short
	} else if exact > 0 {
		prob[k] = exact
	}
}

func (a *assembly) massError(j int, sum float64, opts Options) error {
	what := "probabilities"
	if a.unit == 100 {
		what = "percentages"
	}
	cure := "correct them, or use ChainOptions.Normalize if they are counts or weights, ChainOptions.Rates if they are rates, or ChainOptions.Missing = NAME to send what a state lacks to a new absorbing state"
	switch {
	case math.IsInf(sum, 0):
		cure = "the entries are too large for float64"
	case opts.Missing != "":
		cure = "ChainOptions.Missing cannot mend an excess; correct them, or use ChainOptions.Normalize instead if they are counts or weights"
	}
	if a.SumsHint != "" {
		cure = a.SumsHint + "; otherwise " + cure
	}
	return fmt.Errorf("the %s leaving state %s sum to %.12g, not %g: %s", what, a.States.Quote(j), sum, a.unit, cure)
}
