package kernel

// The entries in a short and in a long Piece.
const (
	ShortLen = 4
	LongLen  = 16
)

// Piece is consecutive entries of one diagonal, from a Row and a Column on. Their values begin at an Index.
type Piece struct{ Row, Column, Index uint32 }

// Diagonals is a sparse matrix whose entries lie along diagonals, so that a product is made of vector operations.
// The kernels do not check that each Piece lies within the matrix and the Values.
type Diagonals struct {
	Rows, Cols  int
	Long, Short []Piece
	Values      []float64
}

// Add adds alpha·D·x to dst, which shares no entry with x.
func (d *Diagonals) Add(dst []float64, alpha float64, x []float64) {
	dst, x = dst[:d.Rows:len(dst)], x[:d.Cols:len(x)]
	if !diagonalsVector(d, dst, alpha, x) {
		d.add(dst, alpha, x, d.Long, LongLen)
		d.add(dst, alpha, x, d.Short, ShortLen)
	}
}

func (d *Diagonals) add(dst []float64, alpha float64, x []float64, pieces []Piece, length int) {
	for _, p := range pieces {
		y, x := dst[p.Row:][:length], x[p.Column:][:length]
		for k, v := range d.Values[p.Index:][:length] {
			y[k] += alpha * v * x[k]
		}
	}
}
