package status

import (
	"strings"
	"testing"
	"time"

	"ringwatch/internal/live/revision"
	"ringwatch/internal/live/shard"
	"ringwatch/topology"
)

func TestACrashLoopIsAFaultUntilItHasEnded(t *testing.T) {
	plan, err := topology.Parse("shop.yaml", []byte(`{version: 1, name: shop, epoch: 1s,
processes: {orders: {topic: orders, key: key, propositions: {paid: event.paid}}}, properties: {never: {formula: "G !paid"}}}`))
	if err != nil {
		t.Fatal(err)
	}
	noon := time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)
	for after, want := range map[time.Duration]State{11 * time.Second: Crashing, 3 * time.Minute: Running} {
		now := noon.Add(after)
		report := assemble(revision.First(plan), []*shard.Status{{
			Version: shard.StatusVersion, Fingerprint: shard.Fingerprint(plan), At: now, Frontiers: []int64{plan.EpochOf(now.UnixNano())},
			Crashes: []time.Time{noon, noon.Add(5 * time.Second), noon.Add(10 * time.Second)},
		}}, make([]extents, 1), now)
		hold := report.Holds[0]
		if got := report.Monitors[0].State; got != want || hold.Fault != (want == Crashing) || hold.Fault && !strings.Contains(hold.Why, "crashed 3 times") {
			t.Errorf("after %v it is %s, with %+v; want %s", after, got, hold, want)
		}
	}
}
