package input

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/linkedin/goavro/v2"

	"ringwatch/internal/event/record"
	"ringwatch/internal/text/charset"
)

// read shows each record as "line content", a bad one as "line! cause", and last the error that ended the file.
func read(content io.Reader, options Options) []string {
	if options.Stdin = content; options.Fields == nil {
		options.Fields = []string{"order_id", "amount"}
	}
	f, err := Open(context.Background(), "-", options)
	var shown []string
	var batch Batch
	for err == nil {
		err = f.Fill(&batch)
		for i := range batch.Len() {
			if rec, bad := batch.Record(i); bad != nil {
				shown = append(shown, fmt.Sprintf("%d! %v", rec.Offset, bad))
			} else {
				shown = append(shown, fmt.Sprintf("%d %s", rec.Offset, show(rec)))
			}
		}
	}
	if f != nil {
		f.Close()
	}
	if !errors.Is(err, io.EOF) {
		shown = append(shown, strings.TrimPrefix(err.Error(), "standard input"))
	}
	return shown
}

func show(rec *record.Record) string {
	switch {
	case rec.Row != nil && rec.Row.Table.DecimalComma:
		return strings.Join(rec.Row.Cells, "|") + " (comma)"
	case rec.Row != nil:
		return strings.Join(rec.Row.Cells, "|")
	case rec.Decoded != nil:
		text, _ := json.Marshal(rec.Decoded)
		return string(text)
	case !rec.Timestamp.IsZero():
		return fmt.Sprintf("%d %q %q %q tombstone=%t", rec.Timestamp.UnixMilli(), rec.Key, rec.Headers, rec.Value, rec.Value == nil)
	}
	return string(rec.Value)
}

// check takes a wanted line that ends in "..." as a prefix.
func check(t *testing.T, name string, got []string, want ...string) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(got, want string) bool {
		prefix, open := strings.CutSuffix(want, "...")
		return got == want || (open && strings.HasPrefix(got, prefix))
	}) {
		t.Errorf("%s:\n got %.300q\nwant %q", name, got, want)
	}
}

func checkAll(t *testing.T, cases [][]string) {
	t.Helper()
	for _, c := range cases {
		check(t, fmt.Sprintf("%.200q", c[0]), read(strings.NewReader(c[0]), Options{}), c[1:]...)
	}
}

func TestJSON(t *testing.T) {
	checkAll(t, [][]string{
		{""},
		{"[]"},
		{"\ufeff{\"a\":1}\r\n\r\n  \n\ufeff{\"a\":2}", `1 {"a":1}`, `4 {"a":2}`},
		{"{\"a\":1}\r{\"a\":2}\r", `1 {"a":1}`, `2 {"a":2}`},
		{"```json\n// exported\n{\"a\":1}\n```\n", `3 {"a":1}`},
		{"{\"a\":\n{\"a\":2}\n{\"a\":3}\n", `1 {"a":`, `2 {"a":2}`, `3 {"a":3}`},
		{"oops\n{\"a\":2}\n", `1 oops`, `2 {"a":2}`},
		{`[{"a":"]}\"\\"},{"b":[1,{}]},7,]`, `1 {"a":"]}\"\\"}`, `1 {"b":[1,{}]}`, `1 7`},
		{"// note\n[\n {\n  \"a\": 1\n },\n {\"a\": 2}\n]\n[{}]", "3 {\n  \"a\": 1\n }", `6 {"a": 2}`, "8 {}"},
		{"{\n \"a\": 1\n}\n{\n}", "1 {\n \"a\": 1\n}", "4 {\n}"},
		{`{"a":1}{"a":2}`, `1 {"a":1}`, `1 {"a":2}`},
		{"\n[{\"a\":1},\n", `2 {"a":1}`, ":2: the array that starts here is never closed..."},
		{"[\n{\"a\":", ":2: the value that starts here is never closed..."},
		{"{\"a\":\"Z\xfcrich\"}\n{\"a\":\"\xcc\xee\xf1\xea\xe2\xe0\"}", `1 {"a":"Zürich"}`, "2! the text is not UTF-8..."},
		{"\xff\xfe{\x00}\x00\n\x00", "1 {}"},
	})
}

