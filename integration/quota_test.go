package integration

import (
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"ringwatch/integration/kafkatest"
	"ringwatch/internal/kafka/stream"
)

func setQuotas(t *testing.T, operator *kafkatest.Peer, producerRate, consumerRate float64) {
	request := kmsg.NewPtrAlterClientQuotasRequest()
	request.Entries = []kmsg.AlterClientQuotasRequestEntry{{
		Entity: []kmsg.AlterClientQuotasRequestEntryEntity{{Type: "client-id", Name: new("ringwatch")}},
		Ops:    []kmsg.AlterClientQuotasRequestEntryOp{{Key: "producer_byte_rate", Value: producerRate}, {Key: "consumer_byte_rate", Value: consumerRate}},
	}}
	reply, err := request.RequestWith(patient(t), operator)
	check(t, err)
	check(t, kerr.ErrorForCode(reply.Entries[0].ErrorCode))
}

// With -heavy, a megabyte is more than the quota lets through while a request may take.
func TestQuotasSlowUsDownAndChangeNothing(t *testing.T) {
	t.Parallel()
	cluster := kafkatest.OwnCluster(t, kafkatest.ClusterOptions{Settings: map[string]string{"quota.window.num": "2"}})
	s := newSystem(t, cluster.Brokers(), neverIdle)
	setQuotas(t, s.peer, float64(pick(200_000, 50_000)), 200_000)
	s.createTopics(1)
	t0 := time.Now().Add(-time.Hour)
	var lines []string
	for i := range 4000 {
		event := s.event("placed", fmt.Sprint("order-", i), t0.Add(time.Duration(i)*time.Millisecond)).Value
		note := ""
		for range 10 {
			note += rand.Text()
		}
		lines = append(lines, fmt.Sprintf(`{"note":%q,%s`, note, event[1:]))
	}
	publish := ringwatch(t, 0, "publish", s.spec, "orders="+writeFile(t, "orders.jsonl", strings.Join(lines, "\n")), brokersFlag(s.brokers))
	wantText(t, publish.Log(), "Kafka throttles this client", "producer_byte_rate")
	if strings.Contains(publish.Log(), "unavailable") {
		t.Errorf("a quota is no outage:\n%s", publish.Log())
	}

	topic := s.topic("orders")
	reader := kafkatest.NewPeer(t, s.brokers, kgo.ConsumeTopics(topic))
	if first := reader.PollRecords(patient(t), 1).Records()[0]; first.Attrs.CompressionType() == 0 || first.ProducerID < 0 {
		t.Errorf("the first record has codec %d and producer id %d", first.Attrs.CompressionType(), first.ProducerID)
	}

	var got []string
	throttled := false
	check(t, s.client.Scan(patient(t), topic, false, func(batch stream.Batch) error {
		if throttled = throttled || batch.Throttled; !batch.AtEnd && batch.Next >= batch.Stable {
			t.Errorf("offset %d seems to be held by a transaction", batch.Next)
		}
		got = append(got, valuesOf(batch.Records)...)
		return nil
	}))
	if !slices.Equal(got, lines) {
		t.Errorf("the topic has %d records, which are not the %d events in order", len(got), len(lines))
	}
	if quota := s.client.Throttling().Quota; !throttled || quota != "consumer_byte_rate" {
		t.Errorf("reading was throttled: %v, by %q", throttled, quota)
	}

	// No batch of the events fits this quota, so the monitor stays behind until it is raised.
	setQuotas(t, s.peer, 1e9, 50_000)
	s.tickAll(t0.Add(time.Minute))
	s.run()
	awaitText(t, func() string {
		status := ringwatch(t, 0, "status", s.spec, brokersFlag(s.brokers)).Output()
		if strings.Contains(status, "transaction") {
			t.Errorf("status blames a transaction:\n%s", status)
		}
		return status
	}, "throttled by Kafka's consumer_byte_rate quota")
	setQuotas(t, s.peer, 1e9, 1e9)
	s.await("paid-in-time order-3999 violated")
}
