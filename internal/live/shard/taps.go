package shard

import (
	"context"
	"fmt"
	"slices"
	"time"

	"ringwatch/internal/event/record"
	"ringwatch/internal/fact"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/ring"
	"ringwatch/schemas"
)

// knownWait is how long a fetch waits for records that are known to be there.
const knownWait = 100 * time.Millisecond

// ringTopic is the shard's partition of a ring topic.
type ringTopic struct {
	name string
	// end is how far it is known to reach. A tap below that is behind.
	end int64
	// taps are in the order in which they see a frame.
	taps     []*tap
	byStream map[streamName][]*tap
}

// streamName is what the frames of one stream have in common.
type streamName struct {
	revision, origin int
	route            string
	witness          bool
}

// place is where a tap stands.
type place struct {
	Offset int64 `json:"offset"`
	// Sequence is that of the last entry before Offset.
	Sequence int64 `json:"sequence"`
}

// tap reads one stream for one reader.
type tap struct {
	ring.Follower
	layer *layer
	// lane is nil for a journal or a relay.
	lane   *lane
	topic  *ringTopic
	stream streamName
	// next is the first offset that it has not seen.
	next int64
	// wants, if set, says whether the reader can take more now. after, if set, is a tap that it must not overtake.
	wants func() bool
	after *tap
	take  func(a *arrival, at place) error
	// following says that it reads the batch at hand.
	following bool
}

// arrival is an entry that has just come, for all the taps that it completes.
type arrival struct {
	// Entry has its Facts only after unpack, and until the next arrival.
	ring.Entry
	parts    []schemas.Frame
	unpacked bool
}

func (s *Shard) topic(name string) *ringTopic {
	if i := slices.IndexFunc(s.topics, func(t *ringTopic) bool { return t.name == name }); i >= 0 {
		return s.topics[i]
	}
	s.topics = append(s.topics, &ringTopic{name: name, byStream: map[streamName][]*tap{}})
	return s.topics[len(s.topics)-1]
}

// newTap reads a stream from where the layer's records begin.
func (l *layer) newTap(source *ring.Stream, take func(*arrival, place) error) *tap {
	topic := l.shard.topic(l.Plan.RingTopic(source.Receiver()))
	t := &tap{
		layer: l, topic: topic, take: take, next: l.Start(topic.name, l.shard.Index),
		stream: streamName{l.Number, source.Origin, string(source.Route), source.Witness},
	}
	topic.taps, topic.byStream[t.stream] = append(topic.taps, t), append(topic.byStream[t.stream], t)
	return t
}

func (t *tap) close() {
	same := func(other *tap) bool { return other == t }
	t.topic.taps = slices.DeleteFunc(t.topic.taps, same)
	t.topic.byStream[t.stream] = slices.DeleteFunc(t.topic.byStream[t.stream], same)
}

// place covers a half-read entry, which may yet be completed.
func (t *tap) place() place {
	if offset, ok := t.Unfinished(); ok {
		return place{offset, t.Sequence}
	}
	return place{t.next, t.Sequence}
}

func (t *tap) moveTo(p place) { t.next, t.Sequence = p.Offset, p.Sequence }

// canRead says whether the tap would take a batch that starts at or before its next offset.
func (t *tap) canRead() bool {
	return t.hasRoom() && (t.after == nil || t.after.next >= t.topic.end || t.after.canRead())
}

func (t *tap) hasRoom() bool {
	return (t.lane == nil || !t.lane.deferred) && (t.wants == nil || t.wants())
}

// isBehind says whether the tap has something to read, and room for it.
func (t *tap) isBehind() bool { return t.next < t.topic.end && t.canRead() }

// RingOffset is the next offset to fetch from this monitor's ring topic.
func (s *Shard) RingOffset() int64 { return s.topics[0].end }

// TakeRing takes a batch of this monitor's ring topic.
func (s *Shard) TakeRing(batch stream.Batch) error { return s.read(s.topics[0], batch) }

func (s *Shard) behind() (taps []*tap) {
	for _, topic := range s.topics {
		for _, t := range topic.taps {
			if t.isBehind() {
				taps = append(taps, t)
			}
		}
	}
	return taps
}

