package monitor

import (
	"context"
	"errors"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/internal/kafka/stream"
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

// awaitTopic waits for the event topic, which its service may not have created yet, and counts its partitions.
func (m *member) awaitTopic(ctx context.Context) (int, error) {
	for warned := false; ; warned = true {
		count, err := m.Client.Partitions(ctx, m.topic)
		if !errors.Is(err, stream.ErrNoTopic) {
			return count, err
		}
		if !warned {
			m.log.Warn("the event topic does not exist; time stands still for this process until it does", "topic", m.topic)
		}
		if err := sleep(ctx, pollWait); err != nil {
			return 0, err
		}
	}
}

// startOffsets says where each partition of the event topic begins, for those with nothing saved.
func (m *member) startOffsets(ctx context.Context) ([]int64, error) {
	if !m.From.At.IsZero() {
		return m.Client.OffsetsAt(ctx, m.topic, m.From.At)
	}
	ranges, err := m.Client.Offsets(ctx, m.topic)
	offsets := make([]int64, len(ranges))
	for i, r := range ranges {
		offsets[i] = r.Earliest
	}
	return offsets, err
}
