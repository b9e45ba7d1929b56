// Package eventtime reads the time of an event, however it is spelled: as a
// number in some unit, as text in a common spelling or a given layout, or as a step.
package eventtime

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // a timezone must not depend on the host's files

	"ringwatch/internal/event/field"
	"ringwatch/topology"
)

// maxStep leaves room to add any bound to a step number.
const maxStep = 1 << 62

var (
	earliestTime = time.Unix(0, math.MinInt64+1)
	latestTime   = time.Unix(0, math.MaxInt64)
	errTimeRange = errors.New("outside the years 1678 to 2261")
	// unitDigits counts the decimal places between a unit and nanoseconds.
	unitDigits  = map[string]int{"s": 9, "ms": 6, "us": 3, "µs": 3, "ns": 0}
	powersOfTen = [...]int64{1, 10, 100, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9}
)

const guessUnit = -1

// Clock reads the times of one process.
type Clock struct {
	steps bool
	// digits is from unitDigits, or guessUnit.
	digits  int
	format  string
	layouts []string
	zone    *time.Location
	// yearless says that format has no year, and layouts have one put before them.
	yearless bool
	// plain are the whole numbers that need only be multiplied.
	plain []span
	// Context is never nil.
	Context *Context
}

// NewClock takes a process's time_format and timezone, which may be empty and nil.
func NewClock(steps bool, format string, zone *time.Location) (c Clock, err error) {
	c = Clock{steps: steps, digits: guessUnit, format: format, zone: zone, Context: &Context{}}
	if zone == nil {
		c.zone = time.UTC
	}
	if digits, ok := unitDigits[format]; ok {
		c.digits = digits
	} else if format != "" && format != ticksFormat && format != excelFormat && !strings.EqualFold(format, "rfc3339") && !strings.EqualFold(format, "iso8601") {
		c.layouts, c.yearless, err = layoutsOf(format)
	}
	switch {
	case steps:
		c.plain = []span{{-maxStep, maxStep, 1}}
	case c.digits != guessUnit:
		c.plain = []span{{0, unitLimits[c.digits], powersOfTen[c.digits]}}
	case format == "":
		c.plain = guessedSpans
	}
	return c, err
}

// span is a range of numbers, and the nanoseconds in their unit.
type span struct{ least, most, unit int64 }

// guessedSpans leave out the numbers that may be days, compact dates or ticks. The commonest unit comes first.
var guessedSpans = []span{{1e11, unitLimits[6], 1e6}, {1e6, unitLimits[9], 1e9}, {1e14, unitLimits[3], 1e3}, {ticksAt2100, math.MaxInt64, 1}}

// ReadPlain is Read for the usual values, whose meaning does not depend on the Context.
func (c *Clock) ReadPlain(v *field.Value) (t int64, ok bool) {
	n := v.N
	switch v.Kind {
	case field.KindNumeral, field.KindCell, field.KindText:
		n, ok = field.ParseInt(v.Text)
	case field.KindInt:
		ok = !v.Unset
	case field.KindTime:
		return n, !c.steps
	}
	for i := 0; ok && i < len(c.plain); i++ {
		if s := &c.plain[i]; n >= s.least && n <= s.most {
			return n * s.unit, true
		}
	}
	return 0, false
}

// Parse reads a time from the command line, spelled in any way that an
// event's may be, as Unix nanoseconds or as a step number.
func Parse(text string, plan *topology.Plan) (int64, error) {
	c, _ := NewClock(plan.Epoch == 0, "", nil)
	t, err := c.Read(&field.Value{Kind: field.KindText, Text: text})
	if errors.Is(err, errAmbiguousDate) || errors.Is(err, errNotATime) {
		return 0, fmt.Errorf("cannot read %s as a time; write it like 2026-01-31T10:00:00Z", field.Quote(text))
	}
	return t, err
}

// Steps says whether times are step numbers.
func (c *Clock) Steps() bool { return c.steps }

// Interpret reads a time inside an expression: as Read would, or else in any common spelling.
func (c *Clock) Interpret(v *field.Value) (time.Time, error) {
	own, guessing := *c, Clock{digits: guessUnit, zone: c.zone, Context: c.Context}
	own.steps = false
	t, err := own.Read(v)
	if err == nil {
		return time.Unix(0, t).UTC(), nil
	}
	if t, err := guessing.Read(v); err == nil {
		return time.Unix(0, t).UTC(), nil
	}
	// Dates such as 9999-12-31 cannot be an event's time, but they do compare.
	if far, err := parseSpelled(v.Text, c.zone); err == nil {
		return far.UTC(), nil
	}
	return time.Time{}, err
}

