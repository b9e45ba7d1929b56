package observe

import (
	"math"
	"strconv"
	"strings"
	"testing"

	"ringwatch/internal/event/record"
)

func TestJSONInsideText(t *testing.T) {
	const event = `{"log":" {\"order\":{\"id\":7},\"body\":\"{\\\"n\\\":1}\",\"city\":\"Z\\u00fcrich\"}\n","tags":"[\"a\",\"b\"]",
		"rows":[{"after":"{\"n\":2}"}],"note":"{name} came","cut":"{\"a\":1,\"b"}`
	const table = `
		event.log.order.id == 7 && event.log.body.n == 1 && event.log.city == "Zürich" => true
		event.log.contains("order") && has(event.log.order) && !has(event.log.gone) && size(event.tags) == 9 => true
		"a" in event.tags && event.tags[1] == "b" && event.tags.exists(t, t == "b") && "order" in event.log => true
		event.rows.exists(r, r.after.n == 2) && event.rows[0].after.n == 2 => true
		event.note.name == 1 => false
		event.cut.startsWith("{") => true
		event.cut.a == 1 => error: the text in event.cut is invalid JSON`
	expectConditions(t, jsonRecord(event), table)
	tree, _ := standardJSON(event)
	expectConditions(t, &record.Record{Timestamp: newYear, Decoded: tree}, table)
	expectConditions(t, jsonRecord(`"{\"n\":1}"`), `event.n == 1 => true`)
	expectConditions(t, jsonRecord(`{"op":"c","after":"{\"_id\":\"o1\"}"}`), `event.row._id == "o1" => true`, "envelope: debezium")
	expectConditions(t, jsonRecord(`{"schema":{"type":"string"},"payload":"{\"n\":1}"}`), `event.n == 1 => true`, "envelope: connect")
}

func TestNamesWithDots(t *testing.T) {
	const event = `{"log.level":"warn","log":{"x":1,"file.name":"a"},"a.b":{"c":1},"p.q.r":2,"both.n":1,"both":{"n":2}}`
	const table = `
		event.log.level == "warn" && event.log.x == 1 && event.log.file.name == "a" && event["log.level"] == "warn" => true
		event.a.b.c == 1 && event.p.q.r == 2 && has(event.p.q) && !has(event.p.s) => true
		event.both.n == 2 && event["both.n"] == 1 => true`
	expectConditions(t, jsonRecord(event), table)
	tree, _ := standardJSON(event)
	expectConditions(t, &record.Record{Timestamp: newYear, Decoded: tree}, table)
}

func TestAvroUnionsInJSON(t *testing.T) {
	const event = `{"type":{"string":"paid"},"n":{"long":3},"ok":{"boolean":true},"none":null,"kind":{"shop.Kind":"A"},"at":{"long.timestamp-millis":1767225600000},
		"what":{"shop.Paid":{"id":{"int":7}}},"items":{"array":[{"shop.Item":{"sku":{"string":"A"}}}]},"plain":{"Manager":{"name":"x"}}}`
	const table = `
		event.type == "paid" && event.type in ["paid"] && event.type.startsWith("p") && event.kind == "A" && event.ok => true
		event.n > 2 && event.n * 2 == 6 && event.n == event.n && string(event.n) == "3" && timestamp(event.at) == timestamp => true
		event.what.id == 7 && event.what["@type"] == "shop.Paid" && size(event.items) == 1 => true
		event.items.exists(i, i.sku == "A" && i["@type"] == "shop.Item") && event.items[0].sku == "A" => true
		event.type.string == "paid" && event.type == {"string": "paid"} && "string" in event.type && size(event.type) == 1 => true
		event.n == "3" => error: cannot compare the number 3`
	expectConditions(t, jsonRecord(event), table+"\nhas(event.plain.name) => false")
	dumped := jsonRecord(event)
	dumped.IsJSON = true
	expectConditions(t, dumped, table+"\nevent.plain.name == \"x\" => true", "format: avro")
	expectConditions(t, jsonRecord(`{"after":{"db.orders.Value":{"n":{"int":1}}}}`), `event.row.n == 1 => true`, "envelope: debezium")
	expect(t, "key", keyText(t, observerOf(t, "true", "key: event.what.id", "time: event.at"), dumped), "7")
	expect(t, "composite key", keyText(t, observerOf(t, "true", "key: '[event.type, event.n]'"), dumped), `["paid","3"]`)
}

