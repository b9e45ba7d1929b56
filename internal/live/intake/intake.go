// Package intake turns what a fetch of an event partition returned into
// observations with a watermark, and hands them to the shards that own their keys.
package intake

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/event/observe"
	"ringwatch/internal/event/record"
	"ringwatch/internal/fact"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/watermark"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// rejectLogEvery spaces the log lines about unreadable and future-dated events.
const rejectLogEvery = 10 * time.Second

// GapAdvice follows the report of events that were deleted before they were read.
const GapAdvice = "judging on could raise false alarms. To accept that, run with --accept-gaps; " +
	"to start afresh, give the spec a new `name`"

// Observer evaluates a process's expressions; *observe.Observer is one.
type Observer interface {
	Observe(ctx context.Context, rec *record.Record, out *observe.Event) (accepted bool, err error)
}

// Counters count what has been read.
type Counters struct{ Events, EventBytes, Future, Unreadable atomic.Int64 }

// Resume is what an earlier run knew of the event partitions.
type Resume struct {
	// Frontier is an epoch below which all are closed.
	Frontier int64
	// Partitions are read from their Next. Below Settled their rejects have been written.
	Partitions []watermark.Partition
}

// ResumeAt knows only a topic's offsets, by partition.
func ResumeAt(topic string, offsets map[int]int64) Resume {
	resume := Resume{Frontier: fact.Beginning}
	for number, offset := range offsets {
		resume.Partitions = append(resume.Partitions, watermark.Partition{Topic: topic, Number: number, Place: watermark.Place{Next: offset}})
	}
	return resume
}

// Of finds a partition of a topic as it is now, and not of an earlier one of that name.
func (r Resume) Of(topic watermark.Topic, number int) watermark.Partition {
	for _, p := range slices.Backward(r.Partitions) {
		if p.Topic == topic.Name && p.Number == number && (p.TopicID == topic.ID || p.TopicID == 0 || topic.ID == 0) {
			return p
		}
	}
	return watermark.Partition{Place: watermark.Place{Next: watermark.Unset}, Settled: watermark.Unset, Latest: fact.Beginning}
}

// Config says whose events an Intake reads.
type Config struct {
	Plan     *topology.Plan
	Process  int
	Observer Observer
	Log      Publisher
	Logger   *slog.Logger
	Counters *Counters
	Resume   Resume
	// Revision and Oldest are stamped on each batch.
	Revision, Oldest int
}

// source is one event partition.
type source struct {
	topic  string
	id     uint64
	number int
}

// reading is what an Intake keeps for one partition.
type reading struct {
	clock   *watermark.Clock
	settled int64
}

// Intake serves one goroutine.
type Intake struct {
	Config
	readings map[source]*reading
	event    observe.Event
	facts    []fact.Fact
	keys     []byte
	keyEnds  []int
	loggedAt time.Time
}

// New starts an intake.
func New(config Config) *Intake {
	return &Intake{Config: config, readings: map[source]*reading{}}
}