// Read converts a value that is not absent to Unix nanoseconds, or to a step number.
func (c *Clock) Read(v *field.Value) (t int64, err error) {
	switch v.Kind {
	case field.KindText, field.KindCell, field.KindNumeral:
		t, err = c.readText(v.Text, v.Kind == field.KindCell && v.N == 1)
		if t >= daysTo2000*1e9 && t < daysTo2100*1e9 && v.Kind == field.KindCell && c.format == "" && !c.steps && dayNumberText.MatchString(v.Text) {
			err = errDayNumber
		}
	case field.KindInt:
		if c.layouts != nil {
			t, err = c.readText(strconv.FormatInt(v.N, 10), false)
		} else {
			t, err = c.scale(v.N, "", v.N < 0)
		}
	case field.KindTime:
		if t = v.N; c.steps {
			err = errNotAStep
		}
	case field.KindDouble:
		t, err = c.readText(strconv.FormatFloat(v.Double(), 'f', -1, 64), false)
	default:
		switch x := v.Native().(type) {
		case error:
			return 0, x
		case uint64:
			t, err = c.readText(strconv.FormatUint(x, 10), false)
		default:
			t, err = c.readTree(x)
		}
	}
	if err != nil {
		return 0, fmt.Errorf("%s is %w", field.Describe(v.Native()), err)
	}
	return t, nil
}

var errNotAStep = errors.New("not a whole step number, which `epoch: step` needs")

func (c *Clock) readTree(tree any) (int64, error) {
	if c.steps {
		return 0, errNotAStep
	}
	switch x := tree.(type) {
	case time.Time:
		return Nanoseconds(x)
	case []any:
		if t, ok := parseParts(x, c.zone); ok {
			return c.place(t)
		}
	case map[string]any:
		return 0, fmt.Errorf("not a time; name one of its fields, %s", field.SomeNames(x))
	}
	return 0, errors.New("not a time")
}

func (c *Clock) readText(text string, decimalComma bool) (int64, error) {
	if c.layouts != nil && !c.steps {
		return c.readByLayout(strings.TrimSpace(text))
	}
	if len(text) >= 10 && text[4] == '-' && !c.steps {
		if t, ok := parseISO(text, c.zone); ok {
			return c.place(t)
		}
	}
	if n, ok := field.ParseInt(text); ok {
		return c.scale(n, "", n < 0)
	}
	if t, ok := parseNumeric(text, c.zone); ok && !c.steps {
		return c.place(t)
	}
	if numeral, ok := field.CellNumeral(text, decimalComma); ok {
		return c.readNumeral(numeral)
	}
	if c.steps {
		return 0, errNotAStep
	}
	if parts := dotNetDate.FindStringSubmatch(text); parts != nil {
		milliseconds, _ := field.ParseInt(parts[1])
		return Nanoseconds(time.UnixMilli(milliseconds))
	}
	t, err := parseSpelled(text, c.zone)
	if err != nil {
		return 0, err
	}
	return c.place(t)
}

// readNumeral works on the digits, since a double would put 0.1 s into the wrong epoch.
func (c *Clock) readNumeral(numeral string) (int64, error) {
	if strings.ContainsAny(numeral, "eE") {
		f, _ := strconv.ParseFloat(numeral, 64)
		numeral = strconv.FormatFloat(f, 'f', -1, 64)
	}
	whole, fraction, _ := strings.Cut(numeral, ".")
	n, ok := field.ParseInt(whole)
	if !ok && strings.Trim(whole, "-") != "" {
		if c.steps {
			return 0, errNotAStep
		}
		return 0, errTimeRange
	}
	return c.scale(n, fraction, numeral[0] == '-')
}

// scale converts a number, given as its whole part and the digits after the point.
func (c *Clock) scale(n int64, fraction string, negative bool) (int64, error) {
	if c.steps {
		if strings.Trim(fraction, "0") != "" || n > maxStep || n < -maxStep {
			return 0, errNotAStep
		}
		return n, nil
	}
	if c.format == excelFormat {
		return c.fromDays(n, fraction)
	}
	digits := c.digits
	if digits == guessUnit {
		if t, ok := c.compactDate(n); ok && fraction == "" {
			return c.place(t)
		}
		if c.format == ticksFormat || n >= ticksAt1970 && n < ticksAt2100 {
			return c.fromTicks(n)
		}
		// Each unit covers the years 1973 to 5138 with numbers that no other does.
		switch size := max(n, -n); {
		case size < 1e11:
			digits = 9
		case size < 1e14:
			digits = 6
		case size < 1e17:
			digits = 3
		default:
			digits = 0
		}
	}
	unit := powersOfTen[digits]
	if limit := unitLimits[digits]; n > limit || n < -limit {
		return 0, errTimeRange
	}
	var part int64
	for i := range min(digits, len(fraction)) {
		part += int64(fraction[i]-'0') * powersOfTen[digits-1-i]
	}
	if negative {
		part = -part
	}
	return n*unit + part, nil
}

// compactDate reads 20260131100000, which as milliseconds would be in the year 2612.
func (c *Clock) compactDate(n int64) (time.Time, bool) {
	if n < 19e12 || n >= 23e12 {
		return time.Time{}, false
	}
	t, err := time.ParseInLocation("20060102150405", strconv.FormatInt(n, 10), c.zone)
	return t, err == nil
}

// unitLimits holds, by digits, the greatest number that still converts with any fraction.
var unitLimits = [...]int64{0: math.MaxInt64, 3: math.MaxInt64/1000 - 1, 6: math.MaxInt64/1_000_000 - 1, 9: math.MaxInt64/1_000_000_000 - 1}

// Nanoseconds is t in Unix nanoseconds, if it fits.
func Nanoseconds(t time.Time) (int64, error) {
	if t.Before(earliestTime) || t.After(latestTime) {
		return 0, errTimeRange
	}
	return t.UnixNano(), nil
}
