package plain

import (
	"fmt"
	"math"
	"time"

	"ringwatch/topology"
)

// Clock writes epochs as UTC times, as precisely as the plan's epoch needs.
type Clock struct {
	plan   *topology.Plan
	layout string
}

// NewClock leaves the date out if all the epochs given fall on one day.
func NewClock(plan *topology.Plan, epochs ...int64) Clock {
	layout := time.TimeOnly + fraction(plan)
	for _, epoch := range epochs {
		if plan.StartOf(epoch).Format(time.DateOnly) != plan.StartOf(epochs[0]).Format(time.DateOnly) {
			return Clock{plan, time.DateOnly + " " + layout}
		}
	}
	return Clock{plan, layout}
}

// Stamp is the start of an epoch in RFC 3339, or its step.
func Stamp(plan *topology.Plan, epoch int64) string {
	return Clock{plan, "2006-01-02T15:04:05" + fraction(plan) + "Z"}.At(epoch)
}

// At is the start of an epoch, as in "10:00:03" or "step 7".
func (c Clock) At(epoch int64) string {
	length := int64(c.plan.Epoch)
	switch {
	case length == 0:
		return fmt.Sprintf("step %d", epoch)
	case epoch > math.MaxInt64/length || epoch < math.MinInt64/length:
		return fmt.Sprintf("epoch %d", epoch)
	}
	return c.plan.StartOf(epoch).Format(c.layout)
}

func fraction(plan *topology.Plan) string {
	switch {
	case plan.Epoch%time.Second == 0:
		return ""
	case plan.Epoch%time.Millisecond == 0:
		return ".000"
	case plan.Epoch%time.Microsecond == 0:
		return ".000000"
	}
	return ".000000000"
}
