package shard

import (
	"context"
	"encoding/binary"
	"fmt"
	"time"

	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/ring"
	"ringwatch/internal/live/watermark"
	"ringwatch/schemas"
)

// journalWait is how long a fetch of the journal waits for records known to be there.
const journalWait = 100 * time.Millisecond

// RingOffset is the next offset to fetch from this monitor's ring topic.
func (s *Shard) RingOffset() int64 { return s.ringNext }

// TakeRing takes the batch that starts at RingOffset.
func (s *Shard) TakeRing(batch stream.Batch) error {
	err := s.readFrames(s.ringTopic, batch, func(frame schemas.Frame, offset int64) error {
		delivery, err := s.node.Receive(frame, offset)
		if delivery != nil {
			s.learn(delivery)
		}
		return err
	})
	s.ringNext = batch.Next
	return err
}

func (s *Shard) readFrames(topic string, batch stream.Batch, take func(schemas.Frame, int64) error) error {
	for _, record := range batch.Records {
		frame, err := schemas.DecodeFrame(s.Plan.Fingerprint, record.Value)
		if err == nil {
			err = take(frame, record.Offset)
		}
		if err != nil {
			return LostLog(fmt.Errorf("%s partition %d offset %d: %w", topic, s.Index, record.Offset, err))
		}
	}
	return nil
}

func (s *Shard) learn(delivery *ring.Delivery) {
	o := &s.origins[delivery.Origin]
	o.moved, s.moved = true, true
	if len(delivery.Facts) == 0 {
		return
	}
	place := framePlace{s.beforeUnfinished(delivery.Origin, delivery.Offset), delivery.From}
	o.trail.Add(place, delivery.Facts[len(delivery.Facts)-1].Epoch)
	s.judge.Add(delivery.Origin, delivery.Facts)
	s.unsaved += len(delivery.Facts)
}

// beforeUnfinished moves an offset back to cover a half-read range, which may yet be completed.
func (s *Shard) beforeUnfinished(origin int, offset int64) int64 {
	if unfinished, ok := s.node.Unfinished(origin); ok {
		return min(offset, unfinished)
	}
	return offset
}

// exchange sends what the successor lacks, and learns what the journal then holds.
func (s *Shard) exchange(ctx context.Context) error {
	if !s.recovering && !s.aligner.Rereading() && s.aligner.Watermark() > s.aligner.Closed() {
		cut, facts, _ := s.aligner.Close()
		var positions []int64
		for _, p := range s.aligner.Partitions() {
			positions = append(positions, p.Next)
		}
		s.node.Offer(cut.To, facts, positions)
	}
	if frames := s.node.Outbox(); len(frames) > 0 {
		if err := s.send(ctx, frames); err != nil {
			return err
		}
	}
	if s.recovering {
		if s.ahead() {
			return nil
		}
		err := s.readJournal(ctx)
		s.recovering = s.journalNext < s.journalEnd
		return err
	}
	for s.journalNext < s.journalEnd {
		if err := s.readJournal(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (s *Shard) send(ctx context.Context, frames []schemas.Frame) error {
	messages := make([]stream.Message, len(frames))
	size := 0
	for i, frame := range frames {
		value, err := frame.Encode(s.Plan.Fingerprint)
		if err != nil {
			return err
		}
		messages[i].Value, size = value, size+len(value)
	}
	first, next, err := s.Log.Append(ctx, s.journalTopic, s.Index, messages)
	if err != nil {
		return err
	}
	s.Counters.RingBytes.Add(int64(size))
	s.journalEnd = next
	if s.recovering || first != s.journalNext || next-first != int64(len(frames)) {
		return nil
	}
	// The offsets show that nothing else came between, so there is no need to read them back.
	for i, frame := range frames {
		if err := s.journal(frame, first+int64(i)); err != nil {
			return err
		}
	}
	s.journalNext = next
	return nil
}

func (s *Shard) readJournal(ctx context.Context) error {
	batch, err := s.Log.Fetch(ctx, s.journalTopic, s.Index, s.journalNext, journalWait)
	if err != nil {
		return LostLog(err)
	}
	s.journalNext = batch.Next
	return s.readFrames(s.journalTopic, batch, s.journal)
}

func (s *Shard) journal(frame schemas.Frame, offset int64) error {
	delivery, err := s.node.Journal(frame, offset)
	if delivery == nil {
		return err
	}
	// Which of the events taken in since are late now? Only reading them again can tell.
	if !s.recovering && delivery.Writer != s.Writer {
		return ErrSuperseded
	}
	s.learn(delivery)
	var positions []byte
	for _, position := range delivery.Positions {
		positions = binary.AppendVarint(positions, position)
	}
	return s.aligner.Journalled(watermark.Cut{From: delivery.From, To: delivery.To, Floor: delivery.To, Positions: positions})
}
