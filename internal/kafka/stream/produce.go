package stream

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	// batchBytes is under Kafka's default max.message.bytes. A topic that
	// allows less gets smaller batches; a larger message travels alone.
	batchBytes = 1_000_000
	// produceBytes bounds a request, well under socket.request.max.bytes.
	produceBytes = 8 << 20
	allReplicas  = -1
)

// backlog is what remains to be written to one partition.
type backlog struct {
	partition   int
	messages    []Message
	limit       int
	first, next int64
}

func newBacklog(partition int, messages []Message) *backlog {
	return &backlog{partition: partition, messages: messages, limit: batchBytes, first: -1, next: -1}
}

// Append writes messages to a partition in order, and returns once every
// replica in sync has them. first is the offset of the first and next the one
// after the last, so next-first exceeds their number if anything came between;
// both are -1 for no messages.
//
// A batch whose acknowledgement was lost is sent again, so it may be on the
// topic twice. No message is written before all earlier ones are there.
func (c *Client) Append(ctx context.Context, topic string, partition int, messages []Message) (first, next int64, err error) {
	work := newBacklog(partition, messages)
	err = c.drain(ctx, topic, []*backlog{work})
	return work.first, work.next, err
}

// AppendAll is Append for many partitions, with one request for each leader.
func (c *Client) AppendAll(ctx context.Context, topic string, byPartition map[int][]Message) error {
	work := make([]*backlog, 0, len(byPartition))
	for partition, messages := range byPartition {
		work = append(work, newBacklog(partition, messages))
	}
	return c.drain(ctx, topic, work)
}

// Publish writes each message to the partition that the Java client would
// choose for its key. Messages with no key go to partition 0, keeping their order.
func (c *Client) Publish(ctx context.Context, topic string, messages []Message) error {
	if len(messages) == 0 {
		return nil
	}
	count, err := c.Partitions(ctx, topic)
	if err != nil {
		return err
	}
	if count == 1 {
		_, _, err := c.Append(ctx, topic, 0, messages)
		return err
	}
	partitions := sequence(count)
	byPartition := map[int][]Message{}
	for _, m := range messages {
		partition := 0
		if m.Key != nil {
			partition = kafka.Murmur2Balancer{}.Balance(kafka.Message{Key: m.Key}, partitions...)
		}
		byPartition[partition] = append(byPartition[partition], m)
	}
	return c.AppendAll(ctx, topic, byPartition)
}

func (c *Client) drain(ctx context.Context, topic string, work []*backlog) error {
	for {
		work = slices.DeleteFunc(work, func(b *backlog) bool { return len(b.messages) == 0 })
		if len(work) == 0 {
			return nil
		}
		if _, err := retry(ctx, c, func() (struct{}, error) { return struct{}{}, c.produceRound(ctx, topic, work) }); err != nil {
			return err
		}
	}
}

// produceRound tries once to write the next batch of each backlog.
func (c *Client) produceRound(ctx context.Context, topic string, work []*backlog) error {
	leaders, err := c.leaders(ctx, topic, routeAge)
	if err != nil {
		return err
	}
	var failure error
	byLeader := map[string][]*backlog{}
	for _, b := range work {
		if len(b.messages) == 0 {
			continue
		}
		if lead, err := c.pick(leaders, topic, b.partition); err != nil {
			failure = err
		} else {
			byLeader[lead.address] = append(byLeader[lead.address], b)
		}
	}
	var requests sync.WaitGroup
	failures := make([]error, len(byLeader))
	i := 0
	for address, share := range byLeader {
		outcome := &failures[i]
		if i++; i == len(byLeader) {
			*outcome = c.produceTo(ctx, address, topic, share)
		} else {
			requests.Go(func() { *outcome = c.produceTo(ctx, address, topic, share) })
		}
	}
	requests.Wait()
	for _, err := range failures {
		failure = graver(failure, err)
	}
	if failure != nil {
		c.forget(topic)
	}
	return failure
}

func (c *Client) produceTo(ctx context.Context, address, topic string, work []*backlog) error {
	parts := make([]kmsg.ProduceRequestTopicPartition, 0, len(work))
	counts := make([]int, 0, len(work))
	for size := 0; len(parts) < len(work) && size < produceBytes; {
		b := work[len(parts)]
		encoded, count := encodeBatch(b.messages, b.limit)
		parts = append(parts, kmsg.ProduceRequestTopicPartition{Partition: int32(b.partition), Records: encoded})
		counts = append(counts, count)
		size += len(encoded)
	}
	request := kmsg.NewPtrProduceRequest()
	request.Acks, request.TimeoutMillis = allReplicas, brokerTimeoutMillis
	request.Topics = []kmsg.ProduceRequestTopic{{Topic: topic, Partitions: parts}}
	reply, err := call[*kmsg.ProduceResponse](ctx, c, address, request, 0)
	if err != nil {
		return err
	}
	if len(reply.Topics) != 1 || len(reply.Topics[0].Partitions) != len(parts) {
		return fmt.Errorf("broker %s did not answer for every partition of topic %s", address, topic)
	}
	var failure error
	for _, answer := range reply.Topics[0].Partitions {
		i := slices.IndexFunc(work[:len(parts)], func(b *backlog) bool { return b.partition == int(answer.Partition) })
		if i < 0 {
			return fmt.Errorf("broker %s answered for the wrong partition of topic %s", address, topic)
		}
		b, size := work[i], len(parts[i].Records)
		err := onTopic("Write", topic).check(answer.ErrorCode, answer.ErrorMessage)
		tooLarge := errors.Is(err, kerr.MessageTooLarge) || errors.Is(err, kerr.RecordListTooLarge)
		switch {
		case err == nil:
			if b.first < 0 {
				b.first = answer.BaseOffset
			}
			b.next, b.messages = answer.BaseOffset+int64(counts[i]), b.messages[counts[i]:]
		case tooLarge && counts[i] > 1:
			b.limit = size / 2
		case tooLarge:
			failure = fmt.Errorf("%w to at least %d", err, size)
		default:
			failure = graver(failure, err)
		}
	}
	return failure
}

// graver prefers a permanent error to a passing one, and either to none.
func graver(a, b error) error {
	if a == nil || (isPermanent(b) && !isPermanent(a)) {
		return b
	}
	return a
}

func sequence(n int) []int {
	numbers := make([]int, n)
	for i := range numbers {
		numbers[i] = i
	}
	return numbers
}
