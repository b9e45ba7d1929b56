package monitor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"ringwatch/internal/event/observe"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/intake"
	"ringwatch/internal/live/watermark"
	"ringwatch/topology"
)

// reader observes partitions of a process's event topics, under one revision of the spec.
type reader struct {
	member           *member
	plan             *topology.Plan
	process          int
	revision, oldest int
	resume           intake.Resume
	// from is where to begin a partition that resume lacks.
	from Start
	// owns is set where several readers share the partitions.
	owns func(topic string, partition int) bool

	// pausing belongs to the caller of pause.
	pausing bool
	pauses  chan []watermark.Partition
	fetches chan fetch
	deliver func([]watermark.Batch) error

	// client is of the cluster that has the events.
	client  *stream.Client
	intake  *intake.Intake
	adviser adviser
	topics  []*eventTopic
	// looked is when the topics were last looked up, and announced when their roster was last delivered.
	looked, announced time.Time
}

// eventTopic is one topic that a reader has found.
type eventTopic struct {
	watermark.Topic
	// next is the offset of each partition that is being read.
	next map[int]int64
	// skipped gives the start of an accepted gap, which the partition's next batch covers.
	skipped  map[int]int64
	consumer *stream.Consumer
	stop     func()
	// missing: the last list of topics lacked it. deleted: it is not read any more.
	missing, deleted bool
}

// fetch is what a topic's consumer gave: batches, or the error that ended it.
type fetch struct {
	topic   *eventTopic
	batches []stream.Batch
	err     error
}

func (m *member) newReader(plan *topology.Plan, process int, resume intake.Resume) *reader {
	return &reader{
		member: m, plan: plan, process: process, resume: resume, from: m.From,
		pauses: make(chan []watermark.Partition, 1), fetches: make(chan fetch),
	}
}

// pause tells the reader which partitions should wait. It is for one other goroutine.
func (r *reader) pause(partitions []watermark.Partition) {
	pausing := slices.ContainsFunc(partitions, func(p watermark.Partition) bool { return p.Paused })
	if !pausing && !r.pausing {
		return
	}
	r.pausing = pausing
	select {
	case <-r.pauses:
	default:
	}
	r.pauses <- partitions
}

// run hands each fetch's observations to deliver until ctx ends or something fails.
func (r *reader) run(ctx context.Context, deliver func([]watermark.Batch) error) error {
	m := r.member
	observer, err := observe.New(r.plan, r.process, observe.Options{Registry: m.Registry})
	if err != nil {
		return err
	}
	if r.client, err = m.Client.On(ctx, r.plan.Processes[r.process].Cluster); err != nil {
		return err
	}
	r.intake = intake.New(intake.Config{
		Plan: r.plan, Process: r.process, Observer: observer, Log: m.Client, Logger: m.log, Counters: &m.stats.Counters.Counters,
		AwayAt: r.client.AwayAt,
		// The rest of the shard's room is for partitions that are ahead of others.
		Resume: r.resume, Revision: r.revision, Oldest: r.oldest, Window: int64(m.MaxWaiting+3) / 4,
	})
	r.deliver, r.adviser = deliver, adviser{observer: observer, log: m.log}
	defer func() {
		for _, t := range r.topics {
			t.close()
		}
		// After a restart, a short run has seen too little to doubt the spec.
		if len(r.intake.Resume.Partitions) == 0 {
			r.adviser.finish()
		}
	}()
	return r.loop(ctx)
}

func (r *reader) loop(ctx context.Context) error {
	// Fetches set the pace of looking for topics, so that an idle reader wakes once for both.
	stalled := time.NewTimer(0)
	defer stalled.Stop()
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case partitions := <-r.pauses:
			r.applyPauses(partitions)
			continue
		case <-stalled.C:
			if err := r.look(ctx); err != nil {
				return err
			}
		case f := <-r.fetches:
			// Looking comes first, since a batch must not move time past a partition that is new.
			if err := r.look(ctx); err != nil {
				return err
			}
			if err := r.take(ctx, f); err != nil {
				return err
			}
		}
		stalled.Reset(2 * lookEvery)
	}
}

