package integration

import (
	"strings"
	"testing"
	"time"

	"ringwatch/integration/kafkatest"
)

// The session timeout is longer than the test's patience, so only static membership passes.
func TestInstanceIDTakesItsPlaceBack(t *testing.T) {
	onSystem(t, neverIdle, func(s *system, t0 time.Time) {
		s.timing = append(s.timing, "--instance-id=pod-0", "--session-timeout="+(2*kafkatest.Patience).String())
		s.createTopics(1)
		var monitor *kafkatest.Process
		for i, order := range []string{"first", "second", "third"} {
			if monitor != nil {
				s.kill(monitor)
			}
			monitor = s.run()
			at := t0.Add(time.Duration(i) * time.Minute)
			s.peer.Send(s.event("placed", order, at))
			s.tickAll(at.Add(time.Minute / 2))
			s.await("paid-in-time " + order + " violated")
		}

		delete(s.running, monitor)
		rival := s.run()
		if status := monitor.Wait(); status != 2 {
			s.t.Errorf("the instance that was replaced exited with status %d", status)
		}
		wantText(s.t, monitor.Log(), "another instance has started with --instance-id pod-0")
		s.peer.Send(s.event("placed", "fourth", t0.Add(10*time.Minute)))
		s.tickAll(t0.Add(11 * time.Minute))
		s.await("paid-in-time fourth violated")
		if strings.Contains(rival.Log(), "waiting for the group") {
			s.t.Errorf("the old instance took the new one's place with it:\n%s", rival.Log())
		}
	})
}

func TestQuickKillsAreNoOutage(t *testing.T) {
	onSystem(t, neverIdle, func(s *system, t0 time.Time) {
		s.timing = append(s.timing, "--session-timeout=6s")
		s.createTopics(1)
		s.run("--process=orders", "--process=shipping")
		monitor := s.run("--process=payments")
		awaitText(s.t, monitor.Log, "msg=monitoring")
		for range 6 {
			s.kill(monitor)
			monitor = s.run("--process=payments")
			time.Sleep(300 * time.Millisecond)
		}
		s.peer.Send(s.event("placed", "order", t0))
		s.tickAll(t0.Add(time.Minute))
		s.await("paid-in-time order violated")
		if strings.Contains(monitor.Log(), "unavailable") {
			s.t.Errorf("the broker was up all the time:\n%s", monitor.Log())
		}
	})
}

func TestABadInstanceIDIsRefused(t *testing.T) {
	t.Parallel()
	wantText(t, ringwatch(t, 2, "run", shopSpec(t, "shop"), "--instance-id=$(POD_NAME)", brokersFlag(kafkatest.Embedded(t))).Log(),
		`--instance-id: "$(POD_NAME)" is not`)
}
