package decode

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/dynamicpb"
)

const orderProto = "testdata/shop/v1/order.proto"

func fullOrder(t testing.TB) []byte {
	schema := must(compileSource(orderProto))
	message := dynamicpb.NewMessage(must(schema.messageNamed("Order")))
	err := protojson.UnmarshalOptions{Resolver: schema.types}.Unmarshal([]byte(`{
		"orderId": "18446744073709551615", "status": "PAID", "price": 19.99, "items": [{"sku": "A"}, {}], "notes": {"7": "x"},
		"at": "2026-01-31T09:05:07.000000001Z", "wait": "1.5s", "coupon": "", "extra": {"a": [1, null, {"b": true}]},
		"detail": {"@type": "type.googleapis.com/shop.v1.Ping", "n": 3}, "total": {"value": "B88=", "scale": 2}, "codes": [-1, 300]}`), message)
	if err != nil {
		t.Fatal(err)
	}
	return must(proto.Marshal(message))
}

func TestProtobufValues(t *testing.T) {
	set := &descriptorpb.FileDescriptorSet{}
	must(compileSource(orderProto)).files.RangeFiles(func(file protoreflect.FileDescriptor) bool {
		set.File = append(set.File, protodesc.ToFileDescriptorProto(file))
		return true
	})
	descriptors := filepath.Join(t.TempDir(), "shop.binpb")
	if err := os.WriteFile(descriptors, must(proto.Marshal(set)), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{orderProto, descriptors} {
		decode := must(New(Config{Format: "protobuf", Schema: path, Message: "shop.v1.Order"}))
		got, err := decode(t.Context(), fullOrder(t), nil)
		wantValue(t, got, err, map[string]any{
			"order_id": uint64(1<<64 - 1), "orderId": uint64(1<<64 - 1), "status": "PAID", "price": 19.99,
			"items": []any{map[string]any{"sku": "A"}, map[string]any{"sku": Unset{""}}}, "notes": map[string]any{"7": "x"},
			"at": time.Date(2026, 1, 31, 9, 5, 7, 1, time.UTC), "wait": 1500 * time.Millisecond, "coupon": "",
			"extra":  map[string]any{"a": []any{1.0, nil, map[string]any{"b": true}}},
			"detail": map[string]any{"@type": "type.googleapis.com/shop.v1.Ping", "n": int64(3)},
			"total":  19.99, "gift": nil, "parent": nil, "codes": []any{int64(-1), int64(300)},
		})
		// An enum value and a field from a later version of the schema.
		fields := must(decode(t.Context(), []byte{2 << 3, 9, 15 << 3, 1}, nil)).(map[string]any)
		wantValue(t, []any{fields["status"], fields["order_id"], fields["items"], fields["at"]}, nil, []any{"9", Unset{int64(0)}, Unset{[]any{}}, nil})
	}
}

func TestProtobufMessageChoice(t *testing.T) {
	decode := must(New(Config{Format: "protobuf", Schema: orderProto}))
	got, err := decode(t.Context(), framed(5, 2, 2, 1<<3, 4), nil)
	wantValue(t, got, err, map[string]any{"n": int64(4)})
	got, err = decode(t.Context(), framed(5, 4, 0, 0, 1<<3|2, 1, 'x'), nil)
	wantValue(t, got, err, map[string]any{"reason": "x"})
	got, err = decode(t.Context(), []byte{1 << 3, 4}, framed(5, 2, 2))
	wantValue(t, got, err, map[string]any{"n": int64(4)})
	for data, want := range map[string]string{
		"\x08\x04": "set the process's message: order.proto has [shop.v1.Order, shop.v1.Ping]", string(framed(5)): "no message indexes",
		string(framed(5, 2, 6)): "no message at index [3]", string(framed(5, 2, 1)): "no message at index [-1]",
		string(framed(5, 2, 2, 1<<3|2, 0)): `field 1 is not the int32 that "n" is`, string(framed(5, 0, 4<<3|2, 9)): "unexpected EOF",
	} {
		_, err := decode(t.Context(), []byte(data), nil)
		wantError(t, err, want)
	}
	_, err = New(Config{Format: "protobuf", Schema: orderProto, Message: "Ordr"})
	wantError(t, err, `0 messages are named "Ordr"`)
	_, err = New(Config{Format: "protobuf", Schema: "testdata/versions/1.avsc"})
	wantError(t, err, "neither a .proto file nor a descriptor set")
}

func TestProtobufThatUnfoldsTooFarIsRefusedCheaply(t *testing.T) {
	decode := must(New(Config{Format: "protobuf", Schema: orderProto, Message: "Order"}))
	nest := func(number protowire.Number, inner []byte) []byte {
		return protowire.AppendBytes(protowire.AppendTag(nil, number, protowire.BytesType), inner)
	}
	var parents, details []byte
	for range 200 {
		parents, details = nest(13, parents), nest(10, append(nest(1, []byte("x/shop.v1.Order")), nest(2, details)...))
	}
	for _, c := range []struct {
		data []byte
		want string
	}{
		{parents, "nested more than"}, {details, "nested more than"},
		{bytes.Repeat(nest(4, nil), MaxValues), "fields and items"}, {nest(14, make([]byte, MaxValues)), "fields and items"},
	} {
		if got := allocated(func() { _, err := decode(t.Context(), c.data, nil); wantError(t, err, c.want) }); got > 4<<20 {
			t.Errorf("%d bytes allocated", got)
		}
	}
}

func FuzzProtobuf(f *testing.F) {
	f.Add(framed(1, append([]byte{0}, fullOrder(f)...)...))
	decode := must(New(Config{Format: "protobuf", Schema: orderProto}))
	f.Fuzz(func(t *testing.T, data []byte) {
		if value, err := decode(t.Context(), data, nil); (value == nil) == (err == nil) {
			t.Errorf("got %v and %v", value, err)
		}
	})
}

func TestImportsThatSerializersLeaveUnregistered(t *testing.T) {
	for name := range impliedImports {
		if _, err := compileRegistered(t.Context(), `syntax = "proto3"; import "`+name+`";`, map[string]string{}); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
	schema := must(compileRegistered(t.Context(),
		`syntax = "proto3"; import "google/type/postal_address.proto"; message Order { google.type.PostalAddress to = 1; }`, map[string]string{}))
	order, err := schema.decode(schema.file.Messages().Get(0), []byte("\x0a\x04\x12\x02DE"))
	wantValue(t, order.(map[string]any)["to"].(map[string]any)["region_code"], err, "DE")
}

func (s *protobufSchema) decode(descriptor protoreflect.MessageDescriptor, data []byte) (any, error) {
	return s.read(descriptor, data, &Target{})
}
