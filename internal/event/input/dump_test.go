package input

import (
	"strings"
	"testing"
)

func TestDumpsInJSON(t *testing.T) {
	const want, tombstone = ` 5 "k" [{"h" "v"}] "{\"a\":1}" tombstone=false`, ` 5 "" [] "" tombstone=true`
	const rpk = `{"topic":"t","key":"k","value":"{\"a\":1}","headers":[{"key":"h","value":"v"}],"timestamp":5,"partition":0,"offset":1}`
	const console = `{"partitionID":0,"offset":1,"timestamp":5,`
	checkAllWith(t, reading("event.a"), [][]string{
		{rpk + "\n" + `{"topic":"t","timestamp":5,"partition":0,"offset":2}`, "1" + want, "2" + tombstone},
		{"{\n" + rpk[1:] + "\nERR: topic t partition 0: gone\n" + rpk, "1" + want, "4" + want},
		{strings.Replace(rpk, `"k"`, "\"Z\xfcrich\"", 1), `1 5 "Zürich" ...`},
		{`{"topic":"t","value_size":7,"timestamp":5,"partition":0,"offset":2}`, "1! the dump has no values..."},
		{"[" + console + `"headers":[{"key":"h","value":{"payload":"v","encoding":"text"}}],"key":{"payload":"k"},"value":{"payload":{"a":1},"size":7}},` +
			console + `"headers":[],"key":{"payload":null,"isPayloadNull":true},"value":{"isPayloadNull":true}},` +
			console + `"key":{"payload":"00 01","rawPayload":"AAE="},"value":{"payload":{"a":1e30},"rawPayload":"e30=","schemaId":0}},` +
			console + `"value":{"size":9000000}}]`,
			"1" + want, "1" + tombstone, `1 5 "\x00\x01" [] "{}" tombstone=false`, "1! the export lacks this record's value..."},
		{`{"Value":"{\"a\":1}","Offset":1,"Key":"k","Partition":0,"Headers":{"h":"v"},"Timestamp":"1970-01-01T01:00:00.005+01:00"}`, "1" + want},
		{`{"partition":0,"offset":1,"timestamp":"1970-01-01T00:00:00.005Z","key":"k","headers":{"h":"v"},"content":"{\"a\":1}"}`, "1" + want},
		{"% Auto-selecting Consumer mode (use -P or -C to override)\n" +
			`{"topic":"t","partition":0,"offset":1,"ts":5,"headers":["h","v"],"key":"k","payload":"{\"a\":1}"}` + "\n% Reached end of topic t [0] at offset 2: exiting\n", "2" + want},
	})
	check(t, "a spec for the dump's own fields", read(strings.NewReader(rpk), reading("event.value.a", "event.timestamp")), "1 "+rpk)

	avro := reading("event.a", "key")
	avro.Spec.Format, avro.Spec.KeyFormat = "avro", "integer"
	checkAllWith(t, avro, [][]string{
		{`{"topic":"t","key":"1234","value":"{}","timestamp":5,"partition":0,"offset":1}`, `1 5 "\x00\x00\x00\x00\x00\x00\x04\xd2" [] "{}" tombstone=false`},
		{`{"topic":"t","value":"\u0000\ufffd","timestamp":5,"partition":0,"offset":1}`, "1! the value is not JSON, and this tool does not print avro unharmed..."},
		{`{"topic":"t","key":"\ufffd","value":"{}","timestamp":5,"partition":0,"offset":1}`, "1! the key is binary..."},
	})
}

