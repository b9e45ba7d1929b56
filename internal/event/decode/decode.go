// Package decode turns Avro and Protobuf records into the plain values that
// expressions see: map[string]any, []any, string, []byte, bool, int64, uint64,
// float64, json.Number, time.Time, time.Duration, Unset and nil.
package decode

import (
	"context"
	"encoding/binary"
	"fmt"

	"ringwatch/internal/event/field"
)

// The bounds on one record.
const (
	MaxDepth  = field.MaxDepth
	MaxValues = field.MaxValues
)

var (
	errTooDeep       = fmt.Errorf("nested more than %d deep", MaxDepth)
	errTooManyValues = fmt.Errorf("more than %d fields and items", MaxValues)
	// errNoRegistry is no fault of the record: a monitor started without the flag must not reject its whole topic.
	errNoRegistry = fmt.Errorf("%w: none is set, and a record names its schema by id; pass --registry, or give the process a schema file", ErrUnavailable)
)

// Unset is a Protobuf field that is not on the wire and so reads as its default.
type Unset struct{ Default any }

// DefaultValue implements field.Defaulted.
func (u Unset) DefaultValue() any { return u.Default }

// Config says how the values, or the keys, of a topic are encoded.
type Config struct {
	// Format is avro or protobuf.
	Format string
	// Schema is an optional path: an .avsc file or a folder of them, a .proto
	// file, or a descriptor set.
	Schema string
	// Message names the Protobuf message in Schema.
	Message  string
	Registry *Registry
}

// Decoder decodes one record. idHeader is the record header in which newer
// serializers put the schema id, or nil. The result may share memory with data.
type Decoder func(ctx context.Context, data, idHeader []byte) (any, error)

// New reads the schema file, if there is one.
func New(config Config) (Decoder, error) {
	switch config.Format {
	case "avro":
		return newAvroDecoder(config)
	case "protobuf":
		return newProtobufDecoder(config)
	}
	return nil, fmt.Errorf("unknown format %q", config.Format)
}

// schemaID names a schema in the registry, by number or else by GUID.
type schemaID struct {
	number uint32
	guid   [16]byte
}

func (id schemaID) byGUID() bool { return id.guid != [16]byte{} }

func (id schemaID) String() string {
	if g := id.guid; id.byGUID() {
		return fmt.Sprintf("%x-%x-%x-%x-%x", g[:4], g[4:6], g[6:8], g[8:10], g[10:])
	}
	return fmt.Sprint(id.number)
}

// cutSchemaID takes the Confluent prefix off data: a zero and a number, or a one and a GUID.
func cutSchemaID(data []byte) (id schemaID, rest []byte, ok bool) {
	switch {
	case len(data) >= 5 && data[0] == 0:
		return schemaID{number: binary.BigEndian.Uint32(data[1:])}, data[5:], true
	case len(data) >= 17 && data[0] == 1:
		return schemaID{guid: [16]byte(data[1:17])}, data[17:], true
	}
	return schemaID{}, data, false
}

// LooksFramed says whether data begins like a record from a registry's
// serializer, going by the ids that registries hand out in practice.
func LooksFramed(data []byte) bool {
	return len(data) >= 5 && data[0] == 0 && data[1] == 0 && data[2]|data[3]|data[4] != 0
}

// BareJSON takes a registry prefix or a byte-order mark off JSON text. No
// JSON begins with either.
func BareJSON(data []byte) []byte {
	switch {
	case len(data) > 5 && data[0] == 0:
		return data[5:]
	case len(data) >= 3 && string(data[:3]) == "\xef\xbb\xbf":
		return data[3:]
	}
	return data
}
