package main

import (
	"context"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"ringwatch/integration/kafkatest"
	"ringwatch/internal/kafka/stream"
)

const (
	backlogPartitions = 8
	// byEventTime keeps the wall clock out of a benchmark's verdicts.
	byEventTime = "lateness: 0s\nidle_after: never\n"
)

func init() {
	rows = append(rows,
		row{"ring", "three monitors on Apache Kafka beside a loop that fetches and calls json.Valid", onKafka(runRing)},
		row{"shards", "eight shards beside one, and memory as instances are added", onKafka(runShards)},
	)
	children["fetch"] = fetchChild
}

// backlog is a workload in the event topics PREFIX.SERVICE.
type backlog struct {
	prefix        string
	events, bytes int64
	violations    []violation
	// codec is that of its record batches. The zero value is none, as in Kafka's own producer.
	codec kgo.CompressionCodec
}

func (l *live) newBacklog(ctx context.Context) (*backlog, error) {
	data := &backlog{prefix: kafkatest.Name()}
	for service := range services {
		if err := l.client.EnsureTopic(ctx, data.topic(service), backlogPartitions); err != nil {
			return nil, err
		}
	}
	return data, nil
}

func (data *backlog) topic(service int) string { return data.prefix + "." + services[service] }

// closedShop is a workload followed by an order that breaks both rules, whose
// verdicts show that a ring has finished. It returns a time after every deadline.
func closedShop(w workload, startMs int64, visit func(shopEvent)) (violations []violation, endMs int64) {
	const lastOrder = 99_999_999
	violations = w.generate(startMs, func(event shopEvent) {
		endMs = event.atMs
		visit(event)
	})
	for i, rule := range rules {
		endMs += settleMs
		visit(shopEvent{service: i, order: lastOrder, atMs: endMs})
		violations = append(violations, violation{Property: rule.name, Key: orderKey(lastOrder)})
	}
	return violations, endMs + settleMs
}

// tick is an event that only moves time.
func tick(atMs int64) []byte {
	return fmt.Appendf(nil, `{"type":"Tick","order_id":"none","at":%d}`, atMs)
}

// fill publishes a workload, keyed by order, and then moves every partition's time past it.
func (l *live) fill(ctx context.Context, data *backlog, w workload) (err error) {
	const publishEvery = 5000
	producer, err := kgo.NewClient(kgo.SeedBrokers(l.brokers...), kgo.ProducerBatchCompression(data.codec), kgo.ProducerLinger(20*time.Millisecond))
	if err != nil {
		return err
	}
	defer producer.Close()
	var waiting [len(services)][]*kgo.Record
	flush := func(service int) {
		if err == nil && len(waiting[service]) > 0 {
			err = producer.ProduceSync(ctx, waiting[service]...).FirstErr()
		}
		waiting[service] = nil
	}
	violations, endMs := closedShop(w, workloadStartMs, func(event shopEvent) {
		message := &kgo.Record{Topic: data.topic(event.service), Key: []byte(orderKey(event.order)), Value: event.appendJSON(nil)}
		data.events, data.bytes = data.events+1, data.bytes+int64(len(message.Value))
		if waiting[event.service] = append(waiting[event.service], message); len(waiting[event.service]) == publishEvery {
			flush(event.service)
		}
	})
	data.violations = violations
	for service := range services {
		flush(service)
		for partition := 0; partition < backlogPartitions && err == nil; partition++ {
			_, _, err = l.client.Append(ctx, data.topic(service), partition, []stream.Message{{Value: tick(endMs)}})
			data.events++
		}
	}
	return err
}

func (l *live) filledBacklog(ctx context.Context, events int, codec kgo.CompressionCodec) (*backlog, error) {
	data, err := l.newBacklog(ctx)
	if err != nil {
		return nil, err
	}
	data.codec = codec
	return data, l.fill(ctx, data, shop(events))
}

// ringRun is a contestant: monitors that start, judge a backlog, and stop.
type ringRun struct {
	*live
	spec   string
	wanted []violation
	// These are of the last run.
	ringBytes, observedBytes int64
}

func (l *live) ringOn(data *backlog, shards int) *ringRun {
	return &ringRun{live: l, wanted: data.violations, spec: data.spec(shards)}
}

func (data *backlog) spec(shards int) string {
	return shopSpec(data.prefix, replayEpoch, byEventTime+"shards: "+strconv.Itoa(shards), 1)
}

func (r *ringRun) run(ctx context.Context) (cost, error) {
	d, err := r.deploy(ctx, r.spec, 1)
	if err != nil {
		return cost{}, err
	}
	defer d.kill()
	start := time.Now()
	if err := d.awaitViolations(ctx, r.wanted, nil); err != nil {
		return cost{}, err
	}
	wall := time.Since(start)
	used, err := d.stop()
	if used.Wall = wall; err == nil {
		r.ringBytes, err = d.traffic(ctx, d.plan.RingTopic)
	}
	if err == nil && d.plan.Shards > 1 {
		r.observedBytes, err = d.traffic(ctx, d.plan.ObservedTopic)
	}
	return used, err
}

