package shape

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"ringwatch/internal/discover/logs"
	"ringwatch/internal/event/eventtime"
	"ringwatch/internal/event/field"
)

const noTime = math.MinInt64

var resolutions = []int64{int64(24 * time.Hour), int64(time.Minute), int64(time.Second), int64(time.Millisecond), 1}

// Time is how a service's events say when they happened.
type Time struct {
	Field *logs.Field
	// Format and Zone are the settings time_format and timezone, or empty.
	Format, Zone string
	// Unreadable counts the values that are no time, and Failure is the first one's error.
	Unreadable int
	Failure    error
	clock      eventtime.Clock
}

func (t *Time) read(e *logs.Event) (int64, bool) {
	cell := e.Get(t.Field)
	if cell == nil {
		return 0, false
	}
	value := cell.Value()
	at, err := t.clock.Read(&value)
	return at, err == nil
}

func (t *Time) noteFailure(e *logs.Event) {
	if cell := e.Get(t.Field); cell != nil {
		if t.Unreadable++; t.Failure == nil {
			value := cell.Value()
			_, t.Failure = t.clock.Read(&value)
		}
	}
}

var (
	timeWords      = anyWord(`time|timestamp|ts|at|t|date|datetime|when|occurred|happened|stamp|on`)
	eventTimeWords = anyWord(`event|occurred|happened|start|timestamp|ts`)
	otherTimeWords = anyWord(`due|by|deadline|expires?|expiry|eta|birth|until|promised|expected|estimated|scheduled|end|ingested|ingest|received|observed|processed|exported|id|no|number|ref|phone`)
	namesZone      = regexp.MustCompile(`^[\d.]+$|\d:\d\d.*(Z|[+-]\d\d(:?\d\d)?|[A-Z]{3,4}|\])\)?$|\dZ$|^/Date`)
	slashedDate    = regexp.MustCompile(`^\d\d?([/.-])\d\d?[/.-](\d{4}|\d\d)([ T]\d\d?:\d\d(:\d\d)?( [AP]M)?)?`)
)

// layouts are the ways to read a date such as 03/04/26, which a spec must settle.
func layouts(example string) []string {
	match := slashedDate.FindStringSubmatch(example)
	if match == nil {
		return nil
	}
	mark, rest := match[1], "2006"[4-len(match[2]):]
	if match[3] != "" {
		hour := "15"
		if match[5] != "" {
			hour = "3"
		}
		rest += match[3][:1] + hour + ":04" + ":05"[:len(match[4])] + " PM"[:len(match[5])]
	}
	return []string{"2" + mark + "1" + mark + rest, "1" + mark + "2" + mark + rest}
}

// asTimes reads some of a column's values, in the log's order. It is nil if they are not times.
func (c *column) asTimes(format string, zone *time.Location) (times []int64, failed int) {
	const enough = 1000
	clock, err := eventtime.NewClock(false, format, zone)
	if err != nil || c.IsList {
		return nil, 0
	}
	for i := 0; i < len(c.cells) && failed <= 20+len(times); i += 1 + c.present/enough {
		if cell := c.cells[i]; cell != nil {
			value := cell.Value()
			at, err := clock.Read(&value)
			// Any number is some time, but few are recent ones.
			year := time.Unix(0, at).Year()
			if err != nil || format == "" && (year < 1995 || year > 2100) && field.IsSimpleDecimal(cell.Text) {
				failed++
			} else {
				times = append(times, at)
			}
		}
	}
	if len(times) < 9*failed {
		return nil, failed
	}
	return times, failed
}

func (c *column) example() string {
	return c.cells[slices.IndexFunc(c.cells, func(cell *logs.Cell) bool { return cell != nil })].Text
}

// timeFormat finds how to read a column. Of two layouts that fit, the one that keeps the events closer together is the likelier.
func (c *column) timeFormat(given string, zone *time.Location) (format string, times []int64) {
	times, failed := c.asTimes(given, zone)
	if given != "" || times != nil && failed == 0 && !strings.Contains(c.example(), "/") {
		return given, times
	}
	span := func(times []int64) int64 { return slices.Max(times) - slices.Min(times) }
	for _, layout := range layouts(c.example()) {
		if read, bad := c.asTimes(layout, zone); read != nil && (times == nil || bad < failed || bad == failed && (format == "" || span(read) < span(times))) {
			format, times, failed = layout, read, bad
		}
	}
	return format, times
}

// bestTime prefers a field that every event has, that differs between events and that follows the log's order.
func (s sample) bestTime(givenFormat string, zone *time.Location) (best *column, format string, rivals []string) {
	bestScore := math.Inf(-1)
	for _, c := range s.fields {
		layout, times := c.timeFormat(givenFormat, zone)
		if times == nil {
			continue
		}
		rising := 0
		for i := 1; i < len(times); i++ {
			rising += int(points(times[i] >= times[i-1], 1))
		}
		score := 6*s.share(c) + 2*float64(len(c.counts))/float64(c.present) + 2*float64(rising)/float64(len(times)) +
			points(isNamed(c.Field, timeWords), 1) + points(isNamed(c.Field, eventTimeWords), 0.5) - points(isNamed(c.Field, otherTimeWords), 3) -
			points(c.Expression == "timestamp", 3.5)
		if s.share(c) > 0.9 && c.Expression != "timestamp" {
			rivals = append(rivals, c.Path)
		}
		if score > bestScore {
			best, format, bestScore = c, layout, score
		}
	}
	return best, format, slices.DeleteFunc(rivals, func(path string) bool { return path == best.Path })
}

func (s *Service) chooseTime(choices Choices) error {
	t := &Time{Format: s.setting(choices.TimeFormat), Zone: s.setting(choices.Timezone)}
	zone, err := loadZone(t.Zone)
	if err != nil {
		return fmt.Errorf("--timezone: %w", err)
	}
	if _, err := eventtime.NewClock(false, t.Format, zone); err != nil {
		return fmt.Errorf("--time-format: %w", err)
	}
	c, err := s.chosen("time", choices.Time)
	if err != nil {
		return err
	}
	given := t.Format
	if c != nil {
		t.Format, _ = c.timeFormat(given, zone)
	} else {
		var rivals []string
		if c, t.Format, rivals = s.sample.bestTime(given, zone); c == nil {
			return nil
		} else if len(rivals) > 0 {
			s.Doubts["time"] = "or " + strings.Join(rivals[:min(len(rivals), 3)], ", ") + " (--time)"
		}
	}
	if t.Format != given {
		s.Doubts["time_format"] = "the order of day and month (--time-format)"
	}
	if t.Zone == "" && !namesZone.MatchString(c.example()) {
		t.Zone, s.Doubts["timezone"] = "UTC", "the times name no zone (--timezone)"
	}
	t.Field, s.Time = c.Field, t
	t.clock, err = eventtime.NewClock(false, t.Format, zone)
	return err
}

func loadZone(name string) (*time.Location, error) {
	if offset, err := time.Parse("-07:00", name); err == nil {
		_, seconds := offset.Zone()
		return time.FixedZone(name, seconds), nil
	}
	return time.LoadLocation(name)
}
