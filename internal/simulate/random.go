package simulate

import "math/bits"

// source is the counter of the wyrand generator, which scrambles an arithmetic
// progression. It is passed by value so that hot loops keep it in a register.
type source uint64

const (
	stride   = 0xa0761d6478bd642f
	scramble = 0xe7037ed1a0b428db

	// streamBits leaves each of a seed's 2¹⁶ streams 2⁴⁸ numbers of its own.
	streamBits = 48
)

// newSource returns the start of one stream of a seed.
func newSource(seed uint64, stream int) source {
	_, origin := source(seed).next()
	return source(origin + uint64(stream)<<streamBits*stride)
}

// next returns the advanced counter and 64 random bits.
func (s source) next() (source, uint64) {
	s += stride
	hi, lo := bits.Mul64(uint64(s), uint64(s)^scramble)
	return s, hi ^ lo
}
