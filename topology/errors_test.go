package topology

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
)

// badSpec is a spec, and the start of its error after the file's name.
type badSpec struct{ text, want string }

// badShapes are the mistakes that the JSON Schema can see too.
func badShapes(t testing.TB) []badSpec {
	with := func(pairs ...string) string { return edit(t, small, pairs...) }
	return []badSpec{
		{"- a\n", "1:1: the spec must be a mapping"},
		{with("version: 1", "version: 2\nnews: x"), `1:10: spec version "2" is not supported`},
		{with("version: 1\n", ""), `1:1: the spec needs the field "version"`},
		{with("epoch: 1s\n", ""), `1:1: the spec needs the field "epoch", as in epoch: 1s`},
		{with("epoch:", "epochs:"), `3:1: unknown field "epochs" in the spec; did you mean "epoch"?`},
		{with("1s", ""), "3:1: epoch has no value"},
		{with("1s", "5"), "3:8: epoch needs a unit, as in 5s"},
		{with("1s", "steps"), `3:8: unknown epoch "steps"; did you mean "step"?`},
		{with("1s", "1 second"), "3:8: epoch must be a duration such as 250ms, 30m or 7d, or step"},
		{small + "lateness: -1s", "18:11: lateness cannot be negative"},
		{small + "idle_after: nevr", `18:13: unknown idle_after "nevr"; did you mean "never"?`},
		{small + "shards: 0", "18:9: shards must be a whole number from 1 to 1024"},
		{small + "verdict_format: JSON", `18:17: unknown verdict_format "JSON"; did you mean "json"?`},
		{small + "order: branch", `18:8: unknown order "branch"; did you mean "branches"?`},
		{small + "order: [payments, payments]", "18:19: order lists payments twice"},
		{with("name: shop", "name: my shop"), `2:7: name "my shop" has " ", which Kafka does not allow`},
		{with("  payments:", "  pay/ments:"), `5:3: process name "pay/ments" has "/"`},
		{with("payments.events", "zahlungseingänge"), `6:12: topic "zahlungseingänge" has "ä"`},
		{with("    topic: payments.events\n", ""), `5:3: payments needs the field "topic"`},
		{with("key: key", "kye: key"), `12:5: unknown field "kye" in shipping; did you mean "key"?`},
		{with("key: key", "format: xml"), `12:13: unknown format "xml"; choose from json, avro, protobuf`},
		{with("event.paid", `" "`), "9:13: paid is empty"},
		{with("event.paid", "[a, b]"), "9:13: paid must be text, not a list; if it is text, put it in quotes"},
		{with("paid:", "was-paid:"), `9:7: a formula could not mention the proposition "was-paid"`},
		{small + "    repeat: yes", `18:13: repeat must be true or false, not "yes"`},
		{small + "    labels: [a]", "18:13: labels must be a mapping"},
		{small + "    scope: keyed", `18:12: unknown scope "keyed"; did you mean "key"?`},
		{small + "    retire_after: 0", "18:19: retire_after must be a whole number from 1"},
		{with("  in-time:\n    formula: G(paid -> F[0,3] shipped)", "  {}"), "16:3: properties is empty"},
		{with("\n    formula:", ""), "16:12: in-time must be a mapping"},
	}
}

