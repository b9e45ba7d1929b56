package monitor

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"ringwatch/internal/event/observe"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/intake"
	"ringwatch/internal/live/watermark"
)

// reader observes partitions of the event topic.
type reader struct {
	*member
	// partitions is nil for all, also those that are added later.
	partitions []int
	resume     intake.Resume
	// paused is set from another goroutine.
	paused atomic.Pointer[[]watermark.Partition]

	observer *observe.Observer
	intake   *intake.Intake
	next     map[int]int64
	// skipped gives the start of an accepted gap, which the partition's next batch covers.
	skipped map[int]int64
	adviser adviser
}

// run hands each fetch's observations to deliver until ctx ends or something fails.
func (r *reader) run(ctx context.Context, deliver func([]watermark.Batch) error) (err error) {
	if r.observer, err = observe.New(r.Plan, r.process, observe.Options{Registry: r.Registry}); err != nil {
		return err
	}
	r.intake = intake.New(intake.Config{
		Plan: r.Plan, Process: r.process, Observer: r.observer, Log: r.Client, Logger: r.log,
		Counters: &r.stats.Counters.Counters, Resume: r.resume,
	})
	r.next, r.skipped = map[int]int64{}, map[int]int64{}
	r.adviser = adviser{observer: r.observer, log: r.log}
	// After a restart, a short run has seen too little to doubt the spec.
	if len(r.resume.Partitions) == 0 {
		defer r.adviser.finish()
	}
	for {
		err := r.consume(ctx, deliver)
		var gap *stream.GapError
		switch {
		case !errors.As(err, &gap) || gap.Topic != r.topic:
			return err
		case gap.Wanted > gap.End:
			return fmt.Errorf("%w; the saved state is of a topic that is gone, so start afresh under a new `name`", err)
		case !r.AcceptGaps:
			return fmt.Errorf("%w; %s", err, intake.GapAdvice)
		}
		r.log.Warn("skipping deleted events, as --accept-gaps allows; verdicts that span them may be wrong",
			"topic", r.topic, "partition", gap.Partition, "from", gap.Wanted, "to", gap.Earliest-1)
		// Other instances hold the shards, and they may not have the flag.
		if _, ok := r.skipped[gap.Partition]; !ok && r.Plan.Shards > 1 {
			r.skipped[gap.Partition] = gap.Wanted
		}
		r.next[gap.Partition] = max(gap.Earliest, gap.Wanted)
	}
}

func (r *reader) consume(ctx context.Context, deliver func([]watermark.Batch) error) error {
	count, err := r.awaitTopic(ctx)
	if err != nil {
		return err
	}
	if err := r.locate(ctx, count); err != nil {
		return err
	}
	consumer := r.Client.Consume(ctx, r.topic, r.next, pollWait)
	defer consumer.Close()
	for fetched := range consumer.Batches() {
		if count, err = r.Client.Partitions(ctx, r.topic); err != nil {
			return err
		}
		if r.partitions == nil && count > len(r.next) {
			r.log.Info("the event topic has new partitions", "topic", r.topic, "partitions", count)
			for added := len(r.next); added < count; added++ {
				r.next[added] = 0
				consumer.Add(added, 0)
			}
		}
		batches, err := r.observe(ctx, fetched, count)
		if err != nil {
			return err
		}
		if err := deliver(batches); err != nil {
			return err
		}
		if views := r.paused.Load(); views != nil {
			for _, view := range *views {
				consumer.Pause(view.Number, view.Paused)
			}
		}
	}
	return consumer.Err()
}

// locate finds the offset of each partition that has none yet.
func (r *reader) locate(ctx context.Context, count int) error {
	partitions := r.partitions
	if partitions == nil {
		for partition := range count {
			partitions = append(partitions, partition)
		}
	}
	var starts []int64
	for _, partition := range partitions {
		if _, ok := r.next[partition]; ok {
			continue
		}
		offset := r.resume.Of(watermark.Topic{Name: r.topic}, partition).Next
		if offset == watermark.Unset {
			offset = 0
			var err error
			if starts == nil {
				if starts, err = r.startOffsets(ctx); err != nil {
					return err
				}
			}
			// A partition too new to be listed starts at 0.
			if partition < len(starts) {
				offset = starts[partition]
			}
			if offset > 0 && r.From.At.IsZero() {
				r.log.Warn("the topic's oldest events are already deleted; keys that began before the rest may break rules",
					"topic", r.topic, "partition", partition, "earliest", offset)
			}
		}
		r.next[partition] = offset
	}
	return nil
}

func (r *reader) observe(ctx context.Context, fetched []stream.Batch, count int) ([]watermark.Batch, error) {
	batches, now := make([]watermark.Batch, len(fetched)), time.Now()
	for i, batch := range fetched {
		if from, ok := r.skipped[batch.Partition]; ok {
			batch.From = from
			delete(r.skipped, batch.Partition)
		}
		var err error
		if batches[i], err = r.intake.Read(ctx, batch, watermark.Topic{Name: r.topic, Partitions: count}, now); err != nil {
			return nil, err
		}
		r.next[batch.Partition] = batch.Next
	}
	r.adviser.consider(now)
	return batches, nil
}
