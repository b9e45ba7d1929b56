package topology

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

const linked = `version: 1
name: shop
epoch: 1s
processes:
  payments:
    topic: payments.events
    id: event.event_id
    keys: {order: event.order_id, customer: event.customer_id}
    values: {amount: event.amount, card: event.card}
    propositions:
      charged: event.type == "Charged"
      refunded: event.type == "Refunded"
      declined: event.type == "Declined"
      due: {when: event.type == "Charged", at: event.deliver_by}
  shipping:
    topic: shipping.events
    keys:
      order: {each: event.order_ids}
      shipment: event.shipment_id
  vans:
    topic: vans.events
    keys: {shipment: event.shipment_id, van: event.van}
    propositions:
      delivered: event.type == "Delivered"
links:
  - {from: shipment, to: order, wait: 1m, retire_after: 30d}
properties:
  as-promised:
    rule: due only after delivered
  card-testing:
    per: customer
    rule: at most 4 declined within 5m
  no-over-refund:
    per: order
    formula: G(refunded -> {sum(refunded.amount) <= sum(charged.amount)})
`

func TestKeysLinksAndConditionsReachThePlan(t *testing.T) {
	p := mustParse(t, linked)
	equal(t, "spaces", p.Spaces, []string{"customer", "order", "shipment", "van"})
	equal(t, "links", p.Links, []Link{{From: 2, To: 1, Wait: 60, RetireAfter: 30 * 86400}})
	var got []string
	for i, rule := range p.Properties {
		got = append(got, fmt.Sprintln(rule.Per, rule.Processes, rule.Links, rule.Wait, rule.Measured, len(rule.Measures), p.ReachOf(i)))
	}
	equal(t, "properties", got, []string{
		"order [0 1 2] [0] 60 true 0 {60 0 true false}\n", "customer [0] [] 0 true 1 {0 300 false false}\n", "order [0] [] 0 true 2 {0 0 true false}\n",
	})
	equal(t, "payments", p.Exports(0), Exports{[]string{"customer", "order"}, []string{"charged", "declined", "due", "refunded"}, []string{"amount"}})
	equal(t, "shipping", p.Exports(1), Exports{Keys: []string{"order", "shipment"}})
	equal(t, "vans", p.Exports(2), Exports{Keys: []string{"shipment"}, Propositions: []string{"delivered"}})
	if err := validate(t, compileSchema(t, ""), linked); err != nil {
		t.Error(err)
	}
}

func TestConditionsAreHeldOnlyWhereSilenceCanSeeThem(t *testing.T) {
	for formula, want := range map[string]string{
		"G(paid -> {count(paid) < 2})":                "G(paid -> {count(paid) < 2})",
		"G !(paid & ({count(paid) > 2} | shipped))":   "G !(paid & ({count(paid) > 2} | shipped))",
		"G {count(paid) < 2}":                         "G !(!{count(paid) < 2}' S {count(paid) < 2})",
		"G(paid -> F[0,3] {count(shipped) > 1})":      "G(paid -> F[0,3](!{count(shipped) > 1}' S {count(shipped) > 1}))",
		"G(!paid -> {count(shipped, 2s) > 1} | paid)": "G(!paid -> !{count(shipped, 2s) > 1}' S {count(shipped, 2s) > 1} | paid)",
	} {
		p := mustParse(t, edit(t, small, "G(paid -> F[0,3] shipped)", formula))
		equal(t, formula, p.Properties[0].Followed.String(), want)
	}
}

func TestReach(t *testing.T) {
	for formula, want := range map[string]Reach{
		"G(paid -> F[0,3] (shipped & X G[1,5] !paid))":         {Ahead: 9},
		"G(paid -> O[0,7] {count(shipped, 5s) > 1}) & G !paid": {Behind: 12},
		"G(paid -> X G !shipped)":                              {Ahead: 1, EndlessAhead: true},
		"G(paid -> Y O shipped)":                               {Behind: 1, EndlessBehind: true},
	} {
		equal(t, formula, mustParse(t, edit(t, small, "G(paid -> F[0,3] shipped)", formula)).ReachOf(0), want)
	}
}

