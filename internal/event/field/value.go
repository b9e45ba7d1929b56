package field

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
	"unsafe"

	"golang.org/x/text/unicode/norm"
)

const (
	// MaxDepth bounds nesting, and with it the decoders' stacks. Real events
	// stay below twenty.
	MaxDepth = 128
	// MaxValues bounds the fields and items of one record. Avro and Protobuf can
	// describe a value in no bytes at all, so size alone bounds nothing.
	MaxValues = 1 << 20
)

// Defaulted is a decoded field that was not in the record, and reads as a default.
type Defaulted interface{ DefaultValue() any }

// EncodedList is a list of Avro or Protobuf that is decoded only as far as it is needed.
type EncodedList interface {
	// Decode gives all the items, or an error.
	Decode(encoded string) any
	// EachItem is as for a Value, but false for an error.
	EachItem(encoded string, item *Path, values []Value, visit func() bool) bool
}

// Kind says what a Value holds, and where.
type Kind uint8

// The kinds. Those up to KindNull are absent.

const (
	KindMissing Kind = iota
	KindNull
	KindFalse
	KindTrue
	KindInt     // in N
	KindDouble  // in N, as bits
	KindTime    // in N, as Unix nanoseconds
	KindNumeral // a JSON number, still as text in Text
	KindText    // in Text
	KindCell    // untyped text in Text; N is 1 where commas are decimal points
	KindEmpty   // an empty cell, or one whose Text stands for null
	KindJSON    // an object or array, still as text in Text
	KindEncoded // a list, still as bytes in Text, which the EncodedList in Tree reads
	KindTree    // anything else, in Tree
	KindBroken  // the error in Tree, reported only if an expression uses the field
)

// Value is a field of the current event. Its text may share memory with the
// record, so it must not outlive the record.
type Value struct {
	Kind Kind
	// Unset marks a Protobuf default: it can be read, but has() is false.
	Unset bool
	// Tabled is that of a Cell.
	Tabled bool
	// isASCII is known only of a cell.
	isASCII bool
	N       int64
	Text    string
	Tree    any
}

var errNotUTF8 = errors.New("the text is not UTF-8")

