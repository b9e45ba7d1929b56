package watermark

import (
	"fmt"

	"ringwatch/internal/event/record"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// ObservedOffset is the next offset to fetch from the observed topic. Each event
// partition has its own cursor there, so that one can pause while others go on.
func (a *Aligner) ObservedOffset() int64 {
	offset, paused := a.observed, a.pauses()
	for _, p := range a.partitions {
		if !paused(p) {
			offset = min(offset, p.Cursor)
		}
	}
	return offset
}

// Observed is how far the observed topic has been read for any partition.
func (a *Aligner) Observed() int64 { return a.observed }

// AddObserved is Add for the offsets [from, next) of the observed topic. They
// started at ObservedOffset when they were asked for.
func (a *Aligner) AddObserved(from, next int64, records []record.Record, report func(TooLate)) error {
	paused := a.pauses()
	for _, p := range a.partitions {
		p.following = !paused(p) && p.Cursor >= from
	}
	a.unknownRevision = 0
	for i := range records {
		rec := &records[i]
		// Decoding says what is wrong with a record that has no revisions.
		revision, oldest, ok := schemas.RevisionsOfObservations(rec.Value)
		if !ok {
			revision = a.options.Layer
		} else if a.options.Layer < oldest || a.options.Layer > revision {
			continue
		}
		plan := a.planOf(revision)
		if plan == nil {
			a.unknownRevision, next = revision, rec.Offset
			break
		}
		if err := a.addRecord(plan, rec, report); err != nil {
			return fmt.Errorf("offset %d: %w", rec.Offset, err)
		}
	}
	for _, p := range a.partitions {
		if p.following {
			p.Cursor = max(p.Cursor, next)
		}
	}
	a.observed = max(a.observed, next)
	return nil
}

// UnknownRevision is the revision whose plan the last AddObserved lacked, and stopped for; or zero.
func (a *Aligner) UnknownRevision() int { return a.unknownRevision }

func (a *Aligner) planOf(revision int) *topology.Plan {
	switch {
	case revision == a.options.Layer:
		return a.options.Plan
	case a.options.PlanOf == nil:
		return nil
	}
	return a.options.PlanOf(revision)
}

func (a *Aligner) addRecord(plan *topology.Plan, rec *record.Record, report func(TooLate)) error {
	observations, err := schemas.DecodeObservations(plan.Fingerprint, rec.Value)
	if err != nil {
		return err
	}
	batch, err := unpackHeader(observations)
	if err != nil {
		return err
	}
	if err := a.meetOnce(batch, rec.Offset); err != nil {
		return err
	}
	applies := func(p *partition) bool { return p.following && p.Cursor <= rec.Offset }
	if batch.Roster != nil {
		a.retireAllBut(batch.Roster, applies)
		return nil
	}
	t := a.find(batch.Topic)
	if t == nil || batch.Partition >= len(t.partitions) || !applies(t.partitions[batch.Partition]) {
		return nil
	}
	if err := a.unpacker.use(plan, a.options.Plan.Processes[a.options.Process].Name); err != nil {
		return err
	}
	if batch.Observations, err = a.unpacker.unpack(observations); err != nil {
		return err
	}
	p := t.partitions[batch.Partition]
	p.Cursor = rec.Offset
	return a.add(p, batch, report)
}

// meetOnce learns of a record's topics, unless it is being read again: those may have been spent since.
func (a *Aligner) meetOnce(batch Batch, offset int64) error {
	if offset < a.observed {
		return nil
	}
	a.observed = offset
	topics := batch.Roster
	if topics == nil {
		topics = []Topic{batch.Topic}
	}
	for _, found := range topics {
		if _, err := a.meet(found); err != nil {
			return err
		}
	}
	return nil
}