func TestKcat(t *testing.T) {
	const start = `{"topic":"t","partition":0,"offset":1,"tstype":"create","ts":5,`
	checkAll(t, [][]string{
		{start + `"headers":["h","v","n",null],"key":"k","payload":"{\"a\":1}"}`, `1 5 "k" [{"h" "v"} {"n" ""}] "{\"a\":1}" tombstone=false`},
		{start + `"headers":{"h":"v"},"key":null,"payload":{"a":1}}`, `1 5 "" [{"h" "v"}] "{\"a\":1}" tombstone=false`},
		{start + `"key":"k","payload":null}` + "\n{}\n{", `1 5 "k" [] "" tombstone=true`, "2! not a record of kcat...", "3! not a record of kcat..."},
		{start + `"key":"","payload":"\u0000` + "\xfe\x80" + `"}`, `1 5 "" [] "\x00\xfe\x80" tombstone=false`},
		{`{"topic":"news","payload":"x"}`, `1 {"topic":"news","payload":"x"}`},
	})
	check(t, "--format json", read(strings.NewReader(start+`"payload":1}`), Options{Format: "json"}), "1 "+start+`"payload":1}`)
}

func TestTables(t *testing.T) {
	checkAll(t, [][]string{
		{"order_id,amount\n"},
		{"order_id,amount\r\n007,12.5\r\n\r\n,\r\n 8 , \"a,\"\"b\"\"\" \r\n", "2 007|12.5", `5 8|a,"b"`},
		{"order_id,note\n1,\"two\nlines\"\n2,5\" disk\n3,\"big\" deal\n", "2 1|two\nlines", `4 2|5" disk`, `5 3|"big" deal`},
		{"Sales, March;;\n\nsep=;\nOrder ID;Amount;\n1;12,5;\n2;1.234\n", "5 1|12,5 (comma)", "6 2|1.234 (comma)"},
		{"order_id;amount\n1;12.5\n2;1.234\n", "2 1|12.5", "3 2|1.234"},
		{"order_id;amount\n1;1,234\n2;1.234\n", "2 1|1,234 (comma)", `3! column "amount": 1.234 may have a decimal or a thousands mark...`},
		{"# a, b, c\norder_id\tamount\n\t(EUR)\n1\t\n\t2\n# end\n", "4 1|", "5 |2"},
		{"order_id|amount\r1|2\r", "2 1|2"},
		{"order_id,amount,at\n1,2,3\n\ufefforder_id,amount,at\nTotal,2,\n4,5,6\nTotal,7,\n,,\n", "2 1|2|3", "4 Total|2|", "5 4|5|6"},
		{"order_id,amount\n1\n1,2,3\n1,2,,\n", "2! the row has 1 cell ...", "3! the row has 3 cells...", "4 1|2"},
		{"order_id,amount\n1,2\n3,\"4\n5,6\n", "2 1|2", ":3: a quote opened in this row is not closed..."},
		{"order_id,amount\n3,\"4\n5,\"6\"\n", ":2: a quote opened in this row is not closed..."},
		{"order_id,city\nZ\xfc,\xcc\xee\xf1\xea\n\xcc\xee\xf1\xea,x\n", "2 Zü|\ufffd", `3! column "order_id": the text is not UTF-8...`},
		{" order_id | amount\n----------+-------\n 007      |     -1\n(1 row)\n\n", "3 007|-1"},
		{"order_id,amount\n--------,------\n1,2\n\n(1 rows affected)\n", "3 1|2"},
		{"| order_id | amount |\n|:--|--:|\n| 1 | 2 |\n", "3 |1|2"},
		{"\xcc\xee\xf1\xea;\xe4\xe0\n1;2\n", ":1: the text is not UTF-8 and its code page cannot be told..."},
		{"1,2\n3,4\n", ":1: this is not JSON, and as a table it has no header..."},
		{"amount,amount\n3,4\n", `:1: two columns are named "amount"...`},
		{"PK\x03\x04....", ": this is a ZIP archive or a workbook..."},
		{"\x7fELF\x02\x01\x01\x00\x00", ": this is not text..."},
	})
	cyrillic, err := charset.Lookup("cp1251")
	if err != nil {
		t.Fatal(err)
	}
	check(t, "options", read(strings.NewReader("order_id;amount\n\xe4\xe0;1.234\n"), Options{Encoding: cyrillic, Decimal: "point"}), "2 да|1.234")
}