func badMeanings(t testing.TB) []badSpec {
	with := func(pairs ...string) string { return edit(t, small, pairs...) }
	formula := func(text string) string { return with("G(paid -> F[0,3] shipped)", text) }
	bomb := "x-0: &a0 [x, x, x, x, x, x, x, x]\n"
	for i := 1; i < 30; i++ {
		bomb += fmt.Sprintf("x-%d: &a%[1]d [%s]\n", i, strings.Repeat(fmt.Sprintf("*a%d, ", i-1), 8))
	}
	return []badSpec{
		{"# nothing\n", "1:1: the file is empty"},
		{small + "---\na: b\n", "18:1: a second YAML document"},
		{small + "#" + strings.Repeat("x", 4<<20), "1:1: the file is larger than the limit of 4 MiB"},
		{bomb, "7:41: with its aliases expanded"},
		{"x-a: &a [*a]", "1:10: the alias *a is inside its own anchor"},
		{small + "order: *ring", "18:9: unknown anchor 'ring'"},
		{"x-a: " + strings.Repeat("[", 200) + strings.Repeat("]", 200), "1:205: nested deeper than the limit"},
		{with("name: shop", "name: sh\x1bop"), "2:9: the control character U+001B"},
		{with("    key: key", "\tkey: key"), "12:1: YAML is indented with spaces"},
		{with("    key: key", "   key: key"), "12:4: did not find expected key"},
		{"```yaml\n" + small + "```\n", "1:1: this line is a Markdown code fence"},
		{"{\"a\": 1}\n{\"a\": 2}\n", "2:1: the file goes on after its YAML has ended"},
		{with("epoch: 1s", "epoch:1s"), "3:7: YAML needs a space after the colon"},
		{with("topic: pay", "topic:pay"), "6:11: YAML needs a space after the colon"},
		{with("\n    formula: G(paid -> F[0,3] shipped)", " {formula: F[0,3] paid}"), "16:23: did not find expected ',' or '}'; within {...}"},
		{small + "name: other", `18:1: "name" appears twice in the spec; it is also on line 2`},
		{with("1s", "0s"), "3:8: epoch must be longer than zero"},
		{small + "lateness: 5", "18:11: lateness needs a unit"},
		{small + "lateness: 10000w", "18:11: lateness is longer than the limit"},
		{small + "idle_after: 0s", "18:13: idle_after must be longer than zero, or never"},
		{small + "    retire_after: 1500ms", "18:19: retire_after 1500ms is not a whole number of epochs of 1s"},
		{with("1s", "step"), `5:3: payments needs the field "time"`},
		{stepSpec(t) + "lateness: 5s", "20:11: with epoch: step, lateness counts steps"},
		{stepSpec(t) + "    retire_after: 7d", "20:19: with epoch: step, retire_after counts steps"},
		{stepSpec(t) + "idle_after: 5s", "20:13: with epoch: step the wall clock is off"},
		{edit(t, stepSpec(t), "key: key", "timezone: UTC"), "13:5: with epoch: step, times are step numbers"},
		{small + "order: [payments]", "18:8: order misses the process shipping"},
		{small + "order: [payments, shippinh]", `18:19: order: the spec has no process "shippinh"; did you mean "shipping"?`},
		{with("name: shop", "name: "+strings.Repeat("n", 240)), "5:3: the spec's name and this process's make a topic name of 254"},
		{with("payments.events", "shop.verdicts"), "6:12: topic shop.verdicts collides with ringwatch's own"},
		{with("payments.events", "shop_ring_shipping"), "6:12: topic shop_ring_shipping collides with ringwatch's own topic shop.ring.shipping"},
		{with("  payments:", "  a.b:", "  shipping:", "  a_b:"), "10:3: Kafka cannot tell the topics"},
		{with("key: key", "schema: a.avsc"), "12:5: schema needs format: avro or protobuf"},
		{with("key: key", "key_message: A"), "12:5: key_message needs key_format: protobuf"},
		{with("key: key", "timezone: Local"), `12:15: unknown timezone "Local"`},
		{with("key: key", "time_format: millis"), "12:18: time_format must be s, ms, us, ns or a layout"},
		{with("event.paid", strings.Repeat("a", 17<<10)), "9:13: paid is longer than the limit of 16 KiB"},
		{with("shipped:", "paid:"), `14:7: proposition "paid" is already defined by process payments (line 9)`},
		{with("paid:", "until:"), `9:7: "until" is a word of the formula language`},
		{with("paid:", "G:"), `9:7: "G" is a word of the formula language`},
		{with("paid:", "true:"), `9:7: "true" is a word of the formula language`},
		{with("    key: key\n", ""), "15:3: in-time mixes process payments, which has a key, with shipping, which has none"},
		{with("    key: key\n", "") + "    scope: key", "17:12: scope: key needs a key in every process of in-time, and shipping has none"},
		{small + "    scope: global\n    retire_after: 1d", "19:5: retire_after forgets keys"},
		{formula("F paid\n    repeat: true"), "18:5: repeat needs a formula of the form G(...)"},
		{formula("!shipped W paid"), `17:14: YAML reads a leading "!" as a tag; put it in quotes: '!shipped W paid'`},
		{formula("! shipped # not yet"), `17:14: YAML reads a leading "!" as a tag; put it in quotes: '! shipped'`},
		{formula("!shipped"), `17:14: YAML reads a leading "!" as a tag`},
		{formula("&rule ! paid"), `17:20: YAML reads a leading "!" as a tag`},
		{formula("'G paid"), "18:1: found unexpected end of stream (in what began on line 17"},
		{"]", "1:1: did not find expected node content"},
		{formula("!!paid"), `17:14: YAML reads a leading "!" as a tag`},
		{formula("!(paid & shipped)"), "17:22: YAML does not read this value as text; put it in quotes: '!(paid & shipped)'"},
		{formula("[] paid"), "17:17: YAML does not read this value as text; put it in quotes: '[] paid'"},
		{with("event.paid", "event.a ? true : false"), "9:28: YAML does not read this value as text"},
		{with("event.paid", `"paid" in event.tags`), `9:20: YAML does not read this value as text; put it in quotes: '"paid" in event.tags'`},
		{formula("G(paid -> F shippex)"), `17:26: formula of in-time: no process defines the proposition "shippex"; did you mean "shipped"?`},
		{formula("G(paid -> F[0,1500ms] shipped)"), "17:28: formula of in-time: "},
		{formula("G(paid -> ) "), "17:24: formula of in-time: "},
		{formula("G(paid ->"), "17:23: formula of in-time: "},
		{formula("'□(paid → ship)'"), "17:24: formula of in-time: no process"},
		{formula(`"G(\u00acpaid\t->\n ship)"`), "17:34: formula of in-time: no process"},
		{formula("&rule   G(paid -> ship)"), "17:32: formula of in-time: no process"},
		{formula("G(paid ->\n       F ship)"), "18:10: formula of in-time: no process"},
		{formula("| # why\n      G(paid ->\n        F ship)"), "19:11: formula of in-time: no process"},
		{formula(">-\n      G(paid\n\n      -> & shipped)"), "20:10: formula of in-time: "},
	}
}

