package decode

import (
	"context"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/sr"
	"github.com/twmb/franz-go/pkg/sr/srfake"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
)

func startRegistry(t *testing.T, options ...srfake.Option) *srfake.Registry {
	fake := srfake.New(options...)
	t.Cleanup(fake.Close)
	fake.SeedSchema("number", 1, 1, sr.Schema{Schema: `"long"`})
	return fake
}

func decoderFor(format string, config RegistryConfig) Decoder {
	return must(New(Config{Format: format, Registry: must(NewRegistry(config))}))
}

func TestEachRecordIsReadWithItsWritersSchema(t *testing.T) {
	t.Parallel()
	fake := startRegistry(t)
	fake.SeedSchema("kind", 1, 2, sr.Schema{Schema: `{"type":"enum","name":"shop.Kind","symbols":["A","B"]}`})
	fake.SeedSchema("item", 1, 3, sr.Schema{
		Schema:     `{"type":"record","name":"Item","namespace":"shop","fields":[{"name":"kind","type":"Kind"}]}`,
		References: []sr.SchemaReference{{Name: "shop.Kind", Subject: "kind", Version: 1}},
	})
	fake.SeedSchema("order", 1, 4, sr.Schema{Schema: `{"type":"record","name":"Order","fields":[{"name":"id","type":"int"}]}`})
	fake.SeedSchema("order", 2, 5, sr.Schema{
		Schema:     `{"type":"record","name":"Order","fields":[{"name":"item","type":["null","shop.Item"]},{"name":"id","type":"long"}]}`,
		References: []sr.SchemaReference{{Name: "shop.Item", Subject: "item", Version: 1}},
	})
	var requests atomic.Int32
	fake.Intercept(func(http.ResponseWriter, *http.Request) bool { requests.Add(1); return false })
	decode := decoderFor("avro", RegistryConfig{URLs: []string{fake.URL()}})
	for range 3 {
		got, err := decode(t.Context(), framed(4, 14), nil)
		wantValue(t, got, err, map[string]any{"id": int64(7)})
		got, err = decode(t.Context(), framed(5, 2, 2, 14), nil)
		wantValue(t, got, err, map[string]any{"id": int64(7), "item": map[string]any{"kind": "B"}})
		_, err = decode(t.Context(), framed(99, 14), nil)
		wantError(t, err, "schema 99")
	}
	// Two schemas, two references, and the unknown id before and after its grace.
	if got := requests.Load(); got != 6 {
		t.Errorf("%d requests", got)
	}
	order, _ := fake.GetSchema("order", 1)
	guid := must(hex.DecodeString(strings.ReplaceAll(order.GUID, "-", "")))
	got, err := decode(t.Context(), []byte{14}, append([]byte{1}, guid...))
	wantValue(t, got, err, map[string]any{"id": int64(7)})

	_, err = decoderFor("protobuf", RegistryConfig{URLs: []string{fake.URL()}})(t.Context(), framed(4, 0), nil)
	wantError(t, err, "schema 4 is AVRO, but the format is protobuf")
}

func TestProtobufFromTheRegistry(t *testing.T) {
	fake := startRegistry(t)
	descriptor := base64.StdEncoding.EncodeToString(must(proto.Marshal(protodesc.ToFileDescriptorProto(must(compileSource(orderProto)).file))))
	fake.SeedSchema("common", 1, 2, sr.Schema{Type: sr.TypeProtobuf, Schema: must(readSchemaText("testdata/shop/v1/common.proto"))})
	decode := decoderFor("protobuf", RegistryConfig{URLs: []string{fake.URL()}})
	for i, text := range []string{must(readSchemaText(orderProto)), descriptor} {
		fake.SeedSchema("order", i+1, i+3, sr.Schema{
			Type: sr.TypeProtobuf, Schema: text, References: []sr.SchemaReference{{Name: "shop/v1/common.proto", Subject: "common", Version: 1}},
		})
		got, err := decode(t.Context(), framed(uint32(i+3), append([]byte{0}, fullOrder(t)...)...), nil)
		fields, _ := got.(map[string]any)
		wantValue(t, []any{fields["status"], fields["total"]}, err, []any{"PAID", 19.99})
	}
}

func TestAnOutageIsWaitedOut(t *testing.T) {
	for _, status := range []int{http.StatusServiceUnavailable, http.StatusUnauthorized, http.StatusNotFound, http.StatusOK} {
		t.Run(http.StatusText(status), func(t *testing.T) {
			t.Parallel()
			fake := startRegistry(t)
			var failures atomic.Int32
			fake.Intercept(func(w http.ResponseWriter, _ *http.Request) bool {
				if failures.Add(-1) < 0 {
					return false
				}
				http.Error(w, "<html>a proxy</html>", status)
				return true
			})
			var log strings.Builder
			config := RegistryConfig{
				URLs: []string{strings.Replace(fake.URL(), "//", "//user:hunter2@", 1)}, Log: slog.New(slog.NewTextHandler(&log, nil)),
			}
			decode := decoderFor("avro", config)

			failures.Store(1000)
			ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
			defer cancel()
			if _, err := decode(ctx, framed(1, 14), nil); !errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("when the context ends: %v", err)
			}
			config.Patience = time.Millisecond
			if _, err := decoderFor("avro", config)(t.Context(), framed(1, 14), nil); !errors.Is(err, ErrUnavailable) {
				t.Errorf("when patience ends: %v", err)
			}
			failures.Store(2)
			got, err := decode(t.Context(), framed(1, 14), nil)
			wantValue(t, got, err, int64(7))
			if !strings.Contains(log.String(), "waiting for the schema registry") || strings.Contains(log.String(), "hunter2") {
				t.Errorf("log: %s", &log)
			}
		})
	}
}

func TestRegistryOverTLSWithBasicAuthentication(t *testing.T) {
	fake := startRegistry(t, srfake.WithAuth("Basic "+base64.StdEncoding.EncodeToString([]byte("ann:right"))))
	server := httptest.NewTLSServer(fake.Handler())
	defer server.Close()
	password := "wrong"
	registry := must(NewRegistry(RegistryConfig{
		URLs: []string{server.URL}, TLS: server.Client().Transport.(*http.Transport).TLSClientConfig,
		User: "ann", Secret: func() (string, error) { return password, nil },
	}))
	_, err := registry.Register(t.Context(), "shop.verdicts-value", `"string"`)
	wantError(t, err, "cannot register subject shop.verdicts-value")

	password = "right"
	id := must(registry.Register(t.Context(), "shop.verdicts-value", `"string"`))
	got, err := must(New(Config{Format: "avro", Registry: registry}))(t.Context(), framed(uint32(id), 2, 'x'), nil)
	wantValue(t, got, err, "x")

	fake.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		writes := strings.HasSuffix(r.URL.Path, "/versions")
		if writes {
			w.WriteHeader(http.StatusForbidden)
		}
		return writes
	})
	again, err := registry.Register(t.Context(), "shop.verdicts-value", `"string"`)
	wantValue(t, again, err, id)
}
