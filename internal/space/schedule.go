package space

import (
	"slices"

	"github.com/kronmask/kronmask/internal/num/kernel"
)

// The product on sorted tuples moves one player at a time, from the last axis to the
// first (compare Schatz, Low, van de Geijn and Kolda, 2014). Once those from axis q on
// have moved, the vector is Y[R][S], for sorted tuples R of old places and S of new ones:
//
//	Y[R][i, S] = Σⱼ A[i,j] · Y[R ∪ {j}][S]    for each S that may follow i.
//
// Those S end a row, so this is a weighted sum of contiguous runs, with no subtraction.
//
// Two things keep Y small. A job is the tuples whose last place lies in a short range,
// and is done by itself. And like players who have yet to move must end at i or below,
// so a row begins at the least i that all of R can reach.

const (
	// widestJob is the most places in a job. Its first stage is a dense product.
	widestJob = 16

	// termsAtOnce is how many terms share the gathering of the first stage.
	termsAtOnce = 4

	// A job may hold scratchVectors vectors, or in any case smallScratch numbers.
	scratchVectors = 2
	smallScratch   = 1 << 22
)

// schedule is the sizes in the products with A, or with its transpose.
type schedule struct {
	*sorted
	transposed bool

	lowest [][]int // by axis and place: the least place that it moves to, in any term
	width  int     // of a job

	work             float64 // operations in a product
	first, rest, out float64 // the most numbers in the first stage, in a later one, and in a job
}

func (s *sorted) newSchedule(transposed bool) *schedule {
	p := &schedule{sorted: s, transposed: transposed}
	for q, size := range s.sizes() {
		lowest := slices.Repeat([]int{size}, size)
		for _, t := range s.terms() {
			rows := p.rows(t, q)
			for i := range size {
				from, _ := rows.Row(i)
				for _, j := range from {
					lowest[j] = min(lowest[j], i)
				}
			}
		}
		p.lowest = append(p.lowest, lowest)
	}
	_, ranks := s.split.Rank()
	for p.width = max(min(widestJob, len(s.places)/ranks), 1); ; p.width = (p.width + 1) / 2 {
		if p.measure(); p.width == 1 || p.scratch() <= max(scratchVectors*float64(s.split.Len()), smallScratch) {
			return p
		}
	}
}

// rows returns a term's matrix on an axis.
func (p *schedule) rows(t term, axis int) kernel.Sparse {
	c := t.factors[p.layout.Players[axis]].Columns
	if !p.transposed {
		c = transposed(c)
	}
	n := len(c.Start) - 1
	return kernel.Sparse{Rows: n, Cols: n, Start: c.Start, Index: c.To, Value: c.Prob}
}

// job returns the tuples of the job of that number, counted from the greatest places
// down, which is from the longest job to the shortest.
func (p *schedule) job(number int) *Tuples {
	hi, sizes := len(p.places)-number*p.width, p.sizes()
	fill(sizes[p.last.first:], hi)
	return newTuples(sizes, p.layout.Tied, max(hi-p.width, 0))
}

func (p *schedule) jobs() int { return (len(p.places) + p.width - 1) / p.width }

// measure finds the sizes for jobs of the present width, without walking any tuples.
func (p *schedule) measure() {
	p.work, p.first, p.rest, p.out = 0, 0, 0, 0
	terms, last := float64(len(p.terms())), len(p.lowest)-1
	heads, moves := make([][]float64, last+1), make([]float64, last+1)
	for q := range heads {
		heads[q] = p.headsByFloor(q)
		for _, t := range p.terms() {
			f := t.factors[p.layout.Players[q]]
			moves[q] += float64(len(f.To)) / float64(f.Len())
		}
	}
	for number := range p.jobs() {
		job := p.job(number)
		p.out = max(p.out, float64(job.Len()))
		for q, counts := range heads {
			size, all := 0.0, 0.0
			for floor, count := range counts {
				if all += count; floor < len(job.ways[q]) {
					size += count * float64(job.ways[q][floor])
				}
			}
			if p.work += 2 * moves[q] * size; q == last {
				p.first = all * float64(p.width) * min(terms, termsAtOnce)
			} else {
				p.rest = max(p.rest, size)
			}
		}
	}
}

// headsByFloor counts the tuples on the axes before q by the place at which their rows begin.
func (p *schedule) headsByFloor(q int) []float64 {
	sizes, start := p.sizes(), q
	for p.layout.Tied[start] {
		start--
	}
	others := float64(NewTuples(sizes[:start], p.layout.Tied[:start]).Len())
	counts := make([]float64, sizes[q]+1)
	for _, floor := range p.lowest[q] {
		counts[floor]++
	}
	able, before := 0, 0.0
	for floor, places := range counts {
		able += int(places)
		upTo := others * Multisets(able, q-start)
		counts[floor], before = upTo-before, upTo
	}
	return counts
}

// scratch returns the numbers that a product holds beside its two vectors.
func (p *schedule) scratch() float64 { return p.first + 2*p.rest + p.out }

// bytes adds to that a rank's copy of the whole vector, and what it is sent.
func (p *schedule) bytes() float64 {
	if p.split.Alone() {
		return 8 * p.scratch()
	}
	return 8 * (p.scratch() + float64(p.split.Len()+p.split.Widest()))
}
