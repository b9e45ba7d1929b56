package alert

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"time"

	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/report/incident"
	"ringwatch/schemas"
)

const (
	// rememberedRecords is how far back on the verdict topic a repeated id or an
	// open incident is recognised. A start reads that many again, in a second or so.
	rememberedRecords = 500_000
	// maxQueued ends the gathering of a chat message; one fetch may go past it.
	maxQueued = 20_000
	// alertsPerPost is Prometheus's own batch size for Alertmanager.
	alertsPerPost = 64
	// gatherFor lets the start of a storm into the first chat message.
	gatherFor = time.Second
	fetchWait = time.Second
	// commitGrace lets the last delivery be committed during shutdown.
	commitGrace = 5 * time.Second
	// partitionCheckEvery is how soon a partition added to the verdict topic is read.
	partitionCheckEvery = 10 * time.Second
)

var errRepartitioned = errors.New("it has more partitions")

// entry is a step of progress through a partition, and perhaps work to do first.
type entry struct {
	partition int
	next      int64
	// verdict is to be delivered; unreadable says why the record is not a verdict.
	verdict    *schemas.Verdict
	unreadable error
}

// session is a worker's state while it owns the verdict topic.
type session struct {
	*worker
	generation *stream.Generation
	incidents  *incident.Tracker
	// queue is settled strictly in order, across partitions too: a verdict that
	// was passed over because of an earlier one is never committed before it.
	queue   []entry
	waiting int
	// settled is what may be committed.
	settled, committed map[int]int64
}

func (s *session) run(ctx context.Context) error {
	if err := s.resume(ctx); err != nil {
		return err
	}
	s.log.Info("delivering", "kind", s.receiver.Kind, "offsets", s.settled)
	consumer := s.Client.Consume(ctx, s.Plan.VerdictTopic(), maps.Clone(s.settled), fetchWait)
	defer consumer.Close()
	for checked := time.Now(); ; {
		if err := s.fill(ctx, consumer); err != nil {
			return err
		}
		for len(s.queue) > 0 {
			if err := s.settleNext(ctx); err != nil {
				return err
			}
		}
		if time.Since(checked) > partitionCheckEvery {
			checked = time.Now()
			if count, err := s.Client.Partitions(ctx, s.Plan.VerdictTopic()); err == nil && count > len(s.settled) {
				return errRepartitioned
			}
		}
	}
}

// resume finds where to go on, and learns what was delivered from the records before that.
func (s *session) resume(ctx context.Context) error {
	topic := s.Plan.VerdictTopic()
	ranges, err := s.Client.Offsets(ctx, topic)
	if err != nil {
		return err
	}
	if s.committed, err = s.Client.Committed(ctx, s.group, topic); err != nil {
		return err
	}
	s.settled = map[int]int64{}
	s.incidents = incident.NewTracker(s.Plan, rememberedRecords)
	for partition, held := range ranges {
		offset, known := s.committed[partition]
		switch {
		case len(s.committed) == 0 && s.FromLatest:
			offset = held.Stable
		case !known:
			offset = held.Earliest
		case offset < held.Earliest:
			s.log.Error("verdicts were deleted from the topic before they were delivered", "partition", partition, "count", held.Earliest-offset)
			offset = held.Earliest
		case offset > held.End:
			s.log.Warn("the verdict topic ends before the committed offset; reading it from its start", "partition", partition)
			offset = held.Earliest
		}
		s.settled[partition] = offset
		if err := s.recall(ctx, partition, max(held.Earliest, offset-int64(rememberedRecords/len(ranges))), offset); err != nil {
			return err
		}
	}
	return s.commit(ctx)
}

func (s *session) recall(ctx context.Context, partition int, from, until int64) error {
	for from < until {
		batch, err := s.Client.Fetch(ctx, s.Plan.VerdictTopic(), partition, from, fetchWait)
		if err != nil {
			return err
		}
		for _, record := range batch.Records {
			if v, err := schemas.DecodeVerdict(record.Value); err == nil && record.Offset < until && s.receiver.wants(&v) {
				s.incidents.Add(&v)
			}
		}
		from = batch.Next
	}
	return nil
}

