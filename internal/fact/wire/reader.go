// Package wire reads packed bytes that may be damaged.
package wire

import (
	"encoding/binary"
	"errors"
)

// ErrDamaged is the error of a Reader whose input was cut off or out of range.
var ErrDamaged = errors.New("cut off or out of range")

// Reader keeps its first failure and returns zeros from then on, so a caller
// checks Err once after a group of reads.
type Reader struct {
	rest   []byte
	failed bool
}

// NewReader reads data.
func NewReader(data []byte) Reader { return Reader{rest: data} }

// More says whether unread bytes remain.
func (r *Reader) More() bool { return len(r.rest) > 0 }

// Err is ErrDamaged after any failed read.
func (r *Reader) Err() error {
	if r.failed {
		return ErrDamaged
	}
	return nil
}

// Fail marks the input as damaged.
func (r *Reader) Fail() { r.rest, r.failed = nil, true }

// Uint reads an unsigned varint.
func (r *Reader) Uint() uint64 {
	value, n := binary.Uvarint(r.rest)
	if n <= 0 {
		r.Fail()
		return 0
	}
	r.rest = r.rest[n:]
	return value
}

// Int reads a signed varint.
func (r *Reader) Int() int64 {
	zigzag := r.Uint()
	return int64(zigzag>>1) ^ -int64(zigzag&1)
}

// Below reads an unsigned varint that must be less than limit.
func (r *Reader) Below(limit int) int {
	value := r.Uint()
	if value >= uint64(limit) {
		r.Fail()
		return 0
	}
	return int(value)
}

// Bytes reads n bytes without copying them.
func (r *Reader) Bytes(n int) []byte {
	if n > len(r.rest) {
		r.Fail()
		return nil
	}
	taken := r.rest[:n]
	r.rest = r.rest[n:]
	return taken
}

// Left is the number of unread bytes.
func (r *Reader) Left() int { return len(r.rest) }
