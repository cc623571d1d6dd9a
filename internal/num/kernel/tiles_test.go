package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func randomBundle(random *rand.Rand, n int) (b Bundle) {
	for k := range b {
		b[k], _ = fenced(integers(random, n))
	}
	return b
}

func randomTile(random *rand.Rand, n int) Tile {
	t := make(Tile, n)
	for j := range t {
		t[j] = [BundleLen]float64(integers(random, BundleLen))
	}
	return t
}

func TestBundleAddsItsMultiples(t *testing.T) {
	eachLevel(t, func(t *testing.T) {
		random := newRandom()
		for n := range 70 {
			b, alpha := randomBundle(random, n), [BundleLen]float64(integers(random, BundleLen))
			got, intact := fenced(integers(random, n))
			want := slices.Clone(got)
			for k, x := range b {
				for j, v := range x {
					want[j] += alpha[k] * v
				}
			}
			if b.AddTo(got, &alpha); !slices.Equal(got, want) || !intact() {
				t.Fatalf("length %d: %v, want %v", n, got, want)
			}
		}
	})
}

func TestTileHoldsVectorsSideBySide(t *testing.T) {
	eachLevel(t, func(t *testing.T) {
		random := newRandom()
		for n := range 40 {
			b, tile := randomBundle(random, n), make(Tile, n)
			var back Bundle
			var intact [BundleLen]func() bool
			for k := range back {
				back[k], intact[k] = fenced(make([]float64, n))
			}
			tile.Load(&b)
			tile.Store(&back)
			for k, x := range b {
				held := slices.EqualFunc(tile, x, func(entry [BundleLen]float64, v float64) bool { return entry[k] == v })
				if !held || !slices.Equal(back[k], x) || !intact[k]() {
					t.Fatalf("length %d: vector %d is %v, in the tile %v, and then %v", n, k, x, tile, back[k])
				}
			}
		}
	})
}

func TestRowsSolveATriangle(t *testing.T) {
	eachLevel(t, func(t *testing.T) {
		random := newRandom()
		for n := range 12 {
			a, order := &Rows{Len: n}, random.Perm(n)
			want, b, scale := randomTile(random, n), make(Tile, n), make(Tile, n)
			for place, row := range order {
				for k := range scale[row] {
					scale[row][k] = math.Ldexp(1, random.IntN(3))
					b[row][k] = want[row][k] / scale[row][k]
				}
				earlier := order[random.IntN(place+1):place]
				a.Rows = append(a.Rows, Row{uint32(row), uint32(len(earlier))})
				for _, column := range earlier {
					e := RowEntry{column, integers(random, 1)[0]}
					a.Entries = append(a.Entries, e)
					for k, v := range want[column] {
						b[row][k] -= e.Value * v
					}
				}
			}
			apart := slices.Clone(b)
			a.Apply(apart, scale, want)
			a.Apply(b, scale, b)
			if !slices.Equal(b, want) || !slices.Equal(apart, want) {
				t.Fatalf("%d rows: in place %v, and apart %v, want %v", n, b, apart, want)
			}
		}
	})
}

func TestDiagonalsMultiply(t *testing.T) {
	eachLevel(t, func(t *testing.T) {
		random := newRandom()
		for pieces := range 30 {
			d := &Diagonals{Rows: LongLen + random.IntN(9), Cols: LongLen + random.IntN(9)}
			x, _ := fenced(integers(random, d.Cols))
			got, intact := fenced(integers(random, d.Rows))
			want := slices.Clone(got)
			for range pieces {
				list, n := &d.Long, LongLen
				if random.IntN(2) == 0 {
					list, n = &d.Short, ShortLen
				}
				row, column, values := random.IntN(d.Rows-n+1), random.IntN(d.Cols-n+1), integers(random, n)
				*list = append(*list, Piece{uint32(row), uint32(column), uint32(len(d.Values))})
				d.Values = append(d.Values, values...)
				for k, v := range values {
					want[row+k] += 3 * v * x[column+k]
				}
			}
			if d.Add(got, 3, x); !slices.Equal(got, want) || !intact() {
				t.Fatalf("%d pieces: %v, want %v", pieces, got, want)
			}
		}
	})
}
