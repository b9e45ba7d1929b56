package revise

import (
	"cmp"
	"slices"
	"unsafe"

	"ringwatch/internal/fact"
)

// Position is the first epoch that some property has not judged, before the last Restore or since.
func (j *Judge) Position() int64 {
	position := j.lead.Position()
	if position == never {
		position = j.reached.horizon
	}
	if r := j.resume; r != nil && r.read != fact.Beginning {
		return max(position, min(r.horizon, r.read-j.lead.Lookahead()))
	}
	return position
}

// Needed is the epoch from which the entries that reach it must be added again after a Restore of the present state.
func (j *Judge) Needed() int64 {
	if position := j.keeper().Position(); position != never {
		return position
	}
	return j.Position()
}

// Round is the latest whose late facts have been taken in.
func (j *Judge) Round() int64 { return j.round }

// Restoring says that the lead is not yet where it was at the snapshot. Until it
// is, Instances, Held and Standing speak of an earlier epoch.
func (j *Judge) Restoring() bool { return j.resume != nil }

// NextWork is the least epoch whose closing could bring a verdict or free memory, or math.MaxInt64.
func (j *Judge) NextWork() int64 {
	next := min(j.lead.NextWork(), j.ledger.nextWork())
	for _, o := range j.members {
		c := &o.cursors[forLead]
		next = min(next, o.facts.nextEpoch(&c.place))
		if len(c.late) > 0 {
			next = min(next, c.late[0].Epoch)
		}
	}
	if point := j.nextRound().point; point != never && point > j.reached.read {
		next = min(next, point-1)
	}
	return next
}

// Waiting counts the facts and entries of a process that came in time, and that the lead has not judged.
func (j *Judge) Waiting(process int) int {
	o := j.byProcess[process]
	c := &o.cursors[forLead]
	o.facts.at(&c.place)
	return o.facts.count - c.place.count + j.lead.Buffered(process) + len(o.floors)
}

// WaitingLate counts the late facts and rounds of a process that the lead has not been given.
func (j *Judge) WaitingLate(process int) int {
	o := j.byProcess[process]
	return o.lateCount + len(o.rounds) + len(o.cursors[forLead].late)
}

// Awaits says that the lead cannot move without more entries of a process.
func (j *Judge) Awaits(process int) bool {
	o := j.byProcess[process]
	return o.frontier <= j.reached.read && (!o.witness || j.lead.StartLimit() != never)
}

// AwaitsRound says that the lead cannot move until a process reaches a further round.
func (j *Judge) AwaitsRound(process int) bool {
	o := j.byProcess[process]
	return !o.witness && (o.round < j.round || len(o.rounds) == 0 && j.nextRound().point <= j.reached.read)
}

// HistoryBytes is about the memory of all facts from the base on.
func (j *Judge) HistoryBytes() int {
	size := j.late.bytes()
	for _, o := range j.members {
		size += o.facts.bytes() + len(o.cursors[forBase].late)*int(unsafe.Sizeof(fact.Fact{}))
	}
	return size
}

// FloorFreeing is a floor, at most Position, that would take about so many bytes from the history if all members had it.
func (j *Judge) FloorFreeing(bytes int) int64 {
	type part struct {
		last  int64
		bytes float64
	}
	var parts []part
	weigh := func(s *stream) {
		for i := range s.chunks {
			c := &s.chunks[i]
			parts = append(parts, part{c.last, float64(cap(c.records)) * float64(s.bytes()) / float64(s.size)})
		}
	}
	weigh(&j.late)
	for _, o := range j.members {
		weigh(&o.facts)
	}
	slices.SortFunc(parts, func(a, b part) int { return cmp.Compare(a.last, b.last) })
	floor, left := j.Needed(), float64(bytes)
	for ; left > 0 && len(parts) > 0; parts = parts[1:] {
		floor, left = later(parts[0].last, 1+j.lead.Lookahead()), left-parts[0].bytes
	}
	return min(floor, j.Position())
}

// Instances is how many instances of a property are open.
func (j *Judge) Instances(property int) int { return j.lead.Instances(property) }

// Held is how many keys count towards MaxInstances, decided ones included.
func (j *Judge) Held() int { return j.lead.Held() }

// HeldBy is a property's share of Held.
func (j *Judge) HeldBy(property int) int { return j.lead.HeldBy(property) }

// DataBytes is about the memory of the measures and ties that count towards MaxBytes.
func (j *Judge) DataBytes() int { return j.lead.DataBytes() }

// Stopped says why a property is no longer judged, or is nil.
func (j *Judge) Stopped(property int) error { return forGood(j.lead.Stopped(property)) }

// Standing says whether a key has an open instance, and whether it has had its
// verdict: it is decided, waits to be repeated, or its last violation is a deadline
// that has not been met since. A global rule's key is empty.
func (j *Judge) Standing(property int, key string) (open, reported bool) {
	open, reported = j.lead.Standing(property, key)
	return open, reported || j.ledger.isWatched(property, key)
}

// OpenSince is as for a judge.Judge.
func (j *Judge) OpenSince(property int, key string) int64 { return j.lead.OpenSince(property, key) }

// End leaves a property as it is before an epoch that the lead has not judged: it
// has no verdict in that one or later. Its earlier verdicts still get their updates.
// No snapshot holds the epoch, so End must follow each Restore.
func (j *Judge) End(property int, epoch int64) {
	j.lead.End(property, epoch)
	j.keeper().End(property, epoch)
	if b := j.ledger.books[property]; b != nil {
		b.end = min(b.end, epoch)
	}
}

// Drop frees a property for good.
func (j *Judge) Drop(property int) {
	j.lead.Drop(property)
	j.keeper().Drop(property)
	j.ledger.clear(property)
}
