package integration

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"testing"

	"ringwatch/integration/kafkatest"
	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
)

// alerting is a verdict topic, and a receiver that wants one bearer token.
type alerting struct {
	*system
	url string

	mu                sync.Mutex
	token             string
	accepted, refused strings.Builder
}

func onAlerting(t *testing.T, test func(*alerting)) {
	t.Parallel()
	kafkatest.Each(t, func(t *testing.T, brokers []string) {
		a := &alerting{system: newSystem(t, brokers)}
		check(t, a.client.EnsureTopic(patient(t), a.name+".verdicts", 1))
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			a.mu.Lock()
			defer a.mu.Unlock()
			log := &a.accepted
			if r.Header.Get("Authorization") != a.token {
				log = &a.refused
				defer w.WriteHeader(http.StatusUnauthorized)
			}
			_, _ = io.Copy(log, r.Body)
		}))
		t.Cleanup(server.Close)
		a.url = server.URL
		test(a)
	})
}

// text reads one of the receiver's logs.
func (a *alerting) text(log *strings.Builder) func() string {
	return func() string {
		a.mu.Lock()
		defer a.mu.Unlock()
		return log.String()
	}
}

func (a *alerting) violate(key string) {
	v := schemas.Verdict{Property: "paid-in-time", Key: &key, Verdict: schemas.Violated}
	v.Identify(a.name)
	value, err := schemas.VerdictJSON(v)
	check(a.t, err)
	check(a.t, a.client.Publish(patient(a.t), a.name+".verdicts", []stream.Message{{Value: value}}))
}

func (a *alerting) start(flags ...string) *kafkatest.Process {
	p := kafkatest.Start(a.t, append([]string{"alert", a.spec, brokersFlag(a.brokers), "--session-timeout=3s"}, flags...)...)
	awaitText(a.t, p.Log, "msg=delivering")
	return p
}

func TestAFiringAlertIsSentAgainAfterAlertIsKilled(t *testing.T) {
	onAlerting(t, func(a *alerting) {
		first := a.start("--alertmanager", a.url)
		a.violate("unpaid")
		a.eventually(func() error {
			offsets, err := a.client.Committed(patient(a.t), a.name+".alert.alertmanager", a.name+".verdicts")
			if err == nil && offsets[0] == 0 {
				err = fmt.Errorf("nothing is committed")
			}
			return err
		})
		first.Kill()
		a.mu.Lock()
		a.accepted.Reset()
		a.mu.Unlock()
		a.start("--alertmanager", a.url)
		awaitText(a.t, a.text(&a.accepted), `"key":"unpaid"`)
	})
}

func TestAlertKeepsItsPlaceWhenItsGroupIsGone(t *testing.T) {
	onAlerting(t, func(a *alerting) {
		for _, from := range []string{"latest", "earliest"} {
			p := a.start("--webhook", a.url, "--from", from)
			a.violate("before-" + from)
			awaitText(a.t, a.text(&a.accepted), "before-"+from)
			p.Stop()
			a.eventually(func() error { return a.client.DeleteGroup(patient(a.t), a.name+".alert.webhook") })
			a.violate("pending-" + from)
			p = a.start("--webhook", a.url, "--from", from)
			a.violate("after-" + from)
			awaitText(a.t, a.text(&a.accepted), "after-"+from)
			p.Stop()
		}
		if got := a.text(&a.accepted)(); strings.Count(got, "before-") != 2 || strings.Count(got, "pending-") != 2 {
			a.t.Errorf("want each verdict once; got %s", got)
		}
	})
}

func TestAlertReadsARotatedToken(t *testing.T) {
	onAlerting(t, func(a *alerting) {
		file := writeFile(a.t, "token", "old")
		a.mu.Lock()
		a.token = "Bearer new"
		a.mu.Unlock()
		a.start("--routes", writeFile(a.t, "routes.yaml", fmt.Sprintf("version: 1\nreceivers: {hook: {webhook: %q, token: %q}}\n", a.url, "file:"+file)))
		a.violate("unpaid")
		awaitText(a.t, a.text(&a.refused), "unpaid")
		check(a.t, os.WriteFile(file, []byte("new"), 0o600))
		awaitText(a.t, a.text(&a.accepted), "unpaid")
		if letters := a.values(".dead-letters"); len(letters) > 0 {
			a.t.Errorf("dead letters: %s", letters)
		}
	})
}
