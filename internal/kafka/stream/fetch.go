package stream

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"ringwatch/internal/event/record"
)

const (
	// partitionFetchBytes and fetchBytes bound one reply, before decompression.
	// A single larger record batch is still delivered whole.
	partitionFetchBytes = 1 << 20
	fetchBytes          = 8 << 20
	readCommitted       = 1
	// unknownOffset is beyond all, so that no reader takes itself for done, or for held by a transaction.
	unknownOffset = math.MaxInt64
)

// Batch is what one fetch learned of one partition.
type Batch struct {
	Partition int
	// Records are the committed ones. Their bytes share a buffer that is not reused before Recycle.
	Records []record.Record
	// From and Next bound the offsets covered, which include transaction
	// markers, aborted records and compacted gaps.
	From, Next int64
	// AtEnd says that Next is the high watermark, so no transaction is open.
	AtEnd bool
	// Stable is the offset below which every transaction is decided.
	// It is the largest offset there is if the reply did not say.
	Stable int64
	// Throttled says that a quota held this fetch back, or will hold the next.
	Throttled bool
	// FirstLeaderEpoch and LastLeaderEpoch are those under which the first and the last record were written.
	FirstLeaderEpoch, LastLeaderEpoch int32
	// Answered is when the reply came, and Wait how long the broker was allowed to hold it. Only a Consumer sets them.
	Answered time.Time
	Wait     time.Duration
	// Asked was taken before the request was sent.
	Asked time.Time
	// Interrupted says that a fetch of this partition failed since its last Batch.
	Interrupted bool

	memory *memory
}

// Fetch reads one partition from an offset, waiting up to wait for a record.
// An offset outside the partition gives a *GapError. Under a quota it waits for a reply that says something.
func (c *Client) Fetch(ctx context.Context, topic string, partition int, offset int64, wait time.Duration) (Batch, error) {
	var failed, throttled bool
	return retry(ctx, c, func() (Batch, error) {
		defer func() { failed = true }()
		for {
			at, err := c.leaderOf(ctx, topic, partition)
			if err != nil {
				return Batch{}, err
			}
			result := c.fetchFrom(ctx, at.address, topic, []position{{partition, offset, at.epoch, partitionFetchBytes}}, wait, false)[0]
			throttled = throttled || result.Throttled
			if !result.Throttled || result.Stable != unknownOffset {
				result.Interrupted, result.Throttled = failed, throttled
				return result.Batch, result.err
			}
		}
	})
}

type position struct {
	partition   int
	offset      int64
	leaderEpoch int32
	maxBytes    int32
}

type fetched struct {
	Batch
	// nextBytes is the maxBytes for the fetch that follows.
	nextBytes int32
	err       error
}

// fetchFrom asks one broker once, and gives a result for each position.
func (c *Client) fetchFrom(ctx context.Context, address, topic string, positions []position, wait time.Duration, reuses bool) []fetched {
	m, recyclable := &memory{decompressor: decompressor}, (*memory)(nil)
	if reuses {
		m = memories.Get().(*memory)
		recyclable = m
	}
	asked := time.Now()
	reply, err := callInto[*kmsg.FetchResponse](ctx, c, address, fetchRequest(topic, positions, wait), wait, m)
	if err == nil {
		err = onTopic("Read", topic).check(reply.ErrorCode, nil)
	}
	var parts []kmsg.FetchResponseTopicPartition
	if err == nil && len(reply.Topics) == 1 {
		parts = reply.Topics[0].Partitions
	}
	results := make([]fetched, len(positions))
	for i, at := range positions {
		result := &results[i]
		result.nextBytes = at.maxBytes
		result.Batch = Batch{Partition: at.partition, From: at.offset, Next: at.offset, Asked: asked, Throttled: err == nil && reply.ThrottleMillis > 0}
		found := slices.IndexFunc(parts, func(p kmsg.FetchResponseTopicPartition) bool { return int(p.Partition) == at.partition })
		switch {
		case err != nil:
			result.err = err
		case found < 0:
			// A broker that throttles us leaves partitions out: nothing is known.
			result.Stable = unknownOffset
		case parts[found].ErrorCode == kerr.OffsetOutOfRange.Code:
			result.err = c.gap(ctx, topic, at)
		default:
			result.memory, result.err = recyclable, result.fill(topic, &parts[found], m)
			result.nextBytes = bytesToAsk(parts[found].RecordBatches, result.Records, decodedBytes/int64(len(positions)))
		}
		if result.err != nil && ctx.Err() == nil {
			c.forget(topic)
		}
	}
	return results
}

func fetchRequest(topic string, positions []position, wait time.Duration) *kmsg.FetchRequest {
	parts := make([]kmsg.FetchRequestTopicPartition, len(positions))
	for i, at := range positions {
		parts[i].Default()
		parts[i].Partition = int32(at.partition)
		parts[i].FetchOffset = at.offset
		parts[i].CurrentLeaderEpoch = at.leaderEpoch
		parts[i].PartitionMaxBytes = at.maxBytes
	}
	request := kmsg.NewPtrFetchRequest()
	request.MaxWaitMillis = int32(max(0, wait+time.Millisecond-1) / time.Millisecond)
	request.MinBytes, request.MaxBytes = 1, fetchBytes
	request.IsolationLevel = readCommitted
	request.Topics = []kmsg.FetchRequestTopic{{Topic: topic, Partitions: parts}}
	return request
}

// gap explains an offset that the broker called out of range.
func (c *Client) gap(ctx context.Context, topic string, at position) error {
	ranges, err := c.offsets(ctx, topic, []int{at.partition})
	if err != nil {
		return err
	}
	gap := &GapError{Topic: topic, Partition: at.partition, Wanted: at.offset, Earliest: ranges[0].Earliest, End: ranges[0].End}
	if gap.Earliest <= at.offset && at.offset <= gap.End {
		// It was out of range a moment ago and cannot have been deleted, so
		// it was beyond the end, and the records now before it are not ours.
		gap.End = at.offset - 1
	}
	return permanent(gap)
}

// fill decodes a partition's part of a reply.
func (b *Batch) fill(topic string, part *kmsg.FetchResponseTopicPartition, m *memory) error {
	if err := onTopic("Read", topic).check(part.ErrorCode, nil); err != nil {
		return err
	}
	if len(part.RecordBatches) > 0 && (len(part.AbortedTransactions) > 0 || !b.readUsual(part.RecordBatches, m)) {
		if err := b.readAny(part); err != nil {
			return permanent(fmt.Errorf("topic %s partition %d: %w", topic, b.Partition, err))
		}
	}
	b.Stable = part.LastStableOffset
	// Next is above the high watermark only while a new leader catches up.
	b.AtEnd = b.Next == part.HighWatermark
	return nil
}
