package watermark

import (
	"math"
	"time"

	"ringwatch/topology"
)

// maxPollGap is the longest pause between two polls of a partition that still
// counts as watching it. After a longer one the broker may have been away too,
// with producers holding events that they have yet to deliver.
const maxPollGap = 3 * time.Second

// plausibleStamp is the start of 2000. Older record timestamps are placeholders.
const plausibleStamp = 946684800 * int64(time.Second)

// State is why a partition's watermark stands where it does.
type State uint8

// The states; their numbers are stored.
const (
	Unread State = iota
	Behind
	InTransaction
	AtEnd
	Idle
	// Recovering: it waits for producers that may still be holding events.
	Recovering
	// Gone: its topic was deleted, and nothing waits for it. Only an Aligner says so.
	Gone
)

func (s State) String() string {
	return [...]string{"unread", "behind", "in-transaction", "at-end", "idle", "recovering", "gone"}[min(s, Gone)]
}

// Poll is what the broker said of a partition along with a fetch.
type Poll struct {
	// Asked is from before the request was sent.
	Asked time.Time
	// AtEnd: nothing was left to read, committed or not.
	AtEnd bool
	// Blocked: all that is left lies behind an open transaction.
	Blocked bool
	// Interrupted: a fetch has failed since the last poll.
	Interrupted bool
}

// Clock is the watermark of one partition.
type Clock struct {
	plan *topology.Plan
	// latest is the greatest event time seen; trusted is how much of it has been believed.
	latest, trusted int64
	frontier        int64
	sawEvent        bool
	lastPoll        time.Time
	// quietSince is the first poll that found the end with no event since, or zero.
	quietSince time.Time
	state      State
}

// NewClock starts a clock that knows the epochs below frontier to be closed.
func NewClock(plan *topology.Plan, frontier int64) *Clock {
	return &Clock{plan: plan, latest: math.MinInt64, trusted: math.MinInt64, frontier: frontier}
}

// Event notes an event at time t, in a record stamped at stamp and read at now.
// With the wall clock on, it moves the watermark no further than either: one
// producer with a fast clock must not make the events of the others late.
func (c *Clock) Event(t int64, stamp, now time.Time) {
	c.sawEvent = true
	c.latest = max(c.latest, t)
	if c.plan.IdleAfter > 0 {
		t = min(t, now.UnixNano())
		if stamped := stamp.UnixNano(); !stamp.IsZero() && stamped > plausibleStamp {
			t = min(t, stamped)
		}
	}
	c.trusted = max(c.trusted, t)
}

// Polled ends a fetch, after Event has seen its events, and moves the frontier.
func (c *Clock) Polled(poll Poll) {
	if c.sawEvent || poll.Interrupted || poll.Blocked || poll.Asked.Sub(c.lastPoll) > maxPollGap {
		c.quietSince = time.Time{}
	}
	switch {
	case poll.AtEnd:
		c.state = AtEnd
		c.reachedEnd(poll.Asked)
	case poll.Blocked:
		c.state = InTransaction
	default:
		c.state = Behind
	}
	c.sawEvent, c.lastPoll = false, poll.Asked
	if c.trusted > math.MinInt64+c.plan.Lateness {
		c.frontier = max(c.frontier, c.plan.EpochOf(c.trusted-c.plan.Lateness))
	}
}

func (c *Clock) reachedEnd(asked time.Time) {
	if c.plan.IdleAfter == 0 {
		return
	}
	c.trusted = max(c.trusted, min(c.latest, asked.UnixNano()))
	switch {
	case c.sawEvent:
	case c.quietSince.IsZero():
		c.quietSince = asked
	case asked.Sub(c.quietSince) >= c.plan.IdleAfter:
		c.state = Idle
		distance := max(c.plan.Lateness, int64(c.plan.IdleAfter))
		c.frontier = max(c.frontier, c.plan.EpochOf(asked.UnixNano()-distance))
	}
}

// Frontier is the epoch below which the partition expects no more events.
func (c *Clock) Frontier() int64 { return c.frontier }

// State is as of the last poll.
func (c *Clock) State() State { return c.state }

// Latest is the greatest event time seen, or fact.Beginning.
func (c *Clock) Latest() int64 { return c.latest }
