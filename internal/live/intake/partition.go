package intake

import (
	"cmp"
	"slices"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/watermark"
	"ringwatch/topology"
)

// Resume is what an earlier run knew of the event partitions.
type Resume struct {
	// Frontier is an epoch below which all are closed.
	Frontier int64
	// Partitions are read from their Next. Below Settled their rejects have been written.
	Partitions []watermark.Partition
}

// Of finds a partition of a topic as it is now, and not of an earlier one of that name.
func (r Resume) Of(topic watermark.Topic, number int) watermark.Partition {
	for _, p := range slices.Backward(r.Partitions) {
		if p.Number == number && topic.Is(p.Topic, p.TopicID) {
			return p
		}
	}
	return watermark.Partition{Place: watermark.Place{Next: watermark.Unset}, Settled: watermark.Unset, Latest: fact.Beginning}
}

// source names one event partition.
type source struct {
	topic  string
	id     uint64
	number int
}

// partition is what an Intake keeps for one source.
type partition struct {
	source
	clock   *watermark.Clock
	settled int64
	// answered is the time of its last poll, or zero.
	answered time.Time
	// truncated: it has lost its oldest events, and no batch has said yet from when it is complete.
	truncated bool
	// caughtUp: it has been read to its end. Until then, leaderEpoch is that of the last record, or -1.
	caughtUp    bool
	leaderEpoch int32
}

func (in *Intake) partition(topic watermark.Topic, number int) *partition {
	at := source{topic.Name, topic.ID, number}
	if in.partitions[at] == nil {
		in.partitions[at] = &partition{
			source: at, clock: watermark.NewClock(in.Plan, in.Resume.Frontier), settled: in.Resume.Of(topic, number).Settled, leaderEpoch: -1,
		}
	}
	return in.partitions[at]
}

// Truncated says that a partition's oldest events were deleted before its first batch.
func (in *Intake) Truncated(topic watermark.Topic, number int) {
	in.partition(topic, number).truncated = true
}

// poll ends a fetch of a partition. Those that hold facts back share the window.
func (in *Intake) poll(p *partition, batch *stream.Batch, now time.Time) {
	answered := cmp.Or(batch.Answered, batch.Asked)
	var away time.Time
	if in.AwayAt != nil {
		away = in.AwayAt()
	}
	// A reader that starts after an outage, or was held up all through it, has no failed fetch to show for it.
	startsAfterOutage := p.answered.IsZero() && answered.Sub(away)/2 < in.Plan.RecoveryGrace
	interrupted := batch.Interrupted || !p.answered.IsZero() && away.After(p.answered)
	if p.missedOutage(batch, now.Add(-watermark.MaxBuffered-in.Plan.RecoveryGrace)) || startsAfterOutage {
		p.clock.Recovered(answered)
	}
	p.answered = answered
	if p.clock.Holding() {
		in.holding--
	}
	p.clock.Polled(watermark.Poll{
		Asked: batch.Asked, Answered: answered, Next: batch.Next, Stable: batch.Stable,
		AtEnd: batch.AtEnd, Blocked: !batch.AtEnd && batch.Next >= batch.Stable, Interrupted: interrupted, Throttled: batch.Throttled,
		Window: max(in.Window/(in.holding+1), 1),
	})
	if p.clock.Holding() {
		in.holding++
	}
}

// missedOutage says whether the records that were written while nobody watched
// show a recent change of leader. A broker that restarts leaves that trace.
func (p *partition) missedOutage(batch *stream.Batch, recent time.Time) bool {
	watched := p.caughtUp
	p.caughtUp = p.caughtUp || batch.AtEnd
	if watched || len(batch.Records) == 0 {
		return false
	}
	before := p.leaderEpoch
	if before < 0 {
		before = batch.FirstLeaderEpoch
	}
	p.leaderEpoch = batch.LastLeaderEpoch
	// At a first start, one fetch may span the changes of weeks.
	witness := batch.Records[len(batch.Records)-1]
	if p.settled == watermark.Unset {
		witness = batch.Records[0]
	}
	return before != batch.LastLeaderEpoch && witness.Timestamp.After(recent)
}

// since gives, once, the epoch from which a truncated partition is complete. Its
// deleted events were no later than `lateness` after the first that is left, or than now.
func (p *partition) since(plan *topology.Plan, first int64, now time.Time) *int64 {
	if !p.truncated {
		return nil
	}
	since, known := plan.EpochOf(now.UnixNano()), plan.IdleAfter > 0 && p.caughtUp
	if first != fact.Beginning {
		if after := plan.EpochOf(first+plan.Lateness) + 1; plan.Epoch == 0 || after < since {
			since = after
		}
		known = true
	}
	if !known {
		return nil
	}
	p.truncated = false
	return &since
}
