package ltl

import (
	"fmt"
	"math/big"
	"strconv"
	"strings"
	"time"
	"unicode"
)

const (
	day = 24 * time.Hour
	// maxDurationText keeps the exact arithmetic small.
	maxDurationText = 64
)

var units = map[string]time.Duration{
	"w": 7 * day, "d": day, "h": time.Hour, "m": time.Minute, "min": time.Minute, "s": time.Second,
	"ms": time.Millisecond, "us": time.Microsecond, "µs": time.Microsecond, "μs": time.Microsecond, "ns": time.Nanosecond,
}

// ParseDuration reads a length of time such as 250ms, 1.5s, 7d or 1h30m. A day
// is 24 hours. Only 0 needs no unit.
func ParseDuration(text string) (time.Duration, error) {
	if text == "0" {
		return 0, nil
	}
	total := new(big.Rat)
	for rest := text; ; {
		number := leading(rest, func(r rune) bool { return r == '.' || '0' <= r && r <= '9' })
		name := leading(rest[len(number):], unicode.IsLetter)
		var amount *big.Rat
		unit, ok := units[name]
		if ok = ok && len(text) <= maxDurationText; ok {
			amount, ok = new(big.Rat).SetString(number)
		}
		if !ok {
			return 0, fmt.Errorf("%.40q is not a duration such as 250ms, 30s, 1h30m or 7d (units: ns, us, ms, s, m, h, d, w)", text)
		}
		total.Add(total, amount.Mul(amount, big.NewRat(int64(unit), 1)))
		if rest = rest[len(number)+len(name):]; rest == "" {
			break
		}
	}
	if !total.IsInt() {
		return 0, fmt.Errorf("%s is not a whole number of nanoseconds", text)
	}
	if !total.Num().IsInt64() {
		return 0, fmt.Errorf("%s is longer than the longest duration, 292 years", text)
	}
	return time.Duration(total.Num().Int64()), nil
}

// FormatDuration writes a length of time that is not negative as ParseDuration
// reads it: 30m rather than 30m0s.
func FormatDuration(d time.Duration) string {
	if d <= 0 {
		return d.String()
	}
	var text strings.Builder
	for _, name := range []string{"d", "h", "m", "s", "ms", "us", "ns"} {
		if count := d / units[name]; count > 0 {
			text.WriteString(strconv.FormatInt(int64(count), 10) + name)
			d %= units[name]
		}
	}
	return text.String()
}
