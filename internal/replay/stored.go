package replay

import (
	"encoding/binary"
	"slices"

	"ringwatch/internal/event/field"
	"ringwatch/internal/fact"
)

// In a temporary file a fact is a head of eight bytes, its key and its data. Unlike
// the ring's packing, which is made to be small, this is made to be read in place.
// The head has these fields, from its lowest bit up:
const (
	keyLengthBits, dataLengthBits, wordBits, spaceBits, flagBits, smallBits = 13, 19, 16, 8, 2, 6

	dataLengthShift = keyLengthBits
	wordShift       = dataLengthShift + dataLengthBits
	spaceShift      = wordShift + wordBits
	flagShift       = spaceShift + spaceBits
	smallShift      = flagShift + flagBits
	dataLengthMask  = (1<<dataLengthBits - 1) << dataLengthShift
	// The flags. With packedUUID the key takes uuidBytes, whatever its length.
	isGlobal, packedUUID = 1 << flagShift, 2 << flagShift
	// largeBits stands in the last field for Bits that do not fit it. They follow the data.
	largeBits            = 1<<smallBits - 1
	headBytes, uuidBytes = 8, 16

	// These do not compile if a length could outgrow its field.
	_ uint = 1<<keyLengthBits - 1 - field.MaxKeyBytes
	_ uint = 1<<dataLengthBits - 1 - fact.MaxDataBytes
)

func headOf(f *fact.Fact) uint64 {
	head := uint64(len(f.Key)) | uint64(len(f.Data))<<dataLengthShift | uint64(f.Word)<<wordShift |
		uint64(f.Space)<<spaceShift | min(f.Bits, largeBits)<<smallShift
	if f.Global {
		head |= isGlobal
	}
	return head
}

func lengthsIn(head uint64) (key, data int) {
	if key = int(head & (1<<keyLengthBits - 1)); head&packedUUID != 0 {
		key = uuidBytes
	}
	return key, int(head & dataLengthMask >> dataLengthShift)
}

// sizeOf is that of the fact with a head.
func sizeOf(head uint64) int {
	key, data := lengthsIn(head)
	if head>>smallShift == largeBits {
		data += 8
	}
	return headBytes + key + data
}

// sizeAt is the size of the fact with which stored begins.
func sizeAt(stored []byte) int { return sizeOf(binary.NativeEndian.Uint64(stored)) }

// appendFact leaves out the epoch.
func appendFact(dst []byte, f *fact.Fact) []byte {
	start, size := len(dst), sizeOf(headOf(f))
	dst = slices.Grow(dst, size)[:start+size]
	putFact(dst[start:], f)
	return dst
}

// putFact fills all of dst, which has the fact's size.
func putFact(dst []byte, f *fact.Fact) {
	binary.NativeEndian.PutUint64(dst, headOf(f))
	if keyEnd := headBytes + copy(dst[headBytes:], f.Key); keyEnd < len(dst) {
		putTail(dst[keyEnd:], f)
	}
}

// putTail fills what follows the key.
func putTail(dst []byte, f *fact.Fact) {
	if copy(dst, f.Data); f.Bits >= largeBits {
		binary.NativeEndian.PutUint64(dst[len(f.Data):], f.Bits)
	}
}

// getFact sets f to the fact with which stored begins, and whose memory it then shares. It leaves a packed key so.
func getFact(f *fact.Fact, epoch int64, stored []byte) {
	head := binary.NativeEndian.Uint64(stored)
	key, data := lengthsIn(head)
	text := field.View(stored[headBytes:])
	if setFact(f, epoch, head, text[:key]); data > 0 {
		f.Data = text[key : key+data]
	}
	if f.Bits == largeBits {
		f.Bits = binary.NativeEndian.Uint64(stored[headBytes+key+data:])
	}
}

// setFact is getFact for a fact with nothing after its key.
func setFact(f *fact.Fact, epoch int64, head uint64, key string) {
	f.Epoch, f.Key, f.Data, f.Bits = epoch, key, "", head>>smallShift
	f.Word, f.Space, f.Global = uint16(head>>wordShift), uint8(head>>spaceShift), head&isGlobal != 0
}
