package shard

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"ringwatch/internal/judge"
	"ringwatch/internal/judge/revise"
	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
)

// Every member of a group reaches each of its verdicts and updates. One, chosen
// from the key, publishes it at once; the others stand by, and publish it if it
// is missing and the ring looks broken.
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
	// leastStrangers is how many keys two processes must each have had before it is odd that they share none.
	leastStrangers = 20
	// publishEvery bounds the verdicts that wait to be written.
	publishEvery = 2048
)

// decision is a verdict, or with an update what has become of it.
type decision struct {
	rule    *rule
	verdict schemas.Verdict
	update  *schemas.Update
	// due is when a standby's turn comes, and wait how much of that is for those before it.
	due  time.Time
	wait time.Duration
}

func (d *decision) id() string {
	if d.update != nil {
		return d.update.ID
	}
	return d.verdict.ID
}

// provisional says that it is a partial verdict, which is of use only until the ring heals.
func (d *decision) provisional() bool { return d.verdict.Partial && d.update == nil }

type courier struct {
	ready, standby []decision
	sweptAt        time.Time
	// failure is that of a write in the middle of judging.
	failure error
}

func (s *Shard) decide(ctx context.Context, now time.Time) error {
	sweeps := now.Sub(s.courier.sweptAt) >= sweepEvery
	for n := range s.lanes {
		n.watch(now)
		horizon := s.horizon
		if n.outOfMemory() || !n.inherits() {
			horizon = min(horizon, n.judge.Position())
		}
		out := n.output(ctx, now)
		if err := n.advance(horizon, out); err != nil {
			return err
		}
		after, mayJudge := s.plan().PartialAfter, n.judge.Position() < horizon
		if stalled, _ := n.health(now); sweeps && after > 0 && stalled >= after && mayJudge && !s.recovering() {
			n.judge.Partial(out)
		}
	}
	for _, l := range s.layers {
		l.unpacked, l.shown = trim(l.unpacked), trim(l.shown)
	}
	if sweeps {
		s.courier.sweptAt = now
		s.sweep(now)
		s.logStalls(now)
	}
	return cmp.Or(s.courier.failure, s.publish(ctx), s.reportUnlinked(ctx))
}

func (n *lane) output(ctx context.Context, now time.Time) revise.Output {
	s := n.layer.shard
	route := func(d decision) {
		s.route(d, now)
		if len(s.courier.ready) >= publishEvery && s.courier.failure == nil {
			s.courier.failure = s.publish(ctx)
		}
	}
	return revise.Output{
		Output: judge.Output{
			Verdict: func(property int, v schemas.Verdict) {
				n.warnOfStrangers(property, v)
				route(decision{rule: n.rule(property), verdict: v})
			},
			Wait: n.countWait, Unlinked: n.noteUnlinked, Stopped: n.noteStopped,
		},
		Update: func(property int, v schemas.Verdict, u schemas.Update) {
			route(decision{rule: n.rule(property), verdict: v, update: &u})
		},
	}
}

// warnOfStrangers says so if a violation may come only of keys that are spelled differently.
func (n *lane) warnOfStrangers(property int, v schemas.Verdict) {
	if v.Verdict != schemas.Violated {
		return
	}
	for _, warning := range n.strangers.Warnings(property, leastStrangers) {
		n.layer.shard.Logger.Warn(warning)
	}
}

func (s *Shard) route(d decision, now time.Time) {
	if s.Published(d.id()) || d.update != nil && s.NoUpdates {
		return
	}
	publishers := d.rule.publishers(&d)
	if !slices.Contains(publishers, d.rule.lane.layer.self) {
		return
	}
	c, turn := &s.courier, d.rule.lane.turn(publishers, hashOf(d.verdict))
	// Not every member need know of a partial verdict, so none can leave its update to another.
	if turn == 0 && !d.verdict.Partial || d.verdict.Partial && d.update != nil {
		c.ready = append(c.ready, d)
		return
	}
	// A partial verdict always waits, in case a better informed monitor has the final one.
	if len(c.standby) == maxStandby {
		c.standby = slices.Delete(c.standby, 0, maxStandby/2)
	}
	d.wait = time.Duration(min(turn, maxTurns)) * turnLength
	d.due = now.Add(firstTurn + d.wait)
	c.standby = append(c.standby, d)
}

