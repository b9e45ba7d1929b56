package monitor_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"ringwatch/services/frames"
)

func TestAFactMakesOneHopToEachOtherMemberOfItsGroupAndNoPayloadDoes(t *testing.T) {
	s := newShop(t, shopSpec(t, shipsInTime+`  frugal: {formula: "G(shipped & paid -> !overdrawn)"}`), 1)
	s.send("payments", 0, event("paid", "forgotten", second(1)), event("private", "unmentioned", second(2)))
	s.tick(second(100))
	stop := s.start(s.config())
	s.wantVerdicts("ships forgotten")
	hops := func() (lines []string) {
		s.must(frames.Read(t.Context(), s.client, s.plan, s.plan.Ring, false, func(frame frames.Frame) error {
			for _, entry := range frame.Entries {
				lines = append(lines, fmt.Sprintf("%s>%s %s", frame.Sender, frame.Receiver, *entry.Key))
				if text := frame.Text(s.plan); !strings.Contains(text, "00:00:01") || !strings.Contains(text, "true) paid") {
					t.Errorf("the frame reads %q", text)
				}
			}
			return nil
		}))
		slices.Sort(lines)
		return lines
	}
	s.until("the second hop", func() bool { return len(hops()) >= 2 })
	stop()
	if got, want := hops(), []string{"payments>shipping forgotten", "shipping>accounts forgotten"}; !slices.Equal(got, want) {
		t.Errorf("the ring carried %q, want %q", got, want)
	}
}

func TestAMonitorGetsNoFactOfARuleThatDoesNotMentionIt(t *testing.T) {
	s := newShop(t, shopSpec(t, shipsInTime), 1)
	s.send("payments", 0, event("paid", "forgotten", second(1)))
	s.tick(second(100), "payments", "shipping")
	s.start(s.config("payments", "shipping"))
	s.wantVerdicts("ships forgotten")
	if sent := s.values("shop.ring.accounts"); len(sent) > 0 {
		t.Errorf("accounts was sent %d frames", len(sent))
	}
}
