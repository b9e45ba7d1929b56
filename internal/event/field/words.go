package field

import (
	"encoding/binary"
	"math/bits"
	"unsafe"
)

// Text is looked at eight bytes at a time. A test marks a byte by its top bit. Only
// the first mark can be trusted, as arithmetic carries into the bytes after it.
const ones, highs = 0x0101010101010101, 0x8080808080808080

// wordAt is the eight bytes from i on. The caller has made sure that there are so many.
func wordAt(text string, i int) uint64 {
	return binary.LittleEndian.Uint64((*[8]byte)(unsafe.Add(unsafe.Pointer(unsafe.StringData(text)), i))[:])
}

func firstMarked(marks uint64) int { return bits.TrailingZeros64(marks) >> 3 }

// notPlain marks a quote, a backslash, a control character or a byte beyond ASCII.
func notPlain(w uint64) uint64 {
	// Flipping one bit makes a quote the least byte that is no control character.
	return (w | (w ^ ones*2 - ones*'!') | (w ^ ones*'\\' - ones)) & highs
}

func notDigits(w uint64) uint64 { return ((w + ones*(0x7f-'9')) | (w - ones*'0')) & highs }

// eightDigits joins neighbouring digits into pairs, those into fours, and those into one number.
func eightDigits(w uint64) uint64 {
	w -= ones * '0'
	w = (w*10 + w>>8) & 0x00ff00ff00ff00ff
	w = (w*100 + w>>16) & 0x0000ffff0000ffff
	return (w*10_000 + w>>32) & 0xffffffff
}

// passDigits is the index of the first byte from i on that is no digit, or the text's length.
func passDigits(text string, i int) int {
	for ; len(text)-i >= 8; i += 8 {
		if other := notDigits(wordAt(text, i)); other != 0 {
			return i + firstMarked(other)
		}
	}
	for i < len(text) && text[i]-'0' <= 9 {
		i++
	}
	return i
}
