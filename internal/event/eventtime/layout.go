package eventtime

import (
	"fmt"
	"regexp"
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
func layoutsOf(format string) ([]string, error) {
	layout := format
	switch {
	case strings.Contains(format, "%"):
		layout = fromStrftime.Replace(format)
	case !strings.ContainsAny(format, "0123456789"):
		layout = fromPattern.Replace(format)
	}
	sample := time.Date(2031, time.November, 23, 0, 0, 0, 0, time.UTC)
	back, err := time.Parse(layout, sample.Format(layout))
	if err != nil || !back.Equal(sample) || strings.Contains(layout, "%") || strings.Contains(layout, ":01") {
		return nil, fmt.Errorf(`time_format %q is not s, ms, us, ns, or a layout with year, month and day such as "dd/MM/yyyy HH:mm:ss"`+
			" (MM is the month, mm the minute, HH the hour up to 23, and hh needs a for AM or PM)", format)
	}
	loose := fixedFraction.ReplaceAllString(paddedPart.ReplaceAllString(layout, "$1"), "05")
	return []string{layout, loose, strings.Replace(loose, "Z0700", "Z07:00", 1), strings.Replace(loose, ":05", "", 1)}, nil
}
