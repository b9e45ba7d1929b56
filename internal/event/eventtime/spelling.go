package eventtime

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"

	"ringwatch/internal/event/field"
)

var (
	errNotATime      = errors.New("not a time in any common spelling; set the process's time_format")
	errAmbiguousDate = errors.New(`ambiguous: the day, month and year could be in more than one order; ` +
		`set the process's time_format, for example "dd/MM/yyyy HH:mm:ss" or "MM/dd/yyyy HH:mm:ss"`)
)

func unknownZone(name string) error {
	return fmt.Errorf("in the zone %s, which needs the process's timezone set to a place that uses it, such as America/New_York for EST", field.Quote(name))
}

func isUTC(name string) bool {
	return name == "Z" || name == "z" || strings.EqualFold(name, "UTC") || strings.EqualFold(name, "GMT") || name == "UT"
}

// civil is a date and time as written, before a zone gives it its meaning.
type civil struct{ year, month, day, hour, minute, second, nanos int }

func (c *civil) valid() bool {
	if c.month < 1 || c.month > 12 || c.day < 1 || c.minute|c.second|c.hour|c.year < 0 || c.minute > 59 || c.second > 60 {
		return false
	}
	if c.day > 28 && c.day > time.Date(c.year, time.Month(c.month+1), 0, 0, 0, 0, 0, time.UTC).Day() {
		return false
	}
	return c.hour < 24 || c.hour == 24 && c.minute|c.second|c.nanos == 0
}

func (c *civil) in(zone *time.Location) time.Time {
	return time.Date(c.year, time.Month(c.month), c.day, c.hour, c.minute, c.second, c.nanos, zone)
}

func (c *civil) atOffset(seconds int) time.Time {
	c.second -= seconds
	return c.in(time.UTC)
}

// twoDigits is negative unless s[i] and s[i+1] are digits.
func twoDigits(s string, i int) int {
	if high, low := s[i]-'0', s[i+1]-'0'; high <= 9 && low <= 9 {
		return int(high)*10 + int(low)
	}
	return -10000
}

// parseISO reads RFC 3339, also with a space for the T or without a zone.
// Nearly all events come this way, so it neither allocates nor backtracks.
func parseISO(s string, zone *time.Location) (time.Time, bool) {
	if len(s) < 19 || s[4] != '-' || s[7] != '-' || s[10] != 'T' && s[10] != ' ' || s[13] != ':' || s[16] != ':' {
		return time.Time{}, false
	}
	c := civil{
		year: twoDigits(s, 0)*100 + twoDigits(s, 2), month: twoDigits(s, 5), day: twoDigits(s, 8),
		hour: twoDigits(s, 11), minute: twoDigits(s, 14), second: twoDigits(s, 17),
	}
	if s = s[19:]; len(s) > 1 && (s[0] == '.' || s[0] == ',') {
		end := field.ScanDigits(s, 1)
		if end < 0 {
			return time.Time{}, false
		}
		c.nanos, s = fractionNanos(s[1:end]), s[end:]
	}
	switch {
	case !c.valid():
		return time.Time{}, false
	case s == "Z" || s == " UTC":
		return c.in(time.UTC), true
	case s == "":
		return c.in(zone), true
	}
	offset, ok := parseOffset(strings.TrimPrefix(s, " "))
	return c.atOffset(offset), ok
}

func fractionNanos(digits string) int {
	digits = digits[:min(len(digits), 9)]
	n, _ := field.ParseInt(digits)
	return int(n * powersOfTen[9-len(digits)])
}

// parseOffset reads +01:00, +0100, +01 and +1 as seconds east of UTC.
func parseOffset(s string) (int, bool) {
	if len(s) < 2 || s[0] != '+' && s[0] != '-' {
		return 0, false
	}
	hours, minutes, hasColon := strings.Cut(s[1:], ":")
	if !hasColon {
		if minutes = "00"; len(hours) == 4 {
			hours, minutes = hours[:2], hours[2:]
		}
	}
	h, ok := field.ParseInt(hours)
	if !ok || h < 0 || h > 23 || len(minutes) != 2 {
		return 0, false
	}
	m := twoDigits(minutes, 0)
	if s[0] == '-' {
		return -int(h)*3600 - m*60, m >= 0 && m < 60
	}
	return int(h)*3600 + m*60, m >= 0 && m < 60
}

// maxTimeBytes is twice the longest spelling, JavaScript's; it keeps the patterns below quick.
const maxTimeBytes = 160

var (
	compactForm = regexp.MustCompile(`^(\d{4})-?(\d\d)-?(\d\d)[Tt _-](\d\d)[-.:]?(\d\d)[-.:]?(\d\d)`)
	apacheForm  = regexp.MustCompile(`^\[?(\d\d?/\pL{3}/\d{4}):([^\]]*)\]?$`)
	// remark is what Java, JavaScript and Go append to a time.
	remark     = regexp.MustCompile(`\[[\w/+-]+\]$|\([\pL ]+\)$| m=[-+][\d.]+$`)
	timeOfDay  = regexp.MustCompile(`(?i)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?:\s*([ap])\.?m\b\.?)?`)
	zoneSuffix = regexp.MustCompile(`^\s*([A-Za-z]{1,5}|[A-Za-z]+/[\w/-]+)?\s*([-+]\d\d?(?::?\d\d)?)?(?:\s+([A-Za-z]{2,5}|[-+]\d+))?(?:\s+(\d{4}))?\s*$`)
	datePart   = regexp.MustCompile(`\d+|\pL+`)
	spaces     = strings.NewReplacer("\u00a0", " ", "\u202f", " ")
)

