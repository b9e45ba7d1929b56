package decode

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/linkedin/goavro/v2"
	"google.golang.org/protobuf/encoding/protowire"

	"ringwatch/internal/event/field"
)

// mention makes the paths, each of names parted by dots, as compiling expressions would.
func mention(paths ...string) *field.Set {
	fields := field.NewSet()
	for _, path := range paths {
		f := fields.Event
		for name := range strings.SplitSeq(path, ".") {
			f = fields.Add(f, name)
		}
		f.Used = true
	}
	return fields
}

// checkFill holds the filling of some fields to the decoding of everything. It says whether data could be read.
func checkFill(t *testing.T, fields *field.Set, to *Target, read func(*Target) (any, error)) bool {
	t.Helper()
	tree, err := read(&Target{TypeNames: true})
	if err != nil {
		// A fault in a part that nothing mentions may go unseen, but must do no harm.
		to.Root, to.Values = fields.Event, make([]field.Value, len(fields.All))
		_, _ = read(to)
		return false
	}
	want := make([]field.Value, len(fields.All))
	fields.Event.Fill(tree, want)
	to.Root, to.Values, to.TypeNames = fields.Event, make([]field.Value, len(want)), true
	if _, err := read(to); err != nil {
		t.Fatalf("%v, though it decodes to %v", err, tree)
	}
	for _, f := range fields.All {
		if v := &to.Values[f.Index]; v.Kind == field.KindEncoded {
			for _, member := range []string{"", "x", "f1", "list"} {
				if got, want := spellItems(v, member), spellItems(&want[f.Index], member); got != want {
					t.Fatalf("%s has %s as each %q, not %s", f, got, member, want)
				}
			}
		}
		if got, want := spellValue(&to.Values[f.Index]), spellValue(&want[f.Index]); f.Used && got != want {
			t.Fatalf("%s is %s, not %s", f, got, want)
		}
	}
	return true
}

func spellValue(v *field.Value) string {
	native := v.Native()
	if v.Kind == field.KindTime {
		v.Kind, v.Tree = field.KindTree, native
	}
	return fmt.Sprintf("%d %t %#v", v.Kind, v.Unset, native)
}

// spellItems gives one member of each item of a list, or each item.
func spellItems(list *field.Value, member string) (spelled string) {
	fields, item := field.NewItemSet()
	f := item
	if member != "" {
		f = fields.Add(item, member)
	}
	f.Used = true
	values := make([]field.Value, len(fields.All))
	isList := list.EachItem(item, values, func() bool { spelled += spellValue(&values[f.Index]); return true })
	return fmt.Sprint(isList, spelled)
}

func TestAvroFillsWhatItDecodes(t *testing.T) {
	r := rand.New(rand.NewPCG(5, 6))
	paths := []string{"x", "y", "x.x", "x.y", "y.x.y", "y.string", "x.string.x", "@type", "y.@type", "z"}
	for range 1000 {
		s := randomSample(r, 3)
		schema, data := must(ParseAvro(s.schema)), must(must(goavro.NewCodec(s.schema)).BinaryFromNative(nil, s.given))
		fields, to := mention(paths[r.IntN(len(paths))], paths[r.IntN(len(paths))]), &Target{}
		for range 5 {
			readable := checkFill(t, fields, to, func(to *Target) (any, error) { return schema.readAll(data, to) })
			if rest, err := schema.Skip(data); readable != (err == nil && len(rest) == 0) {
				t.Fatalf("%s, %x: readable is %v, but Skip says %v", s.schema, data, readable, err)
			}
			data[r.IntN(len(data))] = byte(r.IntN(8))
		}
	}
}

const everyKind = `syntax = "proto3"; import "google/protobuf/timestamp.proto"; import "google/protobuf/wrappers.proto";
	message M { enum E { A = 0; B = 1; }
		int32 f1 = 1; sint32 f2 = 2; uint32 f3 = 3; sint64 f4 = 4; uint64 f5 = 5; bool f6 = 6; E f7 = 7; optional int64 f8 = 8;
		double f9 = 9; fixed64 f10 = 10; float f11 = 11; sfixed32 f12 = 12; string f_13 = 13; bytes f14 = 14;
		M m = 15; google.protobuf.Timestamp at = 16; google.protobuf.Int32Value boxed = 17; repeated M list = 18; repeated int32 numbers = 19;
		oneof choice { int32 a = 20; M b = 21; } }`

// randomWire writes fields of everyKind in any order, some twice and some as zeros, as no one serializer would.
func randomWire(r *rand.Rand, depth int) (data []byte) {
	for range r.IntN(7) {
		number := protowire.Number(1 + r.IntN(22))
		n := []uint64{0, 1, 2, 1 << 32, 1<<64 - 1, r.Uint64()}[r.IntN(6)]
		body := []byte([]string{"", "x", "u\u0308", `{"f1":5}`}[r.IntN(4)])
		switch number {
		case 9, 10:
			data = protowire.AppendFixed64(protowire.AppendTag(data, number, protowire.Fixed64Type), n)
			continue
		case 11, 12:
			data = protowire.AppendFixed32(protowire.AppendTag(data, number, protowire.Fixed32Type), uint32(n))
			continue
		case 15, 18, 21:
			if body = nil; depth > 0 {
				body = randomWire(r, depth-1)
			}
		case 16, 17:
			body = protowire.AppendVarint([]byte{1 << 3}, n%1e10)
		case 13, 14:
		default:
			data = protowire.AppendVarint(protowire.AppendTag(data, number, protowire.VarintType), n)
			continue
		}
		data = protowire.AppendBytes(protowire.AppendTag(data, number, protowire.BytesType), body)
	}
	return data
}

var everyPath = strings.Fields("f1 f2 f3 f4 f5 f6 f7 f8 f9 f10 f11 f12 f_13 f13 f13.f1 f14 f14.f1 m m.f1 m.f13 m.m.f7 m.@type at boxed list numbers a b.f1 @type")

func TestProtobufFillsWhatItDecodes(t *testing.T) {
	r := rand.New(rand.NewPCG(7, 8))
	schema := must(compileRegistered(t.Context(), everyKind, map[string]string{}))
	message, direct := schema.file.Messages().Get(0), 0
	for range 300 {
		var paths []string
		for range 6 {
			paths = append(paths, everyPath[r.IntN(len(everyPath))])
		}
		fields, to := mention(paths...), &Target{}
		for range 30 {
			data := randomWire(r, 2)
			if !checkFill(t, fields, to, func(to *Target) (any, error) { return schema.read(message, data, to) }) {
				t.Fatalf("%x is unreadable", data)
			}
			reader := protobufReader{schema: schema, budget: MaxValues}
			if reader.fill(to.protobuf.of(message), data, make([]field.Value, len(fields.All)), 0) {
				direct++
			}
		}
	}
	if direct < 7000 {
		t.Errorf("only %d of 9000 were filled without the library", direct)
	}
}

func FuzzProtobufFill(f *testing.F) {
	f.Add(randomWire(rand.New(rand.NewPCG(1, 1)), 2))
	schema := must(compileRegistered(f.Context(), everyKind, map[string]string{}))
	fields, to := mention(slices.DeleteFunc(slices.Clone(everyPath), func(path string) bool { return path == "m" || path == "f_13" })...), &Target{}
	f.Fuzz(func(t *testing.T, data []byte) {
		checkFill(t, fields, to, func(to *Target) (any, error) { return schema.read(schema.file.Messages().Get(0), data, to) })
	})
}
