package decode

import (
	"errors"
	"fmt"
	"unicode/utf8"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"

	"ringwatch/internal/event/field"
)

// wireField is one field as it is on the wire. Its content is a number in n, or bytes in body.
type wireField struct {
	number protowire.Number
	wire   protowire.Type
	n      uint64
	body   []byte
}

// consume reads the field at the start of data. It gives its size, which is negative for an error.
func (f *wireField) consume(data []byte) int {
	f.n, f.body = 0, nil
	// Most fields have one byte for the tag, and one for the number or the length.
	if len(data) >= 2 && data[0]|data[1] < 0x80 && data[0] >= 1<<3 {
		f.number, f.wire = protowire.DecodeTag(uint64(data[0]))
		if end := 2 + int(data[1]); f.wire == protowire.BytesType && end <= len(data) {
			f.body = data[2:end]
			return end
		} else if f.wire == protowire.VarintType {
			f.n = uint64(data[1])
			return 2
		}
	}
	var tagSize, size int
	if len(data) > 0 && data[0]-1<<3 < 0x80-1<<3 {
		f.number, f.wire, tagSize = protowire.Number(data[0]>>3), protowire.Type(data[0]&7), 1
	} else if f.number, f.wire, tagSize = protowire.ConsumeTag(data); tagSize < 0 || f.number > protowire.MaxValidNumber {
		return -1
	}
	switch data = data[tagSize:]; f.wire {
	case protowire.VarintType:
		f.n, size = protowire.ConsumeVarint(data)
	case protowire.BytesType:
		f.body, size = protowire.ConsumeBytes(data)
	case protowire.Fixed64Type:
		f.n, size = protowire.ConsumeFixed64(data)
	case protowire.Fixed32Type:
		var short uint32
		short, size = protowire.ConsumeFixed32(data)
		f.n = uint64(short)
	default:
		size = protowire.ConsumeFieldValue(f.number, f.wire, data)
	}
	if size < 0 {
		return size
	}
	return tagSize + size
}

// protobufList reads a repeated field of messages or texts. What is encoded is
// the enclosing message from the first item on, which fill has checked.
type protobufList struct {
	descriptor protoreflect.FieldDescriptor
	// start is a reader with its whole budget.
	start protobufReader
	items plans[*field.Path, protobufPlan]
	// reader is that of EachItem, which would otherwise allocate one.
	reader protobufReader
}

// next gives the bytes of the first item in data, and what follows it.
func (l *protobufList) next(data []byte) (body, rest []byte, found bool) {
	for next, number := (wireField{}), l.descriptor.Number(); len(data) > 1; {
		if end := 2 + int(data[1]); data[0]|data[1] < 0x80 && uint64(data[0]) == protowire.EncodeTag(number, protowire.BytesType) {
			return data[2:end], data[end:], true
		}
		if data = data[next.consume(data):]; next.number == number {
			return next.body, data, true
		}
	}
	return nil, nil, false
}

func (l *protobufList) item(r *protobufReader, body []byte) any {
	if r.budget--; r.budget < 0 {
		r.err = errTooManyValues
	}
	if l.descriptor.Message() != nil {
		return r.read(l.descriptor.Message(), body, 1)
	}
	if !utf8.Valid(body) {
		r.err = errors.New("a text is not UTF-8")
	}
	return field.View(body)
}

func (l *protobufList) Decode(encoded string) any {
	r, items := l.start, []any{}
	for body, rest, found := l.next(field.Bytes(encoded)); found; body, rest, found = l.next(rest) {
		if items = append(items, l.item(&r, body)); r.err != nil {
			return fmt.Errorf("bad Protobuf in %s: %w", l.descriptor.FullName(), r.err)
		}
	}
	return items
}

func (l *protobufList) EachItem(encoded string, item *field.Path, values []field.Value, visit func() bool) bool {
	r, plan := &l.reader, l.items.of(item)
	*r = l.start
	plan.descriptor, plan.path = l.descriptor.Message(), item
	for body, rest, found := l.next(field.Bytes(encoded)); found; body, rest, found = l.next(rest) {
		if item.Clear(values); plan.descriptor == nil || !r.fill(plan, body, values, 1) {
			item.Clear(values)
			item.Fill(l.item(r, body), values)
		}
		if r.err != nil || !visit() {
			break
		}
	}
	return r.err == nil
}
