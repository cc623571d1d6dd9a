package network

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/network/automata"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/rankstest"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
)

func TestStatesAndMovesAreThoseOfTheDefinition(t *testing.T) {
	var staged, ghostly int
	chaintest.Check(t, func(t *rapid.T) {
		d := draw(t, 6)
		if d.Len() != len(d.states) || !slices.Equal(slices.Collect(d.Initial()), d.listing.initial) {
			t.Fatalf("%d states, want %v, from %v", d.Len(), d.states, d.listing.initial)
		}
		loaded, variables := d.NewState(0).Values, len(d.variables)
		for j, want := range d.states {
			s, weights := d.StateOf(j), make([]float64, d.Len())
			d.Load(loaded, s)
			d.Out(s, func(to State, weight float64, _ int32) bool {
				weights[d.Number(to)] += weight
				return true
			})
			if !slices.Equal(loaded[:variables], want[:variables]) || d.Find(want[:]) != j || !slices.Equal(weights, d.weights[j]) {
				t.Fatalf("state %d is %v with the weights %v, want %v with %v", j, loaded, weights, want, d.weights[j])
			}
		}
		if d.Staged() {
			staged++
			ghostly += min(d.stages[0].to.states/d.Len()/2, 1)
		}
	})
	if ghostly == 0 {
		t.Errorf("%d networks had stages, and %d of them more states between those", staged, ghostly)
	}
}

func drawVector(t *rapid.T, n int) []float64 {
	whole := rapid.Map(rapid.IntRange(-3, 3), func(k int) float64 { return float64(k) })
	return rapid.SliceOfN(whole, n, n).Draw(t, "vector")
}

func (l listing) weight(d process.Direction, j, i int) float64 {
	if d == process.Back {
		return l.weights[j][i]
	}
	return l.weights[i][j]
}

func TestProductsAreThoseOfTheDefinition(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		d := draw(t, 6)
		x := drawVector(t, d.Len())
		for _, direction := range []process.Direction{process.Back, process.Forward} {
			want := make([]float64, len(x))
			for j := range want {
				for i, v := range x {
					want[j] += d.weight(direction, j, i) * v
				}
			}
			got := onRanks(t, d.Network, d.ranks, func(ctx context.Context, pool *parallel.Pool, p *Part) ([]float64, error) {
				product, err := p.Product(ctx, pool, direction)
				y := own(p, x)
				return y, errors.Join(err, product.Mul(ctx, y, own(p, x), nil))
			})
			if !slices.Equal(got, want) {
				t.Fatalf("direction %v: %v, want %v", direction, got, want)
			}
		}
	})
}

func TestDriftIsThatOfTheDefinition(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		d := draw(t, 6)
		x := drawVector(t, d.Len())
		got := onRanks(t, d.Network, d.ranks, func(ctx context.Context, pool *parallel.Pool, p *Part) ([][2]float64, error) {
			found := make([][2]float64, p.split.OwnLen())
			return found, p.Drift(ctx, pool, own(p, x), func(lo int, drift, spread []float64) {
				for k := range drift {
					found[lo+k] = [2]float64{drift[k], spread[k]}
				}
			})
		})
		for j, weights := range d.weights {
			drift, spread := 0.0, 0.0
			for i, w := range weights {
				drift += w * (x[i] - x[j])
				spread += w * math.Abs(x[i]-x[j])
			}
			if got[j][0] != drift || !(got[j][1] >= spread) {
				t.Fatalf("state %d: drift and spread %v, want %v and at least %v", j, got[j], drift, spread)
			}
		}
	})
}

func TestSpreadMarksWhatIsReached(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		d := draw(t, 6)
		direction := rapid.SampledFrom([]process.Direction{process.Back, process.Forward}).Draw(t, "direction")
		seeds, allowed := make([]bool, d.Len()), make([]bool, d.Len())
		seeds[rapid.IntRange(0, d.Len()-1).Draw(t, "seed")] = true
		for j, v := range drawVector(t, d.Len()) {
			allowed[j] = v < 2
		}
		want := slices.Clone(seeds)
		for queue := []int{slices.Index(seeds, true)}; len(queue) > 0; queue = queue[1:] {
			for j := range want {
				if allowed[j] && !want[j] && d.weight(direction, j, queue[0]) > 0 {
					want[j], queue = true, append(queue, j)
				}
			}
		}
		got := onRanks(t, d.Network, d.ranks, func(ctx context.Context, pool *parallel.Pool, p *Part) ([]bool, error) {
			marks := own(p, seeds)
			return marks, p.Spread(ctx, pool, direction, marks, own(p, allowed))
		})
		if !slices.Equal(got, want) {
			t.Fatalf("marks %v, want %v", got, want)
		}
	})
}

func TestAFaultCountsOnlyWhereItIsReached(t *testing.T) {
	for start, faulty := range []bool{false, true} {
		m := ring(4)
		m.Events[0].Factors[0].Moves = []automata.Move{{
			Guard:  []*automata.Expr{differs(automata.Value(0), 0), differs(automata.Value(3), 0)},
			Weight: automata.Number(-1),
		}}
		m.Initial = startAt([]float64{float64(start), 0, 0, 0})
		_, err := New(t.Context(), nil, m, true)
		fault, found := errors.AsType[*Fault](err)
		if found != faulty || found && (fault.State[0] != 1 || fault.State[3] != 1) || !found && err != nil {
			t.Errorf("from %d: error %v", start, err)
		}
	}
}

func TestRowsShareTheirBlocks(t *testing.T) {
	n, err := New(t.Context(), nil, ring(22), false)
	must(t, err)
	blocks := map[*block]bool{}
	for _, terms := range n.flat.terms {
		for _, term := range terms {
			blocks[term.block] = true
		}
	}
	if n.Len() != 1<<22 || n.Moves() != 22<<22 || len(blocks) > 16 {
		t.Errorf("%d states and %v moves, in %d blocks", n.Len(), n.Moves(), len(blocks))
	}
}

// counting is a cluster that counts the bytes that a rank receives from others.
type counting struct {
	parallel.Cluster
	received atomic.Int64
}

func (c *counting) Exchange(ctx context.Context, send, receive [][]byte) error {
	for _, message := range receive {
		c.received.Add(int64(len(message)))
	}
	return c.Cluster.Exchange(ctx, send, receive)
}

// A rank of 2ᵏ holds the states with some values of the first k spins, and reads those with one of them flipped.
func TestRanksExchangeOnlyTheRowsThatTheyRead(t *testing.T) {
	const spins = 12
	n := buildAt(t, ring(spins), 6)
	for k := range 5 {
		got, err := rankstest.Run(t.Context(), 1<<k, func(ctx context.Context, pool *parallel.Pool) (float64, error) {
			c := &counting{Cluster: pool.Cluster}
			pool.Cluster = c
			p := n.Part(ranks.Of(pool))
			product, err := p.Product(ctx, pool, process.Back)
			x, y := make([]float64, p.split.OwnLen()), make([]float64, p.split.OwnLen())
			err = errors.Join(err, product.Mul(ctx, y, x, nil))
			return float64(c.received.Load()), err
		})
		must(t, err)
		if want := float64(8 * k << (spins - k)); floats.Min(got) != want || floats.Max(got) != want {
			t.Errorf("%d ranks receive %v bytes, want %v each", 1<<k, got, want)
		}
	}
}
