package alert

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
)

func TestWebhookGetsEachViolationSigned(t *testing.T) {
	c, hook := newCluster(t, 1), newEndpoint(t, "hook", Webhook, nil)
	hook.Secret, hook.Token = "shared", "t0ken"
	a, b := violation("ships", "a", 100), violation("ships", "<b>\xff\n", 100)
	c.publish(a, violation("ships", "fine", 100, satisfied), a, b)
	c.start(hook.Receiver)
	c.settle("hook")
	hook.wantExactly(t, a, b)
	first, mac := hook.received()[0], hmac.New(sha256.New, []byte("shared"))
	mac.Write(first.body)
	for name, want := range map[string]string{
		"Idempotency-Key": a.ID, "X-Ringwatch-Signature": fmt.Sprintf("sha256=%x", mac.Sum(nil)),
		"Content-Type": "application/json", "Authorization": "Bearer t0ken",
	} {
		if got := first.header.Get(name); got != want {
			t.Errorf("%s is %q, want %q", name, got, want)
		}
	}
}

func TestRestartRepeatsNeitherAnIDNorAnIncident(t *testing.T) {
	c, hook := newCluster(t, 1), newEndpoint(t, "hook", Webhook, nil)
	old, early := violation("ships", "a", 100), violation("honest", "b", 107, partial)
	c.publish(old, early)
	stop := c.start(hook.Receiver)
	c.settle("hook")
	stop()
	again := violation("honest", "b", 200)
	c.publish(old, violation("honest", "b", 109, partial), violation("honest", "b", 105), early, again)
	c.start(hook.Receiver)
	c.settle("hook")
	hook.wantExactly(t, old, early, again)
}

func TestAnIncidentSpreadOverPartitionsPagesOnceWithTwoAlertsRunning(t *testing.T) {
	c, hook := newCluster(t, 4), newEndpoint(t, "hook", Webhook, nil)
	stops := []func(){c.start(hook.Receiver), c.start(hook.Receiver)}
	c.await("one to stand by", func() bool { return strings.Contains(c.logged(), "standing by") })
	for i := range 20 {
		key := fmt.Sprint(i)
		c.publish(violation("ships", key, 107, partial), violation("ships", key, 105))
	}
	c.settle("hook")
	stops[0]()
	c.publish(violation("ships", "0", 109, partial), violation("ships", "last", 105))
	c.settle("hook")
	if got := len(hook.received()); got != 21 {
		t.Errorf("21 incidents made %d requests", got)
	}
}

func TestRetriesHonourRetryAfterAndCommitOnlyAfterDelivery(t *testing.T) {
	c := newCluster(t, 1)
	hook := newEndpoint(t, "hook", Webhook, func(w http.ResponseWriter, earlier int) {
		if offset := c.committed("hook"); offset != 0 {
			t.Errorf("offset %d was committed before delivery", offset)
		}
		switch earlier {
		case 0:
			w.Header().Set("Retry-After", "2")
			w.WriteHeader(http.StatusTooManyRequests)
		case 1:
			w.WriteHeader(http.StatusBadGateway)
		}
	})
	v := violation("ships", "a", 100)
	c.publish(v)
	c.start(hook.Receiver)
	c.settle("hook")
	hook.wantExactly(t, v, v, v)
	if got := hook.received(); got[1].at.Sub(got[0].at) < 2*time.Second || got[2].at.Sub(got[1].at) < firstRetry {
		t.Errorf("tried at %v, %v and %v", got[0].at, got[1].at, got[2].at)
	}
}

func TestShutdownSeesARequestThrough(t *testing.T) {
	c, release := newCluster(t, 1), make(chan struct{})
	hook := newEndpoint(t, "hook", Webhook, func(http.ResponseWriter, int) { <-release })
	c.publish(violation("ships", "a", 100))
	stop := c.start(hook.Receiver)
	c.await("the request", func() bool { return len(hook.received()) == 1 })
	time.AfterFunc(200*time.Millisecond, func() { close(release) })
	stop()
	if offset := c.committed("hook"); offset != 1 {
		t.Errorf("committed %d, want 1", offset)
	}
}

func TestRefusalsAndUnreadableRecordsBecomeDeadLetters(t *testing.T) {
	c, elsewhere := newCluster(t, 1), newEndpoint(t, "elsewhere", Webhook, nil)
	hook := newEndpoint(t, "hook", Webhook, func(w http.ResponseWriter, earlier int) {
		switch earlier {
		case 0:
			http.Error(w, "cannot POST /hooks/s3cret", http.StatusBadRequest)
		case 1:
			w.Header().Set("Location", elsewhere.URL.String())
			w.WriteHeader(http.StatusTemporaryRedirect)
		}
	})
	_, _, err := c.client.Append(t.Context(), shop.VerdictTopic(), 0, []stream.Message{{Value: []byte("junk")}, {Key: []byte("tombstone")}})
	c.check(err)
	verdicts := []schemas.Verdict{violation("ships", "a", 100), violation("ships", "b", 100), violation("ships", "c", 100)}
	c.publish(verdicts...)
	c.start(hook.Receiver)
	c.settle("hook")
	hook.wantExactly(t, verdicts...)
	elsewhere.wantExactly(t)
	var letters string
	for _, record := range must(c.client.Fetch(t.Context(), "shop.dead-letters", 0, 0, 0)).Records {
		letters += fmt.Sprintf("%s %s\n", record.Key, record.Value)
	}
	if want := string(must(os.ReadFile("testdata/dead-letters.v1.txt"))); letters != want {
		t.Errorf("dead letters:\n%swant:\n%s", letters, want)
	}
	if strings.Contains(c.logged(), "s3cret") {
		t.Errorf("the log has the URL:\n%s", c.logged())
	}
}

