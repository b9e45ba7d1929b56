package charset

import (
	"bytes"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// AppendRepaired appends text as UTF-8, reading each byte that is not UTF-8 as
// Windows-1252. western is false where the result does not look like a Western
// European language, so that the text is probably in another code page.
func AppendRepaired(dst, text []byte) (repaired []byte, western bool) {
	western = true
	for i := 0; i < len(text); {
		if r, size := utf8.DecodeRune(text[i:]); r != utf8.RuneError || size > 1 {
			dst = append(dst, text[i:i+size]...)
			i += size
			continue
		}
		western = western && looksWestern(text, i)
		dst = utf8.AppendRune(dst, charmap.Windows1252.DecodeByte(text[i]))
		i++
	}
	return dst, western
}

// Windows-1252 lacks or hardly uses these, and Asian code pages start characters with them.
var rareBytes = []byte("\x81\x83\x86\x87\x88\x89\x8d\x8f\x90\x98\x9d")

// Of the signs from 0xa1 to 0xbf, only these stand inside Western words;
// Central European code pages have letters there.
var signsInWords = []byte("\xad\xb4\xb7")

// Western words have few accents in a row; other scripts have nothing else.
const longestWesternRun = 3

// looksWestern judges the run of non-ASCII bytes around text[at].
func looksWestern(text []byte, at int) bool {
	start, end := at, at
	for start > 0 && text[start-1] >= utf8.RuneSelf && at-start <= longestWesternRun {
		start--
	}
	for end < len(text) && text[end] >= utf8.RuneSelf && end-at <= longestWesternRun {
		end++
	}
	run, accents := text[start:end], 0
	for _, b := range run {
		if bytes.IndexByte(rareBytes, b) >= 0 {
			return false
		}
		if b >= 0xc0 {
			accents++
		}
	}
	before := start > 0 && isLetter(text[start-1])
	after := end < len(text) && isLetter(text[end])
	switch b := text[at]; {
	case len(run) > longestWesternRun:
		return false
	case b > 0xa0 && b < 0xc0 && before && after:
		return bytes.IndexByte(signsInWords, b) >= 0
	default:
		return len(run) == 1 || accents == 0 || before || after
	}
}

func isLetter(b byte) bool { return b|0x20 >= 'a' && b|0x20 <= 'z' }
