package observe

import (
	"strings"
	"testing"
	"time"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/event/record"
)

const order = `{"type":"Paid","amount":150,"price":19.99,"code":"200","ok":true,"coupon":null,"big":9007199254740993,
	"huge":18446744073709551615,"at":"2026-01-01T10:00:00+01:00","end":"2026-01-01T09:30:00Z","ms":1767258000000,"never":"9999-12-31",
	"customer":{"city":"Z\u00fcrich","tier":2},"tags":["a","b"],"the name":"x","package":"box",
	"items":[{"sku":"A","n":1},{"sku":"B","gift":true,"n":null}],"counts":{"7":1}}`

func TestMissingFieldsAndNull(t *testing.T) {
	expectConditions(t, jsonRecord(order), `
		event.gone == "x" => false
		event.gone != "x" => false
		!(event.gone == "x") => false
		!event.gone => false
		event.gone == "x" || event.ok => true
		event.ok || event.gone == "x" => true
		!(event.gone == "x" && event.type == "Other") => true
		!(event.gone == "x" || event.type == "Other") => false
		!has(event.gone) => true
		!has(event.gone.deeper) => true
		!has(event.type.deeper) => true
		has(event.customer.tier) => true
		has(event["the name"]) && "package" in event && event.package == "box" => true
		(has(event.gone) ? event.gone : 0) == 0 => true
		event.gone == null => false
		event.gone != null => false
		event.coupon == null && event.type != null => true
		event.coupon in [null, "x"] => true
		has(event.coupon) => false
		event.coupon != "x" => false
		event.coupon > 1 => false
		event.coupon.startsWith("x") => false
		size(event.coupon) == 0 => false
		event.coupon.deeper == 1 => false
		"Paid" in [event.gone, event.type] => true
		headers["gone"] != "x" => false
		!("gone" in headers) && !has(headers["gone"]) && !has(key) => true
		key != "x" => false
		event.items[5].sku != "A" => false
		event.items.exists(i, i.gift) => true
		!event.items.exists(i, i.colour == "red") => true
		event.items.all(i, i.n > 0) => false
		size(event.items.filter(i, i.n == 1)) == 1 => true
		event.items.exists_one(i, has(i.n)) => true
		!event.items.exists(i, i.sku == event.gone) => false
		!event.gone.exists(i, true) => false`)
}

