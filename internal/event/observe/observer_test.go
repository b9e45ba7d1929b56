package observe

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/event/field"
	"ringwatch/internal/event/record"
	"ringwatch/internal/fact"
	"ringwatch/topology"
)

func keyText(t *testing.T, o *Observer, rec *record.Record) string {
	got, event := outcomeText(t, o, rec)
	if got != "true" {
		return got
	}
	return string(event.Key)
}

func TestKeysAreText(t *testing.T) {
	o := observerOf(t, "true", "key: event.id")
	for _, c := range cases(`
		42 => 42
		"42" => 42
		42.0 => 42
		4.2e1 => 42
		"007" => 007
		-0 => 0
		1.50 => 1.5
		9007199254740993 => 9007199254740993
		123456789012345678901234567890 => 123456789012345678901234567890
		"\u00e9\ud83d\ude00" => é😀
		true => true
		["eu",42] => ["eu","42"]
		1.2345678901234568e20 => error: has lost digits
		{"n":1} => error: name one of its fields, ["n"]
		null => error: key (event.id): the event has no key
		"` + strings.Repeat("k", field.MaxKeyBytes+1) + `" => error: limit of 4096 bytes`) {
		expect(t, c[0], keyText(t, o, jsonRecord(`{"id":`+c[0]+`}`)), c[1])
	}
	expect(t, "Latin-1", keyText(t, o, jsonRecord("{\"id\":\"\xe9\"}")), "error: not UTF-8")
	expect(t, "cell", keyText(t, o, rowRecord("id", " 007 ", false)), "007")
	for id, want := range map[any]string{
		uint64(1<<64 - 1): "18446744073709551615", 42.0: "42",
		decode.Unset{Default: int64(0)}: "0", decode.Unset{Default: ""}: "error: has no key",
	} {
		expect(t, fmt.Sprint(id), keyText(t, o, &record.Record{Timestamp: newYear, Decoded: map[string]any{"id": id}}), want)
	}
	for _, c := range cases(`
		string(event.n) => 9007199254740993
		event.s + "-" + string(event.n) => a-9007199254740993
		'[event.s, event.n]' => ["a","9007199254740993"]
		'has(event.id) ? event.id : event.s' => a
		string(event.whole) => 1234567
		string(event.long) => error: has lost digits
		event.N => error: the event has no key; did you mean event.n?
		event.s + event.id => error: has no key`) {
		expect(t, c[0], keyText(t, observerOf(t, "true", "key: "+c[0]), jsonRecord(`{"s":"a","n":9007199254740993,"whole":1234567.0,"long":123456789012345678901234567890}`)), c[1])
	}
	for _, c := range [][3]string{
		{"text", "order-1", "order-1"}, {"text", "\xff\x00", "ff00"}, {"hex", "ab", "6162"}, {"json", `"a"`, "a"},
		{"integer", "\x00\x00\x00\x00\x00\x00\x01\x00", "256"}, {"integer", "\xff\xff\xff\xff", "-1"}, {"integer", "a", "error: 4 or 8 bytes"},
	} {
		o := observerOf(t, "true", "key: key")
		o.process.KeyFormat = c[0]
		rec := jsonRecord(`{}`)
		rec.Key = []byte(c[1])
		expect(t, c[0], keyText(t, o, rec), c[2])
	}
}