// Read observes a batch of a topic. It writes the
// batch's rejects before it returns, so that nobody moves past one that is unwritten.
func (in *Intake) Read(ctx context.Context, batch stream.Batch, topic watermark.Topic, now time.Time) (watermark.Batch, error) {
	at := source{topic.Name, topic.ID, batch.Partition}
	if in.readings[at] == nil {
		in.readings[at] = &reading{watermark.NewClock(in.Plan, in.Resume.Frontier), in.Resume.Of(topic, batch.Partition).Settled}
	}
	clock := in.readings[at].clock
	topic.Partitions = max(topic.Partitions, batch.Partition+1)
	observations := make([]watermark.Observation, 0, len(batch.Records))
	in.keys, in.keyEnds = in.keys[:0], in.keyEnds[:0]
	var rejects []schemas.Reject
	size, settled := 0, in.readings[at].settled
	for i := range batch.Records {
		rec := &batch.Records[i]
		size += len(rec.Key) + len(rec.Value)
		accepted, err := in.Observer.Observe(ctx, rec, &in.event)
		switch {
		case err != nil && ctx.Err() != nil:
			return watermark.Batch{}, ctx.Err()
		case errors.Is(err, decode.ErrUnavailable):
			return watermark.Batch{}, err
		case err != nil || accepted && in.inFuture(now):
			if rec.Offset >= settled {
				rejects = append(rejects, in.reject(at, rec, err, now))
			}
		case accepted:
			clock.Event(in.event.Time, rec.Timestamp, now)
			observations = in.appendObservations(observations, rec.Offset, clock.Frontier())
		}
	}
	// All keys of the batch share one allocation.
	keys, start := string(in.keys), 0
	for i, end := range in.keyEnds {
		observations[i].Key, start = keys[start:end], end
	}
	clock.Polled(watermark.Poll{
		Asked: batch.Asked, AtEnd: batch.AtEnd, Blocked: !batch.AtEnd && batch.Next >= batch.Stable, Interrupted: batch.Interrupted,
	})
	in.Counters.Events.Add(int64(len(batch.Records)))
	in.Counters.EventBytes.Add(int64(size))
	return watermark.Batch{
		Revision: in.Revision, Oldest: in.Oldest, Topic: topic, Partition: batch.Partition, From: batch.From, Next: batch.Next,
		Frontier: clock.Frontier(), Latest: clock.Latest(), State: clock.State(), Observations: observations,
	}, in.report(ctx, rejects, now)
}

func (in *Intake) inFuture(now time.Time) bool {
	return in.Plan.Epoch > 0 && in.Plan.MaxFuture > 0 && in.event.Time > now.UnixNano()+int64(in.Plan.MaxFuture)
}

// appendObservations adds those of the current event, and their keys to in.keys.
func (in *Intake) appendObservations(observations []watermark.Observation, offset, frontier int64) []watermark.Observation {
	event := &in.event
	epoch := in.Plan.EpochOf(event.Time)
	in.facts = observe.AppendFacts(in.facts[:0], in.Plan, in.Process, epoch, "", event.HasKey, event.Bits)
	mayBeLate := epoch < frontier
	if len(in.facts) == 0 && mayBeLate {
		in.facts = append(in.facts, fact.Fact{Epoch: epoch, Word: uint16(in.Plan.Processes[in.Process].FirstWord)})
	}
	for _, f := range in.facts {
		// A global fact needs the key only to name it in a reject.
		if event.HasKey && (!f.Global || mayBeLate) {
			in.keys = append(in.keys, event.Key...)
		}
		in.keyEnds = append(in.keyEnds, len(in.keys))
		observations = append(observations, watermark.Observation{Fact: f, Offset: offset})
	}
	return observations
}

// reject describes a record that is unreadable because of err, or else future-dated.
func (in *Intake) reject(at source, rec *record.Record, err error, now time.Time) schemas.Reject {
	if err != nil {
		in.Counters.Unreadable.Add(1)
		reject := NewReject(in.Plan, in.Process, at.topic, at.number, rec.Offset, schemas.Unreadable, err.Error())
		if rec.Key != nil {
			reject.Key = new(clip(string(rec.Key)))
		}
		return reject
	}
	in.Counters.Future.Add(1)
	detail := fmt.Sprintf("dated %s, more than `max_future` (%s) after it was read at %s",
		time.Unix(0, in.event.Time).UTC().Format(time.RFC3339), in.Plan.MaxFuture, now.UTC().Format(time.RFC3339))
	reject := NewReject(in.Plan, in.Process, at.topic, at.number, rec.Offset, schemas.Future, detail)
	Describe(&reject, in.Plan, string(in.event.Key), in.event.HasKey, in.Plan.EpochOf(in.event.Time))
	return reject
}

func (in *Intake) report(ctx context.Context, rejects []schemas.Reject, now time.Time) error {
	if len(rejects) == 0 {
		return nil
	}
	if first := rejects[0]; now.Sub(in.loggedAt) >= rejectLogEvery {
		in.loggedAt = now
		in.Logger.Warn("an event was rejected", "reason", first.Reason, "detail", first.Detail, "topic", first.Topic,
			"partition", first.Partition, "offset", first.Offset, "so_far", in.Counters.Future.Load()+in.Counters.Unreadable.Load(),
			"rejects", in.Plan.RejectTopic())
	}
	return PublishRejects(ctx, in.Log, in.Plan, rejects)
}
