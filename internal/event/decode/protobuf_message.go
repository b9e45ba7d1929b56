package decode

import (
	"fmt"
	"math"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"
)

func (s *protobufSchema) read(descriptor protoreflect.MessageDescriptor, data []byte, to *Target) (any, error) {
	r := &to.reader
	r.schema, r.budget, r.err, r.typeNames = s, MaxValues, nil, to.TypeNames
	if to.Root != nil {
		plan := to.protobuf.of(descriptor)
		plan.descriptor, plan.path = descriptor, to.Root
		if r.fill(plan, data, to.Values, 0) {
			return nil, nil
		}
		to.Root.Clear(to.Values)
		r.budget, r.err = MaxValues, nil
	}
	value := r.read(descriptor, data, 0)
	if r.err != nil {
		return nil, fmt.Errorf("bad Protobuf for %s: %w", descriptor.FullName(), r.err)
	}
	return to.deliver(value, nil)
}

// protobufReader keeps its first error.
type protobufReader struct {
	schema    *protobufSchema
	budget    int
	err       error
	typeNames bool
}

func (r *protobufReader) read(descriptor protoreflect.MessageDescriptor, data []byte, depth int) any {
	message := r.unmarshal(descriptor, data, depth)
	if r.err != nil {
		return nil
	}
	return r.message(message, depth)
}

func (r *protobufReader) unmarshal(descriptor protoreflect.MessageDescriptor, data []byte, depth int) protoreflect.Message {
	message := dynamicpb.NewMessage(descriptor)
	if r.err == nil {
		r.err = r.survey(descriptor, data, depth)
	}
	if r.err == nil {
		r.err = proto.UnmarshalOptions{DiscardUnknown: true}.Unmarshal(data, message)
	}
	return message
}

// survey counts what data would unfold into before any of it is built. It
// also refuses a field of the wrong wire type, which Unmarshal would drop
// without a word although it shows that the message is another one.
func (r *protobufReader) survey(descriptor protoreflect.MessageDescriptor, data []byte, depth int) error {
	if depth > MaxDepth {
		return errTooDeep
	}
	for r.budget -= descriptor.Fields().Len(); len(data) > 0 && r.budget >= 0; {
		number, wire, tagSize := protowire.ConsumeTag(data)
		if tagSize < 0 {
			return protowire.ParseError(tagSize)
		}
		size := protowire.ConsumeFieldValue(number, wire, data[tagSize:])
		if size < 0 {
			return protowire.ParseError(size)
		}
		body := data[tagSize : tagSize+size]
		data = data[tagSize+size:]
		field := descriptor.Fields().ByNumber(number)
		if field == nil {
			continue
		}
		if field.Cardinality() == protoreflect.Repeated {
			r.budget--
		}
		want := wireType(field.Kind())
		switch {
		case wire == protowire.BytesType && want != wire && field.IsList():
			packed, _ := protowire.ConsumeBytes(body)
			r.budget -= packedItems(packed, want)
		case wire != want:
			return fmt.Errorf("field %d is not the %s that %q is", number, field.Kind(), field.Name())
		case field.Message() != nil:
			if wire == protowire.StartGroupType {
				body, _ = protowire.ConsumeGroup(number, body)
			} else {
				body, _ = protowire.ConsumeBytes(body)
			}
			if err := r.survey(field.Message(), body, depth+1); err != nil {
				return err
			}
		}
	}
	if r.budget < 0 {
		return errTooManyValues
	}
	return nil
}

func wireType(kind protoreflect.Kind) protowire.Type {
	switch kind {
	case protoreflect.StringKind, protoreflect.BytesKind, protoreflect.MessageKind:
		return protowire.BytesType
	case protoreflect.GroupKind:
		return protowire.StartGroupType
	case protoreflect.FloatKind, protoreflect.Fixed32Kind, protoreflect.Sfixed32Kind:
		return protowire.Fixed32Type
	case protoreflect.DoubleKind, protoreflect.Fixed64Kind, protoreflect.Sfixed64Kind:
		return protowire.Fixed64Type
	}
	return protowire.VarintType
}

func packedItems(packed []byte, wire protowire.Type) (items int) {
	switch wire {
	case protowire.Fixed32Type:
		return len(packed) / 4
	case protowire.Fixed64Type:
		return len(packed) / 8
	}
	for _, b := range packed {
		items += int(^b >> 7)
	}
	return items
}

