package watermark

import (
	"testing"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/topology"
)

var noon = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)

func at(seconds int) time.Time { return noon.Add(time.Duration(seconds) * time.Second) }

func newClock(idleAfter time.Duration) *Clock {
	return NewClock(&topology.Plan{Epoch: time.Second, Lateness: int64(2 * time.Second), IdleAfter: idleAfter}, fact.Beginning)
}

// pollEachSecond polls from one second to another, inclusive.
func pollEachSecond(c *Clock, from, to int, poll Poll) {
	for second := from; second <= to; second++ {
		poll.Asked = at(second)
		c.Polled(poll)
	}
}

func wantFrontier(t *testing.T, c *Clock, want int64, state State) {
	t.Helper()
	if c.Frontier() != want || c.State() != state {
		t.Errorf("frontier %d, %v; want %d, %v", c.Frontier(), c.State(), want, state)
	}
}

func TestAnEmptyPartitionFollowsTheWallClockOnceIdle(t *testing.T) {
	c := newClock(5 * time.Second)
	pollEachSecond(c, 0, 4, Poll{AtEnd: true})
	wantFrontier(t, c, fact.Beginning, AtEnd)
	pollEachSecond(c, 5, 8, Poll{AtEnd: true})
	wantFrontier(t, c, at(3).Unix(), Idle)
}

func TestOnlyTheBrokersWordMakesAPartitionIdle(t *testing.T) {
	for name, test := range map[string]struct {
		idleAfter time.Duration
		poll      Poll
		state     State
	}{
		"slow consumer":    {time.Second, Poll{}, Behind},
		"open transaction": {time.Second, Poll{Blocked: true}, InTransaction},
		"flapping broker":  {time.Second, Poll{AtEnd: true, Interrupted: true}, AtEnd},
		"wall clock off":   {0, Poll{AtEnd: true}, AtEnd},
	} {
		t.Run(name, func(t *testing.T) {
			c := newClock(test.idleAfter)
			c.Event(at(0).UnixNano(), 1, at(0), at(0))
			pollEachSecond(c, 0, 60, test.poll)
			wantFrontier(t, c, at(-2).Unix(), test.state)
		})
	}
}

func TestQuietTimeStartsAgainAfterAPause(t *testing.T) {
	c := newClock(5 * time.Second)
	pollEachSecond(c, 0, 4, Poll{AtEnd: true})
	pollEachSecond(c, 100, 104, Poll{AtEnd: true})
	wantFrontier(t, c, fact.Beginning, AtEnd)
	pollEachSecond(c, 105, 105, Poll{AtEnd: true})
	wantFrontier(t, c, at(100).Unix(), Idle)
}

func TestAFastClockMovesTheWatermarkNoFurtherThanItsRecord(t *testing.T) {
	c := newClock(5 * time.Second)
	c.Event(at(600).UnixNano(), 1, at(0), at(3600))
	pollEachSecond(c, 3600, 3600, Poll{})
	wantFrontier(t, c, at(-2).Unix(), Behind)

	c = newClock(5 * time.Second)
	c.Event(at(600).UnixNano(), 1, at(600), at(0))
	pollEachSecond(c, 0, 1, Poll{AtEnd: true})
	wantFrontier(t, c, at(-1).Unix(), AtEnd)
}

func TestStepsNeedNoWallClock(t *testing.T) {
	c := NewClock(&topology.Plan{Lateness: 3}, fact.Beginning)
	c.Event(10, 1, noon, noon)
	pollEachSecond(c, 0, 60, Poll{AtEnd: true})
	wantFrontier(t, c, 7, AtEnd)
}
