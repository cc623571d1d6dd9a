package counts

import "encoding/binary"

// keyRoom is the bytes of a key that are made without allocating.
const keyRoom = 64

// Index numbers joint states from 0, in the order in which they are added. It keeps about three
// bytes for each cell. The zero value is empty.
type Index struct {
	keys    []string
	numbers map[string]int
}

// Len returns the number of joint states.
func (x *Index) Len() int { return len(x.keys) }

// Find returns the number of a joint state, and whether it has one.
func (x *Index) Find(c Counts) (j int, found bool) {
	var room [keyRoom]byte
	j, found = x.numbers[string(appendKey(room[:0], c))]
	return j, found
}

// Add numbers a joint state that is new.
func (x *Index) Add(c Counts) int {
	if x.numbers == nil {
		x.numbers = map[string]int{}
	}
	var room [keyRoom]byte
	j, key := len(x.keys), string(appendKey(room[:0], c))
	x.keys = append(x.keys, key)
	x.numbers[key] = j
	return j
}

// Counts returns the joint state with a number.
func (x *Index) Counts(j int) (c Counts) {
	for key := []byte(x.keys[j]); len(key) > 0; {
		var fields [3]int
		for i := range fields {
			n, size := binary.Uvarint(key)
			fields[i], key = int(n), key[size:]
		}
		c = append(c, Cell{fields[0], fields[1], fields[2]})
	}
	return c
}

func appendKey(key []byte, c Counts) []byte {
	for _, cell := range c {
		for _, n := range [...]int{cell.Group, cell.State, cell.Count} {
			key = binary.AppendUvarint(key, uint64(n))
		}
	}
	return key
}
