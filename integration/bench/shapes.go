package main

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"ringwatch/internal/event/observe"
	"ringwatch/internal/event/record"
	"ringwatch/internal/fact"
	"ringwatch/internal/judge"
	"ringwatch/schemas"
	"ringwatch/topology"
)

func init() {
	rows = append(rows,
		row{"shapes", "replay of each shape of rule and each cookbook rule, beside the two plain deadlines", runShapes},
		row{"cores", "replay of those rules on two cores against one", runCores},
	)
}

// life is when an order was placed, paid and shipped, in epochs, or absent.
type life struct{ placed, paid, shipped int64 }

const (
	absent = math.MaxInt64 / 2
	second = int64(time.Second / replayEpoch)
)

// shape is a rule about the shop's orders.
type shape struct {
	name string
	// property is its fields in a spec, one a line.
	property string
	// broken tells the violations without ringwatch.
	broken func(life) bool
}

func (l life) paidLate() bool    { return l.paid > l.placed+5*second }
func (l life) shippedLate() bool { return l.paid != absent && l.shipped > l.paid+20*second }
func unbroken(life) bool         { return false }

var shapes = []shape{
	{"nested deadlines", "formula: G(placed -> F[0,5s](paid & F[0,20s] shipped))",
		func(l life) bool { return l.paidLate() || l.shippedLate() }},
	{"a choice of futures", "formula: G(placed -> F[0,2s] paid | F[0,22s] shipped)",
		func(l life) bool { return l.paid > l.placed+2*second && l.shipped > l.placed+22*second }},
	{"bounded until", "formula: G(placed -> !shipped U[0,5s] paid)", life.paidLate},
	// The cookbook, with bounds to suit the workload.
	{"deadline", "rule: after paid expect shipped within 20s", life.shippedLate},
	{"ordering", "rule: shipped only after paid within 30s", unbroken},
	{"at most once", "rule: at most 1 paid\nretire_after: 30s", unbroken},
	{"too many in a short time", "rule: at most 4 paid within 30s", unbroken},
	{"amounts", "rule: whenever shipped require {sum(shipped.amount) <= sum(paid.amount)}\nretire_after: 30s", unbroken},
	{"linked ids", "rule: after paid expect delivered within 20s", life.shippedLate},
	{"promised date", "rule: due only after paid within 30s", life.paidLate},
	{"never after", "rule: after shipped never paid\nretire_after: 30s", unbroken},
	{"heartbeat", "rule: placed or paid at least every 22s until shipped\nrepeat: true",
		func(l life) bool { return l.paid == absent || l.shipped > l.paid+22*second }},
	{"compensation", "formula: G(paid & (!shipped S placed) -> F[0,20s] shipped)\nretire_after: 30s", life.shippedLate},
	{"state between two events", "formula: G(shipped -> !(!paid S placed))\nrepeat: true",
		func(l life) bool { return l.paid == l.placed && l.shipped != absent }},
	{"clock skew", "formula: G(shipped -> O[0,30s] paid | F[0,2s] paid)", unbroken},
	{"a log that starts in the middle", "formula: G(placed -> !shipped W paid)\nretire_after: 30s", unbroken},
}

// dearShapes are beyond the cookbook, and the worst that are known. Their CPU time has no target.
var dearShapes = []shape{
	{"a global rule", "formula: G(placed -> F[0,5s] paid)\nscope: global", unbroken},
	{"one key for all events", "rule: after placed expect paid within 5s\nper: region", unbroken},
	{"a chain of links", "rule: after paid expect arrived within 20s", life.shippedLate},
	{"a satisfied verdict for each order", "rule: shipped only after paid\nretire_after: 30s", unbroken},
	{"three nested bounds", "formula: G(placed -> F[0,5s](paid & F[0,20s](shipped & G[0,7s] !placed)))",
		func(l life) bool { return l.paidLate() || l.shippedLate() }},
}

// spec is the shop's, with no more than the rule needs.
func (s shape) spec() string {
	spec := shopSpec("bench", replayEpoch, "", 0)
	switch {
	case strings.Contains(s.property, "amount"):
		spec = strings.ReplaceAll(spec, "    propositions:", "    values: {amount: event.amount}\n    propositions:")
	case strings.Contains(s.property, "due"):
		spec = strings.Replace(spec, `placed: event.type == "OrderPlaced"`, `due: {when: event.type == "OrderPlaced", at: event.at + 5000}`, 1)
	case strings.Contains(s.property, "delivered"):
		// An order's id serves as its parcel's too.
		spec = strings.Replace(spec, "key: event.order_id", "keys: {order: event.order_id, parcel: event.order_id}", 2)
		spec = strings.Replace(spec, "key: event.order_id", "keys: {parcel: event.order_id}", 1)
		spec = strings.Replace(spec, "shipped:", "delivered:", 1)
		spec = "links: [{from: parcel, to: order, retire_after: 30s}]\n" + spec
		s.property += "\nper: order"
	case strings.Contains(s.property, "arrived"):
		for _, keys := range []string{"order: %s, parcel: %[1]s", "order: %s, parcel: %[1]s, van: %[1]s", "van: %s"} {
			spec = strings.Replace(spec, "key: event.order_id", "keys: {"+fmt.Sprintf(keys, "event.order_id")+"}", 1)
		}
		spec = strings.Replace(spec, "shipped:", "arrived:", 1)
		spec = "links: [{from: van, to: parcel, retire_after: 30s}, {from: parcel, to: order, retire_after: 30s}]\n" + spec
		s.property += "\nper: order"
	case strings.Contains(s.property, "region"):
		spec = strings.ReplaceAll(spec, "key: event.order_id", "keys: {region: event.region}")
	}
	return spec + "  rule:\n    " + strings.ReplaceAll(s.property, "\n", "\n    ") + "\n"
}

