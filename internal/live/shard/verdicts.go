package shard

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
)

// Every monitor reaches every verdict. One, chosen from the key, publishes it at
// once; the others stand by, and publish it if it is missing and the ring looks broken.
const (
	// suspectAfter is how long a frontier stands still before the ring looks broken.
	suspectAfter = 5 * time.Second
	// A standby waits firstTurn, and turnLength more for each monitor between the
	// publisher and itself, so that normally only one of them steps in.
	firstTurn, turnLength = time.Second, time.Second
	maxTurns              = 5
	// quietPatience is added where no frontier is behind: long epochs look like that too.
	quietPatience = 10 * time.Second
	// sweepEvery spaces the looks at the standby list, and those for partial verdicts.
	sweepEvery = 500 * time.Millisecond
	// maxStandby bounds the standby list. What falls off it is left to its
	// publisher, which takes no checkpoint past a verdict that it has not published.
	maxStandby = 1 << 16
	// publishEvery bounds the verdicts that wait to be written.
	publishEvery = 2048
)

type decision struct {
	verdict  schemas.Verdict
	property int
	// due is when a standby's turn comes, and wait how much of that is for those before it.
	due  time.Time
	wait time.Duration
}

type courier struct {
	ready, standby []decision
	sweptAt        time.Time
}

func (s *Shard) decide(ctx context.Context, now time.Time) error {
	var failed error
	emit := func(property int, verdict schemas.Verdict) {
		s.route(decision{verdict: verdict, property: property}, now)
		if len(s.courier.ready) >= publishEvery && failed == nil {
			failed = s.publish(ctx)
		}
	}
	if s.moved {
		s.moved = false
		if err := s.judge.Advance(s.node.Frontiers(), emit); err != nil {
			return err
		}
		for i := range s.origins {
			s.origins[i].trail.Release(s.judge.Needed(i))
		}
	}
	if now.Sub(s.courier.sweptAt) >= sweepEvery {
		s.courier.sweptAt = now
		var stalled, still time.Duration
		for i := range s.origins {
			stalled, still = max(stalled, s.origins[i].stalled(now)), max(still, now.Sub(s.origins[i].movedAt))
		}
		if s.Plan.PartialAfter > 0 && stalled >= s.Plan.PartialAfter && !s.recovering {
			s.judge.Partial(emit)
		}
		s.sweep(now, stalled, still)
	}
	if failed != nil {
		return failed
	}
	return s.publish(ctx)
}

func (s *Shard) route(d decision, now time.Time) {
	if s.Published(d.verdict.ID) {
		return
	}
	c, turn := &s.courier, s.turn(d)
	// A partial verdict always waits, in case a better informed monitor has the final one.
	if turn == 0 && !d.verdict.Partial {
		c.ready = append(c.ready, d)
		return
	}
	if len(c.standby) == maxStandby {
		c.standby = slices.Delete(c.standby, 0, maxStandby/2)
	}
	d.wait = time.Duration(min(turn, maxTurns)) * turnLength
	d.due = now.Add(firstTurn + d.wait)
	c.standby = append(c.standby, d)
}

// turn is this monitor's distance along the ring from the verdict's publisher.
func (s *Shard) turn(d decision) int {
	candidates, order := s.Plan.Properties[d.property].Processes, s.Plan.Ring
	if len(candidates) == 0 {
		candidates = order
	}
	name := d.verdict.Property
	if d.verdict.Key != nil {
		name = *d.verdict.Key
	}
	// The low bits of the hash have already chosen the shard.
	publisher := candidates[(xxhash.Sum64String(name)>>32)%uint64(len(candidates))]
	return (slices.Index(order, s.Process) - slices.Index(order, publisher) + len(order)) % len(order)
}

func (s *Shard) sweep(now time.Time, stalled, still time.Duration) {
	c := &s.courier
	brokenFor := stalled - min(suspectAfter, cmp.Or(s.Plan.PartialAfter, suspectAfter))
	c.standby = slices.DeleteFunc(c.standby, func(d decision) bool {
		if s.Published(d.verdict.ID) || (d.verdict.Partial && s.finalKnown(d.verdict)) {
			return true
		}
		overdue := now.Sub(d.due)
		// All standbys see the ring break at once, so they take turns from then too.
		if (brokenFor >= d.wait && overdue >= 0) || (!d.verdict.Partial && still >= suspectAfter && overdue >= quietPatience) {
			c.ready = append(c.ready, d)
			return true
		}
		// The ring has healed, so the final verdict is on its way.
		return d.verdict.Partial && overdue >= 0 && brokenFor < 0
	})
}

func (s *Shard) finalKnown(partial schemas.Verdict) bool {
	partial.Partial = false
	partial.Identify(s.Plan.Name)
	return s.Published(partial.ID)
}

func (s *Shard) publish(ctx context.Context) error {
	ready := s.courier.ready
	if len(ready) == 0 {
		return nil
	}
	messages := make([]stream.Message, len(ready))
	for i, d := range ready {
		value, err := s.EncodeVerdict(d.verdict)
		if err != nil {
			return err
		}
		messages[i] = stream.Message{Key: []byte(d.verdict.ID), Value: value}
	}
	if err := s.Log.Publish(ctx, s.Plan.VerdictTopic(), messages); err != nil {
		return err
	}
	for _, d := range ready {
		s.Counters.countVerdict(d.property, d.verdict)
	}
	clear(ready)
	s.courier.ready = ready[:0]
	return nil
}