func TestNullCells(t *testing.T) {
	for _, null := range []string{"NULL", `\N`, "null", "NaN"} {
		row := rowRecord("a;country", null+";NA", false)
		table := strings.ReplaceAll(`
			!has(event.a) && event.a == null && event.a == "" && event.a == OWN && event.a in ["x", OWN] && size(event) == 1 => true
			event.a != "x" => false
			event.a != OWN => false
			event.a > 1 => false
			has(event.country) => true`, "OWN", strconv.Quote(null))
		expectConditions(t, row, table)
		value, header := EncodeRow(row.Row)
		expectConditions(t, &record.Record{Timestamp: newYear, Value: value, Headers: []record.Header{header}}, table)
		expectConditions(t, withHeaders(jsonRecord(`{}`), "a", null), `has(headers.a) => true`)
		expect(t, "key", keyText(t, observerOf(t, "true", "key: event.a"), row), "error: has no key")
	}
}

func TestWholeNumbersInTablesAreOneKey(t *testing.T) {
	o, composite := observerOf(t, "true", "key: event.id"), observerOf(t, "true", "key: '[event.id]'")
	for _, c := range [][3]string{
		{"1.0", "1", "1"}, {"-20.00", "-20", "-20"}, {"0.0", "0", "0"}, {"1,0", "1,0", "1"}, {"1.000", "1", "1.000"}, {"1,000", "1,000", "1"},
		{"007", "007", "007"}, {"007.0", "007.0", "007.0"}, {"1.10", "1.10", "1.10"}, {"1.2.0", "1.2.0", "1.2.0"}, {"100", "100", "100"}, {"v1.0", "v1.0", "v1.0"},
	} {
		for comma, want := range map[bool]string{false: c[1], true: c[2]} {
			expect(t, c[0], keyText(t, o, rowRecord("id", c[0], comma)), want)
			expect(t, c[0], keyText(t, composite, rowRecord("id", c[0], comma)), `["`+want+`"]`)
		}
	}
	expect(t, "record key", keyText(t, observerOf(t, "true", "key: key"), &record.Record{Timestamp: newYear, Key: []byte("1.0"), Value: []byte("{}")}), "1.0")
}

func TestNaNAndInfinity(t *testing.T) {
	const table = `
		event.big > 1e308 && event.small < -1e308 && event.list.exists(x, x > 5) => true
		event.nan > 1 || event.nan <= 1 || event.nan != 1 || event.nan * 2 == 1 => false`
	expectConditions(t, jsonRecord(`{"big":Infinity,"small":-Infinity,"nan":NaN,"list":[NaN,Infinity]}`), table+"\n!has(event.nan) => true")
	expectConditions(t, jsonRecord(`{"big":"Infinity","small":"-Infinity","nan":"NaN","list":["NaN","Infinity"]}`), table)
	expectConditions(t, rowRecord("big;small;nan;list", "inf;-Infinity;NaN;[NaN,6]", false), table)
	expectConditions(t, &record.Record{Timestamp: newYear, Decoded: map[string]any{
		"big": math.Inf(1), "small": math.Inf(-1), "nan": math.NaN(), "list": []any{math.NaN(), 6.0},
	}}, table)
	expectConditions(t, jsonRecord(`{"a":Inf}`), `true => error: invalid JSON`)
}