func TestOnlyWhatMattersIsRequired(t *testing.T) {
	o := observerOf(t, `event.type == "Paid"`, `where: event.tenant == "eu"`, "time: event.at", "key: event.id")
	for _, c := range cases(`
		{"tenant":"eu","type":"Paid","at":1,"id":1} => true
		{"tenant":"eu","type":"Paid","at":1} => error: has no key
		{"tenant":"eu","type":"Paid","id":1} => error: has no time
		{"tenant":"eu","type":"Ping","at":1} => false
		{"tenant":"eu","type":"Ping","at":1,"id":{}} => false
		{"tenant":"eu","type":"Ping"} => ignored
		{"tenant":"eu","type":"Ping","at":"soon"} => error: not a time
		{"tenant":"us","type":7,"at":"soon"} => ignored
		{"type":"Paid","at":1,"id":1} => ignored
		{"tenant":1} => error: where (event.tenant == "eu"): cannot compare
		{"tenant":"us","type":"Pa => error: invalid JSON
		{"tenant":"us"} {} => error: invalid JSON at byte 17
		"{\"tenant\":\"eu\"}" => ignored
		"tenant" => error: not an object
		[{"tenant":"eu"}] => error: the event is a list
		null => ignored`) {
		got, _ := outcomeText(t, o, jsonRecord(c[0]))
		expect(t, c[0], got, c[1])
	}
	paid := `{"tenant":"eu","type":"Paid","at":1,"id":1}`
	for value, want := range map[string]string{
		"\x00\x00\x00\x00\x07" + paid: "true", "\xef\xbb\xbf" + paid: "true", "": "error: invalid JSON",
		"\x00\x00\x00\x00\x07\x02a": "error: may need format avro",
	} {
		got, _ := outcomeText(t, o, jsonRecord(value))
		expect(t, value, got, want)
	}
	got, _ := outcomeText(t, o, &record.Record{Key: []byte("1")})
	expect(t, "tombstone", got, "ignored")
	got, _ = outcomeText(t, observerOf(t, "true"), &record.Record{Value: []byte(paid)})
	expect(t, "file without time", got, "error: give process shop a `time`")
}

func TestOtherFormatsOnAnAvroTopic(t *testing.T) {
	o := observerOf(t, "event.ok", "format: avro", `where: headers.kind == "order"`)
	for want, rec := range map[string]*record.Record{
		"ignored":                   withHeaders(jsonRecord("\xff"), "kind", "other"),
		"error: does not name its":  withHeaders(jsonRecord("\xff"), "kind", "order"),
		"error: the record is JSON": withHeaders(jsonRecord(`{"ok":true}`), "kind", "order"),
		"true":                      withHeaders(jsonRecord(`{"ok":true}`), "kind", "order", JSONHeader.Key, string(JSONHeader.Value)),
	} {
		got, _ := outcomeText(t, o, rec)
		expect(t, want, got, want)
	}
}

func TestWarnings(t *testing.T) {
	var merged Stats
	for _, value := range []string{`{"at":5,"order":{"staus":1},"items":[{"sku":1}],"rare":null}`, `{"at":1769850307,"order":"status 1"}`, `{}`, `{`} {
		o := observerOf(t, `event.order.status == 1 || event.rare == 1 || headers.x == 1 || event.items.exists(i, i.code == 1)`, "time: event.at")
		outcomeText(t, o, jsonRecord(value))
		merged.Merge(o.Stats())
	}
	want := []string{
		"process shop: no event had event.order.status; did you mean event.order.staus?",
		`process shop: no event had headers["x"]`,
		`process shop: no event had an item with the field "code"`,
		"process shop: events in which event.order is text, a number or a list, and so lacks the fields that the spec reads in it: 1",
		"process shop: proposition p was never true",
		"process shop: events ignored for having no time and no true proposition: 1",
		"process shop: events dated around 1970: 1; check the unit of their time, and set time_format to s, ms, us or ns",
	}
	if got := merged.Warnings(); !slices.Equal(got, want) {
		t.Errorf("got\n%s", strings.Join(got, "\n"))
	}
	if got := [...]int64{merged.Read, merged.Accepted, merged.Ignored, merged.Unreadable}; got != [...]int64{4, 2, 1, 1} {
		t.Errorf("read, accepted, ignored, unreadable: %v", got)
	}
}