// message gives each field under its name and under its JSON name.
func (r *protobufReader) message(message protoreflect.Message, depth int) any {
	if value, ok := r.wellKnown(message, depth); ok {
		return value
	}
	descriptors := message.Descriptor().Fields()
	fields := make(map[string]any, descriptors.Len())
	for i := range descriptors.Len() {
		field := descriptors.Get(i)
		value := r.member(message, field, depth)
		fields[string(field.Name())] = value
		if descriptors.ByName(protoreflect.Name(field.JSONName())) == nil {
			fields[field.JSONName()] = value
		}
	}
	if r.typeNames {
		fields[typeNameMember] = string(message.Descriptor().FullName())
	}
	return fields
}

func (r *protobufReader) member(message protoreflect.Message, field protoreflect.FieldDescriptor, depth int) any {
	switch {
	case message.Has(field):
		return r.field(field, message.Get(field), depth)
	case !field.HasPresence() || field.HasDefault():
		return Unset{r.field(field, message.Get(field), depth)}
	}
	return nil
}

func (r *protobufReader) field(field protoreflect.FieldDescriptor, value protoreflect.Value, depth int) any {
	switch {
	case field.IsList():
		items := make([]any, value.List().Len())
		for i := range items {
			items[i] = r.single(field, value.List().Get(i), depth)
		}
		return items
	case field.IsMap():
		entries := make(map[string]any, value.Map().Len())
		value.Map().Range(func(key protoreflect.MapKey, value protoreflect.Value) bool {
			entries[key.String()] = r.single(field.MapValue(), value, depth)
			return true
		})
		return entries
	}
	return r.single(field, value, depth)
}

func (r *protobufReader) single(field protoreflect.FieldDescriptor, value protoreflect.Value, depth int) any {
	switch value := value.Interface().(type) {
	case protoreflect.Message:
		return r.message(value, depth+1)
	case protoreflect.EnumNumber:
		if field.Enum().FullName() == "google.protobuf.NullValue" {
			return nil
		}
		if known := field.Enum().Values().ByNumber(value); known != nil {
			return string(known.Name())
		}
		// As text, a value newer than the schema is unequal to every name rather than a type error.
		return fmt.Sprint(int32(value))
	}
	return plainScalar(value)
}

// plainScalar gives a number the type that it has in the other formats.
func plainScalar(value protoreflect.Value) any {
	switch value := value.Interface().(type) {
	case int32:
		return int64(value)
	case uint32:
		return int64(value)
	case uint64:
		if value <= math.MaxInt64 {
			return int64(value)
		}
	case float32:
		return Widen(value)
	}
	return value.Interface()
}

// wellKnown converts the messages that stand for a plain value. A schema may
// define anything under these names, so no field's type is taken for granted.
func (r *protobufReader) wellKnown(message protoreflect.Message, depth int) (any, bool) {
	fields := message.Descriptor().Fields()
	at := func(number protoreflect.FieldNumber) any {
		if field := fields.ByNumber(number); field != nil {
			return r.field(field, message.Get(field), depth)
		}
		return nil
	}
	integer := func(number protoreflect.FieldNumber) int64 { n, _ := at(number).(int64); return n }
	switch message.Descriptor().FullName() {
	case "google.protobuf.Timestamp":
		return time.Unix(integer(1), integer(2)).UTC(), true
	case "google.protobuf.Duration":
		// Sub saturates where a product would wrap.
		return time.Unix(integer(1), integer(2)).Sub(time.Unix(0, 0)), true
	case "google.protobuf.BoolValue", "google.protobuf.StringValue", "google.protobuf.BytesValue",
		"google.protobuf.Int32Value", "google.protobuf.Int64Value", "google.protobuf.UInt32Value",
		"google.protobuf.UInt64Value", "google.protobuf.FloatValue", "google.protobuf.DoubleValue",
		"google.protobuf.Struct", "google.protobuf.ListValue":
		return at(1), true
	case "google.protobuf.Value":
		for i := range fields.Len() {
			if message.Has(fields.Get(i)) {
				return at(fields.Get(i).Number()), true
			}
		}
		return nil, true
	case "google.protobuf.Any":
		address, _ := at(1).(string)
		packed, _ := at(2).([]byte)
		return r.unpack(address, packed, depth), true
	case "confluent.type.Decimal":
		digits, _ := at(1).([]byte)
		value, err := Decimal(digits, int(integer(3)))
		if r.err == nil {
			r.err = err
		}
		return value, true
	}
	return nil, false
}

// unpack gives an Any the shape that it has in JSON: its fields beside "@type".
func (r *protobufReader) unpack(address string, packed []byte, depth int) any {
	var value any = packed
	if known, err := r.schema.types.FindMessageByURL(address); err == nil {
		// Each level copies the bytes of all those inside it.
		r.budget -= len(packed) / 64
		value = r.read(known.Descriptor(), packed, depth+1)
	}
	fields, ok := value.(map[string]any)
	if !ok {
		fields = map[string]any{"value": value}
	}
	fields[typeNameMember] = address
	return fields
}
