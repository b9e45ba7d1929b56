package topology

import (
	"fmt"
	"testing"
)

// A change to these numbers makes every running deployment refuse its own checkpoints.
func TestFingerprintIsPinned(t *testing.T) {
	equal(t, "full", fmt.Sprintf("%016x", mustParse(t, fullSpec(t)).Fingerprint), "dadcd1c892052475")
	equal(t, "small", fmt.Sprintf("%016x", mustParse(t, small).Fingerprint), "0a6a6af8f4b5efc3")
}

func TestFingerprintIgnoresEditsThatKeepTheMeaning(t *testing.T) {
	full := fullSpec(t)
	want := mustParse(t, full).Fingerprint
	for _, change := range [][]string{
		{"Payé", "Paid"}, {"page", "ticket"}, {"logistics", "sales"}, {"# Every", "\n\n# All"},
		{"lateness: 2s", "lateness: 9s"}, {"idle_after: 20s", "idle_after: never"},
		{"max_future: 2h", ""}, {"partial_after: 1m", ""}, {"verdict_format: json", ""},
		{"parcel.proto", "/etc/parcel.proto"}, {"order.proto", "keys/order.proto"},
		{"epoch: 1s", "epoch: 1000ms"}, {"7d", "168h"}, {"repeat: true", "repeat: true\n    scope: key"},
		{"envelope:", "format: json\n    key_format: text\n    envelope:"},
		{"audit.events", "audit.events\n    timezone: UTC"},
		{"G(paid -> F[0,30m] shipped)", "|\n      always ((paid) =>\n        eventually[0, 1800] shipped)"},
		{`event.tenant == "eu" && event.live && event.amount > 0`, "|\n      (event['tenant']=='eu') // ours\n      && (event.live && event.amount>0x0)"},
		{"      paid: event.type == \"PaymentCaptured\"\n", "", "      refunded:", "      paid: event.type == \"PaymentCaptured\"\n      refunded:"},
	} {
		equal(t, fmt.Sprint(change), mustParse(t, edit(t, full, change...)).Fingerprint, want)
	}
}

func TestFingerprintCoversTheMeaning(t *testing.T) {
	full := fullSpec(t)
	seen := map[uint64][]string{mustParse(t, full).Fingerprint: {"the original"}}
	for _, change := range [][]string{
		{"name: shop", "name: shop2"}, {"epoch: 1s", "epoch: 2s"}, {"shards: 4", "shards: 5"},
		{"[shipping, payments,", "[payments, shipping,"}, {"audit]", "audits]", "  audit:", "  audits:"},
		{"audit.events", "audit.log"}, {"audit.events", "audit.events\n    format: avro"},
		{"audit.events", "audit.events\n    key_format: json"}, {"shop.Parcel", "shop.Box"}, {"shop.Order", "shop.Id"},
		{"cloudevents", "debezium"}, {"time_format: ms", "time_format: s"}, {"Europe/Berlin", "+01:00"},
		{`"eu"`, `"eu "`}, {"&& event.live", "|| event.live"}, {"> 0", "> 1"}, {"> 0", "> 0.0"}, {"> 0", `> "0"`},
		{"event.at", "event.when"}, {"key.id", "key[id]"}, {`"Refunded", `, ""}, {".exists(", ".all("},
		{`"true"`, `'{"a": true}.a'`}, {`"true"`, `'{"a": false}.a'`}, {`"true"`, "not CEL"}, {`"true"`, "nor this"},
		{"unused:", "spare:"}, {"30m", "31m"}, {"[0,", "[1,"}, {"frozen & refunded", "frozen | refunded"},
		{"ships-in-time", "ships"}, {"repeat: true", ""}, {"7d", "8d"}, {"retire_after: 7d", ""}, {"retire_after: 7d", "scope: global"},
	} {
		got := mustParse(t, edit(t, full, change...)).Fingerprint
		if other, taken := seen[got]; taken {
			t.Errorf("%q has the fingerprint of %q", change, other)
		}
		seen[got] = change
	}
}
