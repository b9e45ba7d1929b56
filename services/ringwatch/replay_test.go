package main

import (
	"bytes"
	"encoding/json"
	"os"
	"slices"
	"strings"
	"testing"

	"ringwatch/integration/testenv"
	"ringwatch/internal/kafka/embedded"
)

func TestBoutiqueLogFromItsFileAndFromTopics(t *testing.T) {
	spec, log := testenv.Shared(t, "logs/boutique.yaml"), testenv.Shared(t, "logs/boutique.csv")
	expected, err := os.ReadFile(testenv.Shared(t, "logs/boutique.expected.jsonl"))
	if err != nil {
		t.Fatal(err)
	}
	broker, err := embedded.Start(embedded.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer broker.Close()
	ringwatch := func(status int, args ...string) []byte {
		var stdout, stderr bytes.Buffer
		if got := execute(t.Context(), args, nil, &stdout, &stderr); got != status {
			t.Fatalf("%q: status %d, want %d\n%s", args, got, status, &stderr)
		}
		return stdout.Bytes()
	}
	type verdict struct {
		Property, Key, Verdict string
		Epoch                  int64
	}
	parse := func(lines []byte) (verdicts []verdict) {
		for line := range bytes.Lines(lines) {
			var v verdict
			if err := json.Unmarshal(line, &v); err != nil {
				t.Fatal(err)
			}
			verdicts = append(verdicts, v)
		}
		return verdicts
	}

	fromFile := ringwatch(1, "replay", spec, log, "--json")
	if got, want := parse(fromFile), parse(expected); len(got) != 32 || !slices.Equal(got, want) {
		t.Errorf("got %v\nwant %v", got, want)
	}
	published := string(ringwatch(0, "publish", spec, log, "--brokers", broker.Addr(), "--partitions", "3"))
	if !strings.Contains(published, "payment.spans: 17 records (created)\n") {
		t.Errorf("publish printed %s", published)
	}
	if fromTopics := ringwatch(1, "replay", spec, "--brokers", broker.Addr(), "--json"); !bytes.Equal(fromTopics, fromFile) {
		t.Errorf("from topics:\n%s\nfrom the file:\n%s", fromTopics, fromFile)
	}
	const until = 1661147580_000
	early := slices.DeleteFunc(parse(expected), func(v verdict) bool { return v.Epoch > until })
	got := parse(ringwatch(1, "replay", spec, "--brokers", broker.Addr(), "--json", "--from", "2022-08-22", "--until", "2022-08-22T05:53:00Z"))
	if len(got) == 0 || !slices.Equal(got, early) {
		t.Errorf("in a time range: got %v\nwant %v", got, early)
	}
}