func TestMistakesInDataRulesAreNamedWithTheirPlace(t *testing.T) {
	with := func(pairs ...string) string { return edit(t, linked, pairs...) }
	condition := func(text string) string { return with("sum(refunded.amount) <= sum(charged.amount)", text) }
	const in = ": formula of no-over-refund: "
	for _, bad := range []badSpec{
		{with("    id:", "    key: x\n    id:"), "7:5: give either key or keys"},
		{with("{each:", "{every:"), `18:15: unknown field "every" in order`},
		{with("card:", "card-no:"), "9:36: a value's name has letters"},
		{with("when:", "if:"), `14:13: unknown field "if" in due`},
		{with("to: order", "to: ordr"), `26:26: no process has a key named "ordr"; did you mean "order"?`},
		{with("to: order", "to: shipment"), "26:5: the link from shipment to shipment makes a loop"},
		{with("links:\n", "links:\n  - {from: order, to: shipment}\n"), "27:5: the link from shipment to order makes a loop"},
		{with("to: order", "to: customer"), "26:5: nothing could tie shipment to customer"},
		{with("wait: 1m", "wait: never"), "26:39: wait needs an end"},
		{with("to: order", "to: van"), "28:3: the processes of as-promised have no key name in common (payments has customer, order; vans has shipment, van)"},
		{with("    per: customer\n", ""), "30:3: card-testing could be judged per customer or per order"},
		{with("per: customer", "per: van"), "31:10: card-testing needs process payments, which has no key van"},
		{with("per: customer", "per: customer\n    scope: global"), "31:5: with scope: global"},
		{with("per: customer", "formula: G declined"), "31:5: give either a rule or a formula"},
		{with("4 declined", "4 decline"), `32:21: rule of card-testing: no process defines the proposition "decline"`},
		{condition("1 < sum(refund.amount)"), "35:33" + in + `no process defines the proposition "refund"`},
		{condition("sum(refunded.amont) > 0"), "35:29" + in + `process payments has no value "amont"; did you mean "amount"?`},
		{condition("sum(delivered.weight) > 0"), "35:29" + in + "process vans has no values"},
		{condition("sum(refunded) > 0"), "35:29" + in + "sum needs a proposition and one of"},
		{condition("count(refunded.amount) > 0"), "35:29" + in + "count takes a proposition alone"},
		{condition("count(refunded, 1500ms) > 0"), "35:29" + in + "1500ms is not a whole number of epochs"},
		{condition("count(refunded) = 0"), "35:45" + in + `inside braces, "=" is written ==`},
		{condition("count(refunded) > 0 and true"), "35:49" + in + `inside braces, "and" is written &&`},
		{condition("count(refunded) >"), "35:46" + in + "the condition ends too early"},
		{condition("count(refunded)"), "35:28" + in + "a condition must be true or false"},
		{condition("count(refunded) > 5m"), "35:45" + in + "the two sides are of different types"},
		{condition("1 < 2"), "35:28" + in + "a condition needs a measure"},
		{condition("refunded.amount > 0"), "35:37" + in + "say which event's value is meant, as in last(refunded.amount)"},
		{condition("event.amount > 0"), "35:34" + in + "a condition cannot read fields"},
		{condition("mean(refunded.amount) > 0"), "35:33" + in + `unknown measure "mean"`},
		{condition(`last(charged.card).matches("(")`), "35:55" + in + "error parsing regexp"},
	} {
		if _, err := Parse("spec.yaml", []byte(bad.text)); err == nil || !strings.HasPrefix(err.Error(), "spec.yaml:"+bad.want) {
			t.Errorf("\n got %v\nwant spec.yaml:%s", err, bad.want)
		}
	}
}

func TestEachFingerprintCoversJustItsOwnMeaning(t *testing.T) {
	prints := func(text string) map[string]uint64 {
		p := mustParse(t, text)
		all := map[string]uint64{"spec": p.Fingerprint}
		for i, property := range p.Properties {
			all[property.Name] = p.PropertyFingerprint(i)
		}
		for i, process := range p.Processes {
			all[process.Name] = p.ProcessFingerprint(i)
		}
		return all
	}
	before := prints(linked)
	// A change to these numbers makes running deployments refuse their own checkpoints.
	equal(t, "pinned", fmt.Sprintf("%x %x %x", before["spec"], before["payments"], before["no-over-refund"]), "1636cdd8d8a50a75 931ccafc59d7d0e8 d1359640945fef07")
	for _, c := range []struct{ old, new, changed string }{
		{"<= sum(", "<=sum( ", ""},
		{"rule: at most 4 declined within 5m", "formula: G(declined -> {count(declined,300s)<=4})\n    severity: page", ""},
		{"within 5m", "within 6m", "card-testing spec"},
		{"<= sum", "< sum", "no-over-refund spec"},
		{"per: customer", "per: order", "card-testing spec"},
		{"event.amount", "event.total", "no-over-refund payments spec"},
		{"event.card", "event.pan", "payments spec"},
		{"{amount:", "{a_fee: event.fee, amount:", "payments spec"},
		{"      charged:", "      asked: event.x\n      charged:", "payments spec"},
		{"van: event.van", "a_van: event.van", "spec vans"},
		{"event.event_id", "event.uuid", "card-testing no-over-refund payments spec"},
		{"event.customer_id", "event.user", "card-testing payments spec"},
		{"event.deliver_by", "event.by", "as-promised payments spec"},
		{"{each: event.order_ids}", "event.order_ids", "as-promised shipping spec"},
		{"wait: 1m", "wait: 2m", "as-promised spec"},
		{"vans.events", "vans.events\n    time: event.at", "as-promised spec vans"},
		{"properties:\n", "properties:\n  a-new:\n    {per: customer, rule: 'always {last(charged.card) != 0}'}\n", "spec"},
	} {
		after := prints(edit(t, linked, c.old, c.new))
		var changed []string
		for name, was := range before {
			if after[name] != was {
				changed = append(changed, name)
			}
		}
		slices.Sort(changed)
		equal(t, c.new, strings.Join(changed, " "), c.changed)
	}
	equal(t, "keys: {key: X}", mustParse(t, edit(t, small, "key: key", "keys: {key: key}")).Fingerprint, mustParse(t, small).Fingerprint)
}
