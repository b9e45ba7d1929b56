package main

import (
	"context"
	"fmt"
	"slices"
	"sort"
	"time"

	"golang.org/x/sync/errgroup"

	"ringwatch/integration/kafkatest"
	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
)

const (
	// beat is how often each service sends what is due, as a producer's linger would.
	beat = 5 * time.Millisecond
	// latencyRuns bounds the runs of a row that goes by the wall clock.
	latencyRuns = 3
)

func init() {
	rows = append(rows,
		row{"latency", "from the event that closes an epoch to the verdict, at 20,000 events/s", onKafka(runLatency)},
		row{"rings", "latency in a chain of 3, 12 and 30 services", onKafka(runRings)},
	)
}

// timedEvent is due so many milliseconds after workloadStartMs.
type timedEvent struct {
	afterMs int64
	value   []byte
}

// script is traffic to send at its own pace.
type script struct {
	spec string
	// events are by topic, in time order, and end with a tick after every deadline.
	events     map[string][]timedEvent
	violations []violation
	// Latency counts from fromMs to untilMs, where the traffic is steady.
	// What follows is sent at once.
	fromMs, untilMs int64
}

// sending is one batch: when it left, its last event, and the offset after that.
type sending struct {
	at            time.Time
	afterMs, next int64
}

// performance is what playing a script gave.
type performance struct {
	// verdicts and trips are sorted.
	verdicts, trips []time.Duration
	ringPercent     float64
	cpu             time.Duration
}

func quantile(sorted []time.Duration, percentile int) time.Duration {
	return sorted[len(sorted)*percentile/100].Round(10 * time.Microsecond)
}

func (p performance) String() string {
	return fmt.Sprintf("verdict p50 %v, p99 %v (of %d); one trip p50 %v, p99 %v; ring bytes %.1f%% of event bytes; %.1f s CPU",
		quantile(p.verdicts, 50), quantile(p.verdicts, 99), len(p.verdicts), quantile(p.trips, 50), quantile(p.trips, 99), p.ringPercent, p.cpu.Seconds())
}

// send plays one topic's events.
func (l *live) send(ctx context.Context, topic string, events []timedEvent, start time.Time, untilMs int64) (sent []sending, err error) {
	ticker := time.NewTicker(beat)
	defer ticker.Stop()
	for len(events) > 0 && err == nil {
		<-ticker.C
		nowMs := time.Since(start).Milliseconds()
		var messages []stream.Message
		var batch sending
		for ; len(events) > 0 && (events[0].afterMs <= nowMs || nowMs > untilMs+1000); events = events[1:] {
			messages, batch.afterMs = append(messages, stream.Message{Value: events[0].value}), events[0].afterMs
		}
		if len(messages) > 0 {
			batch.at = time.Now()
			_, batch.next, err = l.client.Append(ctx, topic, 0, messages)
			sent = append(sent, batch)
		}
	}
	return sent, err
}

// receive notes when each offset of a topic arrives, up to end.
func (l *live) receive(ctx context.Context, topic string, end int64) (arrived []sending, err error) {
	for next := int64(0); next < end; {
		batch, err := l.client.Fetch(ctx, topic, 0, next, time.Second)
		if err != nil {
			return nil, err
		}
		next = batch.Next
		arrived = append(arrived, sending{at: time.Now(), next: next})
	}
	return arrived, nil
}

type arrival struct {
	schemas.Verdict
	at time.Time
}

// play runs a script against new monitors. One trip is from sending a batch of
// the first process's events to fetching it, with the client that monitors use.
func (l *live) play(ctx context.Context, s script) (p performance, err error) {
	var eventBytes int64
	for topic, events := range s.events {
		if err := l.client.EnsureTopic(ctx, topic, 1); err != nil {
			return p, err
		}
		for _, event := range events {
			eventBytes += int64(len(event.value))
		}
	}
	d, err := l.deploy(ctx, s.spec, 1)
	if err != nil {
		return p, err
	}
	defer d.kill()
	if err := d.awaitGroups(ctx); err != nil {
		return p, err
	}

	sent := make([][]sending, len(d.plan.Processes))
	var received []sending
	var verdicts []arrival
	group, playing := errgroup.WithContext(ctx)
	start := time.Now()
	for i, process := range d.plan.Processes {
		group.Go(func() (err error) {
			sent[i], err = l.send(playing, process.Topic, s.events[process.Topic], start, s.untilMs)
			return err
		})
	}
	group.Go(func() (err error) {
		topic := d.plan.Processes[0].Topic
		received, err = l.receive(playing, topic, int64(len(s.events[topic])))
		return err
	})
	group.Go(func() error {
		return d.awaitViolations(playing, s.violations, func(v schemas.Verdict) { verdicts = append(verdicts, arrival{v, time.Now()}) })
	})
	if err := group.Wait(); err != nil {
		return p, err
	}
	used, err := d.stop()
	if err != nil {
		return p, err
	}
	ringBytes, err := d.traffic(ctx, d.plan.RingTopic)
	p = performance{s.verdictLatencies(d, sent, verdicts), s.tripLatencies(sent[0], received), percent(ringBytes, eventBytes), used.CPU}
	if err == nil && (len(p.verdicts) == 0 || len(p.trips) == 0) {
		err = fmt.Errorf("nothing was measured between %d and %d ms", s.fromMs, s.untilMs)
	}
	return p, err
}

