package observe

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/bits"
	"strings"
	"unicode/utf8"

	"ringwatch/internal/decode"
)

// scanner validates JSON in one pass and notes the fields that the spec
// mentions on the way. Its methods take an index into the text and return the
// index after what they read, or a negative number.
type scanner struct {
	values  []value
	tooDeep bool
}

// scanJSON fills the values of root and of the fields below it.
func scanJSON(text string, root *field, values []value) error {
	s := scanner{values: values}
	end := s.value(text, skipSpace(text, 0), root, 0)
	if end >= 0 && skipSpace(text, end) == len(text) {
		return nil
	}
	if s.tooDeep {
		return fmt.Errorf("JSON is nested more than %d deep", decode.MaxDepth)
	}
	err := json.Unmarshal([]byte(text), new(json.RawMessage))
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("invalid JSON at byte %d: %w", syntax.Offset, err)
	}
	return errors.New("invalid JSON")
}

// parseJSON builds the whole value, for the expressions that need more than its fields.
func parseJSON(text string) (tree any, err error) {
	if err := scanJSON(text, nil, nil); err != nil {
		return nil, err
	}
	if !utf8.ValidString(text) {
		return nil, errNotUTF8
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	return tree, decoder.Decode(&tree)
}

func skipSpace(text string, i int) int {
	for i < len(text) && text[i] <= ' ' && (text[i] == ' ' || text[i] == '\n' || text[i] == '\t' || text[i] == '\r') {
		i++
	}
	return i
}

// value reads any value; f is nil if no expression mentions it.
func (s *scanner) value(text string, i int, f *field, depth int) int {
	if i >= len(text) {
		return -1
	}
	var end int
	found := kindJSON
	switch text[i] {
	case '"':
		end, plain := scanString(text, i+1)
		if f != nil && end >= 0 {
			if v := &s.values[f.index]; plain {
				v.kind, v.s = kindText, text[i+1:end-1]
			} else {
				*v = unquote(text[i:end])
			}
		}
		return end
	case '{':
		end = s.object(text, i+1, f, depth+1)
	case '[':
		end = s.array(text, i+1, depth+1)
	case 't':
		end, found = scanWord(text, i, "true"), kindTrue
	case 'f':
		end, found = scanWord(text, i, "false"), kindFalse
	case 'n':
		end, found = scanWord(text, i, "null"), kindNull
	default:
		end, found = scanNumber(text, i), kindNumeral
	}
	if f != nil && end >= 0 {
		v := &s.values[f.index]
		v.kind, v.s = found, text[i:end]
	}
	return end
}

func (s *scanner) object(text string, i int, f *field, depth int) int {
	if depth > decode.MaxDepth {
		s.tooDeep = true
		return -1
	}
	if i = skipSpace(text, i); i < len(text) && text[i] == '}' {
		return i + 1
	}
	for i < len(text) && text[i] == '"' {
		end, plain := scanString(text, i+1)
		if end < 0 {
			break
		}
		var member *field
		if f != nil && f.buckets != nil {
			if plain {
				member = f.child(text[i+1 : end-1])
			} else if name := unquote(text[i:end]); name.kind == kindText {
				member = f.child(name.s)
			}
			// Of two members with one name the last counts, and nothing of the first.
			if member != nil && len(member.children) > 0 {
				member.forget(s.values)
			}
		}
		if i = skipSpace(text, end); i >= len(text) || text[i] != ':' {
			break
		}
		if i = s.value(text, skipSpace(text, i+1), member, depth); i < 0 {
			break
		}
		if i = skipSpace(text, i); i >= len(text) {
			break
		}
		if text[i] != ',' {
			return scanWord(text, i, "}")
		}
		i = skipSpace(text, i+1)
	}
	return -1
}

func (s *scanner) array(text string, i, depth int) int {
	if depth > decode.MaxDepth {
		s.tooDeep = true
		return -1
	}
	if i = skipSpace(text, i); i < len(text) && text[i] == ']' {
		return i + 1
	}
	for {
		if i = s.value(text, i, nil, depth); i < 0 {
			return -1
		}
		if i = skipSpace(text, i); i >= len(text) || text[i] != ',' {
			return scanWord(text, i, "]")
		}
		i = skipSpace(text, i+1)
	}
}

func scanWord(text string, i int, word string) int {
	if strings.HasPrefix(text[i:], word) {
		return i + len(word)
	}
	return -1
}

// scanString begins after the opening quote. A plain string is ASCII without escapes.
func scanString(text string, i int) (end int, plain bool) {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	plain = true
	for i < len(text) {
		// Pass over eight bytes at a time, up to the first that is a quote, a
		// backslash, a control character or beyond ASCII.
		if len(text)-i >= 8 {
			b := text[i : i+8]
			w := uint64(b[0]) | uint64(b[1])<<8 | uint64(b[2])<<16 | uint64(b[3])<<24 |
				uint64(b[4])<<32 | uint64(b[5])<<40 | uint64(b[6])<<48 | uint64(b[7])<<56
			special := (w | (w - ones*' ') | (w ^ ones*'"' - ones) | (w ^ ones*'\\' - ones)) & highs
			if special == 0 {
				i += 8
				continue
			}
			i += bits.TrailingZeros64(special) / 8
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

func scanNumber(text string, i int) int {
	if text[i] == '-' {
		i++
	}
	if i < len(text) && text[i] == '0' {
		i++
	} else if i = scanDigits(text, i); i < 0 {
		return -1
	}
	if i < len(text) && text[i] == '.' {
		if i = scanDigits(text, i+1); i < 0 {
			return -1
		}
	}
	if i < len(text) && text[i]|0x20 == 'e' {
		if i++; i < len(text) && (text[i] == '+' || text[i] == '-') {
			i++
		}
		return scanDigits(text, i)
	}
	return i
}

// scanDigits needs at least one.
func scanDigits(text string, i int) int {
	start := i
	for i < len(text) && text[i]-'0' <= 9 {
		i++
	}
	if i == start {
		return -1
	}
	return i
}

// unquote reads a valid string literal that is not plain.
func unquote(literal string) value {
	if !utf8.ValidString(literal) {
		return broken(errNotUTF8)
	}
	if strings.IndexByte(literal, '\\') < 0 {
		return value{kind: kindText, s: literal[1 : len(literal)-1]}
	}
	var text string
	if err := json.Unmarshal([]byte(literal), &text); err != nil {
		return broken(err)
	}
	return value{kind: kindText, s: text}
}
