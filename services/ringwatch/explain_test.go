package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"ringwatch/internal/kafka/embedded"
)

// shopOnBroker runs commands on the example shop's spec and a broker of its own.
type shopOnBroker struct {
	t       *testing.T
	brokers string
}

func (s shopOnBroker) line(command string, rest ...string) []string {
	return append([]string{command, "../../examples/shop/shop.yaml", "--brokers", s.brokers}, rest...)
}

func (s shopOnBroker) do(command string, rest ...string) string {
	s.t.Helper()
	var stdout, stderr strings.Builder
	if status := execute(s.t.Context(), s.line(command, rest...), nil, &stdout, &stderr); status != 0 {
		s.t.Fatalf("%s %v: exit status %d\n%s", command, rest, status, &stderr)
	}
	return stdout.String()
}

// monitorUntil runs the monitors until a verdict matches the pattern, and returns its id.
func (s shopOnBroker) monitorUntil(pattern string) string {
	s.do("provision")
	ctx, stop := context.WithTimeout(s.t.Context(), 2*time.Minute)
	ended := make(chan int)
	go func() { ended <- execute(ctx, s.line("run"), nil, io.Discard, io.Discard) }()
	defer func() { stop(); <-ended }()
	for ; ctx.Err() == nil; time.Sleep(100 * time.Millisecond) {
		if found := regexp.MustCompile(`"id":"(\w+)",` + pattern + `.*"partial":false`).FindStringSubmatch(s.do("verdicts", "--json")); found != nil {
			return found[1]
		}
	}
	s.t.Fatalf("no verdict matches %s", pattern)
	return ""
}

func (s shopOnBroker) explains(args string, patterns ...string) {
	s.t.Helper()
	story := s.do("explain", strings.Fields(args)...)
	for _, pattern := range patterns {
		if !regexp.MustCompile(pattern).MatchString(story) {
			s.t.Errorf("explain %s lacks %s:\n%s", args, pattern, story)
		}
	}
}

func TestExplainFromKafka(t *testing.T) {
	t.Parallel()
	broker, err := embedded.Start(embedded.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer broker.Close()
	shop := shopOnBroker{t, broker.Addr()}
	var inputs []string
	for _, process := range []string{"orders", "payments", "shipping"} {
		inputs = append(inputs, fmt.Sprintf("%s=../../examples/shop/%[1]s.jsonl", process))
	}
	shop.do("publish", inputs...)

	// Before any monitor has run, the events alone tell the story.
	shop.explains("--key order-2", `^ships-in-time was violated for order-2`,
		`\* 10:00:03.000  paid in payments  \(payments.events/0@1\)\n +\{"type":"PaymentCaptured"`, `shipped in shipping, 6.4s after the verdict`)
	shop.explains("--key order-7", `waiting for shipped by 10:00:31.500`)

	// This deadline lies after the last event: only the monitors' clock passes it.
	id := shop.monitorUntil(`"property":"ships-in-time","key":"order-7"`)
	for _, query := range []string{"--id " + id[:8], "--key order-7"} {
		shop.explains(query, `^ships-in-time was violated for order-7 at 2026-01-01T10:00:31.500Z\n  id +`+id, `failed +F\[0,10s\] shipped`)
	}

	// The parcel's event turns up after the verdict was published.
	late := filepath.Join(t.TempDir(), "late.jsonl")
	if err := os.WriteFile(late, []byte(`{"type":"ParcelShipped","order_id":"order-7","at":"2026-01-01T10:00:25Z"}`), 0o600); err != nil {
		t.Fatal(err)
	}
	shop.do("publish", "shipping="+late)
	shop.explains("--id "+id, `do not give this verdict. Some came late \(see shop.rejects\)`, `10:00:25.000  shipped in shipping`)
}
