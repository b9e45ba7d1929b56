package eventtime

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	fromStrftime = strings.NewReplacer(
		"%Y", "2006", "%y", "06", "%m", "01", "%d", "02", "%e", "_2", "%j", "002", "%b", "Jan", "%B", "January",
		"%a", "Mon", "%A", "Monday", "%H", "15", "%I", "03", "%M", "04", "%S", "05", "%f", "999999999", "%p", "PM",
		"%-d", "2", "%-m", "1", "%-H", "15", "%-I", "3", "%:z", "Z07:00", "%z", "Z0700", "%Z", "MST",
		"%F", "2006-01-02", "%T", "15:04:05", "%%", "%")
	// fromPattern has the letters of Java and of Moment.js, longest first.
	fromPattern = strings.NewReplacer(
		"'T'", "T", "'Z'", "Z07:00", "'at'", "at", "yyyy", "2006", "YYYY", "2006", "uuuu", "2006", "yy", "06", "YY", "06",
		"MMMM", "January", "MMM", "Jan", "MM", "01", "M", "1", "dddd", "Monday", "ddd", "Mon", "EEEE", "Monday", "EEE", "Mon",
		"dd", "02", "DD", "02", "d", "2", "D", "2", "HH", "15", "H", "15", "hh", "03", "h", "3", "mm", "04", "ss", "05",
		"SSSSSSSSS", "000000000", "SSSSSS", "000000", "SSS", "000", "a", "PM", "A", "PM",
		"XXX", "Z07:00", "XX", "Z0700", "X", "Z07", "ZZ", "Z0700", "Z", "Z0700", "z", "MST")
	paddedPart    = regexp.MustCompile(`\b0([123])\b`)
	fixedFraction = regexp.MustCompile(`05[.,]0+`)
)

// layoutsOf turns a Go layout, a strftime format or a pattern such as
// dd/MM/yyyy into Go layouts: itself, then the same with less strict spelling.
func layoutsOf(format string) (layouts []string, yearless bool, err error) {
	layout := format
	switch {
	case strings.Contains(format, "%"):
		layout = fromStrftime.Replace(format)
	case !strings.ContainsAny(format, "0123456789"):
		layout = fromPattern.Replace(format)
	}
	sample := time.Date(2031, time.November, 23, 0, 0, 0, 0, time.UTC)
	back, err := time.Parse(layout, sample.Format(layout))
	if yearless = back.Year() == 0; yearless {
		layout, back = "2006 "+layout, back.AddDate(sample.Year(), 0, 0)
	}
	if err != nil || !back.Equal(sample) || strings.Contains(layout, "%") || strings.Contains(layout, ":01") {
		return nil, false, fmt.Errorf(`time_format %q is not s, ms, us, ns, ticks, excel, or a layout with month and day such as "dd/MM/yyyy HH:mm:ss"`+
			" (MM is the month, mm the minute, HH the hour up to 23, and hh needs a for AM or PM)", format)
	}
	loose := fixedFraction.ReplaceAllString(paddedPart.ReplaceAllString(layout, "$1"), "05")
	return []string{layout, loose, strings.Replace(loose, "Z0700", "Z07:00", 1), strings.Replace(loose, ":05", "", 1)}, yearless, nil
}

// parse reads text by one layout, and supplies the year if the format has none.
func (c *Clock) parse(layout, text string) (time.Time, error) {
	if !c.yearless {
		return time.ParseInLocation(layout, text, c.zone)
	}
	const leapYear = "2000 "
	t, err := time.ParseInLocation(layout, leapYear+text, c.zone)
	if err != nil {
		return t, err
	}
	year, known := c.Context.yearOf(t.Month())
	if !known {
		return t, errNoYear
	}
	return time.ParseInLocation(layout, strconv.Itoa(year)+" "+text, c.zone)
}

var errNoYear = errors.New("without a year, and the record has no timestamp to tell it by; set the process's year, as in `year: 2026`")

func (c *Clock) readByLayout(text string) (int64, error) {
	for _, layout := range c.layouts {
		t, err := c.parse(layout, text)
		if errors.Is(err, errNoYear) {
			return 0, err
		} else if err != nil {
			continue
		}
		// Go takes an abbreviation that it does not know for UTC.
		name, offset := t.Zone()
		if offset == 0 && t.Location() != c.zone && name != "" && !isUTC(strings.TrimRight(name, "+-0")) {
			return 0, unknownZone(name)
		}
		// It also reads the time of day beside GMT+1 as one in UTC, unless the layout has an offset too.
		if strings.HasPrefix(name, "GMT") && t.Location() != c.zone && !strings.Contains(layout, "07") {
			t = t.Add(-time.Duration(offset) * time.Second)
		}
		if strings.Contains(layout, "07") || strings.Contains(layout, "MST") {
			t = t.UTC() // it is no local time, even if Go found its offset in the zone
		}
		return c.place(t)
	}
	if t, ok := parseISO(text, c.zone); ok && c.isoFits(text) {
		return c.place(t)
	}
	return 0, fmt.Errorf("not in the time_format %q", c.format)
}

// isoFits allows RFC 3339 beside a layout, unless the layout too begins with
// the year and so may put the day before the month.
func (c *Clock) isoFits(text string) bool {
	return !strings.HasPrefix(c.layouts[0], "2006-02") || strings.Contains(text, "T")
}
