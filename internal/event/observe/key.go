package observe

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// appendKey spells a value that is not absent as a key, such that one thing
// has one spelling in every format.
func appendKey(dst []byte, v *value) ([]byte, error) {
	switch v.kind {
	case kindText:
		return append(dst, v.s...), nil
	case kindCell:
		if !utf8.ValidString(v.s) {
			return nil, errNotUTF8
		}
		return append(dst, v.s...), nil
	case kindInt:
		return strconv.AppendInt(dst, v.n, 10), nil
	case kindNumeral:
		// Whole numbers keep their digits however many they are.
		whole, fraction, _ := strings.Cut(v.s, ".")
		if allDigits(strings.TrimPrefix(whole, "-")) && strings.Trim(fraction, "0") == "" && whole != "-0" {
			return append(dst, whole...), nil
		}
		f, _ := strconv.ParseFloat(v.s, 64)
		return appendDoubleKey(dst, f)
	case kindDouble:
		return appendDoubleKey(dst, v.double())
	}
	switch x := v.native().(type) {
	case error:
		return nil, x
	case bool, uint64:
		return fmt.Append(dst, x), nil
	case []byte:
		return append(dst, textOf(x)...), nil
	case time.Time:
		return x.UTC().AppendFormat(dst, time.RFC3339Nano), nil
	case []any:
		return appendCompositeKey(dst, x)
	case map[string]any:
		return nil, fmt.Errorf("an object is not a key; name one of its fields, %s", someNames(x))
	default:
		return nil, fmt.Errorf("%s is not a key", describe(x))
	}
}

func appendDoubleKey(dst []byte, f float64) ([]byte, error) {
	if n, ok := wholeNumber(f); ok {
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
		v := valueOf(item)
		if v.absent() {
			return nil, fmt.Errorf("item %d of the key is null", i+1)
		}
		part, err := appendKey(nil, &v)
		if err != nil {
			return nil, err
		}
		if i > 0 {
			dst = append(dst, ',')
		}
		if dst = appendQuoted(dst, string(part)); len(dst) > MaxKeyBytes {
			break
		}
	}
	return append(dst, ']'), nil
}
