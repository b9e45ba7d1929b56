package expr

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"reflect"
	"strings"

	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/event/field"
)

var (
	// errMissing travels through cel-go as an error, and makes a condition false at the end.
	errMissing = errors.New("missing value")
	// errMissingField is the kind of it that comes from the event, not from an item of a list.
	errMissingField = fmt.Errorf("%w in the event", errMissing)
)

// missing is new each time because cel-go writes the failing node's id into an error.
func missing() ref.Val { return types.WrapErr(errMissing) }

func isMissing(v ref.Val) bool {
	err, ok := v.(*types.Err)
	return ok && errors.Is(err, errMissing)
}

// isAbsent is true of null and of an empty or null cell, on which operators act as on a missing field.
func isAbsent(v ref.Val) bool {
	c, isCell := v.(cell)
	_, isNull := v.(types.Null)
	return isNull || isCell && field.Cell(c).IsEmpty()
}

// cell is text from a table, a header or a record key. It takes the type of
// whatever it meets, and never reaches cel-go's own functions as it is.
type cell field.Cell

func (c cell) ConvertToNative(t reflect.Type) (any, error) {
	return types.String(c.Text).ConvertToNative(t)
}
func (c cell) ConvertToType(t ref.Type) ref.Val { return types.String(c.Text).ConvertToType(t) }
func (c cell) Equal(other ref.Val) ref.Val      { return types.Bool(other.Value() == any(c.Text)) }
func (c cell) Type() ref.Type                   { return types.StringType }
func (c cell) Value() any                       { return c.Text }

// number is the cell as a number, or else the cell.
func (c cell) number() ref.Val {
	if numeral, ok := field.CellNumeral(c.Text, c.DecimalComma); ok {
		return Adapter{}.NativeToValue(json.Number(numeral))
	}
	if f, ok := field.NonFinite(c.Text); ok && !math.IsNaN(f) {
		return types.Double(f)
	}
	return c
}

// boolean is the cell as a boolean, or else the cell.
func (c cell) boolean() ref.Val {
	if truth, ok := cellBoolean(c.Text); ok {
		return types.Bool(truth)
	}
	return c
}

func cellBoolean(text string) (truth, ok bool) {
	switch strings.ToLower(text) {
	case "true", "t", "yes", "y", "1":
		return true, true
	case "false", "f", "no", "n", "0":
		return false, true
	}
	return false, false
}

// looksLikeID is true of 007, 12e3 and numbers beyond 64 bits, which two cells
// do not share by being numerically close or equal.
func (c cell) looksLikeID() bool {
	_, isDouble := c.number().(types.Double)
	return len(c.Text) > 1 && c.Text[0] == '0' && c.Text[1]-'0' <= 9 || isDouble && !strings.ContainsAny(c.Text, ".,")
}

// opened is the list or object that the cell holds as JSON, or else its text.
func (c cell) opened() ref.Val {
	if tree, ok := field.Open(c.Text); ok {
		return Adapter{}.NativeToValue(tree)
	}
	return types.String(c.Text)
}

// unwrapped takes an Avro union's wrapper off a value that is wanted as something other than an object.
func unwrapped(v ref.Val) ref.Val {
	if _, isObject := v.(traits.Mapper); !isObject {
		return v
	}
	inner := field.Unwrap(v.Value())
	if reflect.ValueOf(inner).Kind() == reflect.Map {
		return v
	}
	return Adapter{}.NativeToValue(inner)
}

// Adapter presents decoded values to cel-go.
type Adapter struct{}

// NativeToValue implements types.Adapter.
func (a Adapter) NativeToValue(native any) ref.Val {
	switch x := native.(type) {
	case string:
		return types.String(field.Composed(x))
	case field.Cell:
		return cell{field.Composed(x.Text), x.DecimalComma, x.Tabled}
	case ref.Val:
		return x
	case error:
		return types.WrapErr(x)
	case map[string]any:
		return types.NewStringInterfaceMap(a, x)
	case []any:
		return types.NewDynamicList(a, x)
	case json.Number:
		return a.NativeToValue(field.ParseNumeral(string(x)))
	case float64:
		if math.IsNaN(x) {
			return types.NullValue
		}
	case uint64:
		if x <= math.MaxInt64 {
			return types.Int(x)
		}
	case decode.Unset:
		return a.NativeToValue(x.Default)
	}
	return types.DefaultTypeAdapter.NativeToValue(native)
}

// nativeOf is a result of cel-go as a decoded value.
func nativeOf(v ref.Val) any {
	switch x := v.(type) {
	case cell:
		return field.Cell(x)
	case types.Null:
		return nil
	case traits.Lister:
		if items, ok := x.Value().([]any); ok {
			return items
		}
		items := []any{}
		for it := x.Iterator(); it.HasNext() == types.True; {
			items = append(items, nativeOf(it.Next()))
		}
		return items
	case traits.Mapper:
		if members, ok := x.Value().(map[string]any); ok {
			return members
		}
		return map[string]any{}
	case types.String, types.Bytes, types.Bool, types.Int, types.Uint, types.Double, types.Timestamp, types.Duration:
		return x.Value()
	}
	return typeName(v.Type().TypeName())
}

// typeName stands in messages for a value that no event can hold.
type typeName string

func (n typeName) String() string { return "a " + string(n) }

func isNumber(v ref.Val) bool {
	switch v.(type) {
	case types.Int, types.Uint, types.Double:
		return true
	}
	return false
}

func isTime(v ref.Val) bool { _, ok := v.(types.Timestamp); return ok }

// timeOf reads text or a number as the process's `time` would be read.
func (c semantics) timeOf(v ref.Val) ref.Val {
	if isTime(v) {
		return v
	}
	if v = unwrapped(v); isAbsent(v) {
		return missing()
	}
	given := field.Of(nativeOf(v))
	t, err := c.clock.Interpret(&given)
	if err != nil {
		return types.WrapErr(err)
	}
	return types.Timestamp{Time: t}
}