func runRing(ctx context.Context, l *live) error {
	for _, events := range []int{l.events, 10 * l.events} {
		data, err := l.filledBacklog(ctx, events, kgo.GzipCompression())
		if err != nil {
			return err
		}
		keyed, global := l.ringOn(data, 1), l.ringOn(data, 1)
		costs, err := interleave(ctx, l.runs, keyed.run, l.fetchOf(data))
		if err != nil {
			return err
		}
		global.spec = strings.ReplaceAll(global.spec, "    formula:", "    scope: global\n    formula:")
		global.wanted = []violation{{Property: rules[0].name}, {Property: rules[1].name}}
		if _, err := global.run(ctx); err != nil {
			return err
		}
		l.note("%d events of %d bytes in %d partitions a topic, %d violations", data.events, data.bytes/data.events, backlogPartitions, len(data.violations))
		l.note("  all monitors       %v (the largest)", costs[0])
		l.note("  fetch, json.Valid  %v", costs[1])
		l.atMost("  CPU time", costs[0].CPU.Seconds()/costs[1].CPU.Seconds(), 6, "x")
		l.atMost("  ring bytes, all hops, of event bytes", percent(keyed.ringBytes, data.bytes), 30, "%")
		l.atMost("  the same with global properties", percent(global.ringBytes, data.bytes), 2, "%")
	}
	return nil
}

func (l *live) fetchOf(data *backlog) contestant {
	return func(ctx context.Context) (cost, error) {
		result, err := measure(ctx, childCommand("fetch", strings.Join(l.brokers, ","), data.topic(0), data.topic(1), data.topic(2))...)
		if count := strings.TrimSpace(string(result.Stdout)); err == nil && count != strconv.FormatInt(data.events, 10) {
			err = fmt.Errorf("the fetch loop read %q events of %d: %s", count, data.events, result.Stderr)
		}
		return result.Cost, err
	}
}

// fetchChild takes brokers and topics, and prints how many records are JSON.
func fetchChild(ctx context.Context, args []string) error {
	client, err := stream.Dial(ctx, stream.Config{Brokers: strings.Split(args[0], ",")})
	if err != nil {
		return err
	}
	defer client.Close()
	valid := 0
	for _, topic := range args[1:] {
		err := client.Scan(ctx, topic, false, func(batch stream.Batch) error {
			for i := range batch.Records {
				if json.Valid(batch.Records[i].Value) {
					valid++
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	fmt.Println(valid)
	return nil
}

func runShards(ctx context.Context, l *live) error {
	data, err := l.filledBacklog(ctx, 3*l.events, kgo.GzipCompression())
	if err != nil {
		return err
	}
	one, eight := l.ringOn(data, 1), l.ringOn(data, 8)
	costs, err := interleave(ctx, l.runs, one.run, eight.run)
	if err != nil {
		return err
	}
	l.note("%d events, one instance a process", data.events)
	l.note("  one shard     %v; ring bytes %.1f%% of event bytes", costs[0], percent(one.ringBytes, data.bytes))
	l.note("  eight shards  %v; ring bytes %.1f%%, repartitioned observations %.1f%%",
		costs[1], percent(eight.ringBytes, data.bytes), percent(eight.observedBytes, data.bytes))
	l.atMost("  CPU time", costs[1].CPU.Seconds()/costs[0].CPU.Seconds(), 1.3, "x")

	l.note("eight shards, about %d orders open at once, the largest instance's peak memory (one run each)", l.events)
	var alone int64
	for _, instances := range []int{1, 2, 4} {
		idle, peak, err := l.memoryOf(ctx, instances)
		if err != nil {
			return err
		}
		if instances == 1 {
			alone = peak - idle
		}
		l.note("  %d a process: %d MiB, of which %d before any event; the rest is %.0f%% of a lone instance's, for %d%% of the keys",
			instances, peak>>20, idle>>20, percent(peak-idle, alone), 100/instances)
	}
	return nil
}

// memoryOf publishes only once the shards are spread, so that no instance ever holds more.
func (l *live) memoryOf(ctx context.Context, instances int) (idle, peak int64, err error) {
	data, err := l.newBacklog(ctx)
	if err != nil {
		return 0, 0, err
	}
	d, err := l.deploy(ctx, data.spec(8), instances)
	if err != nil {
		return 0, 0, err
	}
	defer d.kill()
	if err := d.awaitGroups(ctx); err != nil {
		return 0, 0, err
	}
	idle = d.peakBytes()
	if err := l.fill(ctx, data, workload{events: 3 * l.events, ordersPerSecond: l.events}); err != nil {
		return 0, 0, err
	}
	err = d.awaitViolations(ctx, data.violations, nil)
	return idle, d.peakBytes(), err
}
