package judge

import (
	"fmt"
	"testing"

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
	for b.Loop() {
		j := newJudge(b, plan)
		for i, facts := range batches {
			for process := range facts {
				j.Add(process, facts[process])
			}
			frontier := int64(i+1) * batch
			must(b, j.Advance([]int64{frontier, frontier, frontier}, func(int, schemas.Verdict) {}))
		}
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(events)), "ns/fact")
}
