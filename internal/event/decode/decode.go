// Package decode turns Avro and Protobuf records into the plain values that
// expressions see: map[string]any, []any, string, []byte, bool, int64, uint64,
// float64, json.Number, time.Time, time.Duration, Unset and nil.
package decode

import (
	"context"
	"fmt"

	"google.golang.org/protobuf/reflect/protoreflect"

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
	// Subject is the topic's subject, by which a registry with contexts finds the one that an id belongs to. It may be empty.
	Subject string
}

// Decoder decodes one record. idHeader is the record header in which newer
// serializers put the schema id, or nil. The result may share memory with data.
type Decoder func(ctx context.Context, data, idHeader []byte) (any, error)

// Reader is a Decoder that is told what to make of the record.
type Reader func(ctx context.Context, data, idHeader []byte, to *Target) (any, error)

// Target says what to make of records. It is for one goroutine.
type Target struct {
	// Root, if set, is filled in Values with the fields below it, and nothing is
	// returned. What the spec does not mention is then checked, but not built.
	Root   *field.Path
	Values []field.Value
	// TypeNames gives each record and message its full name as the member field.TypeName.
	TypeNames bool

	avro     plans[*avroType, avroPlan]
	protobuf plans[protoreflect.MessageDescriptor, protobufPlan]
	// message and reader are those of the last Protobuf record.
	message foundMessage
	reader  protobufReader
}

// plans remembers how to fill a Target from each schema that it has met.
type plans[Schema comparable, Plan any] struct {
	all        map[Schema]*Plan
	lastSchema Schema
	last       *Plan
}

// of gives the zero Plan for a new schema.
func (p *plans[Schema, Plan]) of(schema Schema) *Plan {
	if schema == p.lastSchema {
		return p.last
	}
	if p.all == nil || len(p.all) == maxCachedSchemas {
		p.all = map[Schema]*Plan{}
	}
	if p.all[schema] == nil {
		p.all[schema] = new(Plan)
	}
	p.lastSchema, p.last = schema, p.all[schema]
	return p.last
}

// deliver returns a whole decoded value, or fills the target from it.
func (to *Target) deliver(tree any, err error) (any, error) {
	if to.Root == nil || err != nil {
		return tree, err
	}
	to.Root.Fill(tree, to.Values)
	return nil, nil
}

// New reads the schema file, if there is one.
func New(config Config) (Decoder, error) {
	read, err := NewReader(config)
	return func(ctx context.Context, data, idHeader []byte) (any, error) {
		return read(ctx, data, idHeader, &Target{})
	}, err
}

// NewReader reads the schema file, if there is one.
func NewReader(config Config) (Reader, error) {
	switch config.Format {
	case "avro":
		return newAvroDecoder(config)
	case "protobuf":
		return newProtobufDecoder(config)
	}
	return nil, fmt.Errorf("unknown format %q", config.Format)
}
