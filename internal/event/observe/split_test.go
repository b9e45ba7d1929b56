package observe

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"ringwatch/internal/event/record"
)

// everyEvent spells each event of a record: its key if it makes the proposition true, and otherwise its outcome.
func everyEvent(t *testing.T, o *Observer, rec *record.Record) string {
	var outcomes []string
	var event Event
	for accepted, err := o.Observe(t.Context(), rec, &event); ; accepted, err = o.Next(&event) {
		switch {
		case err != nil:
			outcomes = append(outcomes, "error: "+err.Error())
		case !accepted:
			outcomes = append(outcomes, "ignored")
		case event.Bits[0] == 0:
			outcomes = append(outcomes, "false")
		default:
			outcomes = append(outcomes, string(event.Key))
		}
		if !o.More() {
			return strings.Join(outcomes, "; ")
		}
	}
}

func TestSplit(t *testing.T) {
	o := observerOf(t, `event.n > 0 && parent.shop == "eu"`, "split: event.data.list", "key: event.id", "where: event.id != 'x'")
	for _, c := range cases(`
		{"data":{"list":[{"id":"a","n":1}, {"id":"b"} ,null,{"id":"x","n":1},{"id":"c","n":2}]},"shop":"eu"} => a; false; ignored; ignored; c
		{"shop":"us","data":{"list":[{"id":"a","n":1}]}} => false
		{"shop":"eu","data":{"list":["{\"id\":\"a\",\"n\":1}"]}} => a
		{"shop":"eu","data":"{\"list\":[{\"id\":\"a\",\"n\":1}]}"} => a
		{"shop":"eu","data":{"list":[7,{"id":"b","n":1}]}} => error: item 1: the event is the number 7, not an object with fields; b
		{"data":{"list":[]}} => ignored
		{"heartbeat":true} => ignored
		{"data":{"list":5}} => error: split (event.data.list): the number 5 is not a list`) {
		expect(t, c[0], everyEvent(t, o, jsonRecord(c[0])), c[1])
		tree, _ := standardJSON(c[0])
		expect(t, "decoded "+c[0], everyEvent(t, o, &record.Record{Timestamp: newYear, Decoded: tree}), c[1])
	}
	if warnings := strings.Join(o.Stats().Warnings(), "\n"); !strings.Contains(warnings, "lacking the list to `split`: 2 of") {
		t.Errorf("warnings: %s", warnings)
	}
	expect(t, "reads", fmt.Sprint(o.SplitPath(), o.Reads()), "[data list] [[event id] [event n] [parent data list] [parent shop]]")

	jaeger := observerOf(t, "true", "split: event.data.map(trace, trace.spans).flatten()", "key: event.id + string(position)")
	expect(t, "nested", everyEvent(t, jaeger, jsonRecord(`{"data":[{"spans":[{"id":"a"},{"id":"b"}]},{"spans":[{"id":"c"}]}]}`)), "a1; b2; c3")
	loki := observerOf(t, "true", "split: event.values", "time: event[0]", "key: event[1].id")
	expect(t, "pairs", everyEvent(t, loki, jsonRecord(`{"values":[["1767261600000000000","{\"id\":7}"]]}`)), "7")
	wrapped := observerOf(t, `parent.type == "batch"`, "envelope: cloudevents", "split: event.data", "key: event")
	expect(t, "envelope", everyEvent(t, wrapped, withHeaders(jsonRecord(`["a","b"]`), "ce_type", "batch")), "a; b")
}

func TestPosition(t *testing.T) {
	o, rec := observerOf(t, "true", "epoch: step", "time: position"), jsonRecord(`{}`)
	expect(t, "on Kafka", timeText(t, o, rec), "error: only the events of a file")
	rec.Position = 3
	expect(t, "in a file", timeText(t, o, rec), "3")
	expect(t, "published", timeText(t, o, &record.Record{Value: rec.Value, Headers: PlaceHeaders(rec, 3)}), "3")
	expect(t, "XES", timeText(t, observerOf(t, "true", `time: event["time:timestamp"]`), rec), "error: `time: position`")
	piece := &record.Record{Value: []byte(`{"a":[1,2]}`), Position: 8, Streamed: true}
	expect(t, "streamed", everyEvent(t, observerOf(t, "true", "epoch: step", "time: position", "split: event.a", "key: position"), piece), "8; 9")
}

func TestConnectAndStructuredCloudEvents(t *testing.T) {
	for _, wrap := range []string{`%s`, ` {"payload":%s, "schema":{"type":"struct"}}`, `{"schema":null,"payload":%s}`} {
		rec := jsonRecord(fmt.Sprintf(wrap, `{"n":1,"payload":2}`))
		rec.Key = fmt.Appendf(nil, strings.TrimSpace(wrap), `{"id":7}`)
		expectConditions(t, rec, `event.n == 1 && event.payload == 2 && key.id == 7 => true`, "envelope: connect")
		expectConditions(t, jsonRecord(fmt.Sprintf(wrap, "null")), `true => ignored`, "envelope: connect")
	}
	both := withHeaders(jsonRecord(`{"specversion":"1.0","type":"paid","data":{"total":6}}`),
		"ce_type", "paid", "ce_specversion", "1.0", "Content-Type", "Application/CloudEvents+json; charset=UTF-8")
	expectConditions(t, both, `event.type == "paid" && event.data.total == 6 => true`, "envelope: cloudevents")
}

func TestTypeNames(t *testing.T) {
	write := func(name, text string) string {
		path := filepath.Join(t.TempDir(), name)
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return "schema: " + path
	}
	avro := write("a.avsc", `{"type":"record","name":"shop.Event","fields":[{"name":"what","type":[
		{"type":"record","name":"Paid","fields":[{"name":"id","type":"int"}]},{"type":"record","name":"Refunded","fields":[{"name":"id","type":"int"}]}]},
		{"name":"more","type":{"type":"array","items":["Paid","Refunded"]}}]}`)
	expectConditions(t, jsonRecord("\x02\x0e\x02\x00\x10\x00"), `
		event["@type"] == "shop.Event" && event.what["@type"] == "shop.Refunded" && event.what.id == 7 => true
		event.more.all(m, m["@type"] == "shop.Paid") && has(event.what) && event.what["@type"].endsWith(".Refunded") => true
		size(event.what) == 1 => true`, "format: avro", avro)
	protobuf := write("a.proto", `syntax = "proto3"; package shop; message Paid { int32 id = 1; } message Refunded { int32 id = 1; }`)
	expectConditions(t, jsonRecord("\x00\x00\x00\x00\x01\x02\x02\x08\x07"), `event["@type"] == "shop.Refunded" && event.id == 7 => true`, "format: protobuf", protobuf)
}
