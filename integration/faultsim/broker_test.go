package faultsim

import (
	"context"
	"errors"
	"slices"
	"time"

	"ringwatch/internal/event/record"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/shard"
	"ringwatch/schemas"
)

var errCrash = errors.New("simulated crash")

type partitionLog struct {
	records  []record.Record
	earliest int64
	// heldFrom is the start of a transaction that stays open until heldUntil.
	heldFrom  int64
	heldUntil time.Time
}

func (l *partitionLog) end() int64 { return int64(len(l.records)) }

func (l *partitionLog) stable(now time.Time) int64 {
	if now.Before(l.heldUntil) {
		return l.heldFrom
	}
	return l.end()
}

// offsetAt is the first offset whose timestamp is not before a time.
func (l *partitionLog) offsetAt(at, now time.Time) int64 {
	offset, _ := slices.BinarySearchFunc(l.records, at, func(rec record.Record, at time.Time) int { return rec.Timestamp.Compare(at) })
	return min(int64(offset), l.stable(now))
}

func (w *world) partition(topic string, partition int) *partitionLog {
	for len(w.topics[topic]) <= partition {
		w.topics[topic] = append(w.topics[topic], &partitionLog{})
	}
	return w.topics[topic][partition]
}

func (w *world) write(topic string, partition int, messages []stream.Message) (first int64) {
	log := w.partition(topic, partition)
	first = log.end()
	for _, m := range messages {
		log.records = append(log.records, record.Record{Offset: log.end(), Timestamp: w.now, Key: m.Key, Value: m.Value, Headers: m.Headers})
		switch topic {
		case "sim.verdicts":
			if w.published[string(m.Key)]++; w.verdicts[string(m.Key)].Partial {
				w.partials = append(w.partials, w.verdicts[string(m.Key)])
			}
		case "sim.updates":
			if update, err := schemas.DecodeUpdate(m.Value); err == nil {
				w.published[update.ID]++
			}
		}
	}
	return first
}

// link is one actor's connection to the broker, and the source of its faults.
type link struct{ *world }

// Append writes in pieces, as a client does. Between any two, others may act;
// any may be retried, and any may be the writer's last, landing now, late or never.
func (l link) Append(_ context.Context, topic string, partition int, messages []stream.Message) (first, next int64, err error) {
	for first = -1; len(messages) > 0; {
		piece := messages[:1+l.rng.IntN(len(messages))]
		if !l.fault(0.3) {
			piece = messages
		}
		messages = messages[len(piece):]
		land := func() { l.write(topic, partition, piece) }
		l.interleave()
		if l.fault(l.faults.crash) {
			l.maybeLand(land)
			return 0, 0, errCrash
		}
		if l.fault(l.faults.retry) {
			l.maybeLand(land)
			l.interleave()
		}
		offset := l.write(topic, partition, piece)
		if first < 0 {
			first = offset
		}
		next = offset + int64(len(piece))
	}
	return first, next, nil
}

func (l link) maybeLand(land func()) {
	switch l.rng.IntN(3) {
	case 0:
		land()
	case 1:
		l.after(l.upTo(4*time.Second), land)
	}
}

func (l link) AppendEach(ctx context.Context, partition int, writes []shard.Write) error {
	for _, i := range l.rng.Perm(len(writes)) {
		if _, _, err := l.Append(ctx, writes[i].Topic, partition, writes[i].Messages); err != nil {
			return err
		}
	}
	return nil
}

func (l link) Publish(ctx context.Context, topic string, messages []stream.Message) error {
	_, _, err := l.Append(ctx, topic, 0, messages)
	return err
}

func (l link) Fetch(_ context.Context, topic string, partition int, offset int64, _ time.Duration) (stream.Batch, error) {
	l.interleave()
	log := l.partition(topic, partition)
	if offset < log.earliest || offset > log.end() {
		return stream.Batch{}, &stream.GapError{Topic: topic, Partition: partition, Wanted: offset, Earliest: log.earliest, End: log.end()}
	}
	stable := log.stable(l.now)
	next := max(offset, stable)
	if l.fault(0.3) {
		next = min(next, offset+l.rng.Int64N(6))
	}
	return stream.Batch{
		Partition: partition, Records: slices.Clip(log.records[offset:next]), From: offset, Next: next,
		AtEnd: next == log.end(), Stable: stable, Asked: l.now,
	}, nil
}

func (l link) Offsets(_ context.Context, topic string) ([]stream.Range, error) {
	var ranges []stream.Range
	for _, log := range l.topics[topic] {
		ranges = append(ranges, stream.Range{Earliest: log.earliest, Stable: log.stable(l.now), End: log.end()})
	}
	return ranges, nil
}

func (l link) TrimLater(topic string, partition int, before int64) {
	trim := func() {
		log := l.partition(topic, partition)
		log.earliest = max(log.earliest, before)
	}
	if l.fault(l.faults.retry) {
		l.maybeLand(trim)
	} else {
		trim()
	}
}
