package integration

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"ringwatch/integration/kafkatest"
	"ringwatch/integration/testenv"
	"ringwatch/internal/kafka/stream"
)

const (
	shippedRules     = "../deploy/prometheus/rules.yml"
	shippedDashboard = "../deploy/grafana/dashboard.json"
	anyLocalPort     = "--http=127.0.0.1:0"
)

var (
	localURL      = regexp.MustCompile(`http://127\.0\.0\.1:\d+`)
	metricName    = regexp.MustCompile(`ringwatch_\w+`)
	histogramPart = regexp.MustCompile(`_(bucket|sum|count)$`)
)

// servedAt is the address that a command announces.
func servedAt(t *testing.T, output func() string) string {
	t.Helper()
	awaitText(t, output, "http://127.0.0.1:")
	return localURL.FindString(output())
}

// pageAt gives a function that fetches url, whatever its status.
func pageAt(t *testing.T, url string) func() string {
	return func() string {
		response, err := http.Get(url)
		check(t, err)
		defer func() { _ = response.Body.Close() }()
		body, err := io.ReadAll(response.Body)
		check(t, err)
		return string(body)
	}
}

func shippedText(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	check(t, err)
	return string(text)
}

func promtool(t *testing.T, input string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testenv.Tool(t, "promtool"), args...)
	cmd.Stdin = strings.NewReader(input)
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool %s: %v\n%s", strings.Join(args, " "), err, output)
	}
}

func TestPromtoolAcceptsTheRulesAndTheDashboardsQueries(t *testing.T) {
	t.Parallel()
	promtool(t, "", "check", "rules", shippedRules)
	promtool(t, "", "test", "rules", "../deploy/prometheus/rules_test.yml")

	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	check(t, json.Unmarshal([]byte(shippedText(t, shippedDashboard)), &dashboard))
	var rules []string
	for i, panel := range dashboard.Panels {
		for j, target := range panel.Targets {
			query := strings.NewReplacer("$__range", "1h", "$__rate_interval", "1m").Replace(target.Expr)
			rules = append(rules, fmt.Sprintf("{record: panel_%d_%d, expr: %q}", i, j, query))
		}
	}
	if len(rules) == 0 {
		t.Fatal("the dashboard has no queries")
	}
	promtool(t, "", "check", "rules", writeFile(t, "panels.yml", "groups: [{name: panels, rules: ["+strings.Join(rules, ", ")+"]}]"))
}

func TestLiveMetricsAreValidAndAreThoseThatWeName(t *testing.T) {
	t.Parallel()
	brokers, name := kafkatest.Embedded(t), kafkatest.Name()
	spec, client := shopSpec(t, name, "lateness: 100ms", "idle_after: 1s"), kafkatest.Dial(t, brokers)
	for _, process := range []string{"orders", "payments", "shipping"} {
		check(t, client.EnsureTopic(patient(t), name+"-"+process, 1))
	}
	// Silence is measured from an event.
	event := fmt.Appendf(nil, `{"type":"tick","order":"tick","at":%d}`, time.Now().UnixMilli())
	check(t, client.Publish(patient(t), name+"-orders", []stream.Message{{Value: event}}))
	hook := httptest.NewServer(http.NotFoundHandler())
	t.Cleanup(hook.Close)
	run := servedAt(t, kafkatest.Start(t, "run", spec, brokersFlag(brokers), anyLocalPort).Log)
	alert := servedAt(t, kafkatest.Start(t, "alert", spec, brokersFlag(brokers), anyLocalPort, "--webhook", hook.URL).Log)
	awaitText(t, pageAt(t, run+"/readyz"), "ready\n")

	awaitText(t, pageAt(t, run+"/metrics"), "ringwatch_silent_seconds")

	live := map[string]bool{}
	for url, last := range map[string]string{run: "ringwatch_watermark_lag_seconds", alert: "ringwatch_alert_failing"} {
		wantText(t, pageAt(t, url+"/healthz")(), "ok")
		scrape := pageAt(t, url+"/metrics")
		awaitText(t, scrape, last)
		text := scrape()
		promtool(t, text, "check", "metrics")
		for _, metric := range metricName.FindAllString(text, -1) {
			live[metric] = true
		}
	}
	const manual = "../docs/reference/metrics.md"
	for _, path := range []string{shippedRules, shippedDashboard, manual} {
		for _, metric := range metricName.FindAllString(shippedText(t, path), -1) {
			if !live[metric] {
				t.Errorf("%s names %s, which nothing serves", path, metric)
			}
		}
	}
	for metric := range live {
		if !strings.Contains(shippedText(t, manual), "`"+histogramPart.ReplaceAllString(metric, "")+"`") {
			t.Errorf("%s lacks %s", manual, metric)
		}
	}
}

func TestAPartialViolationAndItsFinalOneAreOneIncident(t *testing.T) {
	t.Parallel()
	brokers := kafkatest.Embedded(t)
	spec, client := writeFile(t, "bank.yaml", `
version: 1
name: bank
epoch: 100ms
lateness: 100ms
idle_after: 1s
partial_after: 1s
processes:
  accounts: {topic: accounts, key: key, propositions: {overdrawn: event.overdrawn}}
  risk: {topic: risk, key: key, propositions: {fraud: event.fraud}}
properties:
  sound: {formula: G(!overdrawn & !fraud)}
`), kafkatest.Dial(t, brokers)
	var pages atomic.Int64
	hook := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { pages.Add(1) }))
	t.Cleanup(hook.Close)
	check(t, client.EnsureTopic(patient(t), "accounts", 1))
	check(t, client.EnsureTopic(patient(t), "risk", 1))
	event := stream.Message{Key: []byte("ann"), Value: []byte(`{"overdrawn":true}`)}
	check(t, client.Publish(patient(t), "accounts", []stream.Message{event}))
	start := func(command string, flags ...string) *kafkatest.Process {
		return kafkatest.Start(t, append([]string{command, spec, brokersFlag(brokers)}, flags...)...)
	}
	start("run", "--process=accounts")
	alert, console := start("alert", "--webhook", hook.URL), servedAt(t, start("console", anyLocalPort).Output)
	listing := pageAt(t, console+"/api/verdicts")
	awaitText(t, listing, `"partial":true`)
	awaitText(t, alert.Log, "msg=delivered")
	awaitText(t, pageAt(t, console+"/api/overview"), "Held back by risk")

	start("run", "--process=risk")
	kafkatest.Eventually(t, func() error {
		if text := listing(); strings.Contains(text, `"partial":true`) {
			return fmt.Errorf("no final verdict in %s", text)
		}
		offsets, err := client.Committed(patient(t), "bank.alert.webhook", "bank.verdicts")
		if err == nil && offsets[0] < 2 {
			err = fmt.Errorf("alert has committed %v", offsets)
		}
		return err
	})
	wantText(t, listing(), `"total":1`, `"partials":[{`)
	if pages.Load() != 1 {
		t.Errorf("the webhook was called %d times", pages.Load())
	}
}