func TestRegexCapture(t *testing.T) {
	rec := jsonRecord(`{"msg":"order o17 took 250ms, o18 next","n":1}`)
	expectConditions(t, rec, `
		regex.extract(event.msg, "o[0-9]+") == "o17" && regex.extract(event.msg, r"(\d+)ms") > 200 => true
		regex.extractAll(event.msg, r"o(\d+)") == [17, 18] && regex.extract(event.msg, "o1.").endsWith("7") => true
		regex.extract(event.msg, "x(y)") != "a" => false
		regex.extract(event.gone, "x") != "a" => false
		regex.extract(event.n, "1") == "1" => error: wrong type: event.n is the number 1`)
	expect(t, "key", keyText(t, observerOf(t, "true", `key: regex.extract(event.msg, "order (\\w+)")`), rec), "o17")
}

func TestBusinessTime(t *testing.T) {
	expectConditions(t, jsonRecord(`{"at":"2026-03-27T16:00:00+01:00","sla":"2h","zone":"Asia/Tokyo","off":["2026-03-30"],"bad":"Mars/Base"}`),
		strings.ReplaceAll(`
		businessTime(event.at, "1h", OFFICE) == "2026-03-27T17:00:00+01:00" => true
		businessTime(event.at, duration("2h"), OFFICE) == "2026-03-30T10:00:00+02:00" => true
		businessTime(event.at, event.sla, OFFICE, ["2026-03-30", "2026-03-31"]) == "2026-04-01T10:00:00+02:00" => true
		businessTime(event.at, "2h", OFFICE, event.off) == "2026-03-31T10:00:00+02:00" => true
		businessTime("2026-03-28T12:00:00Z", "0s", OFFICE, []) == "2026-03-30T09:00:00+02:00" => true
		businessTime(event.at, "2h", "Mon-Fri 09:00-17:00", event.zone) == "2026-03-30T11:00:00+09:00" => true
		businessTime(event.gone, "2h", OFFICE) > timestamp => false
		businessTime(event.at, "2h", "Mon-Fri 09:00-17:00", event.bad) > timestamp => error: unknown timezone "Mars/Base"
		businessTime(event.at, "100000h", OFFICE) > timestamp => error: more than ten years`, "OFFICE", `"Mon-Fri 09:00-17:00", "Europe/Berlin"`))
}

func TestMistakesAreFoundBeforeAnyEvent(t *testing.T) {
	for _, c := range cases(`
		where: businessTime(event.at, "2d", "Mon-Fri 09:00-17:00", "UTC") > timestamp => "16h" for two days
		where: businessTime(event.at, "2h", "weekdays", "UTC") > timestamp => cannot read the hours
		where: businessTime(event.at, "2h", "Mon 09:00-17:00", "Berlin") > timestamp => unknown timezone
		where: businessTime(event.at, "2h", "Mon 09:00-17:00", "UTC", ["25.12.2026"]) > timestamp => not a date
		key: regex.extract(event.a, "(") => RE2
		key: regex.extract(event.a, "(a)(b)") => one group
		key: regex.extract(event.a, event.b) => text in quotes
		key: regex.extract(event.a) => no matching overload
		key: parent.id => write event.parent
		time: position => epoch: step
		split: event.a == 1 => must be a list`) {
		plan, err := planOf("true", c[0])
		if err == nil {
			err = Check(plan)
		}
		if err == nil || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%s: got %v, want %s", c[0], err, c[1])
		}
	}
}

func TestKeysThatADumpHasDecoded(t *testing.T) {
	for key, condition := range map[string]string{`{"id":{"long":7}}`: "key.id == 7", `"o1"`: `key == "o1"`, "o1": `key == "o1"`} {
		rec := &record.Record{Timestamp: newYear, Key: []byte(key), Value: []byte("{}"), IsJSON: true}
		expectConditions(t, rec, condition+" => true", "format: avro", "key_format: avro")
	}
}