func TestMistakesAreNamedWithTheirPlace(t *testing.T) {
	for _, bad := range append(badShapes(t), badMeanings(t)...) {
		if _, err := Parse("spec.yaml", []byte(bad.text)); err == nil || !strings.HasPrefix(err.Error(), "spec.yaml:"+bad.want) {
			t.Errorf("\n got %v\nwant spec.yaml:%s", err, bad.want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range []string{small, anchored, stepSpec(f), fullSpec(f)} {
		f.Add([]byte(text))
	}
	for _, bad := range append(badShapes(f), badMeanings(f)...) {
		if len(bad.text) < 1<<10 {
			f.Add([]byte(bad.text))
		}
	}
	placed := regexp.MustCompile(`^spec\.yaml:[1-9]\d*:[1-9]\d*: [^\x00-\x1f]+$`)
	f.Fuzz(func(t *testing.T, text []byte) {
		plan, err := Parse("spec.yaml", text)
		if err != nil {
			if !placed.MatchString(err.Error()) {
				t.Fatalf("the error is not one line with a place: %q", err)
			}
			return
		}
		if len(plan.Ring) != len(plan.Processes) || plan.Table().Len() < len(plan.Words[0].Propositions) {
			t.Fatalf("ring %v and table of %d do not cover the processes", plan.Ring, plan.Table().Len())
		}
		for _, property := range plan.Properties {
			for _, atom := range property.Atoms {
				word := plan.Words[atom.Word]
				if word.Propositions[atom.Bit] != atom.Name || (word.Keyed|word.Global)>>atom.Bit&1 == 0 {
					t.Fatalf("atom %+v is not in word %+v", atom, word)
				}
			}
		}
		equal(t, "fingerprint of a second load", mustParse(t, string(text)).Fingerprint, plan.Fingerprint)
	})
}
