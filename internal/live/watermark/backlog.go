package watermark

import "ringwatch/internal/fact"

const (
	// windowMarks is how many marks a window has, if fetches are small. That bounds their number.
	windowMarks = 64
	// graceWindows is how many windows of facts a grace may hold back.
	graceWindows = 8
)

// backlog holds back the time that a fetch has earned until the events that
// were already waiting behind it have been read too: they cannot be late for
// having come in a later fetch. To bound memory, it gives up after a window of facts.
type backlog struct {
	marks []mark
	// facts counts all that were read, and earned is that of the newest mark.
	facts, earned int64
	started       bool
}

// mark is the end of a fetch.
type mark struct{ earned, facts, stable int64 }

func (b *backlog) add(earned, facts int64, poll Poll) {
	b.facts += facts
	if b.started && earned == b.earned {
		return
	}
	b.earned, b.started = earned, true
	if n := len(b.marks); n > windowMarks && b.marks[n-1].facts-b.marks[n-2].facts <= poll.Window/windowMarks {
		b.marks = b.marks[:n-1]
	}
	b.marks = append(b.marks, mark{earned, b.facts, poll.Stable})
}

// release gives the greatest time that is no longer held, or fact.Beginning.
func (b *backlog) release(poll Poll, inGrace bool) int64 {
	released, count := fact.Beginning, 0
	for _, m := range b.marks {
		since := b.facts - m.facts
		// A throttled fetch does not learn its stable offset, and gives the largest there is.
		unread := poll.Next < min(m.stable, poll.Stable)
		if inGrace && since <= graceWindows*poll.Window || unread && since < poll.Window {
			break
		}
		released, count = m.earned, count+1
	}
	b.marks = b.marks[:copy(b.marks, b.marks[count:])]
	return released
}
