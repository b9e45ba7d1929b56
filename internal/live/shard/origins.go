package shard

import (
	"cmp"
	"slices"
	"time"

	"ringwatch/internal/live/rewind"
)

// stallLogAfter stands in for `partial_after: never`.
const stallLogAfter = 30 * time.Second

// origin is what a shard keeps about one process's stream of frames.
type origin struct {
	// trail leads back to the earliest frame with a fact that the judge still needs.
	trail rewind.Trail[framePlace]
	moved bool
	// movedAt is when the frontier last moved. behindSince is when, since then,
	// another one was first ahead of it, or zero.
	movedAt, behindSince time.Time
	stallLogged          bool
}

// framePlace is an offset in a ring topic, and an origin's frontier at that offset.
type framePlace struct{ offset, frontier int64 }

func (s *Shard) watchOrigins(now time.Time) {
	frontiers := s.node.Frontiers()
	furthest := slices.Max(frontiers)
	for i := range s.origins {
		o, name := &s.origins[i], s.Plan.Processes[i].Name
		if o.moved {
			if o.stallLogged {
				s.Logger.Info("a frontier moves again", "origin", name, "after", o.stalled(now).Round(time.Second))
			}
			o.moved, o.movedAt, o.behindSince, o.stallLogged = false, now, time.Time{}, false
		}
		if o.behindSince.IsZero() && frontiers[i] < furthest {
			o.behindSince = now
		}
		if !o.stallLogged && !s.recovering && o.stalled(now) >= cmp.Or(s.Plan.PartialAfter, stallLogAfter) {
			o.stallLogged = true
			s.Logger.Warn("a frontier has stalled, and the rules that need it wait; `ringwatch status` says why",
				"origin", name, "for", o.stalled(now).Round(time.Second))
		}
	}
}

// stalled is how long the frontier has stood still while another was ahead of it.
func (o *origin) stalled(now time.Time) time.Duration {
	if o.behindSince.IsZero() {
		return 0
	}
	return now.Sub(o.behindSince)
}
