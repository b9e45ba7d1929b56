package alert

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"time"

	"ringwatch/internal/event/record"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/revision"
	"ringwatch/internal/live/tail"
	"ringwatch/internal/report/incident"
	"ringwatch/schemas"
)

const (
	// rememberedRecords is how far back on each topic a repeated id or an
	// incident is recognised. A start reads that many again, in a few seconds.
	rememberedRecords = 500_000
	// keptIncidents and keptBytes bound the verdicts that are kept to word their updates.
	keptIncidents = 200_000
	keptBytes     = 64 << 20
	// maxQueued bounds the verdicts read ahead, and those of one chat message; one fetch may go past it.
	maxQueued = 20_000
	// alertsPerPost is Prometheus's own batch size for Alertmanager.
	alertsPerPost = 64
	// gatherFor lets the start of a storm into the first chat message.
	gatherFor = time.Second
	fetchWait = time.Second
	// pollEvery is how soon an update is seen.
	pollEvery = 500 * time.Millisecond
	// partitionCheckEvery is how soon a partition added to the verdict topic is read.
	partitionCheckEvery = 10 * time.Second
)

var errRepartitioned = errors.New("it has more partitions")

// position is where a record is.
type position struct {
	topic     string
	partition int
	offset    int64
}

// entry is a step of progress through a partition, and perhaps a verdict to admit first.
type entry struct {
	partition int
	next      int64
	record    record.Record
	// verdict is one that the receiver wants; unreadable says why the record is not a verdict.
	verdict    *schemas.Verdict
	unreadable error
	// due is when it was read, or when its hold ends.
	due time.Time
}

// session is a worker's state while it owns the verdict topic.
type session struct {
	*worker
	generation *stream.Generation
	began      time.Time
	book       *incident.Book[told]
	place      place

	// queue is admitted strictly in order, across partitions too: a verdict that
	// was passed over because of an earlier one is never committed before it.
	queue    []entry
	admitted map[int]int64
	// doubts is how many more of the verdicts to be admitted a crash may have left delivered.
	doubts int

	updates tail.Tail
	// polled is a time before which every update is in the book.
	polled time.Time

	// owed are the incidents that the receiver may have to hear of, and gatherUntil when that is due.
	owed        []*tracked
	gatherUntil time.Time
	unreadable  []deadLetter
	// sent are the incidents that went into a request after the last commit.
	sent []*tracked

	// resending is what is left of a round of repeats for Alertmanager, and resendAt the start of the next.
	resending []*tracked
	resendAt  time.Time
}

func newSession(w *worker, generation *stream.Generation) *session {
	s := &session{
		worker: w, generation: generation, began: time.Now(), admitted: map[int]int64{}, place: newPlace(),
		book: incident.NewBook[told](incident.Limits{
			Incidents: keptIncidents, Bytes: keptBytes, Repeats: rememberedRecords, Updates: rememberedRecords,
		}),
	}
	s.updates = tail.Tail{
		Client: w.Client, Topic: w.Plan.UpdateTopic(), Log: w.log, Start: s.resumeUpdates,
		Without: "retracted and healed violations stay open",
	}
	return s
}

func (s *session) run(ctx context.Context) error {
	if err := s.resume(ctx); err != nil {
		return err
	}
	defer s.leave(ctx)
	s.log.Info("delivering", "kind", s.receiver.Kind, "offsets", s.admitted)
	consumer := s.Client.Consume(ctx, s.Plan.VerdictTopic(), maps.Clone(s.admitted), fetchWait)
	defer consumer.Close()
	for checked := time.Now(); ; {
		if err := s.fill(ctx, consumer); err != nil {
			return err
		}
		if err := s.round(ctx); err != nil {
			return err
		}
		if time.Since(checked) > partitionCheckEvery {
			checked = time.Now()
			if count, err := s.Client.Partitions(ctx, s.Plan.VerdictTopic()); err == nil && count > len(s.admitted) {
				return errRepartitioned
			}
		}
	}
}

func (s *session) round(ctx context.Context) error {
	headAwaitsPoll := len(s.queue) > 0 && s.queue[0].due.After(s.polled) && !s.queue[0].due.After(time.Now())
	if headAwaitsPoll || time.Since(s.polled) >= pollEvery {
		if err := s.readUpdates(ctx); err != nil {
			return err
		}
	}
	s.admit(ctx)
	if len(s.owed) > 0 && time.Now().Before(s.gatherUntil) {
		return nil
	}
	if err := s.tell(ctx); err != nil {
		return err
	}
	if err := s.settle(ctx); err != nil {
		return err
	}
	s.resend(ctx)
	return nil
}

