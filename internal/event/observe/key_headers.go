package observe

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/event/field"
	"ringwatch/internal/event/record"
)

// header finds the last header with a name, or else the last with that name in any case.
func header(headers []record.Header, name string) []byte {
	if i := headerIndex(headers, name); i >= 0 {
		return headers[i].Value
	}
	return nil
}

func headerIndex(headers []record.Header, name string) int {
	for i := len(headers) - 1; i >= 0; i-- {
		if headers[i].Key == name {
			return i
		}
	}
	for i := len(headers) - 1; i >= 0; i-- {
		if len(headers[i].Key) >= len(name) && strings.EqualFold(strings.TrimSpace(headers[i].Key), name) {
			return i
		}
	}
	return -1
}

func (s *source) readHeaders(headers []record.Header) {
	root := s.fields.Headers
	if root.Used {
		tree := make(map[string]any, len(headers))
		for _, h := range headers {
			tree[h.Key] = field.Cell{Text: field.TextOf(h.Value)}
		}
		s.values[root.Index] = field.Value{Kind: field.KindTree, Tree: tree}
	}
	for _, f := range root.Children {
		switch i := headerIndex(headers, f.Name); {
		case i < 0:
		case headers[i].Value == nil:
			s.values[f.Index].Kind = field.KindNull
		case len(headers[i].Value) == 0:
			s.values[f.Index] = field.Value{Kind: field.KindText}
		default:
			f.FillCell(field.Cell{Text: field.TextOf(headers[i].Value)}, s.values)
		}
	}
}

// isDumpedKey recognises the key of a record that a tool has printed: it decoded the key along with the value.
func (s *source) isDumpedKey(rec *record.Record) bool {
	printed := rec.IsJSON || isJSONType(header(rec.Headers, JSONHeader.Key))
	// A key that the schema file or a header's id could describe is binary, unless its value should have been too.
	mayBeBare := s.process.KeySchema != "" || header(rec.Headers, "__key_schema_id") != nil
	return printed && (!mayBeBare || s.decodeValue != nil) && utf8.Valid(rec.Key) && !bytes.ContainsFunc(rec.Key, unicode.IsControl)
}

func (s *source) readKey(ctx context.Context, rec *record.Record) (err error) {
	var tree any
	key, wrapped := rec.Key, s.process.Envelope == "debezium" || s.process.Envelope == "connect"
	switch format := s.process.KeyFormat; {
	case s.decodeKey != nil && s.isDumpedKey(rec):
		if tree, err = field.ParseJSON(field.View(key)); err != nil {
			tree, err = field.Cell{Text: field.View(key)}, nil
		}
	case s.decodeKey != nil:
		tree, err = s.decodeKey(ctx, key, header(rec.Headers, "__key_schema_id"), &decode.Target{TypeNames: s.fields.TypeNames})
	case format == "json" || wrapped && key[0] == '{':
		tree, err = field.ParseJSON(field.View(decode.BareJSON(key)))
	case format == "hex":
		tree = hex.EncodeToString(key)
	case format == "integer" && len(key) == 4:
		tree = int64(int32(binary.BigEndian.Uint32(key)))
	case format == "integer" && len(key) == 8:
		tree = int64(binary.BigEndian.Uint64(key))
	case format == "integer":
		return fmt.Errorf("an integer key has 4 or 8 bytes, not %d", len(key))
	case len(key) > 5 && decode.LooksFramed(key) && (s.hasRegistry || s.decodeValue != nil):
		return errors.New("the record's key begins with a schema id; set the process's key_format")
	default:
		s.fields.Key.FillCell(field.Cell{Text: field.TextOf(key)}, s.values)
		return nil
	}
	if wrapped {
		tree = withoutSchema(tree)
	}
	if err == nil {
		s.fields.Key.Fill(tree, s.values)
	}
	return err
}
