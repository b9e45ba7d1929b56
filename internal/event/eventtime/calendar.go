package eventtime

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"ringwatch/internal/event/field"
)

const (
	day = 24 * time.Hour
	// maxCalendarSpan bounds the search, which takes a few steps for each day.
	maxCalendarSpan = 10 * 366 * day
	maxHoursBytes   = 1024
	maxHolidays     = 4096
)

// Calendar says when a business is open: whenever the clocks of its zone show
// one of its hours, on a date that is no holiday. So a night shift is an hour
// longer when the clocks go back, and ends at midnight before a holiday.
type Calendar struct {
	zone *time.Location
	// week has each weekday's openings, by their start. They may overlap.
	week [7][]opening
	// holidays are counted in days from 1970.
	holidays map[int64]bool
}

// opening is a part of a day, counted from midnight as the clock shows it.
type opening struct{ from, until time.Duration }

// NewCalendar takes hours such as "Mon-Fri 09:00-12:00 13:00-17:00, Sat 10:00-14:00",
// a zone's name or offset, and dates such as 2026-12-25.
func NewCalendar(hours, zone string, holidays []string) (*Calendar, error) {
	c := &Calendar{holidays: map[int64]bool{}}
	if len(hours) > maxHoursBytes || len(holidays) > maxHolidays {
		return nil, fmt.Errorf("the limits are %d bytes of hours and %d holidays", maxHoursBytes, maxHolidays)
	}
	if !c.setHours(hours) {
		return nil, fmt.Errorf(`cannot read the hours %s; write them like "Mon-Fri 09:00-17:00, Sat 10:00-14:00"`, field.Quote(hours))
	}
	var err error
	if seconds, isOffset := parseOffset(zone); isOffset {
		c.zone = time.FixedZone(zone, seconds)
	} else if c.zone, err = time.LoadLocation(zone); err != nil || zone == "" || strings.HasPrefix(strings.ToLower(zone), "local") {
		// Local would differ from one monitor's machine to the next.
		return nil, fmt.Errorf("unknown timezone %s; give a name such as Europe/Berlin", field.Quote(zone))
	}
	for _, holiday := range holidays {
		date, err := time.Parse(time.DateOnly, strings.TrimSpace(holiday))
		if err != nil {
			return nil, fmt.Errorf("the holiday %s is not a date like 2026-12-25", field.Quote(holiday))
		}
		c.holidays[dayNumber(date)] = true
	}
	return c, nil
}

func dayNumber(midnight time.Time) int64 { return midnight.Unix() / int64(day/time.Second) }

var (
	dash      = regexp.MustCompile(`\s*[-–]\s*`)
	hourRange = regexp.MustCompile(`^(\d\d?):([0-5]\d)-(\d\d?):([0-5]\d)$`)
)

// setHours reads days, then the hours of those days, and so on.
func (c *Calendar) setHours(text string) bool {
	var days []time.Weekday
	hasHours := false
	isSeparator := func(r rune) bool { return r == ',' || r == ';' || unicode.IsSpace(r) }
	for _, word := range strings.FieldsFunc(dash.ReplaceAllString(strings.ToLower(text), "-"), isSeparator) {
		if parts := hourRange.FindStringSubmatch(word); parts != nil {
			if hasHours = c.open(days, clockTime(parts[1], parts[2]), clockTime(parts[3], parts[4])); !hasHours {
				return false
			}
			continue
		}
		if hasHours {
			days, hasHours = nil, false
		}
		named := weekdays(word)
		if named == nil {
			return false
		}
		days = append(days, named...)
	}
	for _, openings := range c.week {
		slices.SortFunc(openings, func(a, b opening) int { return cmp.Compare(a.from, b.from) })
	}
	return hasHours
}

func clockTime(hours, minutes string) time.Duration {
	h, _ := field.ParseInt(hours)
	m, _ := field.ParseInt(minutes)
	return time.Duration(h)*time.Hour + time.Duration(m)*time.Minute
}

// weekdays reads mon or mon-fri; sun-thu and fri-mon go round the week.
func weekdays(word string) (days []time.Weekday) {
	named := func(name string) (time.Weekday, bool) {
		for d := time.Sunday; d <= time.Saturday; d++ {
			if abbreviates(name, d.String()) {
				return d, true
			}
		}
		return 0, false
	}
	from, to, isRange := strings.Cut(word, "-")
	if !isRange {
		to = from
	}
	first, hasFirst := named(from)
	last, hasLast := named(to)
	for d := first; hasFirst && hasLast && !slices.Contains(days, last); d = (d + 1) % 7 {
		days = append(days, d)
	}
	return days
}

// open adds hours to some days. Those that end before they begin run into the next day.
func (c *Calendar) open(days []time.Weekday, from, until time.Duration) bool {
	for _, d := range days {
		if next := (d + 1) % 7; until < from {
			c.week[d] = append(c.week[d], opening{from, day})
			c.week[next] = append(c.week[next], opening{0, until})
		} else {
			c.week[d] = append(c.week[d], opening{from, until})
		}
	}
	return days != nil && from < day && until <= day && from != until
}

// Add is the first moment by which the business has been open for span since
// start. A span that runs out at closing time ends then, and none at all when it is next open.
func (c *Calendar) Add(start time.Time, span time.Duration) (time.Time, error) {
	for t := start.In(c.zone); t.Sub(start) < maxCalendarSpan; {
		isOpen, lasts := c.stateAt(t)
		if isOpen && span <= lasts {
			return t.Add(span), nil
		} else if isOpen {
			span -= lasts
		}
		t = t.Add(lasts)
	}
	return time.Time{}, errors.New("the time is more than ten years after its start")
}

// stateAt says whether the business is open at t, and for how long at least that stays so.
func (c *Calendar) stateAt(t time.Time) (isOpen bool, lasts time.Duration) {
	shown := t.Add(offsetAt(t)).UTC()
	midnight := shown.Truncate(day)
	now := shown.Sub(midnight)
	lasts = day - now
	openings := c.week[shown.Weekday()]
	if i := slices.IndexFunc(openings, func(o opening) bool { return now < o.until }); i >= 0 && !c.holidays[dayNumber(midnight)] {
		if isOpen = now >= openings[i].from; isOpen {
			lasts = openings[i].until - now
		} else {
			lasts = openings[i].from - now
		}
	}
	if _, change := t.ZoneBounds(); change.After(t) {
		lasts = min(lasts, change.Sub(t))
	}
	return isOpen, lasts
}