func (r *reader) applyPauses(partitions []watermark.Partition) {
	for _, t := range r.topics {
		for _, p := range partitions {
			if t.consumer != nil && t.Is(p.Topic, p.TopicID) {
				t.consumer.Pause(p.Number, p.Paused)
			}
		}
	}
}

// consume starts fetching a topic's partitions, in place of any earlier consumer.
func (r *reader) consume(ctx context.Context, t *eventTopic) {
	t.close()
	ctx, cancel := context.WithCancel(ctx)
	consumer := r.client.Consume(ctx, t.Name, t.next, watermark.PollWait(r.plan, time.Now()))
	consumer.Reuse()
	consumer.Pace(func(now time.Time) time.Duration { return watermark.PollWait(r.plan, now) })
	send := func(f fetch) {
		select {
		case r.fetches <- f:
		case <-ctx.Done():
		}
	}
	var forwarding sync.WaitGroup
	forwarding.Go(func() {
		for batches := range consumer.Batches() {
			send(fetch{topic: t, batches: batches})
		}
		send(fetch{topic: t, err: consumer.Err()})
	})
	t.consumer, t.stop = consumer, func() {
		cancel()
		forwarding.Wait()
	}
}

func (t *eventTopic) close() {
	if t.consumer != nil {
		t.stop()
		t.consumer = nil
	}
}

func (r *reader) take(ctx context.Context, f fetch) error {
	t := f.topic
	switch {
	case t.deleted:
		return nil
	case f.err != nil:
		return r.resolve(ctx, t, f.err)
	}
	batches, now := make([]watermark.Batch, len(f.batches)), time.Now()
	empty := !slices.ContainsFunc(f.batches, func(b stream.Batch) bool { return b.Next != b.From })
	for i, batch := range f.batches {
		// A long poll that ran out shows that nothing had come by its end.
		if end := batch.Asked.Add(batch.Wait); empty && !batch.Answered.Before(end) {
			batch.Asked = end
		}
		if from, ok := t.skipped[batch.Partition]; ok {
			batch.From = from
			delete(t.skipped, batch.Partition)
		}
		var err error
		if batches[i], err = r.intake.Read(ctx, batch, t.Topic, now); err != nil {
			return err
		}
		t.next[batch.Partition] = batch.Next
	}
	stream.Recycle(f.batches)
	r.adviser.consider(now)
	return r.deliver(batches)
}

// resolve goes on after a consumer's failure, where that is allowed.
func (r *reader) resolve(ctx context.Context, t *eventTopic, failure error) error {
	if err := r.lookNow(ctx); err != nil || t.deleted {
		return err
	}
	var gap *stream.GapError
	switch {
	case errors.Is(failure, stream.ErrNoTopic) && r.plan.Processes[r.process].TopicPattern != "":
		r.drop(t)
		return r.announce()
	case !errors.As(failure, &gap):
		return failure
	case gap.Wanted > gap.End:
		return fmt.Errorf("%w; the saved state is of a topic that is gone, so start afresh under a new `name`", failure)
	case !r.member.AcceptGaps:
		return fmt.Errorf("%w; %s", failure, intake.GapAdvice)
	}
	r.member.log.Warn("skipping deleted events, as --accept-gaps allows; verdicts that span them may be wrong",
		"topic", t.Name, "partition", gap.Partition, "from", gap.Wanted, "to", gap.Earliest-1)
	// Other instances hold the shards, and they may not have the flag.
	if _, ok := t.skipped[gap.Partition]; !ok && r.plan.Shards > 1 {
		t.skipped[gap.Partition] = gap.Wanted
	}
	t.next[gap.Partition] = max(gap.Earliest, gap.Wanted)
	r.consume(ctx, t)
	return nil
}
