package decode

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math/big"
	"math/rand/v2"
	"reflect"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/linkedin/goavro/v2"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func wantValue(t *testing.T, got any, err error, want any) {
	t.Helper()
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("\n got %#v, %v\nwant %#v", got, err, want)
	}
}

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Errorf("got %v, want an error with %q", err, part)
	}
}

func framed(id uint32, body ...byte) []byte {
	return append(binary.BigEndian.AppendUint32([]byte{0}, id), body...)
}

// sample is a schema, a datum as goavro takes it, and that datum as expressions should see it.
type sample struct {
	schema, branch string
	given, want    any
}

func randomSample(r *rand.Rand, depth int) sample {
	name, n := fmt.Sprint("N", r.Uint64()), r.Int64()>>r.IntN(64)*int64(1-2*r.IntN(2))
	plain := func(kind string, value any) sample { return sample{`"` + kind + `"`, kind, value, value} }
	switch r.IntN(8 + 8*min(depth, 1)) {
	case 0:
		return plain("boolean", n > 0)
	case 1:
		return plain("long", n)
	case 2:
		return sample{`{"type":"int"}`, "int", int32(n), int64(int32(n))}
	case 3:
		return plain("double", r.NormFloat64())
	case 4:
		return plain("string", strings.Repeat("é", r.IntN(100)))
	case 5:
		return plain("bytes", []byte(name))
	case 6:
		return sample{`{"type":"enum","name":"a.` + name + `","symbols":["A","B"]}`, "a." + name, "B", "B"}
	case 7:
		return sample{`{"type":"fixed","name":"` + name + `","namespace":"b","size":2}`, "b." + name, []byte("xy"), []byte("xy")}
	}
	inner, other := randomSample(r, depth-1), randomSample(r, depth-1)
	switch choice := r.IntN(4); {
	case choice == 0:
		return sample{`{"type":"array","items":` + inner.schema + `}`, "array", []any{inner.given, inner.given}, []any{inner.want, inner.want}}
	case choice == 1:
		// A map with one entry named after a type is what goavro's unions look like.
		return sample{`{"type":"map","values":` + inner.schema + `}`, "map", map[string]any{"string": inner.given}, map[string]any{"string": inner.want}}
	case choice == 2 && inner.branch != "":
		if n > 0 {
			return sample{`[` + inner.schema + `,"null"]`, "", nil, nil}
		}
		return sample{`["null",` + inner.schema + `]`, "", goavro.Union(inner.branch, inner.given), inner.want}
	}
	return sample{
		`{"type":"record","name":"c.` + name + `","doc":"x","fields":[{"name":"x","type":` + inner.schema + `},{"name":"y","type":` + other.schema + `}]}`,
		"c." + name, map[string]any{"x": inner.given, "y": other.given}, map[string]any{"x": inner.want, "y": other.want},
	}
}

func TestAvroReadsWhatGoavroWrites(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 1000 {
		s := randomSample(r, 3)
		data := must(must(goavro.NewCodec(s.schema)).BinaryFromNative(nil, s.given))
		schema := must(ParseAvro(s.schema))
		got, err := schema.decodeAll(data)
		if wantValue(t, got, err, s.want); t.Failed() {
			t.Fatal(s.schema)
		}
		if _, err := schema.decodeAll(data[:r.IntN(len(data))]); err == nil {
			t.Fatalf("%s: a truncated datum was read", s.schema)
		}
	}
}

func TestAvroLogicalTypes(t *testing.T) {
	at, day := time.Date(2026, 1, 31, 9, 5, 7, 123e6, time.UTC), time.Date(2026, 1, 31, 0, 0, 0, 0, time.UTC)
	huge, _ := new(big.Rat).SetString("123456789012345678901234567890")
	for _, c := range []sample{
		{`"long","logicalType":"timestamp-millis"`, "", at, at},
		{`"long","logicalType":"timestamp-micros"`, "", at, at},
		{`"long","logicalType":"timestamp-nanos"`, "", at.UnixNano(), at},
		{`"long","logicalType":"local-timestamp-millis"`, "", at.UnixMilli(), "2026-01-31T09:05:07.123"},
		{`"int","logicalType":"date"`, "", day, day},
		{`"int","logicalType":"time-millis"`, "", time.Hour, time.Hour},
		{`"long","logicalType":"unheard-of"`, "", 5, int64(5)},
		{`"float"`, "", float32(19.99), 19.99},
		{`"bytes","logicalType":"decimal","precision":9,"scale":2`, "", big.NewRat(-1999, 100), -19.99},
		{`"bytes","logicalType":"decimal","precision":30,"scale":2`, "", big.NewRat(9007199254740993, 1), int64(9007199254740993)},
		{`"bytes","logicalType":"decimal","precision":38,"scale":0`, "", huge, json.Number("123456789012345678901234567890")},
		{`"fixed","name":"U","size":16,"logicalType":"uuid"`, "", []byte("0123456789abcdef"), "30313233-3435-3637-3839-616263646566"},
	} {
		text := `{"type":` + c.schema + `}`
		got, err := must(ParseAvro(text)).decodeAll(must(must(goavro.NewCodec(text)).BinaryFromNative(nil, c.given)))
		wantValue(t, got, err, c.want)
	}
}

