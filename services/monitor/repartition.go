package monitor

import (
	"time"

	"ringwatch/internal/live/intake"
	"ringwatch/internal/live/watermark"
)

// spreadPause lets events gather once a reader has caught up, because every
// fetch costs one record for each shard.
const spreadPause = 20 * time.Millisecond

// repartition reads this member's event partitions for one term, and writes their
// observations to the shards. It keeps no state but the group's offsets, which it
// commits only after the writes; the shards drop what a successor repeats.
func (m *member) repartition(t term, partitions []int) error {
	committed, err := m.Client.Committed(t.ending, m.Plan.Group(m.process), m.topic)
	if err != nil {
		return err
	}
	spreader, written := intake.NewSpreader(m.Plan, m.process), map[int]int64{}
	var committedAt time.Time
	commit := func() error {
		if len(written) == 0 {
			return nil
		}
		committedAt = time.Now()
		_, err := t.commit(map[string]map[int]int64{m.topic: written})
		return err
	}
	r := &reader{member: m, partitions: partitions, resume: intake.ResumeAt(m.topic, committed)}
	err = r.run(t.ending, func(batches []watermark.Batch) error {
		caughtUp := true
		for _, batch := range batches {
			if err := spreader.Add(batch); err != nil {
				return err
			}
			caughtUp = caughtUp && batch.State != watermark.Behind
		}
		if messages := spreader.Take(); len(messages) > 0 {
			if err := m.Client.AppendAll(t.working, m.Plan.ObservedTopic(m.process), messages); err != nil {
				return err
			}
		}
		for _, batch := range batches {
			written[batch.Partition] = batch.Next
		}
		if time.Since(committedAt) >= reportEvery {
			return commit()
		}
		if caughtUp {
			return sleep(t.ending, spreadPause)
		}
		return nil
	})
	if commitErr := commit(); commitErr != nil {
		return commitErr
	}
	return err
}
