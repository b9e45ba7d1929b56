package watermark

import (
	"math/rand/v2"
	"testing"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/topology"
)

// watched is a partition with the default settings, whose time is in seconds after noon.
type watched struct {
	*Clock
	t   *testing.T
	now int
}

func watch(t *testing.T, idleAfter time.Duration) *watched {
	plan := &topology.Plan{Epoch: time.Second, Lateness: int64(5 * time.Second), IdleAfter: idleAfter, RecoveryGrace: 20 * time.Second}
	return &watched{Clock: NewClock(plan, fact.Beginning), t: t}
}

// poll takes a second, and brings events of the given times.
func (w *watched) poll(poll Poll, events ...int) {
	w.now++
	for _, second := range events {
		w.Event(at(second).UnixNano(), 1, at(second), at(w.now))
	}
	poll.Asked, poll.Answered, poll.AtEnd, poll.Window = at(w.now), at(w.now), true, 1000
	w.Polled(poll)
}

// flow brings an event a second until some time, each delay seconds old.
func (w *watched) flow(until, delay int) {
	for w.now < until {
		w.poll(Poll{}, w.now+1-delay)
	}
}

func (w *watched) quiet(until int) {
	for w.now < until {
		w.poll(Poll{})
	}
}

func (w *watched) want(second int, state State) {
	w.t.Helper()
	if got := w.Frontier() - noon.Unix(); got != int64(second) || w.State() != state {
		w.t.Errorf("at %d the frontier is %d, %v; want %d, %v", w.now, got, w.State(), second, state)
	}
}

func TestTheFirstFlushAfterAnOutageMovesNothing(t *testing.T) {
	for _, idleAfter := range []time.Duration{0, 10 * time.Second, 5 * time.Minute} {
		w := watch(t, idleAfter)
		w.flow(10, 0)
		w.now = 39
		w.poll(Poll{Interrupted: true}, 11, 39)
		w.flow(59, 0)
		w.want(5, Recovering)
		w.flow(60, 0)
		w.want(55, AtEnd)
	}
}

func TestOnlyARealOutageBeginsAGrace(t *testing.T) {
	w := watch(t, 10*time.Second)
	w.poll(Poll{Interrupted: true}, 1)
	w.want(-4, AtEnd)
	w.poll(Poll{Interrupted: true}, 2)
	w.want(-3, AtEnd)

	// Our own pause is none, nor is a quota's; a broker that takes long to answer is.
	w.now = 50
	w.poll(Poll{}, 3, 51)
	w.want(46, AtEnd)
	w.Polled(Poll{Asked: at(51), Answered: at(58), AtEnd: true, Throttled: true})
	w.want(46, AtEnd)
	w.Polled(Poll{Asked: at(58), Answered: at(65), AtEnd: true})
	w.want(46, Recovering)
}

func TestOldEventsOnAQuietPartitionBeginAGrace(t *testing.T) {
	for _, idleAfter := range []time.Duration{0, 5 * time.Minute} {
		w := watch(t, idleAfter)
		w.flow(10, 0)
		w.quiet(30)
		w.poll(Poll{}, 11, 30)
		w.quiet(50)
		w.want(5, Recovering)
		w.quiet(51)
		w.want(25, AtEnd)
	}
}

func TestOrdinaryTrafficBeginsNoGrace(t *testing.T) {
	w := watch(t, 10*time.Second)
	w.quiet(30)
	w.poll(Poll{}, 27)
	w.want(22, AtEnd)
	w.flow(40, 0)
	w.poll(Poll{}, 3, 41)
	w.want(36, AtEnd)

	history := watch(t, 0)
	history.quiet(30)
	history.poll(Poll{}, -7200, -3600)
	history.want(-3605, AtEnd)
}

func TestADelayedStreamWaitsOnceAndThenSetsThePace(t *testing.T) {
	w := watch(t, 10*time.Second)
	w.quiet(100)
	w.flow(120, 40)
	w.want(90, Recovering)
	w.flow(150, 40)
	w.want(105, AtEnd)
}

