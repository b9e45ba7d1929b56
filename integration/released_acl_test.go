package integration

import (
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"ringwatch/integration/kafkatest"
	"ringwatch/integration/release"
)

// A deployment that was set up by the release, with the ACLs of its manual, needs no new grant.
func testReleasedACLs(t *testing.T, cluster *secureCluster) {
	s := newSystem(t, cluster.Brokers(), neverIdle, "shards: 2")
	s.grantACLsOf(filepath.Join(release.Source(t), "docs", "kafka.md"))
	as := func(user string, args ...string) []string {
		return slices.Concat(args, []string{
			brokersFlag(cluster.Listener("SECURE")), "--tls-ca", cluster.authority,
			"--sasl-mechanism=SCRAM-SHA-512", "--sasl-username", user, "--sasl-password-file", writeFile(t, "password", secret),
		})
	}
	if kafkatest.StartCommand(t, kafkatest.Command(release.Binary(t), as("provision", "provision", s.spec)...)).Wait() != 0 {
		t.Fatal("the release could not provision")
	}
	s.createTopics(1)
	t0 := time.Now().Add(-time.Hour)
	s.peer.Send(s.event("placed", "unpaid", t0), s.event("paid", "unpaid", t0.Add(5*time.Second)), s.event("shipped", "unpaid", t0.Add(6*time.Second)))
	s.tickAll(t0.Add(time.Minute))
	var monitors []*kafkatest.Process
	for _, process := range shopProcesses {
		monitors = append(monitors, s.run(as(process, "--process", process)...))
	}
	s.await("paid-in-time unpaid violated")

	var alerted atomic.Bool
	hook := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { alerted.Store(true) }))
	defer hook.Close()
	alert := kafkatest.Start(t, as("alert", "alert", s.spec, "--webhook", hook.URL)...)
	awaitText(t, alert.Log, "delivered")
	if status := alert.Stop(); status != 0 || !alerted.Load() {
		t.Errorf("alert: exit status %d, webhook called: %v", status, alerted.Load())
	}
	wantText(t, ringwatch(t, 0, as("verdicts", "verdicts", s.spec)...).Output(), "unpaid")
	s.stopAll()
	wantText(t, ringwatch(t, 0, as("status", "status", s.spec)...).Output(), "stopped")
	for _, monitor := range monitors {
		if n := strings.Count(monitor.Log(), "on topic "+s.name+".updates"); n > 1 {
			t.Errorf("a monitor asks %d times for one grant:\n%s", n, monitor.Log())
		}
	}
}
