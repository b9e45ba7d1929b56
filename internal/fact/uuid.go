package fact

import (
	"encoding/binary"
	"unsafe"

	"ringwatch/internal/text/bytemask"
)

// UUIDLength is that of a UUID's text.
const UUIDLength = 36

// UUID is the commonest kind of key, in its 16 bytes. They lie in the two words as in memory, lowest first.
type UUID struct{ First, Second uint64 }

// Digits are converted eight at a time, with no branch, since no processor can predict one on random digits.
const ones = 0x0101010101010101

// spell makes lower-case digits of eight values below 16.
func spell(values uint64) uint64 { return values + ones*'0' + (values+ones*6)>>4&ones*('a'-'9'-1) }

// valuesOf is the inverse of spell. What it makes of other characters does not spell them.
func valuesOf(digits uint64) uint64 { return (digits + digits>>6&ones*9) & (ones * 15) }

// join makes four bytes of eight values.
func join(values uint64) uint64 {
	values = (values<<4 | values>>8) & 0x00ff00ff00ff00ff
	values = (values | values>>8) & 0x0000ffff0000ffff
	return (values | values>>16) & 0xffffffff
}

// split is the inverse of join.
func split(bytes uint32) uint64 {
	w := uint64(bytes)
	w = (w | w<<16) & 0x0000ffff0000ffff
	w = (w | w<<8) & 0x00ff00ff00ff00ff
	return (w>>4 | w<<8) & (ones * 15)
}

// ParseUUID takes only the usual spelling: lower case, with dashes.
func ParseUUID(key string) (id UUID, ok bool) {
	if len(key) != UUIDLength || key[8] != '-' || key[13] != '-' || key[18] != '-' || key[23] != '-' {
		return id, false
	}
	if bytemask.Fast {
		return parseDigits(unsafe.StringData(key))
	}
	return parseDigitsInGo([]byte(key))
}

func parseDigitsInGo(text []byte) (id UUID, ok bool) {
	halves := func(first, second int) uint64 {
		return uint64(binary.LittleEndian.Uint32(text[first:])) | uint64(binary.LittleEndian.Uint32(text[second:]))<<32
	}
	a, b, c, d := binary.LittleEndian.Uint64(text), halves(9, 14), halves(19, 24), binary.LittleEndian.Uint64(text[28:])
	w, x, y, z := valuesOf(a), valuesOf(b), valuesOf(c), valuesOf(d)
	return UUID{join(w) | join(x)<<32, join(y) | join(z)<<32}, (spell(w)^a)|(spell(x)^b)|(spell(y)^c)|(spell(z)^d) == 0
}

// ReadUUID is the inverse of Append.
func ReadUUID(bytes []byte) UUID {
	return UUID{binary.LittleEndian.Uint64(bytes), binary.LittleEndian.Uint64(bytes[8:])}
}

// Append adds the 16 bytes.
func (id UUID) Append(dst []byte) []byte {
	return binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(dst, id.First), id.Second)
}

// Spell is the inverse of ParseUUID.
func (id UUID) Spell(text *[UUIDLength]byte) {
	if bytemask.Fast {
		spellDigits(text, id)
	} else {
		spellDigitsInGo(text, id)
	}
	text[8], text[13], text[18], text[23] = '-', '-', '-', '-'
}

func spellDigitsInGo(text *[UUIDLength]byte, id UUID) {
	b, c := spell(split(uint32(id.First>>32))), spell(split(uint32(id.Second)))
	binary.LittleEndian.PutUint64(text[:], spell(split(uint32(id.First))))
	binary.LittleEndian.PutUint32(text[9:], uint32(b))
	binary.LittleEndian.PutUint32(text[14:], uint32(b>>32))
	binary.LittleEndian.PutUint32(text[19:], uint32(c))
	binary.LittleEndian.PutUint32(text[24:], uint32(c>>32))
	binary.LittleEndian.PutUint64(text[28:], spell(split(uint32(id.Second>>32))))
}