// allocated is how many bytes f asks for.
func allocated(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestAvroThatClaimsTooMuchIsRefusedCheaply(t *testing.T) {
	long := func(n int64) string { return string(binary.AppendVarint(nil, n)) }
	for _, c := range []struct {
		schema, data, want string
		most               uint64
	}{
		{`{"type":"array","items":"long"}`, long(1<<31 - 1), "claims 2147483647 items", 1 << 20},
		{`{"type":"array","items":"long"}`, long(1 << 19), "ends early", 1 << 20},
		{`{"type":"map","values":"null"}`, long(-1<<63) + long(0), "claims", 1 << 20},
		{`"string"`, long(1 << 40), "claims 1099511627776 bytes where 0 remain", 1 << 20},
		{`"bytes"`, long(-1), "claims -1 bytes", 1 << 20},
		{`["null","long"]`, long(2), "union index 2", 1 << 20},
		{`"long"`, strings.Repeat("\xff", 11), "longer than 64 bits", 1 << 20},
		{`{"type":"record","name":"R","fields":[{"name":"r","type":"R"}]}`, "", "nested more than", 1 << 20},
		{`{"type":"bytes","logicalType":"decimal","scale":2}`, long(1000) + strings.Repeat("x", 1000), "decimal is longer", 1 << 20},
		{`{"type":"array","items":"null"}`, strings.Repeat(long(1<<19), 1000), "fields and items", 128 << 20},
	} {
		schema := must(ParseAvro(c.schema))
		if got := allocated(func() { _, _, err := schema.Decode([]byte(c.data)); wantError(t, err, c.want) }); got > c.most {
			t.Errorf("%s: %d bytes allocated", c.schema, got)
		}
	}
}

func TestBadAvroSchemas(t *testing.T) {
	for text, want := range map[string]string{
		`{`: "unexpected end", `"Order"`: `unknown type "Order"`, `[["null"]]`: "cannot hold a union", `{"type":"array"}`: "not a type",
		`{"type":"record","name":"R"}`: "list of fields", `{"type":"fixed","name":"F","size":-1}`: "needs a size",
		`{"type":"record","name":"R","fields":[{"name":"a","type":"strng"}]}`: `field "a": unknown type "strng"`,
	} {
		_, err := ParseAvro(text)
		wantError(t, err, want)
	}
}

func TestAvroSchemaFiles(t *testing.T) {
	one := must(New(Config{Format: "avro", Schema: "testdata/versions/1.avsc"}))
	for _, data := range [][]byte{{14}, framed(3, 14)} {
		got, err := one(t.Context(), data, nil)
		wantValue(t, got, err, map[string]any{"id": int64(7)})
	}
	_, err := one(t.Context(), []byte{2, 14}, nil)
	wantError(t, err, "left over")

	all := must(New(Config{Format: "avro", Schema: "testdata/versions"}))
	want := map[string]any{"id": int64(7), "at": time.UnixMilli(1).UTC()}
	byGoavro := must(must(goavro.NewCodec(must(readSchemaText("testdata/versions/2.avsc")))).SingleFromNative(nil, want))
	// This fingerprint is from fastavro.
	bySpecification := []byte(singleObjectMarker + "\xda\x62\x06\x56\xf4\xec\xd5\x8a" + "\x02\x0e")
	for _, data := range [][]byte{byGoavro, bySpecification} {
		got, err := all(t.Context(), data, nil)
		wantValue(t, got, err, want)
	}
	_, err = one(t.Context(), bySpecification, nil)
	wantError(t, err, "fingerprint")
	_, err = all(t.Context(), []byte{14}, nil)
	wantError(t, err, "does not name its Avro schema")
	_, err = all(t.Context(), framed(3, 14), nil)
	wantError(t, err, "--registry")
}

func FuzzAvro(f *testing.F) {
	r := rand.New(rand.NewPCG(3, 4))
	for range 20 {
		s := randomSample(r, 3)
		f.Add(s.schema, must(must(goavro.NewCodec(s.schema)).BinaryFromNative(nil, s.given)))
	}
	f.Fuzz(func(t *testing.T, text string, data []byte) {
		if schema, err := ParseAvro(text); err == nil {
			schema.fingerprint()
			if _, rest, _ := schema.Decode(data); !strings.HasSuffix(string(data), string(rest)) {
				t.Errorf("the rest %q is not the end of the data", rest)
			}
		}
	})
}

func (s *AvroSchema) decodeAll(data []byte) (any, error) { return s.readAll(data, &Target{}) }
