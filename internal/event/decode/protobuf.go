package decode

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"google.golang.org/protobuf/reflect/protoreflect"
)

// protobufDecoder finds each record's message type.
type protobufDecoder struct {
	registry *Registry
	local    *protobufSchema
	// message is the type of records that name none, if the spec settles it.
	message protoreflect.MessageDescriptor
	named   bool
}

func newProtobufDecoder(config Config) (Decoder, error) {
	d := &protobufDecoder{registry: config.Registry, named: config.Message != ""}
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

func (d *protobufDecoder) decode(ctx context.Context, data, idHeader []byte) (any, error) {
	id, rest, inHeader := cutSchemaID(idHeader)
	framed := inHeader
	if !inHeader {
		// Field numbers begin at one, so no message begins like a prefix.
		id, rest, framed = cutSchemaID(data)
	}
	if !framed {
		switch {
		case d.local == nil:
			return nil, errors.New("the record does not name its Protobuf schema; set the process's schema to a .proto file or descriptor set")
		case d.message == nil:
			return nil, fmt.Errorf("the record does not name its message; set the process's message: %s", d.local.choices())
		}
		return d.local.decode(d.message, data)
	}
	schema, err := d.schemaOf(ctx, id)
	if err != nil {
		return nil, err
	}
	indexes, rest, err := cutIndexes(rest)
	if err != nil {
		return nil, err
	}
	if !inHeader {
		data = rest
	}
	if schema == d.local && d.named {
		return schema.decode(d.message, data)
	}
	var message protoreflect.MessageDescriptor
	among := schema.file.Messages()
	for _, index := range indexes {
		if message = declared(among, index); message == nil {
			return nil, fmt.Errorf("schema %s has no message at index %v", id, indexes)
		}
		among = message.Messages()
	}
	return schema.decode(message, data)
}

// declared counts messages as they stand in the .proto text, where the entry types of maps do not.
func declared(among protoreflect.MessageDescriptors, index int64) protoreflect.MessageDescriptor {
	for i := range among.Len() {
		if among.Get(i).IsMapEntry() {
			continue
		}
		if index--; index == -1 {
			return among.Get(i)
		}
	}
	return nil
}

func (d *protobufDecoder) schemaOf(ctx context.Context, id schemaID) (*protobufSchema, error) {
	switch {
	case d.registry == nil && d.local == nil:
		return nil, errNoRegistry
	case d.registry == nil:
		return d.local, nil
	}
	schema, err := d.registry.schema(ctx, id)
	if err != nil {
		return nil, err
	}
	if schema.protobuf == nil {
		return nil, fmt.Errorf("schema %s is %s, but the format is protobuf", id, schema.format)
	}
	return schema.protobuf, nil
}

// cutIndexes reads the path to a message in its file; an empty one means the first message.
func cutIndexes(data []byte) (indexes []int64, rest []byte, err error) {
	bad := errors.New("bad Protobuf: no message indexes follow the schema id")
	count, size := binary.Varint(data)
	if size <= 0 || count < 0 || count > MaxDepth {
		return nil, nil, bad
	}
	if count == 0 {
		return []int64{0}, data[size:], nil
	}
	for data = data[size:]; count > 0; count-- {
		index, size := binary.Varint(data)
		if size <= 0 {
			return nil, nil, bad
		}
		indexes, data = append(indexes, index), data[size:]
	}
	return indexes, data, nil
}
