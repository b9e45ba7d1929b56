package stream

import (
	"context"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"
)

// What ListOffsets takes in place of a time.
const (
	latestOffset   = -1
	earliestOffset = -2
)

// Range is the extent of a partition. Committed reads stop at Stable, which
// is below End while a transaction is open.
type Range struct {
	Earliest, Stable, End int64
}

// Offsets returns the extent of each partition of a topic.
func (c *Client) Offsets(ctx context.Context, topic string) ([]Range, error) {
	return retry(ctx, c, func() ([]Range, error) {
		leaders, err := c.leaders(ctx, topic, countAge)
		if err != nil {
			return nil, err
		}
		return c.offsets(ctx, topic, sequence(len(leaders)))
	})
}

// offsets asks in ascending order, so that Earliest <= Stable <= End.
func (c *Client) offsets(ctx context.Context, topic string, partitions []int) ([]Range, error) {
	earliest, err := c.listOffsets(ctx, topic, partitions, earliestOffset, 0)
	if err != nil {
		return nil, err
	}
	stable, err := c.listOffsets(ctx, topic, partitions, latestOffset, readCommitted)
	if err != nil {
		return nil, err
	}
	end, err := c.listOffsets(ctx, topic, partitions, latestOffset, 0)
	if err != nil {
		return nil, err
	}
	ranges := make([]Range, len(partitions))
	for i, p := range partitions {
		ranges[i] = Range{earliest[p], stable[p], end[p]}
	}
	return ranges, nil
}

// OffsetsAt returns, for each partition, the first offset whose timestamp is
// not before at, or its stable end if there is none.
func (c *Client) OffsetsAt(ctx context.Context, topic string, at time.Time) ([]int64, error) {
	// The ends come first, or a record written between the two would be skipped.
	ranges, err := c.Offsets(ctx, topic)
	if err != nil {
		return nil, err
	}
	found, err := retry(ctx, c, func() (map[int]int64, error) {
		return c.listOffsets(ctx, topic, sequence(len(ranges)), max(0, at.UnixMilli()), readCommitted)
	})
	if err != nil {
		return nil, err
	}
	offsets := make([]int64, len(ranges))
	for p := range offsets {
		if offsets[p] = found[p]; found[p] < 0 {
			offsets[p] = ranges[p].Stable
		}
	}
	return offsets, nil
}

func (c *Client) listOffsets(ctx context.Context, topic string, partitions []int, timestamp int64, isolation int8) (_ map[int]int64, err error) {
	defer func() {
		if err != nil {
			c.forget(topic)
		}
	}()
	byLeader := map[string][]kmsg.ListOffsetsRequestTopicPartition{}
	for _, p := range partitions {
		lead, err := c.leaderOf(ctx, topic, p)
		if err != nil {
			return nil, err
		}
		byLeader[lead.address] = append(byLeader[lead.address],
			kmsg.ListOffsetsRequestTopicPartition{Partition: int32(p), CurrentLeaderEpoch: lead.epoch, Timestamp: timestamp})
	}
	offsets := map[int]int64{}
	for address, parts := range byLeader {
		request := kmsg.NewPtrListOffsetsRequest()
		request.IsolationLevel = isolation
		request.Topics = []kmsg.ListOffsetsRequestTopic{{Topic: topic, Partitions: parts}}
		reply, err := call[*kmsg.ListOffsetsResponse](ctx, c, address, request, 0)
		if err != nil {
			return nil, err
		}
		for _, t := range reply.Topics {
			for _, answer := range t.Partitions {
				if err := onTopic("Describe", topic).check(answer.ErrorCode, nil); err != nil {
					return nil, err
				}
				offsets[int(answer.Partition)] = answer.Offset
			}
		}
	}
	if len(offsets) != len(partitions) {
		return nil, fmt.Errorf("the brokers did not give offsets for every partition of topic %s", topic)
	}
	return offsets, nil
}
