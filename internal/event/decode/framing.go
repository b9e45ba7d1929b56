package decode

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"fmt"
	"io"
)

// schemaID names a schema in the registry, by number or else by GUID.
type schemaID struct {
	number uint32
	// The GUID is in halves, since an array would keep the id out of registers.
	high, low uint64
}

func (id schemaID) byGUID() bool { return id.high|id.low != 0 }

func (id schemaID) String() string {
	if g := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, id.high), id.low); id.byGUID() {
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
		return schemaID{high: binary.BigEndian.Uint64(data[1:]), low: binary.BigEndian.Uint64(data[9:])}, data[17:], true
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
	if len(data) == 0 || data[0] == '{' {
		return data
	}
	if f, ok := cutForeign(data); ok {
		if content, err := f.content(); err == nil {
			return content
		}
	}
	switch {
	case len(data) > 5 && data[0] == 0:
		return data[5:]
	case len(data) >= 3 && string(data[:3]) == "\xef\xbb\xbf":
		return data[3:]
	}
	return data
}

// foreign is a record in the framing of a registry that is not asked for schemas.
// Glue has an API of its own, and Apicurio's Confluent API would take one of these ids for another schema's.
type foreign struct {
	name   string
	body   []byte
	zipped bool
}

const (
	apicurio = "Apicurio's 8-byte schema id"
	glue     = "AWS Glue's schema version id"
)

// cutForeign recognises a zero and an id of eight bytes; or a three, a byte for the compression, and a UUID.
func cutForeign(data []byte) (foreign, bool) {
	switch {
	case len(data) >= 9 && string(data[:6]) == "\x00\x00\x00\x00\x00\x00" && data[6]|data[7]|data[8] != 0:
		return foreign{name: apicurio, body: data[9:]}, true
	case len(data) >= 18 && data[0] == 3 && (data[1] == 0 || data[1] == 5):
		return foreign{name: glue, body: data[18:], zipped: data[1] == 5}, true
	}
	return foreign{}, false
}

// maxInflatedBytes is the limit on a record that is not compressed.
const maxInflatedBytes = 16 << 20

func (f foreign) content() ([]byte, error) {
	if !f.zipped {
		return f.body, nil
	}
	var content []byte
	inflater, err := zlib.NewReader(bytes.NewReader(f.body))
	if err == nil {
		content, err = io.ReadAll(io.LimitReader(inflater, maxInflatedBytes+1))
	}
	if len(content) > maxInflatedBytes {
		err = fmt.Errorf("it grows past the limit of %d MiB", maxInflatedBytes>>20)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot decompress the record behind %s: %w", f.name, err)
	}
	return content, nil
}

func (f foreign) needsFile(what string) error {
	err := fmt.Errorf("the record begins with %s, which ringwatch cannot look up; set the process's schema to %s", f.name, what)
	if f.name == apicurio {
		return fmt.Errorf("%w, or have the producer write 4-byte content ids, which Apicurio's Confluent API serves", err)
	}
	return err
}

// Framing names the schema id that data seems to begin with, or is empty.
func Framing(data []byte) string {
	if LooksFramed(data) {
		return "a schema id"
	}
	f, _ := cutForeign(data)
	return f.name
}
