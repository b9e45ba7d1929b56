package monitor

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"time"

	"golang.org/x/sync/errgroup"

	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/shard"
)

const (
	// tickEvery is how often a shard with no input looks at its timers.
	tickEvery = 250 * time.Millisecond
	// rivalPause gives the group time to tell a superseded worker whether it still has the shard.
	rivalPause = time.Second
	// throttleMemory is how long a status tells of a quota after it last held the monitor back.
	throttleMemory = 10 * time.Second
)

// worker runs one shard for as long as the group leaves it here.
type worker struct {
	*member
	index int
	log   *slog.Logger
	// shard and feeds are nil while closed. state is what the shard knows of the spec.
	shard *shard.Shard
	feeds *feeds
	state *specState
	// recordBytes is the size of the content of the shard's records, once known.
	recordBytes int
	// partials counts the partial verdicts of the verdict topic that the shard has been shown.
	partials   int
	reportedAt time.Time
}

// shardLog is a client as a shard.Log.
type shardLog struct{ *stream.Client }

func (l shardLog) AppendEach(ctx context.Context, partition int, writes []shard.Write) error {
	write := func(w shard.Write) error {
		_, _, err := l.Append(ctx, w.Topic, partition, w.Messages)
		return err
	}
	var others errgroup.Group
	for _, w := range writes[1:] {
		others.Go(func() error { return write(w) })
	}
	return errors.Join(write(writes[0]), others.Wait())
}

// serve runs the shard for one term, and ends with a checkpoint in case it moves.
func (w *worker) serve(t term) error {
	for t.ending.Err() == nil {
		err := w.open(t)
		if err == nil {
			err = w.loop(t)
		}
		if err == nil {
			return nil
		}
		w.close()
		// The loop's condition sees a pause that ends early.
		switch {
		case errors.Is(err, shard.ErrSuperseded):
			w.log.Warn("another copy of this monitor wrote first; reloading from the last checkpoint")
			_ = sleep(t.ending, rivalPause)
		case errors.Is(err, shard.ErrUnknownRevision) && w.specs.stored:
			_ = sleep(t.ending, tickEvery)
		case errors.Is(err, stream.ErrTooLarge) && w.shrinkRecords(t.working):
			w.log.Info("a topic takes only small records; reloading from the last checkpoint", "bytes", w.recordBytes)
		case t.ending.Err() == nil || !errors.Is(err, context.Canceled):
			return err
		}
	}
	return nil
}

// fitting is the content that a record of some topics can have, with room for the rest of a frame.
func (w *worker) fitting(ctx context.Context, topics ...string) int {
	return w.Client.MaxRecordBytes(ctx, topics...) / 2
}

// shrinkRecords asks every topic that the shard may write, and says whether that helps.
func (w *worker) shrinkRecords(ctx context.Context) bool {
	var topics []string
	for _, topic := range w.specs.current.Load().history.Topics() {
		if topic.Partitions%w.Plan.Shards == 0 && topic.Name != w.Plan.SpecTopic() {
			topics = append(topics, topic.Name)
		}
	}
	before := w.recordBytes
	w.recordBytes = w.fitting(ctx, topics...)
	return w.recordBytes < before && w.recordBytes >= leastRecordBytes
}

func (w *worker) open(t term) (err error) {
	if w.shard != nil {
		return nil
	}
	w.state, w.partials = w.specs.current.Load(), 0
	if w.recordBytes == 0 {
		stateTopic, _ := w.state.history.State(w.process, w.index)
		w.recordBytes = w.fitting(t.ending, stateTopic, w.ringTopic)
	}
	w.shard, err = shard.Open(t.ending, shard.Config{
		History: w.state.history, Process: w.process, Index: w.index, Log: shardLog{w.Client}, Logger: w.log, Counters: w.stats.Counters,
		Writer: rand.Int32(), Published: w.published.has, EncodeVerdict: w.encodeVerdict, AcceptGaps: w.AcceptGaps, NoUpdates: w.noUpdates.Load(),
		MaxInstances: w.MaxInstances, MaxDataBytes: w.MaxDataMemory, PauseAt: w.MaxWaiting, ReviseMemory: w.ReviseMemory, RecordBytes: w.recordBytes,
	}, time.Now())
	if err == nil {
		w.feeds, w.reportedAt = startFeeds(t.working, w), time.Time{}
	}
	return err
}

func (w *worker) close() {
	if w.feeds != nil {
		w.feeds.stop()
	}
	w.shard, w.feeds = nil, nil
	w.stats.forget(w.index)
}

func (w *worker) loop(t term) error {
	tick := time.NewTicker(tickEvery)
	defer tick.Stop()
	for {
		ending, now := t.ending.Err() != nil, time.Now()
		if err := w.update(t.working, now); err != nil {
			return err
		}
		if err := w.shard.Step(t.working, now); err != nil {
			return err
		}
		if err := w.report(t, now, ending); err != nil || ending {
			return err
		}
		if err := w.feeds.take(t.ending, tick.C); err != nil {
			return err
		}
	}
}

// update tells the shard what the host has learnt from the specs and verdict topics.
func (w *worker) update(ctx context.Context, now time.Time) error {
	before := w.state
	if w.state = w.specs.current.Load(); len(w.state.history) > len(before.history) {
		if err := w.shard.Revise(ctx, w.state.history, now); err != nil {
			return err
		}
		w.reportedAt = time.Time{}
	}
	if w.state.standstill != before.standstill {
		w.reportedAt = time.Time{}
	}
	w.shard.Allow(w.state.horizon)
	w.partials = w.published.eachPartial(w.partials, w.shard.Track)
	return nil
}

// report commits offsets, then saves a checkpoint if one is due, then says what the shard is doing.
func (w *worker) report(t term, now time.Time, ending bool) error {
	every := w.CheckpointEvery
	if ending {
		every = 0
	}
	due := w.shard.CheckpointDue(now, every)
	if !due && !ending && now.Sub(w.reportedAt) < reportEvery {
		return nil
	}
	w.reportedAt = now
	// A worker that the group has dropped writes nothing more to the state topic.
	if owner, err := w.commitEvents(t, w.offsets(), w.shard.Partitions()); !owner {
		return err
	}
	if due {
		if err := w.shard.Checkpoint(t.working, now); err != nil {
			return err
		}
	}
	status := w.shard.Status(time.Now())
	status.Host, status.Stopped, status.Released = w.name, ending && t.final(), ending
	status.Refuses = !w.allows(w.state, w.state.history.Latest(), w.process) && status.Reads < status.Revision
	// Until it has recovered, its frontier may be below what it judged before a crash.
	if !status.Recovering {
		status.Standstill = w.state.standstill
	}
	if throttling := w.Client.Throttling(); now.Sub(throttling.Until) < throttleMemory {
		status.Quota = throttling.Quota
	}
	w.stats.set(w.index, status)
	return w.shard.Announce(t.working, status)
}

func (w *worker) offsets() offsets {
	own := offsets{}
	own.set(w.ringTopic, w.index, stream.Place{Offset: w.shard.RingOffset()})
	if offset, ok := w.shard.ObservedOffset(); ok && w.Plan.Shards > 1 {
		own.set(w.observedTopic, w.index, stream.Place{Offset: offset})
	}
	return own
}