// View is b as a string, without a copy.
func View(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

// Bytes is text as bytes, without a copy. They must not be changed.
func Bytes(text string) []byte { return unsafe.Slice(unsafe.StringData(text), len(text)) }

// Broken is a field that could not be read.
func Broken(err error) Value { return Value{Kind: KindBroken, Tree: err} }

// Absent says whether there is nothing to compute with.
func (v *Value) Absent() bool { return v.Kind <= KindNull || v.Kind == KindEmpty }

// Has is what has() says of the value.
func (v *Value) Has() bool { return !v.Absent() && !v.Unset }

// Of wraps a decoded value.
func Of(tree any) Value {
	switch x := tree.(type) {
	case nil:
		return Value{Kind: KindNull}
	case bool:
		if x {
			return Value{Kind: KindTrue}
		}
		return Value{Kind: KindFalse}
	case int64:
		return Value{Kind: KindInt, N: x}
	case float64:
		return OfDouble(x)
	case json.Number:
		return Value{Kind: KindNumeral, Text: string(x)}
	case string:
		return OfText(x)
	case Cell:
		return x.value()
	case Defaulted:
		v := Of(x.DefaultValue())
		v.Unset = true
		return v
	}
	return Value{Kind: KindTree, Tree: tree}
}

// OfDouble is null for NaN, which pandas and its like write for a value that is not there.
func OfDouble(f float64) Value {
	if math.IsNaN(f) {
		return Value{Kind: KindNull}
	}
	return Value{Kind: KindDouble, N: int64(math.Float64bits(f))}
}

// SetTime makes v a time, which needs no allocation in the years 1678 to 2261.
func (v *Value) SetTime(seconds, nanoseconds int64) {
	const limit = math.MaxInt64/int64(time.Second) - 1
	if -limit < seconds && seconds < limit && -1e9 < nanoseconds && nanoseconds < 1e9 {
		v.Kind, v.Unset, v.N, v.Text = KindTime, false, seconds*1e9+nanoseconds, ""
	} else {
		*v = Value{Kind: KindTree, Tree: time.Unix(seconds, nanoseconds).UTC()}
	}
}

// SetTree is Of for an object, in an inner loop.
func (v *Value) SetTree(object any) { v.Kind, v.Unset, v.Text, v.Tree = KindTree, false, "", object }

// SetText is OfText for an inner loop, where copying a Value costs as much as making it.
func (v *Value) SetText(text string) {
	if isASCII(text) {
		v.Kind, v.Unset, v.Text = KindText, false, text
	} else {
		*v = OfText(text)
	}
}

// OfText is Of for text.
func OfText(text string) Value {
	switch {
	case isASCII(text):
		return Value{Kind: KindText, Text: text}
	case !utf8.ValidString(text):
		return Broken(errNotUTF8)
	}
	return Value{Kind: KindText, Text: norm.NFC.String(text)}
}

func isASCII(text string) bool {
	var seen uint64
	if len(text) < 8 {
		for i := range len(text) {
			seen |= uint64(text[i])
		}
		return seen&highs == 0
	}
	// The last word may overlap the one before it.
	seen = wordAt(text, len(text)-8)
	for i := 0; i < len(text)-8; i += 8 {
		seen |= wordAt(text, i)
	}
	return seen&highs == 0
}

// Composed is text in Unicode's form NFC, so that ü is one letter whether it was written as one or as u with an accent.
func Composed(text string) string {
	if isASCII(text) {
		return text
	}
	return norm.NFC.String(text)
}

// Native is the inverse of Of; an error is returned as a value.
func (v *Value) Native() any {
	switch v.Kind {
	case KindFalse, KindTrue:
		return v.Kind == KindTrue
	case KindInt:
		return v.N
	case KindDouble:
		return v.Double()
	case KindTime:
		return time.Unix(0, v.N).UTC()
	case KindNumeral:
		return json.Number(v.Text)
	case KindText:
		return v.Text
	case KindCell, KindEmpty:
		return Cell{Text: v.Text, DecimalComma: v.N == 1, Tabled: v.Tabled}
	case KindJSON:
		tree, err := ParseJSON(v.Text)
		if err != nil {
			return err
		}
		v.Kind, v.Tree = KindTree, tree
		return tree
	case KindEncoded:
		tree := v.Tree.(EncodedList).Decode(v.Text)
		if _, failed := tree.(error); !failed {
			*v = Value{Kind: KindTree, Tree: tree}
		}
		return tree
	case KindTree, KindBroken:
		return v.Tree
	}
	return nil
}

// Double is the number in a value of KindDouble.
func (v *Value) Double() float64 { return math.Float64frombits(uint64(v.N)) }

// Describe names a value and its type for an error message.
func Describe(x any) string {
	switch x := x.(type) {
	case nil:
		return "null"
	case string:
		return "the text " + Quote(x)
	case Cell:
		return "the text " + Quote(x.Text)
	case []byte:
		return "the bytes " + Quote(string(x))
	case int64, uint64, float64:
		return fmt.Sprint("the number ", x)
	case json.Number:
		return fmt.Sprintf("the number %.40s", x)
	case bool:
		return "the boolean " + strconv.FormatBool(x)
	case time.Time:
		return "the time " + x.Format(time.RFC3339Nano)
	case time.Duration:
		return "the duration " + x.String()
	case []any:
		return "a list"
	case map[string]any:
		return "an object"
	}
	return fmt.Sprint(x)
}

// SomeNames lists an object's first members for an error message.
func SomeNames(object map[string]any) string {
	names := slices.Sorted(maps.Keys(object))
	return fmt.Sprintf("%.40q", names[:min(len(names), 10)])
}

// Quote makes a short, printable copy of an event's text.
func Quote(text string) string {
	const most = 60
	if len(text) > most {
		return strconv.Quote(strings.ToValidUTF8(text[:most], "")) + "..."
	}
	return strconv.Quote(text)
}

// IsObject says whether the value has members, as text that holds a JSON object does.
func (v *Value) IsObject() bool {
	if v.Kind == KindJSON {
		return v.Text[0] == '{'
	}
	return v.standsForObject()
}

func (v *Value) standsForObject() bool {
	if v.Kind == KindText {
		return holdsObject(v.Text)
	}
	_, ok := v.Tree.(map[string]any)
	return ok && v.Kind == KindTree
}

// TextOf is b as text, or in hexadecimal if it is not UTF-8.
func TextOf(b []byte) string {
	if utf8.Valid(b) {
		return View(b)
	}
	return hex.EncodeToString(b)
}

// Opened is Native, but for text that holds a JSON object or list it is that.
func (v *Value) Opened() any {
	if v.Kind == KindText || v.Kind == KindCell {
		if tree, ok := Open(v.Text); ok {
			return tree
		}
	}
	return v.Native()
}

// Items are the elements of a list, or of text that holds one as JSON.
func (v *Value) Items() ([]any, error) {
	native := v.Opened()
	switch x := native.(type) {
	case []any:
		return x, nil
	case error:
		return nil, x
	}
	return nil, fmt.Errorf("%s is not a list", Describe(native))
}
