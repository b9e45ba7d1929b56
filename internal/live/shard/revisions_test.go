package shard

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/revision"
	"ringwatch/internal/live/watermark"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// slowLog gives a few records a fetch, and counts them.
type slowLog struct {
	memoryLog
	fetched int
}

func (l *slowLog) Fetch(ctx context.Context, topic string, partition int, offset int64, wait time.Duration) (stream.Batch, error) {
	batch, err := l.memoryLog.Fetch(ctx, topic, partition, offset, wait)
	batch.Records = batch.Records[:min(len(batch.Records), 20)]
	batch.Next = offset + int64(len(batch.Records))
	if strings.Contains(topic, ".ring.") {
		l.fetched += len(batch.Records)
	}
	return batch, err
}

// revisedPlan has a rule that is kept and one that each revision changes. They wait for a proposition of either process.
func revisedPlan(t *testing.T, number int, awaited string) *topology.Plan {
	plan, err := topology.Parse("shop.yaml", fmt.Appendf(nil, `
version: 1
name: shop
epoch: step
revise_within: 10000
processes:
  orders: {topic: orders, time: event.at, key: key, propositions: {paid: event.paid, shipped: event.shipped}}
  post: {topic: post, time: event.at, key: key, propositions: {posted: event.posted}}
properties:
  edited: {formula: "G(paid -> F[0,%d] %s)"}
  kept: {formula: "G(paid -> F[0,5] %[2]s)"}
`, number, awaited))
	must(t, err)
	return plan
}

// oftenRevised is the shard of orders after twelve revisions, with a payment in each step.
func oftenRevised(t *testing.T, config Config, awaited string) *Shard {
	config.History = revision.First(revisedPlan(t, 1, awaited))
	s, err := Open(t.Context(), config, noon)
	must(t, err)
	for step := range int64(240) {
		if step%20 == 10 {
			history := s.History.With(revisedPlan(t, len(s.History)+1, awaited), step, step+1)
			history.Latest().Starts = map[string][]int64{}
			for _, topic := range s.topics {
				history.Latest().Starts[topic.name] = []int64{topic.end}
			}
			must(t, s.Revise(t.Context(), history, noon))
		}
		must(t, s.TakeEvents(watermark.Batch{
			Revision: len(s.History), Topic: watermark.Topic{Partitions: 1}, From: step, Next: step + 1, Frontier: step + 1,
			Observations: []watermark.Observation{paid(step, step, fmt.Sprint(step))},
		}))
		for busy := true; busy; busy = s.Busy() {
			must(t, s.Step(t.Context(), noon))
		}
	}
	return s
}

func TestARestartRebuildsTheRulesInForceFirstAndEndedOnesInOnePass(t *testing.T) {
	log := &slowLog{memoryLog: memoryLog{}}
	config := shopConfig(t, log.memoryLog)
	before := oftenRevised(t, config, "shipped")
	must(t, before.Checkpoint(t.Context(), noon))

	config.History, config.Log, config.Writer = before.History, log, 2
	s, err := Open(t.Context(), config, noon)
	must(t, err)
	for s.layers[0].lanes[0].judge.Restoring() {
		must(t, s.Step(t.Context(), noon))
	}
	for _, l := range s.layers[1 : len(s.layers)-2] {
		if !l.lanes[0].judge.Restoring() {
			t.Errorf("the rule that was kept has waited for the ended one of revision %d", l.Number)
		}
	}
	for s.Busy() {
		must(t, s.Step(t.Context(), noon))
	}
	if frames := len(log.memoryLog["shop.ring.orders"]); s.Status(noon).Recovering || log.fetched > 2*frames {
		t.Errorf("recovering: %t, after fetching %d records of %d", s.Status(noon).Recovering, log.fetched, frames)
	}
}

func TestAStallIsLoggedOnceHoweverManyLanesWait(t *testing.T) {
	var log bytes.Buffer
	config := shopConfig(t, memoryLog{})
	config.Logger = slog.New(slog.NewTextHandler(&log, nil))
	s := oftenRevised(t, config, "posted")
	for hours := range time.Duration(3) {
		must(t, s.Step(t.Context(), noon.Add(hours*time.Hour)))
	}
	if strings.Count(log.String(), "a frontier has stalled") != 1 || !strings.Contains(log.String(), "origin=post for=1h0m0s rules=14") {
		t.Errorf("the log is\n%s", &log)
	}
}

func TestAnOpenIncidentDoesNotBringBackAnEarlierOneOfItsKey(t *testing.T) {
	for _, c := range []struct{ settings, shipped, want string }{
		{"repeat: true", "", "[15 34]"},
		{"retire_after: 2", "", "[15 34]"},
		// The first payment broke only the new rule, which has one verdict a key. That must stand for the second.
		{"retire_after: 100", "shipped", "[14]"},
		{"repeat: true", "shipped", "[34]"},
	} {
		planWith := func(bound int) *topology.Plan {
			plan, err := topology.Parse("shop.yaml", fmt.Appendf(nil, `{version: 1, name: shop, epoch: step,
  processes: {orders: {topic: orders, time: event.at, key: key, propositions: {paid: event.paid, shipped: event.shipped}}},
  properties: {edited: {formula: "G(paid -> F[0,%d] shipped)", %s}}}`, bound, c.settings))
			must(t, err)
			return plan
		}
		var pages []int64
		config := shopConfig(t, memoryLog{})
		config.History = revision.First(planWith(5))
		config.EncodeVerdict = func(v schemas.Verdict) ([]byte, error) {
			pages = append(pages, v.Epoch)
			return nil, nil
		}
		s, err := Open(t.Context(), config, noon)
		must(t, err)
		history := s.History.With(planWith(4), 0, 32)
		history.Latest().Starts = map[string][]int64{}
		must(t, s.Revise(t.Context(), history, noon))
		events := []watermark.Observation{paid(0, 10, "k"), paid(2, 30, "k")}
		if c.shipped != "" {
			events = slices.Insert(events, 1, paid(1, 15, "k"))
			events[1].Bits = 2
		}
		for number := range history {
			must(t, s.TakeEvents(watermark.Batch{Revision: number + 1, Topic: watermark.Topic{Partitions: 1}, Next: 3, Frontier: 50, Observations: events}))
		}
		for range 10 {
			must(t, s.Step(t.Context(), noon))
		}
		if fmt.Sprint(pages) != c.want {
			t.Errorf("%+v: paged in %v", c, pages)
		}
	}
}
