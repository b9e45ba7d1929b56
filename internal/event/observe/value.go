package observe

import (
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

type kind uint8

const (
	kindMissing kind = iota
	kindNull
	kindFalse
	kindTrue
	kindInt     // in n
	kindDouble  // in n, as bits
	kindNumeral // a JSON number, still as text in s
	kindText    // in s
	kindCell    // untyped text in s; n is 1 where commas are decimal points
	kindEmpty   // an empty cell
	kindJSON    // an object or array, still as text in s
	kindTree    // anything else, in tree
	kindBroken  // the error in tree, reported only if an expression uses the field
)

// value is a field of the current event. Its text may share memory with the
// record, so it must not outlive the call to Observe.
type value struct {
	kind kind
	// unset marks a Protobuf default: it can be read, but has() is false.
	unset bool
	n     int64
	s     string
	tree  any
}

var errNotUTF8 = errors.New("the text is not UTF-8")

// view is b as a string, without a copy.
func view(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

func broken(err error) value { return value{kind: kindBroken, tree: err} }

// absent says whether there is nothing to compute with.
func (v *value) absent() bool { return v.kind <= kindNull || v.kind == kindEmpty }

func (v *value) has() bool { return !v.absent() && !v.unset }

// valueOf wraps a decoded value.
func valueOf(tree any) value {
	switch x := tree.(type) {
	case nil:
		return value{kind: kindNull}
	case bool:
		if x {
			return value{kind: kindTrue}
		}
		return value{kind: kindFalse}
	case int64:
		return value{kind: kindInt, n: x}
	case float64:
		return value{kind: kindDouble, n: int64(math.Float64bits(x))}
	case json.Number:
		return value{kind: kindNumeral, s: string(x)}
	case string:
		if !utf8.ValidString(x) {
			return broken(errNotUTF8)
		}
		return value{kind: kindText, s: composed(x)}
	case cell:
		return cellValue(x.text, x.decimalComma)
	case decode.Unset:
		v := valueOf(x.Default)
		v.unset = true
		return v
	}
	return value{kind: kindTree, tree: tree}
}

// composed is text in Unicode's form NFC, so that ü is one letter whether it was written as one or as u with an accent.
func composed(text string) string {
	for i := range len(text) {
		if text[i] >= utf8.RuneSelf {
			return norm.NFC.String(text)
		}
	}
	return text
}

func cellValue(text string, decimalComma bool) value {
	switch text = composed(text); {
	case text == "":
		return value{kind: kindEmpty}
	case decimalComma:
		return value{kind: kindCell, s: text, n: 1}
	}
	return value{kind: kindCell, s: text}
}

// native is the inverse of valueOf; an error is returned as a value.
func (v *value) native() any {
	switch v.kind {
	case kindFalse, kindTrue:
		return v.kind == kindTrue
	case kindInt:
		return v.n
	case kindDouble:
		return v.double()
	case kindNumeral:
		return json.Number(v.s)
	case kindText:
		return v.s
	case kindCell:
		return cell{v.s, v.n == 1}
	case kindEmpty:
		return cell{}
	case kindJSON:
		tree, err := parseJSON(v.s)
		if err != nil {
			return err
		}
		v.kind, v.tree = kindTree, tree
		return tree
	case kindTree, kindBroken:
		return v.tree
	}
	return nil
}

func (v *value) double() float64 { return math.Float64frombits(uint64(v.n)) }

// describe names a value and its type for an error message.
func describe(x any) string {
	switch x := x.(type) {
	case nil:
		return "null"
	case string:
		return "the text " + quote(x)
	case cell:
		return "the text " + quote(x.text)
	case []byte:
		return "the bytes " + quote(string(x))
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

func someNames(object map[string]any) string {
	names := slices.Sorted(maps.Keys(object))
	return fmt.Sprintf("%.40q", names[:min(len(names), 10)])
}

// quote makes a short, printable copy of an event's text.
func quote(text string) string {
	const most = 60
	if len(text) > most {
		return strconv.Quote(strings.ToValidUTF8(text[:most], "")) + "..."
	}
	return strconv.Quote(text)
}
