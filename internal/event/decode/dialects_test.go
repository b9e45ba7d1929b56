package decode

import (
	"bytes"
	"compress/zlib"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/sr"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
)

// confluentOrder is a schema with a map, as Confluent's registry prints one that a generated class registered.
const confluentOrder = `syntax = "proto3";
package shop;

message Order {
  repeated .shop.Order.TagNotesEntry tag_notes = 1;

  message TagNotesEntry {
    option map_entry = true;

    string key = 1;
    string value = 2;
  }
  message Paid {
    string paid_by = 1;
  }
  message Refunded {
    string refunded_to = 1;
  }
}`

const writtenOrder = `syntax = "proto3"; package shop;
	message Order { map<string, string> tag_notes = 1; message Paid { string paid_by = 1; } message Refunded { string refunded_to = 1; } }`

func writeSchema(t *testing.T, name, text string) string {
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestProtobufMapsAndMessageIndexes(t *testing.T) {
	file := writeSchema(t, "order.proto", writtenOrder)
	// Generated code holds its descriptor without JSON names.
	descriptor := protodesc.ToFileDescriptorProto(must(compileSource(file)).file)
	for _, message := range append(descriptor.MessageType[0].NestedType, descriptor.MessageType[0]) {
		for _, f := range message.Field {
			f.JsonName = nil
		}
	}
	fake := startRegistry(t)
	registered := decoderFor("protobuf", RegistryConfig{URLs: []string{fake.URL()}})
	for i, c := range []struct {
		text      string
		decode    Decoder
		paidIndex byte
	}{
		{confluentOrder, registered, 1},
		{base64.StdEncoding.EncodeToString(must(proto.Marshal(descriptor))), registered, 1},
		{writtenOrder, registered, 0},
		{"no registry", must(New(Config{Format: "protobuf", Schema: file})), 1},
		{"a file from the registry", must(New(Config{Format: "protobuf", Schema: writeSchema(t, "order.proto", confluentOrder)})), 1},
	} {
		id := uint32(i + 2)
		fake.SeedSchema(fmt.Sprint("order", i), 1, int(id), sr.Schema{Type: sr.TypeProtobuf, Schema: c.text})
		notes := map[string]any{"k": "v"}
		got, err := c.decode(t.Context(), framed(id, []byte("\x00\x0a\x06\x0a\x01k\x12\x01v")...), nil)
		wantValue(t, got, err, map[string]any{"tag_notes": notes, "tagNotes": notes})
		got, err = c.decode(t.Context(), framed(id, 4, 0, 2*c.paidIndex, 0x0a, 1, 'x'), nil)
		wantValue(t, got, err, map[string]any{"paid_by": "x", "paidBy": "x"})
		got, err = c.decode(t.Context(), framed(id, 4, 0, 2*c.paidIndex+2, 0x0a, 1, 'x'), nil)
		wantValue(t, got, err, map[string]any{"refunded_to": "x", "refundedTo": "x"})
	}
}

func TestContextsAndConfluentCloud(t *testing.T) {
	// The id 1 means one thing in the default context, and another in that of the topic's subject.
	replies := map[string]string{
		"/schemas/ids/1":                              `{"schema":"\"long\""}`,
		"/schemas/ids/1?subject=orders-value":         `{"subject":":.eu:orders-value","schema":"\"Kind\"","references":[{"name":"Kind","subject":"kind","version":1}]}`,
		"/subjects/:.eu:kind/versions/1?deleted=true": `{"subject":":.eu:kind","schema":"{\"type\":\"enum\",\"name\":\"Kind\",\"symbols\":[\"A\",\"B\"]}"}`,
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		reply, known := replies[must(url.PathUnescape(r.URL.RequestURI()))]
		if r.Header.Get("Authorization")+r.Header.Get("target-sr-cluster")+r.Header.Get("Confluent-Identity-Pool-Id") != "Bearer tlsrc-1pool-2" {
			w.WriteHeader(http.StatusUnauthorized)
		} else if !known {
			w.WriteHeader(http.StatusNotFound)
			reply = `{"error_code":40403,"message":"Schema not found"}`
		}
		_, _ = io.WriteString(w, reply)
	}))
	defer server.Close()
	registry := must(NewRegistry(RegistryConfig{
		URLs: []string{server.URL}, Secret: func() (string, error) { return "t", nil }, Cluster: "lsrc-1", IdentityPool: "pool-2", Patience: time.Millisecond,
	}))
	for subject, want := range map[string]any{"orders-value": "B", "by-record-name-value": int64(1)} {
		got, err := must(New(Config{Format: "avro", Registry: registry, Subject: subject}))(t.Context(), framed(1, 2), nil)
		wantValue(t, got, err, want)
	}
}

func zipped(t *testing.T, content []byte) string {
	var packed bytes.Buffer
	w := zlib.NewWriter(&packed)
	if _, err := w.Write(content); err != nil || w.Close() != nil {
		t.Fatal(err)
	}
	return packed.String()
}

func TestApicurioAndGlue(t *testing.T) {
	const apicurioID, glueID, glueZipped = "\x00\x00\x00\x00\x00\x00\x00\x00\x07", "\x03\x000123456789abcdef", "\x03\x050123456789abcdef"
	registry := must(NewRegistry(RegistryConfig{URLs: []string{startRegistry(t).URL()}}))
	avro := must(New(Config{Format: "avro", Schema: "testdata/versions/1.avsc", Registry: registry}))
	for _, data := range []string{apicurioID + "\x0e", glueID + "\x0e", glueZipped + zipped(t, []byte{14})} {
		got, err := avro(t.Context(), []byte(data), nil)
		wantValue(t, got, err, map[string]any{"id": int64(7)})
	}
	_, err := avro(t.Context(), []byte(glueZipped+zipped(t, make([]byte, maxInflatedBytes+1))), nil)
	wantError(t, err, "limit of 16 MiB")

	got, err := must(New(Config{Format: "protobuf", Schema: orderProto}))(t.Context(), []byte(apicurioID+"\x06\x0a\x04Ping\x08\x04"), nil)
	wantValue(t, got, err, map[string]any{"n": int64(4)})
	got, err = must(New(Config{Format: "protobuf", Schema: orderProto, Message: "Ping"}))(t.Context(), []byte(glueID+"\x02\x08\x04"), nil)
	wantValue(t, got, err, map[string]any{"n": int64(4)})

	for prefix, name := range map[string]string{apicurioID: "Apicurio", glueID: "AWS Glue"} {
		for _, format := range []string{"avro", "protobuf"} {
			_, err := must(New(Config{Format: format, Registry: registry}))(t.Context(), []byte(prefix+"\x0e"), nil)
			wantError(t, err, "begins with "+name)
		}
		wantValue(t, string(BareJSON([]byte(prefix+"{}"))), nil, "{}")
	}
}
