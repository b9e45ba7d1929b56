package shard

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/checkpoint"
	"ringwatch/internal/live/ring"
	"ringwatch/internal/live/watermark"
	"ringwatch/schemas"
)

// In format version 1 all processes made one ring, and a process's journal was
// its successor's topic. To upgrade, a shard gives its lanes the old judge's
// state, and starts its new journal with a copy of the old frames that any
// monitor may still need. Nothing else has to read version 1.

// places is the first line of a checkpoint of version 1. The snapshot of one judge of all rules follows it.
type places struct {
	// Ring and Journal are the offsets from which every fact that the judge needs can be read again.
	Ring    int64 `json:"ring"`
	Journal int64 `json:"journal"`
	// Resume gives each process's frontier at those offsets.
	Resume []int64            `json:"resume"`
	Events watermark.Snapshot `json:"events"`
}

// upgradePlace is where the copy begins: an offset in the old journal, and the first epoch to take from there.
type upgradePlace struct {
	Offset int64 `json:"offset"`
	From   int64 `json:"from"`
}

type upgrade struct {
	layer  *layer
	frames ring.Version1
	next   int64
}

func newUpgrade(l *layer, from upgradePlace) *upgrade {
	return &upgrade{layer: l, frames: ring.Version1{Frontier: from.From}, next: from.Offset}
}

func (l *layer) oldJournal() string { return l.Plan.RingTopic(l.Plan.Successor(l.self)) }

// firstJournalEnd gives the end of the topic that holds the first revision's journal.
func (s *Shard) firstJournalEnd(ctx context.Context) (int64, error) {
	first := s.History[0]
	self, err := first.Plan.ProcessIndex(s.Process)
	if err != nil {
		// A process that came later has nothing to upgrade.
		return 0, nil
	}
	extent, err := s.extent(ctx, first.Plan.RingTopic(ring.JournalOf(first.Plan, first.Groups, self).Written.Receiver()))
	return extent.End, err
}

// beginUpgrade restores a checkpoint of version 1, or none, and saves it as version 2.
func (s *Shard) beginUpgrade(ctx context.Context, checkpoints [][]byte, journalEnd int64) error {
	l := s.layer(1)
	if l == nil {
		return nil
	}
	old := places{Resume: slices.Repeat([]int64{fact.Beginning}, len(l.Plan.Processes)), Events: l.events.Snapshot()}
	if len(checkpoints) == 0 {
		if began, err := l.beganInVersion1(ctx); err != nil || !began {
			return err
		}
	} else if err := l.restoreVersion1(checkpoints, &old); err != nil {
		return s.unrestorable(err)
	}
	s.topics[0].end = old.Ring
	for _, t := range slices.Concat(s.topics[0].taps, l.journal.topic.taps) {
		if t.layer == l && t.stream.origin == l.self {
			t.next = journalEnd
		} else if t.layer == l {
			t.next = old.Ring
		}
	}
	for _, n := range l.lanes {
		for _, in := range n.inputs {
			in.head, in.frontier = old.Resume[in.origin], old.Resume[in.origin]
		}
	}
	from, err := l.earliestNeeded(ctx, old)
	if err != nil {
		return err
	}
	s.upgrade, l.reading.settled = newUpgrade(l, from), 1
	state := s.describe()
	state.Upgrade, state.Layers[0].Events = &from, old.Events
	return s.save(ctx, state)
}

// beganInVersion1 covers a monitor that wrote frames and died before its first checkpoint.
func (l *layer) beganInVersion1(ctx context.Context) (bool, error) {
	s := l.shard
	for offset := int64(0); ; {
		batch, err := s.Log.Fetch(ctx, l.oldJournal(), s.Index, offset, 0)
		if gap := (*stream.GapError)(nil); errors.As(err, &gap) {
			return false, nil
		} else if err != nil {
			return false, err
		}
		for _, rec := range batch.Records {
			// The record that dates `--from latest` covers no epoch.
			if frame, _, err := schemas.DecodeAnyFrame(rec.Value); err == nil && frame.To != fact.Beginning {
				return frame.Sequence == 0, nil
			}
		}
		if offset = batch.Next; offset >= batch.Stable {
			return false, nil
		}
	}
}

func (l *layer) restoreVersion1(checkpoints [][]byte, old *places) error {
	var header []byte
	for _, checkpoint := range checkpoints {
		var snapshot []byte
		header, snapshot, _ = bytes.Cut(checkpoint, []byte("\n"))
		for _, n := range l.lanes {
			if err := n.judge.Restore(bytes.NewReader(snapshot)); err != nil {
				return err
			}
		}
	}
	*old = places{}
	if err := json.Unmarshal(header, old); err != nil {
		return err
	}
	if len(old.Resume) != len(l.Plan.Processes) {
		return errors.New("it has another number of processes")
	}
	l.revise()
	return l.events.Restore(old.Events)
}

// earliestNeeded finds the first of this process's old frames that it or any monitor that hears from it needs.
func (l *layer) earliestNeeded(ctx context.Context, old places) (upgradePlace, error) {
	s, from := l.shard, upgradePlace{Offset: old.Journal, From: old.Resume[l.self]}
	var listeners []int
	l.journal.Walk(func(stream *ring.Stream) { listeners = append(listeners, stream.Receiver()) })
	slices.Sort(listeners)
	for _, process := range slices.Compact(listeners) {
		needed, err := l.neededBy(ctx, process)
		if err != nil {
			return from, err
		}
		from.From = min(from.From, needed)
	}
	if from.From == old.Resume[l.self] {
		return from, nil
	}
	extent, err := s.extent(ctx, l.oldJournal())
	for back, found := int64(1), false; err == nil && !found && from.Offset > extent.Earliest; back *= 2 {
		from.Offset = max(extent.Earliest, old.Journal-back)
		found, err = l.reachesBack(ctx, from, old.Journal)
	}
	return from, err
}

