// Package publish writes recorded events to their processes' topics in time
// order, in a form that gives a live monitor what a replay would see.
package publish

import (
	"context"
	"errors"
	"fmt"
	"time"

	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/replay"
	"ringwatch/internal/replay/spill"
	"ringwatch/internal/report/plain"
	"ringwatch/topology"
)

const (
	// A write is large enough to amortise its round trip, and keeps the topics close in time.
	writeMessages = 8192
	writeBytes    = 4 << 20
	// maxStampAhead is just under the hour by which Kafka lets a timestamp lead its clock.
	maxStampAhead = 55 * time.Minute
	// shortRetention is the age of a record from which retention is worth a warning.
	shortRetention = 24 * time.Hour
)

// Options say how to read the sources and what topics to create.
type Options struct {
	Read replay.Options
	// Partitions is for topics that do not exist yet; zero is one.
	Partitions int
	// Progress hears how many records have been written.
	Progress func(done, total int64)
}

// Summary is what was read and written.
type Summary struct {
	replay.Scanned
	Topics []Topic
	// Published counts the events that went to at least one topic.
	Published int64
}

// Topic is what one topic got.
type Topic struct {
	Name    string
	Records int64
	Created bool
}

// Run reads all the sources before it writes, so a bad file leaves the topics
// untouched. Events that no process accepts have no time, and are left out.
func Run(ctx context.Context, plan *topology.Plan, client *stream.Client, sources []replay.Source, options Options) (Summary, error) {
	var summary Summary
	topics, err := newDestinations(ctx, plan, client)
	if err != nil {
		return summary, err
	}
	options.Read.Input.AllColumns = true
	var converters []*converter
	summary.Scanned, err = replay.Scan(ctx, plan, sources, options.Read, func() func(*replay.Reading) error {
		c := newConverter(plan, topics, options.Read.Registry)
		converters = append(converters, c)
		return func(reading *replay.Reading) error { return c.add(ctx, reading) }
	})
	w := &writer{plan: plan, topics: topics.all, progress: options.Progress}
	var sorters []*spill.Sorter
	for _, c := range converters {
		defer c.sorter.Close()
		sorters = append(sorters, c.sorter)
		summary.Published, w.total = summary.Published+c.records, w.total+c.messages
		for topic, format := range c.sentJSON {
			topic.foreignFormat = format
		}
	}
	if err != nil {
		return summary, err
	}
	if err := w.createTopics(ctx, max(options.Partitions, 1)); err != nil {
		return summary, err
	}
	if err := w.write(ctx, sorters); err != nil {
		return summary, fmt.Errorf("after %d of %d records: %w", w.written, w.total, err)
	}
	for _, topic := range w.topics {
		summary.Topics, summary.Warnings = append(summary.Topics, topic.Topic), append(summary.Warnings, topic.warnings()...)
	}
	return summary, nil
}

// outbox is a topic with the messages that wait for it.
type outbox struct {
	Topic
	client *stream.Client
	// number is its place among the destinations, and readers marks the processes that read it. isOwn says that only one does.
	number  int
	readers []bool
	isOwn   bool
	waiting []stream.Message
	// oldest is the earliest timestamp that was kept from a dump.
	oldest time.Time
	future int
	// foreignFormat is the format of a process that was sent JSON instead.
	foreignFormat string
}

func (o *outbox) warnings() []string {
	var warnings []string
	if !o.Created && !o.oldest.IsZero() && time.Since(o.oldest) > shortRetention {
		warnings = append(warnings, fmt.Sprintf("records on topic %s keep timestamps back to %s, and Kafka deletes by timestamp; check its retention.ms",
			o.Name, o.oldest.UTC().Format(time.RFC3339)))
	}
	if o.future > 0 {
		warnings = append(warnings, fmt.Sprintf("topic %s got %s dated beyond max_future, which a monitor rejects", o.Name, plain.Count(o.future, "event")))
	}
	if o.foreignFormat != "" {
		warnings = append(warnings, fmt.Sprintf("topic %s got JSON with a content-type header; its monitor reads that, but other consumers that expect %s will not",
			o.Name, o.foreignFormat))
	}
	return warnings
}

type writer struct {
	plan           *topology.Plan
	topics         []*outbox
	progress       func(done, total int64)
	written, total int64
}

func (w *writer) createTopics(ctx context.Context, partitions int) error {
	for _, topic := range w.topics {
		_, err := topic.client.Partitions(ctx, topic.Name)
		if topic.Created = errors.Is(err, stream.ErrNoTopic); topic.Created {
			err = topic.client.EnsureTopic(ctx, topic.Name, partitions)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (w *writer) write(ctx context.Context, sorters []*spill.Sorter) error {
	var count, size int
	err := spill.Merge(sorters, func(at int64, item []byte) error {
		number, message := decodeItem(item)
		topic := w.topics[number]
		w.stamp(topic, &message, at)
		topic.waiting = append(topic.waiting, message)
		if count, size = count+1, size+len(item); count < writeMessages && size < writeBytes {
			return nil
		}
		count, size = 0, 0
		return w.flush(ctx)
	})
	if err != nil {
		return err
	}
	return w.flush(ctx)
}

// stamp leaves a message the wall clock where it can, because retention goes by
// timestamp. A monitor holds back an event that is dated after its record.
func (w *writer) stamp(topic *outbox, message *stream.Message, at int64) {
	var ahead time.Duration
	if w.plan.Epoch != 0 {
		ahead = time.Until(time.Unix(0, at))
	}
	if w.plan.MaxFuture != 0 && ahead > w.plan.MaxFuture {
		topic.future++
	}
	switch {
	case !message.Timestamp.IsZero():
		if topic.oldest.IsZero() || message.Timestamp.Before(topic.oldest) {
			topic.oldest = message.Timestamp
		}
	case ahead > -time.Millisecond && ahead < maxStampAhead && w.plan.Epoch != 0:
		message.Timestamp = time.Unix(0, at).Add(time.Millisecond)
	}
}

func (w *writer) flush(ctx context.Context) error {
	for _, topic := range w.topics {
		if err := topic.client.Publish(ctx, topic.Name, topic.waiting); err != nil {
			return err
		}
		count := int64(len(topic.waiting))
		topic.Records, w.written, topic.waiting = topic.Records+count, w.written+count, topic.waiting[:0]
	}
	if w.progress != nil {
		w.progress(w.written, w.total)
	}
	return nil
}
