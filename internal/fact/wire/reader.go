// Package wire reads packed bytes that may be damaged.
package wire

import (
	"errors"
	"unsafe"
)

// ErrDamaged is the error of a Reader whose input was cut off or out of range.
var ErrDamaged = errors.New("cut off or out of range")

// Reader keeps its first failure and returns zeros from then on, so a caller
// checks Err once after a group of reads.
type Reader struct {
	// data is a string so that a Reader is small enough to live in registers.
	data string
	// at moves through data, which is cheaper than moving a slice.
	at     int
	failed bool
}

// NewReader reads data.
func NewReader(data []byte) Reader {
	return NewTextReader(unsafe.String(unsafe.SliceData(data), len(data)))
}

// More says whether unread bytes remain.
func (r *Reader) More() bool { return r.at < len(r.data) }

// Err is ErrDamaged after any failed read.
func (r *Reader) Err() error {
	if r.failed {
		return ErrDamaged
	}
	return nil
}

// Fail marks the input as damaged.
func (r *Reader) Fail() { r.at, r.failed = len(r.data), true }

// Uint reads an unsigned varint. It is just small enough for the compiler to inline.
func (r *Reader) Uint() (value uint64) {
	for shift := uint(0); r.at < len(r.data); shift += 7 {
		c := uint64(r.data[r.at])
		r.at++
		value |= c & 0x7f << shift
		if shift == 63 && c > 1 {
			break
		}
		if c < 0x80 {
			return value
		}
	}
	r.at, r.failed = len(r.data), true
	return 0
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
	if n > r.Left() {
		r.Fail()
		return nil
	}
	r.at += n
	return unsafe.Slice(unsafe.StringData(r.data), len(r.data))[r.at-n : r.at]
}

// Left is the number of unread bytes.
func (r *Reader) Left() int { return len(r.data) - r.at }
