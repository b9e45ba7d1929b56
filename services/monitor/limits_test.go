package monitor_test

import (
	"fmt"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"ringwatch/internal/kafka/stream"
	"ringwatch/services/monitor"
	"ringwatch/services/status"
)

func metricsOf(config monitor.Config) string {
	response := httptest.NewRecorder()
	config.Stats.Handler().ServeHTTP(response, httptest.NewRequest("GET", "/metrics", nil))
	return response.Body.String()
}

func (s *shop) status() (report status.Report, text string) {
	report, err := status.Read(s.Context(), s.client, s.plan)
	s.must(err)
	var written strings.Builder
	s.must(report.WriteText(&written, s.plan))
	return report, written.String()
}

func many(kind string, count, at int) (events []stream.Message) {
	for i := range count {
		events = append(events, event(kind, fmt.Sprint(kind, at, "-", i), second(at)))
	}
	return events
}

func TestDecidedKeysCountAndARuleAtItsLimitStopsAlone(t *testing.T) {
	s := newShop(t, shopSpec(t, shipsInTime+`  honest: {formula: "G !fraud"}`), 1)
	s.send("shipping", 0, many("fraud", 95, 1)...)
	s.tick(second(10))
	config := s.config()
	config.MaxInstances = 100
	s.start(config)
	s.until("95 held keys", func() bool {
		report, _ := s.status()
		return report.Monitors[2].Instances == 95 &&
			strings.Contains(metricsOf(config), `ringwatch_instances{process="shipping",property="honest",shard="0",spec="shop"} 95`)
	})
	s.send("shipping", 0, many("fraud", 10, 11)...)
	s.send("payments", 0, event("paid", "forgotten", second(20)))
	s.tick(second(100))
	s.until("the other rule's verdict, and word of the stop", func() bool {
		_, text := s.status()
		return slices.Contains(s.verdicts(), "ships forgotten") && strings.Contains(text, "the rule honest has stopped") &&
			strings.Contains(metricsOf(config), `ringwatch_rule_stopped{process="shipping",property="honest",shard="0",spec="shop"} 1`)
	})
}

func TestRulesThatDoNotNeedAMissingMonitorGoOnWithoutLimit(t *testing.T) {
	s := newShop(t, shopSpec(t, shipsInTime+`  covered: {formula: "G(paid -> F[0,1s] overdrawn)"}`), 1)
	config := s.config("accounts", "payments")
	config.MaxWaiting = 8
	s.start(config)
	var meanwhile, later []string
	for at := 10; at <= 50; at += 10 {
		s.send("payments", 0, many("paid", 10, at)...)
		s.tick(second(at + 9))
		for i := range 10 {
			meanwhile, later = append(meanwhile, fmt.Sprint("covered paid", at, "-", i)), append(later, fmt.Sprint("ships paid", at, "-", i))
		}
		s.wantVerdicts(meanwhile...)
	}
	s.until("facts left on Kafka", func() bool { report, _ := s.status(); return report.Monitors[1].Ahead })
	s.mayRepeat = true
	s.start(s.config("shipping"))
	s.wantVerdicts(append(meanwhile, later...)...)
}

func TestPastItsMemoryTheReachShortensAndSaysSo(t *testing.T) {
	s := newShop(t, shopSpec(t, shipsInTime), 1)
	config := s.config("payments")
	config.ReviseMemory = 100 << 10
	s.start(config)
	s.start(s.config("shipping"))
	for at := 10; at < 210; at += 10 {
		s.send("shipping", 0, many("shipped", 1000, at)...)
		s.tick(second(at+9), "payments", "shipping")
	}
	// The events are those of shipping, whose own monitor has memory enough.
	s.until("a shorter reach", func() bool {
		_, text := s.status()
		return strings.Contains(text, "Late events of shipping (shard 0) count for only") && strings.Contains(s.logged(), "raise --revise-memory")
	})
	s.send("shipping", 0, event("shipped", "old", second(10)))
	if reject := s.rejects(1)[0]; *reject.Key != "old" {
		t.Errorf("rejected %+v", reject)
	}
}