func TestRoutesAndADeadReceiverHoldsNobodyUp(t *testing.T) {
	c := newCluster(t, 1)
	dead := newEndpoint(t, "dead", Webhook, func(http.ResponseWriter, int) { panic(http.ErrAbortHandler) })
	page, ticket, fine := violation("ships", "a", 100), violation("honest", "a", 100), violation("ships", "b", 100, satisfied)
	c.publish(page, ticket, fine)
	cases := map[string]struct {
		routes []Route
		want   []schemas.Verdict
	}{
		"severity":  {[]Route{{Severities: []string{"page"}}}, []schemas.Verdict{page}},
		"label":     {[]Route{{Labels: map[string][]string{"team": {"risk", "x"}}}}, []schemas.Verdict{ticket}},
		"satisfied": {[]Route{{Properties: []string{"ships"}, Satisfied: true}}, []schemas.Verdict{page, fine}},
		"either":    {[]Route{{Properties: []string{"ships"}}, {Severities: []string{"page", "ticket"}}}, []schemas.Verdict{page, ticket}},
		"both":      {[]Route{{Properties: []string{"ships"}, Severities: []string{"ticket"}}}, nil},
	}
	receivers, hooks := []Receiver{dead.Receiver}, map[string]*endpoint{}
	for name, test := range cases {
		hooks[name] = newEndpoint(t, name, Webhook, nil)
		hooks[name].Routes = test.routes
		receivers = append(receivers, hooks[name].Receiver)
	}
	c.start(receivers...)
	for name, test := range cases {
		c.settle(name)
		hooks[name].wantExactly(t, test.want...)
	}
	c.await("a retry", func() bool { return len(dead.received()) > 1 })
	if log := c.logged(); c.committed("dead") != 0 || strings.Contains(log, "s3cret") || strings.Count(log, "no property of the spec matches") != 1 {
		t.Errorf("the dead receiver is at %d; the log:\n%s", c.committed("dead"), log)
	}
}

func TestAStormIsOneChatMessage(t *testing.T) {
	c, chat := newCluster(t, 1), newEndpoint(t, "chat", Slack, nil)
	chat.GroupEvery = 2 * time.Second
	var storm []schemas.Verdict
	for i := range 500 {
		storm = append(storm, violation("ships", fmt.Sprint("order-", i), 100))
	}
	c.publish(append(storm, violation("honest", "x", 100))...)
	c.start(chat.Receiver)
	c.settle("chat")
	c.publish(violation("ships", "straggler", 100))
	c.settle("chat")
	got := chat.received()
	if len(got) != 2 || got[1].at.Sub(got[0].at) < chat.GroupEvery {
		t.Fatalf("got %d messages, want two at least %v apart", len(got), chat.GroupEvery)
	}
	lines := strings.Split(unmarshal[struct{ Text string }](got[0].body).Text, "\n")
	if want := []string{"shop: 501 violations", "500 × ships violated", "1 × honest violated"}; !slices.Equal(lines[:3], want) || lines[len(lines)-1] != "and 491 more" {
		t.Errorf("the message is %q", lines)
	}
}

func TestFromLatestSkipsHistoryOnlyOnce(t *testing.T) {
	c, hook := newCluster(t, 1), newEndpoint(t, "hook", Webhook, nil)
	config, fresh := Config{Receivers: []Receiver{hook.Receiver}, FromLatest: true}, violation("ships", "new", 100)
	c.publish(violation("ships", "old", 100))
	stop := c.startWith(config)
	c.settle("hook")
	stop()
	c.publish(fresh)
	c.startWith(config)
	c.settle("hook")
	hook.wantExactly(t, fresh)
}

func TestVerdictsLostToRetentionAreReported(t *testing.T) {
	c, hook := newCluster(t, 1), newEndpoint(t, "hook", Webhook, nil)
	first, last := violation("ships", "a", 100), violation("ships", "c", 100)
	c.publish(first)
	stop := c.start(hook.Receiver)
	c.settle("hook")
	stop()
	c.publish(violation("ships", "b", 100), last)
	c.check(c.client.Trim(t.Context(), shop.VerdictTopic(), 0, 2))
	c.start(hook.Receiver)
	c.settle("hook")
	hook.wantExactly(t, first, last)
	if !strings.Contains(c.logged(), `before they were delivered" receiver=hook partition=0 count=1`) {
		t.Errorf("the log:\n%s", c.logged())
	}
}
