package explain

import (
	"cmp"
	"fmt"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/internal/replay"
	"ringwatch/internal/report/plain"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// doubts counts the unreadable events that could bear on one verdict.
type doubts struct {
	count int
	// first is the earliest in the input, in words, and last the latest seen. Both ranks are a sequence and an offset.
	first               string
	firstRank, lastRank [2]int64
}

func (d *doubts) add(plan *topology.Plan, v *schemas.Verdict, skipped replay.Skipped) {
	rank := [2]int64{skipped.Sequence, skipped.Offset}
	// Several processes may refuse the same record.
	if rank == d.lastRank || !couldBear(plan, v, skipped) {
		return
	}
	if d.count == 0 || cmp.Or(cmp.Compare(rank[0], d.firstRank[0]), cmp.Compare(rank[1], d.firstRank[1])) < 0 {
		d.first, d.firstRank = skipped.Error(), rank
	}
	d.count, d.lastRank = d.count+1, rank
}

// couldBear is false only if the event is known to be another process's or another key's.
func couldBear(plan *topology.Plan, v *schemas.Verdict, skipped replay.Skipped) bool {
	keys := skipped.Keys
	if index, err := plan.PropertyIndex(v.Property); err == nil {
		property := &plan.Properties[index]
		if !slices.Contains(property.Processes, skipped.Process) {
			return false
		}
		// Under another name, a key may lead to this one through a link.
		if len(property.Links) > 0 && slices.ContainsFunc(keys, func(key fact.Key) bool { return key.Space != property.Space }) {
			return true
		}
		keys = slices.DeleteFunc(slices.Clone(keys), func(key fact.Key) bool { return key.Space != property.Space })
	}
	return v.Key == nil || len(keys) == 0 || slices.ContainsFunc(keys, func(key fact.Key) bool { return sameKey(&key.Text, v.Key) })
}

// note is empty if there is no doubt.
func (d *doubts) note() string {
	switch d.count {
	case 0:
		return ""
	case 1:
		return "An unreadable event was skipped, and could bear on this: " + d.first
	}
	return fmt.Sprintf("%s were skipped, and could bear on this. The first is %s", plain.Count(d.count, "unreadable event"), d.first)
}
