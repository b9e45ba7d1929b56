package release

import (
	"fmt"
	"math/rand/v2"
	"time"
)

// The rules use different sets of the processes, and between them hold every
// kind of state: deadlines, past windows, decided and disarmed keys, idle timers.
const specTemplate = `version: 1
name: NAME
epoch: 100ms
lateness: 1s
idle_after: never
partial_after: never
shards: SHARDS
processes:
  orders:
    topic: NAME-orders
    time: event.at
    key: event.order
    propositions:
      placed: event.type == "placed"
      cancelled: event.type == "cancelled"
  payments:
    topic: NAME-payments
    time: event.at
    key: event.order
    propositions:
      paid: event.type == "paid"
  shipping:
    topic: NAME-shipping
    time: event.at
    key: event.order
    propositions:
      shipped: event.type == "shipped"
  audit:
    topic: NAME-audit
    time: event.at
    propositions:
      audited: event.type == "audited"
properties:
  paid-in-time:
    formula: G(placed -> F[0,3s] paid)
  shipped-or-cancelled:
    formula: G(paid -> F[0,25s] (shipped | cancelled))
  no-free-shipping:
    formula: "!shipped W paid"
  paid-once:
    formula: G(paid -> !Y O paid)
    repeat: true
  shipped-while-fresh:
    formula: G(shipped -> O[0,20s] placed)
  not-cancelled-once-placed:
    formula: G(placed -> G !cancelled)
    retire_after: 15s
  nested:
    formula: G(placed -> F[0,4s] (paid & F[0,15s] shipped))
  audits-go-on:
    formula: G F[0,1500ms] audited
    repeat: true
  cancellations-are-audited:
    formula: G(cancelled -> F[0,500ms] audited)
    scope: global
    repeat: true
  shipping-follows-payments:
    formula: G(shipped -> O[0,100ms] paid)
    scope: global
    repeat: true
  first-audit-is-prompt:
    formula: F[0,2s] audited
  still-open-much-later:
    formula: F[64s,65s] placed
    scope: global
`

var processes = []string{"orders", "payments", "shipping", "audit"}

var processOf = map[string]string{"placed": "orders", "cancelled": "orders", "paid": "payments", "shipped": "shipping", "audited": "audit"}

const (
	partitions = 2
	// The log is sent in parts, each a span of event time.
	parts    = 8
	partSpan = 10 * time.Second
	lateness = time.Second
)

var logStart = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

type event struct {
	process   string
	partition int32
	value     string
}

func newEvent(kind, order string, at time.Duration, partition int32) event {
	value := fmt.Sprintf(`{"type":%q,"order":%q,"at":%d}`, kind, order, logStart.Add(at).UnixMilli())
	return event{processOf[kind], partition, value}
}

// ticks move every partition's time.
func ticks(at time.Duration) (events []event) {
	for _, process := range processes {
		for partition := range int32(partitions) {
			tick := newEvent("tick", "tick", at, partition)
			tick.process = process
			events = append(events, tick)
		}
	}
	return events
}

// makeLog draws a shop's events. They arrive out of order, but never late.
func makeLog() (log [parts][]event) {
	random := rand.New(rand.NewPCG(1, 2))
	const beat = 10 * time.Millisecond
	upTo := func(d time.Duration) time.Duration { return time.Duration(random.Int64N(int64(d))) }
	arrivals := make([][]event, parts*partSpan/beat)
	add := func(percent int, kind, order string, at time.Duration) {
		if slot := int((at + upTo(lateness/2)) / beat); random.IntN(100) < percent && slot < len(arrivals) {
			arrivals[slot] = append(arrivals[slot], newEvent(kind, order, at, random.Int32N(partitions)))
		}
	}
	for at := time.Duration(0); at < parts*partSpan; at += 10 * beat {
		order := fmt.Sprint("order-", at.Milliseconds())
		add(97, "placed", order, at)
		add(90, "paid", order, at+upTo(3500*time.Millisecond))
		add(15, "paid", order, at+upTo(50*time.Second))
		add(85, "shipped", order, at+upTo(30*time.Second))
		add(15, "cancelled", order, at+upTo(30*time.Second))
		if at > 3*time.Second {
			add(12, "audited", "", at)
		}
	}
	for slot, events := range arrivals {
		part := time.Duration(slot) * beat / partSpan
		log[part] = append(log[part], events...)
	}
	for part := range log {
		log[part] = append(log[part], ticks(time.Duration(part+1)*partSpan)...)
	}
	log[parts-1] = append(log[parts-1], ticks(time.Hour)...)
	return log
}
