package monitor

import (
	"context"
	"slices"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/watermark"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// Start is where to begin a partition for which nothing is saved. The zero Start is the earliest offset.
type Start struct {
	// Latest is the moment at which the ring's first monitor started.
	Latest bool
	// At is a record timestamp.
	At time.Time
}

// agreeOnNow gives all monitors one meaning of "latest": the timestamp of the
// first record on the first ring topic. If each took its own start, the one that
// came up last would miss events, and their absence would break rules.
func agreeOnNow(ctx context.Context, client *stream.Client, plan *topology.Plan) (time.Time, error) {
	topic := plan.RingTopic(plan.Ring[0])
	ranges, err := client.Offsets(ctx, topic)
	if err != nil {
		return time.Time{}, err
	}
	offset := ranges[0].Earliest
	if offset == ranges[0].End {
		empty, err := schemas.Frame{From: fact.Beginning, To: fact.Beginning, Parts: 1}.Encode(plan.Fingerprint)
		if err != nil {
			return time.Time{}, err
		}
		if _, _, err := client.Append(ctx, topic, 0, []stream.Message{{Value: empty}}); err != nil {
			return time.Time{}, err
		}
	}
	for {
		batch, err := client.Fetch(ctx, topic, 0, offset, pollWait)
		if err != nil {
			return time.Time{}, err
		}
		if len(batch.Records) > 0 {
			return batch.Records[0].Timestamp, nil
		}
		offset = batch.Next
	}
}

// grow starts reading the partitions that a topic has gained. The first look finds them all so.
func (r *reader) grow(ctx context.Context, t *eventTopic, count int, first bool) error {
	var added []int
	for partition := t.Partitions; partition < count; partition++ {
		if r.owns == nil || r.owns(t.Name, partition) {
			added = append(added, partition)
		}
	}
	isNew := t.Partitions == 0
	if t.Partitions = count; len(added) == 0 {
		return nil
	}
	if isNew {
		if err := r.locate(ctx, t, added, first); err != nil {
			return err
		}
		if added[0] == 0 {
			r.warnIfCompacted(ctx, t.Name)
		}
	}
	for _, partition := range added {
		if !isNew {
			t.next[partition] = 0
		}
		if t.consumer != nil {
			t.consumer.Add(partition, t.next[partition])
		}
	}
	if t.consumer == nil {
		r.consume(ctx, t)
	}
	return nil
}

// locate finds where to begin some partitions of a topic.
func (r *reader) locate(ctx context.Context, t *eventTopic, partitions []int, first bool) error {
	resume := &r.intake.Resume
	var unsaved []int
	for _, partition := range partitions {
		if t.next[partition] = resume.Of(t.Topic, partition).Next; t.next[partition] == watermark.Unset || !first {
			t.next[partition], unsaved = 0, append(unsaved, partition)
		}
	}
	if len(unsaved) == 0 {
		return nil
	}
	ranges, err := r.client.Offsets(ctx, t.Name)
	var starts []int64
	if at := r.from.At; err == nil && first && !at.IsZero() {
		starts, err = r.client.OffsetsAt(ctx, t.Name, at)
	}
	for _, partition := range unsaved {
		// A partition too new to be listed starts at 0.
		if err != nil || partition >= len(ranges) {
			continue
		}
		earliest := ranges[partition].Earliest
		if t.next[partition] = earliest; partition < len(starts) {
			t.next[partition] = starts[partition]
		}
		// With --from latest there is no history to be missed.
		if earliest > 0 && t.next[partition] == earliest && !r.from.Latest {
			r.noteTruncated(t, partition)
		}
	}
	return err
}

// noteTruncated has the rules start where this partition has data, unless there is nothing to join it with.
func (r *reader) noteTruncated(t *eventTopic, partition int) {
	if r.from.At.IsZero() {
		r.member.log.Warn("the topic's oldest events are already deleted; keys that began before the rest may break rules",
			"topic", t.Name, "partition", partition, "earliest", t.next[partition])
	}
	joined := t.Partitions > 1 || len(r.plan.Processes[r.process].Topics) != 1 ||
		slices.ContainsFunc(r.plan.Properties, func(p topology.Property) bool {
			return len(p.Processes) > 1 && slices.Contains(p.Processes, r.process)
		})
	if joined && !r.member.AcceptGaps {
		r.intake.Truncated(t.Topic, partition)
	}
}

func (r *reader) warnIfCompacted(ctx context.Context, topic string) {
	if compacted, err := r.client.Compacted(ctx, topic); err != nil {
		r.member.log.Debug("cannot tell whether the event topic is compacted", "topic", topic, "error", err)
	} else if compacted {
		r.member.log.Warn("the event topic is compacted, so of its older events only each record key's last is left, and rules that "+
			"need the others may be reported as broken. Start with --from latest, or raise its min.compaction.lag.ms", "topic", topic)
	}
}
