package judge

import (
	"math/rand/v2"
	"testing"
)

func TestTimersAgreeWithAMap(t *testing.T) {
	// Few delays keep to the lanes, and many overflow into the heap.
	for _, delays := range []int64{1, 3, 100} {
		rng := rand.New(rand.NewPCG(1, uint64(delays)))
		var got timers
		want, usedHeap := map[id]int64{}, false
		for now := range int64(3000) {
			for range rng.IntN(8) {
				i, due := id(1+rng.IntN(200)), now+20*(1+rng.Int64N(delays))
				if want[i] = due; rng.IntN(4) == 0 {
					due = never
					delete(want, i)
				}
				got.set(i, due)
			}
			for first, _ := got.first(); first.due <= now; first, _ = got.first() {
				if first.due != now || want[first.id] != now {
					t.Fatalf("%d delays: %v came at %d, and was set for %d", delays, first, now, want[first.id])
				}
				got.set(first.id, never)
				delete(want, first.id)
			}
			visited := 0
			var walk func(from place, least int64)
			walk = func(from place, least int64) {
				got.after(from, func(p place) {
					found := got.at(p)
					if visited++; found.due < least || found.due != want[found.id] || found.due != got.due(found.id) {
						t.Fatalf("%d delays: %v follows a timer for %d, and was set for %d", delays, found, least, want[found.id])
					}
					walk(p, found.due)
				})
			}
			if walk(0, now+1); visited != len(want) || got.count != len(want) {
				t.Fatalf("%d delays: visited %d and counted %d of %d timers", delays, visited, got.count, len(want))
			}
			usedHeap = usedHeap || len(got.heap) > 0
		}
		if usedHeap != (delays > laneCount) {
			t.Errorf("%d delays: used the heap: %t", delays, usedHeap)
		}
	}
}

func TestTimersThatKeepMovingTakeBoundedRoom(t *testing.T) {
	var got timers
	got.set(1, 1_000_000)
	for now := range int64(100_000) {
		got.set(id(2+now%10), now+1_000_000)
	}
	for _, l := range got.lanes {
		if cap(l.timers) > 64 {
			t.Errorf("a lane has room for %d timers, and 11 are set", cap(l.timers))
		}
	}
}
