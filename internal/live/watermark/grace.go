package watermark

import (
	"time"

	"ringwatch/topology"
)

const (
	// minOutage is the shortest time without the broker after which producers
	// return out of step. They take a moved leader or a dropped connection in their stride.
	minOutage = 1500 * time.Millisecond
	// MaxBuffered is how long a producer keeps an event that it cannot deliver:
	// librdkafka's default, which is longer than Java's.
	MaxBuffered = 5 * time.Minute
	// minDelay is the least age, whatever `lateness` is, that is not just the way to the broker.
	minDelay = 2 * time.Second

	// These bounds are in units of `recovery_grace`. A spell of old events is over
	// after spellGraces without one. Late events alone hold an idle partition for
	// lateGraces, and one outage after another holds any for maxGraces.
	spellGraces, lateGraces, maxGraces = 2, 3, 15
)

// grace decides when a partition waits for producers that may be holding events.
// The first of them to flush would otherwise move the frontier past all the others.
type grace struct {
	plan *topology.Plan
	// The frontier has been held since from, and will be until until.
	from, until time.Time
	// began is the first poll, and atEnd the last that found nothing more to read.
	began, atEnd time.Time
	// lastOld is when old events last came, or zero if fresh ones have come since.
	lastOld time.Time
	// Only late events have come from firstLate to lastLate; both are zero after any other.
	firstLate, lastLate time.Time
}

func (g *grace) begin(at time.Time) {
	if !at.Before(g.until) {
		g.from = at
	}
	if until := at.Add(g.plan.RecoveryGrace); until.After(g.until) {
		g.until = until
	}
}

// polled begins a grace if the poll shows a reason. latest is the greatest event time before it.
func (g *grace) polled(poll, previous Poll, events fetch, latest int64) {
	if g.began.IsZero() {
		g.began = poll.Asked
	}
	failed := poll.Interrupted && !previous.Answered.IsZero() && poll.Asked.Sub(previous.Answered) >= minOutage
	// A broker that is frozen or cut off for a while fails no fetch, but answers late.
	frozen := previous.AtEnd && !poll.Throttled && poll.Answered.Sub(poll.Asked) >= longestPoll+minOutage
	if failed || frozen {
		g.begin(poll.Answered)
	}
	if events.facts > 0 && g.plan.Epoch > 0 && !g.atEnd.IsZero() && g.oldEventsStart(events, latest, poll.Answered) {
		g.begin(poll.Answered)
	}
	if poll.AtEnd {
		g.atEnd = poll.Asked
	}
}

// oldEventsStart says whether a quiet partition has got the first events that
// should have been there when it was last read to its end.
func (g *grace) oldEventsStart(events fetch, latest int64, now time.Time) bool {
	due := g.atEnd.UnixNano() - max(g.plan.Lateness, int64(minDelay))
	// What is older than any producer would keep, and from before we looked, is history.
	history := min(g.began.UnixNano(), now.Add(-MaxBuffered).UnixNano())
	inSpell := !g.lastOld.IsZero() && now.Sub(g.lastOld) < spellGraces*g.plan.RecoveryGrace
	if g.lastOld = now; events.greatest >= due {
		g.lastOld = time.Time{}
	}
	return !inSpell && latest < due && events.least < due && events.greatest >= history
}

// holds says whether the frontier must stand at this poll.
func (g *grace) holds(now time.Time) bool {
	if !now.Before(g.until) {
		return false
	}
	if now.Sub(g.from)/maxGraces >= g.plan.RecoveryGrace {
		g.from = now
		return false
	}
	return true
}

// bearsWith notes a fetch with events, and is false once only late ones have come for too long.
func (g *grace) bearsWith(onTime bool, now time.Time) bool {
	if onTime || g.plan.RecoveryGrace == 0 {
		g.firstLate, g.lastLate = time.Time{}, time.Time{}
		return true
	}
	if now.Sub(g.lastLate)/spellGraces >= max(g.plan.RecoveryGrace, g.plan.IdleAfter) {
		g.firstLate = now
	}
	g.lastLate = now
	return now.Sub(g.firstLate)/lateGraces < g.plan.RecoveryGrace
}
