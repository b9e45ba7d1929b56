package replay

import (
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
)

func TestAReplayOfTopicsOnlyReads(t *testing.T) {
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(3, "p"), kfake.AllowAutoTopicCreation())
	if err != nil {
		t.Fatal(err)
	}
	defer cluster.Close()
	client, err := stream.Dial(t.Context(), stream.Config{Brokers: cluster.ListenAddrs()})
	if err != nil {
		t.Fatal(err)
	}
	defer client.Close()
	plan, options := shopPlan(t, deadline), Options{Until: new(int64(99))}
	var got []string
	replay := func() error {
		_, err := Run(t.Context(), plan, Topics(plan, client), options, func(v schemas.Verdict) error {
			got = append(got, brief(v))
			return nil
		})
		return err
	}
	// The second try would find a topic that the first had made by asking for it.
	for range 2 {
		if err := replay(); err == nil || !strings.Contains(err.Error(), "no such topic: s") {
			t.Fatalf("with a topic missing: %v", err)
		}
	}

	if err := client.EnsureTopic(t.Context(), "s", 2); err != nil {
		t.Fatal(err)
	}
	for _, e := range [][3]string{{"p", "paid", "a"}, {"p", "paid", "b"}, {"p", "paid", "c"}, {"s", "shipped", "b"}} {
		if err := client.Publish(t.Context(), e[0], []stream.Message{{Key: []byte(e[2]), Value: []byte(event(e[1], e[2], 1))}}); err != nil {
			t.Fatal(err)
		}
	}
	var noting sync.Mutex
	requests := map[string]bool{}
	cluster.Control(func(request kmsg.Request) (kmsg.Response, error, bool) {
		noting.Lock()
		defer noting.Unlock()
		requests[kmsg.NameForKey(request.Key())] = true
		return nil, nil, false
	})
	if err := replay(); err != nil || !slices.Equal(got, []string{"31 ships a violated", "31 ships c violated"}) {
		t.Errorf("got %q, %v", got, err)
	}
	noting.Lock()
	defer noting.Unlock()
	delete(requests, "ApiVersions")
	delete(requests, "Metadata")
	if sent := slices.Sorted(maps.Keys(requests)); !slices.Equal(sent, []string{"Fetch", "ListOffsets"}) {
		t.Errorf("the broker got %q", sent)
	}
}
