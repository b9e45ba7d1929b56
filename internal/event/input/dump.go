package input

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/valyala/fastjson"

	"ringwatch/internal/event/record"
)

// tool is a program that prints a topic's records as JSON, under names of its own:
//
//	kcat -J           topic, partition, offset, ts, key, payload, headers: [name, value, ...]
//	rpk               topic, partition, offset, timestamp, key, value, headers: [{key, value}]; it leaves out what is empty
//	Redpanda Console  partitionID, offset, timestamp, key, value, headers: [{key, value}]; each content is {payload, encoding, ...}
//	Kafka UI          Partition, Offset, Timestamp, Key, Value, Headers: {name: value}; its API says content for the value
type tool string

const (
	kcat            tool = "kcat -J"
	redpandaConsole tool = "Redpanda Console"
	otherTool       tool = "a topic's dump"
)

// dumpingTool is empty unless the sample is a dump, and the spec is for the records in it, not for the dump's own fields.
func dumpingTool(sample []byte, spec Spec) tool {
	first := map[string][]byte{}
	for name, value := range members(sample) {
		first[strings.ToLower(name)] = value
	}
	has := func(name string) bool { return first[name] != nil }
	found, value := otherTool, first["value"]
	switch {
	case !has("offset"):
		return ""
	case has("topic") && has("partition") && has("payload") && (has("ts") || has("key")):
		return kcat
	case has("partitionid") && has("value"):
		found = redpandaConsole
		for name, member := range members(value) {
			if name == "payload" {
				value = member
			}
		}
	case has("partition") && has("content"):
		value = first["content"]
	case has("partition") && has("value"):
	// A first record that is a tombstone may have no value.
	case has("partition") && has("timestamp") && (has("topic") || has("key")):
	default:
		return ""
	}
	fields, outside, inside := spec.below("event"), map[string]bool{}, map[string]bool{}
	fields.find(sample, "", outside)
	fields.find(value, "", inside)
	if len(outside) > len(inside) && 2*len(outside) > fields.count() && !spec.readsMetadata() {
		return ""
	}
	return found
}

// dumpParser rebuilds Kafka records. kcat copies binary data into its strings
// byte for byte, so they are not repaired as text. fastjson keeps those bytes;
// encoding/json would replace them, and package field would refuse them.
type dumpParser struct {
	tool tool
	spec Spec
}

func (d dumpParser) parse(b *Batch, found *item, rec *record.Record) error {
	text := b.data[found.start:found.end]
	if d.tool != kcat {
		// The other tools print UTF-8, so an editor has saved this in a code page.
		var err error
		if text, err = b.repair(text, found.line); err != nil {
			return err
		}
	}
	dumped, err := b.envelope.ParseBytes(text)
	if err != nil {
		return fmt.Errorf("not a record of %s: the line is not valid JSON", d.tool)
	}
	value := firstOf(dumped, "payload", "value", "Value", "content")
	switch {
	case d.tool == kcat && !dumped.Exists("payload"):
		return errors.New(`not a record of kcat -J: it has no "payload"; for plain events use --format json`)
	case d.tool != kcat && firstOf(dumped, "offset", "Offset") == nil:
		return fmt.Errorf(`not a record of %s: it has no "offset"; for plain events use --format json`, d.tool)
	case value == nil && dumped.Exists("value_size"):
		return errors.New("the dump has no values; make it without --meta-only")
	}
	b.topic = dumped.GetStringBytes("topic")
	if rec.Timestamp, err = dumpedTime(dumped); err != nil {
		return err
	}
	if rec.Headers, err = d.headers(firstOf(dumped, "headers", "Headers")); err != nil {
		return err
	}
	var rawKey, rawValue bool
	rec.Key, rawKey = d.content(firstOf(dumped, "key", "Key"))
	rec.Value, rawValue = d.content(value)
	if d.tool == redpandaConsole && rec.Value == nil && value.GetInt("size") > 0 && !value.GetBool("isPayloadNull") {
		return errors.New("the export lacks this record's value, which was too large to show")
	}
	return finishDumped(rec, d.spec, rawKey, rawValue)
}

