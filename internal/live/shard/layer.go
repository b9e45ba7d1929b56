package shard

import (
	"slices"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/internal/fact/view"
	"ringwatch/internal/live/intake"
	"ringwatch/internal/live/revision"
	"ringwatch/internal/live/ring"
	"ringwatch/internal/live/watermark"
)

// entriesInAPause sizes the entries of a backlog: large enough to repay a trip to Kafka, and small enough for their buffers to serve again.
const entriesInAPause = 80

// layer is all that a shard does for the rules that one revision brought.
type layer struct {
	*revision.Revision
	shard *Shard
	// self is the shard's process in the layer's plan.
	self    int
	codec   *ring.Codec
	events  *intake.Collector
	journal *journal
	lanes   []*lane
	relays  []*relay
	reading reading

	// unpacked and shown are buffers for an arrival's facts, and for a view of them.
	unpacked, shown []fact.Fact
}

func (s *Shard) addLayer(r *revision.Revision, now time.Time) (*layer, error) {
	self, err := r.Plan.ProcessIndex(s.Process)
	if err != nil {
		return nil, err
	}
	l := &layer{Revision: r, shard: s, self: self, codec: ring.NewCodec(ring.LayoutOf(r.Plan, r.Number))}
	l.codec.Writer, l.codec.PartBytes = s.Writer, s.RecordBytes
	l.events = intake.NewCollector(intake.CollectorConfig{
		Options: watermark.Options{
			Plan: r.Plan, Process: self, PauseAt: s.PauseAt, CutFacts: 1 + s.PauseAt/entriesInAPause, AcceptGaps: s.AcceptGaps,
			Layer: r.Number, ObservedFrom: r.Start(r.Plan.ObservedTopic(self), s.Index),
			PlanOf: s.planOf, Adapt: l.adapt,
		},
		Shard: s.Index, Log: s.Log, Logger: s.Logger, Late: &s.Counters.TooLate,
	})
	own := ring.JournalOf(r.Plan, r.Groups, self)
	l.journal = newJournal(l, own)
	for number, group := range r.Groups {
		if slices.Contains(group.Ring, self) {
			n, err := newLane(l, number)
			if err != nil {
				return nil, err
			}
			l.lanes = append(l.lanes, n)
		}
	}
	l.connect(own.Stream, own.Written, now)
	for _, origin := range l.neighbours() {
		ring.JournalOf(r.Plan, r.Groups, origin).Walk(func(stream *ring.Stream) {
			if stream.Receiver() == self {
				l.connect(stream, stream, now)
			}
		})
	}
	l.revise()
	s.layers = append(s.layers, l)
	return l, nil
}

// neighbours are the other processes from which the layer hears.
func (l *layer) neighbours() (processes []int) {
	for _, n := range l.lanes {
		processes = slices.Concat(processes, n.Ring, n.Witnesses)
	}
	slices.Sort(processes)
	return slices.DeleteFunc(slices.Compact(processes), func(process int) bool { return process == l.self })
}

// connect gives a stream, which is found in the frames of source, to its lanes and relays.
func (l *layer) connect(stream, source *ring.Stream, now time.Time) {
	for _, next := range stream.Next {
		if next != source {
			l.relays = append(l.relays, newRelay(l, source, next))
		}
	}
	for _, number := range stream.Judged {
		l.lane(number).listen(source, now)
	}
}

// lane is that of a group, or nil if the process is no member.
func (l *layer) lane(group int) *lane {
	if i := slices.IndexFunc(l.lanes, func(n *lane) bool { return n.number == group }); i >= 0 {
		return l.lanes[i]
	}
	return nil
}

// narrower is v, or nil if it would leave the facts of source as they are.
func narrower(v *view.View, source *ring.Stream) *view.View {
	if v.Covers(source.View) {
		return nil
	}
	return v
}

// show is what a view shows of facts, until the next call. A nil view shows all.
func (l *layer) show(v *view.View, facts []fact.Fact) []fact.Fact {
	if v == nil {
		return facts
	}
	l.shown = v.Append(l.shown[:0], facts)
	return l.shown
}