func TestANumberCutByTheSampleDecidesNothing(t *testing.T) {
	const header, cut = "order_id\tamount\n", "\t1,2"
	content := header + strings.Repeat("x", sampleBytes-len(header)-len(cut)) + cut + "34\n"
	check(t, "1,234", read(strings.NewReader(content), Options{}), `2! column "amount": 1,234 may have a decimal or a thousands mark...`)
}

func TestAHeaderInAnUnknownCodePageIsNamedIfAFieldIsMissing(t *testing.T) {
	for field, want := range map[string]int{"id": 0, "да": 1} {
		f, err := Open(t.Context(), "-", Options{Stdin: strings.NewReader("id;\xe4\xe0\n1;2\n"), Fields: []string{"id", field}})
		if err != nil {
			t.Fatal(err)
		}
		if f.Close(); strings.Count(strings.Join(f.Warnings(), "\n"), "--encoding") != want {
			t.Errorf("looking for %s: warnings %q", field, f.Warnings())
		}
	}
}

func TestNumbersThatASpreadsheetRoundedGetAWarning(t *testing.T) {
	for row, want := range map[string]int{"1.66115E+18;x": 1, "1,5E+12;x": 1, "2E+15;x": 1, "1.5E+03;x": 0, "1.2345678E+12;x": 0, "x;1.66115E+18": 0} {
		f, err := Open(t.Context(), "-", Options{Stdin: strings.NewReader("id;unused\n" + row), Fields: []string{"id"}})
		if err != nil {
			t.Fatal(err)
		}
		var batch Batch
		_ = f.Fill(&batch)
		_, err = batch.Record(0)
		if f.Close(); err != nil || len(f.Warnings()) != want {
			t.Errorf("%s: warnings %q, error %v", row, f.Warnings(), err)
		}
	}
}

func TestXES(t *testing.T) {
	checkAll(t, [][]string{
		{`<?xml version="1.0" encoding="ISO-8859-1"?>
<log xmlns="http://www.xes-standard.org/"><global scope="event"><string key="x" value="UNKNOWN"/></global>
<trace><event><int key="n" value="7"><string key="meta" value="m"/></int><boolean key="b" value="true"/>
<list key="l"><values><float key="f" value="1.5"/></values></list></event>
<string key="concept:name" value="Z` + "\xfc" + `"/></trace>
<trace><event><date key="t" value="2026-01-01T00:00:00Z"/></event><event><int key="n" value="x"/></event></trace></log>`,
			`3 {"b":true,"case:concept:name":"Zü","l":[1.5],"n":7}`, `6 {"t":"2026-01-01T00:00:00Z"}`, `6! attribute "n" is declared int but is "x"`},
		{"<log>\n<trace><event>", ":2: not well-formed XML..."},
		{"<!-- nothing -->", ": this is not an XES log..."},
		{"<html></html>", ":1: this XML is not an XES log..."},
		{"<log><event>" + strings.Repeat("<list>", 100), ":1: attributes are nested deeper..."},
	})
}

