package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
)

func init() {
	rows = append(rows,
		row{"data", "replay with counts, sums and links, beside the plain deadlines", runData},
		row{"data-flat", "peak memory of a sum, a window and a link over ten times the orders", runDataFlat},
	)
	children["orders"] = ordersChild
}

// dataSpec is the shop's spec for two rules over data. Shipping names an order by the key shippedBy.
// Keys are held a little longer than the slowest order takes, much as the deadlines hold them.
func dataSpec(shippedBy, per, first, second string) string {
	return fmt.Sprintf(`version: 1
name: bench
epoch: %s
processes:
  orders:
    {topic: a, time: event.at, values: &values {amount: event.amount}, propositions: {placed: event.type == "OrderPlaced"},
     keys: {order: event.order_id, region: event.region}}
  payments:
    {topic: b, time: event.at, values: *values, propositions: {paid: event.type == "PaymentCaptured"},
     keys: {order: event.order_id, region: event.region, parcel: event.order_id}}
  shipping:
    {topic: c, time: event.at, values: *values, propositions: {shipped: event.type == "ParcelShipped"},
     keys: {%s: event.order_id, region: event.region}}
links: [%s]
properties:
  paid-in-time: {per: %s, retire_after: 10s, rule: "%s"}
  shipped-in-time: {per: %[4]s, retire_after: 30s, rule: "%[6]s"}
`, replayEpoch, shippedBy, map[string]string{"parcel": "{from: parcel, to: order, retire_after: 30s}"}[shippedBy], per, first, second)
}

func runData(ctx context.Context, b *bench) error {
	data, err := b.dataset(shop(b.events))
	if err != nil {
		return err
	}
	sums := dataSpec("order", "order", "whenever paid require {sum(paid.amount) <= sum(placed.amount)}",
		"whenever shipped require {sum(shipped.amount) <= sum(paid.amount)}")
	cases := []struct {
		name, spec string
		want       []violation
		hasTarget  bool
	}{
		{"count", dataSpec("order", "order", "whenever paid require {count(paid) <= count(placed)}", "at most 1 shipped within 20s"), nil, true},
		{"sum", sums, nil, true},
		{"link", dataSpec("parcel", "order", "after placed expect paid within 5s", "after paid expect shipped within 20s"), data.violations, true},
		{"sum, holding every key for good", strings.NewReplacer("10s", "never", "30s", "never").Replace(sums), nil, false},
		{"deadlines on conditions", dataSpec("order", "order", "after placed expect {count(paid) >= 1} within 5s",
			"after paid expect {count(shipped) >= 1} within 20s"), data.violations, false},
		{"distinct and mean in windows of one hot key", dataSpec("order", "region", "always {distinct(placed.amount, 1m) <= 50000}",
			"whenever paid require {avg(paid.amount, 1m) < 500 && count(shipped, 1m) >= 0}"), nil, false},
	}
	contestants := []contestant{b.replayOf(data, 1)}
	for _, c := range cases {
		contestants = append(contestants, b.replayWith(c.spec, c.want, data.replayLine))
	}
	costs, err := interleave(ctx, b.runs, contestants...)
	if err != nil {
		return err
	}
	b.note("deadlines: %v", costs[0])
	for i, c := range cases {
		ratio := costs[i+1].CPU.Seconds() / costs[0].CPU.Seconds()
		b.note("%s: %v", c.name, costs[i+1])
		if c.hasTarget {
			b.atMost("  CPU time", ratio, 2, "x")
		} else {
			b.note("  CPU time %.2fx", ratio)
		}
	}
	return nil
}

const flatSpec = `version: 1
name: flat
epoch: 1s
processes:
  shop:
    topic: shop
    time: event.t
    keys: {order: event.o, parcel: event.p}
    values: {amount: event.a}
    propositions: {charged: has(event.o), refunded: "!has(event.o)"}
links: [{from: parcel, to: order, retire_after: 1m}]
properties:
  covered:
    per: order
    retire_after: 1m
    rule: whenever refunded require {sum(refunded.amount) <= sum(charged.amount) && count(refunded, 30s) < 3}
`

// overRefunded is how far apart the orders are that break flatSpec's rule.
const overRefunded = 100_000

// runDataFlat pipes the events in, as they would fill a gigabyte. It makes one run of each size.
func runDataFlat(ctx context.Context, b *bench) error {
	b.note("key by key")
	if err := b.dataFlat(ctx, ""); err != nil {
		return err
	}
	// A limit makes replay judge as a live monitor does, where only retire_after keeps memory flat.
	b.note("in order of time")
	return b.dataFlat(ctx, "--max-instances 1000000")
}

func (b *bench) dataFlat(ctx context.Context, flags string) error {
	var peaks []float64
	for _, orders := range []int{b.events, 10 * b.events} {
		var want []violation
		for order := 0; order < orders; order += overRefunded {
			want = append(want, violation{Property: "covered", Key: strconv.Itoa(order)})
		}
		used, err := b.replayWith(flatSpec, want, func(binary, spec string) []string {
			return append([]string{"sh", "-c", `"$2" "$3" "$4" "$5" | "$0" replay "$1" --json - ` + flags, binary, spec}, childCommand("orders", strconv.Itoa(orders))...)
		})(ctx)
		if err != nil {
			return err
		}
		b.note("%d orders: %v", orders, used)
		peaks = append(peaks, float64(used.PeakBytes))
	}
	b.atMost("  peak memory", peaks[1]/peaks[0], 1.5, "x")
	return nil
}

// ordersChild prints a thousand orders a second: a charge, and ten seconds later a refund that names only the parcel.
func ordersChild(_ context.Context, args []string) error {
	orders, err := strconv.Atoi(strings.Join(args, ""))
	out := bufio.NewWriterSize(os.Stdout, 1<<16)
	for order := range orders {
		at, refund := workloadStartMs+order, "9.99"
		if order%overRefunded == 0 {
			refund = "10.00"
		}
		fmt.Fprintf(out, `{"t":%d,"o":%d,"p":%[2]d,"a":9.99}`+"\n"+`{"t":%d,"p":%[2]d,"a":%[4]s}`+"\n", at, order, at+10_000, refund)
	}
	return errors.Join(err, out.Flush())
}
