package observe

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/event/field"
	"ringwatch/internal/event/record"
	"ringwatch/topology"
)

// JSONHeader marks a record as JSON on a topic whose process has another format.
var JSONHeader = record.Header{Key: "content-type", Value: []byte("application/json")}

// source takes the mentioned fields out of a process's records.
type source struct {
	process *topology.Process
	fields  *field.Set
	// table has a row of width values for each record of a run. values is the current row.
	table, values []field.Value
	width         int
	// run is nil for a single record, and for a grid, where record is anyRow.
	anyRow record.Record
	run    []record.Record
	// eventRows has a bit for each record of the run that holds an event.
	eventRows     uint64
	shapelessRows int64
	// isPlain says that a record's value is the event, and is all that the spec reads.
	isPlain bool
	rows    rowReader
	// The decoders are nil for formats that need no schema.
	decodeValue, decodeKey decode.Reader
	// mentioned takes the mentioned fields out of an Avro or Protobuf value.
	mentioned   decode.Target
	hasRegistry bool
	// whole is the root that a record's value fills: event, or parent if the record is split.
	whole *field.Path
	splitter
	lines lineReader
	// record is that of the current row.
	record *record.Record
	// isEvent and err are the outcome of the last read.
	isEvent bool
	err     error
}

func newSource(process *topology.Process, registry *decode.Registry) (s *source, err error) {
	s = &source{process: process, fields: field.NewSet(), hasRegistry: registry != nil}
	if s.whole = s.fields.Event; splits(process) {
		s.whole = s.fields.Parent
	}
	if process.Format == "avro" {
		s.fields.ExpectAvro()
	}
	if process.Pattern != "" {
		s.lines.pattern = regexp.MustCompile(process.Pattern) // the loader has checked it
	}
	open := func(format, schema, message, part string) (decode.Reader, error) {
		if format != "avro" && format != "protobuf" {
			return nil, nil
		}
		config := decode.Config{Format: format, Schema: schema, Message: message, Registry: registry}
		if process.Topic != "" {
			config.Subject = process.Topic + part
		}
		return decode.NewReader(config)
	}
	if process.Envelope != "otlp" {
		s.decodeValue, err = open(process.Format, process.Schema, process.Message, "-value")
	}
	if err == nil {
		s.decodeKey, err = open(process.KeyFormat, process.KeySchema, process.KeyMessage, "-key")
	}
	if err != nil {
		return s, fmt.Errorf("%s: process %s: %w", process.Position, process.Name, err)
	}
	return s, nil
}

// prepare is for when all fields are known.
func (s *source) prepare() {
	p, f := s.process, s.fields
	s.width, s.mentioned.Root, s.mentioned.TypeNames = len(f.All), s.whole, f.TypeNames
	s.isPlain = p.Envelope == "" && p.Format != "logfmt" && p.Format != "text" && !splits(p) &&
		!f.Timestamp.Used && !f.Position.Used && !f.Headers.Mentioned() && !f.Key.Mentioned()
}

func (s *source) row(i int) []field.Value { return s.table[i*s.width:][:s.width] }

// read fills the values, and says whether the record holds an event. After an
// error in the record's value its key, headers and timestamp are still filled.
func (s *source) read(ctx context.Context, rec *record.Record) (bool, error) {
	s.record, s.items, s.shapeless = rec, s.items[:0], false
	values := s.values
	for i := range values {
		values[i].Kind, values[i].Unset = field.KindMissing, false
	}
	if size := len(rec.Value) + len(rec.Key); size > MaxRecordBytes {
		return false, fmt.Errorf("the record has %d bytes, over the limit of %d MiB", size, MaxRecordBytes>>20)
	}
	if s.fields.Timestamp.Used && !rec.Timestamp.IsZero() {
		s.values[s.fields.Timestamp.Index] = field.Value{Kind: field.KindTree, Tree: rec.Timestamp.UTC()}
	}
	if s.fields.Position.Used || s.whole == s.fields.Parent {
		s.readPosition(rec)
	}
	if s.fields.Headers.Mentioned() {
		s.readHeaders(rec.Headers)
	}
	if s.fields.Key.Mentioned() && len(rec.Key) > 0 {
		if err := s.readKey(ctx, rec); interrupted(ctx, err) {
			return false, err
		} else if err != nil {
			s.fields.Key.Fail(err, s.values)
		}
	}
	if s.process.Envelope == "otlp" {
		return false, s.readOTLP(rec)
	}
	if err := s.readEvent(ctx, rec); err != nil {
		return false, err
	}
	isEvent := s.values[s.whole.Index].Kind > field.KindNull
	if isEvent && s.split != nil {
		return false, s.findItems()
	}
	return isEvent, nil
}

// serves says whether another process's records are encoded in the same way.
func (s *source) serves(other *topology.Process) bool {
	encoding := func(p *topology.Process) [9]string {
		return [...]string{p.Format, p.Schema, p.Message, p.Envelope, p.KeyFormat, p.KeySchema, p.KeyMessage, p.Pattern, p.Split.Text}
	}
	return encoding(s.process) == encoding(other)
}

