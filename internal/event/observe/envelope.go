package observe

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"strings"

	"ringwatch/internal/event/field"
	"ringwatch/internal/event/record"
)

// cloudEvent gives an event of either mode the shape of the structured one:
// its attributes, with its content under data.
func (s *source) cloudEvent(ctx context.Context, rec *record.Record) (any, error) {
	// The Kafka binding lets the content type decide: a structured event may repeat its attributes as headers.
	isStructured := strings.HasPrefix(foldCase(field.View(header(rec.Headers, JSONHeader.Key))), "application/cloudevents")
	if !isStructured && (header(rec.Headers, "ce_specversion") != nil || header(rec.Headers, "ce_type") != nil) {
		return s.binaryCloudEvent(ctx, rec)
	}
	structured := *rec
	structured.IsJSON = rec.IsJSON || len(rec.Value) > 0 && rec.Value[0] == '{'
	tree, err := s.content(ctx, &structured)
	if err != nil || tree == nil {
		return nil, err
	}
	event, _ := tree.(map[string]any)
	if event["specversion"] == nil && event["type"] == nil {
		return nil, errors.New("not a CloudEvent: it has neither ce_ headers nor specversion and type fields")
	}
	if encoded, ok := event["data_base64"].(string); ok {
		data, err := base64.StdEncoding.DecodeString(encoded)
		if err != nil {
			return nil, fmt.Errorf("data_base64: %w", err)
		}
		contentType, _ := event["datacontenttype"].(string)
		event = maps.Clone(event)
		inner := record.Record{Value: data, Headers: []record.Header{{Key: JSONHeader.Key, Value: []byte(contentType)}}}
		if event["data"], err = s.cloudEventData(ctx, &inner); err != nil {
			return nil, err
		}
	}
	return event, nil
}

func (s *source) binaryCloudEvent(ctx context.Context, rec *record.Record) (any, error) {
	event := map[string]any{}
	for _, h := range rec.Headers {
		name := foldCase(h.Key)
		if name == JSONHeader.Key {
			name = "ce_datacontenttype"
		}
		// Headers are untyped, so an extension that is a number in structured mode still compares as one.
		if attribute, ok := strings.CutPrefix(name, "ce_"); ok {
			event[attribute] = field.Cell{Text: field.TextOf(h.Value)}
		}
	}
	data, err := s.cloudEventData(ctx, rec)
	if data != nil {
		event["data"] = data
	}
	return event, err
}

func (s *source) cloudEventData(ctx context.Context, rec *record.Record) (any, error) {
	contentType := header(rec.Headers, JSONHeader.Key)
	switch {
	case rec.Decoded != nil || s.decodeValue != nil && !isJSONType(contentType):
	case len(rec.Value) == 0:
		return nil, nil
	case len(contentType) > 0 && !isJSONType(contentType):
		return field.Cell{Text: field.TextOf(rec.Value)}, nil
	}
	return s.content(ctx, rec)
}

// debeziumChange unwraps a change event and adds row: the row after the
// change, or before it for a deletion.
func debeziumChange(tree any) any {
	tree = withoutSchema(tree)
	change, ok := tree.(map[string]any)
	if _, taken := change["row"]; !ok || taken {
		return tree
	}
	change = maps.Clone(change)
	if change["row"] = change["after"]; change["row"] == nil {
		change["row"] = change["before"]
	}
	return change
}

// withoutSchema takes off the wrapper that Kafka Connect's JSON converter adds by default.
func withoutSchema(tree any) any {
	wrapper, _ := tree.(map[string]any)
	_, hasSchema := wrapper["schema"]
	if payload, ok := wrapper["payload"]; ok && hasSchema && len(wrapper) == 2 {
		return payload
	}
	return tree
}

// connectPayload is withoutSchema for JSON text.
func connectPayload(text string) string {
	object := strings.TrimSpace(text)
	if !strings.HasPrefix(object, "{") || field.ScanJSON(object, nil, nil) != nil {
		return text
	}
	payload, hasSchema := text, false
	for name, member := range field.Members(object) {
		switch name {
		case "payload":
			payload = member
		case "schema":
			hasSchema = true
		default:
			return text
		}
	}
	if !hasSchema {
		return text
	}
	return payload
}
