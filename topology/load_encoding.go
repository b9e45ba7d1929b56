package topology

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"ringwatch/internal/text/yamlfile"
)

func (l *loader) readEncoding(process *Process, fields yamlfile.Fields) {
	process.Format = fields.Get("format").Choice("json", "avro", "protobuf", "logfmt", "text")
	process.Pattern = pattern(fields, process.Format)
	process.Schema, process.Message = l.readSchema(fields, "", process.Format)
	process.KeyFormat = fields.Get("key_format").Choice("text", "json", "avro", "protobuf", "hex", "integer")
	process.KeySchema, process.KeyMessage = l.readSchema(fields, "key_", process.KeyFormat)
	if envelope := fields.Get("envelope"); envelope != nil {
		process.Envelope = envelope.Choice("cloudevents", "debezium", "connect", "otlp")
		if process.Format == "logfmt" || process.Format == "text" {
			envelope.FailKey("format: %s has no envelope", process.Format)
		}
		if process.Envelope == "otlp" && (process.Format == "avro" || process.Schema+process.Message != "") {
			envelope.FailKey("envelope: otlp reads JSON and Protobuf by itself; remove format, schema and message")
		}
	}
	if process.Split = expression(fields.Get("split")); process.Split.Text != "" && process.Envelope == "otlp" {
		fields.Get("split").FailKey("envelope: otlp splits each record already; remove split")
	}
}

// pattern reads the regular expression of format: text.
func pattern(fields yamlfile.Fields, format string) string {
	node := fields.Get("pattern")
	switch {
	case format == "text":
		node = fields.Need("pattern", `'^(?<at>\S+) (?<level>\w+) (?<message>.*)'`)
	case node != nil:
		node.FailKey("pattern needs format: text")
	}
	if node == nil {
		return ""
	}
	text := strings.TrimRight(expression(node).Text, "\n")
	if compiled, err := regexp.Compile(text); err != nil {
		node.Fail("pattern must be a regular expression in RE2 syntax: %v", err)
	} else if strings.Join(compiled.SubexpNames(), "") == "" {
		node.Fail(`pattern has no named group, so its events would have no fields; write one as (?<order>\w+)`)
	}
	return text
}

// readSchema reads the schema and message fields of the value, or with a prefix of the key.
func (l *loader) readSchema(fields yamlfile.Fields, prefix, format string) (path, message string) {
	schemaField, messageField := fields.Get(prefix+"schema"), fields.Get(prefix+"message")
	if schemaField != nil && format != "avro" && format != "protobuf" {
		schemaField.FailKey("%sschema needs %sformat: avro or protobuf", prefix, prefix)
	}
	if messageField != nil && format != "protobuf" {
		messageField.FailKey("%smessage needs %sformat: protobuf", prefix, prefix)
	}
	if path = schemaField.Filled(); path != "" && !filepath.IsAbs(path) {
		path = filepath.Join(l.folder, path)
	}
	return path, messageField.Filled()
}

var (
	timeUnits = []string{"s", "ms", "us", "ns", "ticks", "excel"}
	// layoutMark is found in any way of writing a date layout, and in no misspelt unit.
	layoutMark = regexp.MustCompile(`[0-9%]|yy|YY|MM`)
)

func (l *loader) readTimeSettings(process *Process, fields yamlfile.Fields) {
	format, zone := fields.Get("time_format"), fields.Get("timezone")
	process.TimeFormat, process.Timezone = format.Filled(), timezone(zone)
	process.FirstMonth = firstMonth(fields.Get("year"))
	if l.plan.Epoch == 0 {
		fields.Need("time", "event.step (with epoch: step, a Kafka timestamp will not do)")
	}
	for _, field := range []*yamlfile.Node{format, zone, fields.Get("year")} {
		if field != nil && l.plan.Epoch == 0 {
			field.FailKey("with epoch: step, times are step numbers; remove %s", field.Name)
		}
	}
	if format != nil && !layoutMark.MatchString(process.TimeFormat) && !slices.Contains(timeUnits, process.TimeFormat) {
		format.Fail(`time_format must be s, ms, us, ns or a layout such as "02/01/2006 15:04:05", or ticks or excel, not %q`, process.TimeFormat)
	}
}

// firstMonth reads 2026 as January of that year, and 2025-07 as July.
func firstMonth(node *yamlfile.Node) time.Time {
	if node == nil {
		return time.Time{}
	}
	for _, layout := range []string{"2006", "2006-01"} {
		if month, err := time.Parse(layout, node.Filled()); err == nil && month.Year() > 1900 && month.Year() < 2200 {
			return month
		}
	}
	node.Fail("year must be like 2026, or like 2025-07 for the twelve months from July 2025")
	return time.Time{}
}

func timezone(node *yamlfile.Node) *time.Location {
	name := node.Filled()
	if name == "" {
		return time.UTC
	}
	if offset, err := time.Parse("-07:00", name); err == nil {
		_, seconds := offset.Zone()
		return time.FixedZone(name, seconds)
	}
	zone, err := time.LoadLocation(name)
	// Local would differ from one monitor's machine to the next.
	if err != nil || strings.EqualFold(name, "Local") || name == "localtime" {
		node.Fail("unknown timezone %q; give a name such as Europe/Berlin or UTC, or an offset such as +02:00", name)
		return time.UTC
	}
	return zone
}
