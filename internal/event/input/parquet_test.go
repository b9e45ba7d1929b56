package input

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

// fixture is a file that the library in its name wrote.
func fixture(t testing.TB, name string) string {
	content, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func TestParquetOfOtherWriters(t *testing.T) {
	arrow := fixture(t, "pyarrow.parquet")
	checkAll(t, [][]string{
		{arrow,
			`1 {"amount":12.5,"at":"2026-01-01T10:00:00.123Z","big":18446744073709551615,"day":"2026-01-01T00:00:00Z",` +
				`"lines":[{"n":[1,2],"sku":"s"},{"n":[],"sku":"t"},null],"local":"2026-01-01T10:00:00.123","ok":true,"order_id":"a","rate":19.99,` +
				`"tags":{"k":1,"l":null},"who":{"age":3,"name":"x"}}`,
			`2 {"amount":-3,"at":null,"big":0,"day":null,"lines":[],"local":null,"ok":false,"order_id":null,"rate":null,"tags":{},"who":{"age":4,"name":null}}`,
			`3 {"amount":null,"at":null,"big":null,"day":null,"lines":null,"local":null,"ok":null,"order_id":"c","rate":null,"tags":null,"who":null}`},
		{fixture(t, "int96.parquet"), `1 {"at":"2026-01-01T10:00:00.123Z","order_id":"a"}`, `2 {"at":null,"order_id":null}`, `3 {"at":null,"order_id":"c"}`},
		{string(zstdOf(t, []byte(fixture(t, "duckdb.parquet")))), `1 {"amount":12.5,"id":"00112233-4455-6677-8899-aabbccddeeff","l":[[1],[2,3]],"order_id":"a"}`},
		{arrow[:len(arrow)-1], ": this is not a whole Parquet file..."},
	})
	check(t, "some columns", read(strings.NewReader(arrow), reading("event.who.name", "event.tags.k", "event.ordr_id")),
		`1 {"order_id":"a","tags":{"k":1,"l":null},"who":{"name":"x"}}`, `2 {"order_id":null,"tags":{},"who":{"name":null}}`, `3 {"order_id":"c","tags":null,"who":null}`)
}

type parquetRow struct {
	ID     string  `parquet:"id,delta"`
	N      int64   `parquet:"n,delta"`
	Kind   string  `parquet:"kind,dict,optional"`
	Parts  []int32 `parquet:"parts"`
	Unused string  `parquet:"unused,plain"`
}

func parquetOf(t testing.TB, rows []parquetRow, options ...parquet.WriterOption) []byte {
	var file bytes.Buffer
	if err := parquet.Write(&file, rows, options...); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func TestParquetInManyPagesAndEveryCodec(t *testing.T) {
	var rows []parquetRow
	var want []string
	for i := range 700 {
		rows = append(rows, parquetRow{ID: fmt.Sprint("order-", i), N: int64(i * i), Kind: fmt.Sprint(i % 3), Parts: slices.Repeat([]int32{7}, i%4)})
		want = append(want, fmt.Sprintf(`%d {"id":"order-%d","kind":"%d","n":%d,"parts":[%s]}`, i+1, i, i%3, i*i, strings.TrimSuffix(strings.Repeat("7,", i%4), ",")))
	}
	for i, codec := range []compress.Codec{&parquet.Uncompressed, &parquet.Snappy, &parquet.Gzip, &parquet.Zstd, &parquet.Brotli, &parquet.Lz4Raw} {
		file := parquetOf(t, rows, parquet.Compression(codec), parquet.PageBufferSize(256), parquet.MaxRowsPerRowGroup(300), parquet.DataPageVersion(1+i%2))
		check(t, codec.String(), read(bytes.NewReader(file), reading("event.id", "event.n", "event.kind", "event.parts")), want...)
	}
}

func TestParquetLeavesOtherColumnsUnread(t *testing.T) {
	file := parquetOf(t, []parquetRow{{ID: "a", Unused: "x"}})
	opened, err := parquet.OpenFile(bytes.NewReader(file), int64(len(file)))
	if err != nil {
		t.Fatal(err)
	}
	unused := opened.Metadata().RowGroups[0].Columns[4].MetaData
	copy(file[unused.DataPageOffset:], bytes.Repeat([]byte{0xff}, int(unused.TotalCompressedSize)))
	check(t, "unread", read(bytes.NewReader(file), reading("event.id")), `1 {"id":"a"}`)
	check(t, "read", read(bytes.NewReader(file), reading("event.unused")), `:1: column "unused": the Parquet file is damaged...`)
}

func TestParquetColumnsInFolderNames(t *testing.T) {
	path := filepath.Join(t.TempDir(), "type=sent%20on", "hour=7", "id=other", "part-0.parquet")
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil || os.WriteFile(path, parquetOf(t, []parquetRow{{ID: "a"}}), 0o600) != nil {
		t.Fatal("cannot write", path)
	}
	f, err := Open(t.Context(), path, reading("event.id", "event.type"))
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	var batch Batch
	_ = f.Fill(&batch)
	rec, _ := batch.Record(0)
	check(t, path, []string{show(rec)}, `{"hour":7,"id":"a","type":"sent on"}`)
}

// refusedCheaply wants an error, and fewer bytes allocated than the bomb would take.
func refusedCheaply(t *testing.T, name string, content []byte, want string) {
	t.Helper()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	shown := read(bytes.NewReader(content), Options{})
	runtime.ReadMemStats(&after)
	if len(shown) != 1 || !strings.Contains(shown[0], want) {
		t.Errorf("%s: got %.300q, want an error with %q", name, shown, want)
	}
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 128<<20 {
		t.Errorf("%s: allocated %d MiB", name, allocated>>20)
	}
}

func withFooter(body, footer []byte) []byte {
	return slices.Concat([]byte(parquetMagic), body, footer, binary.LittleEndian.AppendUint32(nil, uint32(len(footer))), []byte(parquetMagic))
}

func TestParquetBombs(t *testing.T) {
	encode := func(value any) []byte {
		text, err := thrift.Marshal(new(thrift.CompactProtocol), value)
		if err != nil {
			t.Fatal(err)
		}
		return text
	}
	group := format.SchemaElement{Name: "g", NumChildren: thrift.New(int32(1))}
	leaf := format.SchemaElement{Name: "a", Type: thrift.New(format.ByteArray), RepetitionType: thrift.New(format.Required)}
	onePage := func(codec format.CompressionCodec, encoding format.Encoding, rows int64, values, size int32, page []byte) []byte {
		body := append(encode(&format.PageHeader{
			UncompressedPageSize: size, CompressedPageSize: int32(len(page)), DataPageHeader: thrift.New(format.DataPageHeader{NumValues: values, Encoding: encoding}),
		}), page...)
		chunk := format.ColumnChunk{MetaData: format.ColumnMetaData{Type: format.ByteArray, Codec: codec, DataPageOffset: 4, TotalCompressedSize: int64(len(body))}}
		return withFooter(body, encode(&format.FileMetaData{
			Schema: []format.SchemaElement{group, leaf}, RowGroups: []format.RowGroup{{NumRows: rows, Columns: []format.ColumnChunk{chunk}}},
		}))
	}
	check(t, "sound", read(bytes.NewReader(onePage(format.Uncompressed, format.Plain, 1, 1, 5, []byte("\x01\x00\x00\x00x"))), Options{}), `1 {"a":"x"}`)

	const many, shared = 1 << 16, 1 << 15
	prefixes, _ := parquet.DeltaBinaryPacked.EncodeInt32(nil, append([]int32{0}, slices.Repeat([]int32{shared}, many-1)...))
	suffixes, _ := parquet.DeltaBinaryPacked.EncodeInt32(nil, append([]int32{shared}, make([]int32, many-1)...))
	for name, c := range map[string]struct {
		content []byte
		want    string
	}{
		"a long list":    {withFooter(nil, []byte("\x29\xfc\xff\xff\xff\xff\x07")), "the limit"},
		"a deep footer":  {withFooter(nil, bytes.Repeat([]byte{0x1c}, 1<<20)), "damaged"},
		"a deep schema":  {withFooter(nil, encode(&format.FileMetaData{Schema: append(slices.Repeat([]format.SchemaElement{group}, 30000), leaf)})), "the limit"},
		"a large page":   {onePage(format.Snappy, format.Plain, 1, 1, 1<<31-1, nil), "the limit"},
		"many values":    {onePage(format.Uncompressed, format.Plain, 1, 1<<31-1, 0, nil), "the limit"},
		"many rows":      {onePage(format.Uncompressed, format.Plain, 1<<60, 1, 0, nil), "the limit"},
		"a false size":   {onePage(format.Zstd, format.Plain, 1, 1, 9, bytes.Repeat(zstdOf(t, make([]byte, 8<<20)), 500)), "stated size"},
		"bad lz4":        {onePage(format.Lz4Raw, format.Plain, 1, 1, 9, []byte{0xff, 0xff}), "stated size"},
		"a long run":     {onePage(format.Uncompressed, format.RLEDictionary, 1, 1, 7, []byte("\x01\xfe\xff\xff\xff\x0f\x00")), "damaged"},
		"many deltas":    {onePage(format.Uncompressed, format.DeltaLengthByteArray, 1, 1, 9, []byte("\x80\x01\x04\xff\xff\xff\xff\x07\x00")), "damaged"},
		"shared letters": {onePage(format.Uncompressed, format.DeltaByteArray, many, many, many, slices.Concat(prefixes, suffixes, make([]byte, shared))), "the limit"},
	} {
		refusedCheaply(t, name, c.content, c.want)
	}
}

func FuzzParquet(f *testing.F) {
	f.Add([]byte(fixture(f, "duckdb.parquet")))
	f.Add([]byte(fixture(f, "pyarrow.parquet")))
	f.Add(parquetOf(f, []parquetRow{{ID: "ab", Kind: "k", Parts: []int32{1, 2}}, {ID: "ac"}}))
	f.Fuzz(func(t *testing.T, content []byte) {
		file, err := Open(t.Context(), "-", Options{Stdin: bytes.NewReader(content), Format: "parquet"})
		if err != nil {
			return
		}
		defer file.Close()
		var batch Batch
		if _ = file.Fill(&batch); batch.Len() > batchItems {
			t.Errorf("a batch has %d rows", batch.Len())
		}
	})
}