func hashOf(v schemas.Verdict) uint64 { return xxhash.Sum64String(*cmp.Or(v.Key, &v.Property)) }

// turn is this monitor's distance along the ring from the one of some members that a key's hash picks.
func (n *lane) turn(members []int, hash uint64) int {
	// The low bits of the hash have already chosen the shard.
	chosen := int((hash >> 32) % uint64(len(members)))
	return (slices.Index(members, n.layer.self) - chosen + len(members)) % len(members)
}

func (s *Shard) sweep(now time.Time) {
	c := &s.courier
	c.standby = slices.DeleteFunc(c.standby, func(d decision) bool {
		n := d.rule.lane
		if s.Published(d.id()) || d.provisional() && (n.finished() || n.judge.Position() > d.verdict.Epoch || s.finalKnown(d.verdict)) {
			return true
		}
		stalled, still := n.health(now)
		brokenFor, overdue := stalled-min(suspectAfter, cmp.Or(s.plan().PartialAfter, suspectAfter)), now.Sub(d.due)
		// All standbys see the ring break at once, so they take turns from then too.
		if (brokenFor >= d.wait && overdue >= 0) || (!d.provisional() && still >= suspectAfter && overdue >= quietPatience) {
			c.ready = append(c.ready, d)
			return true
		}
		// The ring has healed, so the final verdict is on its way.
		return d.provisional() && overdue >= 0 && brokenFor < 0
	})
	for _, d := range c.ready {
		if d.provisional() {
			d.rule.lane.judge.Track(d.verdict)
		}
	}
}

func (s *Shard) finalKnown(partial schemas.Verdict) bool {
	partial.Partial = false
	partial.Identify(s.plan().Name)
	return s.Published(partial.ID)
}

// Track takes a partial verdict from the verdict topic, to retract it if late events undo it.
func (s *Shard) Track(partial schemas.Verdict) {
	if shardOfVerdict(partial, s.plan().Shards) != s.Index {
		return
	}
	for n := range s.lanes {
		for _, r := range n.rules {
			if r.Property().Name == partial.Property && r.CutOver <= partial.Epoch && partial.Epoch < r.end {
				n.judge.Track(partial)
			}
		}
	}
}

// publish writes the verdicts before the updates, so that readers usually meet them in that order.
func (s *Shard) publish(ctx context.Context) error {
	ready := s.courier.ready
	if len(ready) == 0 {
		return nil
	}
	var verdicts, updates []stream.Message
	for i := range ready {
		d := &ready[i]
		message, err := s.encode(d)
		if err != nil {
			return err
		}
		if d.update == nil {
			verdicts = append(verdicts, message)
		} else {
			updates = append(updates, message)
		}
	}
	if len(verdicts) > 0 {
		if err := s.Log.Publish(ctx, s.plan().VerdictTopic(), verdicts); err != nil {
			return err
		}
	}
	if err := s.publishUpdates(ctx, updates); err != nil {
		return err
	}
	for i := range ready {
		ready[i].rule.counters.count(&ready[i])
	}
	clear(ready)
	s.courier.ready = ready[:0]
	return nil
}

func (s *Shard) encode(d *decision) (message stream.Message, err error) {
	message.Key = []byte(d.verdict.ID)
	if d.update != nil {
		message.Value, err = schemas.UpdateJSON(*d.update)
	} else {
		message.Headers = d.rule.Headers()
		message.Value, err = s.EncodeVerdict(d.rule.dress(d.verdict))
	}
	return message, err
}

func (s *Shard) publishUpdates(ctx context.Context, updates []stream.Message) error {
	if len(updates) == 0 {
		return nil
	}
	err := s.Log.Publish(ctx, s.plan().UpdateTopic(), updates)
	if errors.Is(err, stream.ErrDenied) {
		s.NoUpdates = true
		s.Logger.Warn("updates cannot be published, so from now on late events are rejected", "error", err)
		return nil
	}
	return err
}
