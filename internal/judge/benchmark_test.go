package judge

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/ltl/ltltest"
	"ringwatch/schemas"
)

// BenchmarkOrders is for profiling. It has the shape of the workload in
// integration/bench: ten orders an epoch, ten thousand open, one in a hundred late.
func BenchmarkOrders(b *testing.B) {
	const orders, perEpoch, batch = 300_000, 10, 64
	r, plan := ltltest.Rand(1), planOf(b, "G(a -> F[0,500] b)", "G(b -> F[0,2000] c)")
	var events []event
	for i := range int64(orders) {
		key, paid := fmt.Sprintf("order-%08d", i), i/perEpoch+r.Int64N(503)
		events = append(events, event{0, key, i / perEpoch, false}, event{1, key, paid, false}, event{2, key, paid + r.Int64N(2010), false})
	}
	batches := make([][3][]fact.Fact, (orders/perEpoch+5000)/batch)
	for process := range abc {
		for _, f := range factsOf(events, process, 0, never) {
			if facts := &batches[f.Epoch/batch][process]; !f.Global {
				f.Key = string([]byte(f.Key))
				*facts = append(*facts, f)
			}
		}
	}
	var costs []float64
	for b.Loop() {
		j := newJudge(b, plan)
		for i, facts := range batches {
			start := time.Now()
			for process := range facts {
				j.Add(process, facts[process])
			}
			frontier := int64(i+1) * batch
			must(b, j.Advance([]int64{frontier, frontier, frontier}, func(int, schemas.Verdict) {}))
			if count := len(facts[0]) + len(facts[1]) + len(facts[2]); count > 0 {
				costs = append(costs, float64(time.Since(start))/float64(count))
			}
		}
	}
	// The lowest decile leaves out the time given to other processes.
	slices.Sort(costs)
	b.ReportMetric(costs[len(costs)/10], "ns/fact")
}
