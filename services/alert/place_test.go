package alert

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"ringwatch/integration/testenv"
	"ringwatch/schemas"
)

// expire does to a group what a week without members does.
func (c *cluster) expire(group string) {
	c.t.Helper()
	admin := must(kgo.NewClient(kgo.SeedBrokers(c.address)))
	defer admin.Close()
	request := kmsg.NewPtrDeleteGroupsRequest()
	request.Groups = []string{group}
	c.check(kerr.ErrorForCode(must(request.RequestWith(c.t.Context(), admin)).Groups[0].ErrorCode))
}

func TestAReceiverKeepsItsPlaceWhenItsOffsetsExpire(t *testing.T) {
	for _, fromLatest := range []bool{false, true} {
		t.Run(fmt.Sprint("from latest ", fromLatest), func(t *testing.T) {
			c, hook := newCluster(t, 1), newEndpoint(t, "hook", Webhook, nil)
			hook.Updates = true
			config, first := Config{Receivers: []Receiver{hook.Receiver}, FromLatest: fromLatest}, violation("ships", "first", 100)
			stop := c.startWith(config)
			c.await("the start", func() bool { return strings.Contains(c.logged(), "msg=delivering") })
			c.publish(first)
			c.settle("hook")
			c.update(updateOf(first, 1, schemas.MetLate))
			c.settleAll("hook")
			stop()
			c.expire("shop.alert.hook")
			c.publish(violation("ships", "pending", 100))
			c.startWith(config)
			c.settleAll("hook")
			hook.wantHeard(t, "first violated", "first met_late", "pending violated")
		})
	}
}

func TestThePlaceMatchesItsGoldenFile(t *testing.T) {
	c := newCluster(t, 1)
	p := newPlace()
	*p.at(position{topic: shop.VerdictTopic()}) = progress{Offset: 9, Start: 2, Running: true, Sent: [][2]int64{{4, 1767225600000}}}
	places := newPlaceTopic(t.Context(), &Config{Plan: shop, Client: c.client})
	c.check(places.write(t.Context(), "shop.alert.hook", p.encode()))
	value := string(must(c.client.Fetch(t.Context(), "shop.alert-state", 0, 0, 0)).Records[0].Value)
	testenv.Golden(t, "testdata/place.v1.json", []byte(strings.Replace(value, must(c.client.Describe(t.Context(), shop.VerdictTopic(), 0)).ID.String(), "TOPIC-ID", 1)))
}

func TestARotatedTokenIsReadAndARefusedOneLosesNothing(t *testing.T) {
	c, file := newCluster(t, 1), filepath.Join(t.TempDir(), "token")
	var hook *endpoint
	hook = newEndpoint(t, "hook", Webhook, func(w http.ResponseWriter, earlier int) {
		if hook.received()[earlier].header.Get("Authorization") != "Bearer new" {
			w.WriteHeader([]int{http.StatusUnauthorized, http.StatusForbidden}[earlier%2])
		}
	})
	c.check(os.WriteFile(file, []byte("old"), 0o600))
	load := func() ([]Receiver, error) {
		return loadRoutes(t, fmt.Sprintf("hook: {webhook: %q, token: %q}", hook.URL, "file:"+file))
	}
	c.publish(violation("ships", "a", 100))
	c.startWith(Config{Receivers: must(load()), Reload: load})
	c.await("two refusals", func() bool { return len(hook.received()) >= 2 })
	c.check(os.WriteFile(file, []byte("new"), 0o600))
	c.settle("hook")
	got := hook.received()
	if letters := must(c.client.Offsets(t.Context(), "shop.dead-letters"))[0].End; letters != 0 || got[len(got)-1].header.Get("Authorization") != "Bearer new" {
		t.Errorf("%d dead letters; the last request had %v", letters, got[len(got)-1].header)
	}
}

func TestDeadLettersAreSentAgainOnce(t *testing.T) {
	c := newCluster(t, 1)
	var refused atomic.Value
	refused.Store([]string{"a", "b", "c"})
	var hook *endpoint
	hook = newEndpoint(t, "hook", Webhook, func(w http.ResponseWriter, earlier int) {
		if slices.Contains(refused.Load().([]string), hook.heard()[earlier][:1]) {
			w.WriteHeader(http.StatusGone)
		}
	})
	other := newEndpoint(t, "other", Webhook, func(w http.ResponseWriter, _ int) { w.WriteHeader(http.StatusGone) })
	b := violation("ships", "b", 100)
	c.publish(violation("ships", "a", 100), b, violation("ships", "c", 100))
	stop := c.start(hook.Receiver, other.Receiver)
	c.settle("hook", "other")
	stop()
	c.update(updateOf(b, 1, schemas.Retracted))
	for _, step := range []struct {
		refused []string
		want    Redelivery
	}{
		{[]string{"c"}, Redelivery{Receiver: "hook", Delivered: 1, Refused: 1, Outdated: 1}},
		{[]string{}, Redelivery{Receiver: "hook", Delivered: 1}},
		{[]string{}, Redelivery{Receiver: "hook"}},
	} {
		refused.Store(step.refused)
		if got := must(Redeliver(t.Context(), c.configure(Config{Receivers: []Receiver{hook.Receiver}}))); got[0] != step.want {
			t.Errorf("got %+v, want %+v", got[0], step.want)
		}
		c.expire("shop.alert.hook.dead-letters")
	}
	hook.wantHeard(t, "a violated", "b violated", "c violated", "a violated", "c violated", "c violated")
}