// parseSpelled reads the spellings that leave no doubt, and refuses the rest.
func parseSpelled(text string, zone *time.Location) (time.Time, error) {
	if len(text) > maxTimeBytes {
		return time.Time{}, errNotATime
	}
	text = strings.TrimSpace(spaces.Replace(text))
	text = apacheForm.ReplaceAllString(text, "$1 $2")
	text = compactForm.ReplaceAllString(text, "$1-$2-$3 $4:$5:$6")
	remarked := remark.MatchString(text)
	date := remark.ReplaceAllString(text, "")
	var c civil
	suffix := make([]string, 5)
	if at := timeOfDay.FindStringIndex(date); at != nil {
		if suffix = zoneSuffix.FindStringSubmatch(date[at[1]:]); suffix == nil || !c.setTime(timeOfDay.FindStringSubmatch(date)) {
			return time.Time{}, errNotATime
		}
		date = date[:at[0]] + " " + suffix[4]
	}
	if err := c.setDate(date); err != nil {
		return time.Time{}, err
	}
	name, offset := suffix[1], suffix[2]
	switch seconds, ok := parseOffset(offset); {
	case !c.valid():
		return time.Time{}, errors.New("not a date and time that exist")
	case ok && (name == "" || isUTC(name)):
		return c.atOffset(seconds), nil
	case offset != "" || suffix[3] != "" || remarked && name == "":
		return time.Time{}, errNotATime
	case name == "":
		return c.in(zone), nil
	}
	return c.inNamedZone(name, zone)
}

func (c *civil) setTime(parts []string) bool {
	c.hour, _ = strconv.Atoi(parts[1])
	c.minute, _ = strconv.Atoi(parts[2])
	c.second, _ = strconv.Atoi(parts[3])
	c.nanos = fractionNanos(parts[4])
	return parts[5] == "" || c.setHalfDay(strings.EqualFold(parts[5], "p"))
}

func (c *civil) setHalfDay(afternoon bool) (onTheDial bool) {
	onTheDial = c.hour <= 12
	if c.hour %= 12; afternoon {
		c.hour += 12
	}
	return onTheDial
}

// inNamedZone trusts an abbreviation only if the process's zone uses it: CST is three zones.
func (c *civil) inNamedZone(name string, zone *time.Location) (time.Time, error) {
	if isUTC(name) {
		return c.in(time.UTC), nil
	}
	if strings.Contains(name, "/") {
		if named, err := time.LoadLocation(name); err == nil {
			return c.in(named), nil
		}
	}
	for _, months := range []int{0, -3, 3, 6} {
		if used, offset := c.in(zone).AddDate(0, months, 0).Zone(); used == name {
			return c.atOffset(offset), nil
		}
	}
	return time.Time{}, unknownZone(name)
}

func (c *civil) setDate(date string) error {
	if strings.ContainsFunc(date, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune(" ,./-_@", r)
	}) {
		return errNotATime
	}
	var numbers []int
	yearAt := -1
	for _, part := range datePart.FindAllString(strings.ToLower(date), -1) {
		if n, err := strconv.Atoi(part); err == nil && (len(part) <= 2 || len(part) == 4 && yearAt < 0) {
			if len(part) == 4 {
				yearAt = len(numbers)
			}
			numbers = append(numbers, n)
		} else if month := monthNamed(part); month > 0 && c.month == 0 {
			c.month = month
		} else if !isFiller(part) {
			return errNotATime
		}
	}
	switch named := c.month > 0; {
	case named && len(numbers) == 1 && yearAt < 0:
		return errors.New(`without a year; set the process's time_format, for example "MMM d HH:mm:ss", and for a file its year`)
	case named && len(numbers) != 2, !named && len(numbers) != 3, !named && yearAt == 1:
		return errNotATime
	case yearAt < 0:
		return errAmbiguousDate
	case named:
		c.year, c.day = numbers[yearAt], numbers[1-yearAt]
	case !c.setNumbers(numbers[0], numbers[1], numbers[2], yearAt == 0, strings.Count(date, ".") >= 2):
		return errAmbiguousDate
	}
	return nil
}

// setNumbers takes a date whose year is first or last, and fails if the others could be in either order.
func (c *civil) setNumbers(first, second, third int, yearFirst, dotted bool) bool {
	switch {
	case yearFirst:
		c.year, c.month, c.day = first, second, third
	case first > 12 || first == second || dotted && second <= 12:
		// Those who write dots put the day first.
		c.day, c.month, c.year = first, second, third
	case second > 12:
		c.month, c.day, c.year = first, second, third
	default:
		return false
	}
	return true
}

func abbreviates(word, name string) bool {
	return len(word) >= 3 && strings.HasPrefix(strings.ToLower(name), word)
}

func monthNamed(word string) int {
	for month := time.January; month <= time.December; month++ {
		if abbreviates(word, month.String()) {
			return int(month)
		}
	}
	return 0
}

func isFiller(word string) bool {
	for day := time.Sunday; day <= time.Saturday; day++ {
		if abbreviates(word, day.String()) {
			return true
		}
	}
	return strings.Contains(" t at of st nd rd th ", " "+word+" ")
}