func TestTypes(t *testing.T) {
	expectConditions(t, jsonRecord(order), `
		event.amount == 150.0 && event.amount > 149.5 && 20 > event.price => true
		event.price * 100 > 1998 && event.amount + 0.5 == 150.5 && -event.amount < 0 => true
		event["amount"] + event["price"] > 169 && event.amount + event["amount"] == 300 => true
		event.amount / 100 == 1.5 && int(event.amount / 100) == 1 && event.amount % 100 == 50 => true
		3 / 2 == 1 && -3 / 2 == -1 && (int(event.amount) + 1) / 100 == 1 && size(event.tags) / 3 == 0 && 3.0 / 2 == 1.5 => true
		int(event.big) / 2 == 4503599627370496 && event.at.getHours() / 2 == 4 => true
		int(event.gone) / 2 == 0 => false
		int(event.amount) / 0 == 0 => error: division by zero
		double(event.amount) == 150 && double(event.amount) * 2 == 300 && size(event.tags) in [2.0] => true
		event.big == 9007199254740993 && event.big != 9007199254740992 => true
		event.huge == 18446744073709551615u && event.huge > event.big && event.huge % 10 == 5 => true
		event.customer.city == "Zürich" && event.customer.city.lowerAscii().matches("^z.rich$") => true
		event.amount in [1, 150.0] && event.code in [200, "200"] && "a" in event.tags && "tier" in event.customer => true
		event.type in [200, "x"] => false
		event.tags == ["a", "b"] && event.tags.join("") == "ab" && event.items.map(i, i.sku) == ["A", "B"] => true
		event.items.map(i, i.n > 0, i.sku) == ["A"] => true
		"b" in event.items.map(i, i.sku.lowerAscii()) && !("C" in event.items.map(i, i.sku)) && 1 in event.tags.map(t, size(t)) => true
		event.customer.exists(key, key == "tier") && event.counts[7] == 1 && {"Paid": 1}[event.type] == 1 => true
		math.abs(event.price - 20) < 0.1 && math.greatest(event.amount, 3) == 150 => true
		timestamp(event.at) == timestamp(event.ms) && timestamp(event.at) < event.end && event.at.getHours() == 9 => true
		timestamp(event.end) - timestamp(event.at) == duration("30m") && event.end - event.at == duration("30m") => true
		timestamp + duration("9h") == event.at && timestamp < "2026-01-02" && timestamp(event.never) > timestamp => true
		type(event.code) == int && event.code == 200 => false
		type(timestamp) == google.protobuf.Timestamp => true
		event.type == "Other" && event.code > 1 => false
		event.gone == 1 && event.code > 1 => false
		event.code > 1 && event.gone == 1 => false
		event.code > 1 || event.ok => true
		event.code == 200 => error: proposition p (event.code == 200): cannot compare the text "200" with the number 200
		event.amount != "150" => error: cannot compare the number 150 with the text "150"
		event.code > 100 => error: convert one with int(), double() or string()
		event.code in [200, 201] => error: cannot compare
		event.ok == "true" => error: cannot compare
		event.tags == "a" => error: cannot compare a list
		event.gone == 1 || event.code > 1 => error: cannot compare
		event.code > 1 || event.gone == 1 => error: cannot compare
		event.items.exists(i, i.sku > 1) => error: cannot compare
		event.type => error: the text "Paid" is neither true nor false
		event.amount.startsWith("1") => error: wrong type: event.amount is the number 150
		"a" in event.type => error: needs a list
		event.type * 2 == 1 => error: cannot multiply
		int(event.type) == 1 => error: wrong type: event.type is the text "Paid"
		timestamp(event.type) > timestamp => error: not a time
		event.amount % 0 == 1 => error: by zero
		event.amount / 0 > 1 => error: division by zero
		event.price / 0.0 > 1 => error: division by zero
		event.tags == [1, 2] => error: cannot compare the text "a" with the number 1
		event.counts != {"7": "1"} => error: cannot compare the number 1 with the text "1"
		event.counts == {"7": 1.0} && event.counts != {"8": 1} && event.items == event.items && event.tags != ["a"] => true
		event.items[1] == {"sku": "B", "gift": true, "n": 1} => false
		event.tags in [["b", "a"], ["a", "b"]] => true
		event.code[0] == "2" => error: the text "200" is not a list
		event.tags[-1] == "b" => error: out of range
		event.amount.exists(i, i == 1) => error: wrong type: event.amount is the number 150
		string(event.amount * 10000.0) == "1500000" && string(event.price) == "19.99" && string(event.ok) == "true" => true
		event.type.replace("a", event.code) == "P200id" && event.tags.join(event.code) == "a200b" => true`)
}

func TestCellsTakeTheTypeTheyMeet(t *testing.T) {
	const columns = ` Order ID ;AMOUNT;code;flag;note;concept:name;limit;data.total;extra;list;id;twice;twice;from;to`
	row := rowRecord(columns, `007; 1,250.50 ;200;TRUE;;pay;900;3;{"a":{"b":2}};["x"];7;1;2;9 Jan 2026;10 Jan 2026`, false)
	table := `
		event.amount > 100 && event.amount == 1250.5 && event.amount > event.limit => true
		event.code == "200" && event.code == 200 && event.code in [200] && event.code in ["200"] && event.code.startsWith("2") => true
		event.order_id == "007" && event["Order ID"] != "7" && event.orderId != event.id && size(event.order_id) == 3 => true
		event.flag && event.flag == true && event.flag == "TRUE" => true
		event["concept:name"] == "pay" && event["concept:name"] + "!" == "pay!" => true
		event.code + event.limit == 1100 && event.code * 2 == 400 && int(event.code) == 200 && double(event.amount) > 1250.0 => true
		event.data.total == 3 && has(event.data) && event.extra.a.b == 2 && "x" in event.list && event.list[0] == "x" => true
		event.from < event.to => true
		"200" in event.list.map(i, event.code) && 400 in event.list.map(i, event.code * 2) => true
		!has(event.note) && event.note == "" && event.note == null => true
		event.note != "x" => false
		event.note != "" => false
		event.note < 5 => false
		event.note.contains("") => false
		event.gone == 1 => false
		size(event) == 13 => true
		event["concept:name"] > 5 => error: cannot compare the text "pay" with the number 5
		event["concept:name"] > event.code => error: cannot compare
		event.code == true => error: cannot compare
		event.twice == 1 => error: both column 12 ("twice") and column 13`
	expectConditions(t, row, table)

	value, header := EncodeRow(row.Row)
	expectConditions(t, &record.Record{Timestamp: newYear, Value: value, Headers: []record.Header{header}}, table, "format: avro")
}

