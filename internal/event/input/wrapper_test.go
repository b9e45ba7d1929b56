package input

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"
)

// reading is the options of a spec that reads paths such as event.order.id.
func reading(paths ...string) Options {
	var options Options
	for _, path := range paths {
		steps := strings.Split(path, ".")
		if options.Spec.Paths = append(options.Spec.Paths, steps); steps[0] == "event" && len(steps) > 1 {
			options.Fields = append(options.Fields, steps[1])
		}
	}
	return options
}

func checkAllWith(t *testing.T, options Options, cases [][]string) {
	t.Helper()
	for _, c := range cases {
		check(t, fmt.Sprintf("%.200q", c[0]), read(strings.NewReader(c[0]), options), c[1:]...)
	}
}

func TestWrappedEvents(t *testing.T) {
	const a, b = `{"at":1,"id":"a"}`, `{"at":2,"id":"b","status":"x"}`
	quoted := func(text string) string { return fmt.Sprintf("%q", text) }
	checkAllWith(t, reading("event.at", "event.id", "event.status"), [][]string{
		{`{"meta":{"n":[1]},"tags":["a"], "Records" : [ ` + a + ",\n" + b + `],"next":null}`, "1 " + a, "2 " + b},
		{`{"took":1,"hits":{"total":{"value":2},"hits":[{"_id":"1","_source":` + a + `},{"_source":` + b + `},{"_id":"3"}]}}`,
			"1 " + a, "1 " + b, "1! the value has no .hits.hits[]._source"},
		{`{"status":"success","data":{"result":[{"stream":{},"values":[["1",` + quoted(b) + `]]},{"values":[["2",` + quoted(a) + `,{}]]}]}}`, "1 " + b, "1 " + a},
		{`{"data":[{"id":"t","spans":[` + a + `],"processes":{}},{"id":"u"},{"spans":null},{"spans":[` + b + `]}]}`, "1 " + a, "1 " + b},
		{"[\n{\"page\":[]},\n{\"page\":[" + a + "]}]", "3 " + a},
		{`{"schema":{"fields":[{"id":1,"status":2}]},"payload":` + a + "}\n" + `{"payload":null}` + "\n" + `{"payload":{"at` + "\noops\n" + `{"payload":}` + "\n" + b + "\n" + `{"payload":` + b + "}",
			"1 " + a, "2 null", `3 {"payload":{"at`, "4 oops", "5! the wrapper around the events is not valid JSON...", "6 " + b, "7 " + b},
		{`{"log":` + quoted(b+"\n") + `,"at":0}`, "1 " + b + "\n"},
		// These are events, with lists of their own.
		{`{"items":[` + b + `],"at":1,"id":"o"}`, `1 {"items":...`},
		{`{"items":[{"id":1}]}`, `1 {"items":...`},
		{`{"status":"x","items":[` + a + `]}`, `1 {"status":...`},
		// Nothing may be left out unsaid.
		{`{"paid":[` + a + `],"sent":[` + b + `]}`, ": both .sent[] and .paid[] have fields that the spec reads..."},
		{"{\"events\":[\n" + a + ",\n" + `{"at":`, ":1: the value that starts here is never closed..."},
		{"{\"events\":[" + a + "]}\n{\"events\":7}", "1 " + a, "2! .events[] does not lead to events..."},
	})
}

func TestALokiLineHasItsTimeAndMayBeText(t *testing.T) {
	options := reading("event.id", "timestamp")
	options.Spec.Format = "logfmt"
	checkAllWith(t, options, [][]string{
		{`{"data":{"resultType":"streams","result":[{"values":[["1767261600005000000","id=a"]]}]}}`, `1 1767261600005 "" [] "id=a" tombstone=false`},
	})
}

// longWrapper has more items than fit into one record.
func longWrapper(before, after string) (io.Reader, int) {
	item := `{"at":1,"id":"` + strings.Repeat("x", 1<<16) + `"},`
	count := MaxRecordBytes/len(item) + 20
	return strings.NewReader(before + strings.Repeat(item, count) + `{"at":2,"id":"last"}` + after), count + 1
}

