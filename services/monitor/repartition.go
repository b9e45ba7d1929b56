package monitor

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/intake"
	"ringwatch/internal/live/revision"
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
	process := m.section()
	// The topics that another team's revision names are none of this monitor's business until its own file agrees.
	if own, err := m.Plan.ProcessIndex(m.process); err == nil {
		process = &m.Plan.Processes[own]
	}
	if m.Plan.Shards == 1 || !sharesByGroup(process) {
		return nil, nil
	}
	_, err := m.awaitTopics(ctx, m.Client, process.Topics)
	return process.Topics, err
}

// share says which event partitions this member repartitions in a term, and is nil for none.
// Those that the group cannot hand out go with the shards.
func (m *member) share(assigned map[string][]int) func(topic string, partition int) bool {
	shards := assigned[m.ringTopic]
	if m.Plan.Shards == 1 || len(shards) == 0 && !slices.ContainsFunc(m.subscribed, func(topic string) bool { return len(assigned[topic]) > 0 }) {
		return nil
	}
	return func(topic string, partition int) bool {
		if slices.Contains(m.subscribed, topic) {
			return slices.Contains(assigned[topic], partition)
		}
		return slices.Contains(shards, (fact.ShardOf(topic, m.Plan.Shards)+partition)%m.Plan.Shards)
	}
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
		smaller := m.Client.MaxRecordBytes(t.working, m.observedTopic) / 2
		if smaller >= recordBytes || smaller < leastRecordBytes {
			return err
		}
		recordBytes = smaller
	}
}

func (m *member) spread(t term, owns func(topic string, partition int) bool, recordBytes int) error {
	stored, history, err := m.storedProgress(t.ending, owns)
	if err != nil {
		return err
	}
	c := m.newCrew(t.ending, revision.NewReaders(history, m.process, nil, stored))
	c.resume, c.Owns = c.Resume, owns
	defer c.close()
	s := &spreading{crew: c, term: t, recordBytes: recordBytes, spreaders: map[int]*intake.Spreader{}, written: offsets{}}
	tick := time.NewTicker(reportEvery / 4)
	defer tick.Stop()
	for err == nil {
		c.adjust(m.specs.current.Load())
		select {
		case read := <-c.fetched:
			if err = read.err; err == nil {
				err = s.write(c.stamp(read.batches))
			}
		case <-tick.C:
		case <-t.ending.Done():
			err = t.ending.Err()
		}
	}
	if commitErr := m.commitRead(t, s.written); commitErr != nil {
		return commitErr
	}
	return err
}

// spreading is the writing end of repartition.
type spreading struct {
	*crew
	term        term
	recordBytes int
	// spreaders has one for each revision that is being read.
	spreaders map[int]*intake.Spreader
	// written is how far the observations are on the observed topic, and not yet committed.
	written     offsets
	committedAt time.Time
}

// write takes the batches of one reader's fetch.
func (s *spreading) write(batches []watermark.Batch) error {
	if len(batches) == 0 {
		return nil
	}
	m, number, caughtUp := s.member, batches[0].Revision, true
	if s.spreaders[number] == nil {
		maps.DeleteFunc(s.spreaders, func(other int, _ *intake.Spreader) bool { return s.readers[other] == nil })
		s.spreaders[number] = intake.NewSpreader(readingPlan(s.state, s.state.history[number-1], m.process))
		s.spreaders[number].RecordBytes = s.recordBytes
	}
	for _, batch := range batches {
		if err := s.spreaders[number].Add(batch); err != nil {
			return err
		}
		caughtUp = caughtUp && batch.State != watermark.Behind
	}
	if messages := s.spreaders[number].Take(); len(messages) > 0 {
		if err := m.Client.AppendAll(s.term.working, m.observedTopic, messages); err != nil {
			return err
		}
	}
	for _, batch := range batches {
		if batch.Roster == nil {
			s.written.set(batch.Topic.Name, batch.Partition, placeOf(s.Progress(revision.Partition{Topic: batch.Topic.Name, Number: batch.Partition}), batch.Next))
		}
	}
	if len(s.written) > 0 && time.Since(s.committedAt) >= reportEvery {
		s.committedAt = time.Now()
		defer clear(s.written)
		return m.commitRead(s.term, s.written)
	}
	if caughtUp && len(s.readers) == 1 && len(m.section().Topics) == 1 {
		return sleep(s.term.ending, spreadPause)
	}
	return nil
}

