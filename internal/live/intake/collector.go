package intake

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/watermark"
	"ringwatch/schemas"
)

// maxHeldFacts is reached only if one partition has that many within `lateness`.
const maxHeldFacts = 1 << 24

// remadeAdvice follows the report of a topic that was deleted and made again.
const remadeAdvice = "to read the new topic from its start and keep the open keys, run with --accept-gaps; " +
	"to start afresh, give the spec a new `name`"

// CollectorConfig says which shard a Collector serves. A zero Limit is the usual one.
type CollectorConfig struct {
	watermark.Options
	Shard  int
	Log    Publisher
	Logger *slog.Logger
	// Late counts the events that were rejected as too late.
	Late *atomic.Int64
}

// Collector is a shard's end of the intake: an Aligner that also reports the
// events that came too late. Report must come before each Close and Snapshot.
type Collector struct {
	*watermark.Aligner
	config    CollectorConfig
	rejects   []schemas.Reject
	tally     lateTally
	loggedAt  time.Time
	toldSince bool
}

// NewCollector starts with no partition known.
func NewCollector(config CollectorConfig) *Collector {
	config.Limit = cmp.Or(config.Limit, maxHeldFacts)
	c := &Collector{config: config}
	options := config.Options
	options.Adapt = func(batch *watermark.Batch) {
		if config.Adapt != nil {
			config.Adapt(batch)
		}
		c.tally.countEvents(batch.Observations)
	}
	c.Aligner = watermark.NewAligner(options)
	return c
}

// Resume is where to read the event partitions from, where the shard reads them itself.
func (c *Collector) Resume() Resume { return Resume{Frontier: c.Closed(), Partitions: c.Partitions()} }

// TakeEvents takes the next batch of an event partition.
func (c *Collector) TakeEvents(batch watermark.Batch) error { return Advise(c.Add(batch, c.reject)) }

// TakeObserved takes a fetch of the observed topic that started at ObservedOffset when it was asked for.
func (c *Collector) TakeObserved(batch stream.Batch) error {
	if err := c.AddObserved(batch.From, batch.Next, batch.Records, c.reject); err != nil {
		return fmt.Errorf("%s partition %d %w", c.config.Plan.ObservedTopic(c.config.Process), c.config.Shard, Advise(err))
	}
	return nil
}

// Advise adds what to do to an error about missing events.
func Advise(err error) error {
	switch {
	case errors.Is(err, watermark.ErrGap):
		return fmt.Errorf("%w; %s", err, GapAdvice)
	case errors.Is(err, watermark.ErrRemade):
		return fmt.Errorf("%w; %s", err, remadeAdvice)
	}
	return err
}

func (c *Collector) reject(event watermark.TooLate) {
	plan := c.config.Plan
	reject := NewReject(plan, c.config.Process, event.Topic, event.Partition, event.Offset, schemas.Late,
		fmt.Sprintf("epoch %d was already closed when the event was read", event.Epoch))
	Describe(&reject, plan, event.Key, event.Key != "", event.Epoch)
	if plan.Shards > 1 {
		reject.Shard = &c.config.Shard
	}
	c.rejects = append(c.rejects, reject)
	c.tally.countLate(event)
}

// Report writes the rejects of the events taken so far, and now and then says why they were too late.
func (c *Collector) Report(ctx context.Context, now time.Time) error {
	if len(c.rejects) > 0 {
		if err := PublishRejects(ctx, c.config.Log, c.config.Plan, c.rejects); err != nil {
			return err
		}
		c.config.Late.Add(int64(len(c.rejects)))
		c.rejects = nil
	}
	switch {
	case c.tally.late == 0:
		c.tally = lateTally{}
	case now.Sub(c.loggedAt) >= rejectLogEvery:
		c.logLate()
		c.tally, c.loggedAt = lateTally{}, now
	}
	if !c.toldSince && c.Closed() == fact.Beginning && c.Watermark() > fact.Beginning && c.Since() > fact.Beginning {
		c.toldSince = true
		c.config.Logger.Warn("this process's oldest events are already deleted, so the rules that mention it start "+
			"where all their topics have data. To judge what is left of the time before, start under a new `name` with --accept-gaps",
			"start", epochText(c.config.Plan, c.Since()))
	}
	return nil
}