// interrupted tells the errors that say nothing about the record.
func interrupted(ctx context.Context, err error) bool {
	return err != nil && (errors.Is(err, decode.ErrUnavailable) || ctx.Err() != nil && errors.Is(err, ctx.Err()))
}

func (s *source) readEvent(ctx context.Context, rec *record.Record) error {
	event := s.whole
	if rec.Row != nil {
		s.rows.fill(rec.Row, event, s.values)
		return nil
	}
	if point := header(rec.Headers, rowHeader); point != nil && rec.Value != nil {
		if err := field.ScanJSON(field.View(rec.Value), nil, nil); err != nil {
			return err
		}
		if row, ok := decodeRow(field.View(rec.Value), point); ok {
			s.rows.fill(row, event, s.values)
			return nil
		}
	}
	var tree any
	var err error
	switch {
	case s.process.Envelope == "cloudevents":
		tree, err = s.cloudEvent(ctx, rec)
	case s.process.Envelope == "debezium":
		tree, err = s.content(ctx, rec)
		tree = debeziumChange(tree)
	case rec.Decoded == nil && rec.Value != nil && s.isLine(rec):
		return s.readLine(field.View(rec.Value))
	case rec.Decoded == nil && rec.Value != nil && s.isJSON(rec):
		return s.readJSON(rec)
	case s.process.Envelope == "connect":
		tree, err = s.content(ctx, rec)
		tree = withoutSchema(tree)
	case rec.Decoded == nil && rec.Value != nil || isDatum(rec):
		s.mentioned.Values = s.values
		_, err = s.decode(ctx, rec, &s.mentioned)
		return err
	default:
		tree = rec.Decoded
	}
	if err == nil {
		event.Fill(tree, s.values)
	}
	return err
}

func (s *source) readJSON(rec *record.Record) error {
	text := field.View(decode.BareJSON(rec.Value))
	if s.process.Envelope == "connect" {
		text = connectPayload(text)
	}
	err := field.ScanJSON(text, s.whole, s.values)
	if err == nil {
		return nil
	}
	if object, ok := afterPrefix(text); ok {
		if s.whole.Clear(s.values); field.ScanJSON(object, s.whole, s.values) == nil {
			return nil
		}
	}
	return s.explainJSON(rec, err)
}

func (s *source) isJSON(rec *record.Record) bool {
	if s.decodeValue == nil || rec.IsJSON {
		return true
	}
	// Producers have been known to leave a default content type on binary records.
	return isJSONType(header(rec.Headers, JSONHeader.Key)) && field.ScanJSON(field.View(rec.Value), nil, nil) == nil
}

func isJSONType(contentType []byte) bool {
	if len(contentType) == 0 {
		return false
	}
	media, _, _ := strings.Cut(foldCase(field.View(contentType)), ";")
	return strings.HasSuffix(strings.TrimSpace(media), "json")
}

// content decodes the record's whole value.
func (s *source) content(ctx context.Context, rec *record.Record) (any, error) {
	switch {
	case isDatum(rec):
	case rec.Decoded != nil || rec.Value == nil:
		return rec.Decoded, nil
	case s.isJSON(rec):
		tree, err := parseRecord(rec)
		return tree, s.explainJSON(rec, err)
	}
	return s.decode(ctx, rec, &decode.Target{})
}

func isDatum(rec *record.Record) bool { _, ok := rec.Decoded.(*decode.Datum); return ok }

// decode reads an Avro or Protobuf value.
func (s *source) decode(ctx context.Context, rec *record.Record, to *decode.Target) (any, error) {
	to.TypeNames = s.fields.TypeNames
	if datum, ok := rec.Decoded.(*decode.Datum); ok {
		return datum.Read(to)
	}
	tree, err := s.decodeValue(ctx, rec.Value, header(rec.Headers, "__value_schema_id"), to)
	switch {
	case err == nil || interrupted(ctx, err):
	case len(rec.Value) > 0 && rec.Value[0] == '{' && field.ScanJSON(field.View(rec.Value), nil, nil) == nil:
		err = fmt.Errorf("the record is JSON, but the process's format is %s", s.process.Format)
	case header(rec.Headers, "apicurio.value.globalId") != nil || header(rec.Headers, "apicurio.value.contentId") != nil:
		err = fmt.Errorf("%w (ringwatch cannot look up the schema id in Apicurio's header)", err)
	}
	return tree, err
}

// parseRecord builds the whole of a JSON record.
func parseRecord(rec *record.Record) (any, error) {
	text := field.View(decode.BareJSON(rec.Value))
	tree, err := field.ParseJSON(text)
	if object, ok := afterPrefix(text); err != nil && ok {
		if tree, err := field.ParseJSON(object); err == nil {
			return tree, nil
		}
	}
	return tree, err
}

func (s *source) explainJSON(rec *record.Record, err error) error {
	if framing := decode.Framing(rec.Value); err != nil && framing != "" {
		return fmt.Errorf("%w; the record has %s, so the process may need format avro or protobuf", err, framing)
	}
	return err
}
