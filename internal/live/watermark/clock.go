package watermark

import (
	"time"

	"ringwatch/internal/fact"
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
	// Asked is a time at which the broker had not yet answered, and Answered one at which it had.
	Asked, Answered time.Time
	// Next is the offset after the fetch, and Stable the one up to which there is something to read.
	Next, Stable int64
	// AtEnd: nothing was left to read, committed or not.
	AtEnd bool
	// Blocked: all that is left lies behind an open transaction.
	Blocked bool
	// Interrupted: a fetch has failed since the last poll.
	Interrupted bool
	// Throttled: a quota may have delayed the answer.
	Throttled bool
	// Window is the number of facts for which a backlog may hold the frontier back.
	Window int64
}

// Clock is the watermark of one partition. Its events earn a time, which
// moves the frontier once neither a backlog nor a grace holds it back.
// With no events, the frontier follows the wall clock.
type Clock struct {
	plan *topology.Plan
	// latest is the greatest event time seen; earned is how much of it is believed.
	latest, earned int64
	frontier       int64
	state          State
	lastPoll       Poll
	// quietSince is the first poll that found the end with no event since, or zero.
	quietSince time.Time

	// fetch sums up the events since the last poll.
	fetch   fetch
	backlog backlog
	grace   grace
}

type fetch struct {
	facts int64
	// least and greatest are event times, if there are facts.
	least, greatest int64
}

// NewClock starts a clock that knows the epochs below frontier to be closed.
func NewClock(plan *topology.Plan, frontier int64) *Clock {
	return &Clock{plan: plan, latest: fact.Beginning, earned: fact.Beginning, frontier: frontier, grace: grace{plan: plan}}
}

// Event notes an event at time t that gives some facts, in a record stamped at stamp and read at now.
// With the wall clock on, it moves the watermark no further than either: one
// producer with a fast clock must not make the events of the others late.
func (c *Clock) Event(t int64, facts int, stamp, now time.Time) {
	if c.fetch.facts == 0 {
		c.fetch.least, c.fetch.greatest = t, t
	}
	c.fetch = fetch{c.fetch.facts + int64(max(facts, 1)), min(c.fetch.least, t), max(c.fetch.greatest, t)}
	if c.plan.IdleAfter > 0 {
		t = min(t, now.UnixNano())
		if stamped := stamp.UnixNano(); !stamp.IsZero() && stamped > plausibleStamp {
			t = min(t, stamped)
		}
	}
	c.earned = max(c.earned, t)
}

// Recovered says that the broker came back at some time, if the polls cannot show that.
func (c *Clock) Recovered(at time.Time) { c.grace.begin(at) }

// Polled ends a fetch, after Event has seen its events, and moves the frontier.
func (c *Clock) Polled(poll Poll) {
	c.grace.polled(poll, c.lastPoll, c.fetch, c.latest)
	active := c.isActive(poll.Answered)
	if active || poll.Interrupted || poll.Blocked || poll.Asked.Sub(c.lastPoll.Asked) > maxPollGap {
		c.quietSince = time.Time{}
	}
	if c.fetch.facts > 0 {
		c.latest = max(c.latest, c.fetch.greatest)
	}
	holding := c.grace.holds(poll.Answered)
	switch {
	case poll.AtEnd:
		c.state = AtEnd
		c.reachedEnd(poll.Asked, active, holding)
	case poll.Blocked:
		c.state = InTransaction
	default:
		c.state = Behind
	}
	if holding && c.state == AtEnd {
		c.state = Recovering
	}
	c.backlog.add(c.earned, c.fetch.facts, poll)
	if released := c.backlog.release(poll, holding); released > fact.Beginning+c.plan.Lateness {
		c.frontier = max(c.frontier, c.plan.EpochOf(released-c.plan.Lateness))
	}
	c.fetch, c.lastPoll = fetch{}, poll
}

// isActive says whether the fetch keeps the partition from going idle. Late
// events do not move its frontier, so a trickle of them would hold it for ever.
// They count only for a while, as a delayed stream that is working its way forward.
func (c *Clock) isActive(now time.Time) bool {
	if c.fetch.facts == 0 {
		return false
	}
	onTime := c.plan.EpochOf(c.fetch.greatest) >= c.frontier
	return c.grace.bearsWith(onTime, now) && (onTime || c.fetch.greatest > c.latest || c.plan.RecoveryGrace == 0)
}

func (c *Clock) reachedEnd(asked time.Time, active, holding bool) {
	if c.plan.IdleAfter == 0 {
		return
	}
	c.earned = max(c.earned, min(c.latest, asked.UnixNano()))
	switch {
	case active:
	case c.quietSince.IsZero():
		c.quietSince = asked
	case asked.Sub(c.quietSince) >= c.plan.IdleAfter && !holding:
		c.state = Idle
		c.frontier = max(c.frontier, c.plan.EpochOf(asked.UnixNano()-idleDistance(c.plan)))
	}
}

// idleDistance is how far an idle partition's time is behind the wall clock.
func idleDistance(plan *topology.Plan) int64 { return max(plan.Lateness, int64(plan.IdleAfter)) }

// Frontier is the epoch below which the partition expects no more events.
func (c *Clock) Frontier() int64 { return c.frontier }

// Holding says whether a backlog or a grace keeps facts in memory.
func (c *Clock) Holding() bool { return len(c.backlog.marks) > 0 }

// State is as of the last poll.
func (c *Clock) State() State { return c.state }

// Latest is the greatest event time seen, or fact.Beginning.
func (c *Clock) Latest() int64 { return c.latest }

// The bounds of a poll's wait. An event ends it at once.
const shortestPoll, longestPoll = 200 * time.Millisecond, time.Second

// PollWait is how long a fetch that begins now should wait for an event. With
// none, only the wall clock moves a frontier: so it waits until that passes
// into another epoch, and for at least a tenth of `idle_after`.
func PollWait(plan *topology.Plan, now time.Time) time.Duration {
	if plan.IdleAfter == 0 {
		return longestPoll
	}
	least := min(max(plan.IdleAfter/10, shortestPoll), longestPoll)
	if plan.Epoch <= least/2 {
		return least
	}
	idleTime := now.UnixNano() - idleDistance(plan)
	untilNext := time.Duration((plan.EpochOf(idleTime)+1)*int64(plan.Epoch)-idleTime) + time.Millisecond
	if untilNext <= longestPoll+time.Millisecond && plan.Epoch <= plan.IdleAfter/2 {
		return untilNext
	}
	return min(untilNext, least)
}
