package revision

import (
	"testing"
	"time"

	"ringwatch/internal/kafka/embedded"
	"ringwatch/internal/kafka/stream"
)

func TestAStandstillEndsWithItsRevisionOrInTime(t *testing.T) {
	broker, err := embedded.Start(embedded.Options{})
	must(t, err)
	t.Cleanup(broker.Close)
	client, err := stream.Dial(t.Context(), stream.Config{Brokers: []string{broker.Addr()}})
	must(t, err)
	t.Cleanup(client.Close)
	history := First(shop(t))
	must(t, client.Provision(t.Context(), history[0].Plan))
	s := &Store{Client: client, Plan: history[0].Plan}
	_, err = s.Add(t.Context(), history)
	must(t, err)

	began := time.Now()
	id, err := s.AskStandstill(t.Context())
	must(t, err)
	must(t, s.Load(t.Context()))
	if got := s.Standstill(began); got != id || len(s.History) != 1 {
		t.Errorf("the standstill is %q, want %q; there are %d revisions", got, id, len(s.History))
	}
	if s.Standstill(time.Now().Add(StandstillLength)) != "" {
		t.Error("an apply that has died holds the monitors for good")
	}
	_, err = s.Add(t.Context(), history.With(shop(t, "20s", "5s"), 80, 100))
	if must(t, err); s.Standstill(began) != "" {
		t.Error("it outlasts its revision")
	}

	s.noteStandstill([]byte(`{"version":1,"standstill":{"id":"fast","before":3,"until":"2100-01-01T00:00:00Z"}}`), began)
	if s.Standstill(began) != "fast" || s.Standstill(began.Add(StandstillLength)) != "" {
		t.Errorf("that of a writer whose clock is ahead lasts until %v", s.standstill.Until)
	}
}
