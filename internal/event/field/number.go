package field

import (
	"cmp"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// ParseInt reads an optional minus and digits, if they fit 64 bits.
func ParseInt(s string) (int64, bool) {
	negative := s != "" && s[0] == '-'
	if negative {
		s = s[1:]
	}
	if s == "" || len(s) > 19 {
		return 0, false
	}
	var n uint64
	for len(s) > 16 || len(s) < 8 && s != "" {
		digit := s[0] - '0'
		if digit > 9 {
			return 0, false
		}
		n, s = n*10+uint64(digit), s[1:]
	}
	if s != "" {
		// The two words may overlap, so the first is moved up and filled with zeros.
		shift := uint(16-len(s)) * 8
		high, low := wordAt(s, 0)<<shift|ones*'0'>>(64-shift), wordAt(s, len(s)-8)
		if notDigits(high)|notDigits(low) != 0 {
			return 0, false
		}
		n = n*1e16 + eightDigits(high)*1e8 + eightDigits(low)
	}
	if negative {
		return -int64(n), n <= 1<<63
	}
	return int64(n), n <= math.MaxInt64
}

// ParseNumeral gives an int64 or uint64 where one holds the number, and otherwise a float64.
func ParseNumeral(s string) any {
	if n, ok := ParseInt(s); ok {
		return n
	}
	if n, err := strconv.ParseUint(s, 10, 64); err == nil {
		return n
	}
	f, _ := strconv.ParseFloat(s, 64) // out of range gives an infinity, which still compares rightly
	return f
}

var (
	plainNumber = regexp.MustCompile(`^-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$`)
	// groupedBy maps a thousands separator to the numbers that use it so.
	groupedBy = map[string]*regexp.Regexp{
		",": regexp.MustCompile(`^-?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d+)?$`),
		".": regexp.MustCompile(`^-?[1-9]\d{0,2}(\.\d{3})+(,\d+)?$`),
		" ": regexp.MustCompile(`^-?[1-9]\d{0,2}( \d{3})+([.,]\d+)?$`),
	}
	numberSigns = strings.NewReplacer("\u00a0", " ", "\u202f", " ", "'", " ", "\u2019", " ", "\u2212", "-")
)

// CellNumeral respells a number from a table as JSON would have it. Only in
// the likes of 1,234 and 1.234 does the table's convention decide.
func CellNumeral(s string, decimalComma bool) (string, bool) {
	if IsSimpleDecimal(s) && (!decimalComma || strings.IndexByte(s, '.') < 0) {
		return s, true
	}
	s = strings.TrimPrefix(numberSigns.Replace(strings.TrimSpace(s)), "+")
	alone := strings.Count(s, ",")+strings.Count(s, ".") == 1
	for separator, grouped := range groupedBy {
		isPoint := alone && (separator == "," && decimalComma || separator == "." && !decimalComma)
		if !isPoint && grouped.MatchString(s) {
			s = strings.ReplaceAll(s, separator, "")
			break
		}
	}
	s = strings.Replace(s, ",", ".", 1)
	return s, plainNumber.MatchString(s)
}

// IsSimpleDecimal accepts an optional minus and digits with at most one point among them.
func IsSimpleDecimal(s string) bool {
	whole, fraction, _ := strings.Cut(strings.TrimPrefix(s, "-"), ".")
	return whole != "" && allDigits(whole) && allDigits(fraction)
}

func allDigits(s string) bool {
	for i := range len(s) {
		if s[i]-'0' > 9 {
			return false
		}
	}
	return true
}

// WholeNumber converts a double that is an integer, as long as doubles still tell neighbours apart.
func WholeNumber(f float64) (int64, bool) {
	return int64(f), f == math.Trunc(f) && math.Abs(f) <= 1<<53
}

// Number is a double, and also an integer if Whole is set.
type Number struct {
	Whole bool
	Int   int64
	Float float64
}

// Compare is -1, 0 or 1 as a is below, equal to or above b.
func (a Number) Compare(b Number) int {
	if a.Whole && b.Whole {
		return cmp.Compare(a.Int, b.Int)
	}
	return cmp.Compare(a.Float, b.Float)
}

// Number reads the values whose order needs no care: not NaN, and not beyond the signed integers.
func (v *Value) Number() (Number, bool) {
	f := v.Double()
	switch v.Kind {
	case KindInt:
		return Number{Whole: true, Int: v.N, Float: float64(v.N)}, true
	case KindDouble:
	case KindNumeral, KindCell:
		if n, ok := ParseInt(v.Text); ok {
			return Number{Whole: true, Int: n, Float: float64(n)}, true
		}
		numeral := v.Text
		if short, ok := shortDecimal(numeral); ok && v.Kind == KindNumeral {
			return Number{Float: short}, true
		}
		if v.Kind == KindCell {
			var ok bool
			if numeral, ok = CellNumeral(v.Text, v.N == 1); !ok {
				return Number{}, false
			}
			if n, ok := ParseInt(numeral); ok {
				return Number{Whole: true, Int: n, Float: float64(n)}, true
			}
		}
		f, _ = strconv.ParseFloat(numeral, 64)
	default:
		return Number{}, false
	}
	return Number{Float: f}, math.Abs(f) < 1<<62
}

// shortDecimal reads the likes of 149.99. Up to fifteen digits and their power of ten are exact as doubles, so one division rounds rightly.
func shortDecimal(s string) (float64, bool) {
	var digits, scale int64
	for i := 0; i < len(s) && len(s) <= 16; i++ {
		switch digit := s[i] - '0'; {
		case digit <= 9:
			digits, scale = digits*10+int64(digit), scale*10
		case s[i] == '.' && scale == 0:
			scale = 1
		default:
			return 0, false
		}
	}
	return float64(digits) / float64(scale), scale > 0
}

// NonFinite reads the names that JSON writers and tables give to infinities and to NaN.
func NonFinite(text string) (float64, bool) {
	switch text {
	case "Infinity", "+Infinity", "inf", "Inf", "+Inf":
		return math.Inf(1), true
	case "-Infinity", "-inf", "-Inf":
		return math.Inf(-1), true
	}
	return math.NaN(), text == "NaN"
}
