package topology

import (
	"strings"
	"testing"
)

func TestSettingsThatReadRecords(t *testing.T) {
	load := func(settings string) (*Plan, error) {
		return Parse("spec.yaml", []byte(`{version: 1, name: s, epoch: 1s, properties: {r: {formula: G a}},
  processes: {p: {topic: t, propositions: {a: event.a}, `+settings+`}}}`))
	}
	seen := map[uint64]string{}
	for _, settings := range []string{
		"format: json", "format: logfmt", "format: text, pattern: '(?<a>x)'", "format: text, pattern: '(?<a>y)'", "split: event.a", "split: event.b",
		"year: 2026", "year: 2026-07", "envelope: otlp", "envelope: connect", "time_format: ticks", "time_format: MMM d HH:mm:ss",
	} {
		plan, err := load(settings)
		if err != nil {
			t.Fatal(err)
		}
		if other, same := seen[plan.Fingerprint]; same {
			t.Errorf("%s has the fingerprint of %s", settings, other)
		}
		seen[plan.Fingerprint] = settings
	}
	for settings, want := range map[string]string{
		"format: text": "pattern", "pattern: '(?<a>x)'": "pattern needs format: text",
		"format: text, pattern: '(x)'": "no named group", "format: text, pattern: '(?<a>x'": "missing closing )",
		"format: logfmt, envelope: connect": "has no envelope", "envelope: otlp, split: event.a": "remove split",
		"envelope: otlp, format: avro": "by itself", "year: 26": "year must be like",
	} {
		if _, err := load(settings); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", settings, err, want)
		}
	}
}
