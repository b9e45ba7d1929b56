package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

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
}