// neededBy reads from another monitor's checkpoint the epoch from which it needs this process's facts.
func (l *layer) neededBy(ctx context.Context, process int) (int64, error) {
	s := l.shard
	store := checkpoint.Store{Log: s.Log, Fingerprint: s.store.Fingerprint}
	store.Topic, store.Partition = s.History.State(l.Plan.Processes[process].Name, s.Index)
	checkpoints, err := store.Load(ctx)
	if err != nil || len(checkpoints) == 0 {
		return fact.Beginning, err
	}
	header, _, _ := bytes.Cut(checkpoints[len(checkpoints)-1], []byte("\n"))
	var theirs struct {
		Resume []int64      `json:"resume"`
		Layers []savedLayer `json:"layers"`
	}
	if err := json.Unmarshal(header, &theirs); err != nil {
		return 0, fmt.Errorf("the checkpoint in %s partition %d cannot be read: %w", store.Topic, store.Partition, err)
	}
	if l.self < len(theirs.Resume) {
		return theirs.Resume[l.self], nil
	}
	// It has been upgraded already, and waits where its old checkpoint left it.
	needed := l.events.Closed()
	for _, layer := range theirs.Layers {
		for _, lane := range layer.Lanes {
			for _, in := range lane.Inputs {
				if layer.Revision == 1 && in.Origin == l.self {
					needed = min(needed, in.Frontier)
				}
			}
		}
	}
	return needed, nil
}

// reachesBack says whether this process's first frame from an offset on ends before the epoch that
// is needed. All that count after it are then there, with all their parts.
func (l *layer) reachesBack(ctx context.Context, from upgradePlace, end int64) (bool, error) {
	for offset := from.Offset; offset < end; {
		frames, next, _, err := l.oldFrames(ctx, offset)
		if err != nil || len(frames) > 0 {
			return err == nil && frames[0].To <= from.From, err
		}
		offset = next
	}
	return false, nil
}

// oldFrames makes one fetch of the old journal, and gives this process's frames of version 1.
func (l *layer) oldFrames(ctx context.Context, offset int64) (frames []schemas.Frame, next int64, atEnd bool, err error) {
	s := l.shard
	batch, err := s.Log.Fetch(ctx, l.oldJournal(), s.Index, offset, 0)
	if err != nil {
		return nil, 0, false, LostLog(err)
	}
	for _, rec := range batch.Records {
		frame, fingerprint, err := schemas.DecodeAnyFrame(rec.Value)
		if err == nil && frame.Sequence == 0 && frame.Origin == l.self {
			frames, err = append(frames, frame), schemas.CheckFrameSpec(fingerprint, l.Plan.Fingerprint)
		}
		if err != nil {
			return nil, 0, false, fmt.Errorf("%s partition %d offset %d: %w", l.oldJournal(), s.Index, rec.Offset, err)
		}
	}
	return frames, batch.Next, batch.Next >= batch.Stable, nil
}

// step copies one fetch of old frames into an entry of the new journal.
func (u *upgrade) step(ctx context.Context) error {
	l, j := u.layer, u.layer.journal
	if j.recovering() {
		return nil
	}
	frames, next, atEnd, err := l.oldFrames(ctx, u.next)
	if err != nil {
		return err
	}
	// An earlier try may have copied some already.
	entry := ring.Entry{From: max(u.frames.Frontier, j.last.To), Since: fact.Beginning, Reader: 1}
	entry.To = entry.From
	for _, frame := range frames {
		if err := u.add(&entry, frame); err != nil {
			return LostLog(fmt.Errorf("%s partition %d: %w", l.oldJournal(), l.shard.Index, err))
		}
	}
	if atEnd && entry.To < l.events.Closed() {
		return LostLog(fmt.Errorf("%s partition %d: %w", l.oldJournal(), l.shard.Index, ring.ErrGap))
	}
	if entry.Floor = entry.To; entry.To > entry.From {
		if err := l.shard.writeEntries(ctx, []*journal{j}, []ring.Entry{entry}); err != nil {
			return err
		}
	}
	if u.next = next; atEnd {
		j.last.To, j.last.Floor = entry.To, max(j.last.Floor, l.events.Floor())
		l.shard.upgrade = nil
	}
	return nil
}

func (u *upgrade) add(entry *ring.Entry, frame schemas.Frame) error {
	l, from := u.layer, u.frames.Frontier
	parts, err := u.frames.Take(frame)
	if parts == nil || frame.To <= entry.To {
		return err
	}
	facts, err := l.codec.Facts(nil, parts)
	if err != nil {
		return err
	}
	first, _ := slices.BinarySearchFunc(facts, fact.Fact{Epoch: entry.To}, fact.ByEpoch)
	entry.Facts, entry.To, entry.Positions = append(entry.Facts, facts[first:]...), frame.To, parts[0].Positions
	return l.events.Journalled(watermark.Cut{From: from, To: frame.To, Floor: frame.To, Positions: entry.Positions})
}