func TestAWrapperOfAnySizeIsStreamed(t *testing.T) {
	found := reading("event.at", "event.id")
	split := reading("event.at", "parent.region")
	split.Spec.Splits, split.Spec.Split = true, []string{"body", "list"}
	otlp := reading("event.at")
	otlp.Spec.Envelope = "otlp"
	for _, c := range []struct {
		options       Options
		before, after string
		last          []string
	}{
		{found, `{"junk":"` + strings.Repeat("j", 2*sampleBytes) + `","list":[`, `],"more":false}`, []string{`1 {"at":2,"id":"last"}`}},
		{found, `{"list":[`, `],"other":[{"at":3,"id":"lost"}]}`, []string{`1 {"at":2,"id":"last"}`, ":1: both .list[] and .other[] have..."}},
		{found, `{"list":[`, ``, []string{`1 {"at":2,"id":"last"}`, ":1: the value that starts here is never closed..."}},
		{split, `{"region": "eu", "body":{"n":1,"list":[`, `]},"x":1}`, []string{`1 {"region":"eu","body":{"n":1,"list":[{"at":2,"id":"last"}]}}`}},
		{split, `{"body":{"list":[`, `]},"region":"eu"}`, []string{`1 {"body":...`, `:1: the spec reads "region", which follows the list...`}},
		{otlp, `{"resourceSpans":[{"resource":{"a":1}},{"resource":{"a":2},"scopeSpans":[{"spans":[`, `]}]}]}`,
			[]string{`1 {"resourceSpans":[{"resource":{"a":2},"scopeSpans":[{"spans":[{"at":2,"id":"last"}]}]}]}`}},
	} {
		content, count := longWrapper(c.before, c.after)
		shown := read(content, c.options)
		check(t, c.after, shown[min(count-1, len(shown)):], c.last...)
	}
	const small = `{"body":{"list":[{"at":1}]},"region":"eu"}`
	check(t, "a small one stays whole", read(strings.NewReader(small), split), "1 "+small)
}

func TestUnwrappingGivesWhatAParserFinds(t *testing.T) {
	awkward := rapid.StringOf(rapid.RuneFrom([]rune("\"\\{}[],:\n a")))
	rapid.Check(t, func(t *rapid.T) {
		var pages []any
		var want []string
		for range rapid.IntRange(1, 3).Draw(t, "pages") {
			var hits []any
			for range rapid.IntRange(1, 3).Draw(t, "hits") {
				event := map[string]any{"at": len(want), "id": awkward.Draw(t, "id")}
				text, _ := json.Marshal(event)
				want, hits = append(want, string(text)), append(hits, map[string]any{awkward.Draw(t, "name"): []any{1, awkward.Draw(t, "junk")}, "source": event, "z": 1})
			}
			pages = append(pages, map[string]any{"hits": hits, awkward.Draw(t, "name"): awkward.Draw(t, "junk")})
		}
		text, _ := json.MarshalIndent(map[string]any{"pages": pages}, "", rapid.SampledFrom([]string{"", "\t"}).Draw(t, "indent"))
		shown := read(iotest.OneByteReader(strings.NewReader(string(text))), reading("event.at", "event.id"))
		for i, line := range shown {
			var event any
			_, value, _ := strings.Cut(line, " ")
			_ = json.Unmarshal([]byte(value), &event)
			text, _ := json.Marshal(event)
			shown[i] = string(text)
		}
		if fmt.Sprint(shown) != fmt.Sprint(want) {
			t.Fatalf("got %q, want %q", shown, want)
		}
	})
}

func FuzzReadForASpec(f *testing.F) {
	for _, seed := range []string{
		`{"a":{"b":[{"at":1,"id":2}],"c":[1]}}`, `{"v":[["1767261600005000000","{\"at\":1,\"id\":2}"]]}`, `{"p":1,"list":[{"at":1}],"q":2}`,
		"CreateTime:1\tPartition:0\th:v,i:w\tk\t{\"at\":1}\nmore\n", "k:{\"at\":1}\n", "2026-01-01T10:00:00Z stdout P {\n2026-01-01T10:00:00Z stdout F }\n",
		`[{"partitionID":0,"offset":1,"timestamp":5,"headers":[{"key":"h","value":{"payload":"v"}}],"value":{"rawPayload":"e30="}}]`,
		"at\tid\n\"a\t\"b\\\"\n1\t2\n", "at,id\n\"a\\\"b\",\"\\\\\"\n",
	} {
		f.Add([]byte(seed), uint8(0))
		f.Add([]byte(seed), uint8(7))
	}
	f.Fuzz(func(t *testing.T, content []byte, kind uint8) {
		options := reading("event.at", "event.id")
		if kind&1 != 0 {
			options = reading("event.at", "event.id", "key", "parent.p")
		}
		if kind&2 != 0 {
			options.Spec.Splits, options.Spec.Split = true, []string{"list"}
		}
		if kind&8 != 0 {
			options.Spec.Format = "logfmt"
		}
		if shown := read(strings.NewReader(string(content)), options); len(shown) > 1100*len(content) {
			t.Errorf("%d records from %d bytes", len(shown), len(content))
		}
	})
}
