package main

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/linkedin/goavro/v2"

	"ringwatch/internal/kafka/embedded"
)

func TestDiscoverFromASampleOfTopics(t *testing.T) {
	broker, err := embedded.Start(embedded.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer broker.Close()
	ringwatch := func(status int, stdin string, args ...string) string {
		var stdout, stderr bytes.Buffer
		if got := execute(t.Context(), args, strings.NewReader(stdin), &stdout, &stderr); got != status {
			t.Fatalf("%q: status %d, want %d\n%s%s", args, got, status, &stdout, &stderr)
		}
		return stdout.String()
	}
	save := func(spec string) string {
		path := filepath.Join(t.TempDir(), "spec.yaml")
		if err := os.WriteFile(path, []byte(spec), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	// The orders' topic is the busier, so its sample begins later.
	var log strings.Builder
	for order := range 1500 {
		event := func(service, kind string, delay int) {
			fmt.Fprintf(&log, `{"service":%q,"type":%q,"order":"o%d","at":%d}`+"\n", service, kind, order, 1767268800000+100*order+delay+order%50)
		}
		event("orders", "opened", 0)
		event("orders", "placed", 300)
		if order != 1300 {
			event("payments", "paid", 1000)
		}
	}
	ringwatch(0, log.String(), "publish", save(ringwatch(0, log.String(), "discover", "-")), "-", "--brokers", broker.Addr(), "--partitions", "3")

	spec := ringwatch(0, "", "discover", "--brokers", broker.Addr(), "--topic", "orders", "payments", "--sample", "1000")
	if !strings.Contains(spec, "after placed expect paid within 1s") || strings.Count(spec, "Broken by") != 1 || !strings.Contains(spec, "Broken by o1300.") {
		t.Errorf("got\n%s", spec)
	}
	if verdicts := ringwatch(1, "", "replay", save(spec), "--brokers", broker.Addr()); strings.Count(verdicts, "violated") != 1 {
		t.Errorf("got\n%s\nof\n%s", verdicts, spec)
	}

	// Avro behind a registry's id is told from the records.
	const schema = `{"type":"record","name":"E","fields":[{"name":"type","type":"string"},{"name":"order","type":["null","string"]},{"name":"at","type":"long"}]}`
	registry := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintf(w, `{"id":1,"schema":%q}`, schema) }))
	defer registry.Close()
	var container bytes.Buffer
	writer, err := goavro.NewOCFWriter(goavro.OCFConfig{W: &container, Schema: schema})
	for order := 0; order < 1500 && err == nil; order++ {
		err = writer.Append([]any{map[string]any{"type": "shipped", "order": goavro.Union("string", fmt.Sprint("o", order)), "at": 1767268802500 + 100*order}})
	}
	if err != nil {
		t.Fatal(err)
	}
	spec = strings.Replace(ringwatch(0, container.String(), "discover", "shipping=-"), "    time:", "    format: avro\n    time:", 1)
	ringwatch(0, container.String(), "publish", save(spec), "-", "--brokers", broker.Addr(), "--registry", registry.URL)
	ringwatch(2, "", "discover", "--brokers", broker.Addr(), "--topic", "payments,shipping")
	spec = ringwatch(0, "", "discover", "--brokers", broker.Addr(), "--topic", "payments,shipping", "--registry", registry.URL)
	if !strings.Contains(spec, "format: avro") || !strings.Contains(spec, "after paid expect shipped within 2s") {
		t.Errorf("got\n%s", spec)
	}
	ringwatch(1, "", "replay", save(spec), "--brokers", broker.Addr(), "--registry", registry.URL)
}
