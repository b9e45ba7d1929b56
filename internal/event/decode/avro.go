package decode

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/linkedin/goavro/v2"
)

// singleObjectMarker begins Avro's single-object encoding; a fingerprint follows it.
const singleObjectMarker = "\xc3\x01"

// avroDecoder finds each record's writer schema.
type avroDecoder struct {
	registry      *Registry
	subject       string
	byFingerprint map[uint64]*AvroSchema
	// only is the schema of records that name none: the process's one schema file.
	only *AvroSchema
}

func newAvroDecoder(config Config) (Reader, error) {
	d := &avroDecoder{registry: config.Registry, subject: config.Subject, byFingerprint: map[uint64]*AvroSchema{}}
	if config.Schema == "" {
		return d.decode, nil
	}
	paths := []string{config.Schema}
	if entries, err := os.ReadDir(config.Schema); err == nil {
		paths = nil
		for _, entry := range entries {
			if strings.EqualFold(filepath.Ext(entry.Name()), ".avsc") {
				paths = append(paths, filepath.Join(config.Schema, entry.Name()))
			}
		}
		if paths == nil {
			return nil, fmt.Errorf("%s holds no .avsc file", config.Schema)
		}
	}
	for _, path := range paths {
		text, err := readSchemaText(path)
		if err != nil {
			return nil, err
		}
		schema, err := ParseAvro(text)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		d.byFingerprint[schema.fingerprint()] = schema
		// Producers that use goavro write its own fingerprint, which differs for logical types.
		if codec, err := goavro.NewCodec(text); err == nil {
			d.byFingerprint[codec.Rabin] = schema
		}
		if len(paths) == 1 {
			d.only = schema
		}
	}
	return d.decode, nil
}

func (d *avroDecoder) decode(ctx context.Context, data, idHeader []byte, to *Target) (any, error) {
	if id, _, ok := cutSchemaID(idHeader); ok && (d.registry != nil || d.only == nil) {
		return d.decodeByID(ctx, id, data, to)
	}
	singleObject := len(data) >= 10 && string(data[:2]) == singleObjectMarker
	if singleObject {
		if schema := d.byFingerprint[binary.LittleEndian.Uint64(data[2:])]; schema != nil {
			return schema.readAll(data[10:], to)
		}
	}
	id, body, framed := cutSchemaID(data)
	var value any
	var err error
	switch other, isForeign := cutForeign(data); {
	case isForeign:
		value, err = d.decodeForeign(other, data, to)
	case d.only != nil:
		value, err = d.decodeWithFile(ctx, data, to)
	case framed && !id.byGUID():
		value, err = d.decodeByID(ctx, id, body, to)
	default:
		err = errors.New("the record does not name its Avro schema; set the process's schema to the writer's .avsc file")
	}
	if err != nil && singleObject {
		return nil, fmt.Errorf("no schema file has the record's fingerprint %016x; set the process's schema to a folder with every version",
			binary.LittleEndian.Uint64(data[2:]))
	}
	return value, err
}

// decodeForeign reads a record that begins like one from another kind of registry, as a bare datum may too.
func (d *avroDecoder) decodeForeign(other foreign, data []byte, to *Target) (any, error) {
	if d.only == nil {
		return nil, other.needsFile("the writer's .avsc file")
	}
	if value, err := d.only.readAll(data, to); err == nil {
		return value, nil
	}
	content, err := other.content()
	if err != nil {
		return nil, err
	}
	value, err := d.only.readAll(content, to)
	if err != nil {
		return nil, fmt.Errorf("behind %s: %w", other.name, err)
	}
	return value, nil
}

// decodeWithFile reads a record that may be a bare datum. Since a datum can
// begin like a registry prefix, a reading counts only if it uses every byte.
func (d *avroDecoder) decodeWithFile(ctx context.Context, data []byte, to *Target) (any, error) {
	if !LooksFramed(data) {
		return d.only.readAll(data, to)
	}
	id, body, _ := cutSchemaID(data)
	if d.registry == nil {
		if value, err := d.only.readAll(data, to); err == nil {
			return value, nil
		}
		return d.only.readAll(body, to)
	}
	value, err := d.decodeByID(ctx, id, body, to)
	if err != nil && ctx.Err() == nil && !errors.Is(err, ErrUnavailable) {
		if bare, bareErr := d.only.readAll(data, to); bareErr == nil {
			return bare, nil
		}
	}
	return value, err
}

func (d *avroDecoder) decodeByID(ctx context.Context, id schemaID, body []byte, to *Target) (any, error) {
	if d.registry == nil {
		return nil, errNoRegistry
	}
	schema, err := d.registry.schema(ctx, d.subject, id)
	if err != nil {
		return nil, err
	}
	if schema.avro == nil {
		return nil, fmt.Errorf("schema %s is %s, but the format is avro", id, schema.format)
	}
	return schema.avro.readAll(body, to)
}
