package value

import (
	"math"
	"math/big"
)

// Every operation gives a missing value where it has no answer: for a missing
// operand, for kinds that it does not take, and for division by zero.

// Add adds numbers or durations, moves a time by a duration, or joins text.
func Add(a, b Value) Value {
	if a.kind == Number && b.kind == Number {
		scale := max(a.scale, b.scale)
		if x, y, ok := aligned(a, b); ok {
			if total, fits := sum(x, y); fits {
				return Value{kind: Number, n: total, scale: scale}
			}
		}
		return ofRational(new(rational).Add(a.rational(), b.rational()), int(scale))
	}
	if a.kind == Duration {
		a, b = b, a
	}
	if b.kind == Duration {
		a = a.meet(Time)
	}
	switch {
	case b.kind == Duration && (a.kind == Time || a.kind == Duration):
		return Value{kind: a.kind, n: saturatedSum(a.n, b.n)}
	case a.kind == Text && b.kind == Text:
		return OfText(a.text + b.text)
	}
	return Value{}
}

func saturatedSum(a, b int64) int64 {
	switch total, fits := sum(a, b); {
	case fits:
		return total
	case b > 0:
		return math.MaxInt64
	}
	return -math.MaxInt64
}

// Negate changes the sign of a number or a duration.
func Negate(v Value) Value {
	switch {
	case v.kind != Number && v.kind != Duration:
		return Value{}
	case v.isLarge() || v.n == math.MinInt64 && v.kind == Number:
		return ofRational(new(rational).Neg(v.rational()), int(v.scale))
	}
	v.n = -max(v.n, -math.MaxInt64)
	return v
}

// Subtract is the reverse of Add. Two times give the duration between them.
func Subtract(a, b Value) Value {
	if b = b.meet(Time); b.kind != Time {
		return Add(a, Negate(b))
	}
	if a = a.meet(Time); a.kind != Time {
		return Value{}
	}
	return OfDuration(a.Time().Sub(b.Time()))
}

// Multiply takes two numbers, or a duration and a number.
func Multiply(a, b Value) Value {
	if a.kind == Duration {
		a, b = b, a
	}
	switch {
	case a.kind == Number && b.kind == Duration:
		return asDuration(Multiply(a, OfInt(b.n)))
	case a.kind != Number || b.kind != Number:
		return Value{}
	}
	scale := a.scale + b.scale
	if n, fits := product(a.n, b.n); fits && !a.isLarge() && !b.isLarge() && scale <= maxSmallScale {
		return Value{kind: Number, n: n, scale: scale}
	}
	return ofRational(new(rational).Mul(a.rational(), b.rational()), int(scale))
}

// Divide is exact: 7 / 2 is 3.5. A duration may be divided by a number or by another.
func Divide(a, b Value) Value {
	switch {
	case a.kind == Duration && b.kind == Duration:
		return Divide(OfInt(a.n), OfInt(b.n))
	case a.kind == Duration:
		return asDuration(Divide(OfInt(a.n), b))
	case a.kind != Number || b.kind != Number || compareNumbers(b, OfInt(0)) == 0:
		return Value{}
	case !a.isLarge() && !b.isLarge() && b.scale == 0 && b.n > 0 && a.n%b.n == 0:
		a.n /= b.n
		return a
	}
	return ofRational(new(rational).Quo(a.rational(), b.rational()), int(a.scale))
}

// Remainder is what is left of a after taking b from it a whole number of times.
func Remainder(a, b Value) Value { return Subtract(a, Multiply(Truncate(Divide(a, b)), b)) }

// Truncate drops a number's fraction.
func Truncate(v Value) Value {
	switch {
	case v.kind != Number:
		return Value{}
	case !v.isLarge():
		return OfInt(v.n / powers[v.scale])
	}
	exact := v.rational()
	return ofRational(new(rational).SetInt(new(big.Int).Quo(exact.Num(), exact.Denom())), 0)
}

func asDuration(nanoseconds Value) Value {
	if n, ok := Truncate(nanoseconds).Int(); ok {
		return Value{kind: Duration, n: n}
	}
	return Value{}
}