func TestATrickleOfLateEventsHoldsTimeOnlyForAWhile(t *testing.T) {
	for name, age := range map[string]func(now int) int{
		"each later than the last": func(int) int { return 200 },
		"all of one time":          func(now int) int { return now },
	} {
		for _, spacing := range []int{1, 7, 21, 45} {
			w := watch(t, 10*time.Second)
			w.quiet(100)
			worst := int64(0)
			for w.now < 1000 {
				w.poll(Poll{}, w.now-age(w.now))
				worst = max(worst, at(w.now).Unix()-w.Frontier())
				w.quiet(w.now + spacing - 1)
			}
			if worst > 85 {
				t.Errorf("%s, every %d s: time fell %d s behind", name, spacing, worst)
			}
		}
	}
}

func TestOneOutageAfterAnotherDoesNotHoldTimeForEver(t *testing.T) {
	w := watch(t, 10*time.Second)
	w.flow(10, 0)
	for w.now < 400 {
		w.now += 5
		w.poll(Poll{Interrupted: true}, w.now)
	}
	if behind := at(w.now).Unix() - w.Frontier(); behind > 310 {
		t.Errorf("time is %d s behind", behind)
	}
}

// The backlog is two producers' runs over the same hour, one after the other.
func TestDisorderInABacklogIsNotLateWhateverTheFetches(t *testing.T) {
	const run, window = 3600, 4000
	rng := rand.New(rand.NewPCG(1, 2))
	for _, largestFetch := range []int64{1, 10, 500, 10000} {
		c, end := newClock(0), int64(10*run)
		for next := int64(0); next < end; {
			for stop := min(end, next+1+rng.Int64N(largestFetch)); next < stop; next++ {
				second := at(int(next/(2*run)*run + next%run))
				if second.Unix() < c.Frontier() {
					t.Fatalf("with fetches of up to %d, offset %d is late", largestFetch, next)
				}
				c.Event(second.UnixNano(), 1, second, noon)
			}
			c.Polled(Poll{Next: next, Stable: end, AtEnd: next == end, Window: window})
			if marks := c.backlog.marks; len(marks) > 3*windowMarks || len(marks) > 0 && next-marks[0].facts >= window {
				t.Fatalf("%d marks hold back more than a window at offset %d", len(marks), next)
			}
		}
		wantFrontier(t, c, at(5*run-3).Unix(), AtEnd)
	}
}

func TestAReaderThatIsALittleBehindIsHeldForOneFetch(t *testing.T) {
	c := newClock(0)
	for second := range 10 {
		c.Event(at(second).UnixNano(), 1, noon, noon)
		c.Polled(Poll{Next: int64(second + 1), Stable: int64(second + 2), Window: 1000})
	}
	wantFrontier(t, c, at(6).Unix(), Behind)
}

func TestAGraceHoldsABoundedNumberOfFacts(t *testing.T) {
	w := watch(t, 0)
	w.flow(10, 0)
	w.Recovered(at(10))
	w.poll(Poll{}, 11)
	w.Event(at(12).UnixNano(), graceWindows*1000+1, at(12), at(12))
	w.poll(Poll{})
	w.want(6, Recovering)
}

func TestIdlePollsEndWhenTheFrontierCanMove(t *testing.T) {
	now := noon.Add(300 * time.Millisecond)
	for _, test := range []struct{ epoch, idleAfter, want time.Duration }{
		{time.Second, 10 * time.Second, 701 * time.Millisecond},
		{time.Second, 2 * time.Second, 701 * time.Millisecond},
		{time.Second, 300 * time.Millisecond, shortestPoll},
		{time.Millisecond, 5 * time.Second, 500 * time.Millisecond},
		{time.Hour, time.Minute, longestPoll},
		{time.Second, 0, longestPoll},
	} {
		if got := PollWait(&topology.Plan{Epoch: test.epoch, IdleAfter: test.idleAfter}, now); got != test.want {
			t.Errorf("%+v: got %v", test, got)
		}
	}
}
