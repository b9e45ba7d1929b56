package alert

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"pgregory.net/rapid"

	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
)

func updateOf(v schemas.Verdict, sequence int64, kind schemas.UpdateKind) schemas.Update {
	u := schemas.Update{VerdictID: v.ID, Sequence: sequence, Property: v.Property, Key: v.Key, Update: kind, Epoch: v.Epoch, Detail: "shipped came late"}
	u.Identify()
	return u
}

func (c *cluster) update(updates ...schemas.Update) {
	c.check(c.client.EnsureTopic(c.t.Context(), shop.UpdateTopic(), 2))
	var messages []stream.Message
	for _, u := range updates {
		messages = append(messages, stream.Message{Key: []byte(u.VerdictID), Value: must(schemas.UpdateJSON(u))})
	}
	c.check(c.client.Publish(c.t.Context(), shop.UpdateTopic(), messages))
}

// settleAll is settle for the updates too.
func (c *cluster) settleAll(receivers ...string) {
	c.t.Helper()
	c.settle(receivers...)
	for partition, held := range must(c.client.Offsets(c.t.Context(), shop.UpdateTopic())) {
		for _, receiver := range receivers {
			c.await(receiver+" to commit the updates", func() bool {
				return must(c.client.Committed(c.t.Context(), "shop.alert."+receiver, shop.UpdateTopic()))[partition] == held.End
			})
		}
	}
}

// heard is what a webhook got, such as "a violated".
func (e *endpoint) heard() (news []string) {
	for _, r := range e.received() {
		body := unmarshal[struct{ Key, Verdict, Update string }](r.body)
		news = append(news, body.Key+" "+body.Verdict+body.Update)
	}
	return news
}

func (e *endpoint) wantHeard(t *testing.T, want ...string) {
	t.Helper()
	if got := e.heard(); !slices.Equal(got, want) {
		t.Errorf("%s heard %q, want %q", e.Name, got, want)
	}
}

func (e *endpoint) headlines() (lines []string) {
	for _, r := range e.received() {
		lines = append(lines, strings.Split(unmarshal[struct{ Text string }](r.body).Text, "\n")[0])
	}
	return lines
}

func TestEachKindHearsOfUpdatesOnceAcrossRestarts(t *testing.T) {
	c := newCluster(t, 1)
	plain, full, chat := newEndpoint(t, "plain", Webhook, nil), newEndpoint(t, "full", Webhook, nil), newEndpoint(t, "chat", Slack, nil)
	full.Updates, chat.GroupEvery = true, time.Millisecond
	a := violation("ships", "a", 100)
	c.publish(a)
	// The updates topic is made only after the first run has started.
	stop := c.start(plain.Receiver, full.Receiver, chat.Receiver)
	c.settle("plain", "full", "chat")
	retraction := updateOf(a, 1, schemas.Retracted)
	c.update(retraction, retraction)
	c.settleAll("plain", "full", "chat")
	c.update(updateOf(a, 2, schemas.Reinstated))
	c.publish(a)
	c.settleAll("plain", "full", "chat")
	stop()
	c.update(retraction, updateOf(a, 3, schemas.MetLate), updateOf(violation("ships", "never published", 100), 1, schemas.Retracted))
	c.start(plain.Receiver, full.Receiver, chat.Receiver)
	c.settleAll("plain", "full", "chat")

	plain.wantExactly(t, a)
	full.wantHeard(t, "a violated", "a retracted", "a reinstated", "a met_late")
	if got := full.received()[1]; got.header.Get("Idempotency-Key") != retraction.ID || string(got.body) != string(must(schemas.UpdateJSON(retraction))) {
		t.Errorf("the retraction came as %v %s", got.header, got.body)
	}
	want := []string{"shop: ships violated for a", "shop: ships retracted for a", "shop: ships reinstated for a", "shop: ships met late for a"}
	if got := chat.headlines(); !slices.Equal(got, want) {
		t.Errorf("the chat got %q, want %q", got, want)
	}
}

func TestAnUpdateMayComeBeforeItsVerdict(t *testing.T) {
	c, hook := newCluster(t, 1), newEndpoint(t, "hook", Webhook, nil)
	hook.Updates = true
	wrong, late := violation("ships", "wrong", 100), violation("ships", "late", 100)
	c.update(updateOf(wrong, 1, schemas.Retracted), updateOf(late, 1, schemas.MetLate))
	stop := c.start(hook.Receiver)
	c.settleAll("hook")
	stop()
	c.publish(wrong, late)
	c.start(hook.Receiver)
	c.settleAll("hook")
	c.update(updateOf(wrong, 2, schemas.Reinstated))
	c.settleAll("hook")
	hook.wantHeard(t, "late violated", "late met_late", "wrong violated", "wrong reinstated")
}

