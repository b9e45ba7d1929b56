package watermark

import (
	"math"
	"testing"

	"ringwatch/internal/fact"
)

func TestAThrottledFirstFetchDoesNotHoldTimeForEver(t *testing.T) {
	var b backlog
	step := func(earned int64, poll Poll) int64 {
		poll.Window = 1000
		b.add(earned, 1, poll)
		return b.release(poll, false)
	}
	step(fact.Beginning, Poll{Stable: math.MaxInt64, Throttled: true})
	if got := step(5, Poll{Next: 1, Stable: 2}); got != fact.Beginning {
		t.Errorf("%d is released with an event unread", got)
	}
	if got := step(7, Poll{Next: 2, Stable: 2, AtEnd: true}); got != 7 {
		t.Errorf("at the end, %d is released", got)
	}
}
