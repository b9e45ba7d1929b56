package observe

import (
	"bytes"
	"strings"
	"testing"

	logspb "go.opentelemetry.io/proto/otlp/logs/v1"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
)

const (
	otlpResource = `"resource":{"attributes":[{"key":"service.name","value":{"stringValue":"shop"}}]}`
	otlpValues   = `"attributes":[{"key":"order.id","value":{"intValue":"9007199254740993"}},{"key":"ok","value":{"boolValue":false}},
		{"key":"tags","value":{"arrayValue":{"values":[{"stringValue":"a"},{"doubleValue":1.5}]}}},
		{"key":"user","value":{"kvlistValue":{"values":[{"key":"first_name","value":{"stringValue":"Ann"}}]}}}]`
	// The ids are as protojson has them, in base64.
	otlpIDs   = `"traceId":"W47/95gDgQPSabYzgT/GDA==","spanId":"7uGbfsPBsXQ="`
	otlpSpans = `{"resourceSpans":[{` + otlpResource + `,"scopeSpans":[{"scope":{"name":"http"},"spans":[
		{` + otlpIDs + `,"name":"pay","kind":"SPAN_KIND_SERVER","startTimeUnixNano":"1767225600000000000","endTimeUnixNano":"1767225602500000000",
		"events":[{"name":"retry",` + otlpValues + `}],` + otlpValues + `},{` + otlpIDs + `,"name":"other","status":{"code":2}}]}]}]}`
	otlpLogs = `{"resourceLogs":[{` + otlpResource + `,"scopeLogs":[{"scope":{"name":"http"},"logRecords":[
		{` + otlpIDs + `,"observedTimeUnixNano":"1767225600000000000","severityNumber":9,"body":{"stringValue":"{\"n\":1}"},` + otlpValues + `},
		{"body":{"stringValue":"other"}}]}]}]}`
)

func TestOTLPReadsAlikeInJSONAndProtobuf(t *testing.T) {
	const common = `event.attributes["order.id"] == 9007199254740993 && event.attributes.order.id > 0 && !event.attributes.ok && ` +
		`event.attributes.tags == ["a", 1.5] && event.attributes.user.first_name == "Ann" && event.spanId == "eee19b7ec3c1b174" && ` +
		`event.resource.attributes["service.name"] == "shop" && parent.resource.attributes.service.name == "shop" && event.scope.name == "http" && `
	for _, c := range []struct {
		text, condition string
		message         proto.Message
	}{
		{otlpSpans, `event.kind == 2 && event.status.code != 2 && event.endTimeUnixNano - event.startTimeUnixNano == 2500000000 && ` +
			`event.events.exists(e, e.attributes.user.first_name == "Ann") && !has(event.parentSpanId)`, &tracepb.TracesData{}},
		{otlpLogs, `event.body.n == 1 && event.severityNumber == 9 && timestamp(event.timeUnixNano) == timestamp`, &logspb.LogsData{}},
	} {
		if err := protojson.Unmarshal([]byte(c.text), c.message); err != nil {
			t.Fatal(err)
		}
		binary, _ := proto.Marshal(c.message)
		snakeCase, _ := protojson.MarshalOptions{UseProtoNames: true, EmitUnpopulated: true}.Marshal(c.message)
		byTheSpecification := strings.NewReplacer("W47/95gDgQPSabYzgT/GDA==", "5B8EFFF798038103D269B633813FC60C", "7uGbfsPBsXQ=", "EEE19B7EC3C1B174").Replace(c.text)
		for _, format := range []string{"json", "protobuf"} {
			o := observerOf(t, common+c.condition, "envelope: otlp", "key: event.traceId", "format: "+format)
			for _, value := range []string{"\n" + byTheSpecification, string(binary), string(snakeCase)} {
				expect(t, value, everyEvent(t, o, jsonRecord(value)), "5b8efff798038103d269b633813fc60c; false")
			}
		}
	}
}

func TestWhatIsNoOTLPExport(t *testing.T) {
	nest := func(number protowire.Number, inner []byte) []byte {
		return protowire.AppendBytes(protowire.AppendTag(nil, number, protowire.BytesType), inner)
	}
	o := observerOf(t, "true", "envelope: otlp")
	for value, want := range map[string]string{
		`{"resourceMetrics":[]}`: "error: neither resourceLogs nor resourceSpans", `{}`: "ignored", "\n\xff": "error: not an OpenTelemetry export",
		string(nest(1, nest(2, nest(2, nest(1, []byte("a.metric")))))): "error: not an OpenTelemetry export",
		string(nest(1, nest(2, bytes.Repeat(nest(2, nil), 1<<20)))):    "error: fields and items",
	} {
		expect(t, want, everyEvent(t, o, jsonRecord(value)), want)
	}
}
