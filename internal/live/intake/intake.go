// Package intake turns what a fetch of an event partition returned into
// observations with a watermark, and hands them to the shards that own their keys.
package intake

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"math/bits"
	"sync/atomic"
	"time"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/event/observe"
	"ringwatch/internal/event/record"
	"ringwatch/internal/fact"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/watermark"
	"ringwatch/internal/report/misfit"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// rejectLogEvery spaces the log lines about unreadable and future-dated events.
const rejectLogEvery = 10 * time.Second

// DefaultWindow is also how far out of order a backlog may be, in events, with none of it late.
const DefaultWindow = 1 << 18

// GapAdvice follows the report of events that were deleted before they were read.
const GapAdvice = "judging on could raise false alarms. To accept that, run with --accept-gaps; " +
	"to start afresh, give the spec a new `name`"

// Observer evaluates a process's expressions; *observe.Observer is one.
type Observer interface {
	Observe(ctx context.Context, rec *record.Record, out *observe.Event) (accepted bool, err error)
}

// splitter is an Observer whose records may hold further events.
type splitter interface {
	More() bool
	Next(out *observe.Event) (accepted bool, err error)
}

var _ splitter = (*observe.Observer)(nil)

// Counters count what has been read.
type Counters struct{ Events, EventBytes, Future, Unreadable atomic.Int64 }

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
	// Window is how many facts the backlogs of all partitions may hold back; zero is DefaultWindow.
	Window int64
	// AwayAt, if set, is the latest moment of an outage that any work on the events' cluster has met.
	AwayAt func() time.Time
}

// Intake serves one goroutine.
type Intake struct {
	Config
	splitter splitter
	// group is the Observer alone, if that can take runs.
	group      []*observe.Observer
	maker      *observe.FactMaker
	crowding   *misfit.Crowding
	partitions map[source]*partition
	// holding counts the partitions that hold facts back.
	holding int64

	event observe.Event
	facts []fact.Fact
	// observations, rejects and the time of the first event are those of the batch at hand.
	observations []watermark.Observation
	rejects      []schemas.Reject
	first        int64
	loggedAt     time.Time
}

// New starts an intake.
func New(config Config) *Intake {
	config.Window = cmp.Or(config.Window, DefaultWindow)
	splitter, _ := config.Observer.(splitter)
	var group []*observe.Observer
	if observer, ok := config.Observer.(*observe.Observer); ok {
		group = append(group, observer)
	}
	return &Intake{
		Config: config, group: group, splitter: splitter, partitions: map[source]*partition{},
		maker: observe.NewFactMaker(config.Plan, config.Process), crowding: misfit.NewCrowding(config.Plan),
	}
}

// Read observes a batch of a topic. It writes the batch's rejects before it
// returns, so that nobody moves past one that is unwritten.
func (in *Intake) Read(ctx context.Context, batch stream.Batch, topic watermark.Topic, now time.Time) (watermark.Batch, error) {
	p, size := in.partition(topic, batch.Partition), 0
	in.observations, in.rejects, in.first = make([]watermark.Observation, 0, len(batch.Records)), nil, fact.Beginning
	for rest := batch.Records; len(rest) > 0; {
		count, err := in.readSome(ctx, p, rest, now)
		if err != nil {
			return watermark.Batch{}, err
		}
		for i := range count {
			size += len(rest[i].Key) + len(rest[i].Value)
		}
		rest = rest[count:]
	}
	for _, warning := range in.crowding.Warnings() {
		in.Logger.Warn(warning)
	}
	in.poll(p, &batch, now)
	in.Counters.Events.Add(int64(len(batch.Records)))
	in.Counters.EventBytes.Add(int64(size))
	topic.Partitions = max(topic.Partitions, batch.Partition+1)
	return watermark.Batch{
		Revision: in.Revision, Oldest: in.Oldest, Topic: topic, Partition: batch.Partition, From: batch.From, Next: batch.Next,
		Frontier: p.clock.Frontier(), Latest: p.clock.Latest(), State: p.clock.State(), Since: p.since(in.Plan, in.first, now),
		Observations: in.observations,
	}, in.report(ctx, in.rejects, now)
}