// rebuilds says that the tap reads the history of a lane that has been restored.
func (t *tap) rebuilds() bool { return t.lane != nil && t.lane.judge.Restoring() }

// catchUp makes one fetch, for each tap that is behind in turn. Others at about the same offset share it.
// Of those that rebuild, only the hindmost has a turn, so that one pass over a topic serves all layers.
func (s *Shard) catchUp(ctx context.Context) error {
	var turns []*tap
	for _, t := range s.behind() {
		i := slices.IndexFunc(turns, func(other *tap) bool { return other.topic == t.topic && t.rebuilds() && other.rebuilds() })
		if i < 0 {
			turns = append(turns, t)
		} else if t.next < turns[i].next {
			turns[i] = t
		}
	}
	if len(turns) == 0 {
		return nil
	}
	s.turn++
	t := turns[s.turn%len(turns)]
	return s.fetch(ctx, t.topic, t.next)
}

// deferEndedLanes lets the rules in force read their history first. The rules that
// revisions have ended can give only updates, and there may be many more of them.
func (s *Shard) deferEndedLanes() {
	hurried := false
	for n := range s.lanes {
		n.deferred = n.judge.Restoring() && n.rulesInForce() == 0
		hurried = hurried || n.judge.Restoring() && !n.deferred && slices.ContainsFunc(n.inputs, func(in *input) bool { return in.facts.isBehind() })
	}
	for n := range s.lanes {
		n.deferred = n.deferred && hurried
	}
}

func (s *Shard) fetch(ctx context.Context, topic *ringTopic, offset int64) error {
	batch, err := s.Log.Fetch(ctx, topic.name, s.Index, offset, knownWait)
	if err != nil {
		return LostLog(err)
	}
	return s.read(topic, batch)
}

// read shows a batch to the taps that it continues.
func (s *Shard) read(topic *ringTopic, batch stream.Batch) error {
	topic.end = max(topic.end, batch.Next)
	first := batch.Next
	for _, t := range topic.taps {
		t.following = batch.From <= t.next && t.next < batch.Next && t.hasRoom() &&
			(t.after == nil || t.after.following || t.after.next >= batch.Next)
		if t.following {
			first = min(first, t.next)
		}
	}
	for i := range batch.Records {
		if rec := &batch.Records[i]; rec.Offset >= first {
			if err := s.readFrame(topic, rec); err != nil {
				return LostLog(fmt.Errorf("%s partition %d offset %d: %w", topic.name, s.Index, rec.Offset, err))
			}
		}
	}
	for _, t := range topic.taps {
		if t.following {
			t.next = batch.Next
		}
	}
	return nil
}

// readFrame skips a frame of a revision that is still unknown: its layer will start from before it.
func (s *Shard) readFrame(topic *ringTopic, rec *record.Record) error {
	frame, fingerprint, err := schemas.DecodeAnyFrame(rec.Value)
	if err != nil {
		return err
	}
	if plan := s.History.Plan(max(frame.Revision, 1)); plan != nil {
		if err := schemas.CheckFrameSpec(fingerprint, plan.Fingerprint); err != nil {
			return err
		}
	}
	var a *arrival
	for _, t := range topic.byStream[streamName{frame.Revision, frame.Origin, string(frame.Route), frame.Witness}] {
		if !t.following || rec.Offset < t.next {
			continue
		}
		parts, offset, err := t.Take(frame, rec.Offset)
		if err == nil && parts != nil && a == nil {
			a = &arrival{parts: parts}
			a.Entry, err = t.layer.codec.Header(parts)
		}
		if err == nil && parts != nil {
			err = t.take(a, place{offset, frame.Sequence - 1})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// unpack gives an arrival its facts, once for all its taps.
func (l *layer) unpack(a *arrival) (err error) {
	if !a.unpacked {
		a.Facts, err = l.codec.Facts(l.unpacked, a.parts)
		l.unpacked, a.unpacked = a.Facts, true
	}
	return err
}

// spareFacts is how many facts a buffer may keep room for between uses.
const spareFacts = 1 << 14

// trim lets go of a buffer that a backlog has blown up.
func trim(buffer []fact.Fact) []fact.Fact {
	if cap(buffer) > spareFacts {
		return nil
	}
	return buffer
}
