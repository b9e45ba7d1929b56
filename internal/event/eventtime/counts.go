package eventtime

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"time"
)

// .NET counts ticks of 100 ns from the year 1. Those of the years 1970 to 2100
// would, as nanoseconds, all lie between September 1989 and January 1991.
const (
	ticksFormat = "ticks"
	ticksAt1970 = 621_355_968_000_000_000
	ticksAt2100 = 662_380_416_000_000_000
)

// dotNetDate is how .NET's older serializers write a time. The number is in UTC, whatever follows it.
var dotNetDate = regexp.MustCompile(`^/Date\((-?\d{1,15})(?:[-+]\d{4})?\)/$`)

// fromTicks reads ticks as a local time, since they count what a clock shows and name no zone.
func (c *Clock) fromTicks(ticks int64) (int64, error) {
	if ticks < 0 {
		return 0, errTimeRange
	}
	return c.placeShown(time.Unix(ticks/1e7-ticksAt1970/1e7, ticks%1e7*100).UTC())
}

// Spreadsheets count days from 30 December 1899, with the time of day as the fraction.
const (
	excelFormat = "excel"
	daysTo1970  = 25569
	daysTo2000  = 36526
	daysTo2100  = 73051
)

var (
	dayNumberText = regexp.MustCompile(`^\d{5}[.,]\d{5,}$`)
	errDayNumber  = errors.New("either a spreadsheet's day number or seconds on the first day of 1970; set the process's time_format to excel or s")
)

// fromDays rounds to the millisecond, as a spreadsheet does to show it.
func (c *Clock) fromDays(days int64, fraction string) (int64, error) {
	if days < 0 || days > 10*daysTo2100 {
		return 0, errTimeRange
	}
	part, _ := strconv.ParseFloat("0."+fraction, 64)
	return c.placeShown(time.UnixMilli((days-daysTo1970)*day.Milliseconds() + int64(math.Round(part*float64(day.Milliseconds())))).UTC())
}

// placeShown takes what the zone's clocks showed, given as a time in UTC.
func (c *Clock) placeShown(shown time.Time) (int64, error) {
	return c.place(time.Date(shown.Year(), shown.Month(), shown.Day(), shown.Hour(), shown.Minute(), shown.Second(), shown.Nanosecond(), c.zone))
}
