package kafkatest

import (
	"context"
	"fmt"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// Peer is another Kafka client, franz-go, that does what services and
// operators do and ringwatch does not. Its records name their partitions.
type Peer struct {
	*kgo.Client
	t testing.TB
}

// NewPeer connects for the length of a test.
func NewPeer(t testing.TB, brokers []string, options ...kgo.Opt) *Peer {
	t.Helper()
	client, err := kgo.NewClient(append([]kgo.Opt{
		kgo.SeedBrokers(brokers...), kgo.RecordPartitioner(kgo.ManualPartitioner()), kgo.ProducerLinger(0),
		kgo.UnknownTopicRetries(-1), kgo.MetadataMinAge(Patience / 1000),
	}, options...)...)
	need(t, err)
	t.Cleanup(client.Close)
	return &Peer{client, t}
}

// NewTransactor is a Peer for Begin and End.
func NewTransactor(t testing.TB, brokers []string) *Peer {
	return NewPeer(t, brokers, kgo.TransactionalID(Name()), kgo.TransactionTimeout(2*Patience))
}

// Send produces records and waits for them.
func (p *Peer) Send(records ...*kgo.Record) {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.t.Context(), Patience)
	defer cancel()
	need(p.t, p.ProduceSync(ctx, records...).FirstErr())
}

// Begin opens a transaction and sends records in it.
func (p *Peer) Begin(records ...*kgo.Record) {
	p.t.Helper()
	need(p.t, p.BeginTransaction())
	p.Send(records...)
}

// End commits or aborts the open transaction.
func (p *Peer) End(how kgo.TransactionEndTry) {
	p.t.Helper()
	need(p.t, p.EndTransaction(p.t.Context(), how))
}

// CreateTopic takes settings as names and values in turn.
func (p *Peer) CreateTopic(name string, partitions int, settings ...string) {
	p.t.Helper()
	topic := kmsg.CreateTopicsRequestTopic{Topic: name, NumPartitions: int32(partitions), ReplicationFactor: -1}
	for i := 0; i < len(settings); i += 2 {
		topic.Configs = append(topic.Configs, kmsg.CreateTopicsRequestTopicConfig{Name: settings[i], Value: &settings[i+1]})
	}
	request := kmsg.NewPtrCreateTopicsRequest()
	request.Topics = append(request.Topics, topic)
	reply, err := request.RequestWith(p.t.Context(), p)
	need(p.t, err)
	need(p.t, kerr.ErrorForCode(reply.Topics[0].ErrorCode))
	p.awaitPartitions(name, partitions)
}

// Grow raises a topic's count of partitions.
func (p *Peer) Grow(topic string, partitions int) {
	p.t.Helper()
	request := kmsg.NewPtrCreatePartitionsRequest()
	request.Topics = []kmsg.CreatePartitionsRequestTopic{{Topic: topic, Count: int32(partitions)}}
	reply, err := request.RequestWith(p.t.Context(), p)
	need(p.t, err)
	need(p.t, kerr.ErrorForCode(reply.Topics[0].ErrorCode))
	p.awaitPartitions(topic, partitions)
}

// DeleteTopic returns once the topic is gone.
func (p *Peer) DeleteTopic(name string) {
	p.t.Helper()
	request := kmsg.NewPtrDeleteTopicsRequest()
	request.TopicNames, request.Topics = []string{name}, []kmsg.DeleteTopicsRequestTopic{{Topic: &name}}
	reply, err := request.RequestWith(p.t.Context(), p)
	need(p.t, err)
	need(p.t, kerr.ErrorForCode(reply.Topics[0].ErrorCode))
	p.awaitPartitions(name, 0)
}

// Describe returns a topic's partitions, with their leaders and replicas.
func (p *Peer) Describe(topic string) []kmsg.MetadataResponseTopicPartition {
	p.t.Helper()
	request := kmsg.NewPtrMetadataRequest()
	request.Topics = []kmsg.MetadataRequestTopic{{Topic: &topic}}
	reply, err := request.RequestWith(p.t.Context(), p)
	need(p.t, err)
	return reply.Topics[0].Partitions
}

func (p *Peer) awaitPartitions(topic string, want int) {
	p.t.Helper()
	Eventually(p.t, func() error {
		if got := len(p.Describe(topic)); got != want {
			return fmt.Errorf("topic %s has %d partitions, want %d", topic, got, want)
		}
		return nil
	})
}
