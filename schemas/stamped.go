package schemas

import (
	"encoding/binary"
	"errors"
	"fmt"
	"sync"

	"github.com/linkedin/goavro/v2"
)

// ErrOtherSpec marks a record written under a spec with another meaning.
var ErrOtherSpec = errors.New("written under a different spec")

// ErrNewerFormat marks a record that only a later release can read.
var ErrNewerFormat = errors.New("written by a newer ringwatch")

// stampedCodec handles the records that monitors write for each other. Each
// starts with its format version and the spec's fingerprint, and has no array
// or map, so decoding never takes more memory than the input.
type stampedCodec struct {
	name string
	// versions has the codec of each format version, from 1 on.
	versions []func() (*goavro.Codec, error)
}

func newStampedCodec(name string, schemaOfVersion ...string) stampedCodec {
	c := stampedCodec{name: name}
	for _, schema := range schemaOfVersion {
		c.versions = append(c.versions, sync.OnceValues(func() (*goavro.Codec, error) { return goavro.NewCodec(schema) }))
	}
	return c
}

func (c stampedCodec) encode(version int, fingerprint uint64, payloadSize int, fields map[string]any) ([]byte, error) {
	codec, err := c.versions[version-1]()
	if err != nil {
		return nil, err
	}
	fields["version"], fields["fingerprint"] = version, int64(fingerprint)
	return codec.BinaryFromNative(make([]byte, 0, payloadSize+64), fields)
}

func (c stampedCodec) checkSpec(found, wanted uint64) error {
	if found == wanted {
		return nil
	}
	return fmt.Errorf("%s %w (fingerprint %016x, this spec has %016x); "+
		"run the spec that wrote it, or give the changed spec a new `name`", c.name, ErrOtherSpec, found, wanted)
}

// versionOf refuses a format that is newer than the codec.
func (c stampedCodec) versionOf(data []byte) (int64, error) {
	version, n := binary.Varint(data)
	if n <= 0 || version < 1 {
		return 0, fmt.Errorf("not a %s: it has no format version", c.name)
	}
	if version > int64(len(c.versions)) {
		return 0, fmt.Errorf("%s %w: its format is version %d, and this release reads up to %d",
			c.name, ErrNewerFormat, version, len(c.versions))
	}
	return version, nil
}

// decode refuses a record of another spec.
func (c stampedCodec) decode(fingerprint uint64, data []byte) (stampedFields, error) {
	version, err := c.versionOf(data)
	if err != nil {
		return nil, err
	}
	codec, err := c.versions[version-1]()
	if err != nil {
		return nil, err
	}
	native, rest, err := codec.NativeFromBinary(data)
	if err != nil {
		return nil, fmt.Errorf("not a %s: %w", c.name, err)
	}
	if len(rest) > 0 {
		return nil, fmt.Errorf("not a %s: %d bytes follow its end", c.name, len(rest))
	}
	fields := stampedFields(native.(map[string]any))
	return fields, c.checkSpec(uint64(fields.long("fingerprint")), fingerprint)
}

// stampedFields is a decoded record, whose field types its schema guarantees.
type stampedFields map[string]any

func (f stampedFields) int(name string) int      { return int(f[name].(int32)) }
func (f stampedFields) long(name string) int64   { return f[name].(int64) }
func (f stampedFields) bytes(name string) []byte { return f[name].([]byte) }
