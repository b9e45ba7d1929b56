package value

import (
	"encoding/binary"
	"math/big"

	"ringwatch/internal/fact/wire"
)

// A packed value begins with a tag: its kind, largeTag, or smallTag plus the
// scale of a small number. Then comes a signed varint, or a length and text.
const (
	largeTag = 8
	smallTag = 16
	// maxLargeBytes is room for any sum of numbers that were read.
	maxLargeBytes = 4096
)

// Append packs a value.
func Append(dst []byte, v Value) []byte {
	switch {
	case v.kind == Missing:
		return append(dst, byte(Missing))
	case v.kind == Text:
		return wire.AppendText(append(dst, byte(Text)), v.text)
	case v.isLarge():
		exact := v.rational()
		dst = binary.AppendUvarint(append(dst, largeTag), uint64(v.scale))
		return wire.AppendText(wire.AppendText(dst, exact.Num().String()), exact.Denom().String())
	case v.kind == Number:
		return binary.AppendVarint(append(dst, smallTag+byte(v.scale)), v.n)
	}
	return binary.AppendVarint(append(dst, byte(v.kind)), v.n)
}

// Read unpacks a value, whose text shares the reader's memory.
func Read(r *wire.Reader) Value {
	switch tag := r.Below(smallTag + maxSmallScale + 1); {
	case tag >= smallTag:
		return Value{kind: Number, scale: int16(tag - smallTag), n: r.Int()}
	case tag == largeTag:
		return readLarge(r)
	case Kind(tag) == Text:
		return OfText(r.Text())
	case Kind(tag) == Bool || Kind(tag) == Duration || Kind(tag) == Time:
		return Value{kind: Kind(tag), n: r.Int()}
	case Kind(tag) != Missing:
		r.Fail()
	}
	return Value{}
}

func readLarge(r *wire.Reader) Value {
	scale, above, below := r.Below(maxScale+1), r.Text(), r.Text()
	if len(above)+len(below) <= maxLargeBytes {
		numerator, _ := new(big.Int).SetString(above, 10)
		denominator, _ := new(big.Int).SetString(below, 10)
		if numerator != nil && denominator != nil && denominator.Sign() > 0 {
			return ofRational(new(rational).SetFrac(numerator, denominator), scale)
		}
	}
	r.Fail()
	return Value{}
}
