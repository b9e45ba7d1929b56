package simulate

import (
	"errors"
	"math/bits"
)

var errDamaged = errors.New("the message is cut short or damaged")

// bitString is what travels, a bit an element.
type bitString []bool

// width is the bits that tell so many choices apart.
func width(choices int) int { return bits.Len(uint(max(choices, 1) - 1)) }

func (s *bitString) flag(bit bool) { *s = append(*s, bit) }

// choice writes a number below choices.
func (s *bitString) choice(number, choices int) {
	for i := width(choices) - 1; i >= 0; i-- {
		s.flag(number>>i&1 != 0)
	}
}

// length writes a positive number in Elias's gamma code, so that 1 takes one bit.
func (s *bitString) length(number int) {
	extra := bits.Len(uint(number)) - 1
	for i := range extra + 1 {
		s.flag(i == extra)
	}
	s.choice(number-1<<extra, 1<<extra)
}

// bitReader reads what bitString wrote. After an error it gives the least value of each kind.
type bitReader struct {
	rest bitString
	err  error
}

func (r *bitReader) flag() bool {
	if r.err != nil || len(r.rest) == 0 {
		r.err = errDamaged
		return false
	}
	bit := r.rest[0]
	r.rest = r.rest[1:]
	return bit
}

func (r *bitReader) choice(choices int) (number int) {
	for range width(choices) {
		if number <<= 1; r.flag() {
			number++
		}
	}
	if number >= choices {
		r.err = errDamaged
		return 0
	}
	return number
}

func (r *bitReader) length(most int) int {
	least := 1
	for least <= most && !r.flag() {
		least *= 2
	}
	if number := least + r.choice(least); number <= most {
		return number
	}
	r.err = errDamaged
	return 1
}
