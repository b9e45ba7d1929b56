package value

import (
	"cmp"
	"math"
	"math/big"
	"math/bits"
	"strconv"
	"strings"
)

// A number is 64 bits of digits and a scale while that holds it exactly, which
// for money is always. Any other is a fraction of big integers.
type rational = big.Rat

const (
	// maxDigits and maxExponent bound a number that is read. They admit every double.
	maxDigits   = 100
	maxExponent = 400
	// maxSmallScale is the last power of ten that fits 64 bits.
	maxSmallScale = 18
	// maxScale bounds the places that a product is written with.
	maxScale = 2 * (maxDigits + maxExponent)
	// floatDigits is how many decimal digits always survive being a double.
	floatDigits = 15
	// shownPlaces is the least that a quotient such as 1/3 is written with.
	shownPlaces = 9
)

var powers = func() (powers [maxSmallScale + 1]int64) {
	powers[0] = 1
	for i := 1; i < len(powers); i++ {
		powers[i] = 10 * powers[i-1]
	}
	return powers
}()

// ParseNumber reads a decimal such as -12.50 or 1e-3 exactly.
func ParseNumber(text string) (Value, bool) {
	rest, negative := strings.CutPrefix(text, "-")
	var n int64
	digits, places, hasPoint := 0, 0, false
	for ; rest != "" && rest[0] != 'e' && rest[0] != 'E'; rest = rest[1:] {
		switch c := rest[0]; {
		case c == '.' && !hasPoint:
			hasPoint = true
			continue
		case c < '0' || c > '9':
			return Value{}, false
		default:
			n = 10*n + int64(c-'0')
		}
		digits++
		if hasPoint {
			places++
		}
	}
	if digits == 0 || digits > maxDigits {
		return Value{}, false
	}
	if rest == "" && digits <= maxSmallScale {
		if negative {
			n = -n
		}
		return Value{kind: Number, n: n, scale: int16(places)}, true
	}
	if rest != "" {
		exponent, err := strconv.Atoi(rest[1:])
		if err != nil || exponent < -maxExponent || exponent > maxExponent {
			return Value{}, false
		}
		places = max(0, places-exponent)
	}
	exact, ok := new(rational).SetString(text)
	if !ok {
		return Value{}, false
	}
	return ofRational(exact, places), true
}

// OfFloat rounds a double to 15 significant digits, so that 0.1 + 0.2 is 0.3.
// Infinities and NaN are missing.
func OfFloat(f float64) Value {
	// Most doubles are the nearest to a short decimal, which is then the answer.
	if digits := math.Round(f * 1e4); math.Abs(digits) < 1e15 && digits/1e4 == f {
		return Value{kind: Number, n: int64(digits), scale: 4}.trimmed()
	}
	var buffer [32]byte
	text := strconv.AppendFloat(buffer[:0], f, 'g', floatDigits, 64)
	number, _ := ParseNumber(string(text))
	return number
}

// OfNumeral reads a number of a JSON or CSV file. It is exact, unless it is how
// a double prints: 0.30000000000000004 is rounded as OfFloat does.
func OfNumeral(text string) (Value, bool) {
	if len(text) > floatDigits+1 && strings.Contains(text, ".") {
		f, err := strconv.ParseFloat(text, 64)
		digits := significant(text)
		printed := func(precision int) bool { return digits == significant(strconv.FormatFloat(f, 'e', precision, 64)) }
		if err == nil && len(digits) > floatDigits && (printed(-1) || printed(16)) {
			return OfFloat(f), true
		}
	}
	return ParseNumber(text)
}

func significant(numeral string) string {
	if at := strings.IndexAny(numeral, "eE"); at >= 0 {
		numeral = numeral[:at]
	}
	return strings.Trim(strings.Replace(numeral, ".", "", 1), "-0")
}

// ofRational takes the small form if it can, so that one number has one form.
func ofRational(exact *rational, scale int) Value {
	places, ends := exact.FloatPrec()
	if ends {
		scale = max(scale, places)
	}
	if ends && scale <= maxSmallScale {
		digits := new(rational).Mul(exact, big.NewRat(powers[scale], 1)).Num()
		if digits.IsInt64() && digits.Int64() != math.MinInt64 {
			return Value{kind: Number, n: digits.Int64(), scale: int16(scale)}
		}
	}
	packed, _ := exact.GobEncode() // fails only for numbers of gigabytes
	return Value{kind: Number, text: string(packed), scale: int16(min(scale, maxScale))}
}

func (v Value) isLarge() bool { return v.kind == Number && v.text != "" }

func (v Value) rational() *rational {
	if !v.isLarge() {
		return big.NewRat(v.n, powers[v.scale])
	}
	exact := new(rational)
	_ = exact.GobDecode([]byte(v.text)) // only ofRational writes it
	return exact
}

// trimmed drops the zeros that end a fraction.
func (v Value) trimmed() Value {
	if v.isLarge() {
		return ofRational(v.rational(), 0)
	}
	for v.scale > 0 && v.n%10 == 0 {
		v.n, v.scale = v.n/10, v.scale-1
	}
	return v
}

func (v Value) decimal() string {
	if !v.isLarge() && v.scale == 0 {
		return strconv.FormatInt(v.n, 10)
	}
	exact, places := v.rational(), int(v.scale)
	if _, ends := exact.FloatPrec(); !ends {
		places = max(places, shownPlaces)
	}
	return exact.FloatString(places)
}

// Int is a number that is whole and fits 64 bits.
func (v Value) Int() (int64, bool) {
	v = v.trimmed()
	return v.n, v.kind == Number && !v.isLarge() && v.scale == 0
}

// Float is the double nearest to a number.
func (v Value) Float() float64 {
	f, _ := v.rational().Float64()
	return f
}

// product multiplies, and says whether the result fits.
func product(a, b int64) (int64, bool) {
	high, low := bits.Mul64(uint64(max(a, -a)), uint64(max(b, -b)))
	return a * b, high == 0 && low <= math.MaxInt64
}

// sum adds, and says whether the result fits.
func sum(a, b int64) (int64, bool) {
	total := a + b
	return total, (total > a) == (b > 0) && total != math.MinInt64
}

// aligned gives the digits of two numbers at the greater of their scales.
func aligned(a, b Value) (x, y int64, ok bool) {
	switch {
	case a.isLarge() || b.isLarge():
		return 0, 0, false
	case a.scale == b.scale:
		return a.n, b.n, true
	case a.scale < b.scale:
		x, ok = product(a.n, powers[b.scale-a.scale])
		return x, b.n, ok
	}
	y, ok = product(b.n, powers[a.scale-b.scale])
	return a.n, y, ok
}

func compareNumbers(a, b Value) int {
	if x, y, ok := aligned(a, b); ok {
		return cmp.Compare(x, y)
	}
	return a.rational().Cmp(b.rational())
}
