package counts

import "slices"

const (
	// Floor is the least mass of an outcome. One that is less is raised to it, so that a chain has
	// every move, however rare.
	Floor = 1e-285

	// floorShare is the part of the Floor to which one term of a sum is raised.
	floorShare = 1e-20

	// Raised bounds what that adds to a law of up to 1e12 operations.
	Raised = Floor * 1e12
)

// Rest is the cell that is left out of a tally: it has the players who are in no other.
const Rest = -1

// Ended is the number of the tally that stands for all that end a game.
const Ended = 1

// Tallies numbers the ways to put players into the cells 0, 1, …, and convolves their laws with no
// subtraction. A tally says nothing of how many players have been put, and number 0 serves for none.
type Tallies struct {
	// Raised tells that some mass has been raised to the Floor.
	Raised bool

	ends  func(Counts) bool
	index Index
	next  [][]int32 // by cell and tally: with one more player there, or 0 if not known yet
	sums  []float64 // by tally; 0 between calls
}

// Law is a measure on tallies.
type Law struct {
	At   []int32
	Mass []float64
}

// Nobody is the law of no players. It must not be modified.
var Nobody = Law{[]int32{0}, []float64{1}}

// Step is a player's chance to fall into a cell.
type Step struct {
	Cell int
	Prob float64
}

// NewTallies returns tallies of which those are Ended for which ends holds. That may be nil, and must
// stay true as players are added.
func NewTallies(ends func(Counts) bool) *Tallies {
	t := &Tallies{ends: ends, sums: make([]float64, Ended+1)}
	t.index.Add(nil)
	t.index.Add(Counts{{}}) // which no other equals, since its cell is empty
	return t
}

// Len returns the number of tallies so far.
func (t *Tallies) Len() int { return len(t.sums) }

// Counts returns a tally that is not Ended, with its cells as the states of group 0.
func (t *Tallies) Counts(tally int32) Counts { return t.index.Counts(int(tally)) }

// with returns a tally with one more player in a cell.
func (t *Tallies) with(tally int32, cell int) int32 {
	if tally == Ended {
		return Ended
	}
	c := t.Counts(tally).Add(0, cell, 1)
	if t.ends != nil && t.ends(c) {
		return Ended
	}
	next, known := t.index.Find(c)
	if !known {
		next = t.index.Add(c)
		t.sums = append(t.sums, 0)
	}
	return int32(next)
}

// nextOf returns the table of a cell, with room for every tally so far.
func (t *Tallies) nextOf(cell int) []int32 {
	t.next = append(t.next, make([][]int32, max(cell+1-len(t.next), 0))...)
	t.next[cell] = append(t.next[cell], make([]int32, t.Len()-len(t.next[cell]))...)
	return t.next[cell]
}

// Add overwrites dst with a law after one more player has made one of some steps.
func (t *Tallies) Add(dst *Law, before Law, steps []Step) {
	dst.At = dst.At[:0]
	for _, s := range steps {
		if s.Cell == Rest {
			for k, tally := range before.At {
				t.Put(dst, tally, before.Mass[k]*s.Prob)
			}
			continue
		}
		next := t.nextOf(s.Cell)
		for k, tally := range before.At {
			if next[tally] == 0 {
				next[tally] = t.with(tally, s.Cell)
			}
			t.Put(dst, next[tally], before.Mass[k]*s.Prob)
		}
	}
	t.Collect(dst)
}

// Put adds to the mass of a tally in a law that is being made.
func (t *Tallies) Put(dst *Law, tally int32, mass float64) {
	if t.sums[tally] == 0 {
		dst.At = append(dst.At, tally)
	}
	if mass < Floor*floorShare {
		mass = Floor * floorShare
	}
	t.sums[tally] += mass
}

// Collect completes a law that has been Put together.
func (t *Tallies) Collect(dst *Law) {
	dst.Mass = slices.Grow(dst.Mass[:0], len(dst.At))[:len(dst.At)]
	for k, tally := range dst.At {
		dst.Mass[k] = t.sums[tally]
		t.sums[tally] = 0
		if dst.Mass[k] < Floor {
			dst.Mass[k] = Floor
			t.Raised = true
		}
	}
}

// AddMany returns a law after so many players have each made one of some steps.
func (t *Tallies) AddMany(l Law, steps []Step, players int, stopped func() bool) Law {
	var room [2]Law
	for n := range players {
		t.Add(&room[n%2], l, steps)
		if n%16 == 0 && stopped() {
			break
		}
		l = room[n%2]
	}
	return l
}
