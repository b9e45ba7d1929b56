package shard

import (
	"context"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/internal/fact/view"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/ring"
	"ringwatch/schemas"
)

// relay sends one stream, cut from the entries of the stream before it.
type relay struct {
	*tap
	to   *ring.Stream
	view *view.View
	// done says that the stream has ended: a witness has told of its first event, or the rules are gone.
	done bool
}

func newRelay(l *layer, source, to *ring.Stream) *relay {
	r := &relay{to: to, view: narrower(to.View, source)}
	r.tap = l.newTap(source, r.send)
	return r
}

func (r *relay) send(a *arrival, _ place) error {
	l := r.layer
	switch {
	case r.done:
		return nil
	case r.view == nil && !r.to.Witness && l.codec.Fits(a.parts):
		return l.post(r.to, l.codec.Pass(&a.Entry, a.parts, r.to))
	}
	if err := l.unpack(a); err != nil {
		return err
	}
	entry := a.Entry
	entry.Facts, entry.Positions = l.show(r.view, a.Facts), nil
	if r.to.Witness {
		_, entry.Facts = entry.Split()
		r.done = slices.ContainsFunc(entry.Facts, func(f fact.Fact) bool { return f.Global })
	}
	return l.post(r.to, l.codec.Frames(&entry, r.to, r.to.Groups))
}

// post queues frames for a stream's receiver.
func (l *layer) post(to *ring.Stream, frames []schemas.Frame) (err error) {
	s, topic := l.shard, l.Plan.RingTopic(to.Receiver())
	i := slices.IndexFunc(s.outbox, func(w Write) bool { return w.Topic == topic })
	if i < 0 {
		i, s.outbox = len(s.outbox), append(s.outbox, Write{Topic: topic})
	}
	s.outbox[i].Messages, err = l.appendMessages(s.outbox[i].Messages, frames)
	return err
}

func (l *layer) appendMessages(messages []stream.Message, frames []schemas.Frame) ([]stream.Message, error) {
	for _, frame := range frames {
		value, err := frame.Encode(l.Plan.Fingerprint)
		if err != nil {
			return nil, err
		}
		messages = append(messages, stream.Message{Value: value})
		l.shard.Counters.RingBytes.Add(int64(len(value)))
	}
	return messages, nil
}

func (s *Shard) sendOutbox(ctx context.Context) error {
	writes := s.outbox
	if len(writes) == 0 {
		return nil
	}
	s.outbox = nil
	return s.Log.AppendEach(ctx, s.Index, writes)
}
