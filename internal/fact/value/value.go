// Package value holds what rules compare and add up: exact numbers, text, times,
// durations and truths. No result depends on binary floating point.
package value

import (
	"cmp"
	"math"
	"strconv"
	"strings"
	"time"

	"ringwatch/ltl"
)

// Kind is the type of a value.
type Kind uint8

// The kinds. Their numbers are stored, and order values of unlike kinds.
const (
	Missing Kind = iota
	Bool
	Number
	Duration
	Time
	Text
)

// Value is never changed once made. The zero Value is missing. With no more than
// four fields and four words, the compiler keeps it in registers.
type Value struct {
	kind Kind
	// scale is how many decimal places a number is written with.
	scale int16
	// n is a number's digits, nanoseconds, or 1 for true.
	n int64
	// text is text, or the packed fraction of a number that n cannot hold.
	text string
}

// OfInt is a whole number.
func OfInt(n int64) Value { return Value{kind: Number, n: n} }

// OfText is text, whatever it spells.
func OfText(text string) Value { return Value{kind: Text, text: text} }

// OfDuration is a length of time.
func OfDuration(d time.Duration) Value { return Value{kind: Duration, n: int64(d)} }

// OfBool is true or false.
func OfBool(truth bool) Value {
	if truth {
		return Value{kind: Bool, n: 1}
	}
	return Value{kind: Bool}
}

// OfTime is a time. One before 1678 or after 2262 becomes the earliest or the latest there is.
func OfTime(t time.Time) Value { return Value{kind: Time, n: int64(t.Sub(time.Unix(0, 0)))} }

// Kind is the value's type.
func (v Value) Kind() Kind { return v.kind }

// IsTrue says whether the value is the truth true.
func (v Value) IsTrue() bool { return v.kind == Bool && v.n == 1 }

// Time is the value of a Time.
func (v Value) Time() time.Time { return time.Unix(0, v.n).UTC() }

// Duration is the value of a Duration.
func (v Value) Duration() time.Duration { return time.Duration(v.n) }

// Own is the value with memory of its own, for keeping.
func (v Value) Own() Value {
	v.text = strings.Clone(v.text)
	return v
}

// Bytes is the memory that the value takes beyond its fixed size.
func (v Value) Bytes() int { return len(v.text) }

// String is the value as verdicts give it.
func (v Value) String() string {
	switch v.kind {
	case Bool:
		return strconv.FormatBool(v.IsTrue())
	case Number:
		return v.decimal()
	case Duration:
		if v.n < 0 {
			return "-" + ltl.FormatDuration(-time.Duration(max(v.n, -math.MaxInt64)))
		}
		return ltl.FormatDuration(v.Duration())
	case Time:
		return v.Time().Format(time.RFC3339Nano)
	case Text:
		return v.text
	}
	return "missing"
}

// Identity is a value that == finds equal for just the values that are the same, such as 1.5 and 1.50.
func (v Value) Identity() Value {
	if v.kind != Number {
		return v
	}
	return v.trimmed()
}

// Order sorts all values. It is zero only for two that are also written alike,
// so that a choice between equals never depends on which came first.
func Order(a, b Value) int {
	if a.kind != b.kind {
		return cmp.Compare(a.kind, b.kind)
	}
	return cmp.Or(compareAlike(a, b), cmp.Compare(a.scale, b.scale))
}

// Compare is -1, 0 or 1. Text is read as the other value's kind if it can be;
// other unlike values do not compare.
func Compare(a, b Value) (order int, ok bool) {
	if a.kind != b.kind {
		a = a.meet(b.kind)
		b = b.meet(a.kind)
	}
	if a.kind != b.kind || a.kind == Missing {
		return 0, false
	}
	return compareAlike(a, b), true
}

func compareAlike(a, b Value) int {
	switch a.kind {
	case Number:
		return compareNumbers(a, b)
	case Text:
		return strings.Compare(a.text, b.text)
	}
	return cmp.Compare(a.n, b.n)
}

// meet reads text as another kind, or else leaves the value as it is.
func (v Value) meet(kind Kind) Value {
	if v.kind != Text {
		return v
	}
	switch kind {
	case Number:
		if number, ok := ParseNumber(v.text); ok {
			return number
		}
	case Time:
		for _, layout := range []string{time.RFC3339Nano, time.DateOnly} {
			if t, err := time.Parse(layout, v.text); err == nil {
				return OfTime(t)
			}
		}
	case Duration:
		if d, err := ltl.ParseDuration(v.text); err == nil {
			return OfDuration(d)
		}
	case Bool:
		if truth := strings.EqualFold(v.text, "true"); truth || strings.EqualFold(v.text, "false") {
			return OfBool(truth)
		}
	}
	return v
}
