package field

import (
	"encoding/json"
	"strings"
	"unicode/utf8"
)

func scanWord(text string, i int, want string) int {
	if strings.HasPrefix(text[i:], want) {
		return i + len(want)
	}
	return -1
}

// scanString begins after the opening quote. A plain string is ASCII without escapes.
func scanString(text string, i int) (end int, plain bool) {
	plain = true
	for i < len(text) {
		if len(text)-i >= 8 {
			special := notPlain(wordAt(text, i))
			if special == 0 {
				i += 8
				continue
			}
			i += firstMarked(special)
		}
		switch c := text[i]; {
		case c == '"':
			return i + 1, plain
		case c == '\\':
			if i, plain = scanEscape(text, i+1), false; i < 0 {
				return -1, false
			}
		case c < ' ':
			return -1, false
		default:
			i, plain = i+1, plain && c < utf8.RuneSelf
		}
	}
	return -1, false
}

func scanEscape(text string, i int) int {
	switch {
	case i < len(text) && strings.IndexByte(`"\/bfnrt`, text[i]) >= 0:
		return i + 1
	case i+5 <= len(text) && text[i] == 'u' && strings.Trim(text[i+1:i+5], "0123456789abcdefABCDEF") == "":
		return i + 5
	}
	return -1
}

// ScanNumber is the index after the JSON number at i, or negative.
func ScanNumber(text string, i int) int {
	if text[i] == '-' {
		i++
	}
	if i < len(text) && text[i] == '0' {
		i++
	} else if i = ScanDigits(text, i); i < 0 {
		return -1
	}
	if i < len(text) && text[i] == '.' {
		if i = ScanDigits(text, i+1); i < 0 {
			return -1
		}
	}
	if i < len(text) && text[i]|0x20 == 'e' {
		if i++; i < len(text) && (text[i] == '+' || text[i] == '-') {
			i++
		}
		return ScanDigits(text, i)
	}
	return i
}

// ScanDigits is the index after the digits at i, or negative if there are none.
func ScanDigits(text string, i int) int {
	if end := passDigits(text, i); end > i {
		return end
	}
	return -1
}

// Unquote reads a valid string literal.
func Unquote(literal string) Value {
	if !utf8.ValidString(literal) {
		return Broken(errNotUTF8)
	}
	if strings.IndexByte(literal, '\\') < 0 {
		return Value{Kind: KindText, Text: Composed(literal[1 : len(literal)-1])}
	}
	if text, ok := unescapeQuotes(literal[1 : len(literal)-1]); ok {
		return Value{Kind: KindText, Text: Composed(text)}
	}
	var text string
	if err := json.Unmarshal([]byte(literal), &text); err != nil {
		return Broken(err)
	}
	return Value{Kind: KindText, Text: Composed(text)}
}

// unescapeQuotes undoes the escapes that JSON inside a string is full of, and gives up at any other.
func unescapeQuotes(escaped string) (string, bool) {
	text := make([]byte, 0, len(escaped))
	for i := 0; i < len(escaped); i++ {
		c := escaped[i]
		if c == '\\' {
			i++
			switch c = escaped[i]; c {
			case '"', '\\', '/':
			case 'n':
				c = '\n'
			default:
				return "", false
			}
		}
		text = append(text, c)
	}
	return View(text), true
}
