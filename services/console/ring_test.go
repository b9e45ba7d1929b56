package console

import (
	"slices"
	"testing"

	"ringwatch/internal/live/status"
)

func TestAProcessShowsItsWorstShard(t *testing.T) {
	shard := func(state status.State, host string, lag float64) status.Monitor {
		return status.Monitor{Process: "orders", State: state, Host: host, LagSeconds: &lag, Instances: 10, Rejects: 3}
	}
	wait, fault := status.Hold{Process: "orders", Why: "idle"}, status.Hold{Process: "orders", Why: "stuck", Fault: true}
	for _, c := range []struct {
		shards []status.Monitor
		hold   status.Hold
		want   monitorView
		notes  []note
	}{
		{[]status.Monitor{shard(status.Running, "a", 2), shard(status.Running, "a", 5.26), shard(status.Running, "b", -1)}, wait,
			monitorView{"orders", healthy, "5.3s", "3 of 3 shards running, 5.3s behind the clock", 30, 6}, nil},
		{[]status.Monitor{shard(status.Running, "a", 7200)}, wait,
			monitorView{"orders", behind, "2h", "running, 2h behind the clock", 10, 3}, []note{{"Waiting for orders: idle.", false}}},
		{[]status.Monitor{shard(status.Running, "a", 12)}, fault,
			monitorView{"orders", stalled, "12s", "running, 12s behind the clock", 10, 3}, []note{{"Held back by orders: stuck.", true}}},
		{[]status.Monitor{shard(status.Running, "a", 2), shard(status.Silent, "b", 300)}, fault,
			monitorView{"orders", stalled, "down", "1 of 2 shards running, 5m behind the clock", 20, 6}, []note{{"Held back by orders: stuck.", true}}},
		{[]status.Monitor{{Process: "orders", State: status.Running}}, wait, monitorView{"orders", healthy, "up", "running", 0, 0}, nil},
	} {
		got := liveRing(shop, status.Report{Monitors: c.shards, Holds: []status.Hold{c.hold}})
		if got.Monitors[0] != c.want || !slices.Equal(got.Notes, c.notes) {
			t.Errorf("got %+v with %v\nwant %+v with %v", got.Monitors[0], got.Notes, c.want, c.notes)
		}
	}
}
