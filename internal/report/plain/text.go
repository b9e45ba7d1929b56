// Package plain puts verdicts into words for people.
package plain

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Text makes users' text safe for a terminal: control characters, invisible
// ones and bytes that are not UTF-8 become escapes such as \x1b.
func Text(s string) string {
	if !strings.ContainsFunc(s, func(r rune) bool { return r < ' ' || r > '~' }) {
		return s
	}
	var safe strings.Builder
	for previous := ' '; s != ""; {
		r, size := utf8.DecodeRuneInString(s)
		switch {
		case r == utf8.RuneError && size == 1:
			fmt.Fprintf(&safe, `\x%02x`, s[0])
		// Joiners are a part of emoji and of Persian and Indic words.
		case strconv.IsGraphic(r), unicode.Is(unicode.Join_Control, r) && previous > unicode.MaxLatin1 && strconv.IsGraphic(previous):
			safe.WriteRune(r)
		default:
			safe.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
		s, previous = s[size:], r
	}
	return safe.String()
}

// Key is a verdict's key as one word: quoted if it is empty or has spaces, and
// "(global)" if there is none.
func Key(key *string) string {
	switch {
	case key == nil:
		return "(global)"
	case *key == "" || strings.ContainsAny(*key, ` "\(`):
		return strconv.QuoteToGraphic(*key)
	}
	return Text(*key)
}

// Count is a number and its noun, as in "1 event" and "2 events".
func Count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