func TestConsoleConsumerDumps(t *testing.T) {
	checkAllWith(t, reading("event.a", "key"), [][]string{
		{"CreateTime:5\tPartition:0\tOffset:1\th:a,b,u:x:y,n:null\tk\t{\"a\":1}\nLogAppendTime:6\tPartition:0\tOffset:2\tNO_HEADERS\tnull\tnull\nProcessed a total of 2 messages\n",
			`1 5 "k" [{"h" "a,b"} {"u" "x:y"} {"n" ""}] "{\"a\":1}" tombstone=false`, `2 6 "" [] "" tombstone=true`},
		{"CreateTime:5\t{\"id\":1}\t{\n\t\"a\": 1\n}\nCreateTime:6\n", `1 5 "{\"id\":1}" [] "{\n\t\"a\": 1\n}" tombstone=false`, "4! the line has fewer columns..."},
		{"CreateTime:5 | order:1 | {\"a\":\" | \"}\r\n", `1 5 "order:1" [] "{\"a\":\" | \"}" tombstone=false`},
		{"CreateTime:5\th:v\t{}\nCreateTime:6\tNO_HEADERS\t{}\n", `1 5 "" [{"h" "v"}] "{}" tombstone=false`, `2 6 "" [] "{}" tombstone=false`},
		{"CreateTime:5\t{}\n", `1 5 "" [] "{}" tombstone=false`},
	})
	for _, separator := range []string{"\t", ":", " : ", "|", ",", "-"} {
		content := strings.ReplaceAll("k~1~{\"a\":1,\"b\":{}}\n{\"id\":2}~{}\n", "~", separator)
		f, err := Open(t.Context(), "-", Options{Stdin: strings.NewReader(content), Spec: reading("key").Spec})
		if err != nil {
			t.Fatal(err)
		}
		var batch Batch
		var got []string
		_ = f.Fill(&batch)
		for i := range batch.Len() {
			rec, _ := batch.Record(i)
			got = append(got, string(rec.Key), string(rec.Value))
		}
		f.Close()
		check(t, "separator "+separator, got, "k"+separator+"1", `{"a":1,"b":{}}`, `{"id":2}`, "{}")
	}
}

func TestLogLines(t *testing.T) {
	const at = "2026-01-01T10:00:00.5Z "
	checkAll(t, [][]string{
		{"[2026-01-01 10:00:00,000] INFO {\"a\":1}\n", `1 [2026-01-01 10:00:00,000] INFO {"a":1}`},
		{`[2026-01-01 10:00:00,000] INFO {"in":"org.apache.kafka.X"}`, "1 [2026-01-01 10:00:00,000] INFO {..."},
		{"starting\n10:00 {\"a\":1}\n", "1 starting", `2 10:00 {"a":1}`},
		{"order_id\tdata\n1\t{\"a\":1}\n", `2 1|{"a":1}`},
		{at + "stdout P {\"a\":\n" + at + "stderr F {}\n" + at + "stdout F 1}\n" + at + "stdout P {\n",
			"2 " + at + "stderr F {}", "1 " + at + `stdout F {"a":1}`, "4! the line is marked P..."},
		{"at=1 id=2\n", ":1: this looks like logfmt..."},
	})
	checkAllWith(t, Options{Spec: Spec{Format: "text"}}, [][]string{
		{"a,b\n\n# c\n<13> d\n", "1 a,b", "3 # c", "4 <13> d"},
		{"[2026-01-01 10:00:00,000] INFO up (org.apache.kafka.X)", "1 [2026-..."},
	})
}

func TestQuotesInTables(t *testing.T) {
	const tsv, csv = "order_id\tamount\tnote\n", "order_id,amount,note\n"
	checkAll(t, [][]string{
		{tsv + "1\t2\t\"rush\n3\t4\tpipe 5\"\n5\t6\t\"last", `2 1|2|"rush`, `3 3|4|pipe 5"`, `4 5|6|"last`},
		{tsv + "\"1\t2\"\tx\n", `2 "1|2"|x`},
		{tsv + "1\t\"a\"\"b\"\t\"two\nlines\"\n3\t\"a\tb\nc\"\tx\n", "2 1|a\"b|two\nlines", "4 3|a\tb\nc|x"},
		{csv + `1,"a\\b","{\"n\":\"x,y\"}"` + "\n" + `2,"5\"","\n"` + "\n", `2 1|a\b|{"n":"x,y"}`, `3 2|5"|\n`},
		{csv + `1,"C:\dir\","{""n"":""a\""b""}"` + "\n", `2 1|C:\dir\|{"n":"a\"b"}`},
		{strings.Repeat("a_long_name_of_a_column,", maxColumns) + "order_id\n1\n", ":1: the table has more than 16384 columns, which is the limit"},
	})
	late := read(strings.NewReader(csv+strings.Repeat("1,2,3\n", sampleBytes/6)+`1,2,"say \"hi\", twice"`), Options{})
	check(t, "past the sample", late[len(late)-1:], `43692 1|2|say "hi", twice`)
}

func TestXMLThatIsNotXES(t *testing.T) {
	checkAll(t, [][]string{
		{`<log><object-types/><events><event id="e"/></events></log>`, ":1: this XML is not XES but OCEL..."},
		{`<log><global scope="log"/><events><event><string key="id" value="e"/></event></events></log>`, ":1: this XML is not XES but OCEL..."},
		{`<log><logentry revision="1"/></log>`, ":1: this XML is not XES, which has no <logentry>"},
	})
}
