package alert

import (
	"context"
	"encoding/json"
	"maps"
	"slices"
	"time"

	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
)

const (
	// commitGrace lets the last delivery be committed during shutdown.
	commitGrace = 5 * time.Second
	// recommitEvery keeps the offsets on the updates topic, to which the group does
	// not subscribe, from expiring while it runs.
	recommitEvery = 10 * time.Minute
	// maxSent keeps a note well within the 4 KiB that brokers allow.
	maxSent     = 30
	noteVersion = 1
)

// progress is a receiver's offset in one partition, and the note that is committed with it.
type progress struct {
	Offset  int64 `json:"-"`
	Version int   `json:"version"`
	// Start is the first offset that --from latest did not skip.
	Start int64 `json:"start,omitempty"`
	// Running says that a request may have gone out for records from Offset on.
	Running bool `json:"running,omitempty"`
	// Sent is pairs of an offset and about when, in Unix milliseconds, the alerts
	// from there on began to fire. The alerts before the first have ended.
	Sent [][2]int64 `json:"sent,omitempty"`
}

// sentAt is zero if the record's alert does not fire any more.
func (p *progress) sentAt(offset int64) time.Time {
	for _, sent := range slices.Backward(p.Sent) {
		if sent[0] <= offset {
			return time.UnixMilli(sent[1])
		}
	}
	return time.Time{}
}

// offsets are by topic and partition.
type offsets = map[string]map[int]stream.Place

// place is how far a receiver has been told.
type place struct {
	partitions map[position]*progress
	// committed is what the group has, and copied what the place topic has.
	committed, copied     offsets
	committedAt, copiedAt time.Time
}

func newPlace() place { return place{partitions: map[position]*progress{}} }

// at is the progress in a record's partition.
func (p *place) at(record position) *progress {
	record.offset = 0
	if p.partitions[record] == nil {
		p.partitions[record] = &progress{}
	}
	return p.partitions[record]
}

func (p *place) encode() offsets {
	encoded := offsets{}
	for at, progress := range p.partitions {
		if encoded[at.topic] == nil {
			encoded[at.topic] = map[int]stream.Place{}
		}
		progress.Version = noteVersion
		note, _ := json.Marshal(progress)
		encoded[at.topic][at.partition] = stream.Place{Offset: progress.Offset, Note: string(note)}
	}
	return encoded
}

func sameOffsets(a, b offsets) bool { return maps.EqualFunc(a, b, maps.Equal) }

// markSent notes when the alert of a record began to fire, so that a later run knows how long to repeat it.
func (s *session) markSent(source position, at time.Time) {
	if s.receiver.Kind != Alertmanager || at.IsZero() {
		return
	}
	p, lasts := s.place.at(source), s.receiver.resolveAfter()
	if len(p.Sent) > 0 && at.Sub(time.UnixMilli(p.Sent[len(p.Sent)-1][1])) < lasts/maxSent {
		return
	}
	p.Sent = slices.DeleteFunc(p.Sent, func(sent [2]int64) bool { return at.Sub(time.UnixMilli(sent[1])) > lasts })
	p.Sent = append(p.Sent, [2]int64{source.offset, at.UnixMilli()})
}

// load takes a topic's progress from the group or else from the place topic, and lists the partitions that have one.
func (s *session) load(ctx context.Context, topic string) (map[int]stream.Place, error) {
	found, err := s.Client.CommittedPlaces(ctx, s.group, topic)
	if err == nil && len(found) == 0 {
		if found, err = s.places.load(ctx, s.group, topic); len(found) > 0 {
			s.log.Warn("the group's offsets have expired; going on from their copy", "topic", topic, "copy", s.places.topic)
		}
	}
	for partition, committed := range found {
		p := s.place.at(position{topic: topic, partition: partition})
		// Kafka's own tools, and the first release, commit no note.
		if json.Unmarshal([]byte(committed.Note), p) != nil {
			*p = progress{}
		}
		p.Offset = committed.Offset
	}
	return found, err
}