// nextWork is when a round has something to do, if no verdict comes before.
func (s *session) nextWork() time.Duration {
	wait := pollEvery - time.Since(s.polled)
	if len(s.queue) > 0 && len(s.owed) < s.room() {
		wait = min(wait, time.Until(s.queue[0].due))
	}
	if len(s.owed) > 0 {
		wait = min(wait, time.Until(s.gatherUntil))
	}
	if len(s.resending) > 0 {
		return 0
	}
	return wait
}

// fill waits for the next round, and queues at most one fetch.
func (s *session) fill(ctx context.Context, consumer *stream.Consumer) error {
	source := consumer.Batches()
	if len(s.queue) >= maxQueued {
		source = nil
	}
	select {
	case <-ctx.Done():
	case <-time.After(s.nextWork()):
	case batches, open := <-source:
		if !open {
			return cmp.Or(consumer.Err(), ctx.Err(), errors.New("the verdict topic's reader stopped"))
		}
		for _, batch := range batches {
			s.enqueue(batch)
		}
	}
	return ctx.Err()
}

func (s *session) enqueue(batch stream.Batch) {
	now := time.Now()
	for _, r := range batch.Records {
		if r.Value == nil {
			continue
		}
		e := entry{partition: batch.Partition, next: r.Offset + 1, record: r, due: now}
		e.record.Timestamp = cmp.Or(r.Timestamp, now)
		switch v, err := schemas.DecodeVerdict(r.Value); {
		case err != nil:
			e.unreadable = err
		case !s.receiver.wants(&v):
			continue
		case v.Verdict == schemas.Violated:
			// The hold counts from publication, so that neither a restart nor a backlog adds to it.
			age := max(0, now.Sub(e.record.Timestamp))
			e.verdict, e.due = &v, now.Add(max(0, s.receiver.Hold-age))
		default:
			e.verdict = &v
		}
		s.queue = append(s.queue, e)
	}
	if batch.Next > batch.From {
		s.queue = append(s.queue, entry{partition: batch.Partition, next: batch.Next})
	}
}

// admit moves verdicts from the queue to the book, until one request is full.
func (s *session) admit(ctx context.Context) {
	for len(s.queue) > 0 && !s.queue[0].due.After(s.polled) {
		e := s.queue[0]
		source := position{s.Plan.VerdictTopic(), e.partition, e.record.Offset}
		if e.verdict != nil && len(s.owed) >= s.room() {
			return
		}
		if e.unreadable != nil {
			s.unreadable = append(s.unreadable, s.deadLetter(notice{source: source}, &failure{cause: e.unreadable.Error()}))
		} else if e.verdict != nil {
			s.admitVerdict(ctx, e, source)
		}
		s.admitted[e.partition] = e.next
		s.queue[0] = entry{}
		s.queue = s.queue[1:]
	}
}

func (s *session) admitVerdict(ctx context.Context, e entry, source position) {
	change, changed := s.addVerdict(ctx, e.verdict, e.record)
	if !changed {
		return
	}
	if change.Was == "" {
		change.Own.doubted = s.doubts > 0 && e.record.Timestamp.Add(s.receiver.Hold).Before(s.began)
		s.doubts--
	}
	s.consider(change.Incident, source)
}

func (s *session) addVerdict(ctx context.Context, v *schemas.Verdict, r record.Record) (incident.Change[told], bool) {
	number := revision.NumberIn(r.Headers)
	change, changed := s.book.AddVerdict(s.planOf(ctx, number, v), v, r.Value)
	if changed && change.Was == "" {
		change.Own = told{published: r.Timestamp, revision: number}
	}
	return change, changed
}

func (s *session) readUpdates(ctx context.Context) error {
	asked, topic := time.Now(), s.updates.Topic
	err := s.updates.Poll(ctx, func(partition int, r record.Record) {
		source := position{topic, partition, r.Offset}
		isNew := r.Offset >= s.place.at(source).Offset
		u, err := schemas.DecodeUpdate(r.Value)
		if err != nil {
			if isNew {
				s.unreadable = append(s.unreadable, s.deadLetter(notice{source: source}, &failure{cause: err.Error()}))
			}
			return
		}
		if change, changed := s.book.AddUpdate(u); changed && isNew {
			s.consider(change.Incident, source)
		} else if changed {
			s.remember(change, source)
			change.Own.sequence = u.Sequence
		}
	})
	s.polled = asked
	return err
}
