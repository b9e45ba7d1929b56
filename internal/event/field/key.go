package field

import (
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// MaxKeyBytes holds any id or URL. A key is kept by every instance and sent round the ring.
const MaxKeyBytes = 4096

// AppendKey spells a value that is not absent as a key, such that one thing
// has one spelling in every format.
func AppendKey(dst []byte, v *Value) ([]byte, error) {
	switch v.Kind {
	case KindText:
		return append(dst, v.Text...), nil
	case KindCell:
		if !utf8.ValidString(v.Text) {
			return nil, errNotUTF8
		}
		return append(dst, cellKey(v)...), nil
	case KindInt:
		return strconv.AppendInt(dst, v.N, 10), nil
	case KindNumeral:
		// Whole numbers keep their digits however many they are.
		whole, fraction, _ := strings.Cut(v.Text, ".")
		if allDigits(strings.TrimPrefix(whole, "-")) && strings.Trim(fraction, "0") == "" && whole != "-0" {
			return append(dst, whole...), nil
		}
		f, _ := strconv.ParseFloat(v.Text, 64)
		return AppendDoubleKey(dst, f)
	case KindDouble:
		return AppendDoubleKey(dst, v.Double())
	}
	switch x := v.Native().(type) {
	case error:
		return nil, x
	case bool, uint64:
		return fmt.Append(dst, x), nil
	case []byte:
		return append(dst, TextOf(x)...), nil
	case time.Time:
		return x.UTC().AppendFormat(dst, time.RFC3339Nano), nil
	case []any:
		return appendCompositeKey(dst, x)
	case map[string]any:
		return nil, fmt.Errorf("an object is not a key; name one of its fields, %s", SomeNames(x))
	default:
		return nil, fmt.Errorf("%s is not a key", Describe(x))
	}
}

// CellKey is what AppendKey would add for a cell, which is a part of the cell's own text.
func (v *Value) CellKey() (text string, ok bool) {
	if v.Kind != KindCell || !v.isASCII {
		return "", false
	}
	return cellKey(v), true
}

// AppendDoubleKey spells a double as AppendKey does.
func AppendDoubleKey(dst []byte, f float64) ([]byte, error) {
	if n, ok := WholeNumber(f); ok {
		return strconv.AppendInt(dst, n, 10), nil
	}
	if !(math.Abs(f) < 1<<53) {
		return nil, fmt.Errorf("the floating-point number %v has lost digits, so it cannot serve as text", f)
	}
	return strconv.AppendFloat(dst, f, 'f', -1, 64), nil
}

// appendCompositeKey spells a list as a JSON array of its items' spellings.
func appendCompositeKey(dst []byte, items []any) ([]byte, error) {
	dst = append(dst, '[')
	for i, item := range items {
		v := Of(Unwrap(item))
		if v.Absent() {
			return nil, fmt.Errorf("item %d of the key is null", i+1)
		}
		part, err := AppendKey(nil, &v)
		if err != nil {
			return nil, err
		}
		if i > 0 {
			dst = append(dst, ',')
		}
		if dst = AppendQuoted(dst, string(part)); len(dst) > MaxKeyBytes {
			break
		}
	}
	return append(dst, ']'), nil
}

// AppendQuoted adds text as a JSON string.
func AppendQuoted(dst []byte, text string) []byte {
	quoted, _ := json.Marshal(text) // cannot fail for a string
	return append(dst, quoted...)
}
