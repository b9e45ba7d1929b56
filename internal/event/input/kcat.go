package input

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"time"

	"github.com/valyala/fastjson"

	"ringwatch/internal/event/record"
)

var kcatStart = regexp.MustCompile(`^\[?\s*\{\s*"topic"\s*:\s*"[^"]*"\s*,\s*"partition"\s*:\s*\d+\s*,\s*"offset"\s*:\s*\d+\s*,\s*"tstype"`)

// isKcatDump says whether text starts with a record as kcat -J prints it.
func isKcatDump(text []byte) bool {
	// The first record may be longer than the sample.
	if kcatStart.Match(text) {
		return true
	}
	text = bytes.TrimSpace(bytes.TrimPrefix(text, []byte("[")))
	length, _ := new(valueScan).over(text)
	first, err := fastjson.ParseBytes(text[:length])
	return err == nil && first.Exists("topic") && first.Exists("partition") && first.Exists("offset") &&
		first.Exists("payload") && (first.Exists("ts") || first.Exists("key"))
}

// parseKcat rebuilds a Kafka record. kcat copies binary data into its strings
// byte for byte, so they are not repaired as text. fastjson keeps those bytes;
// encoding/json would replace them, and package field would refuse them.
func parseKcat(b *Batch, found *item, rec *record.Record) error {
	envelope, err := b.envelope.ParseBytes(b.data[found.start:found.end])
	if err != nil {
		return errors.New("not a record of kcat -J: the line is not valid JSON")
	}
	payload := envelope.Get("payload")
	if payload == nil {
		return errors.New(`not a record of kcat -J: it has no "payload"; for plain events use --format json`)
	}
	rec.Key, rec.Value = dumpedBytes(envelope.Get("key")), dumpedBytes(payload)
	// With -s avro, kcat has decoded the value already.
	rec.IsJSON = bytes.HasPrefix(rec.Value, []byte("{")) && fastjson.ValidateBytes(rec.Value) == nil
	if stamp := envelope.Get("ts"); stamp != nil && stamp.Type() != fastjson.TypeNull {
		milliseconds, err := stamp.Int64()
		if err != nil {
			return fmt.Errorf(`"ts" is %.40q, not a whole number of milliseconds`, stamp.String())
		}
		if milliseconds >= 0 && string(envelope.GetStringBytes("tstype")) != "unknown" {
			rec.Timestamp = time.UnixMilli(milliseconds).UTC()
		}
	}
	rec.Headers, err = dumpedHeaders(envelope.Get("headers"))
	return err
}

// dumpedBytes is nil for null alone, since a null value is a tombstone.
func dumpedBytes(value *fastjson.Value) []byte {
	switch {
	case value == nil || value.Type() == fastjson.TypeNull:
		return nil
	case value.Type() != fastjson.TypeString:
		return value.MarshalTo(nil)
	case len(value.GetStringBytes()) == 0:
		return []byte{}
	}
	return value.GetStringBytes()
}

// dumpedHeaders reads kcat's list of names and values in turn, or an object.
func dumpedHeaders(dumped *fastjson.Value) ([]record.Header, error) {
	if dumped == nil || dumped.Type() == fastjson.TypeNull {
		return nil, nil
	}
	var headers []record.Header
	if object, err := dumped.Object(); err == nil {
		object.Visit(func(name []byte, value *fastjson.Value) {
			headers = append(headers, record.Header{Key: string(name), Value: dumpedBytes(value)})
		})
		return headers, nil
	}
	errShape := errors.New(`"headers" is neither names and values in turn nor an object`)
	list, err := dumped.Array()
	if err != nil || len(list)%2 != 0 {
		return nil, errShape
	}
	for i := 0; i < len(list); i += 2 {
		name, err := list[i].StringBytes()
		if err != nil {
			return nil, errShape
		}
		headers = append(headers, record.Header{Key: string(name), Value: dumpedBytes(list[i+1])})
	}
	return headers, nil
}
