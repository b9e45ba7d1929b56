package main

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"ringwatch/integration/kafkatest"
)

const (
	chainEpoch     = 100 * time.Millisecond
	chainPerSecond = 3000
)

// chain is a row of services through which each order passes, with UUID keys and
// CloudEvents of 500 bytes. Each link has a deadline, a bounded look back and an
// at-most-once. One order in ten stops half-way, at a random step.
type chain struct {
	prefix    string
	processes int
	// steps has each service's events, in time order.
	steps      [][]chainEvent
	violations []violation
}

type chainEvent struct {
	afterMs int64
	order   string
}

// newChain has every order reach at least its first sure steps.
func newChain(processes, sure, events int) *chain {
	const stepMs = 100
	c := &chain{prefix: kafkatest.Name(), processes: processes, steps: make([][]chainEvent, processes)}
	random, orders := rand.New(rand.NewPCG(8, uint64(processes))), events*20/19/processes
	for order := range orders {
		a, b, steps := random.Uint64(), random.Uint64(), processes
		key := fmt.Sprintf("%08x-%04x-%04x-%04x-%012x", a>>32, uint16(a>>16), uint16(a), b>>48, b&(1<<48-1))
		if random.IntN(10) == 0 {
			steps = sure + random.IntN(processes-sure)
			c.violations = append(c.violations, violation{Property: fmt.Sprint("reaches-", steps), Key: key})
		}
		afterMs := int64(order) * int64(events) * 1000 / chainPerSecond / int64(orders)
		for step := range steps {
			c.steps[step] = append(c.steps[step], chainEvent{afterMs, key})
			afterMs += random.Int64N(2 * stepMs)
		}
	}
	for _, events := range c.steps {
		slices.SortFunc(events, func(a, b chainEvent) int { return cmp.Compare(a.afterMs, b.afterMs) })
	}
	return c
}

func (c *chain) topic(step int) string { return fmt.Sprintf("%s.%02d", c.prefix, step) }

// spec takes more top-level lines.
func (c *chain) spec(settings string) string {
	var spec, properties strings.Builder
	fmt.Fprintf(&spec, "version: 1\nname: chain\nepoch: %v\n%sprocesses:\n", chainEpoch, settings)
	for step := range c.processes {
		fmt.Fprintf(&spec, "  p%02[1]d:\n    topic: %[2]s\n    time: event.time\n    key: event.data.order_id\n    propositions:\n      s%[1]d: event.type == \"com.example.order.moved\"\n",
			step, c.topic(step))
		if step > 0 {
			fmt.Fprintf(&properties, "  reaches-%[2]d: {formula: \"G(s%[1]d -> F[0,1s] s%[2]d)\"}\n  follows-%[2]d: {formula: \"G(s%[2]d -> O[0,5s] s%[1]d)\"}\n"+
				"  once-%[2]d: {formula: \"G(s%[2]d -> X G !s%[2]d)\", retire_after: 10s}\n", step-1, step)
		}
	}
	return spec.String() + "properties:\n" + properties.String()
}

var chainPadding = strings.Repeat("lorem ipsum ", 16)

func cloudEvent(kind, order string, atMs int64) []byte {
	return fmt.Appendf(nil, `{"specversion":"1.0","id":"%[2]s/%[3]d","source":"/shop/orders","type":"com.example.order.%[1]s","time":%[4]q,`+
		`"datacontenttype":"application/json","data":{"order_id":%[2]q,"amount":%[5]d.50,"currency":"EUR","note":%[6]q}}`,
		kind, order, atMs, time.UnixMilli(atMs).UTC().Format(time.RFC3339Nano), atMs%500, chainPadding)
}

// lastMs is when the last event happens.
func (c *chain) lastMs() (last int64) {
	for _, events := range c.steps {
		last = max(last, events[len(events)-1].afterMs)
	}
	return last
}

// timed is a service's events from a start on, and a tick after every deadline.
func (c *chain) timed(step int, startMs int64) (events []timedEvent) {
	for _, event := range c.steps[step] {
		events = append(events, timedEvent{event.afterMs, cloudEvent("moved", event.order, startMs+event.afterMs)})
	}
	endMs := c.lastMs() + settleMs
	return append(events, timedEvent{endMs, cloudEvent("tick", "none", startMs+endMs)})
}
