package demo

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"ringwatch/examples/shop"
	"ringwatch/internal/kafka/stream"
	"ringwatch/topology"
)

const (
	orderEvery = 50 * time.Millisecond
	// faultEvery makes one order in 100 go wrong.
	faultEvery = 100
	// longestOrder is above the time from any order's first event to its last event or deadline.
	longestOrder = 24 * time.Second
	// orderNumbers come round again after 13 hours, when the spec has long retired them.
	orderNumbers = 1_000_000
	partitions   = 3
)

// The ways in which an order goes wrong, each against one rule.
const (
	neverPaid = iota
	shippedLate
	shippedUnpaid
	chargedTwice
	overRefunded
	parcelLost
	faults
)

// event is a record of one of the shop's services.
type event struct {
	Type       string      `json:"type"`
	OrderID    string      `json:"order_id,omitempty"`
	ShipmentID string      `json:"shipment_id,omitempty"`
	At         time.Time   `json:"at"`
	Customer   string      `json:"customer"`
	Amount     json.Number `json:"amount"`
	Currency   string      `json:"currency"`

	process string
}

// Plan is the shop's spec.
func Plan() (*topology.Plan, error) { return topology.Parse("examples/shop/shop.yaml", shop.Spec) }

// slotOf numbers the orders by when they are placed.
func slotOf(t time.Time) int64 { return t.UnixNano() / int64(orderEvery) }

// order is the life of the order placed in a slot. It depends on the slot alone.
func order(slot int64) []event {
	r := rand.New(rand.NewPCG(uint64(slot), 0))
	price := 5 * (1 + r.IntN(40))
	last := event{
		OrderID: fmt.Sprintf("order-%06d", slot%orderNumbers), At: time.Unix(0, slot*int64(orderEvery)).UTC(),
		Customer: fmt.Sprintf("customer-%05d", r.IntN(100_000)), Amount: euros(price), Currency: "EUR",
	}
	var life []event
	then := func(process, kind string, leastMillis, mostMillis int) {
		last.process, last.Type = process, kind
		last.At = last.At.Add(time.Duration(leastMillis+r.IntN(mostMillis-leastMillis+1)) * time.Millisecond)
		life = append(life, last)
	}
	ship := func(leastMillis, mostMillis int) {
		last.ShipmentID = fmt.Sprintf("shipment-%08x", r.Uint32())
		then("shipping", "ParcelShipped", leastMillis, mostMillis)
	}
	deliver := func() {
		then("shipping", "ParcelDelivered", 500, 3000)
		// The carrier knows only the shipment.
		life[len(life)-1].OrderID = ""
	}
	refund := func(amount int) {
		last.ShipmentID, last.Amount = "", euros(amount)
		then("payments", "PaymentRefunded", 200, 1000)
	}
	fault := int64(-1)
	if slot%faultEvery == 0 {
		fault = slot / faultEvery % faults
	}
	then("orders", "OrderPlaced", 0, 49)
	switch {
	case fault == neverPaid:
	case fault == shippedUnpaid:
		then("orders", "OrderCancelled", 500, 3000)
		ship(1000, 4000)
		deliver()
	case fault == shippedLate:
		then("payments", "PaymentCaptured", 200, 3000)
		ship(11000, 15000)
		deliver()
	case fault == chargedTwice:
		then("payments", "PaymentCaptured", 200, 3000)
		then("payments", "PaymentCaptured", 500, 2000)
		ship(1000, 4000)
		deliver()
	case fault == parcelLost:
		then("payments", "PaymentCaptured", 200, 3000)
		ship(1000, 8000)
	case fault != overRefunded && r.IntN(20) == 0:
		then("orders", "OrderCancelled", 500, 4000)
	default:
		then("payments", "PaymentCaptured", 200, 3000)
		ship(1000, 8000)
		deliver()
		if fault == overRefunded || r.IntN(10) == 0 {
			refund(price * 3 / 5)
		}
		if fault == overRefunded {
			refund(price * 3 / 5)
		}
	}
	return life
}

func euros(amount int) json.Number { return json.Number(fmt.Sprintf("%d.00", amount)) }

func sortByTime(events []event) {
	slices.SortStableFunc(events, func(a, b event) int { return a.At.Compare(b.At) })
}

func createTopics(ctx context.Context, client *stream.Client, plan *topology.Plan) error {
	for _, process := range plan.Processes {
		if err := client.EnsureTopic(ctx, process.Topic, partitions); err != nil {
			return err
		}
	}
	return nil
}

// publish writes events to their services' topics, keyed by order or else by shipment.
func publish(ctx context.Context, client *stream.Client, plan *topology.Plan, events []event) error {
	messages := map[string][]stream.Message{}
	for _, e := range events {
		value, err := json.Marshal(e)
		if err != nil {
			return err
		}
		messages[e.process] = append(messages[e.process], stream.Message{Key: []byte(cmp.Or(e.OrderID, e.ShipmentID)), Value: value})
	}
	for _, process := range plan.Processes {
		if err := client.Publish(ctx, process.Topic, messages[process.Name]); err != nil {
			return err
		}
	}
	return nil
}

// Traffic plays the shop in real time until ctx ends.
func Traffic(ctx context.Context, client *stream.Client, plan *topology.Plan) error {
	err := createTopics(ctx, client, plan)
	var coming []event
	ticker := time.NewTicker(2 * orderEvery)
	defer ticker.Stop()
	for next := slotOf(time.Now()); err == nil && ctx.Err() == nil; <-ticker.C {
		now := time.Now()
		// After an outage the shop takes no orders for the time it missed.
		for next = max(next, slotOf(now.Add(-time.Second))); next <= slotOf(now); next++ {
			coming = append(coming, order(next)...)
		}
		sortByTime(coming)
		due, _ := slices.BinarySearchFunc(coming, now, func(e event, t time.Time) int { return e.At.Compare(t) })
		err = publish(ctx, client, plan, coming[:due])
		coming = slices.Delete(coming, 0, due)
	}
	if ctx.Err() != nil {
		return nil
	}
	return err
}
