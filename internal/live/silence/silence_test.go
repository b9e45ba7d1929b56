package silence

import (
	"encoding/json"
	"log/slog"
	"testing"
	"time"

	"ringwatch/internal/kafka/embedded"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/status"
	"ringwatch/schemas"
	"ringwatch/topology"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var shop = must(topology.Parse("shop.yaml", []byte(`
version: 1
name: shop
epoch: 1s
processes:
  payments: {topic: payments, key: key, propositions: {paid: "true"}}
  shipping: {topic: shipping, key: key, propositions: {shipped: "true"}}
properties:
  ships: {formula: "G(paid -> F[0,30s] shipped)"}
`)))

func second(n int64) time.Time { return time.Unix(n, 0).UTC() }

// unshipped was paid in second 100, and its deadline is 130.
var unshipped = &schemas.Verdict{
	Property: "ships", Key: new("a"), Verdict: schemas.Violated, Epoch: 130,
	Evidence: []schemas.Evidence{{Epoch: 100, Process: "payments", Proposition: "paid"}},
}

func TestOnlyRealSilenceIsNoted(t *testing.T) {
	heard := func(last int64, changes ...func(*status.Monitor)) status.Monitor {
		m := status.Monitor{Process: "shipping", State: status.Running, HeardAt: second(135), Events: 5, LastEventAt: second(last)}
		for _, change := range changes {
			change(&m)
		}
		return m
	}
	unknown := func(m *status.Monitor) { m.LastEventAt = time.Time{} }
	for name, c := range map[string]struct {
		shards []status.Monitor
		want   string
	}{
		"silent all along":       {[]status.Monitor{heard(90)}, "shipping has sent nothing at all since 00:01:30"},
		"fell silent meanwhile":  {[]status.Monitor{heard(90), heard(110)}, "shipping has sent nothing at all since 00:01:50"},
		"never heard":            {[]status.Monitor{heard(0, unknown, func(m *status.Monitor) { m.Events = 0 })}, "shipping has sent nothing at all since its monitor started"},
		"a pause between events": {[]status.Monitor{heard(128)}, ""},
		"heard after":            {[]status.Monitor{heard(131, func(m *status.Monitor) { m.HeardAt = second(900) })}, ""},
		"one shard hears it":     {[]status.Monitor{heard(90), heard(134)}, ""},
		"an older monitor":       {[]status.Monitor{heard(0, unknown)}, ""},
		"the monitor is away":    {[]status.Monitor{heard(90, func(m *status.Monitor) { m.State = status.Silent })}, ""},
		"the monitor is behind":  {[]status.Monitor{heard(90, func(m *status.Monitor) { m.Partitions = []status.Partition{{State: "behind"}} })}, ""},
		"another is silent":      {[]status.Monitor{heard(90, func(m *status.Monitor) { m.Process = "payments" })}, ""},
	} {
		w := Witness{report: status.Report{Monitors: c.shards}}
		if got := w.Note(shop, unshipped, second(135)); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestRejectsOfTheAwaitedServiceInTheWaitAreCountedOnce(t *testing.T) {
	broker := must(embedded.Start(embedded.Options{}))
	defer broker.Close()
	client := must(stream.Dial(t.Context(), stream.Config{Brokers: []string{broker.Addr()}}))
	defer client.Close()
	must(0, client.EnsureTopic(t.Context(), shop.RejectTopic(), 1))
	messages := []stream.Message{{Value: []byte("junk")}}
	add := func(process string, offset int64, reason schemas.Reason, rejectedAt int64, own *time.Time) {
		reject := schemas.Reject{Process: process, Topic: process, Offset: offset, Reason: reason, Time: own}
		messages = append(messages, stream.Message{Value: must(json.Marshal(reject)), Timestamp: second(rejectedAt)})
	}
	add("shipping", 1, schemas.Unreadable, 99, nil)
	add("shipping", 2, schemas.Unreadable, 100, nil)
	add("shipping", 2, schemas.Unreadable, 101, nil)
	add("shipping", 3, schemas.Unreadable, 133, nil)
	add("shipping", 4, schemas.Unreadable, 136, nil)
	add("payments", 5, schemas.Unreadable, 110, nil)
	add("shipping", 6, schemas.Late, 9000, new(second(130)))
	add("shipping", 7, schemas.Late, 120, new(second(50)))
	must(0, client.Publish(t.Context(), shop.RejectTopic(), messages))
	w := NewWitness(client, slog.New(slog.DiscardHandler))
	w.Learn(t.Context(), shop, status.Report{})
	want := "2 of the events of shipping in that time were unreadable; 1 of the events of shipping in that time was too late to count"
	if got := w.Note(shop, unshipped, second(135)); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
