package shard

import (
	"context"
	"errors"
	"fmt"
	"time"

	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/intake"
	"ringwatch/internal/live/watermark"
	"ringwatch/schemas"
)

const (
	// lateLogEvery spaces the log lines about late events.
	lateLogEvery = 10 * time.Second
	// manyLate is the least number of late events that suggests a fault in the set-up.
	manyLate = 10
)

// lateEvents holds the rejects not yet written, and counts since the last log line.
type lateEvents struct {
	rejects     []schemas.Reject
	late, taken int
	latest      schemas.Reject
	loggedAt    time.Time
}

// Resume is where to read the event partitions from, where the shard reads them itself.
func (s *Shard) Resume() intake.Resume {
	resume := intake.Resume{Frontier: s.node.Frontiers()[s.Process], Next: map[int]int64{}, Settled: map[int]int64{}}
	for i, p := range s.aligner.Partitions() {
		if p.Next != watermark.Unset {
			resume.Next[i], resume.Settled[i] = p.Next, s.aligner.Settled(i)
		}
	}
	return resume
}

// Partitions describes the event partitions, and says which should pause.
func (s *Shard) Partitions() []watermark.Partition { return s.aligner.Partitions() }

// TakeEvents takes the next batch of an event partition.
func (s *Shard) TakeEvents(batch watermark.Batch) error {
	last := int64(watermark.Unset)
	for i := range batch.Observations {
		if offset := batch.Observations[i].Offset; offset != last {
			s.late.taken, last = s.late.taken+1, offset
		}
	}
	err := s.aligner.Add(batch, func(o watermark.Observation) {
		s.late.rejects = append(s.late.rejects, s.rejectLate(batch.Partition, o))
	})
	if errors.Is(err, watermark.ErrGap) {
		return fmt.Errorf("topic %s: %w; %s", s.Plan.Processes[s.Process].Topic, err, intake.GapAdvice)
	}
	return err
}

func (s *Shard) rejectLate(partition int, o watermark.Observation) schemas.Reject {
	reject := intake.NewReject(s.Plan, s.Process, partition, o.Offset, schemas.Late,
		fmt.Sprintf("epoch %d was already closed when the event was read", o.Epoch))
	intake.Describe(&reject, s.Plan, o.Key, o.Key != "", o.Epoch)
	return reject
}

// ObservedOffset is the next offset to fetch from the observed topic. Each event
// partition has its own cursor there, so that one can pause while others go on.
func (s *Shard) ObservedOffset() int64 {
	offset := s.observedNext
	for _, p := range s.aligner.Partitions() {
		if !p.Paused {
			offset = min(offset, p.Cursor)
		}
	}
	return offset
}

// TakeObserved takes a batch that started at ObservedOffset when it was asked for.
func (s *Shard) TakeObserved(batch stream.Batch) error {
	partitions := s.aligner.Partitions()
	follows := func(p watermark.Partition) bool { return !p.Paused && p.Cursor >= batch.From }
	for _, record := range batch.Records {
		observations, err := schemas.DecodeObservations(s.Plan.Fingerprint, record.Value)
		if err == nil {
			err = watermark.CheckHeader(observations)
		}
		if err == nil {
			if observations.Partitions > len(partitions) {
				s.aligner.Expect(observations.Partitions, record.Offset)
				for len(partitions) < observations.Partitions {
					partitions = append(partitions, watermark.Partition{Place: watermark.Place{Cursor: record.Offset}})
				}
			}
			if p := partitions[observations.Partition]; follows(p) && p.Cursor <= record.Offset {
				err = s.takeObservations(observations, record.Offset)
			}
		}
		if err != nil {
			return fmt.Errorf("%s partition %d offset %d: %w", s.Plan.ObservedTopic(s.Process), s.Index, record.Offset, err)
		}
	}
	for i, p := range partitions {
		if follows(p) {
			s.aligner.SetCursor(i, max(p.Cursor, batch.Next))
		}
	}
	s.observedNext = max(s.observedNext, batch.Next)
	return nil
}

func (s *Shard) takeObservations(record schemas.Observations, offset int64) error {
	batch, err := watermark.Unpack(s.Plan, s.Process, record, s.spare)
	if err != nil {
		return err
	}
	s.spare = batch.Observations
	s.aligner.SetCursor(batch.Partition, offset)
	return s.TakeEvents(batch)
}

func (s *Shard) reportLate(ctx context.Context, now time.Time) error {
	l := &s.late
	if len(l.rejects) > 0 {
		if err := intake.PublishRejects(ctx, s.Log, s.Plan, l.rejects); err != nil {
			return err
		}
		s.Counters.Late.Add(int64(len(l.rejects)))
		l.late, l.latest, l.rejects = l.late+len(l.rejects), l.rejects[len(l.rejects)-1], nil
	}
	if l.late == 0 {
		l.taken = 0
		return nil
	}
	if now.Sub(l.loggedAt) < lateLogEvery {
		return nil
	}
	details := []any{
		"late", l.late, "of", max(l.taken, l.late), "partition", l.latest.Partition, "offset", l.latest.Offset,
		"epoch", *l.latest.Epoch, "watermark", s.node.Frontiers()[s.Process], "rejects", s.Plan.RejectTopic(),
	}
	if l.late >= manyLate && l.late*10 >= l.taken*9 {
		s.Logger.Warn("nearly all events are late: the watermark has passed their times, as it does when an idle topic "+
			"follows the wall clock. To judge history use `replay`, or publish it before starting monitors under a new `name`, "+
			"or set `idle_after: never`. For live events check `time`, `timezone` and `lateness`", details...)
	} else {
		s.Logger.Warn("late events were rejected; if they are usual, raise `lateness`", details...)
	}
	l.late, l.taken, l.loggedAt = 0, 0, now
	return nil
}
