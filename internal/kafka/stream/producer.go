package stream

import (
	"context"
	"errors"
	"math"
	"sync"

	"github.com/segmentio/kafka-go"
)

// numbering makes writes to one partition idempotent: the broker takes each
// sequence number of a producer id once, and only in order. It serves one call
// at a time, and is dropped if that call fails, as its last batch is then in doubt.
type numbering struct {
	producer int64
	epoch    int16
	next     int32
}

// unnumbered is for a broker that gives no producer ids.
var unnumbered = numbering{-1, -1, -1}

func (n *numbering) advance(count int) {
	if *n != unnumbered {
		n.next = (n.next + int32(count)) & math.MaxInt32
	}
}

// producers hands out numberings. A producer id has one for each partition, so
// another id is needed only by calls that write to one partition at once, or after a failure.
type producers struct {
	mu    sync.Mutex
	spare map[topicPartition][]*numbering
	// fresh starts a numbering under the newest id, in any partition not in begun. begun is nil until there is an id.
	fresh numbering
	begun map[topicPartition]bool
}

// take returns nil if a new producer id is needed.
func (p *producers) take(at topicPartition) *numbering {
	p.mu.Lock()
	defer p.mu.Unlock()
	if spare := p.spare[at]; len(spare) > 0 {
		p.spare[at] = spare[:len(spare)-1]
		return spare[len(spare)-1]
	}
	if p.begun == nil || (p.begun[at] && p.fresh != unnumbered) {
		return nil
	}
	p.begun[at] = true
	return new(p.fresh)
}

func (p *producers) giveBack(at topicPartition, n *numbering) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.spare[at] = append(p.spare[at], n)
}

func (c *Client) numberingFor(ctx context.Context, at topicPartition) (*numbering, error) {
	if n := c.producers.take(at); n != nil {
		return n, nil
	}
	fresh, err := c.newProducer(ctx)
	if errors.Is(err, ErrDenied) || errors.Is(err, ErrUnsupported) {
		// Before Kafka 2.8 this took an ACL of its own, which a deployment may lack.
		c.log.Warn("the broker gives no producer id, so a write that is tried again may be on its topic twice", "error", err)
		fresh, err = unnumbered, nil
	}
	if err != nil {
		return nil, err
	}
	c.producers.mu.Lock()
	defer c.producers.mu.Unlock()
	c.producers.fresh, c.producers.begun = fresh, map[topicPartition]bool{at: true}
	return &fresh, nil
}

func (c *Client) newProducer(ctx context.Context) (numbering, error) {
	reply, err := askAny(ctx, c, func(ctx context.Context, address string) (*kafka.InitProducerIDResponse, error) {
		request := &kafka.InitProducerIDRequest{TransactionTimeoutMs: math.MaxInt32, ProducerID: -1, ProducerEpoch: -1}
		return ask(ctx, c, address, (*kafka.Client).InitProducerID, request)
	})
	if err != nil {
		return numbering{}, err
	}
	need := access{"Write on its topics, or IdempotentWrite", "the", "cluster"}
	return numbering{producer: int64(reply.Producer.ProducerID), epoch: int16(reply.Producer.ProducerEpoch)}, need.explain(reply.Error)
}

// isForgotten says whether the broker refused a batch because it no longer
// knows its numbering: that has expired, or the topic was trimmed or made again.
func isForgotten(code int16) bool {
	switch kafka.Error(code) {
	case kafka.OutOfOrderSequenceNumber, kafka.UnknownProducerId, kafka.InvalidProducerEpoch, kafka.InvalidProducerIDMapping:
		return true
	}
	return false
}