func TestHeadersAndRecordKeys(t *testing.T) {
	rec := withHeaders(jsonRecord(`{}`), "ce_type", "old", "ce_type", "new", " Trace-ID ", "t1", "retries", "4", "empty", "", "raw", "\xff\x01")
	rec.Key = []byte("42")
	expectConditions(t, rec, `
		headers["ce_type"] == "new" && headers.ce_type == "new" && headers["trace-id"] == "t1" => true
		headers.retries > 3 && headers.retries == "4" && key == 42 && key == "42" => true
		has(headers.empty) && headers.empty != "x" && headers.raw == "ff01" => true
		headers.exists(name, name.startsWith("ce_")) && size(headers) == 5 => true`)
	rec.Key = []byte(`{"id":7}`)
	expectConditions(t, rec, `key.id == 7 => true`)
	rec.Key = []byte("\x00\x00\x00\x00\x05\"a\"")
	expectConditions(t, rec, `key == "a" => true`, "key_format: json")
	expectConditions(t, rec, `key == "a" => error: pass --registry`, "key_format: avro")
}

func TestDecodedValues(t *testing.T) {
	rec := &record.Record{Timestamp: newYear, Decoded: map[string]any{
		"at": newYear, "n": int64(3), "f": 2.0, "raw": []byte("ab"), "span": time.Minute, "none": nil, "bad": "\xff",
		"zero": decode.Unset{Default: int64(0)}, "items": []any{map[string]any{"name": decode.Unset{Default: ""}}},
	}}
	expectConditions(t, rec, `
		event.at == "2026-01-01T00:00:00Z" && event.at == 1767225600000 && timestamp(event.at) == timestamp => true
		event.n > event.f && event.f % 2 == 0 && event.raw == "ab" && event.raw == b"ab" && event.span > duration("59s") => true
		event.zero == 0 && !has(event.zero) && !has(event.none) && event.items.all(i, i.name == "" && !has(i.name)) => true
		event.at - 5 > 0 => error: cannot subtract
		event.bad == "x" => error: event.bad: the text is not UTF-8`)
}

func TestAccentsCompareAlikeHoweverTheyAreEncoded(t *testing.T) {
	spellings := []string{"Z\u00fcrich", "Zu\u0308rich"}
	for _, inEvent := range spellings {
		with := strings.NewReplacer("CITY", inEvent).Replace
		for _, rec := range []*record.Record{
			jsonRecord(with(`{"city":"CITY","stops":["CITY"]}`)),
			rowRecord("city;stops", with(`CITY;["CITY"]`), false),
			{Timestamp: newYear, Decoded: map[string]any{"city": inEvent, "stops": []any{inEvent}}},
		} {
			expect(t, "key", keyText(t, observerOf(t, "true", "key: event.city"), rec), spellings[0])
			for _, inSpec := range spellings {
				expectConditions(t, withHeaders(rec, "city", inEvent),
					strings.ReplaceAll(`event.city == "CITY" && headers.city in ["CITY"] && "CITY" in event.stops => true`, "CITY", inSpec))
			}
		}
		for _, rec := range []*record.Record{jsonRecord(with(`{"CITY":1}`)), rowRecord(inEvent, "1", false)} {
			expectConditions(t, rec, `event["Zürich"] == 1 => true`)
		}
	}
}

