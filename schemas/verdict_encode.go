package schemas

import (
	"bytes"
	_ "embed"
	"encoding/binary"
	"fmt"
	"math"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/linkedin/goavro/v2"
)

// VerdictSchema is the Avro schema of a Verdict.
//
//go:embed verdict.avsc
var VerdictSchema string

// VerdictSchemaWithValues is the Avro schema of the verdicts of a spec with conditions.
// It has one more field, with a default, so each schema can read what the other wrote.
var VerdictSchemaWithValues = VerdictSchema[:strings.LastIndex(VerdictSchema, "\n  ]")] + `,
    {"name": "values", "type": {"type": "map", "values": "string"}, "default": {}, "doc": "Each measure of the rule, and its value in the deciding epoch."}
  ]
}
`

// VerdictVersion is the format version of Verdict. In Avro it is the schema's
// namespace; a JSON record without a "version" field is version 1.
const VerdictVersion = 1

const (
	singleObjectMagic = "\xc3\x01"
	registryMagic     = 0
	registryHeaderLen = 5
)

var verdictCodec, valuesCodec = verdictCodecOf(VerdictSchema), verdictCodecOf(VerdictSchemaWithValues)

func verdictCodecOf(schema string) func() *goavro.Codec {
	return sync.OnceValue(func() *goavro.Codec {
		codec, err := goavro.NewCodec(schema)
		if err != nil {
			panic(fmt.Sprintf("the embedded verdict.avsc is invalid: %v", err))
		}
		return codec
	})
}

var singleObjectHeader, valuesHeader = headerOf(verdictCodec), headerOf(valuesCodec)

func headerOf(codec func() *goavro.Codec) func() []byte {
	return sync.OnceValue(func() []byte { return binary.LittleEndian.AppendUint64([]byte(singleObjectMagic), codec().Rabin) })
}

// VerdictEncoder makes the values of the verdict topic. It is safe for concurrent use.
type VerdictEncoder struct {
	header     []byte // nil for JSON
	withValues bool
}

// NewVerdictEncoder returns an encoder for the format "avro" or "json". Avro is
// framed as a schema registry's clients expect if registryID is the id of
// VerdictSchema there, and in Avro's single-object encoding if it is zero.
func NewVerdictEncoder(format string, registryID int) (*VerdictEncoder, error) {
	switch {
	case format == "json":
		return &VerdictEncoder{}, nil
	case format != "avro":
		return nil, fmt.Errorf("unknown verdict format %q: want avro or json", format)
	case registryID == 0:
		return &VerdictEncoder{header: singleObjectHeader()}, nil
	case registryID < 0 || registryID > math.MaxInt32:
		return nil, fmt.Errorf("schema id %d is out of range", registryID)
	}
	return &VerdictEncoder{header: binary.BigEndian.AppendUint32([]byte{registryMagic}, uint32(registryID))}, nil
}

// WithValues returns an encoder that writes Avro by VerdictSchemaWithValues.
// If e has a registry's id, that must be the id of this schema.
func (e *VerdictEncoder) WithValues() *VerdictEncoder {
	if bytes.HasPrefix(e.header, []byte(singleObjectMagic)) {
		return &VerdictEncoder{header: valuesHeader(), withValues: true}
	}
	return &VerdictEncoder{header: e.header, withValues: true}
}

// Encode returns v as one record value. In Avro, Values need an encoder WithValues.
func (e *VerdictEncoder) Encode(v Verdict) ([]byte, error) {
	if e.header == nil {
		return VerdictJSON(v)
	}
	v = v.portable()
	codec := verdictCodec
	if e.withValues {
		codec = valuesCodec
	}
	evidence := make([]any, len(v.Evidence))
	for i, item := range v.Evidence {
		evidence[i] = map[string]any{
			"epoch": item.Epoch, "time": avroTime(item.Time), "process": item.Process, "proposition": item.Proposition,
		}
	}
	var key any
	if v.Key != nil {
		key = goavro.Union("string", *v.Key)
	}
	value, err := codec().BinaryFromNative(append(make([]byte, 0, 256), e.header...), map[string]any{
		"id": v.ID, "property": v.Property, "key": key, "verdict": string(v.Verdict), "epoch": v.Epoch,
		"time": avroTime(v.Time), "partial": v.Partial, "severity": v.Severity, "labels": avroMap(v.Labels), "evidence": evidence,
		"values": avroMap(v.Values),
	})
	if err != nil {
		return nil, fmt.Errorf("encoding verdict %s: %w", v.ID, err)
	}
	return value, nil
}

// KeyText is a key as records show it. JSON and Avro strings must be UTF-8, so
// any other byte becomes \xNN.
func KeyText(key string) string {
	if utf8.ValidString(key) {
		return key
	}
	var text strings.Builder
	for len(key) > 0 {
		r, size := utf8.DecodeRuneInString(key)
		if r == utf8.RuneError && size == 1 {
			fmt.Fprintf(&text, `\x%02x`, key[0])
		} else {
			text.WriteString(key[:size])
		}
		key = key[size:]
	}
	return text.String()
}

// portable is v as every format carries it.
func (v Verdict) portable() Verdict {
	if v.Key != nil && !utf8.ValidString(*v.Key) {
		v.Key = new(KeyText(*v.Key))
	}
	if v.Labels == nil {
		v.Labels = map[string]string{}
	}
	if v.Evidence == nil {
		v.Evidence = []Evidence{}
	}
	return v
}

func avroMap(texts map[string]string) map[string]any {
	native := make(map[string]any, len(texts))
	for name, text := range texts {
		native[name] = text
	}
	return native
}

func avroTime(t *time.Time) any {
	if t == nil {
		return nil
	}
	return goavro.Union("string", t.Format(time.RFC3339Nano))
}