// readSome reads the first of some records, as a run if it can, and counts them.
func (in *Intake) readSome(ctx context.Context, p *partition, records []record.Record, now time.Time) (count int, err error) {
	ok := false
	if count = 1; in.group != nil {
		most, _ := observe.RunLimits(in.group)
		count, ok = observe.ObserveRun(ctx, in.group, record.Run{Records: records[:min(most, len(records))]})
	}
	if !ok {
		for i := 0; i < count && err == nil; i++ {
			err = in.readRecord(ctx, p, &records[i], now)
		}
		return count, err
	}
	events, rows := in.group[0].Accepted()
	for latest := in.latestTime(now); rows != 0; rows &= rows - 1 {
		row := bits.TrailingZeros64(rows)
		switch rec, event := &records[row], &events[row]; {
		case event.Time <= latest:
			in.accept(p, rec, event, now)
		case rec.Offset >= p.settled:
			in.rejects = append(in.rejects, in.reject(p.source, rec, event, nil, now))
		}
	}
	return count, nil
}

// readRecord keeps a record's readable events, and rejects it once if it has others.
func (in *Intake) readRecord(ctx context.Context, p *partition, rec *record.Record, now time.Time) error {
	reported := rec.Offset < p.settled
	accepted, err := in.Observer.Observe(ctx, rec, &in.event)
	for {
		switch {
		case err != nil && ctx.Err() != nil:
			return ctx.Err()
		case errors.Is(err, decode.ErrUnavailable):
			return err
		case err != nil || accepted && in.event.Time > in.latestTime(now):
			if !reported {
				in.rejects, reported = append(in.rejects, in.reject(p.source, rec, &in.event, err, now)), true
			}
		case accepted:
			in.accept(p, rec, &in.event, now)
		}
		if in.splitter == nil || !in.splitter.More() {
			return nil
		}
		accepted, err = in.splitter.Next(&in.event)
	}
}

// latestTime is the last that does not lie too far in the future.
func (in *Intake) latestTime(now time.Time) int64 {
	if in.Plan.Epoch > 0 && in.Plan.MaxFuture > 0 {
		return now.UnixNano() + int64(in.Plan.MaxFuture)
	}
	return math.MaxInt64
}

// accept adds an event's observations, and shows it to the partition's clock.
func (in *Intake) accept(p *partition, rec *record.Record, event *observe.Event, now time.Time) {
	epoch := in.Plan.EpochOf(event.Time)
	facts := in.maker.AppendIn(in.facts[:0], event, epoch)
	in.crowding.Add(facts)
	mayBeLate := epoch < p.clock.Frontier()
	if len(facts) == 0 && mayBeLate {
		facts = append(facts, fact.Fact{Epoch: epoch, Word: uint16(in.Plan.Processes[in.Process].FirstWord)})
	}
	for i := range facts {
		f := &facts[i]
		// These need the key only to name it in a reject.
		if mayBeLate && event.HasKey && (f.Global || f.Bits == 0 && f.Data == "") {
			f.Key = string(event.Key)
		}
		in.observations = append(in.observations, watermark.Observation{})
		added := &in.observations[len(in.observations)-1]
		added.Fact, added.Offset = *f, rec.Offset
	}
	p.clock.Event(event.Time, len(facts), rec.Timestamp, now)
	if in.facts = facts; in.first == fact.Beginning {
		in.first = event.Time
	}
}

// reject describes a record that is unreadable because of err, or else future-dated.
func (in *Intake) reject(at source, rec *record.Record, event *observe.Event, err error, now time.Time) schemas.Reject {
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
		time.Unix(0, event.Time).UTC().Format(time.RFC3339), in.Plan.MaxFuture, now.UTC().Format(time.RFC3339))
	reject := NewReject(in.Plan, in.Process, at.topic, at.number, rec.Offset, schemas.Future, detail)
	Describe(&reject, in.Plan, string(event.Key), event.HasKey, in.Plan.EpochOf(event.Time))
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
