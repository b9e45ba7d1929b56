package field

import (
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"strings"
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
	// single says that the object just read had one member.
	single bool
	// dotted are the members met so far whose names spell a deeper field's path.
	dotted []dottedMember
}

type dottedMember struct {
	spells *Path
	text   string
}

// ScanJSON fills the values of root and of the fields below it.
// Beside JSON it takes NaN, Infinity and -Infinity, which Python writes.
func ScanJSON(text string, root *Path, values []Value) error {
	s := scanner{values: values}
	end := s.value(text, skipSpace(text, 0), root, 0)
	if end >= 0 && skipSpace(text, end) == len(text) {
		for _, member := range s.dotted {
			if member.spells.claim(values) {
				_ = ScanJSON(member.text, member.spells, values) // it has been validated
			}
		}
		return nil
	}
	if s.tooDeep {
		return fmt.Errorf("JSON is nested more than %d deep", MaxDepth)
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
				// Text that holds an object's fields has quotes, so it is never plain.
				if *v = Unquote(text[i:end]); len(f.Children) > 0 {
					f.open(v.Text, s.values)
				}
			}
		}
		return end
	case '{':
		if f == nil || f.layout == nil {
			end = s.pass(text, i, depth)
		} else if end = s.object(text, i, f, depth+1); s.single && end >= 0 && len(f.Children) > 0 {
			s.branch(text[i:end], f, depth)
		}
	case '[':
		end = s.pass(text, i, depth)
	case 't':
		end, found = scanWord(text, i, "true"), KindTrue
	case 'f':
		end, found = scanWord(text, i, "false"), KindFalse
	case 'n':
		end, found = scanWord(text, i, "null"), KindNull
	default:
		if end, found = ScanNumber(text, i), KindNumeral; end < 0 {
			return s.nonFinite(text, i, f)
		}
	}
	if f != nil && end >= 0 {
		v := &s.values[f.Index]
		v.Kind, v.Text = found, text[i:end]
	}
	return end
}

func (s *scanner) nonFinite(text string, i int, f *Path) int {
	number, end := scanNonFinite(text, i)
	if f != nil && end >= 0 {
		s.values[f.Index] = OfDouble(number)
	}
	return end
}

func scanNonFinite(text string, i int) (number float64, end int) {
	for _, name := range [...]string{"NaN", "Infinity", "-Infinity"} {
		if end = scanWord(text, i, name); end >= 0 {
			number, _ = NonFinite(name)
			return number, end
		}
	}
	return 0, -1
}

// branch looks for the fields below f inside an object of one member, if that is an Avro union's wrapper.
func (s *scanner) branch(object string, f *Path, depth int) {
	if !f.isBranch(firstName(object)) {
		return
	}
	for name, inner := range Members(object) {
		if inner[0] == '{' || inner[0] == '"' {
			s.value(inner, 0, f, depth+1)
			f.setTypeName(name, s.values)
		}
	}
}

func firstName(object string) string {
	start := skipSpace(object, 1) + 1
	return object[start : start+strings.IndexByte(object[start:], '"')]
}

// object begins at the brace. Some field below f is mentioned.
func (s *scanner) object(text string, i int, f *Path, depth int) int {
	if depth > MaxDepth {
		s.tooDeep = true
		return -1
	}
	return s.members(text, i, 0, f, depth)
}

// members reads the rest of an object, of which so many members lie before i.
func (s *scanner) members(text string, i, position int, f *Path, depth int) int {
	for ; i >= 0; position++ {
		i, position = f.layout.follow(text, i, position, s.values)
		end := i
		if position == 0 {
			end++
		}
		if end = skipSpace(text, end); end < len(text) && text[end] == '}' {
			s.single = position == 1
			return end + 1
		}
		var member *Path
		if i, member = scanLead(text, i, position, f); i < 0 {
			break
		}
		// Of two members with one name the last counts, and nothing of the first.
		if member != nil && member.buckets != nil {
			member.forget(s.values)
		}
		if i = skipSpace(text, i); member != nil && member.spells != nil {
			i = s.dottedValue(text, i, member, depth)
		} else {
			i = s.value(text, i, member, depth)
		}
	}
	return -1
}

// scanLead reads from an object's brace, or the end of a member, to the next member's value.
func scanLead(text string, i, position int, f *Path) (end int, member *Path) {
	known := f.layout.at(position)
	if known.isAt(text, i) {
		return i + known.length, known.member
	}
	if end = skipSpace(text, i); position > 0 && (end == len(text) || text[end] != ',') {
		return -1, nil
	}
	if end, member = scanName(text, skipSpace(text, end+1), f); end < 0 {
		return -1, nil
	}
	end = skipSpace(text, end)
	known.set(text[i:], end-i, member)
	return end, member
}

// dottedValue is value for a member such as "log.level". It counts only if the nested field turns out to be missing.
func (s *scanner) dottedValue(text string, i int, member *Path, depth int) int {
	spells := member.spells
	if member.Index == noIndex {
		member = nil
	}
	end := s.value(text, i, member, depth)
	if end >= 0 && len(s.dotted) < MaxValues {
		s.dotted = append(s.dotted, dottedMember{spells, text[i:end]})
	}
	return end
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
	case plain:
		member = f.child(text[i+1 : end-1])
	default:
		if name := Unquote(text[i:end]); name.Kind == KindText {
			member = f.child(name.Text)
		}
	}
	return scanWord(text, skipSpace(text, end), ":"), member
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
