package kernel

// BundleLen is the number of vectors in a Bundle or a Tile.
const BundleLen = 4

// Tile is BundleLen vectors side by side, so that one vector operation serves the same entry of each.
type Tile [][BundleLen]float64

// Bundle is BundleLen vectors. They need not differ.
type Bundle [BundleLen][]float64

// AddTo adds Σ alpha[k]·b[k] to y, in one pass.
func (b *Bundle) AddTo(y []float64, alpha *[BundleLen]float64) {
	a0, a1, a2, a3 := b[0][:len(y)], b[1][:len(y)], b[2][:len(y)], b[3][:len(y)]
	if combineVector(y, alpha, b) {
		return
	}
	for j := range y {
		y[j] += alpha[0]*a0[j] + alpha[1]*a1[j] + alpha[2]*a2[j] + alpha[3]*a3[j]
	}
}

// Load overwrites the tile with the first entries of some vectors.
func (t Tile) Load(b *Bundle) {
	a0, a1, a2, a3 := b[0][:len(t)], b[1][:len(t)], b[2][:len(t)], b[3][:len(t)]
	for j := tileVector(t, b, true); j < len(t); j++ {
		t[j] = [BundleLen]float64{a0[j], a1[j], a2[j], a3[j]}
	}
}

// Store undoes Load.
func (t Tile) Store(b *Bundle) {
	a0, a1, a2, a3 := b[0][:len(t)], b[1][:len(t)], b[2][:len(t)], b[3][:len(t)]
	for j := tileVector(t, b, false); j < len(t); j++ {
		a0[j], a1[j], a2[j], a3[j] = t[j][0], t[j][1], t[j][2], t[j][3]
	}
}

// Rows is a square sparse matrix, with its rows in any order. The kernel does not check that each Row and
// Column is below Len, or that the rows have as many entries as there are.
type Rows struct {
	Len     int
	Rows    []Row
	Entries []RowEntry
}

// Row is the number of one, and how many entries it has.
type Row struct{ Row, Entries uint32 }

// RowEntry is an entry of a row.
type RowEntry struct {
	Column int
	Value  float64
}

// Apply sets y to scale ⊙ (y + A·x), row by row. For a triangle in an order of substitution x may be y, which is
// then overwritten with (scale⁻¹ − A)⁻¹y.
func (a *Rows) Apply(y, scale, x Tile) {
	y, scale, x = y[:a.Len:len(y)], scale[:a.Len:len(scale)], x[:a.Len:len(x)]
	if a.Len == 0 || rowsVector(a, y, scale, x) {
		return
	}
	entries := a.Entries
	for _, r := range a.Rows {
		sum := y[r.Row]
		for _, e := range entries[:r.Entries] {
			for k, v := range &x[e.Column] {
				sum[k] += e.Value * v
			}
		}
		for k, v := range &scale[r.Row] {
			y[r.Row][k] = sum[k] * v
		}
		entries = entries[r.Entries:]
	}
}
