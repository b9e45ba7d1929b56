package stream

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	// trimTimeout lets one request time out at the broker, as it does while a replica is down.
	trimTimeout = requestTimeout
	// lastTrimGrace is how long Close waits for the trims under way.
	lastTrimGrace = time.Second
)

type topicPartition struct {
	topic     string
	partition int
}

// trims are the deletions that TrimLater has been asked for.
type trims struct {
	mu sync.Mutex
	// wanted has an offset for each partition that a goroutine is working on.
	wanted map[topicPartition]int64
	log    sparseLog
}

// TrimLater is Trim in the background. A failure is only logged, since the next trim covers the same records.
func (c *Client) TrimLater(topic string, partition int, before int64) {
	t, at := &c.trims, topicPartition{topic, partition}
	t.mu.Lock()
	defer t.mu.Unlock()
	earlier, running := t.wanted[at]
	if t.wanted[at] = max(earlier, before); running {
		return
	}
	go func() {
		for more := true; more; before, more = t.next(at, before) {
			if err := c.Trim(context.Background(), topic, partition, before); err != nil && t.log.due() {
				c.log.Warn("cannot delete records that are no longer needed, so restarts will grow slower", "topic", topic, "error", err)
			}
		}
	}()
}

func (t *trims) next(at topicPartition, tried int64) (before int64, more bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.wanted[at] > tried {
		return t.wanted[at], true
	}
	delete(t.wanted, at)
	return 0, false
}

func (t *trims) finish() {
	idle := func() bool {
		t.mu.Lock()
		defer t.mu.Unlock()
		return len(t.wanted) == 0
	}
	for began := time.Now(); !idle() && time.Since(began) < lastTrimGrace; {
		time.Sleep(firstPause)
	}
}

// Trim deletes a partition's records below an offset. It gives up after 15 s.
func (c *Client) Trim(ctx context.Context, topic string, partition int, before int64) error {
	if before <= 0 {
		// Kafka would read -1 as "everything".
		return nil
	}
	return tryBriefly(ctx, trimTimeout, func(ctx context.Context) error {
		err := c.trim(ctx, topic, partition, before)
		if err != nil {
			c.forget(topic)
		}
		return err
	})
}

func (c *Client) trim(ctx context.Context, topic string, partition int, before int64) error {
	lead, err := c.leaderOf(ctx, topic, partition)
	if err != nil {
		return err
	}
	request := kmsg.NewPtrDeleteRecordsRequest()
	request.TimeoutMillis = brokerTimeoutMillis
	request.Topics = []kmsg.DeleteRecordsRequestTopic{{
		Topic:      topic,
		Partitions: []kmsg.DeleteRecordsRequestTopicPartition{{Partition: int32(partition), Offset: before}},
	}}
	reply, err := call[*kmsg.DeleteRecordsResponse](ctx, c, lead.address, request, 0)
	if err != nil {
		return err
	}
	if len(reply.Topics) != 1 || len(reply.Topics[0].Partitions) != 1 {
		return fmt.Errorf("broker %s did not answer for topic %s", lead.address, topic)
	}
	return onTopic("Delete", topic).check(reply.Topics[0].Partitions[0].ErrorCode, nil)
}