// placeOf puts the offset of each revision's reader in a commit's note. The offset
// itself is that of the oldest, or with none the last that was read.
func placeOf(progress revision.Progress, last int64) stream.Place {
	place := stream.Place{Offset: last}
	if len(progress.Next) > 0 {
		place.Offset = max(0, progress.Next[slices.Min(slices.Collect(maps.Keys(progress.Next)))])
	}
	if progress.Last > 1 || len(progress.Next) == 0 {
		note, _ := json.Marshal(progress) // numbers only
		place.Note = string(note)
	}
	return place
}

// storedProgress reads the group's offsets in this member's partitions, and gives a history that has all the revisions they name.
func (m *member) storedProgress(ctx context.Context, owns func(string, int) bool) (map[revision.Partition]revision.Progress, revision.History, error) {
	for {
		history, last := m.specs.current.Load().history, 0
		client, topics, err := m.everReadTopics(ctx, history)
		stored := map[revision.Partition]revision.Progress{}
		for i := 0; i < len(topics) && err == nil; i++ {
			var places map[int]stream.Place
			if places, err = client.CommittedPlaces(ctx, m.group, topics[i]); revision.Unavailable(err) && !slices.Contains(m.subscribed, topics[i]) {
				err = nil
			}
			for number, place := range places {
				var progress revision.Progress
				if json.Unmarshal([]byte(place.Note), &progress) != nil || progress.Last < 1 {
					first := slices.IndexFunc(history, func(r *revision.Revision) bool { return r.Has(m.process) }) + 1
					progress = revision.Progress{Next: map[int]int64{first: place.Offset}, Last: first}
				}
				if last = max(last, progress.Last); owns(topics[i], number) {
					stored[revision.Partition{Topic: topics[i], Number: number}] = progress
				}
			}
		}
		if err != nil || last <= len(history) {
			return stored, history, err
		}
		if err := sleep(ctx, pollWait); err != nil {
			return nil, nil, err
		}
	}
}

// everReadTopics lists the process's event topics under all revisions, which are on one cluster.
func (m *member) everReadTopics(ctx context.Context, history revision.History) (client *stream.Client, topics []string, err error) {
	asked := map[string]bool{}
	for _, r := range history {
		process, absent := r.Plan.ProcessIndex(m.process)
		if absent != nil || asked[r.Plan.Processes[process].TopicText()] {
			continue
		}
		asked[r.Plan.Processes[process].TopicText()] = true
		var names []string
		if client, names, err = m.Client.EventTopics(ctx, r.Plan, process); err != nil {
			return nil, nil, err
		}
		topics = append(topics, names...)
	}
	slices.Sort(topics)
	return client, slices.Compact(topics), nil
}

// offsets are by topic and partition.
type offsets map[string]map[int]stream.Place

func (o offsets) set(topic string, partition int, place stream.Place) {
	if o[topic] == nil {
		o[topic] = map[int]stream.Place{}
	}
	o[topic][partition] = place
}

// commitRead stores event offsets on the events' own cluster. Where a commit is
// given up, the next reader only repeats a little more.
func (m *member) commitRead(t term, read offsets) error {
	process := m.section()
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
		err = client.CommitPlaces(t.working, m.group, read)
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return nil
	}
	return err
}

// commitEvents commits a shard's offsets in ringwatch's own topics and, for the lag
// tools, in the event partitions that it reads itself. It is false if the group has moved on.
func (m *member) commitEvents(t term, own offsets, partitions []watermark.Partition) (bool, error) {
	process, read := m.section(), offsets{}
	if sharesByGroup(process) {
		read = own
	}
	for _, p := range partitions {
		if m.Plan.Shards == 1 && process.Cluster == "" && p.Next != watermark.Unset && p.State != watermark.Gone {
			read.set(p.Topic, p.Number, stream.Place{Offset: p.Next})
		}
	}
	owner, err := t.commit(own)
	if owner && !sharesByGroup(process) {
		err = m.commitRead(t, read)
	}
	return owner && err == nil, err
}
