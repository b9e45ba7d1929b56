package monitor

import (
	"context"
	"errors"
	"slices"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/intake"
	"ringwatch/internal/live/watermark"
)

const (
	// spreadPause lets events gather once a reader has caught up, because every
	// fetch costs one record for each shard.
	spreadPause = 20 * time.Millisecond
	// commitPatience bounds a commit to a topic that may have been deleted, or to a cluster that may be away.
	commitPatience = time.Second
	// leastRecordBytes: if records of this size are refused, the fault is one event's.
	leastRecordBytes = 1 << 10
)

// groupTopics are the event topics whose partitions the group hands out, once they exist.
func (m *member) groupTopics(ctx context.Context) ([]string, error) {
	process := &m.Plan.Processes[m.process]
	if m.Plan.Shards == 1 || !sharesByGroup(process) {
		return nil, nil
	}
	_, err := m.awaitTopics(ctx, m.Client, process.Topics)
	return process.Topics, err
}

// share says which event partitions this member repartitions in a term, and is nil for none.
// Those that the group cannot hand out go with the shards.
func (m *member) share(assigned map[string][]int) func(topic string, partition int) bool {
	process, shards := &m.Plan.Processes[m.process], assigned[m.Plan.RingTopic(m.process)]
	switch {
	case m.Plan.Shards == 1:
	case sharesByGroup(process):
		if slices.ContainsFunc(process.Topics, func(topic string) bool { return len(assigned[topic]) > 0 }) {
			return func(topic string, partition int) bool { return slices.Contains(assigned[topic], partition) }
		}
	case len(shards) > 0:
		return func(topic string, partition int) bool {
			return slices.Contains(shards, (fact.ShardOf(topic, m.Plan.Shards)+partition)%m.Plan.Shards)
		}
	}
	return nil
}

// repartition reads this member's event partitions for one term, and writes their
// observations to the shards. It keeps no state but the group's offsets, which it
// commits only after the writes; the shards drop what a successor repeats.
func (m *member) repartition(t term, owns func(topic string, partition int) bool) error {
	for recordBytes := watermark.DefaultRecordBytes; ; {
		err := m.spread(t, owns, recordBytes)
		if !errors.Is(err, stream.ErrTooLarge) {
			return err
		}
		// A record ends with the first event that takes it past its size.
		smaller := m.Client.MaxRecordBytes(t.working, m.Plan.ObservedTopic(m.process)) / 2
		if smaller >= recordBytes || smaller < leastRecordBytes {
			return err
		}
		recordBytes = smaller
	}
}

func (m *member) spread(t term, owns func(topic string, partition int) bool, recordBytes int) error {
	r := m.newReader(m.Plan, m.process, intake.Resume{Frontier: fact.Beginning})
	r.owns = owns
	spreader, written := intake.NewSpreader(r.plan, r.process), offsets{}
	spreader.RecordBytes = recordBytes
	var committedAt time.Time
	err := r.run(t.ending, func(batches []watermark.Batch) error {
		caughtUp := true
		for _, batch := range batches {
			if err := spreader.Add(batch); err != nil {
				return err
			}
			caughtUp = caughtUp && batch.State != watermark.Behind
		}
		if messages := spreader.Take(); len(messages) > 0 {
			if err := m.Client.AppendAll(t.working, r.plan.ObservedTopic(r.process), messages); err != nil {
				return err
			}
		}
		for _, batch := range batches {
			if batch.Roster == nil {
				written.set(batch.Topic.Name, batch.Partition, batch.Next)
			}
		}
		if len(written) > 0 && time.Since(committedAt) >= reportEvery {
			committedAt = time.Now()
			defer clear(written)
			return m.commitRead(t, written)
		}
		if caughtUp && len(r.topics) == 1 {
			return sleep(t.ending, spreadPause)
		}
		return nil
	})
	if commitErr := m.commitRead(t, written); commitErr != nil {
		return commitErr
	}
	return err
}

// offsets are by topic and partition.
type offsets map[string]map[int]int64

func (o offsets) set(topic string, partition int, offset int64) {
	if o[topic] == nil {
		o[topic] = map[int]int64{}
	}
	o[topic][partition] = offset
}

// commitRead stores event offsets on the events' own cluster. Where a commit is
// given up, the next reader only repeats a little more.
func (m *member) commitRead(t term, read offsets) error {
	process := &m.Plan.Processes[m.process]
	if len(read) == 0 {
		return nil
	}
	if sharesByGroup(process) {
		_, err := t.commit(read)
		return err
	}
	var cancel context.CancelFunc
	t.working, cancel = context.WithTimeout(t.working, commitPatience)
	defer cancel()
	client, err := m.Client.On(t.working, process.Cluster)
	switch {
	case err != nil:
	case client == m.Client:
		_, err = t.commit(read)
	default:
		err = client.Commit(t.working, m.Plan.Group(m.process), read)
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return nil
	}
	return err
}

// commitEvents commits a shard's offsets in ringwatch's own topics and, for the lag
// tools, in the event partitions that it reads itself. It is false if the group has moved on.
func (m *member) commitEvents(t term, own offsets, partitions []watermark.Partition) (bool, error) {
	process, read := &m.Plan.Processes[m.process], offsets{}
	if sharesByGroup(process) {
		read = own
	}
	for _, p := range partitions {
		if m.Plan.Shards == 1 && process.Cluster == "" && p.Next != watermark.Unset && p.State != watermark.Gone {
			read.set(p.Topic, p.Number, p.Next)
		}
	}
	owner, err := t.commit(own)
	if owner && !sharesByGroup(process) {
		err = m.commitRead(t, read)
	}
	return owner && err == nil, err
}
