package stream

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/produce"
	"github.com/segmentio/kafka-go/protocol/rawproduce"
)

const (
	// batchBytes is under Kafka's default max.message.bytes. A topic that
	// allows less gets smaller batches; a larger message travels alone.
	batchBytes = 1_000_000
	// publishBytes is smaller, because a broker never gives a reader under a
	// quota a batch that is more than about ten seconds' worth of it.
	publishBytes = 256 << 10
	// produceBytes bounds a request, well under socket.request.max.bytes.
	produceBytes = 8 << 20
	allReplicas  = -1
)

// backlog is what remains to be written to one partition.
type backlog struct {
	partition int
	messages  []Message
	// limit bounds a batch before compression. It stays while a batch is in doubt, so that a retry has the same records.
	limit int
	// compressed is for what others read, and for everything under a quota. Our own records are dense, and wanted soon.
	compressed  bool
	numbering   *numbering
	first, next int64
}

func (c *Client) newBacklog(topic string, partition int, messages []Message) *backlog {
	return &backlog{partition: partition, messages: messages, limit: c.batchLimit(topic), compressed: c.bytesAreScarce.Load(), first: -1, next: -1}
}

// Append writes messages to a partition in order, and returns once every
// replica in sync has them. first is the offset of the first and next the one
// after the last, so next-first exceeds their number if anything came between;
// both are -1 for no messages.
//
// A batch whose acknowledgement was lost is sent again, and the broker knows it
// by its number. No message is written before all earlier ones are there.
func (c *Client) Append(ctx context.Context, topic string, partition int, messages []Message) (first, next int64, err error) {
	work := c.newBacklog(topic, partition, messages)
	err = c.drain(ctx, topic, []*backlog{work})
	return work.first, work.next, err
}

// AppendAll is Append for many partitions, with one request for each leader.
func (c *Client) AppendAll(ctx context.Context, topic string, byPartition map[int][]Message) error {
	return c.drain(ctx, topic, c.backlogs(topic, byPartition))
}

func (c *Client) backlogs(topic string, byPartition map[int][]Message) []*backlog {
	work := make([]*backlog, 0, len(byPartition))
	for partition, messages := range byPartition {
		work = append(work, c.newBacklog(topic, partition, messages))
	}
	return work
}

// Publish writes each message, compressed, to the partition that the Java client would
// choose for its key. Messages with no key go to partition 0, keeping their order.
func (c *Client) Publish(ctx context.Context, topic string, messages []Message) error {
	if len(messages) == 0 {
		return nil
	}
	count, err := c.Partitions(ctx, topic)
	if err != nil {
		return err
	}
	work := c.backlogs(topic, byKey(messages, count))
	for _, b := range work {
		b.compressed, b.limit = true, min(b.limit, publishBytes)
	}
	return c.drain(ctx, topic, work)
}

func byKey(messages []Message, count int) map[int][]Message {
	if count == 1 {
		return map[int][]Message{0: messages}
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
	return byPartition
}

func (c *Client) drain(ctx context.Context, topic string, work []*backlog) error {
	for {
		work = slices.DeleteFunc(work, func(b *backlog) bool { return len(b.messages) == 0 })
		if len(work) == 0 {
			return nil
		}
		if err := c.retry(ctx, func() error { return c.produceRound(ctx, topic, work) }); err != nil {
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
		if b.numbering == nil {
			if b.numbering, err = c.numberingFor(ctx, topicPartition{topic, b.partition}); err != nil {
				return err
			}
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

// sent is a backlog's batch in a request.
type sent struct {
	*backlog
	// count is of messages, and size is before compression.
	count, size int
}

// produceTo sends kafka-go's request itself, as its Client would send one for each partition.
func (c *Client) produceTo(ctx context.Context, address, topic string, work []*backlog) error {
	var parts []rawproduce.RequestPartition
	var batches []sent
	for total := 0; len(parts) < len(work) && total < produceBytes; {
		b := work[len(parts)]
		encoded, count := encodeBatch(b.messages, b.limit)
		batches = append(batches, sent{b, count, len(encoded)})
		if b.compressed {
			encoded = compress(encoded)
		}
		total += len(encoded)
		length := binary.BigEndian.AppendUint32(nil, uint32(len(encoded)))
		records := protocol.RawRecordSet{Reader: &net.Buffers{length, seal(encoded, *b.numbering)}}
		parts = append(parts, rawproduce.RequestPartition{Partition: int32(b.partition), RecordSet: records})
	}
	message, err := c.roundTrip(ctx, address, &rawproduce.Request{
		Acks: allReplicas, Timeout: brokerTimeoutMillis, Topics: []rawproduce.RequestTopic{{Topic: topic, Partitions: parts}},
	})
	if err != nil {
		return err
	}
	reply := message.(*produce.Response)
	if len(reply.Topics) != 1 || len(reply.Topics[0].Partitions) != len(parts) {
		return fmt.Errorf("broker %s did not answer for every partition of topic %s", address, topic)
	}
	var failure error
	for _, answer := range reply.Topics[0].Partitions {
		i := slices.IndexFunc(batches, func(b sent) bool { return b.partition == int(answer.Partition) })
		if i < 0 {
			return fmt.Errorf("broker %s answered for the wrong partition of topic %s", address, topic)
		}
		failure = graver(failure, c.settleWrite(topic, batches[i], answer))
	}
	return failure
}

func (c *Client) settleWrite(topic string, b sent, answer produce.ResponsePartition) error {
	err := onTopic("Write", topic).check(answer.ErrorCode, &answer.ErrorMessage)
	switch {
	case err == nil:
		if b.first < 0 {
			b.first = answer.BaseOffset
		}
		b.next, b.messages = answer.BaseOffset+int64(b.count), b.messages[b.count:]
		if b.numbering.advance(b.count); len(b.messages) == 0 {
			c.producers.giveBack(topicPartition{topic, b.partition}, b.numbering)
		}
	case isForgotten(answer.ErrorCode):
		b.numbering = nil
		return fmt.Errorf("topic %s: %w", topic, kafka.Error(answer.ErrorCode))
	case errors.Is(err, ErrTooLarge):
		b.limit = min(b.limit, b.size/2)
		c.limits.Store(topic, min(b.limit, c.batchLimit(topic)))
		if b.count == 1 {
			return fmt.Errorf("%w to at least %d", err, b.size)
		}
		return nil
	}
	return err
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