// verdictLatencies count from the moment that the last of a property's
// processes began to send an event later than the deciding epoch.
func (s script) verdictLatencies(d *deployment, sent [][]sending, verdicts []arrival) (latencies []time.Duration) {
	for _, v := range verdicts {
		closeMs := (v.Epoch+1)*d.plan.Epoch.Milliseconds() - workloadStartMs
		property, err := d.plan.PropertyIndex(v.Property)
		if err != nil || closeMs < s.fromMs || closeMs > s.untilMs {
			continue
		}
		var closed time.Time
		for _, process := range d.plan.Properties[property].Processes {
			batches := sent[process]
			if closer := batches[sort.Search(len(batches), func(i int) bool { return batches[i].afterMs >= closeMs })]; closer.at.After(closed) {
				closed = closer.at
			}
		}
		latencies = append(latencies, v.at.Sub(closed))
	}
	slices.Sort(latencies)
	return latencies
}

func (s script) tripLatencies(sent, received []sending) (latencies []time.Duration) {
	for _, batch := range sent {
		for received[0].next < batch.next {
			received = received[1:]
		}
		if batch.afterMs >= s.fromMs && batch.afterMs <= s.untilMs {
			latencies = append(latencies, received[0].at.Sub(batch.at))
		}
	}
	slices.Sort(latencies)
	return latencies
}

// shopScript has 20,000 events a second once the first orders ship.
func shopScript() script {
	const perSecond, seconds = 20_000, 46
	prefix := kafkatest.Name()
	s := script{spec: shopSpec(prefix, replayEpoch, byEventTime, 1), events: map[string][]timedEvent{}, fromMs: 24_000, untilMs: 44_000}
	add := func(service int, atMs int64, value []byte) {
		topic := prefix + "." + services[service]
		s.events[topic] = append(s.events[topic], timedEvent{atMs - workloadStartMs, value})
	}
	violations, endMs := closedShop(workload{events: perSecond * seconds, ordersPerSecond: perSecond/len(services) + 10}, workloadStartMs,
		func(event shopEvent) { add(event.service, event.atMs, event.appendJSON(nil)) })
	for service := range services {
		add(service, endMs, tick(endMs))
	}
	s.violations = violations
	return s
}

func runLatency(ctx context.Context, l *live) error {
	var runs []performance
	for range min(l.runs, latencyRuns) {
		p, err := l.play(ctx, shopScript())
		if err != nil {
			return err
		}
		l.note("%v", p)
		runs = append(runs, p)
	}
	l.atMost(fmt.Sprintf("p99 against one trip's, median of %d runs, epoch %v", len(runs), replayEpoch),
		median(runs, func(p performance) float64 {
			return quantile(p.verdicts, 99).Seconds() / quantile(p.trips, 99).Seconds()
		}), 10, "x")
	return nil
}

func chainScript(processes int) script {
	const lengthMs = 26_000
	c := newChain(processes, 1, chainPerSecond*lengthMs/1000)
	s := script{spec: c.spec(byEventTime), violations: c.violations, events: map[string][]timedEvent{}, fromMs: 10_000, untilMs: lengthMs - 1000}
	for step := range processes {
		s.events[c.topic(step)] = c.timed(step, workloadStartMs)
	}
	return s
}

func runRings(ctx context.Context, l *live) error {
	l.note("about %d events/s in all, epoch %v; one run each", chainPerSecond, chainEpoch)
	for _, processes := range []int{3, 12, 30} {
		p, err := l.play(ctx, chainScript(processes))
		if err != nil {
			return err
		}
		l.note("%2d services: %v", processes, p)
		l.atMost("  p99 against one trip's", quantile(p.verdicts, 99).Seconds()/quantile(p.trips, 99).Seconds(), 10, "x")
	}
	return nil
}