func TestAGroupSharesOneReading(t *testing.T) {
	var many strings.Builder
	for i := range 70 {
		fmt.Fprintf(&many, "      n%02d: event.f%d == 1\n", i, i)
	}
	plan, err := topology.Parse("spec.yaml", []byte(`version: 1
name: test
epoch: 1s
processes:
  a: {topic: t, where: event.from == "a", key: event.id, propositions: {seen: "true"}}
  b:
    topic: t
    key: event.order.id
    propositions:
`+many.String()+`  c: {topic: t, envelope: debezium, propositions: {inner: event.op == "c"}}
properties:
  keyed: {formula: G(n01 -> n69)}
  global: {formula: G(n69 -> n02), scope: global}
`))
	if err != nil {
		t.Fatal(err)
	}
	group, err := NewGroup(plan, []int{0, 1, 2}, Options{})
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		value string
		want  []fact.Fact
	}{
		{`{"order":{"id":7},"f0":1,"f1":1,"f69":1}`, []fact.Fact{
			{Epoch: 9, Key: "7", Bits: 1 << 1, Word: 1}, {Epoch: 9, Key: "7", Bits: 1 << 5, Word: 2},
			{Epoch: 9, Bits: 1 << 5, Word: 2, Global: true}, {Epoch: 9, Word: 3, Global: true},
		}},
		{`{"schema":null,"payload":null}`, []fact.Fact{{Epoch: 9, Word: 1, Global: true}}},
	} {
		var got []fact.Fact
		observe := (*Observer).Observe
		for process, o := range group {
			var event Event
			accepted, err := observe(o, t.Context(), jsonRecord(c.value), &event)
			if observe = (*Observer).ObserveAgain; err != nil {
				t.Fatal(err)
			} else if accepted {
				event.Time = 9 * int64(plan.Epoch)
				got = NewFactMaker(plan, process).Append(got, &event)
			}
		}
		if !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s:\n got %v\nwant %v", c.value, got, c.want)
		}
	}
}

func TestCloudEventsReadAlikeInBothModes(t *testing.T) {
	const table = `event.type == "paid" && event.data.total > 5 && event.attempt == 2 && event.time == timestamp && !has(event.subject) => true`
	const attributes = `"specversion":"1.0","type":"paid","attempt":2,"time":"2026-01-01T00:00:00Z"`
	binary := func(value, contentType string) *record.Record {
		return withHeaders(jsonRecord(value), "ce_specversion", "1.0", "ce_type", "paid", "ce_attempt", "2",
			"ce_time", "2026-01-01T00:00:00Z", "Content-Type", contentType)
	}
	for _, rec := range []*record.Record{
		jsonRecord(`{` + attributes + `,"data":{"total":6}}`),
		jsonRecord(`{` + attributes + `,"data_base64":"eyJ0b3RhbCI6Nn0="}`),
		binary(`{"total":6}`, "application/json; charset=utf-8"),
	} {
		expectConditions(t, rec, table, "envelope: cloudevents")
	}
	expectConditions(t, binary("hello", "text/plain"), `event.data == "hello" => true`, "envelope: cloudevents")
	expectConditions(t, binary(`{"total"`, "application/json"), `true => error: invalid JSON`, "envelope: cloudevents")
	expectConditions(t, withHeaders(&record.Record{Timestamp: newYear}, "ce_type", "paid"), `!has(event.data) => true`, "envelope: cloudevents")
	expectConditions(t, jsonRecord(`{"total":6}`), `true => error: not a CloudEvent`, "envelope: cloudevents")
}

func TestDebeziumReadsAlikeWithAndWithoutItsWrapper(t *testing.T) {
	for _, wrap := range []string{`%s`, `{"schema":{"type":"struct"},"payload":%s}`} {
		for _, change := range []string{`{"op":"u","before":{"n":0},"after":{"n":1}}`, `{"op":"d","before":{"n":1},"after":null}`} {
			rec := jsonRecord(fmt.Sprintf(wrap, change))
			rec.Key = fmt.Appendf(nil, wrap, `{"id":7}`)
			expectConditions(t, rec, `event.row.n == 1 && key.id == 7 && has(event.after) == (event.op == "u") => true`, "envelope: debezium")
		}
		expectConditions(t, jsonRecord(fmt.Sprintf(wrap, "null")), `true => ignored`, "envelope: debezium")
	}
}
