// Package bytemask finds bytes in text a block at a time. With AVX2 that takes a few
// instructions for a block. Each function has a twin in Go, which says what it does.
package bytemask

import (
	"math/bits"
	"slices"
	"strings"
	"unsafe"
)

// Block is how many bytes a mask covers. The first is its lowest bit.
const Block = 64

func blockAt(text string, i int) *[Block]byte {
	return (*[Block]byte)(unsafe.Pointer(unsafe.StringData(text[i : i+Block])))
}

// padded fills a block with the end of a text, and with a byte that nothing looks for.
func padded(block *[Block]byte, end string) *[Block]byte {
	copy(block[:], "xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx")
	copy(block[:], end)
	return block
}

// AppendPlaces appends where the bytes a and b are in text. They must be no letters. It also
// counts the other bytes that are not printed: spaces, all below them, and all beyond ASCII.
func AppendPlaces(places []uint32, text string, a, b byte) (_ []uint32, unprinted int) {
	if !Fast {
		return appendPlacesInGo(places, text, a, b)
	}
	// The vector code writes a block's places in eights, and so some too many.
	count, whole := len(places), len(text)&^(Block-1)
	places = slices.Grow(places, len(text)+Block)[:count+len(text)+Block]
	if whole > 0 {
		var found int
		found, unprinted = findPlaces(&places[count], blockAt(text, 0), whole/Block, 0, a, b)
		count += found
	}
	var last [Block]byte
	found, more := findPlaces(&places[count], padded(&last, text[whole:]), 1, whole, a, b)
	return places[:count+found], unprinted + more
}

func appendPlacesInGo(places []uint32, text string, a, b byte) (_ []uint32, unprinted int) {
	const ones, lows = 0x0101010101010101, 0x7f7f7f7f7f7f7f7f
	for i := 0; i < len(text); i += 8 {
		word := text[i:]
		if len(word) < 8 {
			word += "xxxxxxx"
		}
		w := uint64(word[7])<<56 | uint64(word[6])<<48 | uint64(word[5])<<40 | uint64(word[4])<<32 |
			uint64(word[3])<<24 | uint64(word[2])<<16 | uint64(word[1])<<8 | uint64(word[0])
		// These have the top bit of just the bytes that they mark.
		notA, notB := w^ones*uint64(a), w^ones*uint64(b)
		equal := ^((notA&lows+lows|notA)&(notB&lows+lows|notB) | lows)
		unprinted += bits.OnesCount64((w | ^(w&lows + ones*(0x7f-' '))) &^ lows &^ equal)
		for ; equal != 0; equal &= equal - 1 {
			places = append(places, uint32(i+bits.TrailingZeros64(equal)>>3))
		}
	}
	return places, unprinted
}

// JSON marks the bytes of a block that matter to JSON.
type JSON struct {
	Quotes, Spaces, Commas, Colons, Brackets uint64
	// Rare are the backslashes and the control characters.
	Rare uint64
	// AfterOddQuotes is AfterOdd of Quotes.
	AfterOddQuotes uint64
}

// AfterOdd has each bit set at and below which marks has an odd number.
func AfterOdd(marks uint64) uint64 {
	for shift := 1; shift < Block; shift *= 2 {
		marks ^= marks << shift
	}
	return marks
}

// MarkJSON fills a mask for each of the first blocks of text, and returns those. It is slow unless Fast.
func MarkJSON(masks []JSON, text string) []JSON {
	masks = masks[:min(len(masks), (len(text)+Block-1)/Block)]
	if !Fast {
		return markJSONInGo(masks, text)
	}
	whole := min(len(masks), len(text)/Block)
	if whole > 0 {
		markJSON(&masks[0], blockAt(text, 0), whole)
	}
	if whole < len(masks) {
		var last [Block]byte
		markJSON(&masks[whole], padded(&last, text[whole*Block:]), 1)
	}
	return masks
}

func markJSONInGo(masks []JSON, text string) []JSON {
	clear(masks)
	for i := range min(len(text), len(masks)*Block) {
		switch m, c, bit := &masks[i/Block], text[i], uint64(1)<<(i%Block); {
		case c == '"':
			m.Quotes |= bit
		case c == ' ':
			m.Spaces |= bit
		case c == ',':
			m.Commas |= bit
		case c == ':':
			m.Colons |= bit
		case strings.IndexByte("{}[]", c) >= 0:
			m.Brackets |= bit
		case c == '\\' || c < ' ':
			m.Rare |= bit
		}
	}
	for i := range masks {
		masks[i].AfterOddQuotes = AfterOdd(masks[i].Quotes)
	}
	return masks
}