func TestExpressionErrorsHaveTheirPlace(t *testing.T) {
	for _, c := range cases(`
		event.type = 'x' => spec.yaml:8:22: proposition p: syntax error
		event.type = 'x' => write == to compare
		event.a and event.b => write &&
		event.type == “x” => use straight quotes
		evnt.type == 'x' => spec.yaml:8:11: proposition p: unknown name "evnt"; did you mean event?
		event.type == Captured => spec.yaml:8:25: proposition p: unknown name "Captured"; write event.Captured for a field or "Captured" for text
		event.type.startswith('x') => did you mean startsWith?
		event.amount + 1 => must be true or false
		'Paid' => must be true or false
		size(event.a) == 'x' => no matching overload
		event.a.matches('(') => needs a valid regular expression
		type == 'x' => write event.type
		event.a.toLowerCase() == 'x' => write lowerAscii
		event.a.contains(1) => item in list
		event.?a == 1 => has(event.x)
		timestamp > timestamp('03/04/2026') => ambiguous
		timestamp - timestamp > duration('7 days') => invalid duration
		has(1) => has() takes a field`) {
		plan, err := planOf(c[0])
		if err != nil {
			t.Fatal(err)
		}
		if err := Check(plan); err == nil || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%s: got %v, want %s", c[0], err, c[1])
		}
	}
}

func TestLimits(t *testing.T) {
	numbers := func(n int) string { return `{"a":[` + strings.Repeat("1,", n) + `2]}` }
	const tooCostly = "error: costs more than the limit"
	long := `{"s":"` + strings.Repeat("ab", 500_000) + `",` + numbers(5000)[1:]
	for _, c := range []struct{ condition, value, want string }{
		{`event.s.replace("a", "cc").endsWith("b") && event.a == event.a`, long, "true"},
		{`size(event.a.map(x, event.s + event.s)) > 0`, long, tooCostly},
		{`event.a.all(x, size(event.s) > 0)`, long, tooCostly},
		{`event.a.all(x, event.a == event.a)`, long, tooCostly},
		{`event.s.replace("a", event.s) != ""`, long, tooCostly},
		{`event.a.map(x, "").join(event.s) != ""`, long, tooCostly},
		{`event.a.exists(x, x == 2)`, numbers(100_000), "true"},
		{`event.a.all(x, !(3 in event.a))`, numbers(5000), tooCostly},
		{`has(event.a)`, strings.Repeat(`{"a":`, decode.MaxDepth) + "1" + strings.Repeat("}", decode.MaxDepth), "true"},
		{`has(event.a)`, strings.Repeat("[", 1<<20), "error: nested more than 128 deep"},
		{`has(event.a)`, `{"a":"` + strings.Repeat("x", MaxRecordBytes) + `"}`, "error: over the limit of 16 MiB"},
	} {
		got, _ := outcomeText(t, observerOf(t, c.condition), jsonRecord(c.value))
		expect(t, c.condition, got, c.want)
	}
}

// FuzzCondition wants no expression to panic, and the direct tests to agree with cel-go on any event.
func FuzzCondition(f *testing.F) {
	f.Add(`event.amount > 100 && event.type in ["Paid"] || !has(event.coupon)`, order)
	f.Add(`event.items.exists(i, i.sku.replace("A", "b") == event.tags[1]) && event.customer != {"tier": 2}`, order)
	f.Add(`timestamp(event.end) - event.at > duration("1m") ? string(event.price / 2) < "a" : math.abs(-1) == 1`, order)
	f.Fuzz(func(t *testing.T, condition, event string) {
		plan, err := planOf(condition)
		if err != nil {
			return
		}
		o, err := New(plan, 0, Options{})
		if err != nil {
			return
		}
		direct, _ := outcomeText(t, o, jsonRecord(event))
		o.propositions[0].LeaveToCEL()
		general, _ := outcomeText(t, o, jsonRecord(event))
		if strings.Contains(general, "internal error") || direct != general && !strings.HasPrefix(direct, "error: ") {
			t.Errorf("directly %s, and through cel-go %s", direct, general)
		}
	})
}
