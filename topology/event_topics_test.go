package topology

import (
	"strings"
	"testing"
)

func withTopics(t *testing.T, setting string) string {
	return edit(t, small, "topic: payments.events", setting)
}

func TestAProcessReadsAListOrAPatternOfTopics(t *testing.T) {
	for setting, want := range map[string]string{
		"topic: payments.events":         "payments.events",
		"topic: [pay.us, pay.eu]":        "pay.eu pay.us",
		`topic_pattern: 'pay\.eu|pay'`:   "pay.eu",
		`topic_pattern: '.*'`:            "pay.eu pay.us payments.events shop.events",
		"topic: pay.eu\n    cluster: eu": "pay.eu",
	} {
		spec := withTopics(t, setting)
		plan, read := mustParse(t, spec), []string(nil)
		for _, topic := range strings.Fields("__offsets pay.eu pay.us payments.events shop.events shop.ring.x shop.updates shop.verdicts") {
			if plan.ReadsTopic(0, topic) {
				read = append(read, topic)
			}
		}
		equal(t, setting, strings.Join(read, " "), want)
		if err := validate(t, compileSchema(t, ""), spec); err != nil {
			t.Error(err)
		}
	}
}

func TestTheTopicsAreInTheFingerprintButNotTheirOrder(t *testing.T) {
	of := func(setting string) uint64 { return mustParse(t, withTopics(t, setting)).Fingerprint }
	equal(t, "a list of one", of("topic: [a]"), of("topic: a"))
	equal(t, "another order", of("topic: [a, b]"), of("topic: [b, a]"))
	for _, other := range []string{"topic: [a, b]", "topic_pattern: a", "topic: a\n    cluster: eu"} {
		if of(other) == of("topic: a") {
			t.Errorf("%q has the fingerprint of one topic", other)
		}
	}
}

func TestMistakesInTopicsNameTheirPlace(t *testing.T) {
	for setting, want := range map[string]string{
		"topic: []":                      "6:12: topic must list from 1 to 256",
		"topic: [a, a]":                  "6:16: topic a is listed twice",
		"topic: [a, 'b c']":              `6:16: item 2 of topic "b c" has " "`,
		"topic: [a, shop.state]":         "6:16: topic shop.state collides",
		"topic_pattern: '*.events'":      "6:20: topic_pattern is not a regular expression",
		"topic_pattern: 'a)|(b'":         "6:20: topic_pattern is not a regular expression",
		"topic: a\n    topic_pattern: b": "7:5: give topic or topic_pattern, not both",
	} {
		if _, err := Parse("spec.yaml", []byte(withTopics(t, setting))); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", setting, err, want)
		}
	}
}
