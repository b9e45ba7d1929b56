package decode

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	logspb "go.opentelemetry.io/proto/otlp/logs/v1"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// OTLP decodes an OpenTelemetry export of spans or logs to what its JSON
// encoding would hold. Nothing in it says which of the two it is, but their
// fields have other wire types.
func OTLP(data []byte) (any, error) {
	var failures []error
	for _, export := range []proto.Message{&tracepb.TracesData{}, &logspb.LogsData{}} {
		r := protobufReader{budget: MaxValues}
		err := r.survey(export.ProtoReflect().Descriptor(), data, 0)
		if err == nil {
			err = proto.UnmarshalOptions{DiscardUnknown: true}.Unmarshal(data, export)
		}
		if traces, ok := export.(*tracepb.TracesData); ok && err == nil {
			err = checkSpanIDs(traces)
		}
		if err == nil {
			return otlpMessage(export.ProtoReflect()), nil
		}
		failures = append(failures, err)
	}
	return nil, fmt.Errorf("not an OpenTelemetry export: as spans, %w; as logs, %w", failures[0], failures[1])
}

// checkSpanIDs tells spans from metrics, and from a log record that has only a body.
func checkSpanIDs(traces *tracepb.TracesData) error {
	for _, resource := range traces.GetResourceSpans() {
		for _, scope := range resource.GetScopeSpans() {
			for _, span := range scope.GetSpans() {
				if len(span.GetTraceId()) != 16 || len(span.GetSpanId()) != 8 {
					return errors.New("one lacks its ids")
				}
			}
		}
	}
	return nil
}

func otlpMessage(message protoreflect.Message) map[string]any {
	members := map[string]any{}
	message.Range(func(f protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		if !f.IsList() {
			members[f.JSONName()] = otlpSingle(f, value)
			return true
		}
		items := make([]any, value.List().Len())
		for i := range items {
			items[i] = otlpSingle(f, value.List().Get(i))
		}
		members[f.JSONName()] = items
		return true
	})
	return members
}

func otlpSingle(f protoreflect.FieldDescriptor, value protoreflect.Value) any {
	switch value := value.Interface().(type) {
	case protoreflect.Message:
		return otlpMessage(value)
	case protoreflect.EnumNumber:
		return int64(value)
	case []byte:
		if strings.HasSuffix(f.JSONName(), "Id") {
			return hex.EncodeToString(value)
		}
		return base64.StdEncoding.EncodeToString(value)
	}
	return plainScalar(value)
}

// OTLPEnum is the number of a span's kind, a status code or a severity.
func OTLPEnum(name string) (int64, bool) {
	for _, numbers := range []map[string]int32{tracepb.Span_SpanKind_value, tracepb.Status_StatusCode_value, logspb.SeverityNumber_value} {
		if number, ok := numbers[name]; ok {
			return int64(number), true
		}
	}
	return 0, false
}
