package observe

import (
	"cmp"

	"ringwatch/topology"
)

// DataStats are the signs that keys or dates are not as the spec takes them.
type DataStats struct {
	// Keyless counts the accepted events that some rule reads but that lacked its key, such as LackedKey.
	Keyless   int64
	LackedKey string
	// ListKeys and SingleKeys are the keys without `each` that have come as lists, such as the field ListKey, and not as lists.
	ListKeys, SingleKeys topology.SpaceSet
	ListKey              string
	// Undated counts the propositions that were false for want of their `at`.
	Undated int64
}

func (s *DataStats) merge(other DataStats) {
	s.Keyless += other.Keyless
	s.Undated += other.Undated
	s.ListKeys |= other.ListKeys
	s.SingleKeys |= other.SingleKeys
	s.LackedKey, s.ListKey = cmp.Or(s.LackedKey, other.LackedKey), cmp.Or(s.ListKey, other.ListKey)
}

func (s *DataStats) warn(warn func(format string, args ...any)) {
	if s.Keyless > 0 {
		warn("events that lacked a key such as %s, and so did not count for the rules judged by it: %d", s.LackedKey, s.Keyless)
	}
	if s.ListKeys&s.SingleKeys != 0 {
		warn("only some keys are lists, and a list is one composite key; to count an event for each of its items, write {each: %s}", s.ListKey)
	}
	if s.Undated > 0 {
		warn("events whose `at` had no date, so that their proposition was never true: %d", s.Undated)
	}
}