func TestHoldDropsWhatIsRetractedMeanwhileAcrossARestart(t *testing.T) {
	c, hook := newCluster(t, 1), newEndpoint(t, "hook", Webhook, nil)
	hook.Updates, hook.Hold = true, time.Hour
	old, wrong, right := violation("ships", "old", 100), violation("ships", "wrong", 100), violation("ships", "right", 100)
	published := time.Now()
	c.check(c.client.Publish(t.Context(), shop.VerdictTopic(), []stream.Message{{Value: must(schemas.VerdictJSON(old)), Timestamp: published.Add(-time.Hour)}}))
	c.publish(wrong, right)
	stop := c.start(hook.Receiver)
	c.await("the verdict whose hold has passed", func() bool { return c.committed("hook") == 1 })
	c.update(updateOf(wrong, 1, schemas.Retracted))
	stop()
	hook.wantHeard(t, "old violated")
	hook.Hold = time.Since(published) + time.Second
	c.start(hook.Receiver)
	c.settleAll("hook")
	hook.wantHeard(t, "old violated", "right violated")
	if held := hook.received()[1].at.Sub(published); held < hook.Hold-time.Millisecond {
		t.Errorf("delivered after %v of a hold of %v", held, hook.Hold)
	}
}

// The first request may have arrived, so its retraction is owed, in this run or the next.
func TestAViolationRetractedWhileTheReceiverFailsIsNotSentAgain(t *testing.T) {
	for _, restart := range []bool{false, true} {
		t.Run(fmt.Sprint("restart ", restart), func(t *testing.T) {
			c := newCluster(t, 1)
			var mended atomic.Bool
			hook := newEndpoint(t, "hook", Webhook, func(w http.ResponseWriter, _ int) {
				if !mended.Load() {
					w.WriteHeader(http.StatusGatewayTimeout)
				}
			})
			hook.Updates = true
			a, b := violation("ships", "a", 100), violation("ships", "b", 100)
			c.publish(a, b)
			stop := c.start(hook.Receiver)
			c.await("an attempt", func() bool { return len(hook.received()) > 0 })
			if restart {
				stop()
			}
			c.update(updateOf(b, 1, schemas.Retracted))
			c.update(updateOf(a, 1, schemas.Retracted))
			if restart {
				c.start(hook.Receiver)
			}
			c.await("the retraction", func() bool { return slices.Contains(hook.heard(), "a retracted") })
			mended.Store(true)
			c.settleAll("hook")
			if got := slices.Compact(hook.heard()); !slices.Equal(got, []string{"a violated", "a retracted"}) {
				t.Errorf("heard %q", got)
			}
		})
	}
}

func TestFromLatestIsSilentOnTheUpdatesOfWhatItSkipped(t *testing.T) {
	c, hook := newCluster(t, 1), newEndpoint(t, "hook", Webhook, nil)
	hook.Updates = true
	old, config := violation("ships", "old", 100), Config{Receivers: []Receiver{hook.Receiver}, FromLatest: true}
	c.publish(old)
	stop := c.startWith(config)
	c.settle("hook")
	stop()
	c.update(updateOf(old, 1, schemas.MetLate))
	c.startWith(config)
	c.settleAll("hook")
	hook.wantHeard(t)
}

func TestAPartialPageIsClosedByItsFinalVerdictsUpdate(t *testing.T) {
	c, hook := newCluster(t, 1), newEndpoint(t, "hook", Webhook, nil)
	hook.Updates = true
	early, final := violation("ships", "a", 107, partial), violation("ships", "a", 105)
	c.publish(early, final)
	c.start(hook.Receiver)
	c.settle("hook")
	c.update(updateOf(final, 1, schemas.Retracted), updateOf(early, 1, schemas.Retracted))
	c.settleAll("hook")
	hook.wantHeard(t, "a violated", "a retracted")
	if got := unmarshal[schemas.Update](hook.received()[1].body); got.VerdictID != early.ID {
		t.Errorf("the update is of %s, but the webhook knows %s", got.VerdictID, early.ID)
	}
}

// Whatever the order of records, repeats and restarts, Alertmanager ends up with the open violations firing.
func TestAnyOrderAndRestartsEndInTheRightAlerts(t *testing.T) {
	for seed := range 4 {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			c, am := newCluster(t, 2), newEndpoint(t, "am", Alertmanager, nil)
			var steps []func()
			want := map[string]bool{}
			for i := range 30 {
				v := violation("ships", fmt.Sprint(i), 100)
				steps, want[*v.Key] = append(steps, func() { c.publish(v) }, func() { c.publish(v) }), true
				kinds := rapid.SampledFrom([]schemas.UpdateKind{schemas.Retracted, schemas.Reinstated, schemas.MetLate})
				for n, kind := range rapid.SliceOfN(kinds, 0, 3).Example(100*seed + i) {
					steps, want[*v.Key] = append(steps, func() { c.update(updateOf(v, int64(n+1), kind)) }), kind == schemas.Reinstated
				}
			}
			c.update()
			stop := c.start(am.Receiver)
			for i, step := range rapid.Permutation(steps).Example(seed) {
				if step(); i%25 == 10 {
					c.settle("am")
					stop()
				} else if i%25 == 15 {
					stop = c.start(am.Receiver)
				}
			}
			stop()
			c.start(am.Receiver)
			c.settleAll("am")
			firing := map[string]bool{}
			for _, r := range am.received() {
				for _, alert := range unmarshal[[]postableAlert](r.body) {
					firing[alert.Labels["key"]] = alert.EndsAt.After(r.at)
				}
			}
			for key, open := range want {
				if firing[key] != open {
					t.Errorf("key %s: firing is %v, want %v", key, firing[key], open)
				}
			}
		})
	}
}