// fill queues one fetch or, for chat, all that come until the next message is due.
func (s *session) fill(ctx context.Context, consumer *stream.Consumer) error {
	var due <-chan time.Time
	for source := consumer.Batches(); ; {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-due:
			return nil
		case batches, open := <-source:
			if !open {
				return cmp.Or(consumer.Err(), ctx.Err(), errors.New("the verdict topic's reader stopped"))
			}
			for _, batch := range batches {
				s.enqueue(batch)
			}
		}
		if s.receiver.Kind != Slack || s.waiting == 0 {
			return nil
		}
		if due == nil {
			every := cmp.Or(s.receiver.GroupEvery, defaultGroupEvery)
			due = time.After(max(min(gatherFor, every), every-time.Since(s.lastSent)))
		}
		if len(s.queue) >= maxQueued {
			source = nil
		}
	}
}

func (s *session) enqueue(batch stream.Batch) {
	for _, record := range batch.Records {
		if record.Value == nil {
			continue
		}
		v, err := schemas.DecodeVerdict(record.Value)
		if err != nil {
			s.queue = append(s.queue, entry{partition: batch.Partition, next: record.Offset + 1, unreadable: err})
		} else if s.isNews(&v) {
			s.queue = append(s.queue, entry{partition: batch.Partition, next: record.Offset + 1, verdict: &v})
			s.waiting++
		}
	}
	if batch.Next > batch.From {
		s.queue = append(s.queue, entry{partition: batch.Partition, next: batch.Next})
	}
}

func (s *session) isNews(v *schemas.Verdict) bool {
	if !s.receiver.wants(v) {
		return false
	}
	relation, _ := s.incidents.Add(v)
	return relation == incident.Opens && !s.uncommitted[v.ID]
}

// settleNext deals with as much of the queue as one request holds, and commits it.
func (s *session) settleNext(ctx context.Context) error {
	room := map[Kind]int{Webhook: 1, Alertmanager: alertsPerPost, Slack: s.waiting}[s.receiver.Kind]
	var deliveries []entry
	var letters []deadLetter
	taken := 0
	for _, e := range s.queue {
		if e.verdict != nil {
			if len(deliveries) == room {
				break
			}
			deliveries = append(deliveries, e)
		} else if e.unreadable != nil {
			letters = append(letters, s.deadLetter(e, &failure{cause: e.unreadable.Error()}))
		}
		taken++
	}
	if err := cmp.Or(s.bury(ctx, letters), ctx.Err()); err != nil {
		return err
	}
	if err := s.deliver(ctx, deliveries); err != nil {
		return err
	}
	for _, e := range s.queue[:taken] {
		s.settled[e.partition] = e.next
	}
	s.queue, s.waiting = s.queue[taken:], s.waiting-len(deliveries)
	if err := s.commit(ctx); err != nil {
		for _, e := range deliveries {
			s.uncommitted[e.verdict.ID] = true
		}
		return err
	}
	if len(deliveries) > 0 {
		clear(s.uncommitted)
	}
	return nil
}

// commit fails only once ctx has ended, and makes one attempt even then.
func (s *session) commit(ctx context.Context) error {
	for !maps.Equal(s.settled, s.committed) {
		attempt, cancel := context.WithTimeout(context.WithoutCancel(ctx), commitGrace)
		err := s.generation.Commit(attempt, map[string]map[int]int64{s.Plan.VerdictTopic(): s.settled})
		cancel()
		if err == nil {
			s.committed = maps.Clone(s.settled)
			break
		}
		s.log.Warn("cannot commit the offset", "cause", err)
		if err := sleep(ctx, time.Second); err != nil {
			return err
		}
	}
	return nil
}
