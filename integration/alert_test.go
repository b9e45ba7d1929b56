package integration

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"

	"ringwatch/integration/kafkatest"
	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
)

// The webhook fails at first, and later leaves one request unanswered while
// alert is killed. Only that request may arrive twice.
func TestAlertDeliversThroughFailuresAndAKill(t *testing.T) {
	const violations, failures, killAt = 40, 3, 15
	kafkatest.Each(t, func(t *testing.T, brokers []string) {
		var mu sync.Mutex
		requests, accepted, hanging := 0, map[string]int{}, make(chan struct{})
		hook := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body)
			mu.Lock()
			requests++
			n := requests
			if n > failures && n != killAt {
				accepted[r.Header.Get("Idempotency-Key")]++
			}
			mu.Unlock()
			if n <= failures {
				w.WriteHeader(http.StatusServiceUnavailable)
			} else if n == killAt {
				close(hanging)
				<-r.Context().Done()
			}
		}))
		t.Cleanup(hook.Close)

		name, client := kafkatest.Name(), kafkatest.Dial(t, brokers)
		spec, topic := shopSpec(t, name), name+".verdicts"
		start := func() *kafkatest.Process {
			return kafkatest.Start(t, "alert", spec, brokersFlag(brokers), "--webhook", hook.URL, "--session-timeout=3s")
		}
		first := start()
		awaitText(t, first.Log, "to create the verdict topic")
		check(t, client.EnsureTopic(patient(t), topic, 1))
		var messages []stream.Message
		for i := range violations {
			v := schemas.Verdict{Property: "p", Key: new(fmt.Sprint(i)), Verdict: schemas.Violated}
			v.Identify(name)
			value, err := schemas.VerdictJSON(v)
			check(t, err)
			messages = append(messages, stream.Message{Key: []byte(v.ID), Value: value})
		}
		check(t, client.Publish(patient(t), topic, messages))
		select {
		case <-hanging:
		case <-patient(t).Done():
			t.Fatal("the webhook was not called often enough")
		}
		first.Kill()

		// A monitor that crashed publishes its verdicts again.
		check(t, client.Publish(patient(t), topic, messages))
		second := start()
		kafkatest.Eventually(t, func() error {
			offsets, err := client.Committed(patient(t), name+".alert.webhook", topic)
			if err == nil && offsets[0] < 2*violations {
				err = fmt.Errorf("committed %v", offsets)
			}
			return err
		})
		if status := second.Stop(); status != 0 {
			t.Errorf("exit status %d after SIGTERM", status)
		}
		mu.Lock()
		defer mu.Unlock()
		if len(accepted) != violations || requests != violations+failures+1 {
			t.Errorf("%d requests delivered %d of %d violations: %v", requests, len(accepted), violations, accepted)
		}
	})
}
