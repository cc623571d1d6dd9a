package listing

import (
	"errors"
	"hash/maphash"
	"math"
	"math/bits"
)

// Names numbers texts in the order of their first appearance. Unlike a map it
// holds no pointers, and takes texts in batches so that their cache misses
// overlap. The zero value is empty.
type Names struct {
	slots []slot // open addressing, at most 3/4 full
	shift uint
	text  []byte
	ends  []uint32
	sink  uint64 // keeps the loads that warm the cache from being optimised away
}

type slot struct {
	key   uint64 // 0 if empty
	id    int32
	start uint32 // in text
}

// Batch is a list of texts for Names. Many can be filled at once.
type Batch struct {
	keys []uint64
	text []byte
	ends []int32
}

const (
	shortName = 7       // bytes that fit in a key
	hashedKey = 1 << 63 // marks the key of a longer text
	lookAhead = 64      // texts whose memory is fetched together
)

var nameSeed = maphash.MakeSeed()

// Add appends a text and returns its position in the batch.
func (b *Batch) Add(name []byte) int {
	key := uint64(1)
	if len(name) <= shortName {
		for _, c := range name {
			key = key<<8 | uint64(c)
		}
	} else {
		key = hashedKey | maphash.Bytes(nameSeed, name)<<27 | uint64(len(name))
	}
	b.keys, b.text = append(b.keys, key), append(b.text, name...)
	b.ends = append(b.ends, int32(len(b.text)))
	return len(b.keys) - 1
}

// Reset empties the batch.
func (b *Batch) Reset() { b.keys, b.text, b.ends = b.keys[:0], b.text[:0], b.ends[:0] }

// Len returns the number of different texts.
func (n *Names) Len() int { return len(n.ends) }

// Bytes returns the memory that the texts need until Strings has returned them.
func (n *Names) Bytes() int { return 32*len(n.slots) + 3*len(n.text) + 32*len(n.ends) }

// Number appends to ids the number of each text in the batch.
func (n *Names) Number(ids []int32, b *Batch) ([]int32, error) {
	if len(n.text)+len(b.text) > math.MaxUint32 || n.Len()+len(b.keys) > MaxStates {
		return nil, errors.New("the names in the file are over the limit of 4 GiB in all")
	}
	start := int32(0)
	for k, key := range b.keys {
		if k%lookAhead == 0 {
			n.prepare(b.keys[k:min(k+lookAhead, len(b.keys))])
		}
		ids = append(ids, n.number(key, b.text[start:b.ends[k]]))
		start = b.ends[k]
	}
	return ids, nil
}

func (n *Names) home(key uint64) int { return int((key ^ key>>29) * 0x9e3779b97f4a7c15 >> n.shift) }

// prepare makes room for keys and touches the memory that they will need.
func (n *Names) prepare(keys []uint64) {
	if 4*(n.Len()+len(keys)) > 3*len(n.slots) {
		n.grow()
	}
	var sink uint64
	for _, key := range keys {
		sink += n.slots[n.home(key)].key
	}
	for _, key := range keys {
		if key >= hashedKey && len(n.text) > 0 {
			sink += uint64(n.text[min(int(n.slots[n.home(key)].start), len(n.text)-1)])
		}
	}
	n.sink = sink
}

func (n *Names) number(key uint64, name []byte) int32 {
	for at := n.home(key); ; at = (at + 1) & (len(n.slots) - 1) {
		s := &n.slots[at]
		if s.key == key && (key < hashedKey || string(n.text[s.start:][:len(name)]) == string(name)) {
			return s.id
		}
		if s.key == 0 {
			*s = slot{key: key, id: int32(n.Len()), start: uint32(len(n.text))}
			n.text = append(n.text, name...)
			n.ends = append(n.ends, uint32(len(n.text)))
			return s.id
		}
	}
}

func (n *Names) grow() {
	old := n.slots
	n.slots = make([]slot, max(2*len(old), 4*lookAhead))
	n.shift = uint(64 - bits.TrailingZeros(uint(len(n.slots))))
	for _, s := range old {
		if s.key == 0 {
			continue
		}
		at := n.home(s.key)
		for n.slots[at].key != 0 {
			at = (at + 1) & (len(n.slots) - 1)
		}
		n.slots[at] = s
	}
}

// Strings returns the texts by number.
func (n *Names) Strings() []string {
	all, names, start := string(n.text), make([]string, n.Len()), uint32(0)
	for k, end := range n.ends {
		names[k], start = all[start:end], end
	}
	return names
}
