package kernel

// QuadLen is the number of entries in a Quad.
const QuadLen = 4

// Quad is consecutive entries of one diagonal, from a Row and a Column on. Their values begin at an index.
type Quad struct{ Row, Column, Index uint32 }

// Quads is a sparse matrix whose entries lie along diagonals, so that each step of a product is one vector
// operation. The kernel does not check that each Quad lies within the matrix and the Values.
type Quads struct {
	Rows, Cols int
	List       []Quad
	Values     []float64
}

// Add adds alpha·Q·x to dst, which shares no entry with x.
func (q *Quads) Add(dst []float64, alpha float64, x []float64) {
	dst, x = dst[:q.Rows:len(dst)], x[:q.Cols:len(x)]
	if quadsVector(dst, alpha, x, q.List, q.Values) {
		return
	}
	for _, e := range q.List {
		y, x, v := (*[QuadLen]float64)(dst[e.Row:]), (*[QuadLen]float64)(x[e.Column:]), (*[QuadLen]float64)(q.Values[e.Index:])
		for k := range y {
			y[k] += alpha * v[k] * x[k]
		}
	}
}