// finishDumped allows for what a tool does to a key or value that it does not copy byte for byte.
func finishDumped(rec *record.Record, spec Spec, rawKey, rawValue bool) error {
	// The tool may have decoded Avro or Protobuf already.
	rec.IsJSON = !spec.isText() && startsWith(rec.Value, '{') && fastjson.ValidateBytes(rec.Value) == nil
	if spec.isBinary() && !rec.IsJSON && !rawValue && len(rec.Value) > 0 {
		return fmt.Errorf("the value is not JSON, and this tool does not print %s unharmed; let it decode the values, or dump them with kcat -J", spec.Format)
	}
	if rawKey || !spec.reads("key") {
		return nil
	}
	if number, err := strconv.ParseInt(string(rec.Key), 10, 64); err == nil && spec.KeyFormat == "integer" {
		rec.Key = binary.BigEndian.AppendUint64(nil, uint64(number))
	} else if bytes.ContainsRune(rec.Key, utf8.RuneError) {
		return errors.New("the key is binary, and this tool does not print that unharmed; let it decode the keys, or dump them with kcat -J")
	}
	return nil
}

func firstOf(object *fastjson.Value, names ...string) *fastjson.Value {
	for _, name := range names {
		if value := object.Get(name); value != nil {
			return value
		}
	}
	return nil
}

func isNull(value *fastjson.Value) bool { return value == nil || value.Type() == fastjson.TypeNull }

func dumpedTime(dumped *fastjson.Value) (time.Time, error) {
	stamp := firstOf(dumped, "ts", "timestamp", "Timestamp")
	if isNull(stamp) || string(dumped.GetStringBytes("tstype")) == "unknown" {
		return time.Time{}, nil
	}
	text := strings.Trim(stamp.String(), `"`)
	if milliseconds, err := strconv.ParseInt(text, 10, 64); err == nil {
		return kafkaTime(milliseconds), nil
	}
	at, err := time.Parse(time.RFC3339Nano, text)
	if err != nil {
		return at, fmt.Errorf("the record's timestamp is %.40q, not a whole number of milliseconds or an RFC 3339 time", text)
	}
	return at.UTC(), nil
}

// kafkaTime is zero for the -1 of a record that has no timestamp.
func kafkaTime(milliseconds int64) time.Time {
	if milliseconds < 0 {
		return time.Time{}
	}
	return time.UnixMilli(milliseconds).UTC()
}

// content is nil for null alone, since a null value is a tombstone. raw says that these are the record's own bytes.
func (d dumpParser) content(value *fastjson.Value) (content []byte, raw bool) {
	if d.tool == redpandaConsole && value != nil && value.Type() == fastjson.TypeObject {
		if value.GetBool("isPayloadNull") {
			return nil, true
		}
		// Where the console has decoded a schema, its JSON spares the registry.
		if own, err := base64.StdEncoding.AppendDecode(nil, value.GetStringBytes("rawPayload")); err == nil && len(own) > 0 && value.GetInt("schemaId") == 0 {
			return own, true
		}
		value = value.Get("payload")
	}
	switch {
	case isNull(value):
		return nil, true
	case value.Type() != fastjson.TypeString:
		return value.MarshalTo(nil), false
	case len(value.GetStringBytes()) == 0:
		return []byte{}, true
	}
	return value.GetStringBytes(), d.tool == kcat
}

func (d dumpParser) headers(dumped *fastjson.Value) (headers []record.Header, err error) {
	add := func(name []byte, value *fastjson.Value) {
		content, _ := d.content(value)
		headers = append(headers, record.Header{Key: string(name), Value: content})
	}
	if isNull(dumped) {
		return nil, nil
	}
	if object, err := dumped.Object(); err == nil {
		object.Visit(add)
		return headers, nil
	}
	list, err := dumped.Array()
	for len(list) > 0 && err == nil {
		switch {
		case list[0].Exists("key"):
			add(list[0].GetStringBytes("key"), list[0].Get("value"))
			list = list[1:]
		case list[0].Type() == fastjson.TypeString && len(list) > 1:
			add(list[0].GetStringBytes(), list[1])
			list = list[2:]
		default:
			err = errors.ErrUnsupported
		}
	}
	if err != nil {
		return nil, errors.New(`"headers" is neither an object, nor names and values in turn, nor objects with a key and a value`)
	}
	return headers, nil
}
