package integration

import (
	"encoding/binary"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sr"
	"github.com/twmb/franz-go/pkg/sr/srfake"

	"ringwatch/integration/kafkatest"
	"ringwatch/schemas"
)

// The wall clock is on here, so a monitor that took its wait for idleness would pass the deadline.
// The rule clock needs no process but payments, and shows that time has gone past it there.
const outageSpec = `version: 1
name: outage
epoch: 100ms
lateness: 0s
idle_after: 200ms
processes:
  payments:
    topic: payments
    key: key
    propositions:
      paid: event.type == "paid"
      refunded: event.type == "refunded"
  shipping:
    topic: shipping
    format: avro
    key: key
    propositions:
      shipped: event
properties:
  ships-in-time:
    formula: G(paid -> F[0,1s] shipped)
  clock:
    formula: G(paid -> F[0,4s] refunded)
`

func TestARegistryOutagePausesAMonitorAndRejectsNothing(t *testing.T) {
	t.Parallel()
	spec, brokers, registry := writeFile(t, "outage.yaml", outageSpec), kafkatest.Embedded(t), srfake.New()
	t.Cleanup(registry.Close)
	registry.SeedSchema("shipping-value", 1, 1, sr.Schema{Schema: `"boolean"`})
	var restored atomic.Bool
	registry.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		if r.Method == http.MethodGet && !restored.Load() {
			panic(http.ErrAbortHandler)
		}
		return false
	})

	peer, now := kafkatest.NewPeer(t, brokers), time.Now()
	peer.CreateTopic("payments", 1)
	peer.CreateTopic("shipping", 1)
	paid := []byte(`{"type":"paid"}`)
	peer.Send(
		&kgo.Record{Topic: "payments", Key: []byte("punctual"), Value: paid, Timestamp: now},
		&kgo.Record{Topic: "payments", Key: []byte("unshipped"), Value: paid, Timestamp: now},
		&kgo.Record{Topic: "shipping", Key: []byte("punctual"), Value: withSchemaID(1, []byte{1}), Timestamp: now},
	)
	wantText(t, ringwatch(t, 2, "replay", spec, brokersFlag(brokers), "--skip-bad").Log(), "pass --registry")
	forgetful := writeFile(t, "forgetful.yaml", strings.Replace(outageSpec, "outage", "forgetful", 1))
	wantText(t, ringwatch(t, 2, "run", forgetful, brokersFlag(brokers)).Log(), "pass --registry")

	monitors := kafkatest.Start(t, "run", spec, brokersFlag(brokers), "--registry", registry.URL())
	awaitText(t, monitors.Log, "waiting for the schema registry")
	reader := kafkatest.Start(t, "verdicts", spec, "--json", "--follow", brokersFlag(brokers))
	awaitText(t, reader.Output, `"property":"clock","key":"punctual"`)
	if strings.Contains(reader.Output(), "ships-in-time") {
		t.Fatalf("a verdict came while the shipping events could not be read:\n%s", reader.Output())
	}

	restored.Store(true)
	awaitText(t, reader.Output, `"property":"ships-in-time","key":"unshipped"`)
	if status := monitors.Stop(); status != 0 {
		t.Errorf("the monitors ended with status %d", status)
	}
	wantText(t, monitors.Log(), "the schema registry answers again")
	client := kafkatest.Dial(t, brokers)
	if rejects := valuesOf(readTopic(t, client, "outage.rejects")[0]); len(rejects) > 0 {
		t.Errorf("rejects: %q", rejects)
	}
	if all := ringwatch(t, 0, "verdicts", spec, "--json", brokersFlag(brokers)).Output(); strings.Contains(all, `"ships-in-time","key":"punctual"`) {
		t.Errorf("an order that shipped in time has a verdict:\n%s", all)
	}

	registered, _ := registry.GetSchema("outage.verdicts-value", 1)
	verdict := []byte(valuesOf(readTopic(t, client, "outage.verdicts")[0])[0])
	if id := int(binary.BigEndian.Uint32(verdict[1:])); registered.Schema.Schema != schemas.VerdictSchema || id != registered.ID {
		t.Errorf("a verdict names schema %d, and the registry has %+v", id, registered)
	}
}
