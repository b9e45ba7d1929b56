package intake

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"ringwatch/internal/event/observe"
	"ringwatch/internal/event/record"
	"ringwatch/internal/fact"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/watermark"
	"ringwatch/schemas"
	"ringwatch/topology"
)

var (
	noon   = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)
	orders = watermark.Topic{Name: "orders", Partitions: 1}
)

func at(seconds int) time.Time { return noon.Add(time.Duration(seconds) * time.Second) }

// rig is the intake of one partition, with the default settings.
type rig struct {
	*Intake
	t       *testing.T
	log     bytes.Buffer
	rejects []schemas.Reject
	next    int64
}

func (r *rig) Publish(_ context.Context, _ string, messages []stream.Message) error {
	for _, m := range messages {
		var reject schemas.Reject
		r.must(json.Unmarshal(m.Value, &reject))
		r.rejects = append(r.rejects, reject)
	}
	return nil
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func newRig(t *testing.T, process string, resume Resume) *rig {
	r := &rig{t: t}
	plan, err := topology.Parse("shop.yaml", []byte(`{version: 1, name: shop, epoch: 1s, revise_within: 1m,
  processes: {orders: {topic: orders, time: event.at, key: event.id, propositions: {paid: event.paid, shipped: event.shipped}`+process+`}},
  properties: {ships: {formula: "G(paid -> F[0,30s] shipped)"}}}`))
	r.must(err)
	observer, err := observe.New(plan, 0, observe.Options{})
	r.must(err)
	r.Intake = New(Config{
		Plan: plan, Observer: observer, Log: r, Logger: slog.New(slog.NewTextHandler(&r.log, nil)), Counters: &Counters{}, Resume: resume,
	})
	return r
}

var (
	fresh     = Resume{Frontier: fact.Beginning}
	restarted = Resume{Frontier: fact.Beginning, Partitions: []watermark.Partition{{Topic: "orders"}}}
)

func paid(second int) string {
	return fmt.Sprintf(`{"id": "order-%d", "paid": true, "at": %q}`, second, at(second).Format(time.RFC3339))
}

// read takes a fetch that ends the partition at some second.
func (r *rig) read(second int, batch stream.Batch, values ...string) watermark.Batch {
	r.t.Helper()
	batch.From, batch.Asked, batch.AtEnd = r.next, at(second), true
	for _, value := range values {
		batch.Records = append(batch.Records, record.Record{Offset: r.next, Value: []byte(value), Timestamp: at(second)})
		r.next++
	}
	batch.Next, batch.Stable = r.next, r.next
	observed, err := r.Read(r.t.Context(), batch, orders, at(second))
	r.must(err)
	return observed
}

func TestASplitRecordKeepsItsReadableEventsAndIsRejectedOnce(t *testing.T) {
	r := newRig(t, ", split: event.items", fresh)
	batch := r.read(9, stream.Batch{}, `{"items": [`+paid(1)+`, {"at": "soon"}, `+paid(2)+`, {"at": "never"}]}`)
	if got := batch.Observations; len(got) != 2 || got[1].Key != "order-2" || got[1].Offset != 0 || len(r.rejects) != 1 {
		t.Errorf("observed %+v, rejected %+v", got, r.rejects)
	}
}

func TestARestartFindsTheOutageThatItMissedInTheLeaderEpochs(t *testing.T) {
	changed := stream.Batch{FirstLeaderEpoch: 3, LastLeaderEpoch: 5}
	r := newRig(t, "", restarted)
	if got := r.read(60, changed, paid(0), paid(60)); got.State != watermark.Recovering || got.Frontier != fact.Beginning {
		t.Errorf("after a change of leader: %v, frontier %d", got.State, got.Frontier)
	}
	if got := r.read(80, stream.Batch{}); got.Frontier != at(55).Unix() {
		t.Errorf("after the grace: %v, frontier %d", got.State, got.Frontier)
	}

	r = newRig(t, "", restarted)
	r.read(60, stream.Batch{FirstLeaderEpoch: 3, LastLeaderEpoch: 3}, paid(0), paid(60))
	if got := r.read(61, changed, paid(61), paid(61)); got.Frontier != at(56).Unix() {
		t.Errorf("a plain restart, and a leader that moves while we watch: %v, frontier %d", got.State, got.Frontier)
	}
}

func TestAnOutageThatOnlyOtherWorkMetBeginsAGrace(t *testing.T) {
	for name, test := range map[string]struct {
		polls []int
		want  watermark.State
	}{
		"held up all through it":  {[]int{0, 60}, watermark.Recovering},
		"started soon after":      {[]int{85}, watermark.Recovering},
		"started long after":      {[]int{100}, watermark.AtEnd},
		"answered all through it": {[]int{49, 50, 51}, watermark.AtEnd},
	} {
		r := newRig(t, "", fresh)
		var got watermark.Batch
		for _, second := range test.polls {
			if second >= 50 {
				r.AwayAt = func() time.Time { return at(50) }
			}
			got = r.read(second, stream.Batch{}, paid(second))
		}
		if got.State != test.want {
			t.Errorf("%s: %v", name, got.State)
		}
	}
}

func TestATruncatedPartitionSaysOnceFromWhenItIsComplete(t *testing.T) {
	for _, test := range []struct {
		events []string
		want   int
	}{{[]string{paid(10), paid(50)}, 16}, {[]string{paid(99)}, 100}, {nil, 100}} {
		r := newRig(t, "", fresh)
		r.Truncated(orders, 0)
		since := r.read(100, stream.Batch{}, test.events...).Since
		if since == nil || *since != at(test.want).Unix() || r.read(101, stream.Batch{}, paid(101)).Since != nil {
			t.Errorf("with %q: since %v", test.events, since)
		}
	}
}

func TestTheLogNamesTheSettingAndTheReplayForEventsThatAreTooLate(t *testing.T) {
	for _, test := range []struct {
		event int
		want  []string
	}{
		{-10, []string{"cause=lateness", "--from 2026-01-01T11:59:20Z --until 2026-01-01T12:00:20Z"}},
		{20, []string{"cause=idle_after", "--from 2026-01-01T11:59:50Z --until 2026-01-01T12:00:50Z"}},
		{150, []string{"cause=--revise-memory"}},
	} {
		r := newRig(t, "", fresh)
		c := NewCollector(CollectorConfig{Options: watermark.Options{Plan: r.Plan, PauseAt: 100}, Log: r, Logger: r.Logger, Late: &atomic.Int64{}})
		r.must(c.TakeEvents(r.read(0, stream.Batch{}, paid(0))))
		for second := range 200 {
			r.must(c.TakeEvents(r.read(second, stream.Batch{})))
		}
		cut, _, _ := c.Close()
		cut.Floor = cut.To - 10
		r.must(c.Journalled(cut))
		r.must(c.TakeEvents(r.read(200, stream.Batch{}, paid(test.event))))
		r.must(c.Report(t.Context(), at(200)))
		for _, want := range test.want {
			if !strings.Contains(r.log.String(), want) || len(r.rejects) != 1 || r.rejects[0].Reason != schemas.Late {
				t.Errorf("want one late reject and %q; got %+v and %s", want, r.rejects, &r.log)
			}
		}
	}
}
