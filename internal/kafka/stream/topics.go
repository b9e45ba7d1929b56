package stream

import (
	"context"
	"encoding/base64"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"
)

// TopicID tells a topic from an earlier one of the same name. It is zero on a broker older than Kafka 2.8.
type TopicID [16]byte

// String spells the id as Kafka's tools do, and is empty for none.
func (id TopicID) String() string {
	if id == (TopicID{}) {
		return ""
	}
	return base64.RawURLEncoding.EncodeToString(id[:])
}

// TopicInfo describes any topic.
type TopicInfo struct {
	Name       string
	ID         TopicID
	Partitions int
}

// Describe describes a topic as of at most maxAge ago.
func (c *Client) Describe(ctx context.Context, topic string, maxAge time.Duration) (TopicInfo, error) {
	return retry(ctx, c, func() (TopicInfo, error) {
		state, err := c.lookUp(ctx, topic, maxAge)
		return TopicInfo{topic, state.id, len(state.leaders)}, err
	})
}

// Topics lists by name the topics that this principal may describe, but for Kafka's own.
func (c *Client) Topics(ctx context.Context) ([]TopicInfo, error) {
	return retry(ctx, c, func() (topics []TopicInfo, _ error) {
		reply, err := c.metadata(ctx, kmsg.NewPtrMetadataRequest())
		if err != nil {
			return nil, err
		}
		for _, t := range reply.Topics {
			if t.Topic != nil && !t.IsInternal && len(t.Partitions) > 0 {
				topics = append(topics, TopicInfo{*t.Topic, t.TopicID, len(t.Partitions)})
			}
		}
		slices.SortFunc(topics, func(a, b TopicInfo) int { return strings.Compare(a.Name, b.Name) })
		return topics, nil
	})
}

// EarliestTimestamps gives the timestamp of each partition's first committed record, or zero if it has none.
func (c *Client) EarliestTimestamps(ctx context.Context, topic string) ([]time.Time, error) {
	ranges, err := c.Offsets(ctx, topic)
	if err != nil {
		return nil, err
	}
	stamps := make([]time.Time, len(ranges))
	return stamps, inParallel(len(ranges), func(p int) error {
		for offset := ranges[p].Earliest; offset < ranges[p].Stable; {
			batch, err := c.Fetch(ctx, topic, p, offset, 0)
			if gap := (*GapError)(nil); errors.As(err, &gap) && gap.Earliest > offset {
				batch.Next = gap.Earliest
			} else if err != nil {
				return err
			}
			if len(batch.Records) > 0 {
				stamps[p] = batch.Records[0].Timestamp
				break
			}
			offset = batch.Next
		}
		return nil
	})
}
