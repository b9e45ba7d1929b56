package publish

import (
	"fmt"
	"maps"
	"strings"
	"testing"

	"ringwatch/internal/kafka/embedded"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/replay"
	"ringwatch/schemas"
	"ringwatch/topology"
)

func TestListsPatternsAndOtherClusters(t *testing.T) {
	plan := must(topology.Parse("spec.yaml", []byte(`
version: 1
name: shop
epoch: 1s
processes:
  payments: {topic: [paid.eu, paid.us], key: key, propositions: {paid: "true"}}
  shipping: {topic_pattern: 'shipped\..*', cluster: depot, key: key, propositions: {shipped: "true"}}
properties:
  ships: {formula: 'G(paid -> F[0,5s] shipped)'}`)))
	home, depot := must(embedded.Start(embedded.Options{})), must(embedded.Start(embedded.Options{}))
	defer home.Close()
	defer depot.Close()
	client := must(stream.Dial(t.Context(), stream.Config{
		Brokers: []string{home.Addr()},
		Cluster: func(string) (stream.Config, error) { return stream.Config{Brokers: []string{depot.Addr()}}, nil },
	}))
	defer client.Close()
	var dump string
	for i, record := range []string{"paid.eu a", "paid.us b", "paid.us c", "shipped.air a", "shipped.sea c", "shipped.sea d"} {
		topic, key, _ := strings.Cut(record, " ")
		dump += fmt.Sprintf(`{"topic":%q,"key":%q,"value":"{}","timestamp":%d,"partition":0,"offset":0}`+"\n", topic, key, start/1e6+i*1000)
	}
	from := func(text string) replay.Options {
		options := replay.Options{Until: new(int64(start + 60e9))}
		options.Input.Stdin = strings.NewReader(text)
		return options
	}
	violated := func(sources []replay.Source) (keys string, err error) {
		_, err = replay.Run(t.Context(), plan, sources, from(dump), func(v schemas.Verdict) error {
			keys += *v.Key
			return nil
		})
		return keys, err
	}
	stdin := []replay.Source{{Name: "-"}}
	if _, err := violated(replay.Topics(plan, client)); err == nil || !strings.Contains(err.Error(), "none matches") {
		t.Errorf("a replay of a pattern without topics: %v", err)
	}
	_, err := Run(t.Context(), plan, client, stdin, Options{Read: from("CreateTime:5\ta\t{}\n")})
	if err == nil || !strings.Contains(err.Error(), "nowhere to publish") {
		t.Errorf("publishing to a pattern without topics: %v", err)
	}

	counts := map[string]int64{}
	for _, topic := range must(Run(t.Context(), plan, client, stdin, Options{Read: from(dump)})).Topics {
		counts[topic.Name] = topic.Records
	}
	if want := map[string]int64{"paid.eu": 1, "paid.us": 2, "shipped.air": 1, "shipped.sea": 2}; !maps.Equal(counts, want) {
		t.Errorf("published %v, want %v", counts, want)
	}
	if _, err := client.Partitions(t.Context(), "shipped.air"); err == nil {
		t.Error("the depot's topic is on the home cluster")
	}
	for _, sources := range [][]replay.Source{stdin, replay.Topics(plan, client)} {
		if keys, err := violated(sources); keys != "b" || err != nil {
			t.Errorf("from %s: violated for %q, %v", sources[0].Name, keys, err)
		}
	}
}

func TestAProcessGetsARecordOnceThoughItReadsTwoTopics(t *testing.T) {
	s := newShop(t, "time: event.at", "[shipped, paid]", `{"type":"both","id":"a","at":1767225600}`)
	s.plan.Processes[0].Where, s.plan.Processes[1].Where = topology.Expression{}, topology.Expression{}
	if s.publish(); len(s.records("paid")) != 1 || len(s.records("shipped")) != 0 {
		t.Errorf("paid has %d records, and shipped %d", len(s.records("paid")), len(s.records("shipped")))
	}
}
