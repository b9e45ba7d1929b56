package monitor_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"ringwatch/schemas"
	"ringwatch/services/monitor"
	"ringwatch/services/status"
)

func TestARestartKeepsDeadlinesAndToleratesHarmlessEdits(t *testing.T) {
	s := newShop(t, shopSpec(t, shipsInTime), 1)
	s.send("payments", 0, event("paid", "first", second(0)), event("paid", "pending", second(8)), event("paid", "fine", second(9)))
	s.tick(second(10))
	stop := s.start(s.config())
	s.wantVerdicts("ships first")
	stop()
	committed, err := s.client.Committed(t.Context(), "shop.monitor.payments", "payments")
	if err != nil || committed[0] != 4 {
		t.Errorf("the group's offsets are %v, %v; want 4", committed, err)
	}

	// Only the checkpoint can know of the pending orders now.
	s.must(s.client.Trim(t.Context(), "payments", 0, 4))
	s.plan = shopSpec(t, `  ships: {formula: "always (paid => F[0,5] shipped)", labels: {team: new}, description: Reworded.}`, "lateness: 1s")
	s.start(s.config())
	s.send("shipping", 0, event("shipped", "fine", second(14)))
	s.tick(second(100))
	s.wantVerdicts("ships first", "ships pending")
}

func TestAChangedRuleIsRefusedAndRollsOutUnderANewName(t *testing.T) {
	s := newShop(t, shopSpec(t, shipsInTime), 1)
	s.send("payments", 0, event("paid", "slow", second(0)), event("paid", "forgotten", second(0)))
	s.send("shipping", 0, event("shipped", "slow", second(4)))
	s.tick(second(100))
	stop := s.start(s.config())
	s.wantVerdicts("ships forgotten")
	stop()

	const stricter = `  ships: {formula: "G(paid -> F[0,2s] shipped)"}`
	s.plan = shopSpec(t, stricter)
	if err := monitor.Run(t.Context(), s.config()); !errors.Is(err, schemas.ErrOtherSpec) || !strings.Contains(err.Error(), "new `name`") {
		t.Fatalf("got %v, want a refusal that says what to do", err)
	}
	s.plan = shopSpec(t, shipsInTime, "shards: 2")
	if err := monitor.Run(t.Context(), s.config()); err == nil || !strings.Contains(err.Error(), "`name`") {
		t.Fatalf("got %v, want a refusal that says how to change shards", err)
	}
	s.plan = shopSpec(t, stricter, "name: shop-v2")
	s.start(s.config())
	s.wantVerdicts("ships forgotten", "ships slow")
}

func TestTheOthersKeepJudgingWhileAMonitorIsDown(t *testing.T) {
	s := newShop(t, shopSpec(t, shipsInTime+`
  honest: {formula: "G(!overdrawn & !fraud)"}
  covered: {formula: "G(overdrawn -> F[0,1s] paid)"}`, "partial_after: 500ms"), 1)
	s.mayRepeat = true
	var healed, meanwhile []string
	for i := range 8 {
		id := fmt.Sprint("account-", i)
		s.send("accounts", 0, event("overdrawn", id, second(1)))
		meanwhile, healed = append(meanwhile, "covered "+id, "honest "+id+" partial"), append(healed, "honest "+id)
	}
	s.send("payments", 0, event("paid", "order", second(1)))
	s.send("shipping", 0, event("shipped", "order", second(3)))
	s.tick(second(100))
	s.start(s.config("accounts", "payments"))
	s.wantVerdicts(meanwhile...)

	report, err := status.Read(t.Context(), s.client, s.plan)
	if err != nil || len(report.Holds) == 0 || report.Holds[0].Process != "shipping" || !report.Holds[0].Fault {
		t.Errorf("status blames %+v, %v; want shipping", report.Holds, err)
	}
	s.start(s.config("shipping"))
	s.wantVerdicts(append(meanwhile, healed...)...)
	s.until("log lines about the stall and its end", func() bool {
		return strings.Contains(s.logged(), "a frontier has stalled") && strings.Contains(s.logged(), "a frontier moves again")
	})
}

func TestShardsMoveBetweenInstancesWithTheirState(t *testing.T) {
	s := newShop(t, shopSpec(t, shipsInTime+`  solvent: {formula: "G !overdrawn", scope: global}`, "shards: 4"), 3)
	want, at := []string{"solvent"}, 0
	// Each wave's orders are still pending when the next change of instances comes.
	wave := func() {
		for i := range 24 {
			s.send("payments", i%3, event("paid", fmt.Sprint(at, "-", i), second(at+8)))
			if at > 0 && i%4 > 0 {
				s.send("shipping", i/8, event("shipped", fmt.Sprint(at-10, "-", i), second(at+1)))
			} else if at > 0 {
				want = append(want, fmt.Sprint("ships ", at-10, "-", i))
			}
		}
		s.send("accounts", 1, event("overdrawn", fmt.Sprint(at), second(at)))
		at += 10
		s.tick(second(at))
		s.wantVerdicts(want...)
	}
	stopFirst := s.start(s.config())
	wave()
	stopSecond := s.start(s.config())
	wave()
	stopFirst()
	wave()
	s.start(s.config())
	stopSecond()
	wave()
	s.rejects(0)
}

func TestASpareInstanceStandsByAndTakesOver(t *testing.T) {
	s := newShop(t, shopSpec(t, shipsInTime), 1)
	stop := s.start(s.config())
	s.start(s.config())
	s.until("a spare", func() bool { return strings.Count(s.logged(), "standing by") >= 3 })
	s.send("payments", 0, event("paid", "first", second(0)), event("paid", "second", second(8)))
	s.tick(second(10))
	s.wantVerdicts("ships first")
	stop()
	s.tick(second(100))
	s.wantVerdicts("ships first", "ships second")
}

func TestStatusAndMetricsNameWhatHoldsTimeBack(t *testing.T) {
	s := newShop(t, shopSpec(t, shipsInTime), 2)
	s.tick(second(100), "accounts", "payments")
	s.send("shipping", 0, event("shipped", "order", second(100)))
	config := s.config()
	server := httptest.NewServer(config.Stats.Handler())
	defer server.Close()
	get := func(path string) (int, string) {
		response, err := http.Get(server.URL + path)
		s.must(err)
		body, err := io.ReadAll(response.Body)
		s.must(errors.Join(err, response.Body.Close()))
		return response.StatusCode, string(body)
	}
	if code, _ := get("/readyz"); code != http.StatusServiceUnavailable {
		t.Errorf("ready before the start: %d", code)
	}
	s.start(config)
	s.until("the status", func() bool {
		report, err := status.Read(t.Context(), s.client, s.plan)
		s.must(err)
		var text strings.Builder
		s.must(report.WriteText(&text, s.plan))
		return strings.Contains(text.String(), "Time is held back by shipping: partition 1 of shipping is read to its end")
	})
	s.until("the metrics", func() bool {
		_, metrics := get("/metrics")
		code, _ := get("/readyz")
		return code == http.StatusOK && strings.Contains(metrics, `ringwatch_events_total{process="payments",spec="shop"} 2`) &&
			strings.Contains(metrics, `ringwatch_watermark_lag_seconds{process="payments",shard="0",spec="shop"}`)
	})
}
