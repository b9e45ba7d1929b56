package observe

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"maps"
	"strings"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/event/field"
	"ringwatch/internal/event/record"
)

// readOTLP makes an item of each log record or span in an OpenTelemetry export.
// Its fields are named as in OTLP's JSON, whichever encoding it came in.
func (s *source) readOTLP(rec *record.Record) (err error) {
	export := decode.Whole(rec.Decoded)
	switch {
	case export != nil:
	case rec.Row != nil:
		return errors.New("a row of a table is not an OpenTelemetry export")
	case len(rec.Value) == 0:
		return nil
	case rec.IsJSON || rec.Value[0] != protobufFirstField || field.ScanJSON(field.View(rec.Value), nil, nil) == nil:
		export, err = parseRecord(rec)
	default:
		export, err = decode.OTLP(rec.Value)
	}
	if err != nil || export == nil {
		return err
	}
	root, isExport := plainOTLP(export).(map[string]any)
	known := isExport && len(root) == 0
	for _, signal := range otlpSignals {
		known = known || root[signal.resources] != nil
		for _, resource := range objectsIn(root[signal.resources]) {
			for _, scope := range objectsIn(resource[signal.scopes]) {
				parent := map[string]any{"resource": withAttributes(resource["resource"]), "scope": withAttributes(scope["scope"])}
				for _, event := range objectsIn(scope[signal.events]) {
					maps.Copy(withAttributes(event), parent)
					signal.complete(event)
					s.items = append(s.items, item{tree: event, parent: parent})
				}
			}
		}
	}
	if !known {
		return errors.New("not an OpenTelemetry export of logs or spans: it has neither resourceLogs nor resourceSpans")
	}
	return nil
}

// protobufFirstField begins every export in Protobuf.
const protobufFirstField = 1<<3 | 2

// otlpSignals names the three lists on the way to an event. complete adds the
// zeros that both encodings leave out, so that event.status.code != 2 holds of a span that set none.
var otlpSignals = []struct {
	resources, scopes, events string
	complete                  func(event map[string]any)
}{
	{"resourceLogs", "scopeLogs", "logRecords", func(log map[string]any) {
		setDefault(log, "severityNumber", int64(0))
		// The data model says to use the observed time where the source gave none.
		setDefault(log, "timeUnixNano", log["observedTimeUnixNano"])
	}},
	{"resourceSpans", "scopeSpans", "spans", func(span map[string]any) {
		setDefault(span, "kind", int64(0))
		if setDefault(span, "status", map[string]any{}); isMap(span["status"]) {
			setDefault(span["status"].(map[string]any), "code", int64(0))
		}
	}},
}

func isMap(tree any) bool { _, ok := tree.(map[string]any); return ok }

func setDefault(object map[string]any, name string, value any) {
	if object[name] == nil && value != nil {
		object[name] = value
	}
}

func withAttributes(tree any) map[string]any {
	object, ok := tree.(map[string]any)
	if !ok {
		object = map[string]any{}
	}
	setDefault(object, "attributes", map[string]any{})
	return object
}

func objectsIn(list any) (objects []map[string]any) {
	items, _ := list.([]any)
	for _, item := range items {
		if object, ok := item.(map[string]any); ok {
			objects = append(objects, object)
		}
	}
	return objects
}

// plainOTLP copies a part of an export, with attributes as maps, values without
// their type's wrapper, and times, ids and enums each in one spelling.
func plainOTLP(tree any) any {
	switch tree := tree.(type) {
	case []any:
		items := make([]any, len(tree))
		for i, item := range tree {
			items[i] = plainOTLP(item)
		}
		return items
	case map[string]any:
		object := make(map[string]any, len(tree)+2)
		for name, member := range tree {
			name = camelCase(name)
			if plain := plainOTLPMember(name, member); plain != nil {
				object[name] = plain
			}
		}
		return object
	}
	return tree
}

// plainOTLPMember is nil for what Protobuf could not tell from a member that is left out.
func plainOTLPMember(name string, member any) any {
	text, isText := member.(string)
	switch {
	case name == "attributes":
		return otlpAttributes(member)
	case name == "body":
		return otlpValue(member)
	case isText && text == "":
		return nil
	case strings.HasSuffix(name, "UnixNano"):
		if at := otlpInteger(member); at != any(int64(0)) {
			return at
		}
		return nil
	case isText && (name == "traceId" || name == "spanId" || name == "parentSpanId"):
		return otlpID(text)
	case isText && (name == "kind" || name == "code" || name == "severityNumber"):
		if number, ok := decode.OTLPEnum(text); ok {
			return number
		}
	}
	return plainOTLP(member)
}

// otlpID is lower-case hexadecimal. A plain Protobuf library prints an id in base64, which then ends in =.
func otlpID(text string) string {
	if raw, err := base64.StdEncoding.DecodeString(text); err == nil && (len(raw) == 8 || len(raw) == 16) {
		return hex.EncodeToString(raw)
	}
	if _, err := hex.DecodeString(text); err == nil {
		return strings.ToLower(text)
	}
	return text
}

// otlpInteger reads a 64-bit number, which JSON may have in quotes.
func otlpInteger(tree any) any {
	v := field.Of(tree)
	if n, ok := field.ParseInt(v.Text); ok {
		return n
	}
	return tree
}

func otlpAttributes(pairs any) any {
	if isMap(pairs) {
		return pairs
	}
	attributes := map[string]any{}
	for _, pair := range objectsIn(pairs) {
		if name, ok := pair["key"].(string); ok {
			attributes[field.Composed(name)] = otlpValue(pair["value"])
		}
	}
	return attributes
}

// otlpValue unwraps an AnyValue.
func otlpValue(tree any) any {
	wrapper, ok := tree.(map[string]any)
	if !ok {
		return tree
	}
	for name, value := range wrapper {
		inner, _ := value.(map[string]any)
		switch camelCase(name) {
		case "stringValue", "boolValue", "doubleValue", "bytesValue":
			return value
		case "intValue":
			return otlpInteger(value)
		case "kvlistValue":
			return otlpAttributes(inner["values"])
		case "arrayValue":
			wrapped, _ := inner["values"].([]any)
			items := make([]any, len(wrapped))
			for i, item := range wrapped {
				items[i] = otlpValue(item)
			}
			return items
		}
	}
	return nil
}

func camelCase(name string) string {
	if !strings.Contains(name, "_") {
		return name
	}
	return decode.JSONName(name)
}
