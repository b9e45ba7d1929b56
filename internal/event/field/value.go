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

	"ringwatch/internal/event/decode"
)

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
	KindNumeral // a JSON number, still as text in Text
	KindText    // in Text
	KindCell    // untyped text in Text; N is 1 where commas are decimal points
	KindEmpty   // an empty cell
	KindJSON    // an object or array, still as text in Text
	KindTree    // anything else, in Tree
	KindBroken  // the error in Tree, reported only if an expression uses the field
)

// Value is a field of the current event. Its text may share memory with the
// record, so it must not outlive the record.
type Value struct {
	Kind Kind
	// Unset marks a Protobuf default: it can be read, but has() is false.
	Unset bool
	N     int64
	Text  string
	Tree  any
}

// Cell is text from a table, a header or a record key, which has no type until an expression uses it.
type Cell struct {
	Text         string
	DecimalComma bool
	// Tabled marks one from a table or a log line, where NULL is null and 1.0 may be a whole number.
	Tabled bool
}

var errNotUTF8 = errors.New("the text is not UTF-8")

// View is b as a string, without a copy.
func View(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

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
		return Value{Kind: KindDouble, N: int64(math.Float64bits(x))}
	case json.Number:
		return Value{Kind: KindNumeral, Text: string(x)}
	case string:
		if !utf8.ValidString(x) {
			return Broken(errNotUTF8)
		}
		return Value{Kind: KindText, Text: Composed(x)}
	case Cell:
		return cellValue(x.Text, x.DecimalComma)
	case decode.Unset:
		v := Of(x.Default)
		v.Unset = true
		return v
	}
	return Value{Kind: KindTree, Tree: tree}
}

// Composed is text in Unicode's form NFC, so that ü is one letter whether it was written as one or as u with an accent.
func Composed(text string) string {
	for i := range len(text) {
		if text[i] >= utf8.RuneSelf {
			return norm.NFC.String(text)
		}
	}
	return text
}

func cellValue(text string, decimalComma bool) Value {
	switch text = Composed(text); {
	case text == "":
		return Value{Kind: KindEmpty}
	case decimalComma:
		return Value{Kind: KindCell, Text: text, N: 1}
	}
	return Value{Kind: KindCell, Text: text}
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
	case KindNumeral:
		return json.Number(v.Text)
	case KindText:
		return v.Text
	case KindCell:
		return Cell{Text: v.Text, DecimalComma: v.N == 1}
	case KindEmpty:
		return Cell{}
	case KindJSON:
		tree, err := ParseJSON(v.Text)
		if err != nil {
			return err
		}
		v.Kind, v.Tree = KindTree, tree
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

// IsObject says whether the value has members.
func (v *Value) IsObject() bool {
	if v.Kind == KindJSON {
		return v.Text[0] == '{'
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

// Items are the elements of a list, or of a cell that holds one as JSON.
func (v *Value) Items() ([]any, error) {
	native := v.Native()
	if v.Kind == KindCell && strings.HasPrefix(v.Text, "[") {
		if list, err := ParseJSON(v.Text); err == nil {
			native = list
		}
	}
	switch x := native.(type) {
	case []any:
		return x, nil
	case error:
		return nil, x
	}
	return nil, fmt.Errorf("%s is not a list", Describe(native))
}
