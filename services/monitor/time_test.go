package monitor_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
	"ringwatch/services/monitor"
	"ringwatch/services/status"
)

func TestADeadlineFiresOnQuietAndEmptyPartitions(t *testing.T) {
	s := newShop(t, shopSpec(t, shipsInTime, "idle_after: 500ms"), 3)
	s.send("payments", 0, event("paid", "forgotten", second(0)), event("paid", "fine", second(1)))
	s.send("shipping", 2, event("shipped", "fine", second(6)))
	s.start(s.config())
	s.wantVerdicts("ships forgotten")
}

func TestABacklogWithPartitionsDaysApartMakesNothingLate(t *testing.T) {
	s := newShop(t, shopSpec(t, shipsInTime), 2)
	const day = 86400
	for i := range 200 {
		id := fmt.Sprint(i)
		s.send("payments", i/100, event("paid", id, second(i*day)))
		if i != 150 {
			s.send("shipping", 1-i/100, event("shipped", id, second(i*day+5)))
		}
	}
	s.tick(second(300 * day))
	config := s.config()
	config.MaxWaiting = 10
	stop := s.start(config)
	s.wantVerdicts("ships 150")
	stop()
	s.rejects(0)
}

func TestBadEventsGoToTheRejectsTopicOnceAndMoveNoWatermark(t *testing.T) {
	s := newShop(t, shopSpec(t, shipsInTime, "lateness: 10s", "revise_within: 1m"), 1)
	s.send("shipping", 0, event("tick", "clock", second(0)), event("shipped", "far", time.Now().AddDate(1, 0, 0)),
		stream.Message{Key: []byte("raw"), Value: []byte(`{"type":`)}, event("shipped", "fine", second(3)), event("shipped", "open", second(99)))
	s.send("payments", 0, event("paid", "fine", second(1)), event("paid", "forgotten", second(1)))
	s.tick(second(100))
	stop := s.start(s.config())
	s.wantVerdicts("ships forgotten")
	s.send("shipping", 0, event("shipped", "forgotten", second(2)))
	s.rejects(3)
	stop()

	// The restart reads again from the event that is still open, past all three.
	s.start(s.config())
	s.send("payments", 0, event("paid", "next", second(110)))
	s.tick(second(200))
	s.wantVerdicts("ships forgotten", "ships next")
	for i, want := range []struct {
		reason schemas.Reason
		offset int64
		key    string
	}{{schemas.Future, 1, "far"}, {schemas.Unreadable, 2, "raw"}, {schemas.Late, 6, "forgotten"}} {
		if got := s.rejects(3)[i]; got.Reason != want.reason || got.Topic != "shipping" || got.Offset != want.offset || *got.Key != want.key {
			t.Errorf("reject %d is %+v, want %+v", i, got, want)
		}
	}
}

func TestHistoryOnALiveTopicIsExplained(t *testing.T) {
	s := newShop(t, shopSpec(t, shipsInTime, "idle_after: 300ms"), 1)
	s.start(s.config())
	s.until("idle partitions", func() bool {
		report, err := status.Read(t.Context(), s.client, s.plan)
		s.must(err)
		return report.Monitors[1].Judged != nil
	})
	var history []stream.Message
	for i := range 20 {
		history = append(history, event("paid", fmt.Sprint(i), second(i)))
	}
	s.send("payments", 0, history...)
	s.rejects(20)
	s.until("advice", func() bool { return strings.Contains(s.logged(), "nearly all events are late") })
}

func TestTimesIn1970GetAWarningAboutUnits(t *testing.T) {
	s := newShop(t, shopSpec(t, shipsInTime), 1)
	s.send("payments", 0, stream.Message{Value: []byte(`{"type":"paid","id":"x","at":1234}`)})
	s.start(s.config())
	s.until("a warning", func() bool { return strings.Contains(s.logged(), "1970") })
}

func TestMonitorsThatStartApartAgreeOnLatest(t *testing.T) {
	s := newShop(t, shopSpec(t, shipsInTime), 1)
	old := event("paid", "before the start", second(0))
	old.Timestamp = time.Now().Add(-time.Minute)
	s.send("payments", 0, old)
	early, late := s.config("accounts", "payments"), s.config("shipping")
	early.From, late.From = monitor.Start{Latest: true}, monitor.Start{Latest: true}
	s.start(early)
	s.send("payments", 0, event("paid", "fine", second(1)), event("paid", "forgotten", second(2)))
	s.send("shipping", 0, event("shipped", "fine", second(2)))
	s.tick(second(100))
	s.start(late)
	s.wantVerdicts("ships forgotten")
}