func avroFile(t testing.TB, codec string) []byte {
	var file bytes.Buffer
	writer, err := goavro.NewOCFWriter(goavro.OCFConfig{W: &file, CompressionName: codec,
		Schema: `{"type":"record","name":"e","fields":[{"name":"a","type":["null","long"]}]}`})
	for _, a := range []any{goavro.Union("long", 1), nil} {
		if err == nil {
			err = writer.Append([]any{map[string]any{"a": a}})
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func TestAvro(t *testing.T) {
	for _, codec := range []string{"null", "deflate", "snappy"} {
		whole := string(avroFile(t, codec))
		checkAll(t, [][]string{
			{whole, `1 {"a":1}`, `2 {"a":null}`},
			{whole[:len(whole)-3], `1 {"a":1}`, ":2: the Avro file is cut off"},
			{whole + "\x02" + string(binary.AppendVarint(nil, 1<<40)), `1 {"a":1}`, `2 {"a":null}`, ":3: an Avro block is larger..."},
		})
	}
	const sync = "0123456789abcdef"
	sized := func(text string) string { return string(binary.AppendVarint(nil, int64(len(text)))) + text }
	file := func(schema, codec string, count int64, block string) string {
		return avroMagic + "\x04" + sized("avro.schema") + sized(schema) + sized("avro.codec") + sized(codec) + "\x00" + sync +
			string(binary.AppendVarint(nil, count)) + sized(block) + sync
	}
	checkAll(t, [][]string{
		{file(`"long"`, "zstandard", 2, string(zstdOf(t, []byte{2, 4}))), "1 1", "2 2"},
		{file(`"long"`, "zstandard", 2, string(zstdOf(t, make([]byte, maxBlockBytes+1)))), ":1: an Avro block is larger..."},
		{file(`"null"`, "null", 1<<60, ""), ":1: an Avro block claims..."},
		{file(`{"type":"array","items":"null"}`, "null", 1, "\xfe\xff\xff\xff\x0f"), ":1: bad Avro..."},
		{file(`"long"`, "null", 1, "\x02\x02"), "1 1", ":1: an Avro block has 1 bytes left over..."},
	})
}

func zstdOf(t testing.TB, content []byte) []byte {
	encoder, err := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest))
	if err != nil {
		t.Fatal(err)
	}
	return encoder.EncodeAll(content, nil)
}

func TestCompression(t *testing.T) {
	var zipped bytes.Buffer
	writer := gzip.NewWriter(&zipped)
	if _, err := writer.Write([]byte("{}\n")); err != nil || writer.Close() != nil {
		t.Fatal(err)
	}
	const bz = "\x42\x5a\x68\x31\x31\x41\x59\x26\x53\x59\x57\xc8\xde\x96\x00\x00\x00\xc0\x80\x00\x10\x00" +
		"\x0a\x20\x00\x21\x98\x19\x84\x61\x77\x24\x53\x85\x09\x05\x7c\x8d\xe9\x60"
	gz, zst := zipped.String(), string(zstdOf(t, []byte("order_id\n1\n")))
	checkAll(t, [][]string{
		{gz + gz, "1 {}", "2 {}"},
		{zst, "2 1"},
		{bz, "1 {}"},
		{bz[:len(bz)-12], ": the bzip2 data is damaged or cut off..."},
		{gz[:len(gz)-4], ": the gzip data is damaged or cut off..."},
		{zst[:len(zst)-6], ": the zstd data is damaged or cut off..."},
		{strings.Repeat(string(zstdOf(t, bytes.Repeat([]byte("{"), 8<<20))), 4000), "1! record is longer...", ":1: the zstd data grows more than..."},
	})
}

func TestLongRecords(t *testing.T) {
	long, tooLong := `{"a":"`+strings.Repeat("x", 3*sampleBytes)+`"}`, strings.Repeat("x", MaxRecordBytes+1)
	checkAll(t, [][]string{
		{long + "\n" + tooLong + tooLong + "\n{}", "1 " + long, "2! record is longer than the limit of 16 MiB", "3 {}"},
		{"[" + long + `,"` + tooLong, "1 " + long, ":1: record is longer..."},
		{"order_id\n" + tooLong + "\n1", "2! record is longer...", "3 1"},
		{"<log><event><string value='" + tooLong, ":1: record is longer..."},
	})
}

func TestLinesAreCountedAcrossBatches(t *testing.T) {
	const count = 3*batchItems + 1
	for _, c := range [][2]string{{"", "{}\n"}, {"[", "{},\n"}, {"<log>", "<event/>\n"}} {
		shown := read(strings.NewReader(c[0]+strings.Repeat(c[1], count)), Options{})
		if len(shown) < count || shown[count-1] != fmt.Sprintf("%d {}", count) {
			t.Errorf("%q: %d records, ending in %q", c[1], len(shown), shown[len(shown)-1])
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, seed := range []string{
		"{}\n[", `[{"a":"\""},1]`, "order_id;amount\n\"a\"\"\n\";1,5\nTotal;\n", "<log><trace><event><int key='a' value='1'/></event></trace></log>",
		`{"topic":"t","partition":0,"offset":1,"ts":5,"headers":["a","b"],"payload":"x"}`, string(avroFile(f, "null")),
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		if shown := read(bytes.NewReader(content), Options{}); len(shown) > 1100*len(content) {
			t.Errorf("%d records from %d bytes", len(shown), len(content))
		}
	})
}
