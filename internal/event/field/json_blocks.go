package field

import (
	"math/bits"

	"ringwatch/internal/text/bytemask"
)

// blockScanner validates an object or array 64 bytes at a time. It has a word for each kind of
// byte in a block, with a bit for each byte, and checks all of the block's tokens against their
// neighbours at once. Only brackets, numbers, words and escapes are looked at one by one.
//
// Its fields are what one block leaves to the next.
type blockScanner struct {
	text string
	// objects has a bit for each open container, the innermost lowest, that is set for an object. A bit above them ends the list.
	objects uint64
	// inString is all ones or all zeros. The others are one if they are true of the next block's first byte or token.
	inString, inName, inScalar, escaped uint64
	wantsName, wantsColon, wantsValue   uint64
}

// maxBlockDepth is how many containers fit a word.
const maxBlockDepth = 62

// passBlocks is pass for what is valid, has no line breaks or tabs, and is not very deep. Otherwise it is negative.
func passBlocks(text string, i int) (end int) {
	b := blockScanner{text: text, objects: 1, wantsValue: 1}
	var room [4]bytemask.JSON
	for i < len(text) {
		masks := bytemask.MarkJSON(room[:], text[i:])
		for m := range masks {
			if end := b.read(&masks[m], i); end != 0 {
				return end
			}
			i += bytemask.Block
		}
	}
	return -1
}

// read checks the block that begins at start. It gives the index after the last bracket, or a negative one, or zero to go on.
func (b *blockScanner) read(m *bytemask.JSON, start int) (end int) {
	quotes, inString, wrong := m.Quotes, m.AfterOddQuotes, uint64(0)
	if m.Rare|b.escaped != 0 {
		quotes, wrong = b.readEscapes(m, start)
		inString = bytemask.AfterOdd(quotes)
	}
	// A string reaches from its opening quote to just before the closing one.
	inString ^= b.inString
	b.inString = -(inString >> 63)
	outside := ^(inString | quotes)
	spaces, commas, colons, brackets := m.Spaces&outside, m.Commas&outside, m.Colons&outside, m.Brackets&outside
	inScalar := outside &^ (spaces | commas | colons | brackets)
	scalars := inScalar &^ (inScalar<<1 | b.inScalar)
	b.inScalar = inScalar >> 63

	// Only what lies within the container counts. An empty one is a value like any other.
	within, inObject := ^uint64(0), -(b.objects & 1)
	var opening, filled uint64
	text, objects := b.text[start:], b.objects
	for rest := brackets; rest != 0; rest &= rest - 1 {
		at, bit := bits.TrailingZeros64(rest), rest&-rest
		c := text[at]
		if isBrace := uint64(c >> 5 & 1); c&2 != 0 { // which tells { and [ from } and ]
			objects, opening = objects<<1|isBrace, opening|bit
			next := skipSpace(text, at+1)
			if next == len(text) || objects>>maxBlockDepth != 0 {
				return -1
			}
			if text[next] != c+2 {
				filled |= bit
			}
		} else if objects&1 != isBrace {
			return -1
		} else if objects >>= 1; objects == 1 {
			within, end = bit<<1-1, start+at+1
			break
		}
		inObject = inObject&(bit-1) | -(objects&1)&-bit
	}
	b.objects = objects

	openingQuotes, lists := quotes&inString, filled|commas
	names := following(lists&inObject, spaces, &b.wantsName)
	// Adding a bit at the start of a string carries it to the closing quote.
	nameEnds, inName := bits.Add64(inString, names, b.inName)
	b.inName = inName
	wantedColons := following(nameEnds&^inString, spaces, &b.wantsColon)
	values := following(lists&^inObject|colons, spaces, &b.wantsValue)
	// Each token follows another, so whatever is none of these follows a value. It must be a comma or a closing bracket.
	wrong |= names&^openingQuotes | (wantedColons ^ colons) | ((names | values) ^ (openingQuotes | scalars | opening))
	if wrong&within != 0 {
		return -1
	}
	for scalars &= within; scalars != 0; scalars &= scalars - 1 {
		at := bits.TrailingZeros64(scalars) & 63
		// Most are short, and end in this block.
		if length := bits.TrailingZeros64(^(inScalar >> at)); length < 8 && at+length < bytemask.Block && at+8 <= len(text) {
			if w := wordAt(text, at) << (-8 * length & 63); isShortWord(w) || isShortNumber(w, length) {
				continue
			}
		}
		if !isScalar(text, at) {
			return -1
		}
	}
	return end
}

// following marks the first byte that is no space after each of some marks. carry takes one into the next block.
func following(marks, spaces uint64, carry *uint64) uint64 {
	sum, overflow := bits.Add64(marks<<1|*carry, spaces, 0)
	*carry = overflow | marks>>63
	return sum &^ spaces
}

// readEscapes finds the quotes that are not escaped, and marks bad escapes and control characters as wrong.
func (b *blockScanner) readEscapes(m *bytemask.JSON, start int) (quotes, wrong uint64) {
	escaped := b.escaped
	b.escaped = 0
	for rest := m.Rare &^ escaped; rest != 0; rest &= (rest - 1) &^ escaped {
		at, bit := start+bits.TrailingZeros64(rest), rest&-rest
		if b.text[at] != '\\' || scanEscape(b.text, at+1) < 0 {
			return m.Quotes &^ escaped, bit
		}
		escaped, b.escaped = escaped|bit<<1, bit>>63
	}
	return m.Quotes &^ escaped, 0
}

// isShortWord takes text in the highest bytes of a word, with zeros before it.
func isShortWord(w uint64) bool {
	const wordTrue, wordFalse, wordNull = 0x65757274 << 32, 0x65736c6166 << 24, 0x6c6c756e << 32
	return w == wordTrue || w == wordFalse || w == wordNull
}

// isShortNumber takes text of some length likewise. It knows only the likes of 7 and 19.99.
func isShortNumber(w uint64, length int) bool {
	before := -8 * length & 63
	if byte(w>>before)-'1' >= 9 {
		return false
	}
	// Flipping bits makes the digits the least of all bytes, and the zeros before them pass as digits.
	w ^= ones * '0' << before
	others := (w&^highs + ones*(0x80-10) | w) & highs
	return others == 0 || others&(others-1) == 0 && others>>63 == 0 && w&(others>>7*0xff) == others>>7*('.'^'0')
}

// isScalar says whether a number or a word stands at i, and nothing more before the next token.
func isScalar(text string, i int) bool {
	if i >= len(text) {
		return false
	}
	var end int
	switch first := text[i]; {
	case first-'1' < 9:
		if end = passDigits(text, i); end < len(text) && text[end] == '.' {
			point := end
			if end = passDigits(text, point+1); end == point+1 {
				return false
			}
		}
		if end < len(text) && text[end]|0x20 == 'e' {
			end = ScanNumber(text, i)
		}
	case first == 't':
		end = scanWord(text, i, "true")
	case first == 'f':
		end = scanWord(text, i, "false")
	case first == 'n':
		end = scanWord(text, i, "null")
	default:
		end = ScanNumber(text, i)
	}
	return uint(end) < uint(len(text)) && (text[end] == ',' || text[end]|0x20 == '}' || text[end] == ' ')
}
