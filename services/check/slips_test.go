package check

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"ringwatch/topology"
)

func specWith(t *testing.T, epoch, shippingKey, property string) *topology.Plan {
	t.Helper()
	plan, err := topology.Parse("spec.yaml", fmt.Appendf(nil, `
version: 1
name: shop
epoch: %s
processes:
  payments: {topic: p, time: event.at, key: event.order_id, values: {x: event.x}, propositions: {paid: event.a, failed: event.b,
    refunded: event.type == "Refund", charged: event.type == "Charge"}}
  shipping: {topic: s, time: event.at, key: %s, propositions: {shipped: event.a}}
properties:
  rule:
    %s
`, epoch, shippingKey, strings.ReplaceAll(property, "; ", "\n    ")))
	if err != nil {
		t.Fatal(err)
	}
	return plan
}

func wantFinding(t *testing.T, subject string, found []string, want string) {
	t.Helper()
	if got := strings.Join(found, "\n"); !strings.Contains(got, want) || len(found) != min(len(want), 1) {
		t.Errorf("%s:\n got %s\nwant %s", subject, got, want)
	}
}

func TestTheUsualSlips(t *testing.T) {
	for property, want := range map[string]string{
		"formula: G(shipped -> paid)":                                                  `did you mean "shipped only after paid" or "after shipped expect paid within D"?`,
		"formula: G(!shipped | paid)":                                                  "in the same epoch of 1s",
		"rule: whenever shipped require paid":                                          "in the same epoch of 1s",
		"rule: whenever failed require paid":                                           "",
		"formula: G(shipped -> !failed)":                                               "",
		"formula: G(paid -> X shipped)":                                                `did you mean "after paid expect shipped within D"?`,
		"formula: G(shipped -> Y paid)":                                                `did you mean "shipped only after paid"?`,
		"rule: always paid or failed":                                                  `write "paid or failed at least every D"`,
		"rule: shipped only after paid and failed":                                     "",
		"rule: failed only after paid and shipped":                                     "needs paid and shipped in one epoch of 1s",
		"rule: after shipped expect paid and refunded within 1h":                       "",
		"rule: after shipped expect refunded and charged within 1h":                    "needs refunded and charged in one epoch",
		"rule: never paid and failed":                                                  "",
		"formula: G(paid -> X G !paid)":                                                `write "at most 1 paid"`,
		"rule: after paid never paid within 5s":                                        `write "at most 1 paid"`,
		"formula: G !(failed & O[1,300](failed & O[1,300](failed & O[1,300] failed)))": `write "at most 3 failed"`,
		"formula: G !(failed & Y(!paid S (failed & Y(!paid S failed))))":               `write "at most 2 failed"`,
		"rule: paid at least every 5s":                                                 "",
		"rule: after paid never paid until shipped":                                    "",
		"rule: at most 1 paid":                                                         "",

		"rule: whenever shipped require {last(paid.x) > 0}":                               "last(paid.x) is missing, as it is before any paid",
		"rule: whenever paid require {last(paid.x) > prev(paid.x)}":                       "begin the condition with !has(prev(paid.x)) ||",
		"rule: always {max(paid.x) < 9}":                                                  "max(paid.x) is missing",
		"rule: never {max(paid.x) > 9}":                                                   "",
		"rule: whenever paid require {max(paid.x) < 9}":                                   "",
		"rule: whenever paid require {!has(prev(paid.x)) || last(paid.x) > prev(paid.x)}": "",
		"rule: whenever shipped and {count(paid) > 0} require {last(paid.x) > 0}":         "",
		"formula: G(shipped & O paid -> {last(paid.x) > 0})":                              "",
		"rule: after shipped expect {last(paid.x) > 0} within 1h":                         "",
		"rule: shipped only after paid within 1h; retire_after: 10m":                      "looks back 1h, but forgets a key after 10m",
		"rule: at most 3 failed within 1h; retire_after: 10m":                             "looks back 1h",
		"rule: at most 3 failed within 1h; retire_after: 1h":                              "",
	} {
		plan := specWith(t, "1s", "event.orderId", property)
		wantFinding(t, property, slips(plan, &plan.Properties[0]), want)
	}
	plan := specWith(t, "step", "event.orderId", "formula: G(paid -> X shipped)")
	wantFinding(t, "with steps", slips(plan, &plan.Properties[0]), "")
}

func TestKeysOfDifferentThings(t *testing.T) {
	for key, want := range map[string]string{
		"event.shipment_id":      "matches event.order_id of payments with event.shipment_id of shipping",
		"event.data.shipment.id": "add a link",
		"event.order.id":         "", "event.salesOrderID": "", "event.id": "", "event.data.id": "", "event.aggregate_id": "", "key": "", "event.valid": "",
	} {
		plan := specWith(t, "1s", key, "rule: after paid expect shipped within 1h")
		wantFinding(t, key, slips(plan, &plan.Properties[0]), want)
	}
}

func TestWhichRulesAreDear(t *testing.T) {
	const saga = "formula: G(paid -> F[0,5s](shipped & F[0,20s] failed))"
	for property, want := range map[string]string{
		"rule: after paid expect shipped within 1h": "",
		saga:                     "",
		saga + "; scope: global": "give it a key",
		"formula: G(paid -> F[3,17](failed & F[101,1009](shipped & F[5003,70001](paid & F[900001,7000003](failed & F[31,59] paid)))) | F[7,9] paid)": "too many different bounds",
		"formula: G(paid -> F[0,1m](failed & F[0,5m](shipped & F[0,30m] refunded)))":                                                                 "three or more of its bounds",
		"formula: G(paid -> F[1,7m](failed & X F[0,31m] shipped))":                                                                                   "",
		"rule: shipped only after paid":                       "gets the verdict satisfied",
		"rule: shipped only after paid within 1d":             "",
		"rule: at most 4 failed within 5m":                    "",
		"rule: whenever paid require {distinct(paid.x) < 3}":  "keeps every different value",
		"rule: whenever paid require {sum(paid.x, 1h) < 300}": "an entry for each epoch",
	} {
		report, err := Spec(t.Context(), specWith(t, "1s", "key", property), 2*time.Second)
		if err != nil {
			t.Fatal(err)
		}
		wantFinding(t, property, report.Costs, want)
	}
}

func TestAChainOfLinksIsDear(t *testing.T) {
	for answer, want := range map[string]string{"packed": "", "arrived": "several links"} {
		plan, err := topology.Parse("spec.yaml", fmt.Appendf(nil, `{version: 1, name: shop, epoch: 1s, processes: {
  shop: {topic: a, time: event.at, keys: {order: event.order, parcel: event.parcel}, propositions: {paid: event.a}},
  store: {topic: b, time: event.at, keys: {parcel: event.parcel}, propositions: {packed: event.a}},
  depot: {topic: c, time: event.at, keys: {parcel: event.parcel, van: event.van}, propositions: {loaded: event.a}},
  carrier: {topic: d, time: event.at, keys: {van: event.van}, propositions: {arrived: event.a}}},
  links: [{from: van, to: parcel}, {from: parcel, to: order}],
  properties: {rule: {per: order, rule: after paid expect %s within 1h}}}`, answer))
		if err != nil {
			t.Fatal(err)
		}
		report, err := Spec(t.Context(), plan, 2*time.Second)
		if err != nil {
			t.Fatal(err)
		}
		wantFinding(t, answer, report.Costs, want)
	}
}
