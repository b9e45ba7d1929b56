package shard

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"ringwatch/internal/fact"
)

// stallLogAfter stands in for `partial_after: never`.
const stallLogAfter = 30 * time.Second

// watch notes which members keep the lane waiting.
func (n *lane) watch(now time.Time) {
	furthest := fact.Beginning
	for _, in := range n.inputs {
		if !in.witness {
			furthest = max(furthest, in.head)
		}
	}
	for _, in := range n.inputs {
		if in.witness {
			continue
		}
		// A stream that is left unread says nothing about its origin.
		if in.moved || in.scout.next < in.scout.topic.end && !in.scout.canRead() {
			in.moved, in.movedAt, in.behindSince = false, now, time.Time{}
		}
		if in.behindSince.IsZero() && in.head < furthest {
			in.behindSince = now
		}
	}
}

// stalled is how long the frontier has stood still while another was ahead of it.
func (in *input) stalled(now time.Time) time.Duration {
	if in.behindSince.IsZero() {
		return 0
	}
	return now.Sub(in.behindSince)
}

// health gives the longest that a member's frontier has stalled, and the longest that one has stood still.
func (n *lane) health(now time.Time) (stalled, still time.Duration) {
	for _, in := range n.inputs {
		if !in.witness {
			stalled, still = max(stalled, in.stalled(now)), max(still, now.Sub(in.movedAt))
		}
	}
	return stalled, still
}

// stall is how long a process has kept a shard's lanes waiting, and how many rules they have.
type stall struct {
	length time.Duration
	rules  int
}

// stalls has an entry for each member of a lane that still judges.
func (s *Shard) stalls(now time.Time) map[string]stall {
	stalls := map[string]stall{}
	for n := range s.lanes {
		rules := n.rulesInForce()
		for _, in := range n.inputs {
			if rules == 0 || in.witness {
				continue
			}
			name := n.layer.Plan.Processes[in.origin].Name
			found := stalls[name]
			if length := in.stalled(now); length > 0 {
				found = stall{max(found.length, length), found.rules + rules}
			}
			stalls[name] = found
		}
	}
	return stalls
}

// logStalls says once for each process when its frontier stalls, and when it moves again.
func (s *Shard) logStalls(now time.Time) {
	stalls, limit := s.stalls(now), cmp.Or(s.plan().PartialAfter, stallLogAfter)
	maps.DeleteFunc(s.stalledSince, func(name string, _ time.Time) bool {
		_, needed := stalls[name]
		return !needed
	})
	for _, name := range slices.Sorted(maps.Keys(stalls)) {
		found := stalls[name]
		switch since, logged := s.stalledSince[name]; {
		case logged && found.length < limit:
			delete(s.stalledSince, name)
			s.Logger.Info("a frontier moves again", "origin", name, "after", now.Sub(since).Round(time.Second))
		case !logged && found.length >= limit && !s.recovering():
			s.stalledSince[name] = now.Add(-found.length)
			s.Logger.Warn("a frontier has stalled, and the rules that need it wait; `ringwatch status` says why",
				"origin", name, "for", found.length.Round(time.Second), "rules", found.rules)
		}
	}
}
