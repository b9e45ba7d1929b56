package decode

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

// maxDecimalScale bounds the power of ten that each decimal is divided by;
// it is the greatest scale that PostgreSQL declares.
const maxDecimalScale = 1000

// AvroSchema is a writer's schema. It is safe for concurrent use.
//
// goavro allocates whatever length the input claims and cannot say which
// one-entry maps are unions, so it cannot decode events; the tests hold this
// decoder to its output instead. goavro decodes only the records that monitors
// write for each other, which have no lengths to claim but those of their bytes.
// Package schemas reads verdicts by hand for the same bound: it is public, and
// must not bring this package's Protobuf compiler and registry client along.
type AvroSchema struct{ root *avroType }

type avroType struct {
	kind    string
	name    string
	logical string
	scale   int
	size    int
	symbols []string
	// members are a record's field types, a union's branches, or the one item
	// type of an array or map.
	members []*avroType
	fields  []string
	// steps are those of a primitive, or a record of primitives, and weight counts its values. Others have none.
	steps  []flatStep
	weight int64
}

// ParseAvro reads a schema, after the schemas whose names it refers to.
func ParseAvro(text string, references ...string) (*AvroSchema, error) {
	names := avroNames{}
	var root *avroType
	for _, source := range append(references[:len(references):len(references)], text) {
		var tree any
		err := json.Unmarshal(BareJSON([]byte(source)), &tree)
		if err == nil {
			root, err = names.parse(tree, "")
		}
		if err != nil {
			return nil, fmt.Errorf("bad Avro schema: %w", err)
		}
	}
	root.flatten(map[*avroType]bool{})
	return &AvroSchema{root}, nil
}

// avroNames holds the named types defined so far, by full name.
type avroNames map[string]*avroType

func (names avroNames) parse(tree any, namespace string) (*avroType, error) {
	switch tree := tree.(type) {
	case string:
		return names.lookup(tree, namespace)
	case []any:
		union := &avroType{kind: "union"}
		if err := names.addMembers(union, namespace, tree...); err != nil {
			return nil, err
		}
		if slices.ContainsFunc(union.members, func(t *avroType) bool { return t.kind == "union" }) {
			return nil, errors.New("a union cannot hold a union")
		}
		return union, nil
	case map[string]any:
		return names.parseObject(tree, namespace)
	}
	return nil, fmt.Errorf("%v is not a type", tree)
}

func (names avroNames) lookup(name, namespace string) (*avroType, error) {
	switch name {
	case "null", "boolean", "int", "long", "float", "double", "bytes", "string":
		return &avroType{kind: name}, nil
	}
	if named := names[namespace+"."+name]; named != nil && !strings.Contains(name, ".") {
		return named, nil
	}
	if named := names[strings.TrimPrefix(name, ".")]; named != nil {
		return named, nil
	}
	return nil, fmt.Errorf("unknown type %q", name)
}

func (names avroNames) addMembers(t *avroType, namespace string, members ...any) error {
	for _, member := range members {
		parsed, err := names.parse(member, namespace)
		if err != nil {
			return err
		}
		t.members = append(t.members, parsed)
	}
	return nil
}

func (names avroNames) parseObject(object map[string]any, namespace string) (*avroType, error) {
	kind, _ := object["type"].(string)
	t := &avroType{kind: kind}
	t.logical, _ = object["logicalType"].(string)
	if scale, ok := object["scale"].(float64); ok && t.logical == "decimal" {
		if scale < 0 || scale > maxDecimalScale {
			return nil, fmt.Errorf("a decimal's scale must be from 0 to %d", maxDecimalScale)
		}
		t.scale = int(scale)
	}
	switch kind {
	case "array":
		return t, names.addMembers(t, namespace, object["items"])
	case "map":
		return t, names.addMembers(t, namespace, object["values"])
	case "record", "error", "enum", "fixed":
		return t, names.define(t, object, namespace)
	}
	inner, err := names.parse(object["type"], namespace)
	if err != nil || inner.kind != kind {
		return inner, err
	}
	return t, nil
}

func (names avroNames) define(t *avroType, object map[string]any, namespace string) error {
	t.name, _ = object["name"].(string)
	if t.name == "" {
		return fmt.Errorf("a %s needs a name", t.kind)
	}
	if own, ok := object["namespace"].(string); ok {
		namespace = own
	}
	if dot := strings.LastIndexByte(t.name, '.'); dot >= 0 {
		namespace = t.name[:dot]
	} else if namespace != "" {
		t.name = namespace + "." + t.name
	}
	names[t.name] = t
	switch t.kind {
	case "enum":
		symbols, _ := object["symbols"].([]any)
		for _, symbol := range symbols {
			t.symbols = append(t.symbols, fmt.Sprint(symbol))
		}
		return nil
	case "fixed":
		size, ok := object["size"].(float64)
		if !ok || size < 0 || size > math.MaxInt32 {
			return fmt.Errorf("%s needs a size", t.name)
		}
		t.size = int(size)
		return nil
	}
	t.kind = "record"
	fields, ok := object["fields"].([]any)
	if !ok {
		return fmt.Errorf("%s needs a list of fields", t.name)
	}
	for _, entry := range fields {
		field, _ := entry.(map[string]any)
		name, _ := field["name"].(string)
		if name == "" || field["type"] == nil {
			return errors.New("each field of " + t.name + " needs a name and a type")
		}
		t.fields = append(t.fields, name)
		if err := names.addMembers(t, namespace, field["type"]); err != nil {
			return fmt.Errorf("field %q: %w", name, err)
		}
	}
	return nil
}

// fingerprint is the CRC-64-AVRO of the schema's Parsing Canonical Form.
func (s *AvroSchema) fingerprint() uint64 {
	const empty = 0xc15d213aa4d7a795
	sum := uint64(empty)
	for _, b := range []byte(s.root.canonical(map[string]bool{})) {
		sum ^= uint64(b)
		for range 8 {
			sum = sum>>1 ^ empty&-(sum&1)
		}
	}
	return sum
}

func (t *avroType) canonical(defined map[string]bool) string {
	if t.name != "" && defined[t.name] {
		return `"` + t.name + `"`
	}
	defined[t.name] = true
	var parts []string
	for i, member := range t.members {
		part := member.canonical(defined)
		if t.kind == "record" {
			part = `{"name":"` + t.fields[i] + `","type":` + part + `}`
		}
		parts = append(parts, part)
	}
	for _, symbol := range t.symbols {
		parts = append(parts, `"`+symbol+`"`)
	}
	list, head := strings.Join(parts, ","), `{"name":"`+t.name+`","type":"`+t.kind+`",`
	switch t.kind {
	case "union":
		return "[" + list + "]"
	case "array":
		return `{"type":"array","items":` + list + `}`
	case "map":
		return `{"type":"map","values":` + list + `}`
	case "record":
		return head + `"fields":[` + list + `]}`
	case "enum":
		return head + `"symbols":[` + list + `]}`
	case "fixed":
		return fmt.Sprintf(`%s"size":%d}`, head, t.size)
	}
	return `"` + t.kind + `"`
}
