package eventtime

import (
	"math"
	"time"
)

// Context is what helps to place a time that does not say everything itself:
// one without a year, or a local one in the hour that clocks repeat in autumn.
type Context struct {
	// FirstMonth begins the twelve months in which times without a year lie. It may be zero.
	FirstMonth time.Time
	// Stamp gives the current record's own timestamp, or zero. It may be nil.
	Stamp func() time.Time
	// Previous gives the time of the event before this one. It is nil where events have no order to trust.
	Previous func() int64
	// Guessed counts the times in a repeated hour that no timestamp settled.
	Guessed int64
	// Months has a bit for each month, counted from FirstMonth, in which a time without a year was put.
	Months uint16

	// From calmFrom to calmUntil, in Unix seconds, the clocks of calmZone are known not to change.
	calmZone            *time.Location
	calmFrom, calmUntil int64
}

const (
	// longestRepeat is above the most that any zone has put its clocks back for the winter.
	longestRepeat = 3 * 60 * 60
	// skew is how far a record's timestamp may lie before its event, and longestDelay how far after it and still tell anything.
	skew         = 5 * time.Minute
	longestDelay = time.Hour
	// backwardWeight says how much less likely a log is to step back than forward by the same span.
	backwardWeight = 4
)

func (c *Context) stamp() time.Time {
	if c.Stamp == nil {
		return time.Time{}
	}
	return c.Stamp()
}

// yearOf finds a month among the twelve from FirstMonth, or else among those that end a month after the record's timestamp.
func (c *Context) yearOf(month time.Month) (year int, known bool) {
	first := c.FirstMonth
	if !first.IsZero() {
		c.Months |= 1 << ((month - first.Month() + 12) % 12)
	} else if stamp := c.stamp().UTC(); !stamp.IsZero() {
		first = time.Date(stamp.Year(), stamp.Month()-10, 1, 0, 0, 0, 0, time.UTC)
	}
	if month < first.Month() {
		return first.Year() + 1, !first.IsZero()
	}
	return first.Year(), !first.IsZero()
}

// place converts a time that was read as a local one, unless its location is UTC.
func (c *Clock) place(t time.Time) (int64, error) {
	n, err := Nanoseconds(t)
	if err != nil || t.Location() == time.UTC {
		return n, err
	}
	if first, second, repeated := c.Context.readings(t); repeated {
		n = c.Context.choose(t, first, second).UnixNano()
	}
	return n, nil
}

// readings finds both moments at which the clocks showed what they show at t.
func (c *Context) readings(t time.Time) (first, second time.Time, repeated bool) {
	if now := t.Unix(); t.Location() == c.calmZone && now >= c.calmFrom && now < c.calmUntil {
		return t, t, false
	}
	start, end := t.ZoneBounds()
	c.calmZone, c.calmFrom, c.calmUntil = t.Location(), start.Unix()+longestRepeat, math.MaxInt64
	if !start.IsZero() {
		if other := t.Add(offsetAt(t) - offsetAt(start.Add(-1))); other.Before(start) {
			return other, t, true
		}
	}
	if end.After(t) {
		c.calmUntil = end.Unix() - longestRepeat
		if other := t.Add(offsetAt(t) - offsetAt(end)); !other.Before(end) {
			return t, other, true
		}
	} else if !end.IsZero() {
		c.calmZone = nil // Go ends a leap year's last period a day early
	}
	return t, t, false
}

func offsetAt(t time.Time) time.Duration {
	_, seconds := t.Zone()
	return time.Duration(seconds) * time.Second
}

// choose goes by the record's timestamp, or else by the event before, or else keeps t.
func (c *Context) choose(t, first, second time.Time) time.Time {
	if stamp := c.stamp(); stamp.After(first.Add(-skew)) && stamp.Before(second.Add(longestDelay)) {
		if stamp.Before(second.Add(-skew)) {
			return first
		}
		return second
	}
	if c.Guessed++; c.Previous == nil {
		return t
	}
	turn := first.Add(second.Sub(first) / (backwardWeight + 1))
	if c.Previous() > turn.UnixNano() {
		return second
	}
	return first
}
