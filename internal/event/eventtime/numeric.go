package eventtime

import (
	"strings"
	"time"

	"ringwatch/internal/event/field"
)

// parseNumeric reads what spreadsheets write, such as 31.01.2026 09:05 and 1/31/2026 9:05:07 AM,
// thirty times faster than parseSpelled. Whatever it does not take is left to that.
func parseNumeric(s string, zone *time.Location) (time.Time, bool) {
	separator := strings.IndexAny(s, "./-")
	if separator < 0 || len(s) > maxTimeBytes {
		return time.Time{}, false
	}
	r, mark := digitReader{rest: s}, s[separator:separator+1]
	var c civil
	var ordered bool
	if separator == 4 {
		ordered = c.setNumbers(r.number("", 4, 4), r.number(mark, 1, 2), r.number(mark, 1, 2), true, false)
	} else {
		ordered = c.setNumbers(r.number("", 1, 2), r.number(mark, 1, 2), r.number(mark, 4, 4), false, mark == ".")
	}
	if r.rest != "" {
		c.hour, c.minute = r.number(" ", 1, 2), r.number(":", 2, 2)
		if strings.HasPrefix(r.rest, ":") {
			if c.second = r.number(":", 2, 2); r.rest != "" && (r.rest[0] == '.' || r.rest[0] == ',') {
				c.nanos = fractionNanos(r.digits(r.rest[:1], 1, 9))
			}
		}
		if (r.rest == " AM" || r.rest == " PM") && c.setHalfDay(r.rest == " PM") {
			r.rest = ""
		}
	}
	if r.failed || r.rest != "" || !ordered || !c.valid() {
		return time.Time{}, false
	}
	return c.in(zone), true
}

type digitReader struct {
	rest   string
	failed bool
}

// digits reads a prefix, and the digits after it.
func (r *digitReader) digits(prefix string, least, most int) string {
	rest, found := strings.CutPrefix(r.rest, prefix)
	end := field.ScanDigits(rest, 0)
	if !found || end < least || end > most {
		r.failed = true
		return ""
	}
	r.rest = rest[end:]
	return rest[:end]
}

func (r *digitReader) number(prefix string, least, most int) int {
	n, _ := field.ParseInt(r.digits(prefix, least, most))
	return int(n)
}

// parseParts reads [2026,1,31,9,5,7,250000000], as Jackson writes Java's
// LocalDateTime by default. It leaves off the seconds and nanoseconds where they are zero.
func parseParts(items []any, zone *time.Location) (time.Time, bool) {
	var c civil
	parts := [...]*int{&c.year, &c.month, &c.day, &c.hour, &c.minute, &c.second, &c.nanos}
	if len(items) > len(parts) {
		return time.Time{}, false
	}
	for i, item := range items {
		v := field.Of(item)
		n, ok := v.Number()
		if !ok || !n.Whole || n.Int < 0 || n.Int >= 1e9 {
			return time.Time{}, false
		}
		*parts[i] = int(n.Int)
	}
	return c.in(zone), c.valid()
}
