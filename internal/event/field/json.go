package field

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"math/bits"
	"strings"
	"unicode/utf8"
	"unsafe"

	"ringwatch/internal/event/decode"
)

// scanner validates JSON in one pass and notes the fields that the spec
// mentions on the way. Its methods take an index into the text and return the
// index after what they read, or a negative number.
//
// It is ours because every event passes through it, and the libraries build
// what nobody reads: in BenchmarkReaders fastjson takes four times as long, and
// encoding/json over twenty.
type scanner struct {
	values  []Value
	tooDeep bool
}

// ScanJSON fills the values of root and of the fields below it.
func ScanJSON(text string, root *Path, values []Value) error {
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

func skipSpace(text string, i int) int {
	for i < len(text) && text[i] <= ' ' && (text[i] == ' ' || text[i] == '\n' || text[i] == '\t' || text[i] == '\r') {
		i++
	}
	return i
}

// value reads any value; f is nil if no expression mentions it.
func (s *scanner) value(text string, i int, f *Path, depth int) int {
	if i >= len(text) {
		return -1
	}
	var end int
	found := KindJSON
	switch text[i] {
	case '"':
		end, plain := scanString(text, i+1)
		if f != nil && end >= 0 {
			if v := &s.values[f.Index]; plain {
				v.Kind, v.Text = KindText, text[i+1:end-1]
			} else {
				*v = Unquote(text[i:end])
			}
		}
		return end
	case '{':
		end = s.object(text, i+1, f, depth+1)
	case '[':
		end = s.array(text, i+1, depth+1)
	case 't':
		end, found = scanWord(text, i, "true"), KindTrue
	case 'f':
		end, found = scanWord(text, i, "false"), KindFalse
	case 'n':
		end, found = scanWord(text, i, "null"), KindNull
	default:
		end, found = ScanNumber(text, i), KindNumeral
	}
	if f != nil && end >= 0 {
		v := &s.values[f.Index]
		v.Kind, v.Text = found, text[i:end]
	}
	return end
}

func (s *scanner) object(text string, i int, f *Path, depth int) int {
	if depth > decode.MaxDepth {
		s.tooDeep = true
		return -1
	}
	if i = skipSpace(text, i); i < len(text) && text[i] == '}' {
		return i + 1
	}
	var names *knownNames
	if f != nil {
		names = f.names
	}
	for position := 0; ; position++ {
		var member *Path
		if names == nil || len(text)-i < 16 {
			i, member = scanName(text, i, f)
		} else if known := &names[position%len(names)]; known.begins(text[i : i+16]) {
			i, member = i+known.length, known.member
		} else {
			start := i
			i, member = scanName(text, i, f)
			known.set(text[start:start+16], i-start, member)
		}
		if i < 0 {
			break
		}
		// Of two members with one name the last counts, and nothing of the first.
		if member != nil && member.buckets != nil {
			member.forget(s.values)
		}
		if i = s.value(text, skipSpace(text, i), member, depth); i < 0 {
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

// scanName reads a member's name and colon, and finds the member among the children of f.
func scanName(text string, i int, f *Path) (end int, member *Path) {
	if i >= len(text) || text[i] != '"' {
		return -1, nil
	}
	end, plain := scanString(text, i+1)
	switch {
	case end < 0:
		return -1, nil
	case f == nil || f.buckets == nil:
	case plain:
		member = f.child(text[i+1 : end-1])
	default:
		if name := Unquote(text[i:end]); name.Kind == KindText {
			member = f.child(name.Text)
		}
	}
	return scanWord(text, skipSpace(text, end), ":"), member
}

// knownNames remembers what scanName last read at each position of an object.
// Events mostly have their members in one order, and two comparisons then replace it.
type knownNames [32]knownName

type knownName struct {
	bytes, mask [2]uint64
	length      int
	member      *Path
}

func (k *knownName) begins(sixteen string) bool {
	return k.length > 0 && word(sixteen)&k.mask[0] == k.bytes[0] && word(sixteen[8:])&k.mask[1] == k.bytes[1]
}

func (k *knownName) set(sixteen string, length int, member *Path) {
	if length > 0 && length <= 16 {
		mask := [2]uint64{1<<(8*length) - 1, 1<<(8*max(length-8, 0)) - 1}
		*k = knownName{[2]uint64{word(sixteen) & mask[0], word(sixteen[8:]) & mask[1]}, mask, length, member}
	}
}

// word is the first eight bytes of s.
func word(s string) uint64 {
	return binary.LittleEndian.Uint64(unsafe.Slice(unsafe.StringData(s), len(s)))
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

func scanWord(text string, i int, want string) int {
	if strings.HasPrefix(text[i:], want) {
		return i + len(want)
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
			w := word(text[i : i+8])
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
	start := i
	for i < len(text) && text[i]-'0' <= 9 {
		i++
	}
	if i == start {
		return -1
	}
	return i
}

// Unquote reads a valid string literal.
func Unquote(literal string) Value {
	if !utf8.ValidString(literal) {
		return Broken(errNotUTF8)
	}
	if strings.IndexByte(literal, '\\') < 0 {
		return Value{Kind: KindText, Text: Composed(literal[1 : len(literal)-1])}
	}
	var text string
	if err := json.Unmarshal([]byte(literal), &text); err != nil {
		return Broken(err)
	}
	return Value{Kind: KindText, Text: Composed(text)}
}

// Members gives the names and the JSON texts of a valid object's members, in their order.
func Members(object string) iter.Seq2[string, string] {
	return func(yield func(name, text string) bool) {
		var s scanner
		for i := skipSpace(object, 1); object[i] == '"'; {
			nameEnd, _ := scanString(object, i+1)
			start := skipSpace(object, skipSpace(object, nameEnd)+1)
			end := s.value(object, start, nil, 0)
			if !yield(Unquote(object[i:nameEnd]).Text, object[start:end]) {
				return
			}
			if i = skipSpace(object, end); object[i] == ',' {
				i = skipSpace(object, i+1)
			}
		}
	}
}

// Elements gives the JSON texts of a valid array's items.
func Elements(array string) iter.Seq[string] {
	return func(yield func(text string) bool) {
		var s scanner
		for i := skipSpace(array, 1); array[i] != ']'; {
			end := s.value(array, i, nil, 0)
			if !yield(array[i:end]) {
				return
			}
			if i = skipSpace(array, end); array[i] == ',' {
				i = skipSpace(array, i+1)
			}
		}
	}
}
