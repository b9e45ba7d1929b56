package integration

import (
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"ringwatch/integration/kafkatest"
)

func TestADumpByKafkaConsoleConsumerReplaysAsItsTopicDoes(t *testing.T) {
	t.Parallel()
	cluster := kafkatest.OwnCluster(t, kafkatest.ClusterOptions{})
	peer := kafkatest.NewPeer(t, cluster.Brokers())
	peer.CreateTopic("orders", 1, "retention.ms", "-1")
	start := time.Date(2026, 1, 1, 10, 0, 0, 0, time.UTC)
	record := func(second int, key, kind, value string) *kgo.Record {
		return &kgo.Record{
			Topic: "orders", Timestamp: start.Add(time.Duration(second) * time.Second), Key: []byte(key), Value: []byte(value),
			Headers: []kgo.RecordHeader{{Key: "trace", Value: []byte("a,b:c")}, {Key: "kind", Value: []byte(kind)}},
		}
	}
	peer.Send(&kgo.Record{Topic: "orders", Timestamp: start},
		record(0, "order:1", "paid", `{"amount":5}`), record(1, "order:2", "paid", "{\n\t\"amount\": 7\n}"), record(2, "order:3", "paid", `{"amount":0}`),
		record(5, "order:1", "shipped", `{}`), record(60, "order:2", "shipped", `{}`))
	spec := writeFile(t, "shop.yaml", `version: 1
name: shop
epoch: 1s
processes:
  orders:
    topic: orders
    key: key
    propositions:
      paid: headers.kind == "paid" && event.amount > 0
      shipped: headers.kind == "shipped"
properties:
  ships:
    formula: G(paid -> F[0,10s] shipped)
`)
	want := ringwatch(t, 1, "replay", spec, brokersFlag(cluster.Brokers())).Output()
	wantText(t, want, "10:00:11Z  violated  ships  order:2")

	for _, properties := range []string{"", "print.partition=true print.offset=true print.delivery=true print.epoch=true key.separator=|"} {
		args := []string{"--bootstrap-server", cluster.Brokers()[0], "--topic", "orders", "--partition", "0", "--offset", "earliest", "--max-messages", "6"}
		for property := range strings.FieldsSeq("print.timestamp=true print.headers=true print.key=true " + properties) {
			args = append(args, "--property", property)
		}
		// With what the tool says on standard error, as `docker exec -t` mixes it in.
		dump, err := cluster.Tool("org.apache.kafka.tools.consumer.ConsoleConsumer", args...).CombinedOutput()
		if t.Logf("%s", dump); err != nil {
			t.Fatal(err)
		}
		if got := ringwatch(t, 1, "replay", spec, writeFile(t, "dump.txt", string(dump))).Output(); got != want {
			t.Errorf("from the dump:\n%s\nfrom the topic:\n%s", got, want)
		}
	}
}
