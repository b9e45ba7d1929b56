package field

import (
	"encoding/json"
	"fmt"
	"strings"
	"unicode/utf8"
)

// ParseJSON builds the whole value, for envelopes and for the expressions
// that need more than fields. Its texts share memory with text.
func ParseJSON(text string) (any, error) {
	if err := ScanJSON(text, nil, nil); err != nil {
		return nil, err
	}
	if !utf8.ValidString(text) {
		return nil, errNotUTF8
	}
	b := treeBuilder{text: text, budget: MaxValues}
	if tree := b.value(); b.budget >= 0 {
		return tree, nil
	}
	return nil, fmt.Errorf("more than %d fields and items", MaxValues)
}

// Open is the JSON object or list that text holds, if it holds one.
func Open(text string) (tree any, ok bool) {
	if i := skipSpace(text, 0); i == len(text) || text[i] != '{' && text[i] != '[' {
		return nil, false
	}
	tree, err := ParseJSON(text)
	return tree, err == nil
}

// holdsObject says whether text begins as a JSON object with members does, and as no sentence or template does.
func holdsObject(text string) bool {
	i := skipSpace(text, 0)
	return strings.HasPrefix(text[i:], "{") && strings.HasPrefix(text[skipSpace(text, i+1):], `"`)
}

// treeBuilder reads text that is known to be valid JSON, with the scanner's parts.
// It is ours for its budget: the libraries cannot stop at MaxValues,
// and a record of 16 MiB can hold eight million values. It also takes a fifth of
// the time of encoding/json (BenchmarkReaders).
type treeBuilder struct {
	text   string
	at     int
	budget int
}

// peek passes over space, commas and colons.
func (b *treeBuilder) peek() byte {
	for b.text[b.at] <= ' ' || b.text[b.at] == ',' || b.text[b.at] == ':' {
		b.at++
	}
	return b.text[b.at]
}

func (b *treeBuilder) quoted() string {
	start := b.at
	end, plain := scanString(b.text, start+1)
	if b.at = end; plain {
		return b.text[start+1 : end-1]
	}
	return Unquote(b.text[start:end]).Text
}

func (b *treeBuilder) value() any {
	b.budget--
	switch b.peek() {
	case '"':
		return b.quoted()
	case '{':
		members := map[string]any{}
		for b.at++; b.budget >= 0 && b.peek() != '}'; {
			name := b.quoted()
			members[name] = b.value()
		}
		b.at++
		return members
	case '[':
		items := []any{}
		for b.at++; b.budget >= 0 && b.peek() != ']'; {
			items = append(items, b.value())
		}
		b.at++
		return items
	case 't':
		b.at += len("true")
		return true
	case 'f':
		b.at += len("false")
		return false
	case 'n':
		b.at += len("null")
		return nil
	}
	start := b.at
	if b.at = ScanNumber(b.text, start); b.at < 0 {
		var number float64
		number, b.at = scanNonFinite(b.text, start)
		v := OfDouble(number)
		return v.Native()
	}
	return json.Number(b.text[start:b.at])
}
