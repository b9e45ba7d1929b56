package shard

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"ringwatch/internal/event/record"
	"ringwatch/internal/fact"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/ring"
	"ringwatch/internal/live/watermark"
)

const (
	// heartbeatEvery is how often a frontier moves when nothing waits for it. It
	// must stay well below the time after which others suspect a fault.
	heartbeatEvery = 2 * time.Second
	// lateEvery gathers late facts where no other entry takes them along, as each round costs the whole group an entry.
	lateEvery     = 200 * time.Millisecond
	reachLogEvery = 10 * time.Minute
)

// journal writes a layer's own entries, and learns from the topic which ones count.
type journal struct {
	*tap
	ring.Journal
	// last is the latest entry that counts, without its facts.
	last ring.Entry
	// knownEnd is where the topic ended at the start. An earlier writer's entries may lie before it.
	knownEnd int64
	// unfinished says that the last entry left closed epochs to the next.
	unfinished          bool
	writtenAt, warnedAt time.Time
}

func newJournal(l *layer, own ring.Journal) *journal {
	j := &journal{Journal: own, last: ring.Entry{To: fact.Beginning, Floor: fact.Beginning}}
	j.tap = l.newTap(own.Written, j.confirm)
	return j
}

func (j *journal) findEnd(ctx context.Context) error {
	s := j.layer.shard
	extent, err := s.extent(ctx, j.topic.name)
	if err != nil {
		return err
	}
	if extent.End < j.next {
		return LostLog(&stream.GapError{Topic: j.topic.name, Partition: s.Index, Wanted: j.next, Earliest: extent.Earliest, End: extent.End})
	}
	j.knownEnd, j.topic.end = extent.End, max(j.topic.end, extent.End)
	return nil
}

func (s *Shard) extent(ctx context.Context, topic string) (stream.Range, error) {
	ranges, err := s.Log.Offsets(ctx, topic)
	if err != nil {
		return stream.Range{}, err
	}
	if s.Index >= len(ranges) {
		return stream.Range{}, fmt.Errorf("topic %s has no partition %d: it was made for other `shards`", topic, s.Index)
	}
	return ranges[s.Index], nil
}

func (j *journal) recovering() bool { return j.next < j.knownEnd }

// confirm takes the entry that came first with the next number.
func (j *journal) confirm(a *arrival, _ place) error {
	// Which of the events taken in since does a rival's entry hold? Only reading them again can tell.
	if a.Writer != j.layer.shard.Writer && !j.recovering() {
		return ErrSuperseded
	}
	j.last = ring.Entry{To: a.To, Floor: a.Floor, Marks: a.Marks, Reader: a.Reader}
	return j.layer.events.Journalled(watermark.Cut{From: a.From, To: a.To, Floor: a.Floor, Positions: a.Positions})
}

// due says whether anyone has a use for another entry now.
func (j *journal) due(now time.Time) bool {
	l := j.layer
	if j.recovering() || l.shard.upgrade != nil || l.events.Rereading() {
		return false
	}
	watermark, waited := l.events.Watermark(), now.Sub(j.writtenAt)
	moves := watermark > j.last.To
	heartbeat := min(heartbeatEvery, cmp.Or(l.shard.plan().PartialAfter/3, heartbeatEvery))
	if moves && (l.events.Earliest() < watermark || waited >= heartbeat) || l.events.LateFacts() > 0 && waited >= lateEvery {
		return true
	}
	for _, n := range l.lanes {
		if n.finished() {
			continue
		}
		mark := j.last.Mark(n.number)
		if n.seenRound > mark.Round || min(n.wanted, j.last.To) > j.last.Floor || n.asks > mark.Wanted {
			return true
		}
		if next := n.judge.NextWork(); moves && j.last.To <= next && next < watermark {
			return true
		}
	}
	return false
}

