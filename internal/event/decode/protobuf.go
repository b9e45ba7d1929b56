package decode

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// protobufDecoder finds each record's message type.
type protobufDecoder struct {
	registry *Registry
	subject  string
	local    *protobufSchema
	// message is the type of records that name none, if the spec settles it.
	message protoreflect.MessageDescriptor
	named   bool
}

func newProtobufDecoder(config Config) (Reader, error) {
	d := &protobufDecoder{registry: config.Registry, subject: config.Subject, named: config.Message != ""}
	var err error
	switch {
	case config.Schema == "":
		return d.decode, nil
	case strings.EqualFold(filepath.Ext(config.Schema), ".proto"):
		d.local, err = compileSource(config.Schema)
	default:
		d.local, err = compileDescriptorSet(config.Schema)
	}
	switch {
	case err != nil:
	case d.named:
		d.message, err = d.local.messageNamed(config.Message)
	case d.local.file.Messages().Len() == 1:
		d.message = d.local.file.Messages().Get(0)
	}
	return d.decode, err
}

func (d *protobufDecoder) decode(ctx context.Context, data, idHeader []byte, to *Target) (any, error) {
	id, rest, inHeader := cutSchemaID(idHeader)
	framed := inHeader
	if !inHeader {
		// Field numbers begin at one, so no message begins like a prefix.
		if other, isForeign := cutForeign(data); isForeign {
			return d.decodeForeign(other, to)
		}
		id, rest, framed = cutSchemaID(data)
	}
	if !framed {
		return d.decodeBare(data, to)
	}
	schema, err := d.schemaOf(ctx, id)
	if err != nil {
		return nil, err
	}
	var space [4]int64
	indexes, rest, err := cutIndexes(space[:0], rest)
	if err != nil {
		return nil, err
	}
	if !inHeader {
		data = rest
	}
	if schema == d.local && d.named {
		return schema.read(d.message, data, to)
	}
	if last := &to.message; last.schema == schema && slices.Equal(last.indexes, indexes) {
		return schema.read(last.descriptor, data, to)
	}
	message := schema.messageAt(indexes, schema.countsEntries)
	if message == nil && schema.countsEntries {
		message = schema.messageAt(indexes, false)
	}
	if message == nil {
		return nil, fmt.Errorf("schema %s has no message at index %v", id, slices.Clone(indexes))
	}
	to.message = foundMessage{schema, append(to.message.indexes[:0], indexes...), message}
	return schema.read(message, data, to)
}

// foundMessage is where a record's indexes led.
type foundMessage struct {
	schema     *protobufSchema
	indexes    []int64
	descriptor protoreflect.MessageDescriptor
}

func (d *protobufDecoder) decodeBare(data []byte, to *Target) (any, error) {
	switch {
	case d.local == nil:
		return nil, errors.New("the record does not name its Protobuf schema; set the process's schema to a .proto file or descriptor set")
	case d.message == nil:
		return nil, fmt.Errorf("the record does not name its message; set the process's message: %s", d.local.choices())
	}
	return d.local.read(d.message, data, to)
}

// decodeForeign passes over what follows the id: in Glue's framing a number for the message, and in Apicurio's its name.
func (d *protobufDecoder) decodeForeign(other foreign, to *Target) (any, error) {
	if d.local == nil {
		return nil, other.needsFile("a .proto file or descriptor set")
	}
	content, err := other.content()
	if err != nil {
		return nil, err
	}
	if other.name == glue {
		_, size := protowire.ConsumeVarint(content)
		return d.decodeBare(content[max(size, 0):], to)
	}
	reference, size := protowire.ConsumeBytes(content)
	name, nameSize := protowire.ConsumeString(bytes.TrimPrefix(reference, []byte{1<<3 | byte(protowire.BytesType)}))
	if size < 0 || nameSize != len(reference)-1 || nameSize < 0 {
		return d.decodeBare(content, to)
	}
	message := d.local.file.Messages().ByName(protoreflect.Name(name))
	if message == nil {
		return d.decodeBare(content[size:], to)
	}
	return d.local.read(message, content[size:], to)
}

// messageAt follows a record's indexes. It is nil if they lead to no message, or to a map's entry type, which nobody sends.
func (s *protobufSchema) messageAt(indexes []int64, countEntries bool) (message protoreflect.MessageDescriptor) {
	among := s.file.Messages()
	for _, index := range indexes {
		message = nil
		for i := 0; i < among.Len() && index >= 0; i++ {
			if candidate := among.Get(i); countEntries || !candidate.IsMapEntry() {
				message, index = candidate, index-1
			}
		}
		if message == nil || index >= 0 || message.IsMapEntry() {
			return nil
		}
		among = message.Messages()
	}
	return message
}

func (d *protobufDecoder) schemaOf(ctx context.Context, id schemaID) (*protobufSchema, error) {
	switch {
	case d.registry == nil && d.local == nil:
		return nil, errNoRegistry
	case d.registry == nil:
		return d.local, nil
	}
	schema, err := d.registry.schema(ctx, d.subject, id)
	if err != nil {
		return nil, err
	}
	if schema.protobuf == nil {
		return nil, fmt.Errorf("schema %s is %s, but the format is protobuf", id, schema.format)
	}
	return schema.protobuf, nil
}

var errNoIndexes = errors.New("bad Protobuf: no message indexes follow the schema id")

// cutIndexes appends the path to a message in its file; an empty one means the first message.
func cutIndexes(indexes []int64, data []byte) (path []int64, rest []byte, err error) {
	count, size := binary.Varint(data)
	if size <= 0 || count < 0 || count > MaxDepth {
		return nil, nil, errNoIndexes
	}
	if count == 0 {
		return append(indexes, 0), data[size:], nil
	}
	for data = data[size:]; count > 0; count-- {
		index, size := binary.Varint(data)
		if size <= 0 {
			return nil, nil, errNoIndexes
		}
		indexes, data = append(indexes, index), data[size:]
	}
	return indexes, data, nil
}