func runShapes(ctx context.Context, b *bench) error {
	data, err := b.dataset(shop(b.events))
	if err != nil {
		return err
	}
	lives := livesOf(shop(b.events))
	contestants := []contestant{b.replayOf(data, 1)}
	all := slices.Concat(shapes, dearShapes)
	for _, s := range all {
		contestants = append(contestants, b.replayShape(data, s, lives))
	}
	costs, err := interleave(ctx, b.runs, contestants...)
	if err != nil {
		return err
	}
	b.note("two plain deadlines, %d events: %v", data.events, costs[0])
	for i, s := range all {
		b.note("%s: %v", s.name, costs[i+1])
		bytes, err := s.weigh(ctx)
		if err != nil {
			return err
		}
		ratio := costs[i+1].CPU.Seconds() / costs[0].CPU.Seconds()
		if i >= len(shapes) {
			b.note("  CPU time %.2fx, and %.0f bytes for an open instance", ratio, bytes)
			continue
		}
		b.atMost("  CPU time", ratio, 2, "x")
		b.atMost("  heap for an open instance", bytes, 400, " bytes")
	}
	return nil
}

func runCores(ctx context.Context, b *bench) error {
	data, err := b.dataset(shop(9 * b.events / 2))
	if err != nil {
		return err
	}
	lives := livesOf(shop(9 * b.events / 2))
	for _, s := range slices.Concat(shapes, dearShapes) {
		costs, err := interleave(ctx, b.runs, b.replayShape(data, s, lives, "env", "GOMAXPROCS=1"), b.replayShape(data, s, lives, "env", "GOMAXPROCS=2"))
		if err != nil {
			return err
		}
		b.atLeast(fmt.Sprintf("%s, %.2f s and %.2f s", s.name, costs[0].Wall.Seconds(), costs[1].Wall.Seconds()), costs[0].Wall.Seconds()/costs[1].Wall.Seconds(), 1.7, "x")
	}
	return nil
}

func livesOf(w workload) []life {
	var lives []life
	w.generate(workloadStartMs, func(e shopEvent) {
		switch epoch := e.atMs / replayEpoch.Milliseconds(); e.service {
		case 0:
			lives = append(lives, life{epoch, absent, absent})
		case 1:
			lives[e.order].paid = epoch
		default:
			lives[e.order].shipped = epoch
		}
	})
	return lives
}

// replayShape runs the command through the one that wrapper names, if any.
func (b *bench) replayShape(data *dataset, s shape, lives []life, wrapper ...string) contestant {
	var wanted []violation
	for order, l := range lives {
		if s.broken(l) {
			wanted = append(wanted, violation{Property: "rule", Key: orderKey(order)})
		}
	}
	return b.replayWith(s.spec(), wanted, func(binary, spec string) []string {
		return append(slices.Clone(wrapper), data.replayLine(binary, spec)...)
	})
}

// weighedWaves of orders are open at once when a shape's memory is measured.
const weighedWaves = 100

// weigh is the judge's heap for an open instance, at the step of an order's life at which that is most.
func (s shape) weigh(ctx context.Context) (most float64, err error) {
	plan, err := topology.Parse("bench.yaml", []byte(s.spec()))
	if err != nil {
		return 0, err
	}
	court, err := judge.New(plan, judge.Options{})
	if err != nil {
		return 0, err
	}
	empty, now := liveHeap(), int64(workloadStartMs)
	for service := range services {
		observer, err := observe.New(plan, service, observe.Options{})
		if err != nil {
			return 0, err
		}
		maker := observe.NewFactMaker(plan, service)
		for wave := range weighedWaves {
			var facts []fact.Fact
			for order := wave * waveOrders; order < (wave+1)*waveOrders; order++ {
				var event observe.Event
				if _, err := observer.Observe(ctx, &record.Record{Value: shopEvent{service, order, now}.appendJSON(nil)}, &event); err != nil {
					return 0, err
				}
				facts = maker.Append(facts, &event)
			}
			court.Add(service, facts)
			now += replayEpoch.Milliseconds()
			frontiers := slices.Repeat([]int64{now / replayEpoch.Milliseconds()}, len(services))
			if err := court.Advance(frontiers, func(int, schemas.Verdict) {}); err != nil {
				return 0, err
			}
		}
		if held := float64(liveHeap() - empty); court.Held() > 0 {
			most = max(most, held/float64(court.Held()))
		}
	}
	return most, nil
}