// nextEntry closes what has been read.
func (j *journal) nextEntry(now time.Time) ring.Entry {
	l := j.layer
	cut, facts, late := l.events.Close()
	j.unfinished = cut.To < l.events.Watermark()
	if len(late) > 0 {
		facts = slices.Concat(late, facts)
		l.shard.Counters.Late.Add(int64(len(late)))
	}
	entry := ring.Entry{
		From: cut.From, To: cut.To, Floor: max(cut.Floor, l.shard.usualFloor(cut.To)), Since: cut.Since,
		Facts: facts, Positions: cut.Positions, Reader: max(j.last.Reader, l.reading.newest),
	}
	usual := entry.Floor
	for _, n := range l.lanes {
		mark := ring.Mark{Group: n.number, Round: j.last.Mark(n.number).Round, Wanted: n.asks}
		if len(l.show(n.input(l.self).view, late)) > 0 {
			mark.Round++
		}
		mark.Round, entry.Floor = max(mark.Round, n.seenRound), max(entry.Floor, min(n.wanted, cut.To))
		if mark.Round > 0 || mark.Wanted != fact.Beginning {
			entry.Marks = append(entry.Marks, mark)
		}
	}
	if entry.Floor > usual && now.Sub(j.warnedAt) >= reachLogEvery {
		j.warnedAt = now
		reach := fmt.Sprint(entry.To-entry.Floor, " steps")
		if l.Plan.Epoch > 0 {
			reach = (time.Duration(entry.To-entry.Floor) * l.Plan.Epoch).String()
		}
		l.shard.Logger.Warn("memory is short in one of this process's rings, so late events count for less than `revise_within`; raise --revise-memory", "reach", reach)
	}
	return entry
}

// usualFloor is the floor at a frontier while memory suffices.
func (s *Shard) usualFloor(frontier int64) int64 {
	if s.NoUpdates {
		return frontier
	}
	return max(frontier, fact.Beginning+s.plan().ReviseWithin) - s.plan().ReviseWithin
}

// writeJournals appends the entries that are due, one request for each topic.
// The rejects go first: an entry says that the events which it leaves out have been reported.
func (s *Shard) writeJournals(ctx context.Context, now time.Time) error {
	if s.upgrade != nil {
		return s.upgrade.step(ctx)
	}
	for _, l := range s.layers {
		if err := l.events.Report(ctx, now); err != nil {
			return err
		}
	}
	for _, topic := range s.topics {
		var writers []*journal
		var entries []ring.Entry
		for _, l := range s.layers {
			if j := l.journal; j.topic == topic && j.due(now) {
				j.writtenAt, writers, entries = now, append(writers, j), append(entries, j.nextEntry(now))
			}
		}
		if err := s.writeEntries(ctx, writers, entries); err != nil {
			return err
		}
	}
	return nil
}

// writeEntries appends an entry to each of some journals on one topic, and returns once they count.
func (s *Shard) writeEntries(ctx context.Context, writers []*journal, entries []ring.Entry) (err error) {
	if len(writers) == 0 {
		return nil
	}
	topic := writers[0].topic
	var messages []stream.Message
	for i, j := range writers {
		entries[i].Origin, entries[i].Sequence = j.Origin, j.Sequence+1
		if messages, err = j.layer.appendMessages(messages, j.layer.codec.Frames(&entries[i], j.Written, j.Groups)); err != nil {
			return err
		}
	}
	first, next, err := s.Log.Append(ctx, topic.name, s.Index, messages)
	if err != nil {
		return err
	}
	// Where the offsets show that nothing came between, there is no need to fetch the frames back.
	if next-first == int64(len(messages)) {
		written := stream.Batch{From: first, Next: next}
		for i, m := range messages {
			written.Records = append(written.Records, record.Record{Offset: first + int64(i), Value: m.Value})
		}
		if err := s.read(topic, written); err != nil {
			return err
		}
	}
	for _, j := range writers {
		for j.next < next {
			if err := s.fetch(ctx, topic, j.next); err != nil {
				return err
			}
		}
	}
	return nil
}