// resume finds where to go on, and learns what was delivered from the records before that.
func (s *session) resume(ctx context.Context) error {
	topic := s.Plan.VerdictTopic()
	ranges, err := s.Client.Offsets(ctx, topic)
	if err != nil {
		return err
	}
	found, err := s.load(ctx, topic)
	if err != nil {
		return err
	}
	for partition, held := range ranges {
		p := s.place.at(position{topic: topic, partition: partition})
		switch _, known := found[partition]; {
		case len(found) == 0 && s.FromLatest:
			p.Offset, p.Start = held.Stable, held.Stable
			if held.Stable > held.Earliest {
				s.log.Warn("this receiver has no stored place, so --from latest skips verdicts", "partition", partition, "count", held.Stable-held.Earliest)
			}
		case !known:
			p.Offset = held.Earliest
		case p.Offset < held.Earliest:
			s.log.Error("verdicts were deleted from the topic before they were delivered", "partition", partition, "count", held.Earliest-p.Offset)
			p.Offset = held.Earliest
		case p.Offset > held.End:
			s.log.Warn("the verdict topic ends before the committed offset; reading it from its start", "partition", partition)
			*p = progress{Offset: held.Earliest}
		}
		if p.Running {
			s.doubts = s.room()
		}
		p.Running, s.admitted[partition] = true, p.Offset
		if err := s.recall(ctx, partition, max(held.Earliest, p.Offset-int64(rememberedRecords/len(ranges))), p); err != nil {
			return err
		}
	}
	if err := s.readUpdates(ctx); err != nil {
		return err
	}
	return s.commit(ctx)
}

func (s *session) recall(ctx context.Context, partition int, from int64, until *progress) error {
	for topic := s.Plan.VerdictTopic(); from < until.Offset; {
		batch, err := s.Client.Fetch(ctx, topic, partition, from, fetchWait)
		if err != nil {
			return err
		}
		for _, r := range batch.Records {
			v, err := schemas.DecodeVerdict(r.Value)
			if err != nil || r.Offset >= until.Offset || !s.receiver.wants(&v) {
				continue
			}
			change, changed := s.addVerdict(ctx, &v, r)
			if changed && change.Was == "" {
				change.Own.skipped = r.Offset < until.Start
			}
			if changed {
				s.remember(change, position{topic, partition, r.Offset})
			}
		}
		from = batch.Next
	}
	return nil
}

// resumeUpdates begins early enough to know the state of the verdicts that are remembered.
func (s *session) resumeUpdates(ctx context.Context, ranges []stream.Range) (map[int]int64, error) {
	topic := s.updates.Topic
	maps.DeleteFunc(s.place.partitions, func(at position, _ *progress) bool { return at.topic == topic })
	if _, err := s.load(ctx, topic); err != nil {
		return nil, err
	}
	from := map[int]int64{}
	for partition, held := range ranges {
		p := s.place.at(position{topic: topic, partition: partition})
		if p.Offset > held.End {
			*p = progress{}
		}
		from[partition] = p.Offset - int64(rememberedRecords/len(ranges))
	}
	return from, nil
}

// settle commits all that has been read. Nothing may be owed.
func (s *session) settle(ctx context.Context) error {
	for topic, next := range map[string]map[int]int64{s.Plan.VerdictTopic(): s.admitted, s.updates.Topic: s.updates.Offsets()} {
		for partition, offset := range next {
			s.place.at(position{topic: topic, partition: partition}).Offset = offset
		}
	}
	if err := s.commit(ctx); err != nil {
		return err
	}
	for _, i := range s.sent {
		i.Own.sent = false
		delete(s.uncommitted, i.ID)
	}
	s.sent = nil
	return nil
}

// leave ends a session, whatever the cause.
func (s *session) leave(ctx context.Context) {
	for _, i := range s.sent {
		s.uncommitted[i.ID] = i.Own
	}
	if len(s.sent) > 0 || s.doubts > 0 && len(s.queue) > 0 {
		return
	}
	for _, p := range s.place.partitions {
		p.Running = false
	}
	ended, end := context.WithCancel(ctx)
	end()
	s.place.copiedAt = time.Time{}
	// If this fails, the next run only takes it for a crash.
	_ = s.commit(ended)
}

// commit fails only once ctx has ended, and makes one attempt even then.
func (s *session) commit(ctx context.Context) error {
	p, current := &s.place, s.place.encode()
	if s.updates.Unavailable() != nil {
		delete(current, s.updates.Topic)
	}
	for !sameOffsets(current, p.committed) || time.Since(p.committedAt) > recommitEvery {
		attempt, cancel := context.WithTimeout(context.WithoutCancel(ctx), commitGrace)
		err := s.generation.CommitPlaces(attempt, current)
		cancel()
		if err == nil {
			p.committed, p.committedAt = current, time.Now()
			break
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		s.log.Warn("cannot commit the offset", "cause", err)
		_ = sleep(ctx, time.Second)
		// The updates topic may have gone. Without its offsets a crash repeats updates, and loses none.
		delete(current, s.updates.Topic)
	}
	if !sameOffsets(current, p.copied) && time.Since(p.copiedAt) > copyEvery {
		if p.copiedAt = time.Now(); s.places.save(ctx, s.group, current) {
			p.copied = current
		}
	}
	return nil
}
